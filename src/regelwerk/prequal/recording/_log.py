"""From a logger's files to recordings, one for each unit."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import groupby

import numpy as np
import polars as pl

from regelwerk.prequal.recording._missing import lost_ends, unseen_s
from regelwerk.prequal.recording._recording import Floats, Recording
from regelwerk.prequal.recording.columns import UNIT
from regelwerk.results import InputError
from regelwerk.tables.fields import Field, ReadLog, ReadOptions, quoted
from regelwerk.tables.series.read import Block, Data, read_blocks
from regelwerk.tables.values.stamps import Ints
from regelwerk.timegrid import CENTRAL_EUROPE, find_zone

MOST_ROWS = 50_000_000
_POSSIBLE = {"frequency": (45, 55), "power": (-2e4, 2e4)}
_COMMANDS = ("setpoint_mw", "operating_point_mw", "limit_mw", "received_mw")
_INVERTIBLE = ("actual_mw", "operating_point_mw", "setpoint_mw", "received_mw")


@dataclass(frozen=True, kw_only=True)
class LogOptions(ReadOptions):
    """The reader's options, and those for a test log.

    `invert` names columns that are logged with consumption positive. `start` and `end` keep a part
    of the log: each is a time, or a number of seconds as the log counts them (from its first row,
    if it has dates).
    """

    invert: Sequence[str] = ()
    start: datetime | float | None = None
    end: datetime | float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in self.invert:
            if name not in _INVERTIBLE:
                raise InputError(f"--invert knows {', '.join(_INVERTIBLE)}, not {quoted(name)}")


def read_units(data: Data, fields: Sequence[Field], options: ReadOptions | None) -> list[Recording]:
    """A recording for each table, or for each name in its `unit` column."""
    options, log = options or LogOptions(), ReadLog()
    units: list[Recording] = []
    rows = 0
    for _, group in groupby(read_blocks(data, [*fields, UNIT], options, log), lambda b: b.table):
        blocks = []
        for block in group:
            rows += len(block.time_ms)
            if rows > MOST_ROWS:
                raise InputError(f"there are more rows than the limit of {MOST_ROWS:,}", block.name)
            blocks.append(block)
        units += [replace(u, table=blocks[0].table) for u in _table(blocks, fields, options, log)]
    return [
        replace(u, notes=tuple(log.notes), inputs=tuple(log.inputs)) for u in units[:1]
    ] + units[1:]


def _table(
    blocks: list[Block], fields: Sequence[Field], options: ReadOptions, log: ReadLog
) -> list[Recording]:
    file, dated = blocks[0].name, blocks[0].dated
    ms = np.concatenate([block.time_ms for block in blocks])
    columns: dict[str, Floats] = {}
    for wanted in (f for f in fields if f.name in blocks[0].values):
        values = np.concatenate([block.values[wanted.name] for block in blocks])
        low, high = _POSSIBLE.get(wanted.quantity, (-1e9, 1e9))
        impossible = (values < low) | (values > high)
        values[impossible] = np.nan
        if np.isnan(values).all():
            if wanted.required:
                raise InputError(
                    f"{wanted.name} has no value from {low:g} to {high:g}; check the column and "
                    "its unit (--column, --unit)",
                    file,
                )
            continue
        if impossible.any():
            log.note(file, f"{impossible.sum():,} values of {wanted.name} are impossible.")
        columns[wanted.name] = -values if wanted.name in getattr(options, "invert", ()) else values
    needed = {wanted.name for wanted in fields if wanted.required}
    kept = _window(ms, dated, options, file)
    return [
        _tidy(
            name or file,
            ms[rows],
            {n: v[rows] for n, v in columns.items()},
            needed,
            dated,
            file,
            log,
        )
        for name, rows in _rows_by_unit(blocks, kept, options)
    ]


def _window(ms: Ints, dated: bool, options: ReadOptions, file: str) -> Ints:
    def edge(value: datetime | float | None, default: int) -> float:
        if value is None:
            return default
        if not isinstance(value, datetime):
            return value * 1000 + (int(ms.min()) if dated else 0)
        if not dated:
            raise InputError("the log has no dates; give --from and --to in seconds", file)
        zone = value.tzinfo or find_zone(options.timezone or CENTRAL_EUROPE)
        return value.replace(tzinfo=zone).timestamp() * 1000

    start, end = getattr(options, "start", None), getattr(options, "end", None)
    rows = np.flatnonzero((ms >= edge(start, int(ms.min()))) & (ms <= edge(end, int(ms.max()))))
    if not len(rows):
        raise InputError("no row lies between --from and --to", file)
    return rows


def _rows_by_unit(blocks: list[Block], kept: Ints, options: ReadOptions) -> list[tuple[str, Ints]]:
    if "unit" not in blocks[0].texts:
        return [("", kept)]
    names, file = pl.concat([block.texts["unit"] for block in blocks]).gather(kept), blocks[0].name
    if names.null_count() == len(names):
        return [("", kept)]
    if names.has_nulls():
        row = pl.concat([block.rows for block in blocks])[int(kept[names.is_null().arg_true()[0]])]
        raise InputError("the unit's name is missing", file, row, "'unit'")
    groups = pl.DataFrame({"name": names, "row": kept}).group_by("name", maintain_order=True).all()
    if all(re.fullmatch("(?i)[kmg]?w", name) for name in groups["name"]):
        if groups["name"].str.to_lowercase().to_list() != ["mw"] and not options.units:
            raise InputError(
                f"the unit column holds {quoted(groups[0, 'name'])}, not a technical unit's name; "
                "put the unit of power into the headings, or give --unit for each column",
                file,
            )
        return [("", kept)]
    return [
        (name, rows.to_numpy()) for name, rows in zip(groups["name"], groups["row"], strict=True)
    ]


def _tidy(
    name: str,
    ms: Ints,
    columns: dict[str, Floats],
    needed: set[str],
    dated: bool,
    file: str,
    log: ReadLog,
) -> Recording:
    """Sort, and drop repeated and empty rows. All of it is counted, and nothing is interpolated."""
    names, matrix = list(columns), np.array(list(columns.values()))
    if len(ms) > 1 and np.diff(ms).min() < 0:
        order = np.argsort(ms, kind="stable")
        ms, matrix = ms[order], matrix[:, order]
        log.note(file, "the rows were not in order, and were sorted by time.")
    unseen, ends = None, []
    if np.isnan(matrix).any():
        t = ms / 1000
        unseen = _unseen(ms, dict(zip(names, matrix, strict=True)))
        for row, column in enumerate(names):
            # A blank beside a measured power must not take that power out of the test.
            if column in _COMMANDS or column not in needed:
                _fill_forward(matrix[row], column, file, log)
        complete = ~np.isnan(matrix).any(axis=0)
        if not complete.all():
            log.note(file, f"{(~complete).sum():,} rows lack a value, and count as missing.")
        rows = np.flatnonzero(complete)
        if len(rows):
            ends = lost_ends(t, dict(zip(names, matrix, strict=True)), rows[0], rows[-1])
            # A dropped row hands its doubt on to the next that is kept.
            unseen = np.maximum.reduceat(unseen[: rows[-1] + 1], np.append(0, rows[:-1] + 1))
        ms, matrix = ms[complete], matrix[:, complete]
    repeated = np.flatnonzero(np.diff(ms) == 0) + 1
    conflicts = int((matrix[:, repeated] != matrix[:, repeated - 1]).any(axis=0).sum())
    if 4 * conflicts > len(ms):
        raise InputError(
            f"{conflicts:,} of {len(ms):,} rows repeat a time with other values. The times may "
            "have lost their seconds in a spreadsheet, or several units may lack a column 'unit'",
            file,
        )
    if len(repeated):
        log.note(file, f"{len(repeated):,} rows repeat a time; the first of each is used.")
        ms, matrix = np.delete(ms, repeated), np.delete(matrix, repeated, axis=1)
        unseen = None if unseen is None else np.delete(unseen, repeated)
    if len(ms) < 3:
        whose = "" if name == file else f" for unit {quoted(name)}"
        raise InputError(f"there are fewer than three complete rows{whose}", file)
    zero_s = int(ms[0]) / 1000
    return Recording(
        name,
        int(ms[0]),
        dated,
        (ms - ms[0]) / 1000,
        dict(zip(names, matrix, strict=True)),
        conflicts=conflicts,
        unseen_s=unseen if unseen is not None and unseen.any() else None,
        lost_ends=tuple((start - zero_s, end - zero_s) for start, end in ends),
    )


def _unseen(ms: Ints, columns: dict[str, Floats]) -> Floats:
    """Of the rows that share a time, the first is used."""
    unseen, firsts = np.zeros(len(ms)), np.diff(ms, prepend=ms[0] - 1) > 0
    own = {name: values[firsts] for name, values in columns.items()}
    unseen[firsts] = unseen_s((ms[firsts] - ms[0]) / 1000, own)
    return unseen


def _fill_forward(values: Floats, column: str, file: str, log: ReadLog) -> None:
    blank = np.isnan(values)
    if column == "limit_mw":  # blank means that nothing is curtailed
        values[blank] = _POSSIBLE["power"][1]
    elif blank.any():
        last = np.maximum.accumulate(np.where(blank, 0, np.arange(len(values))))
        values[:] = values[last]
        if column not in _COMMANDS:
            values[np.isnan(values)] = values[np.isnan(values).argmin()]
        log.note(file, f"{blank.sum():,} blank cells of {column} were taken as unchanged.")
