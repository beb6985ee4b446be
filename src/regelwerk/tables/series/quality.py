"""What is wrong with a record: counted, and put into words."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from regelwerk.language import say
from regelwerk.language.options import option
from regelwerk.results import InputError
from regelwerk.tables import limits
from regelwerk.timegrid import instant, local_text

# The real frequency of 2024 and 2025 never stands still for longer than 120 s.
FROZEN_AFTER_S = 300
_SLICE = 4_000_000


@dataclass
class Quality:
    """`samples` counts the rows in use. `conflicting_s` is time given twice, with other values."""

    samples: int = 0
    blank: int = 0
    impossible: int = 0
    duplicates: int = 0
    out_of_order: int = 0
    conflicting_s: float = 0
    overlap_s: float = 0
    overlapping_files: list[str] = field(default_factory=list)
    gaps: int = 0
    missing_s: float = 0
    longest_gap_s: float = 0
    longest_gap_ms: int | None = None
    freezes: int = 0
    frozen_s: float = 0
    first_freeze_ms: int | None = None

    def findings(self, zone: str, frozen: bool = True) -> list[str]:
        """A sentence for each kind of fault that was found."""
        lines: list[str] = []
        if self.longest_gap_ms is not None:
            start = local_text(instant(self.longest_gap_ms), zone)
            lines.append(
                say(
                    "Gaps: {gaps:,}, in all {missing_s:,.10g} s. The longest lasts "
                    "{longest_gap_s:,.10g} s from {start}.",
                    gaps=self.gaps,
                    missing_s=self.missing_s,
                    longest_gap_s=self.longest_gap_s,
                    start=start,
                )
            )
        if self.impossible:
            lines.append(
                say(
                    "Impossible values: {impossible:,}. They count as missing.",
                    impossible=self.impossible,
                )
            )
        if self.blank:
            lines.append(
                say("Rows without a value: {blank:,}. They count as missing.", blank=self.blank)
            )
        if self.duplicates:
            lines.append(
                say(
                    "Duplicate times: {duplicates:,}. The first row of each is used.",
                    duplicates=self.duplicates,
                )
            )
        if self.overlapping_files:
            lines.append(
                say(
                    "Files overlap for {overlap_s:,.10g} s, starting with {file}. "
                    "The finer file is used, and else the earlier.",
                    overlap_s=self.overlap_s,
                    file=self.overlapping_files[0],
                )
            )
        if self.conflicting_s:
            lines.append(
                say(
                    "Values given twice disagree for {conflicting_s:,.10g} s.",
                    conflicting_s=self.conflicting_s,
                )
            )
        if self.out_of_order:
            lines.append(
                say(
                    "Rows earlier than the one before: {out_of_order:,}. They were sorted.",
                    out_of_order=self.out_of_order,
                )
            )
        if frozen and self.first_freeze_ms is not None:
            lines.append(
                say(
                    "Frozen stretches (one value for {frozen_after_s} s or more): {freezes:,}, "
                    "in all {frozen_s:,.10g} s, the first from {start}. They are "
                    "used as they stand.",
                    frozen_after_s=FROZEN_AFTER_S,
                    freezes=self.freezes,
                    frozen_s=self.frozen_s,
                    start=local_text(instant(self.first_freeze_ms), zone),
                )
            )
        return lines


def is_uneven(steps: Mapping[int, int]) -> bool:
    """Whether much of the time passes in many pauses of many lengths, none of them long."""
    short = min((step for step, count in steps.items() if count >= 3), default=0)
    longest = 1000 * limits.CARRIED_ON_CHANGE_S
    long = {step: count for step, count in steps.items() if 1.9 * short < step <= 1.1 * longest}
    whole = sum(step * count for step, count in steps.items() if step <= 1.1 * longest)
    return sum(long.values()) >= 10 and 2 * sum(s * n for s, n in long.items()) > whole


def on_change_note() -> str:
    return say(
        "the log looks as if its values were written on change, so the time between them is "
        "unknown. If the logger was set up so, give {option}.",
        option=option("on_change", True),
    )


def repeated_times(conflicts: int, rows: int, file: str, column: str | None = None) -> InputError:
    cause = say(
        "{conflicts:,} of {rows:,} rows repeat a time with another value. The times may have lost "
        "their seconds in a spreadsheet, or the file may hold several devices; choose one with "
        "{select}, or name a group's units in a column 'unit'",
        conflicts=conflicts,
        rows=rows,
        select=option("select", "VALUE", key="HEADER"),
    )
    return InputError(cause, file, None, column)


def runs(flags: NDArray[np.bool_]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Where each run of true flags starts, and the index after its end."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return edges[::2], edges[1::2]


def find_gaps_and_freezes(
    values: NDArray[np.int32],
    missing: int,
    start_ms: int,
    tick_ms: int,
    step_ms: int,
    into: Quality,
) -> None:
    if values.min() == missing:
        starts, ends = _missing_runs(values, missing)
        lengths = ends - starts
        into.gaps, into.missing_s = len(starts), int(lengths.sum()) * tick_ms / 1000
        into.longest_gap_s = int(lengths.max()) * tick_ms / 1000
        into.longest_gap_ms = start_ms + int(starts[lengths.argmax()]) * tick_ms

    # A long enough run covers a whole stride of half its length, so only those are searched.
    least = max(FROZEN_AFTER_S * 1000, 10 * step_ms) // tick_ms
    stride = least // 2 - 1
    marks = values[::stride]
    places = np.flatnonzero((marks[1:] == marks[:-1]) & (marks[1:] != missing))
    for offset in range(1, stride):
        places = places[values[places * stride + offset] == marks[places]]
    still = np.zeros(len(marks), bool)
    still[places] = True
    for first, last in zip(*runs(still), strict=True):
        inner = int(first) * stride
        offset = max(0, inner - stride)
        part = values[offset : (last + 1) * stride + 1]
        starts, ends = runs(part[1:] == part[:-1])
        run = int(np.searchsorted(ends, inner - offset, side="right"))
        length = int(ends[run] - starts[run]) + 1
        if length >= least:
            into.freezes += 1
            into.frozen_s += length * tick_ms / 1000
            if into.first_freeze_ms is None:
                into.first_freeze_ms = start_ms + (offset + int(starts[run])) * tick_ms


def _missing_runs(values: NDArray[np.int32], missing: int) -> tuple[NDArray[np.intp], ...]:
    """In slices, since a flag for each second of twenty years is a large array."""
    parts = []
    for first in range(0, len(values), _SLICE):
        before = bool(first and values[first - 1] == missing)
        flags = values[first : first + _SLICE] == missing
        parts.append(first + np.flatnonzero(np.diff(flags, prepend=before)))
    edges = np.concatenate([*parts, np.full(int(values[-1] == missing), len(values))])
    return edges[::2], edges[1::2]
