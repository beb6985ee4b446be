import json
import logging
import signal
from pathlib import Path
from typing import NamedTuple

import pytest
import result_fields
import servers

from regelwerk.cli import main

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    if not SHARED.is_dir():
        pytest.skip("the reference data in ../shared is absent")
    return SHARED


@pytest.fixture(autouse=True)
def as_found(monkeypatch):
    """A command that runs until it is stopped takes over the log and the signals."""
    monkeypatch.delenv("REGELWERK_LANG", raising=False)
    log = logging.getLogger("regelwerk")
    before = list(log.handlers), log.propagate, log.level
    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    yield
    log.handlers, log.propagate = before[:2]
    log.setLevel(before[2])
    for number, handler in handlers.items():
        if signal.getsignal(number) is not handler:
            signal.signal(number, handler)


class Outcome(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def cli(capsys):
    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        outcome = Outcome(stop.value.code, *capsys.readouterr())
        if arguments and arguments[0] in ("link", "voltage") and '"checks"' in outcome.out:
            result_fields.note_shown(" ".join(arguments[:2]), outcome.json)
        return outcome

    return run


@pytest.fixture(scope="session")
def new_postgres():
    servers.require(servers.postgres_programs(), "PostgreSQL")
    with servers.postgres() as new_database:
        yield new_database


@pytest.fixture(params=["sqlite", "postgresql"])
def database(request, tmp_path):
    """The place of an empty database of each kind."""
    if request.param == "sqlite":
        return str(tmp_path / "test.sqlite")
    return request.getfixturevalue("new_postgres")()


@pytest.fixture
def mail_servers():
    servers.require(servers.dovecot_program(), "dovecot")
    with servers.mail_servers() as running:
        yield running
