"""Opening a database, bringing it up to date, and its transactions."""

import sqlite3
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any, TypeVar

from alembic import command
from alembic.config import Config
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import URL, Connection, create_engine, event, exc, make_url, text

from regelwerk.language import say
from regelwerk.results import InputError
from regelwerk.results.errors import needs_extra

_WAIT_S = 30
_MIGRATION_LOCK = 0x72_65_67_65
_T = TypeVar("_T")
_Waiting = tuple[Callable[[Connection], Any], Future[Any]]


def _url(place: str | Path) -> URL:
    if isinstance(place, Path) or "://" not in place:
        return URL.create("sqlite", database=str(place))
    try:
        url = make_url(place.replace("postgres://", "postgresql://", 1))
    except (exc.ArgumentError, ValueError):
        raise InputError(say("the database's URL cannot be read")) from None
    if "@" in (url.host or ""):
        raise InputError(say("write an @ in the database's password as %40"))
    if url.get_backend_name() not in ("sqlite", "postgresql"):
        raise InputError(say("the database is a file for SQLite, or a postgresql:// URL"))
    return url.set(drivername="postgresql+psycopg") if url.drivername == "postgresql" else url


def _prepare_sqlite(connection: sqlite3.Connection, _: Any) -> None:
    connection.isolation_level = None  # we start transactions ourselves, so that they cover DDL too
    for attempt in range(100, -1, -1):
        try:
            connection.execute("PRAGMA journal_mode = WAL")
            break
        except sqlite3.OperationalError as error:  # this one statement does not wait for a lock
            if not attempt or "locked" not in str(error):
                raise
            time.sleep(0.05)
    connection.execute("PRAGMA synchronous = FULL")
    connection.execute("PRAGMA foreign_keys = ON")


def _attempt(connection: Connection, work: Callable[[Connection], Any]) -> tuple[Any, Any]:
    """Its value and its error. After an error, the transaction is as it was before."""
    connection.exec_driver_sql("SAVEPOINT work")
    try:
        return work(connection), None
    except Exception as error:
        connection.exec_driver_sql("ROLLBACK TO work")  # the latest of that name
        return None, error


def migrations(connection: Connection | None = None) -> Config:
    config = Config(attributes={"connection": connection})
    config.set_main_option(
        "script_location", str(Path(__file__).with_name("migrations")).replace("%", "%%")
    )
    return config


class Store:
    """What a `write` block did is on disk when the block ends."""

    def __init__(self, place: str | Path, is_upgraded: bool = True) -> None:
        url = _url(place)
        self.is_sqlite = url.get_backend_name() == "sqlite"
        self.name = str(url.database) if self.is_sqlite else url.set(query={}).render_as_string()
        with needs_extra("postgresql"):
            self.engine = create_engine(
                url,
                connect_args={"timeout": _WAIT_S} if self.is_sqlite else {"connect_timeout": 10},
                pool_pre_ping=not self.is_sqlite,
                pool_size=10,
                max_overflow=-1 if self.is_sqlite else 10,  # so that no reader of SQLite waits
                hide_parameters=True,
            )
        # SQLite lets waiting writers sleep and try again, which a lock here makes fair and quick.
        self._turn = threading.RLock() if self.is_sqlite else nullcontext()
        self._waiting: list[_Waiting] = []
        self._joining = threading.Lock()
        if self.is_sqlite:
            event.listen(self.engine, "connect", _prepare_sqlite)
        try:
            self._upgrade() if is_upgraded else self.engine.connect().close()
        except exc.DBAPIError as error:
            cause = str(error.orig).partition("\n")[0]
            if getattr(error.orig, "sqlite_errorcode", None) == sqlite3.SQLITE_NOTADB:
                cause = say("the file is not a database")
            raise InputError(
                say("the database cannot be opened: {cause}", cause=cause), self.name
            ) from None

    def _upgrade(self) -> None:
        with self.write() as connection:
            if not self.is_sqlite:
                connection.execute(text(f"SELECT pg_advisory_xact_lock({_MIGRATION_LOCK})"))
            config = migrations(connection)
            known = [
                script.revision for script in ScriptDirectory.from_config(config).walk_revisions()
            ]
            current = MigrationContext.configure(connection).get_current_revision()
            if current not in (None, *known):
                raise InputError(
                    say("a newer regelwerk wrote this database; upgrade to open it"), self.name
                )
            if current != known[0]:
                command.upgrade(config, "head")

    @contextmanager
    def write(self) -> Iterator[Connection]:
        with (
            self._turn,
            self.engine.connect() as connection,
            connection.begin(),
        ):
            if self.is_sqlite:
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            yield connection

    def write_together(self, work: Callable[[Connection], _T]) -> _T:
        """Like a `write` block. On SQLite, those that wait meanwhile share one wait for the disk.

        The first to wait does everyone's work, in the order of their coming. Each stands or falls
        alone, and none returns before all are on disk.
        """
        if not self.is_sqlite:
            with self.write() as connection:
                return work(connection)
        own: Future[_T] = Future()
        with self._joining:
            self._waiting.append((work, own))
            is_first = len(self._waiting) == 1
        if is_first:
            with self._turn:
                with self._joining:
                    batch, self._waiting = self._waiting, []
                self._write_all(batch)
        return own.result()

    def _write_all(self, batch: list[_Waiting]) -> None:
        try:
            with self.write() as connection:
                outcomes = [_attempt(connection, work) for work, _ in batch]
        except BaseException as failure:
            outcomes = [(None, failure)] * len(batch)
        for (_, future), (value, error) in zip(batch, outcomes, strict=True):
            if error is None:
                future.set_result(value)
            else:
                future.set_exception(error)

    @contextmanager
    def read(self) -> Iterator[Connection]:
        with self.engine.connect() as connection:
            if self.is_sqlite:
                connection.exec_driver_sql("BEGIN")
            yield connection

    def close(self) -> None:
        self.engine.dispose()
