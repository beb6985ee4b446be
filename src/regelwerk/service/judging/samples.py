"""The samples behind a result's plots, kept in blocks so that any stretch is quick to fetch.

All blocks of a job are one file. Each is there twice: whole, and thinned for a wide view.
"""

import io
import math
from collections.abc import Callable, Iterator
from typing import IO, Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from regelwerk.results.thin import Samples, thin_band, thin_line
from regelwerk.service.base import Record
from regelwerk.service.plots import as_numbers, listed

_BLOCK = 2**18
_MOST_WHOLE_BLOCKS, _MOST_THINNED_BLOCKS = 3, 45  # that one view reads
_MOST_BYTES = 200_000_000  # of a job's whole blocks
_DIGITS = 7
Columns = list[NDArray[np.float64]]


class Block(NamedTuple):
    """`whole` and `thinned` are each an offset and a length in the file."""

    first: float
    last: float
    whole: tuple[int, int] | None
    thinned: tuple[int, int]


def _encoded(columns: Columns) -> bytes:
    """As steps between whole numbers, which take about a byte each. Headings give the scale."""
    parts = []
    for place, values in enumerate(columns):
        is_known = np.isfinite(values)
        known = np.where(is_known, values, 0)
        if place == 0:
            power = 0 if np.array_equal(known, known.round()) else 6
        else:
            power = _DIGITS - 1 - math.floor(math.log10(max(np.abs(known).max(), 1e-9)))
        steps = np.diff((known * 10.0**power).round().astype(np.int64), prepend=0)
        parts += [pl.Series(f"{place}:{power}", steps), pl.Series(f"{place}:known", is_known)]
    pl.DataFrame(parts).write_parquet(content := io.BytesIO(), statistics=False)
    return content.getvalue()


def _decoded(content: bytes) -> Columns:
    parts = pl.read_parquet(content).get_columns()
    return [
        np.where(known, steps.to_numpy().cumsum() / 10.0 ** int(steps.name[2:]), np.nan)
        for steps, known in zip(parts[::2], parts[1::2], strict=True)
    ]


def _thinned(columns: Columns) -> Columns:
    if len(columns) == 2:
        line = thin_line("", columns[0], columns[1])
        return [line.x, line.y]
    band = thin_band("", *columns)
    return [band.x, band.low, band.high]


def _in_blocks(samples: Samples) -> Iterator[Columns]:
    """Of an even size, however the samples come."""
    rest: Columns = []
    for given in samples():
        columns = [as_numbers(np.asarray(column)) for column in given]
        if rest:
            columns = [np.concatenate(pair) for pair in zip(rest, columns, strict=True)]
        whole = len(columns[0]) // _BLOCK * _BLOCK
        for start in range(0, whole, _BLOCK):
            yield [column[start : start + _BLOCK] for column in columns]
        rest = [column[whole:] for column in columns]
    if rest and len(rest[0]):
        yield rest


def write(samples: Samples, file: IO[bytes]) -> list[Block]:
    """Appends one layer. One whose x runs back, as in a loop, has no stretches, and is left out."""

    def append(content: bytes) -> tuple[int, int]:
        return file.tell(), file.write(content)

    found: list[tuple[float, float, tuple[int, int] | None, bytes]] = []
    for columns in _in_blocks(samples):
        x = columns[0]
        if not np.all(np.diff(x) >= 0):
            return []
        whole = append(_encoded(columns)) if file.tell() < _MOST_BYTES else None
        found.append((float(x[0]), float(x[-1]), whole, _encoded(_thinned(columns))))
    return [Block(first, last, whole, append(thinned)) for first, last, whole, thinned in found]


def stretch(
    index: list[Any], read: Callable[[int, int], bytes], start: float, end: float
) -> Record | None:
    """A layer from `start` to `end`, or None where its summary is as good as can be had."""
    blocks = [own for own in map(Block._make, index) if own.last >= start and own.first <= end]
    if not 0 < len(blocks) <= _MOST_THINNED_BLOCKS:
        return None
    places = [own.whole for own in blocks if own.whole]
    if not (is_whole := len(places) == len(blocks) <= _MOST_WHOLE_BLOCKS):
        places = [own.thinned for own in blocks]
    offset = places[0][0]
    content = read(offset, sum(places[-1]) - offset)
    parts = [_decoded(content[at - offset : at - offset + size]) for at, size in places]
    columns = [np.concatenate(own) for own in zip(*parts, strict=True)]
    first, last = np.searchsorted(columns[0], start), np.searchsorted(columns[0], end, "right")
    columns = [column[max(0, first - 1) : last + 1] for column in columns]
    shown = _thinned(columns)
    names = ("x", "y") if len(shown) == 2 else ("x", "low", "high")
    return {
        "type": "Line" if len(shown) == 2 else "Band",
        "is_summary": not is_whole or len(shown[0]) < len(columns[0]),
        **dict(zip(names, map(listed, shown), strict=True)),
    }
