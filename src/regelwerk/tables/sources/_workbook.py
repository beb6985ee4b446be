"""Workbooks: find the one sheet that holds the table."""

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from typing import IO

import fastexcel
import polars as pl

from regelwerk.language import all_of, foreign, joined, say
from regelwerk.language.options import option
from regelwerk.results import InputError
from regelwerk.tables import limits
from regelwerk.tables.fields import ReadOptions, quoted
from regelwerk.tables.layout._header import Request, find_layout
from regelwerk.tables.layout.head import HEAD_ROWS
from regelwerk.tables.sources.files import Source, reading
from regelwerk.tables.sources.sheet import ROW, Sheet, picked

# A cell that holds only a time of day comes with the workbook's day zero.
_DAY_ZERO = r"^(?:1899-12-3[01]|1904-01-01) "
_ZERO_YEARS = ("1899-", "1904-")
# Beyond column BZ or row 99,999.
_FAR_PLACE = re.compile(rb"""r=["'](?:[A-Za-z]{3}|[C-Zc-z][A-Za-z]|[A-Za-z]{0,2}+[0-9]{6})""")
_NEAR_CELLS = 78 * 99_999
_FILLED_PLACE = re.compile(rb"""r=["']([A-Za-z]{0,40})([0-9]{1,40})["'][^>]{0,500}(?<!/)>""")


def sheet_cells(source: Source, options: ReadOptions) -> Iterator[tuple[str, pl.DataFrame]]:
    """Each sheet's name and cells as text, or only the sheet that the options name."""
    content = source.whole()
    _check_extent(content, source.name)
    try:
        book = fastexcel.read_excel(content)
        wanted = options.sheet and options.sheet.casefold()
        names = [name for name in book.sheet_names if wanted in (None, name.casefold())]
        if not names:
            found = joined(map(quoted, book.sheet_names))
            raise InputError(
                say(
                    "there is no sheet {sheet}, only {found}",
                    sheet=quoted(options.sheet),
                    found=found,
                ),
                source.name,
            )
        for name in names:
            frame = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string").to_polars()
            frame = frame.cast(pl.String)
            timed = [c.name for c in frame if any(c.str.starts_with(y).any() for y in _ZERO_YEARS)]
            yield name, frame.with_columns(pl.col(timed).str.replace(_DAY_ZERO, ""))
    except fastexcel.FastExcelError as error:
        cause = str(error).partition("\n")[0]
        raise InputError(
            say("the workbook cannot be read: {cause}", cause=foreign(cause)), source.name
        ) from error


def sheet_name(source: Source, sheet: str) -> str:
    return say("{file}, sheet {sheet}", file=source.name, sheet=quoted(sheet))


def open_workbook(source: Source, request: Request) -> Sheet:
    sheets, errors = {}, []
    for name, frame in sheet_cells(source, request.options):
        try:
            sheets[name] = laid_out(sheet_name(source, name), frame, request)
        except InputError as error:
            errors.append((len(frame), error))
    if len(sheets) > 1:
        raise InputError(
            say(
                "sheets {sheets} each hold such a table; choose one with {option}, or save each "
                "as a file and pass them all",
                sheets=all_of(map(quoted, sheets)),
                option=option("sheet"),
            ),
            source.name,
        )
    if not sheets:
        raise max(errors, key=lambda rows_and_error: rows_and_error[0])[1]
    return next(iter(sheets.values()))


def sheets_of_signals(source: Source, request: Request) -> dict[str, pl.DataFrame]:
    """The sheets that each hold a time and one signal."""
    found = {}
    for name, frame in sheet_cells(source, request.options):
        with suppress(InputError):
            layout = laid_out(name, frame, request).layout
            if len(layout.signals) == 1 and layout.shape == "wide":
                found[name] = frame
    return found


def laid_out(name: str, frame: pl.DataFrame, request: Request) -> Sheet:
    head = request.head(name, frame.head(HEAD_ROWS).fill_null("").rows())
    layout = find_layout(head, request)
    rows = picked(frame, layout).with_row_index(ROW, 1).slice(layout.first_row)
    return Sheet(name, layout, iter([(rows, 1.0)]))


def _check_extent(content: bytes, name: str) -> None:
    """A sheet is loaded as a full rectangle, so one stray cell far out would take all memory."""
    with reading(name), zipfile.ZipFile(io.BytesIO(content)) as archive:
        for member in archive.namelist():
            if not re.fullmatch(r"xl/worksheets/[^/]+\.xml", member):
                continue
            with archive.open(member) as stream:
                if not _may_be_far(stream):
                    continue
            with archive.open(member) as stream:
                for letters, row in _reaches(stream):
                    columns = sum((c - 64) * 26**i for i, c in enumerate(reversed(letters)))
                    if max(1, columns) * row > limits.SHEET_CELLS:
                        raise InputError(
                            say(
                                "a sheet reaches to cell {letters}{row}, past the limit of "
                                "{sheet_cells:,} cells; delete the stray cells",
                                letters=letters.decode(),
                                row=row,
                                sheet_cells=limits.SHEET_CELLS,
                            ),
                            name,
                        )


def _may_be_far(sheet: IO[bytes]) -> bool:
    """A quick look that spares most sheets the exact one."""
    if limits.SHEET_CELLS < _NEAR_CELLS:
        return True
    text = b""
    while block := sheet.read(4 * limits.MB):
        text = text[-1000:] + block
        if _FAR_PLACE.search(text):
            return True
    return False


def _reaches(sheet: IO[bytes]) -> Iterator[tuple[bytes, int]]:
    """The last filled column and row so far. The extent that a sheet states may be wrong."""
    letters, row, text = b"", 0, b""
    while block := sheet.read(4 * limits.MB):
        text = text[-1000:] + block
        if places := _FILLED_PLACE.findall(text):
            columns = {column.upper() for column, _ in places}
            letters = max(letters, *columns, key=lambda column: (len(column), column))
            row = max(row, *(int(number) for _, number in places))
            yield letters, row
