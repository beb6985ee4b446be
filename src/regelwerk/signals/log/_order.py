"""A log's rows in the order of time, in pieces that fit the memory."""

import tempfile
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import polars as pl

from regelwerk.language import foreign, say
from regelwerk.results import InputError

PIECE_ROWS = 1_000_000


def read_ahead(frames: Iterator[pl.DataFrame]) -> Iterator[pl.DataFrame]:
    """The next piece is read while this one is worked on."""
    with ThreadPoolExecutor(1) as reader:
        coming = reader.submit(next, frames, None)
        while (frame := coming.result()) is not None:
            coming = reader.submit(next, frames, None)
            yield frame


def through_disk(
    frames: Iterable[pl.DataFrame], first_ms: int, last_ms: int, rows: int
) -> Iterator[pl.DataFrame]:
    """Rows in any order are dealt out to stretches of time, and each stretch is sorted."""
    stretches = -(-rows // PIECE_ROWS)
    stretch = (pl.col("time") - first_ms) // ((last_ms - first_ms) // stretches + 1)
    with tempfile.TemporaryDirectory(prefix="regelwerk-") as scratch:
        files: dict[int, list[Path]] = {}
        for number, frame in enumerate(frames):
            for (key,), part in frame.group_by(stretch.alias("stretch")):
                path = Path(scratch, f"{key}-{number}.arrow")
                try:
                    part.select(frame.columns).write_ipc(path, compression="lz4")
                except OSError as error:
                    raise InputError(
                        say("no room to sort the rows: {error}", error=foreign(error)), scratch
                    ) from None
                files.setdefault(int(str(key)), []).append(path)
        for _, paths in sorted(files.items()):
            parts = [pl.read_ipc(path.read_bytes()) for path in paths]
            yield pl.concat(parts).sort("time", maintain_order=True)


def whole_instants(
    frames: Iterable[pl.DataFrame], ahead_ms: int
) -> Iterator[tuple[pl.DataFrame, int | None]]:
    """Pieces that cut no instant in two. Each comes with the time from which it only looks
    ahead; the next piece begins there. The last has None."""
    held: pl.DataFrame | None = None
    for frame in frames:
        if held is not None and len(held):
            times = held["time"]
            complete = int(times.search_sorted(frame["time"][0]))
            border = times[complete - 1] - ahead_ms + 1 if complete else times[0]
            if border > times[0]:
                yield held[:complete], border
                held = held[int(times.search_sorted(border)) :]
        held = frame if held is None else pl.concat([held, frame])
    if held is not None:
        yield held, None
