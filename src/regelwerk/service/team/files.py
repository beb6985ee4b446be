"""Users' files. They lie in the database, so that every process and every backup has them."""

import hashlib
import re
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import timedelta
from pathlib import Path
from typing import IO, Any

from sqlalchemy import Connection, Row, delete, func, insert, select, update

from regelwerk.database.qualification import documents
from regelwerk.database.team import file_parts, files, job_files
from regelwerk.language import Text, say
from regelwerk.results import InputError
from regelwerk.service.base import Record, RefusalError, Service, User, added, not_found, owned

IS_UNUSED = files.c.id.not_in(select(job_files.c.file).union_all(select(documents.c.file)))
_PART_BYTES = 1_000_000
_UPLOADS_AN_ORGANISATION = 100  # times the limit of one
_UNUSED_FOR = timedelta(days=1)


def safe_name(name: str) -> str:
    """Without folders, and without what a file system or a header would give a meaning to."""
    bare = "".join(c if c.isprintable() else "_" for c in re.split(r"[/\\]", name)[-1])
    bare = re.sub(r'[<>:"|?*]', "_", bare).strip(". ").encode()[-200:].decode(errors="ignore")
    return bare or "file"


def telling_name(*parts: object, suffix: str) -> str:
    """For a download. Only letters, digits and hyphens are kept of each part."""
    words = (re.sub(r"[\W_]+", "-", str(part))[:40].strip("-") for part in parts if part)
    return "_".join(filter(None, words)) + suffix


def _described(name: str, stream: IO[bytes]) -> Record:
    stream.seek(0)
    digest = hashlib.file_digest(stream, "sha256").hexdigest()  # type: ignore[call-overload]
    return {"name": safe_name(name), "size": stream.seek(0, 2), "sha256": digest}


def _parts(id: int, stream: IO[bytes]) -> Iterator[Record]:
    stream.seek(0)
    for number, part in enumerate(iter(lambda: stream.read(_PART_BYTES), b"")):
        yield {"file": id, "number": number, "content": part}


def put(service: Service, db: Connection, organisation: str, name: str, stream: IO[bytes]) -> int:
    row = _described(name, stream)
    id = added(db, files, **row, organisation=organisation, stored_at=service.clock())
    for part in _parts(id, stream):
        db.execute(insert(file_parts), part)
    return id


def stored(db: Connection, user: User, id: int) -> Row[Any]:
    if not (row := owned(db, files, user, id)).sha256:
        raise not_found()
    return row


def _in_parts(service: Service, organisation: str, row: Record, stream: IO[bytes]) -> int:
    """A transaction for each part: SQLite has one writer, and a bid must not wait for a file."""
    with service.store.write() as db:
        begun = row | {"sha256": "", "organisation": organisation}
        id = added(db, files, **begun, stored_at=service.clock())
    for part in _parts(id, stream):
        with service.store.write() as db:
            db.execute(insert(file_parts), part)
    with service.store.write() as db:
        db.execute(update(files).filter_by(id=id).values(sha256=row["sha256"]))
    return id


def keep(service: Service, organisation: str, path: Path) -> int:
    """For a file of any size that the server made. Unless a job takes it, it goes after a day."""
    with path.open("rb") as stream:
        return _in_parts(service, organisation, _described(path.name, stream), stream)


def upload(service: Service, user: User, name: str, stream: IO[bytes]) -> Record:
    user.must_be("provider", "operator")
    room, row = _UPLOADS_AN_ORGANISATION * service.upload_limit_mb, _described(name, stream)
    own = files.c.organisation == user.organisation
    with service.store.write() as db:
        is_old = files.c.stored_at < service.clock() - _UNUSED_FOR
        db.execute(delete(files).where(own, is_old, IS_UNUSED))
        if (db.scalar(select(func.sum(files.c.size)).where(own)) or 0) + row["size"] > room * 10**6:
            raise RefusalError(
                413, say("Your organisation's files are at their limit of {room:,} MB.", room=room)
            )
        service.log(db, user, say("uploaded"), row["name"])
    return {"id": _in_parts(service, user.organisation, row, stream), **row}


def content(service: Service, id: int) -> Iterator[bytes]:
    """The caller has checked who may read it. A slow reader holds no connection."""
    number = 0
    while True:
        with service.store.read() as db:
            part = db.scalar(select(file_parts.c.content).filter_by(file=id, number=number))
        if part is None:
            return
        yield part
        number += 1


def content_at(service: Service, id: int, offset: int, size: int) -> bytes:
    first, last = offset // _PART_BYTES, (offset + size - 1) // _PART_BYTES
    parts = select(file_parts.c.content).filter_by(file=id).order_by(file_parts.c.number)
    with service.store.read() as db:
        found = b"".join(db.scalars(parts.where(file_parts.c.number.between(first, last))))
    return found[offset % _PART_BYTES :][:size]


def write_out(service: Service, id: int, name: str, folder: Path) -> Path:
    """Files of one name get a folder each."""
    path = (
        folder / name
        if not (folder / name).exists()
        else Path(tempfile.mkdtemp(dir=folder, prefix="also-"), name)
    )
    with path.open("wb") as stream:
        stream.writelines(content(service, id))
    return path


@contextmanager
def on_disk(service: Service, user: User, ids: Sequence[int]) -> Iterator[list[Path]]:
    """An error names the file, and not the place where it lay."""
    with service.store.read() as db:
        names = [stored(db, user, id).name for id in ids]
    with tempfile.TemporaryDirectory(prefix="regelwerk-") as scratch:
        try:
            yield [
                write_out(service, id, name, Path(scratch))
                for id, name in zip(ids, names, strict=True)
            ]
        except InputError as error:
            raise InputError(without_folder(str(error), re.escape(scratch))) from None


def without_folder(message: str, folder: str) -> str:
    """Takes a folder, given as a pattern, off the paths in a message, which stays translatable."""
    if not isinstance(message, Text):
        return re.sub(folder + r"[/\\]", "", message)
    values = {
        name: without_folder(value, folder) if isinstance(value, str) else value
        for name, value in message.values.items()
    }
    is_same = all(values[name] == value for name, value in message.values.items())
    return message if is_same else Text(message.template, values, message.plural)
