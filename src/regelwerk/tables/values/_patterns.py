"""Time stamps in a form that the user describes with a `strptime` pattern."""

import re
from contextlib import suppress
from datetime import UTC, datetime

import polars as pl

from regelwerk.tables.layout.cells import Kind
from regelwerk.tables.sources.sheet import trimmed

# polars is much faster than Python, and agrees with it on these.
_ALIKE = re.compile(r"(?:[^%]|%[YmdHMS])*")


def by_pattern(frame: pl.DataFrame, pieces: dict[Kind, str]) -> pl.DataFrame:
    """`time` and `date` in their types, as far as the pattern speaks of them."""
    if not pieces or frame["time"].dtype.is_temporal():
        return frame
    if "date" not in frame.columns:
        kind, pattern = list(pieces.items())[-1]
        parsed = _parsed(frame["time"], pattern)
        return frame.with_columns(time=parsed.dt.time() if kind == "clock" else parsed)
    if "date" in pieces and not frame["date"].dtype.is_temporal():
        frame = frame.with_columns(date=_parsed(frame["date"], pieces["date"]).dt.date())
    if "clock" in pieces:
        frame = frame.with_columns(time=_parsed(frame["time"], pieces["clock"]).dt.time())
    return frame


def _parsed(cells: pl.Series, pattern: str) -> pl.Series:
    texts, has_zone = trimmed(cells), "%z" in pattern
    if _ALIKE.fullmatch(pattern) and all(
        part in pattern for part in ("%Y", "%m", "%d", "%H", "%M")
    ):
        return texts.str.to_datetime(pattern, time_unit="ms", strict=False)

    def one(text: str | None) -> datetime | None:
        with suppress(ValueError, OverflowError):
            found = datetime.strptime(text or "", pattern)  # noqa: DTZ007
            return found.astimezone(UTC) if has_zone else found
        return None

    return pl.Series(
        [one(text) for text in texts], dtype=pl.Datetime("ms", "UTC" if has_zone else None)
    )
