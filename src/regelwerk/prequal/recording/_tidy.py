"""One unit's rows, sorted and without repeats or holes. All is counted; nothing is interpolated."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from regelwerk.language import say
from regelwerk.prequal.recording._missing import lost_ends, unseen_s
from regelwerk.prequal.recording._recording import (
    CARRIED_S,
    Flags,
    Floats,
    Recording,
    signal_column,
)
from regelwerk.results import InputError
from regelwerk.tables.fields import ReadLog, quoted
from regelwerk.tables.series.quality import on_change_note, repeated_times
from regelwerk.tables.values.stamps import Ints

LARGEST_MW = 2e4
_COMMANDS = ("setpoint_mw", "operating_point_mw", "limit_mw", "received_mw")


@dataclass(frozen=True)
class Rows:
    """`unseen_s` is, for each row, how much earlier its request may have come."""

    file: str
    ms: Ints
    columns: dict[str, Floats]
    unseen_s: Floats

    def take(self, rows: Ints | Flags) -> "Rows":
        columns = {name: values[rows] for name, values in self.columns.items()}
        return Rows(self.file, self.ms[rows], columns, self.unseen_s[rows])


def tidied(name: str, rows: Rows, needed: Collection[str], dated: bool, log: ReadLog) -> Recording:
    if (rows.ms[1:] < rows.ms[:-1]).any():
        rows = rows.take(np.argsort(rows.ms, kind="stable"))
        log.note(rows.file, say("the rows were not in order, and were sorted by time."))
    ends: list[tuple[float, float]] = []
    if not all(np.isfinite(values).all() for values in rows.columns.values()):
        rows, ends = _complete(rows, needed, log)
    rows, conflicts = _once_each(rows, log)
    if len(rows.ms) < 3:
        cause = say("there are fewer than three complete rows")
        if name != rows.file:
            cause = say(
                "there are fewer than three complete rows for unit {name}", name=quoted(name)
            )
        raise InputError(cause, rows.file)
    start_ms = int(rows.ms[0])
    return Recording(
        name,
        start_ms,
        dated,
        (rows.ms - start_ms) / 1000,
        rows.columns,
        conflicts=conflicts,
        unseen_s=rows.unseen_s if rows.unseen_s.any() else None,
        lost_ends=tuple((start - start_ms / 1000, end - start_ms / 1000) for start, end in ends),
    )


def _complete(
    rows: Rows, needed: Collection[str], log: ReadLog
) -> tuple[Rows, list[tuple[float, float]]]:
    """The rows that have every value, and the spans at the ends that lack one under a request."""
    blanked = {name: np.where(np.isinf(v), np.nan, v) for name, v in rows.columns.items()}
    unseen, signal = np.maximum(rows.unseen_s, _unseen(rows.ms, blanked)), signal_column(blanked)
    columns = dict(rows.columns)
    for name in columns:
        # A blank beside a measured power must not take that power out of the test.
        if name not in needed and name not in (*_COMMANDS, signal):
            columns[name] = _filled(blanked[name], name, rows.file, log)
        elif name in _COMMANDS or name not in needed:
            columns[name] = _filled(columns[name], name, rows.file, log)
    complete = np.logical_and.reduce([np.isfinite(values) for values in columns.values()])
    kept, ends = np.flatnonzero(complete), []
    if len(kept) < len(complete):
        note = say(
            "rows that lack a value, and count as missing: {count:,}.",
            count=len(complete) - len(kept),
        )
        log.note(rows.file, note)
    if len(kept):
        asked = {
            name: _carried(values) if name in _COMMANDS else values
            for name, values in blanked.items()
        }
        ends = lost_ends(rows.ms / 1000, asked, kept[0], kept[-1])
        # A dropped row hands its doubt on to the next that is kept.
        unseen[kept] = np.maximum.reduceat(unseen[: kept[-1] + 1], np.append(0, kept[:-1] + 1))
    return Rows(rows.file, rows.ms, columns, unseen).take(kept), ends


def _unseen(ms: Ints, columns: dict[str, Floats]) -> Floats:
    """Of the rows that share a time, the first is used."""
    unseen, firsts = np.zeros(len(ms)), np.diff(ms, prepend=ms[0] - 1) > 0
    own = {name: values[firsts] for name, values in columns.items()}
    unseen[firsts] = unseen_s((ms[firsts] - ms[0]) / 1000, own)
    return unseen


def _carried(values: Floats) -> Floats:
    return values[np.maximum.accumulate(np.where(np.isnan(values), 0, np.arange(len(values))))]


def _filled(values: Floats, name: str, file: str, log: ReadLog) -> Floats:
    """A blank after a lost sample stays lost."""
    blank = np.isnan(values)
    if name == "limit_mw":  # blank means that nothing is curtailed
        return np.where(blank, LARGEST_MW, values)
    if not blank.any():
        return values
    values = _carried(values)
    if name not in _COMMANDS:
        values[np.isnan(values)] = values[np.isnan(values).argmin()]
    note = say(
        "{count:,} blank cells of {name} were taken as unchanged.", count=blank.sum(), name=name
    )
    log.note(file, note)
    return values


def _once_each(rows: Rows, log: ReadLog) -> tuple[Rows, int]:
    """Also how many rows repeat a time with other values."""
    repeated = np.flatnonzero(rows.ms[1:] == rows.ms[:-1]) + 1
    if not len(repeated):
        return rows, 0
    differing = [values[repeated] != values[repeated - 1] for values in rows.columns.values()]
    conflicts = int(np.logical_or.reduce(differing).sum())
    if 4 * conflicts > len(rows.ms):
        raise repeated_times(conflicts, len(rows.ms), rows.file)
    note = say("{count:,} rows repeat a time; the first of each is used.", count=len(repeated))
    log.note(rows.file, note)
    return rows.take(np.delete(np.arange(len(rows.ms)), repeated)), conflicts


def refuse_if_on_change(unit: Recording, file: str) -> None:
    """Such a log is fine while the plant moves and coarse while it rests. Taken as it stands, it
    would fail a good plant for its resolution."""
    pauses = np.diff(unit.t)
    if len(pauses) < 20 or pauses.max() <= 1.1 * CARRIED_S:
        return
    short = max(np.partition(pauses, 2)[2], np.quantile(pauses, 0.02))
    long = pauses[pauses > max(3 * short, 1.1 * CARRIED_S)]
    if (
        len(long) >= 10
        and 2 * long.sum() > pauses.sum()
        and 2 * np.median(long) * len(long) > long.sum()
    ):
        raise InputError(on_change_note(), file)
