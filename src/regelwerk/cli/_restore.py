"""`regelwerk restore`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from regelwerk.cli._common import AsJson, emit
from regelwerk.cli._data import DEFAULT, Data, Database, place
from regelwerk.language import say

EXAMPLE = "restore backup.zip --data new-data"
HELP = say("Fill a new database, of either kind, from a backup.")


def command(
    file: Annotated[Path, typer.Argument(help=say("What `backup` wrote."))],
    data: Data = DEFAULT,
    database: Database = None,
    as_json: AsJson = False,
) -> None:
    target = place(data, database)
    from regelwerk.database.backup import restore

    rows = restore(file, target)
    done = say("{count:,} rows are restored.", count=sum(rows.values()))
    emit(json.dumps({"rows": rows}) if as_json else done)
