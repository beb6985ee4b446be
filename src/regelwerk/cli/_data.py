"""Where the web application keeps its data."""

from pathlib import Path
from typing import Annotated

import typer

from regelwerk.language import foreign, say
from regelwerk.language.options import option
from regelwerk.results import InputError

DEFAULT = Path("regelwerk-data")
Data = Annotated[Path, typer.Option(metavar="DIR", help=say("The folder of the SQLite database."))]
Database = Annotated[
    str | None,
    typer.Option(
        metavar="URL", envvar="REGELWERK_DATABASE", help=say("PostgreSQL, in place of --data.")
    ),
]


def place(data: Path, database: str | None, must_exist: bool = False) -> str:
    from regelwerk.service.base import DATABASE_FILE

    if database is not None:
        return database
    if must_exist and not (data / DATABASE_FILE).is_file():
        raise InputError(
            say(
                "this folder holds no database; name the right one with {option}",
                option=option("data"),
            ),
            str(data),
        )
    try:
        data.mkdir(0o700, parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            say("the folder cannot be made: {cause}", cause=foreign(error)), str(data)
        ) from None
    return str((data / DATABASE_FILE).resolve())
