"""A result put into words and rows in one language, the same for every format."""

import re
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal

from regelwerk import __version__
from regelwerk.language import joined, say, say_count, sentences
from regelwerk.language.translation import ENGLISH, Language, translated
from regelwerk.report.text import measures, printable, shown, to_scale, under
from regelwerk.results import Check, Override, Result, Status, Table
from regelwerk.results.checks import STATUS_WORDS
from regelwerk.results.result import Value, labelled_figures, labelled_settings

PRINTED_ROWS = 2000
_UNDATED_YEAR = 1970  # where a record without dates is put
NOTICE = say("This report is not an approval. Only the transmission system operator grants one.")
_MEANING = {
    Status.PASS: say("No check below fails or is left to the TSO."),
    Status.FAIL: say("At least one check below fails."),
    Status.REVIEW: say("The TSO decides: a clause can be waived, or depends on how it is read."),
}
# The headings and other fixed words of a report.
WORDS = {
    "overrides": say("Numbers that differ from the rulebook"),
    "clauses": say("Clauses"),
    "status": say("Status"),
    "check": say("Check"),
    "clause": say("Clause"),
    "value": say("Value"),
    "limit": say("Limit"),
    "margin": say("Margin"),
    "remedy": say("To mend it:"),
    "warnings": say("Warnings"),
    "figures": say("Figures"),
    "settings": say("Settings"),
    "method": say("Method"),
    "readings": say("Readings of unclear clauses"),
    "inputs": say("Inputs"),
    "name": say("Name"),
    "columns": say("Columns and reading options"),
    "command": say("To repeat this run"),
    "command_hint": say("Run this beside the inputs, whose SHA-256 digests must be those above."),
    "signature": say("Signature of the applicant"),
    "place_and_date": say("Place and date"),
    "signed_by": say("Name and signature"),
}


@dataclass(frozen=True)
class Cover:
    """What a result does not know of itself: who applies, what was tested, and how it was run."""

    applicant: str = ""
    subject: str = ""
    command: str = ""


NO_COVER = Cover()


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
    status_word: str = ""


@dataclass(frozen=True)
class Document:
    """`facts` head the report. One that is to be handed in `is_signed`."""

    title: str
    verdict: str
    verdict_word: str
    meaning: str
    headline: str
    facts: list[tuple[str, str]]
    checks: list[CheckRow]
    warnings: list[str]
    figures: list[tuple[str, str]]
    tables: list[Grid]
    settings: list[tuple[str, str]]
    method: list[str]
    readings: list[tuple[str, str]]
    overrides: list[str]
    inputs: list[tuple[str, str]]
    columns: list[tuple[str, str]]
    command: str
    rulebook: str
    is_signed: bool
    language: str
    words: dict[str, str]
    version: str = f"regelwerk {__version__}"
    notice: str = NOTICE


def _is_number(value: Value) -> bool:
    return isinstance(value, int | float | Decimal) and not isinstance(value, bool)


def _grid(table: Table, zone: str, most_rows: int) -> Grid:
    rows, more = table.rows[:most_rows], len(table.rows) - most_rows
    note = say_count(
        "One more row is in the JSON and the workbook.",
        "{count:,} more rows are in the JSON and the workbook.",
        more,
    )
    columns = [
        [under(heading, row.get(key)) for row in rows] for key, heading in table.columns.items()
    ]
    if "unit" not in table.columns or "value" not in table.columns:  # else each row has its scale
        columns = [to_scale(column) for column in columns]
    return Grid(
        printable(table.title),
        [printable(heading) for heading in table.columns.values()],
        [[shown(cell, zone) for cell in row] for row in zip(*columns, strict=True)],
        [any(map(_is_number, column)) for column in columns],
        note if more > 0 else "",
    )


def _row(check: Check, zone: str) -> CheckRow:
    at = say("At {time}.", time=shown(check.at, zone)) if check.at else None
    return CheckRow(
        check.status.value,
        printable(check.title),
        check.clause,
        *measures(check),
        sentences(printable(check.message), at),
        printable(check.remedy),
        STATUS_WORDS[check.status],
    )


def _override(override: Override, zone: str) -> str:
    return say(
        "{name} is {value}, where {clause} has {default}.",
        name=override.name,
        value=shown(override.value, zone, is_exact=True),
        clause=override.clause,
        default=shown(override.default, zone),
    )


def _facts(result: Result, cover: Cover, is_signed: bool) -> list[tuple[str, str]]:
    """A report to hand in leaves a blank for what was not given."""
    recorded = result.settings.get("recorded") or result.figures.get("record_start")
    facts: dict[str, str] = {
        say("Applicant"): printable(cover.applicant),
        say("Unit or group"): printable(cover.subject or str(result.settings.get("name", ""))),
    }
    if isinstance(recorded, datetime) and recorded.year > _UNDATED_YEAR:
        facts[say("Start of the recording")] = shown(recorded, result.zone)
    elif result.kind and "recorded" in result.labels:
        facts[say("Date of the test")] = ""
    kept = [(name, fact) for name, fact in facts.items() if fact or is_signed]
    return [*kept, (say("Rulebook"), result.rulebook)] if result.rulebook else kept


def _briefly(use: str) -> str:
    """A column that is headed by its own name needs naming only once."""
    found = re.fullmatch(r"(\w+): '\1'", use)
    return found[1] if found else use


def _columns(result: Result) -> list[tuple[str, str]]:
    """Files that were read alike share a line."""
    files_by_use: dict[str, list[str]] = {}
    for source in result.inputs:
        if source.read_as:
            uses = joined(map(_briefly, source.read_as), "; ")
            files_by_use.setdefault(uses, []).append(source.name)
    return [
        (
            say("{file} and {count} more", file=printable(first), count=len(others))
            if others
            else printable(first),
            printable(use),
        )
        for use, (first, *others) in files_by_use.items()
    ]


def document(
    result: Result,
    most_rows: int = PRINTED_ROWS,
    language: Language = ENGLISH,
    cover: Cover = NO_COVER,
) -> Document:
    """In English its texts are still messages, which can be translated later."""
    zone, language = result.zone, language.in_zone(result.zone)
    is_signed = bool(result.kind or cover.applicant or cover.subject)
    english = Document(
        title=printable(result.title),
        verdict=result.verdict.value,
        verdict_word=STATUS_WORDS[result.verdict],
        meaning=_MEANING[result.verdict] if any(check.clause for check in result.checks) else "",
        headline=printable(result.headline),
        facts=_facts(result, cover, is_signed),
        checks=[_row(check, zone) for check in result.checks],
        warnings=[printable(warning) for warning in result.warnings],
        figures=[
            (printable(name), shown(under(name, value), zone))
            for name, value in labelled_figures(result)
        ],
        tables=[
            _grid(table, zone, most_rows)
            for table in result.tables
            if table.rows and not table.repeats_checks
        ],
        settings=[
            (printable(name), shown(under(name, value), zone, is_exact=True))
            for name, value in labelled_settings(result)
        ],
        method=[printable(paragraph) for paragraph in result.method],
        readings=[(reading.clause, reading.text) for reading in result.readings],
        overrides=[_override(override, zone) for override in result.overrides],
        inputs=[(printable(i.name), i.sha256 or say("not a file")) for i in result.inputs],
        columns=_columns(result),
        command=printable(cover.command),
        rulebook=result.rulebook,
        is_signed=is_signed,
        language=language.tag,
        words=dict(WORDS),
    )
    return translated(english, language)
