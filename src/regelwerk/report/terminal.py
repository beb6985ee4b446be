"""A result as a summary for the terminal."""

import textwrap
from dataclasses import replace
from itertools import zip_longest
from typing import Any

from regelwerk.language import say
from regelwerk.language.translation import ENGLISH, Language
from regelwerk.report.document import CheckRow, Grid, document
from regelwerk.results import Result

_COLOURS = {"pass": "32", "fail": "31", "review": "33", "skipped": "2"}
_TABLE_ROWS = 200
_CELL_WIDTH = 48
_WHOLE_WORDS: Any = {"break_long_words": False, "break_on_hyphens": False}


def summary(
    result: Result, width: int = 100, colour: bool = False, language: Language = ENGLISH
) -> str:
    tables = tuple(table for table in result.tables if not table.is_detail)
    doc = document(replace(result, tables=tables), _TABLE_ROWS, language)
    indent = max(9, *(len(row.status_word) + 2 for row in doc.checks), len(doc.verdict_word) + 2)
    override, warning = language(say("Override:")) + " ", language(say("Warning:")) + " "

    def paint(text: str, code: str) -> str:
        return f"\x1b[{code}m{text}\x1b[0m" if colour else text

    def wrapped(text: str, indent: int, first: str = "") -> list[str]:
        lines = textwrap.wrap(text, max(30, width - indent), break_on_hyphens=False) or [""]
        return [(first or " " * indent) + lines[0], *(" " * indent + line for line in lines[1:])]

    def status(name: str, word: str) -> str:
        return paint(word.upper().ljust(indent), f"1;{_COLOURS[name]}")

    def check_lines(check: CheckRow) -> list[str]:
        measured = f": {check.value}" if check.value else ""
        if check.value and check.limit:
            measured += " " + language(say("(limit {limit})", limit=check.limit))
        first = status(check.status, check.status_word)
        clause = f"  [{check.clause}]" if check.clause else ""
        lines = wrapped(f"{check.title}{measured}{clause}", indent, first)
        if check.status != "pass" or not measured:
            lines += [paint(line, "2") for line in wrapped(check.message, indent)]
        if check.remedy:
            lines += wrapped(f"{doc.words['remedy']} {check.remedy}", indent)
        return lines

    label_width = max((len(label) for label, _ in doc.figures), default=0)
    blocks = [
        [
            paint(doc.title, "1"),
            *wrapped(doc.headline, indent, status(doc.verdict, doc.verdict_word)),
        ],
        [line for text in doc.overrides for line in wrapped(text, len(override), override)],
        [line for check in doc.checks for line in check_lines(check)],
        [f"{label:<{label_width}}  {value}" for label, value in doc.figures],
        *(_table(grid) for grid in doc.tables),
        [
            line
            for text in doc.warnings
            for line in wrapped(text, len(warning), paint(warning, "33"))
        ],
    ]
    return "\n\n".join("\n".join(block) for block in blocks if block)


def verdict_lines(result: Result, language: Language) -> str:
    """The title and the outcome alone."""
    doc = document(result, 0, language)
    return f"{doc.title}\n" + textwrap.fill(f"{doc.verdict_word.upper()}  {doc.headline}", 100)


def _table(grid: Grid) -> list[str]:
    """A long text is wrapped within its column. The last is left whole, since it may be a command
    to copy."""
    rows = [[" ".join(cell.split()) for cell in row] for row in (grid.headings, *grid.rows)]
    wrapped = [
        [*(textwrap.wrap(cell, _CELL_WIDTH, **_WHOLE_WORDS) or [""] for cell in row[:-1]), row[-1:]]
        for row in rows
    ]
    rows = [list(line) for row in wrapped for line in zip_longest(*row, fillvalue="")]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [
        "  ".join(
            cell.rjust(width) if numeric else cell.ljust(width)
            for cell, width, numeric in zip(row, widths, grid.numeric, strict=True)
        ).rstrip()
        for row in rows
    ]
    return [grid.title, *lines, *([grid.note] if grid.note else [])]
