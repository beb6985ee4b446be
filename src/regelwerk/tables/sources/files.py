"""From paths, folders and archives to the single files in them."""

import gzip
import hashlib
import io
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Literal, cast

from regelwerk.language import foreign, joined, say
from regelwerk.results import Input, InputError
from regelwerk.tables import limits
from regelwerk.tables.fields import ReadLog
from regelwerk.tables.sources._foreign import refuse_foreign

SUFFIXES = (
    ".csv",
    ".tsv",
    ".txt",
    ".dat",
    ".xlsx",
    ".xlsm",
    ".parquet",
    ".zip",
    ".gz",
    ".cfg",
    ".cff",
    ".tdms",
)
_PROSE = ("readme", "liesmich", "lisezmoi", "license", "licence", "lizenz")
_COMTRADE = re.compile(rb"(?i)[^\n]*\n *\d+, *\d+A, *\d+D\s")
_USUAL_LINE_BYTES = 4096
_HASHED_BYTES = 8_000_000
_DAMAGE = (
    OSError,
    EOFError,
    ValueError,
    RuntimeError,
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
)


@dataclass(frozen=True)
class Source:
    """One file, which may lie in an archive. `packed` is then its size there. `samples` is the
    .dat of a COMTRADE .cfg."""

    name: str
    size: int
    open: Callable[[], IO[bytes]]
    path: Path | None = None
    packed: int | None = None
    kind: Literal["text", "workbook", "parquet", "comtrade", "tdms"] = "text"
    samples: "Source | None" = None

    def blocks(self, size: int) -> Iterator[bytes]:
        """The bytes in order. They are counted, since an archive may misstate its size."""
        total = 0
        with reading(self.name), self.open() as stream:
            while block := self._to_line_end(stream, size):
                total += len(block)
                if self.packed is not None:
                    limits.check_unpacked(self.name, total, self.packed, limits.FILE_BYTES)
                yield block

    def _to_line_end(self, stream: IO[bytes], size: int) -> bytes:
        """Ending there saves copying the block to cut it. Looking ahead saves another copy."""
        if self.path is None:
            return stream.read(size) + stream.readline(_USUAL_LINE_BYTES)
        start = stream.tell()
        stream.seek(start + size)
        rest = len(stream.readline(_USUAL_LINE_BYTES))
        stream.seek(start)
        return stream.read(size + rest)

    def whole(self) -> bytes:
        limits.check_size(self.name, self.size, limits.IN_MEMORY_BYTES)
        content = bytearray()
        for block in self.blocks(16 * limits.MB):
            content += block
            limits.check_size(self.name, len(content), limits.IN_MEMORY_BYTES)
        return bytes(content)


@contextmanager
def reading(name: str) -> Iterator[None]:
    """Turn the faults of disks and archives into an error that names the file."""
    try:
        yield
    except FileNotFoundError:
        raise InputError(say("there is no such file or folder"), name) from None
    except InputError:
        raise
    except _DAMAGE as error:
        cause = foreign(error)
        if not getattr(error, "strerror", None):
            cause = say("it is damaged or cut off ({error})", error=cause)
        raise InputError(say("cannot be read: {cause}", cause=cause), name) from error


def shown(path: str | Path) -> str:
    """A path as text that can be written anywhere, even if its bytes are not UTF-8."""
    return os.fsencode(path).decode(errors="replace")


def fingerprint(path: Path) -> Input:
    """In large pieces, since a thread must wait for the interpreter's lock after each."""
    digest = hashlib.sha256()
    with reading(shown(path)), path.open("rb", buffering=0) as stream:
        piece = memoryview(bytearray(min(_HASHED_BYTES, path.stat().st_size + 1)))
        while count := stream.readinto(piece):
            digest.update(piece[:count])
    return Input(shown(path.name), digest.hexdigest())


def list_files(paths: Sequence[Path], log: ReadLog) -> list[Path]:
    """The files named, and the tables in the folders named, subfolders included."""
    files: list[Path] = []
    for path in paths:
        with reading(shown(path)):
            path.stat()
            found = list(_walk(path, log)) if path.is_dir() else [path]
            if not found:
                raise InputError(
                    say("the folder holds no {suffixes} file", suffixes=joined(SUFFIXES)),
                    shown(path),
                )
            if not path.is_dir() and not path.is_file():
                raise InputError(say("this is a pipe or a device; save it as a file"), shown(path))
        files += found
    if not files:
        raise InputError(say("no file was given"))
    settings = {file for file in files if file.suffix.lower() == ".cfg"}
    return [file for file in files if file in settings or not settings.intersection(_partner(file))]


def with_partners(files: Sequence[Path]) -> list[Path]:
    """A COMTRADE record is listed once, and is two files."""
    return [path for file in files for path in (file, *_partner(file))]


def _walk(folder: Path, log: ReadLog) -> Iterator[Path]:
    def refuse(error: OSError) -> None:
        raise error

    seen = 0
    for parent, folders, names in os.walk(folder, onerror=refuse):
        folders[:] = sorted(name for name in folders if not _is_litter(name))
        seen += len(names)
        _check_count(seen, shown(folder))
        for name in sorted(names):
            path = Path(parent, name)
            if _is_table(name, shown(path), log) and (path.is_file() or not path.exists()):
                yield path


def _is_litter(name: str) -> bool:
    return name.startswith((".", "~$", "__MACOSX"))


def _is_table(name: str, full_name: str, log: ReadLog) -> bool:
    if any(_is_litter(part) for part in PurePosixPath(name).parts):
        return False
    if name.lower().endswith(".tdms_index"):
        return False
    is_prose = PurePosixPath(name).name.lower().startswith(_PROSE)
    if name.lower().endswith(SUFFIXES) and not is_prose:
        return True
    log.note(full_name, say("passed over, since the name is not a table's."))
    return False


def _check_count(count: int, name: str) -> None:
    if count > limits.FILES:
        raise InputError(
            say("there are more files than the limit of {files:,}", files=limits.FILES), name
        )


def unpack(files: Sequence[Path], log: ReadLog, held: ExitStack) -> list[Source]:
    """Look into every archive and hold all sizes against the limits, before any table is read."""
    sources: list[Source] = []
    total = 0
    for path in files:
        with reading(shown(path)):
            outer = Source(shown(path), path.stat().st_size, partial(_open_path, path), path)
        for source in _contents(outer, 0, log, held):
            sources.append(source)
            total += source.size
            _check_count(len(sources), source.name)
            limits.check_total(source.name, total)
    return _paired(sources)


def _open_path(path: Path) -> IO[bytes]:
    return path.open("rb")


def _contents(source: Source, depth: int, log: ReadLog, held: ExitStack) -> Iterator[Source]:
    if source.packed is None:
        limits.check_size(source.name, source.size, limits.FILE_BYTES)
    else:
        limits.check_unpacked(source.name, source.size, source.packed, limits.FILE_BYTES)
    with reading(source.name):
        with source.open() as stream:
            start = stream.read(1000)
        magic = start[:4]
        if not magic:
            raise InputError(say("the file is empty"), source.name)
        refuse_foreign(source.name, start)
        if magic.startswith(b"\x1f\x8b"):
            inner = [_gunzipped(source)]
        elif magic in (b"PK\x03\x04", b"PK\x05\x06"):
            with _open_zip(source) as archive:
                members = archive.infolist()
            if any(member.filename == "xl/workbook.xml" for member in members):
                size = sum(member.file_size for member in members)
                limits.check_unpacked(source.name, size, source.size, limits.IN_MEMORY_BYTES)
                yield replace(source, kind="workbook")
                return
            inner = _members(source, members, log, held)
        else:
            yield _plain_kind(source, start)
            return
    if depth == limits.ARCHIVE_DEPTH:
        raise InputError(
            say(
                "archives may be nested {archive_depth} deep at most",
                archive_depth=limits.ARCHIVE_DEPTH,
            ),
            source.name,
        )
    for member_source in inner:
        yield from _contents(member_source, depth + 1, log, held)


def _plain_kind(source: Source, start: bytes) -> Source:
    if start.startswith(b"PAR1"):
        return replace(source, kind="parquet")
    if start.startswith(b"TDSm"):
        return replace(source, kind="tdms")
    if start.lstrip(b"\xef\xbb\xbf").upper().startswith(b"--- FILE TYPE: CFG"):
        return _combined_comtrade(source)
    return replace(source, kind="comtrade") if _COMTRADE.match(start) else source


def _combined_comtrade(source: Source) -> Source:
    """A .cff holds the .cfg first and the .dat last, each below a line that says so."""
    parts = re.split(rb"(?i)--- file type: [^\n]*---\r?\n", source.whole(), maxsplit=4)

    def part(content: bytes) -> Source:
        return Source(source.name, len(content), partial(io.BytesIO, content))

    return replace(part(parts[min(1, len(parts) - 1)]), kind="comtrade", samples=part(parts[-1]))


def _paired(sources: list[Source]) -> list[Source]:
    """A COMTRADE .dat is no table of its own."""
    dats = {s.name[:-4].lower(): s for s in sources if s.name.lower().endswith(".dat")}
    whole = [
        replace(s, samples=s.samples or dats.get(s.name[:-4].lower()))
        if s.kind == "comtrade"
        else s
        for s in sources
    ]
    taken = {s.samples.name for s in whole if s.samples and s.samples.name != s.name}
    return [s for s in whole if s.name not in taken]


def _partner(path: Path) -> list[Path]:
    """Either file of the pair may be named."""
    endings = {".cfg": (".dat", ".DAT"), ".dat": (".cfg", ".CFG")}.get(path.suffix.lower(), ())
    for other in (other for other in map(path.with_suffix, endings) if other.is_file()):
        settings = other if other.suffix.lower() == ".cfg" else path
        with reading(shown(settings)), settings.open("rb") as stream:
            return [other] if _COMTRADE.match(stream.read(1000)) else []
    return []


def _open_zip(source: Source) -> zipfile.ZipFile:
    return zipfile.ZipFile(source.path or io.BytesIO(source.whole()))


def _members(
    source: Source, members: list[zipfile.ZipInfo], log: ReadLog, held: ExitStack
) -> list[Source]:
    _check_count(len(members), source.name)
    # An archive of many files stays open; ten thousand archives of one file must not.
    shared = held.enter_context(_open_zip(source)) if source.path and len(members) > 50 else None

    def open_member(member: zipfile.ZipInfo) -> IO[bytes]:
        if shared:
            return shared.open(member)
        with _open_zip(source) as archive:
            return archive.open(member)

    found = []
    for member in sorted(members, key=lambda member: member.filename):
        name = f"{source.name}/{member.filename}"
        if member.is_dir() or not _is_table(member.filename, name, log):
            continue
        if member.flag_bits & 1:
            raise InputError(say("the file is protected by a password; unpack it first"), name)
        found.append(
            Source(name, member.file_size, partial(open_member, member), None, member.compress_size)
        )
    if not found:
        raise InputError(
            say("the archive holds no {suffixes} file", suffixes=joined(SUFFIXES)), source.name
        )
    return found


def _gunzipped(source: Source) -> Source:
    def open_stream() -> IO[bytes]:
        return cast(IO[bytes], gzip.open(source.path or io.BytesIO(source.whole())))

    with source.open() as stream:
        stream.seek(max(0, source.size - 4))
        stated = int.from_bytes(stream.read(4), "little")
    # A cut-off file ends in bytes that are no size. Deflate packs 1,032 to 1 at best.
    size = stated if stated <= 1032 * source.size else source.size
    return Source(source.name, size, open_stream, None, source.size)
