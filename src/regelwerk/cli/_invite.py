"""`regelwerk invite`."""

import json
from contextlib import closing
from typing import Annotated

import typer

from regelwerk.cli._common import AsJson, emit
from regelwerk.cli._data import DEFAULT, Data, Database, place
from regelwerk.language import say
from regelwerk.results import InputError

EXAMPLE = "invite NAME"
HELP = say("Print a one-time link that sets a web user's password anew.")


def command(
    name: Annotated[str, typer.Argument(help=say("A user of the web application."))],
    data: Data = DEFAULT,
    database: Database = None,
    as_json: AsJson = False,
) -> None:
    from regelwerk.database.store import Store
    from regelwerk.service.base import RefusalError, Service, User
    from regelwerk.service.team.accounts import invite_again

    with closing(Store(place(data, database, must_exist=True))) as store:
        try:
            link = invite_again(Service(store), User(0, "(command line)", "", "operator"), name)
        except RefusalError:
            raise InputError(say("there is no user {name!r}", name=name), store.name) from None
    emit(
        json.dumps({"link": link})
        if as_json
        else say("Add this to the server's address: {link}", link=link)
    )
