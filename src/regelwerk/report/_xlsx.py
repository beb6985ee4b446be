"""A report as a workbook. Numbers stay numbers, and text never becomes a formula or a link."""

import io
import math
import re
import textwrap
from collections import Counter
from collections.abc import Sequence
from datetime import datetime
from decimal import Decimal
from functools import cache, partial
from typing import Any

import xlsxwriter

from regelwerk.language import say
from regelwerk.language.translation import Language
from regelwerk.report.document import WORDS, Cover, Document, document
from regelwerk.report.text import column_places, is_number, printable
from regelwerk.report.vocabulary import labelled_figures, labelled_settings, worded
from regelwerk.results import InputError, Result, Status
from regelwerk.results.checks import COLOURS, STATUS_WORDS
from regelwerk.results.drawing import PNG_DPI, draw
from regelwerk.results.result import Value
from regelwerk.results.shares import is_share
from regelwerk.timegrid import find_zone

_MOST_ROWS = 1_048_575
_CHECK_HEADINGS = (
    *(WORDS["status"], WORDS["check"], WORDS["clause"], WORDS["value"], say("Bound")),
    *(WORDS["limit"], WORDS["margin"], say("Unit"), say("At"), say("Finding"), say("To mend it")),
)


_UNITS = {"days": say("days")}
_WIDEST = 66  # characters
_ROW_POINTS = 15
_PLOT_SCALE = 0.75  # to fit a page


class _Share(float):
    """A fraction, which its cell shows as percent."""


def _under(label: str, value: Value) -> Value:
    return _Share(value) if is_share(label) and isinstance(value, int | float) else value


def _pattern(value: float | Decimal, places: int) -> str:
    """How a number shows. Its cell keeps every digit."""
    if isinstance(value, _Share):
        return "0.00%"
    if isinstance(value, Decimal):
        places = max(0, -int(value.as_tuple().exponent))
    return "#,##0." + "0" * places if places else "#,##0" if abs(float(value)) > 9999 else "0"


class _Book:
    def __init__(self, stream: io.BytesIO, zone: str, language: Language) -> None:
        self.language = language
        self.file = xlsxwriter.Workbook(stream, {"in_memory": True})
        self._zone = find_zone(zone)
        self._time = language(say("yyyy-mm-dd hh:mm:ss"))
        self._style = cache(lambda **own: self.file.add_format({"valign": "top"} | own))

    def page(self, name: str) -> Any:
        name = re.sub(r"[][:*?/\\']", " ", self.language(name))[:28]
        taken = {sheet.name.lower() for sheet in self.file.worksheets()}
        sheet = self.file.add_worksheet(f"{name} {len(taken)}" if name.lower() in taken else name)
        sheet.set_paper(9)  # A4
        return sheet

    def sheet(
        self, name: str, headings: Sequence[str], rows: Sequence[Sequence[Value]], is_table: bool
    ) -> Any:
        """In a table a column's numbers are alike. Elsewhere each has its own unit."""
        if len(rows) > _MOST_ROWS:
            raise InputError(
                say("{name} has more rows than a workbook holds; use --json", name=name)
            )
        sheet, align = self.page(name), None if len(headings) > 3 or is_table else "left"
        lines: Counter[int] = Counter()  # not every program fits a row to its wrapped text
        for column, heading in enumerate(map(self.language, headings)):
            values = [row[column] for row in rows]
            side = align or ("right" if any(map(is_number, values)) else "left")
            style = partial(self._style, align=side, indent=int(side == "left"))
            shaded = style(bold=True, bg_color="#eef1f5", text_wrap=True)
            sheet.write_string(0, column, printable(heading), shaded)
            texts, places = [heading], column_places(values)
            for row, value in enumerate(values, 1):
                own = places if is_table else column_places([value])
                texts.append(self._write(sheet, row, column, value, own, style))
            width = min(max(min(len(heading), 24), *map(len, texts[1:]), 0), _WIDEST)
            sheet.set_column(column, column, 1.1 * width + 3)
            for row, text in enumerate(texts):
                if len(text) > width or "\n" in text:
                    parts = (textwrap.wrap(part, max(width, 1)) for part in text.splitlines())
                    lines[row] = max(lines[row], sum(map(len, parts)))
        for row, count in lines.items():
            sheet.set_row(row, min(_ROW_POINTS * count, 409))
        sheet.freeze_panes(1, 0)
        sheet.repeat_rows(0)
        sheet.set_landscape()
        sheet.fit_to_pages(1, 0)
        return sheet

    def _write(
        self, sheet: Any, row: int, column: int, value: Value, places: int, style: Any
    ) -> str:
        """Returns a text as long as what the cell shows."""
        if isinstance(value, Status):
            text = self.language(STATUS_WORDS[value])
            sheet.write_string(row, column, text, style(bold=True, font_color=COLOURS[value]))
            return text
        if isinstance(value, str):
            text = printable(self.language(value))[:32_767]
            sheet.write_string(row, column, text, style(text_wrap=True))
            return text
        if isinstance(value, datetime):
            local = value.astimezone(self._zone).replace(tzinfo=None)
            sheet.write_datetime(row, column, local, style(num_format=self._time))
            return self._time
        if isinstance(value, bool):
            sheet.write_boolean(row, column, value, style())
            return "FALSCH"
        if value is None or not math.isfinite(value):
            return ""
        sheet.write_number(row, column, float(value), style(num_format=_pattern(value, places)))
        return f"{value:,.{max(places, 4 * isinstance(value, _Share | Decimal))}f}"


def render(result: Result, language: Language, cover: Cover) -> bytes:
    doc, stream = document(result, 0, language, cover), io.BytesIO()
    book = _Book(stream, result.zone, language)
    summary: list[tuple[Value, Value]] = [
        (say("Verdict"), result.verdict),
        (say("Outcome"), doc.headline),
        *doc.facts,
        *((say("Override"), text) for text in doc.overrides),
        *((label, _under(label, value)) for label, value in labelled_figures(result)),
        *((say("Warning"), text) for text in doc.warnings),
        (say("Times are in"), result.zone),
    ]
    book.sheet(say("Summary"), (say("Report"), doc.title), summary, False)
    checks = [
        (
            *(c.status, c.title, c.clause, c.value, None if c.limit is None else c.bound),
            *(c.limit, c.margin, _UNITS.get(c.unit, c.unit), c.at, c.message, c.remedy),
        )
        for c in result.checks
    ]
    book.sheet(say("Checks"), _CHECK_HEADINGS, checks, False)
    for table in result.tables:
        # Programs find an English sheet by the table's name.
        name = table.name.replace("_", " ").capitalize() if language.code == "en" else table.title
        columns = table.columns.items()
        rows = [
            [_under(label, worded(result, key, row.get(key))) for key, label in columns]
            for row in table.rows
        ]
        book.sheet(name, list(table.columns.values()), rows, "value" not in table.columns)
    if result.plots:
        _plots(book, result)
    basis = (say("Kind"), WORDS["name"], say("Content"))
    book.sheet(say("Basis"), basis, _basis(result, doc), False)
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
    """Each plot prints on a page of its own."""
    sheet, starts = book.page(say("Plots")), [0]
    sheet.hide_gridlines(2)
    sheet.set_landscape()
    style = book.file.add_format({"bold": True})
    size = {"x_scale": _PLOT_SCALE, "y_scale": _PLOT_SCALE, "object_position": 3}  # fixed
    for plot in result.plots:
        image, row = draw(plot, result.zone, "png", book.language, result.plots), starts[-1]
        sheet.write_string(row, 0, printable(book.language(plot.title)), style)
        sheet.insert_image(row + 1, 0, "plot.png", {"image_data": io.BytesIO(image), **size})
        inches = int.from_bytes(image[20:24]) / PNG_DPI  # the height in the PNG's header
        row += 2 + math.ceil(_PLOT_SCALE * inches * 72 / _ROW_POINTS)
        for line in textwrap.wrap(printable(book.language(plot.caption)), _WIDEST):
            sheet.write_string(row := row + 1, 0, line)
        starts.append(row + 2)
    sheet.set_h_pagebreaks(starts[1:-1])
