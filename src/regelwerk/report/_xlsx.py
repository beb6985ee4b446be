"""A report as a workbook. Numbers stay numbers, and text never becomes a formula or a link."""

import io
import math
import re
from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import Any

import xlsxwriter

from regelwerk.language import say, sentences
from regelwerk.language.translation import Language
from regelwerk.report.document import WORDS, Cover, Document, document
from regelwerk.report.text import printable
from regelwerk.results import InputError, Result, Status
from regelwerk.results.checks import STATUS_WORDS
from regelwerk.results.drawing import draw
from regelwerk.results.result import Value, labelled_figures, labelled_settings
from regelwerk.results.shares import is_share
from regelwerk.timegrid import find_zone

_MOST_ROWS = 1_048_575
_STATUS_COLOURS = {"pass": "#1d7a3e", "fail": "#c0262d", "review": "#9a6412", "skipped": "#6b7280"}
_CHECK_HEADINGS = (
    *(WORDS["status"], WORDS["check"], WORDS["clause"], WORDS["value"], say("Bound")),
    *(WORDS["limit"], WORDS["margin"], say("Unit"), say("At"), say("Finding"), say("To mend it")),
)


class _Share(float):
    """A fraction, which its cell shows as percent."""


def _under(label: str, value: Value) -> Value:
    return _Share(value) if is_share(label) and isinstance(value, int | float) else value


class _Book:
    def __init__(self, stream: io.BytesIO, zone: str, language: Language) -> None:
        self.language = language
        self.file = xlsxwriter.Workbook(stream, {"in_memory": True})
        self._zone = find_zone(zone)
        top = {"valign": "top"}
        self._plain = self.file.add_format(top)
        self._text = self.file.add_format(top | {"text_wrap": True})
        self._percent = self.file.add_format(top | {"num_format": "0.00%"})
        self._time = self.file.add_format(
            top | {"num_format": language(say("yyyy-mm-dd hh:mm:ss"))}
        )
        self.bold = self.file.add_format(top | {"bold": True, "bg_color": "#eef1f5"})
        self._status = {
            name: self.file.add_format(top | {"bold": True, "font_color": colour})
            for name, colour in _STATUS_COLOURS.items()
        }

    def sheet(self, name: str, headings: Sequence[str], rows: Iterable[Sequence[Value]]) -> Any:
        name = re.sub(r"[][:*?/\\']", " ", self.language(name))[:28]
        headings = [self.language(heading) for heading in headings]
        taken = {sheet.name.lower() for sheet in self.file.worksheets()}
        sheet = self.file.add_worksheet(f"{name} {len(taken)}" if name.lower() in taken else name)
        widths = [len(heading) + 3 for heading in headings]
        for column, heading in enumerate(headings):
            sheet.write_string(0, column, printable(heading), self.bold)
        for number, row in enumerate(rows, 1):
            if number > _MOST_ROWS:
                raise InputError(
                    say("{name} has more rows than a workbook holds; use --json", name=name)
                )
            for column, value in enumerate(row):
                widths[column] = max(widths[column], self._write(sheet, number, column, value))
        for column, width in enumerate(widths):
            sheet.set_column(column, column, min(width, 80))
        sheet.freeze_panes(1, 0)
        return sheet

    def _write(self, sheet: Any, row: int, column: int, value: Value) -> int:
        """Returns the width that the cell needs."""
        if isinstance(value, str):
            style = self._status[value] if isinstance(value, Status) else self._text
            text = self.language(STATUS_WORDS[value] if isinstance(value, Status) else value)
            sheet.write_string(row, column, printable(text)[:32_767], style)
            return len(text) + 2
        if isinstance(value, datetime):
            local = value.astimezone(self._zone).replace(tzinfo=None)
            sheet.write_datetime(row, column, local, self._time)
            return 20
        if isinstance(value, bool):
            sheet.write_boolean(row, column, value, self._plain)
        elif value is not None and math.isfinite(value):
            style = self._percent if isinstance(value, _Share) else self._plain
            sheet.write_number(row, column, float(value), style)
        return 12


def render(result: Result, language: Language, cover: Cover) -> bytes:
    doc, stream = document(result, 0, language, cover), io.BytesIO()
    book = _Book(stream, result.zone, language)
    summary: list[tuple[Value, Value]] = [
        (say("Verdict"), result.verdict),
        (say("Outcome"), doc.headline),
        *((say("Override"), text) for text in doc.overrides),
        *((label, _under(label, value)) for label, value in labelled_figures(result)),
        *((say("Warning"), text) for text in doc.warnings),
        *doc.facts,
        (say("Times are in"), result.zone),
    ]
    book.sheet(say("Summary"), (say("Report"), doc.title), summary)
    book.sheet(
        say("Checks"),
        _CHECK_HEADINGS,
        (
            (
                *(c.status, c.title, c.clause, c.value, None if c.limit is None else c.bound),
                *(c.limit, c.margin, c.unit, c.at, c.message, c.remedy),
            )
            for c in result.checks
        ),
    )
    for table in result.tables:
        # Programs find an English sheet by the table's name.
        name = table.name.replace("_", " ").capitalize() if language.code == "en" else table.title
        rows = (
            [_under(label, row.get(key)) for key, label in table.columns.items()]
            for row in table.rows
        )
        book.sheet(name, list(table.columns.values()), rows)
    if result.plots:
        _plots(book, result)
    book.sheet(say("Basis"), (say("Kind"), WORDS["name"], say("Content")), _basis(result, doc))
    book.file.close()
    return stream.getvalue()


def _basis(result: Result, doc: Document) -> list[tuple[Value, Value, Value]]:
    return [
        *((say("Setting"), name, _under(name, value)) for name, value in labelled_settings(result)),
        *((WORDS["method"], None, text) for text in doc.method),
        *((say("Reading"), clause, text) for clause, text in doc.readings),
        *((say("Input, SHA-256"), name, digest) for name, digest in doc.inputs),
        *((WORDS["columns"], name, use) for name, use in doc.columns),
        *([(WORDS["command"], None, doc.command)] if doc.command else []),
        (say("Rulebook"), None, doc.rulebook),
        (say("Version"), doc.version, doc.notice),
    ]


def _plots(book: _Book, result: Result) -> None:
    sheet, row = book.file.add_worksheet(book.language(say("Plots"))), 0
    sheet.hide_gridlines(2)
    for plot in result.plots:
        image = draw(plot, result.zone, "png", book.language)
        heading = sentences(say("{label}.", label=plot.title), plot.caption)
        sheet.write_string(row, 0, printable(book.language(heading)))
        sheet.insert_image(row + 1, 0, "plot.png", {"image_data": io.BytesIO(image)})
        row += 10 + 8 * max(2, len(plot.panels))
