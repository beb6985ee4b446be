"""The fast way through long frequency logs, whose rows differ in nothing but their digits.

Such rows form a rectangle of bytes, so each digit is a column of an array and no text is parsed.
"""

import re
from itertools import pairwise

import numpy as np
import polars as pl
from numpy.typing import NDArray

from regelwerk.tables.layout._header import Layout
from regelwerk.tables.values import stamps

_CLOCK = re.compile(rb"(?P<date>.+[ T])?\d\d:\d\d:\d\d")
_DECIMAL = re.compile(rb"\d{1,2}[.,](?P<decimals>\d{1,5})")
_LOW_HALVES = np.uint64(0x0F0F0F0F0F0F0F0F)  # leaves of each digit its value
_FOLD = 128  # numpy is slow along short rows, so this many are taken as one


def decode_aligned(
    block: bytes, separator: str, layout: Layout, date_order: str | None
) -> pl.DataFrame | None:
    """`time`, with its date, and the values; or None if any row needs a closer look."""
    first_row = block[: block.find(b"\n") + 1]
    cells = first_row[:-1].split(separator.encode())
    if len(block) % len(first_row) or b'"' in first_row:
        return None
    if len(cells) < layout.width or any(cells[layout.width :]):
        return None
    starts = np.cumsum([0, *(len(cell) + 1 for cell in cells)]).tolist()
    places = {n: range(starts[c.index], starts[c.index + 1] - 1) for n, c in layout.columns.items()}
    clock = _CLOCK.fullmatch(cells[layout.columns["time"].index])
    if not clock or bool(clock["date"]) == ("date" in places):
        return None
    scales = {}
    for name in places.keys() - {"time", "date"}:
        if not (number := _DECIMAL.fullmatch(cells[layout.columns[name].index])):
            return None
        scales[name] = 10 ** len(number["decimals"])
    rows = _Rectangle(block, first_row)
    if not rows.differ_only_in_digits():
        return None
    ms = _wall_clock(rows, places.get("date", places["time"][:-8]), places["time"][-8:], date_order)
    if ms is None:
        return None
    values = {name: rows.number(places[name]) / scale for name, scale in scales.items()}
    return pl.DataFrame({"time": pl.Series(ms).cast(pl.Datetime("ms")), **values})


def decode_stamps(cells: pl.Series, date_order: str | None) -> pl.Series:
    """A column of stamps that differ only in their digits, decoded. Any other stays as it is."""
    if cells.dtype != pl.String or cells.has_nulls() or cells.is_empty():
        return cells
    first = cells[0].encode()
    if not (clock := _CLOCK.fullmatch(first)) or not clock["date"]:
        return cells
    if (lengths := cells.str.len_bytes()).min() != lengths.max():
        return cells
    rows, place = _Rectangle(cells.str.join("").cast(pl.Binary)[0], first), range(len(first))
    ms = (
        _wall_clock(rows, place[:-8], place[-8:], date_order)
        if rows.differ_only_in_digits()
        else None
    )
    return cells if ms is None else pl.Series(cells.name, ms).cast(pl.Datetime("ms"))


class _Rectangle:
    """Rows of one length. A place is a range of positions in the row."""

    def __init__(self, block: bytes, first_row: bytes) -> None:
        self._block, self._first_row = block, first_row
        self._codes = np.frombuffer(block, np.uint8).reshape(-1, len(first_row))
        self._lowest, self._highest = self._extreme(np.minimum), self._extreme(np.maximum)

    def _extreme(self, pick: np.ufunc) -> NDArray[np.uint8]:
        count, width = self._codes.shape
        whole = count - count % _FOLD
        rows = self._codes[whole:]
        if whole:
            folded = pick.reduce(self._codes[:whole].reshape(-1, _FOLD * width))
            rows = np.concatenate((folded.reshape(-1, width), rows))
        return np.asarray(pick.reduce(rows))

    def differ_only_in_digits(self) -> bool:
        are_digits = (self._lowest >= ord("0")) & (self._highest <= ord("9"))
        return bool((are_digits | (self._lowest == self._highest)).all())

    def digit_pairs(self, place: range) -> list[tuple[NDArray[np.uint8], int]]:
        """The digits in a place of up to eight bytes, two at a time, and how many each holds."""
        count, width = self._codes.shape
        start = min(place.start, width - 8)
        digits = np.ndarray(count, "<u8", self._block, start, (width,)) & _LOW_HALVES
        # Each byte becomes ten times itself plus the next, for all eight in one multiplication.
        pairs = digits * np.uint64(10 * 256 + 1)
        pairs >>= np.uint64(8)
        found = re.compile(rb"\d\d?").finditer(self._first_row, place.start, place.stop)
        return [
            (
                (pairs if len(m[0]) == 2 else digits).view(np.uint8)[m.start() - start :: 8],
                len(m[0]),
            )
            for m in found
        ]

    def number(self, place: range) -> NDArray[np.int32]:
        """The digits in a place as one whole number."""
        (first, _), *others = self.digit_pairs(place)
        number = first.astype(np.int32)
        for pair, length in others:
            number *= 10**length
            number += pair
        return number

    def runs(self, place: range) -> list[tuple[str, slice]]:
        """Each run of rows that are equal in a place, with its text."""
        is_first = np.zeros(len(self._codes), bool)
        is_first[0] = True
        for position in place:
            if self._lowest[position] != self._highest[position]:
                column = self._codes[:, position].copy()
                is_first[1:] |= column[1:] != column[:-1]
        return [
            (self._codes[first, place.start : place.stop].tobytes().decode(), slice(first, end))
            for first, end in pairwise([*np.flatnonzero(is_first).tolist(), len(self._codes)])
        ]


def _wall_clock(
    rows: _Rectangle, date: range, clock: range, date_order: str | None
) -> NDArray[np.int64] | None:
    hours, minutes, seconds = (pair.astype(np.int16) for pair, _ in rows.digit_pairs(clock))
    if hours.max() > 23 or minutes.max() > 59 or seconds.max() > 59:
        return None
    days = rows.runs(date)
    if date_order is None and stamps.is_open(days[0][0]):
        return None
    midnights = {text: stamps.midnight_ms(text, date_order) for text in dict(days)}
    if stamps.BAD in midnights.values():
        return None
    of_day = (hours * 60 + minutes).astype(np.int32)
    of_day *= 60
    of_day += seconds
    of_day *= 1000
    ms: NDArray[np.int64] = of_day.astype(np.int64)
    for text, own in days:
        ms[own] += midnights[text]
    return ms
