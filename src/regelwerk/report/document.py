"""A result put into words and rows in one language, the same for every format."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from regelwerk import __version__
from regelwerk.language import joined, say, say_count, sentences
from regelwerk.language.translation import ENGLISH, Language, translated
from regelwerk.report.text import is_number, measures, printable, shown, shown_alike, under
from regelwerk.report.vocabulary import labelled_figures, labelled_settings, worded
from regelwerk.results import Check, Override, Result, Status, Table
from regelwerk.results.checks import STATUS_WORDS

PRINTED_ROWS = 2000
_MOST_NAMED = 24  # columns of one file
_UNDATED_YEAR = 1970  # where a record without dates is put
NOTICE = say("This report is not an approval. Only the transmission system operator grants one.")
_MEANING = {
    Status.PASS: say("No check below fails or is left to the TSO."),
    Status.FAIL: say("At least one check below fails."),
    Status.REVIEW: say("No check fails, but at least one is left to the TSO."),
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
    "command_hint": say("It needs the inputs with the SHA-256 digests above."),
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
    page_head: str = ""


def _grid(table: Table, result: Result, most_rows: int) -> Grid:
    """Without the columns that are empty throughout."""
    rows, more = table.rows[:most_rows], len(table.rows) - most_rows
    note = say_count(
        "One more row is in the JSON and the workbook.",
        "{count:,} more rows are in the JSON and the workbook.",
        more,
    )
    headings, columns, numeric = [], [], []
    for key, heading in table.columns.items():
        if all(row.get(key) in (None, "") for row in table.rows):
            continue
        values = [under(heading, worded(result, key, row.get(key))) for row in rows]
        has_own_units = key in ("value", "quantity") and table.columns.keys() & {"unit", "label"}
        headings.append(printable(heading))
        numeric.append(any(map(is_number, values)))
        columns.append(
            [shown(value, result.zone) for value in values]
            if has_own_units
            else shown_alike(values, result.zone)
        )
    cells = [list(row) for row in zip(*columns, strict=True)]
    return Grid(printable(table.title), headings, cells, numeric, note if more > 0 else "")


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
        say("Applicant"): printable(cover.applicant or str(result.settings.get("applicant") or "")),
        say("Unit or group"): printable(cover.subject or str(result.settings.get("name", ""))),
    }
    if isinstance(recorded, datetime) and recorded.year > _UNDATED_YEAR:
        facts[say("Start of the recording")] = shown(recorded, result.zone)
    elif result.kind and "recorded" in result.labels:
        facts[say("Date of the test")] = ""
    kept = [(name, fact) for name, fact in facts.items() if fact or is_signed]
    return [*kept, (say("Rulebook"), result.rulebook)] if result.rulebook else kept


def _uses(read_as: Sequence[str]) -> str:
    """The columns that bear their own names share a line, and all else gets a line each."""
    own: list[str] = []
    others: list[str] = []
    for use in read_as:
        if found := re.fullmatch(r"(\w+): '\1'(?: in (.+))?", use):
            own.append(f"{found[1]} ({found[2]})" if found[2] else found[1])
        elif found := re.fullmatch(r"(\w+):(?:subtracted|negative): (.+?)(?: in (\S+))?", use):
            heading = f"{found[2]} ({found[3]})" if found[3] else found[2]
            others.append(say("{name}: less {heading}", name=found[1], heading=heading))
        else:
            others.append(use)
    if len(own) > _MOST_NAMED:
        own = [say("{count} columns under their standard names", count=len(own))]
    return joined([joined(own), *others] if own else others, ";\n")


def _columns(result: Result) -> list[tuple[str, str]]:
    """Files that were read alike share a line."""
    files_by_use: dict[str, list[str]] = {}
    for source in result.inputs:
        if source.read_as:
            uses = _uses(source.read_as)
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
    is_signed = bool(
        result.kind or cover.applicant or cover.subject or "applicant" in result.settings
    )
    named = (result.title, cover.applicant, cover.subject)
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
            _grid(table, result, most_rows)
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
        page_head=joined(map(printable, filter(None, named)), " \u00b7 "),
    )
    return translated(english, language)
