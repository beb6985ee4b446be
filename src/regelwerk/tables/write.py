"""Tables as files. Users' text stays text when a spreadsheet opens them."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import chain
from pathlib import Path
from typing import IO

import polars as pl
from polars.io.plugins import register_io_source

from regelwerk.language import say
from regelwerk.results import InputError
from regelwerk.results.output import replacing
from regelwerk.timegrid import CENTRAL_EUROPE

TABLE_SUFFIXES = (".csv", ".parquet", ".xlsx")
_SHEET_ROWS = 1_048_575  # below the headings
_FORMULA = r"^([=+\-@\t\r])"


def guarded(frame: pl.DataFrame) -> pl.DataFrame:
    """An apostrophe before text that a spreadsheet would run. The reader takes it off again."""
    frame = frame.with_columns(pl.col(pl.String).str.replace(_FORMULA, "'${1}"))
    return frame.rename(
        {name: f"'{name}" for name in frame.columns if name.startswith(tuple("=+-@"))}
    )


def write_frames(frames: Iterable[pl.DataFrame], path: Path, fractions: bool = False) -> None:
    """Block by block, as CSV, Parquet or a workbook. `fractions` keeps the milliseconds in CSV."""
    if path.suffix.lower() == ".xlsx":
        held: list[pl.DataFrame] = []
        for frame in frames:
            held.append(frame)
            _check_rows(sum(map(len, held)), path)
        write_workbook({"data": pl.concat(held)}, path)
        return
    with replacing(path) as draft, draft.open("wb") as stream:
        if path.suffix.lower() == ".parquet":
            _parquet(iter(frames), stream)
            return
        stamp = "%Y-%m-%dT%H:%M:%S%.3fZ" if fractions else "%Y-%m-%dT%H:%M:%S%.fZ"
        for number, frame in enumerate(frames):
            guarded(frame).write_csv(stream, include_header=not number, datetime_format=stamp)


def write_workbook(
    sheets: Mapping[str, pl.DataFrame], path: Path, zone: str = CENTRAL_EUROPE
) -> None:
    """Instants become text in local time with the offset, since a cell cannot hold a zone."""
    import xlsxwriter

    for frame in sheets.values():
        _check_rows(len(frame), path)
    plain = {"strings_to_formulas": False, "strings_to_urls": False, "nan_inf_to_errors": True}
    with replacing(path) as draft:
        book = xlsxwriter.Workbook(draft, plain | {"default_date_format": "yyyy-mm-dd"})
        bold = book.add_format({"bold": True})
        for title, frame in sheets.items():
            sheet = book.add_worksheet(title)
            instants = pl.selectors.datetime(time_zone="*").dt.convert_time_zone(zone)
            cells = frame.with_columns(instants.dt.strftime("%Y-%m-%d %H:%M:%S%.f%:z"))
            sheet.add_write_handler(str, lambda own, *cell: own.write_string(*cell))
            sheet.write_row(0, 0, cells.columns, bold)
            for number, row in enumerate(cells.iter_rows(), 1):
                sheet.write_row(number, 0, row)
            sheet.freeze_panes(1, 0)
            sheet.autofit()
        try:
            book.close()
        except xlsxwriter.exceptions.FileCreateError as error:
            raise OSError(str(error)) from error


def _check_rows(count: int, path: Path) -> None:
    if count > _SHEET_ROWS:
        cause = say("a sheet holds {most:,} rows at most; write .csv or .parquet", most=_SHEET_ROWS)
        raise InputError(cause, str(path))


def _parquet(frames: Iterator[pl.DataFrame], stream: IO[bytes]) -> None:
    first, refusals = next(frames), []

    def source(*_: object) -> Iterator[pl.DataFrame]:
        try:
            yield from chain([first], frames)
        except InputError as error:  # polars would wrap it
            refusals.append(error)

    try:
        register_io_source(source, schema=first.schema).sink_parquet(stream)
    except pl.exceptions.PolarsError as error:  # a full disk arrives in this form
        raise OSError(str(error)) from error
    if refusals:
        raise refusals[0]
