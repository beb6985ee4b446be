"""One gateway at a time writes an archive."""

import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from regelwerk.language import say
from regelwerk.results import InputError


@contextmanager
def sole_writer(root: Path) -> Iterator[None]:
    """SQLite's file lock works on every system, and ends with a killed process."""
    with ExitStack() as held:
        try:
            root.mkdir(parents=True, exist_ok=True)
            lock = held.enter_context(closing(sqlite3.connect(root / ".lock", timeout=0)))
            lock.execute("PRAGMA journal_mode = OFF")
            lock.execute("BEGIN EXCLUSIVE")
        except (OSError, sqlite3.Error) as error:  # the writer reports any other trouble
            if getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_BUSY:
                raise InputError(
                    say("another gateway is writing this archive"), str(root)
                ) from None
        yield
