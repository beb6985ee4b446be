"""A report as a file, in the format that its name asks for."""

import os
from importlib import import_module
from pathlib import Path

from regelwerk.results import Result
from regelwerk.results.output import check_target, replacing

REPORT_SUFFIXES = (".html", ".pdf", ".xlsx")


def render(result: Result, suffix: str) -> bytes:
    # Each format has heavy imports of its own.
    content: bytes = import_module(f"regelwerk.report._{suffix.lower()[1:]}").render(result)
    return content


def write_report(result: Result, path: str | os.PathLike[str]) -> None:
    """Write a .html, .pdf or .xlsx report, whole or not at all."""
    target = Path(path)
    check_target(target, REPORT_SUFFIXES)
    content = render(result, target.suffix)
    with replacing(target) as draft:
        draft.write_bytes(content)
