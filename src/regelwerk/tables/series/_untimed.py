"""Rows without a time: harmless ones are passed over, and a damaged one is refused."""

import numpy as np
import polars as pl

from regelwerk.language import say
from regelwerk.language.options import option
from regelwerk.results import InputError
from regelwerk.tables.fields import quoted
from regelwerk.tables.layout.clocks import CLOCK_KEYS
from regelwerk.tables.layout.headings import heading
from regelwerk.tables.sources.sheet import ROW, Sheet, as_text
from regelwerk.tables.values._times import Times
from regelwerk.tables.values.stamps import BAD

_FOOTER_ROWS = 20


def timed_rows(
    frame: pl.DataFrame, times: Times, sheet: Sheet, is_last: bool, passed_over: list[int]
) -> tuple[pl.DataFrame, Times]:
    """Drop empty rows, comments, repeated headers, totals and a last row that was cut off."""
    timed = times.ms > BAD // 2
    if timed.all():
        return frame, times
    untimed = frame.filter(~timed)
    untimed = untimed.with_columns(
        as_text(cells).str.strip_chars() for cells in untimed.drop(ROW).iter_columns()
    )
    untimed = untimed.filter(pl.any_horizontal(pl.exclude(ROW) != ""))
    stamp = pl.concat_str([c for c in ("date", "time") if c in frame.columns], separator=" ")
    broken = untimed.with_columns(time=stamp).filter(
        pl.col("time").str.contains("[0-9]"), ~pl.col("time").str.starts_with("#")
    )
    if is_last:
        last_timed = frame[int(np.flatnonzero(timed)[-1]), ROW] if timed.any() else 0
        below = broken.filter(pl.col(ROW) > last_timed)
        if len(below) <= _FOOTER_ROWS and below["time"].str.contains(r"^\W?[0-9]").sum() <= 1:
            broken = broken.filter(pl.col(ROW) <= last_timed)
    if len(broken):
        raise InputError(
            say(
                "{cell} is not a valid time. Write it like 2025-03-31 23:59:58 or 31.03.2025 "
                "23:59:58, or give {date_order} or {time_format}",
                cell=quoted(broken[0, "time"]),
                date_order=option("date_order"),
                time_format=option("time_format"),
            ),
            sheet.name,
            broken[0, ROW],
            sheet.layout.columns["time"].label,
        )
    _refuse_other_units(untimed, sheet)
    passed_over += untimed[ROW].to_list()
    return frame.filter(timed), times.take(timed)


def _refuse_other_units(untimed: pl.DataFrame, sheet: Sheet) -> None:
    """Files joined end to end repeat their header, and need not agree on the unit."""
    for name, column in sheet.layout.columns.items():
        if name in CLOCK_KEYS or column.unit is None:
            continue
        worded = untimed.filter(~pl.col(name).str.contains(r"^[-+.,0-9 ]*$"))
        for row, text in worded.unique(name, keep="first").head(100).select(ROW, name).rows():
            if heading(text).unit not in (None, column.unit):
                raise InputError(
                    say(
                        "a second header, {text}, has another unit; save each table as a file "
                        "of its own",
                        text=quoted(text),
                    ),
                    sheet.name,
                    row,
                    column.label,
                )
