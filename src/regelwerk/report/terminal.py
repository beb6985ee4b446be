"""A result as a summary for the terminal."""

import textwrap

from regelwerk.report.document import CheckRow, Grid, document
from regelwerk.results import Result

_COLOURS = {"pass": "32", "fail": "31", "review": "33", "skipped": "2"}
_TABLE_ROWS = 200


def summary(result: Result, width: int = 100, colour: bool = False) -> str:
    doc = document(result, _TABLE_ROWS)

    def paint(text: str, code: str) -> str:
        return f"\x1b[{code}m{text}\x1b[0m" if colour else text

    def wrapped(text: str, indent: int, first: str = "") -> list[str]:
        lines = textwrap.wrap(text, max(30, width - indent), break_on_hyphens=False) or [""]
        return [(first or " " * indent) + lines[0], *(" " * indent + line for line in lines[1:])]

    def status(name: str) -> str:
        return paint(f"{name.upper():<9}", f"1;{_COLOURS[name]}")

    def check_lines(check: CheckRow) -> list[str]:
        measured = f": {check.value}" if check.value else ""
        measured += f" (limit {check.limit})" if check.value and check.limit else ""
        lines = wrapped(f"{check.title}{measured}  [{check.clause}]", 9, status(check.status))
        if check.status != "pass" or not measured:
            lines += [paint(line, "2") for line in wrapped(check.message, 9)]
        return lines + (wrapped(f"To mend it: {check.remedy}", 9) if check.remedy else [])

    label_width = max((len(label) for label, _ in doc.figures), default=0)
    blocks = [
        [paint(doc.title, "1"), *wrapped(doc.headline, 9, status(doc.verdict))],
        [line for text in doc.overrides for line in wrapped(text, 10, "Override: ")],
        [line for check in doc.checks for line in check_lines(check)],
        [f"{label:<{label_width}}  {value}" for label, value in doc.figures],
        *(_table(grid) for grid in doc.tables),
        [line for text in doc.warnings for line in wrapped(text, 9, paint("Warning: ", "33"))],
    ]
    return "\n\n".join("\n".join(block) for block in blocks if block)


def _table(grid: Grid) -> list[str]:
    rows = [[" ".join(cell.split()) for cell in row] for row in (grid.headings, *grid.rows)]
    widths = [min(60, max(map(len, column))) for column in zip(*rows, strict=True)]
    lines = [
        "  ".join(
            cell.rjust(width) if numeric else cell.ljust(width)
            for cell, width, numeric in zip(row, widths, grid.numeric, strict=True)
        ).rstrip()
        for row in rows
    ]
    return [grid.title, *lines, *([grid.note] if grid.note else [])]
