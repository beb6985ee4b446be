"""From a logger's files to recordings, one for each unit."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from itertools import groupby
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from regelwerk.language import say
from regelwerk.language.options import option
from regelwerk.prequal.recording import _reserve
from regelwerk.prequal.recording._options import LogOptions as LogOptions
from regelwerk.prequal.recording._options import edges_of, inverted
from regelwerk.prequal.recording._recording import Floats, Recording, signal_column
from regelwerk.prequal.recording._tidy import LARGEST_MW, Rows, refuse_if_on_change, tidied
from regelwerk.prequal.recording.columns import DELIVERED, UNIT
from regelwerk.results import InputError
from regelwerk.tables.fields import Field, ReadLog, ReadOptions
from regelwerk.tables.layout.matching import UnclearColumnError
from regelwerk.tables.series.read import Block, Data, is_frame, paths_of, read_blocks
from regelwerk.tables.series.record import nothing_possible
from regelwerk.tables.values.lost import LOST, Losses
from regelwerk.tables.values.stamps import Ints
from regelwerk.timegrid import CENTRAL_EUROPE, find_zone

MOST_ROWS = 50_000_000
_POSSIBLE = {"frequency": (45, 55), "power": (-LARGEST_MW, LARGEST_MW)}


def read_units(data: Data, fields: Sequence[Field], options: ReadOptions | None) -> list[Recording]:
    """A recording for each table, or for each name in its `unit` column."""
    data, options = data if is_frame(data) else paths_of(data), options or LogOptions()
    if not _reserve.asks_for_reserve(fields):
        return _units(data, fields, options)
    try:
        return _units(data, [*fields, DELIVERED], options)
    except UnclearColumnError as error:
        try:
            return _units(data, _reserve.through_reserve(fields), options)
        except UnclearColumnError:
            raise error from None


def _units(data: Data, fields: Sequence[Field], options: ReadOptions) -> list[Recording]:
    log, rows = ReadLog(), 0
    units: list[Recording] = []
    for table, group in groupby(
        read_blocks(data, [*fields, UNIT], options, log), lambda b: b.table
    ):
        blocks = []
        for block in group:
            rows += len(block.time_ms)
            if rows > MOST_ROWS:
                cause = say("there are more rows than the limit of {most:,}", most=MOST_ROWS)
                raise InputError(cause, block.name)
            blocks.append(block)
        own = options.for_file(blocks[0].name)
        units += [replace(unit, table=table) for unit in _table(blocks, fields, own, log)]
    return [replace(units[0], notes=tuple(log.notes), inputs=tuple(log.inputs)), *units[1:]]


def _table(
    blocks: list[Block], fields: Sequence[Field], options: ReadOptions, log: ReadLog
) -> list[Recording]:
    file, dated = blocks[0].name, blocks[0].dated
    columns = _columns(blocks, fields, options, log)
    with np.errstate(invalid="ignore"):
        contradiction = _reserve.complete_powers(columns, file, log)
    signal = signal_column(columns) or ""
    earlier = [
        b.earlier_ms[signal] / 1000 if signal in b.earlier_ms else np.zeros(len(b.time_ms))
        for b in blocks
    ]
    rows = Rows(file, _end_to_end([b.time_ms for b in blocks]), columns, _end_to_end(earlier))
    needed = {"actual_mw", *(wanted.name for wanted in fields if wanted.required)}
    coarsest_s, units = max(block.coarsest_ms for block in blocks) / 1000, []
    for name, own in _rows_by_unit(blocks, _window(rows.ms, dated, options, file)):
        unit = tidied(
            name or file, rows if len(own) == len(rows.ms) else rows.take(own), needed, dated, log
        )
        if not options.on_change:
            refuse_if_on_change(unit, file)
        unit = _reserve.with_relative_setpoint(unit, options, file, log)
        _reserve.refuse_other_size(unit, file, log)
        doubts = (contradiction, _reserve.unlike_constant(unit, options), *log.doubts)
        unit = replace(unit, contradiction=next(filter(None, doubts), ""))
        units.append(replace(unit, coarsest_s=coarsest_s, on_change=options.on_change))
    return units


def _end_to_end(parts: list[NDArray[Any]]) -> NDArray[Any]:
    """Without a copy where there is only one, since fresh memory is slow to come by."""
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


def _columns(
    blocks: list[Block], fields: Sequence[Field], options: ReadOptions, log: ReadLog
) -> dict[str, Floats]:
    """With injection positive, and without impossible values."""
    file, columns = blocks[0].name, {}
    for wanted in (f for f in fields if f.name in blocks[0].values):
        values = _end_to_end([block.values[wanted.name] for block in blocks])
        low, high = _POSSIBLE.get(wanted.quantity, (-1e9, 1e9))
        possible = (values >= low) & (values <= high)
        if not possible.any():
            if wanted.required and np.isinf(values).any() and not np.isfinite(values).any():
                cause = say(
                    "every sample of {name} is lost or marked as bad. `regelwerk inspect` shows "
                    "the rows and the reason",
                    name=wanted.name,
                )
                raise InputError(cause, file)
            if wanted.required:
                raise nothing_possible(wanted.name, (low, high), file)
            continue
        if (impossible := np.isfinite(values) & ~possible).any():
            losses, rows = Losses(file, wanted.name), pl.concat([block.rows for block in blocks])
            losses.add("impossible", rows.filter(impossible), f"{values[impossible][0]:.10g}")
            losses.tell(log)
            values = np.where(impossible, LOST, values)
        is_inverted = wanted.name in inverted(options)
        columns[wanted.name] = np.where(np.isinf(values), LOST, -values) if is_inverted else values
    return columns


def _window(ms: Ints, dated: bool, options: ReadOptions, file: str) -> Ints:
    edges = {"start": option("start"), "end": option("end")}

    def edge(value: datetime | float | None, default: int) -> float:
        if value is None:
            return default
        if not isinstance(value, datetime):
            return value * 1000 + (int(ms.min()) if dated else 0)
        if not dated:
            raise InputError(
                say("the log has no dates; give {start} and {end} in seconds", **edges), file
            )
        zone = value.tzinfo or find_zone(options.timezone or CENTRAL_EUROPE)
        return value.replace(tzinfo=zone).timestamp() * 1000

    start, end = edges_of(options)
    rows = np.flatnonzero((ms >= edge(start, int(ms.min()))) & (ms <= edge(end, int(ms.max()))))
    if not len(rows):
        raise InputError(say("no row lies between {start} and {end}", **edges), file)
    return rows


def _rows_by_unit(blocks: list[Block], kept: Ints) -> list[tuple[str, Ints]]:
    if "unit" not in blocks[0].texts:
        return [("", kept)]
    names, file = pl.concat([block.texts["unit"] for block in blocks]).gather(kept), blocks[0].name
    if names.null_count() == len(names):
        return [("", kept)]
    if names.has_nulls():
        row = pl.concat([block.rows for block in blocks])[int(kept[names.is_null().arg_true()[0]])]
        raise InputError(say("the unit's name is missing"), file, row, "'unit'")
    groups = pl.DataFrame({"name": names, "row": kept}).group_by("name", maintain_order=True).all()
    return [
        (name, rows.to_numpy()) for name, rows in zip(groups["name"], groups["row"], strict=True)
    ]
