"""Tables as files. Users' text stays text when a spreadsheet opens them."""

from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import IO

import polars as pl
from polars.io.plugins import register_io_source

from regelwerk.results import InputError
from regelwerk.results.output import replacing

TABLE_SUFFIXES = (".csv", ".parquet")
_FORMULA = r"^([=+\-@\t\r])"


def guarded(frame: pl.DataFrame) -> pl.DataFrame:
    """An apostrophe before text that a spreadsheet would run. The reader takes it off again."""
    frame = frame.with_columns(pl.col(pl.String).str.replace(_FORMULA, "'${1}"))
    return frame.rename(
        {name: f"'{name}" for name in frame.columns if name.startswith(tuple("=+-@"))}
    )


def write_frames(frames: Iterable[pl.DataFrame], path: Path, fractions: bool = False) -> None:
    """Block by block, as CSV or Parquet. `fractions` keeps the milliseconds of instants in CSV."""
    with replacing(path) as draft, draft.open("wb") as stream:
        if path.suffix.lower() == ".parquet":
            _parquet(iter(frames), stream)
            return
        stamp = "%Y-%m-%dT%H:%M:%S%.3fZ" if fractions else "%Y-%m-%dT%H:%M:%S%.fZ"
        for number, frame in enumerate(frames):
            guarded(frame).write_csv(stream, include_header=not number, datetime_format=stamp)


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
