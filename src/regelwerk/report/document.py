"""A result put into words and rows, the same for every format."""

from dataclasses import dataclass
from decimal import Decimal

from regelwerk import __version__
from regelwerk.report.text import measures, printable, shown
from regelwerk.results import Result, Status, Table
from regelwerk.results.result import Value

PRINTED_ROWS = 2000
NOTICE = "This report is not an approval. Only the transmission system operator grants one."
_MEANING = {
    Status.PASS: "No check below fails or is left to the TSO.",
    Status.FAIL: "At least one check below fails.",
    Status.REVIEW: "The TSO decides: a clause can be waived, or depends on how it is read.",
}


@dataclass(frozen=True)
class Grid:
    """A table in words. `numeric` says which columns align to the right."""

    title: str
    headings: list[str]
    rows: list[list[str]]
    numeric: list[bool]
    note: str = ""


@dataclass(frozen=True)
class CheckRow:
    status: str
    title: str
    clause: str
    value: str
    limit: str
    margin: str
    message: str
    remedy: str


@dataclass(frozen=True)
class Document:
    title: str
    verdict: str
    meaning: str
    headline: str
    checks: list[CheckRow]
    warnings: list[str]
    figures: list[tuple[str, str]]
    tables: list[Grid]
    settings: list[tuple[str, str]]
    method: list[str]
    readings: list[tuple[str, str]]
    overrides: list[str]
    inputs: list[tuple[str, str]]
    rulebook: str
    version: str = f"regelwerk {__version__}"
    notice: str = NOTICE


def _is_number(value: Value) -> bool:
    return isinstance(value, int | float | Decimal) and not isinstance(value, bool)


def _grid(table: Table, zone: str, most_rows: int) -> Grid:
    rows, more = table.rows[:most_rows], len(table.rows) - most_rows
    return Grid(
        printable(table.title),
        [printable(heading) for heading in table.columns.values()],
        [[shown(row.get(key), zone) for key in table.columns] for row in rows],
        [any(_is_number(row.get(key)) for row in rows) for key in table.columns],
        f"{more:,} more rows are in the JSON and the workbook." if more > 0 else "",
    )


def document(result: Result, most_rows: int = PRINTED_ROWS) -> Document:
    zone = result.zone
    return Document(
        title=printable(result.title),
        verdict=result.verdict.value,
        meaning=_MEANING[result.verdict],
        headline=printable(result.headline),
        checks=[
            CheckRow(
                check.status.value,
                printable(check.title),
                check.clause,
                *measures(check),
                printable(check.message) + (f" At {shown(check.at, zone)}." if check.at else ""),
                printable(check.remedy),
            )
            for check in result.checks
        ],
        warnings=[printable(warning) for warning in result.warnings],
        figures=[
            (printable(label), shown(value, zone)) for label, value in result._labelled_figures()
        ],
        tables=[_grid(table, zone, most_rows) for table in result.tables if table.rows],
        settings=[(printable(name), shown(value, zone)) for name, value in result.settings.items()],
        method=[printable(paragraph) for paragraph in result.method],
        readings=[(reading.clause, reading.text) for reading in result.readings],
        overrides=[
            f"{o.name} is {shown(o.value, zone)}, where {o.clause} has {shown(o.default, zone)}."
            for o in result.overrides
        ],
        inputs=[(printable(i.name), i.sha256 or "not a file") for i in result.inputs],
        rulebook=result.rulebook,
    )
