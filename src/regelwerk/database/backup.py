"""A whole database as one zip file, which SQLite and PostgreSQL can both take back.

The tables are read as they stand and not as the code knows them, so an older backup is restored at
its own revision and then migrated.
"""

import base64
import json
import zipfile
from collections.abc import Iterator
from datetime import date
from pathlib import Path
from typing import Any

from alembic import command, util
from alembic.migration import MigrationContext
from sqlalchemy import (
    JSON,
    Connection,
    Date,
    LargeBinary,
    MetaData,
    Table,
    exc,
    func,
    insert,
    select,
)

from regelwerk.database.store import Store, migrations
from regelwerk.language import say
from regelwerk.results import InputError
from regelwerk.results.output import replacing

_MANIFEST = "backup.json"
_BATCH_BYTES = 8_000_000


def _tables(db: Connection) -> list[Table]:
    found = MetaData()
    found.reflect(db)
    for column in (column for table in found.tables.values() for column in table.columns):
        if isinstance(column.type, JSON):
            column.type = JSON(none_as_null=True)
    return [table for table in found.sorted_tables if table.name != "alembic_version"]


def _plain(value: Any) -> str:
    return value.isoformat() if isinstance(value, date) else base64.b64encode(value).decode()


def back_up(store: Store, path: Path) -> dict[str, int]:
    """One consistent state, while others go on writing. Returns each table's number of rows."""
    counts: dict[str, int] = {}
    with store.read() as db, replacing(path) as draft:
        draft.touch(0o600)
        if not store.is_sqlite:
            db.execution_options(isolation_level="REPEATABLE READ")
        with zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            for table in _tables(db):
                counts[table.name] = 0
                rows = select(table).order_by(*table.primary_key).execution_options(yield_per=20)
                with archive.open(f"{table.name}.jsonl", "w", force_zip64=True) as stream:
                    for row in db.execute(rows).mappings():
                        stream.write(json.dumps(dict(row), default=_plain).encode() + b"\n")
                        counts[table.name] += 1
            revision = MigrationContext.configure(db).get_current_revision()
            archive.writestr(_MANIFEST, json.dumps({"revision": revision, "rows": counts}))
    return counts


def _batches(archive: zipfile.ZipFile, table: Table) -> Iterator[list[dict[str, Any]]]:
    with archive.open(f"{table.name}.jsonl") as stream:
        while lines := stream.readlines(_BATCH_BYTES):
            rows = [json.loads(line) for line in lines]
            for column in table.columns:
                if isinstance(column.type, Date | LargeBinary):
                    decode = (
                        date.fromisoformat if isinstance(column.type, Date) else base64.b64decode
                    )
                    for row in (row for row in rows if row[column.name] is not None):
                        row[column.name] = decode(row[column.name])
            yield rows


def restore(path: Path, place: str | Path) -> dict[str, int]:
    """Into an empty database, whole or not at all."""
    store = Store(place, is_upgraded=False)
    try:
        with zipfile.ZipFile(path) as archive, store.write() as db:
            manifest = json.loads(archive.read(_MANIFEST))
            if _tables(db):
                raise InputError(
                    say("a backup is restored into a new database, and this one is in use"),
                    store.name,
                )
            command.upgrade(migrations(db), manifest["revision"])
            for table in _tables(db):
                for rows in _batches(archive, table):
                    db.execute(insert(table), rows)
                if (
                    db.scalar(select(func.count()).select_from(table))
                    != manifest["rows"][table.name]
                ):
                    raise ValueError(say("rows of {name} are missing", name=table.name))
                if not store.is_sqlite and "id" in table.c:
                    sequence, last = (
                        func.pg_get_serial_sequence(table.name, "id"),
                        func.max(table.c.id),
                    )
                    db.execute(select(func.setval(sequence, func.coalesce(last, 0) + 1, False)))
            command.upgrade(migrations(db), "head")
            return dict(manifest["rows"])
    except util.CommandError:
        raise InputError(
            say("a newer regelwerk wrote this backup; upgrade to restore it"), str(path)
        ) from None
    except InputError:
        raise
    except (
        OSError,
        zipfile.BadZipFile,
        LookupError,
        ValueError,
        TypeError,
        exc.IntegrityError,
    ) as error:
        raise InputError(say("this is no sound backup: {error}", error=error), str(path)) from None
    finally:
        store.close()
