"""Writing a file whole or not at all."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from regelwerk.language import foreign, one_of, say
from regelwerk.results.errors import InputError


def check_target(path: Path, suffixes: tuple[str, ...]) -> None:
    """Refuse a place that cannot take the file, so that no work is done for nothing."""
    if path.suffix.lower() not in suffixes:
        raise InputError(
            say("the name must end in {suffixes}", suffixes=one_of(suffixes)), str(path)
        )
    if path.is_dir():
        raise InputError(say("this is a folder, not a file"), str(path))
    if not path.parent.is_dir():
        raise InputError(
            say("the folder {parent} does not exist", parent=foreign(path.parent)), str(path)
        )
    if not os.access(path.parent, os.W_OK):
        raise InputError(
            say("the folder {parent} is not writable", parent=foreign(path.parent)), str(path)
        )


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a draft beside `path` that takes its place if the block ends without an error."""
    draft = path.with_name(f".{os.urandom(6).hex()}.part{path.suffix}")
    try:
        yield draft
        draft.replace(path)
    except OSError as error:
        raise InputError(
            say("cannot be written: {cause}", cause=foreign(error)), str(path)
        ) from error
    finally:
        with suppress(OSError):
            draft.unlink()


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            say("the folder cannot be made: {cause}", cause=foreign(error)), str(folder)
        ) from None


def protect(outputs: Sequence[Path | None], *inputs: Path | Sequence[Path] | None) -> None:
    """An output must never replace the evidence or another output."""
    named = [output for output in outputs if output is not None]
    if len({output.resolve() for output in named}) < len(named):
        raise InputError(say("two outputs have the same name"))
    sources = [p for given in inputs for p in ([given] if isinstance(given, Path) else given or ())]
    for output in named:
        if any(_is_or_joins(output, source) for source in sources if source.exists()):
            raise InputError(
                say("this is an input, or would become one; write it elsewhere"), str(output)
            )


def _is_or_joins(output: Path, source: Path) -> bool:
    if output.exists() and output.samefile(source):
        return True
    would_be_read = output.suffix.lower() not in (".html", ".pdf", ".ics")
    return would_be_read and output.resolve().is_relative_to(source.resolve())
