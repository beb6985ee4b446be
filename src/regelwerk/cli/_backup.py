"""`regelwerk backup`."""

import json
from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from regelwerk.cli._common import AsJson, emit
from regelwerk.cli._data import DEFAULT, Data, Database, place
from regelwerk.language import say
from regelwerk.results.output import check_target

EXAMPLE = "backup backup.zip"
HELP = say("Save the whole database, files included, while the server runs.")


def command(
    file: Annotated[Path, typer.Argument(help=say("The .zip file to write."))],
    data: Data = DEFAULT,
    database: Database = None,
    as_json: AsJson = False,
) -> None:
    source = place(data, database, must_exist=True)
    from regelwerk.database.backup import back_up
    from regelwerk.database.store import Store

    check_target(file, (".zip",))
    with closing(Store(source)) as store:
        rows = back_up(store, file)
    done = say("{file} holds {count:,} rows.", file=file, count=sum(rows.values()))
    emit(json.dumps({"rows": rows}) if as_json else done)
