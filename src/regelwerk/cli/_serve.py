"""`regelwerk serve`."""

import json
from typing import Annotated

import typer

from regelwerk.catalog.declaring.values import pairs
from regelwerk.cli._common import AsJson, emit
from regelwerk.cli._data import DEFAULT, Data, Database, place
from regelwerk.language import joined, say

EXAMPLE = "serve --port 8000 --data regelwerk-data"
HELP = say("Run the web application and its JSON API.")


def command(
    port: Annotated[int, typer.Option(min=0, max=65535)] = 8000,
    data: Data = DEFAULT,
    database: Database = None,
    host: Annotated[str, typer.Option(help=say("The address to listen on."))] = "127.0.0.1",
    workers: Annotated[int, typer.Option(min=1, max=64, help=say("The number of processes."))] = 1,
    upload_limit_mb: Annotated[int, typer.Option(min=1, max=4000, help=say("For one file."))] = 500,
    live: Annotated[
        list[str] | None, typer.Option(metavar="ORGANISATION=ARCHIVE", help=say("Show a gateway."))
    ] = None,
    as_json: AsJson = False,
) -> None:
    from regelwerk.web.serve import serve

    def announce(address: str, link: str | None) -> None:
        lines = [say("regelwerk is at {address}", address=address)]
        if link:
            lines.append(say("Make the first user with this one-time link: {link}", link=link))
        emit(json.dumps({"address": address, "setup": link}) if as_json else joined(lines, "\n"))

    serve(
        place(data, database), host, port, workers, upload_limit_mb, pairs("--live", live), announce
    )
