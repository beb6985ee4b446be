"""The files in a folder, whatever their kind."""

import os
from collections.abc import Iterable
from pathlib import Path

from regelwerk.language import say
from regelwerk.results import InputError
from regelwerk.tables import limits
from regelwerk.tables.sources.files import reading, shown

_LITTER = (".", "~$", "__MACOSX", "Thumbs.db", "desktop.ini")


def paths_of(data: object) -> list[Path] | None:
    """None for a data frame, or anything else that is not one path or a list of them."""
    named = list(data) if isinstance(data, list | tuple) else [data]
    paths = [Path(own) for own in named if isinstance(own, str | os.PathLike)]
    return paths if len(paths) == len(named) else None


def files_in(paths: Iterable[Path], stop_at: str | None = None) -> list[Path]:
    """Subfolders included, and each file once. Hidden files and Excel's lock files are not.

    Of a folder that holds a file named `stop_at`, only that one is listed.
    """
    found: dict[Path, Path] = {}
    for path in paths:
        with reading(shown(path)):
            path.stat()
            if not path.is_dir():
                found.setdefault(path.resolve(), path)
                continue
            for parent, folders, names in os.walk(path, onerror=_refuse):
                if stop_at in names:
                    folders[:], names = [], [stop_at]
                folders[:] = sorted(name for name in folders if not name.startswith(_LITTER))
                for name in sorted(name for name in names if not name.startswith(_LITTER)):
                    found.setdefault(Path(parent, name).resolve(), Path(parent, name))
                if len(found) > limits.FILES:
                    cause = say(
                        "there are more files than the limit of {most:,}", most=limits.FILES
                    )
                    raise InputError(cause, shown(path))
    return list(found.values())


def is_document(path: Path) -> bool:
    return path.suffix.lower() == ".xml"


def _refuse(error: OSError) -> None:
    raise error
