"""What is wrong with a record: counted, and put into words."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from regelwerk.timegrid import instant, local_text

# The real frequency of 2024 and 2025 never stands still for longer than 120 s.
FROZEN_AFTER_S = 300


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
        lines = []
        if self.longest_gap_ms is not None:
            start = local_text(instant(self.longest_gap_ms), zone)
            lines.append(
                f"Gaps: {self.gaps:,}, in all {self.missing_s:,.10g} s. The longest lasts "
                f"{self.longest_gap_s:,.10g} s from {start}."
            )
        if self.impossible:
            lines.append(f"Impossible values: {self.impossible:,}. They count as missing.")
        if self.blank:
            lines.append(f"Rows without a value: {self.blank:,}. They count as missing.")
        if self.duplicates:
            lines.append(f"Duplicate times: {self.duplicates:,}. The first row of each is used.")
        if self.overlapping_files:
            lines.append(
                f"Files overlap for {self.overlap_s:,.10g} s, starting with "
                f"{self.overlapping_files[0]}. The finer file is used, and else the earlier."
            )
        if self.conflicting_s:
            lines.append(f"Values given twice disagree for {self.conflicting_s:,.10g} s.")
        if self.out_of_order:
            lines.append(
                f"Rows earlier than the one before: {self.out_of_order:,}. They were sorted."
            )
        if frozen and self.first_freeze_ms is not None:
            lines.append(
                f"Frozen stretches (one value for {FROZEN_AFTER_S} s or more): {self.freezes:,}, "
                f"in all {self.frozen_s:,.10g} s, the first from "
                f"{local_text(instant(self.first_freeze_ms), zone)}. They are used as they stand."
            )
        return lines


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
        starts, ends = runs(values == missing)
        lengths = ends - starts
        into.gaps, into.missing_s = len(starts), int(lengths.sum()) * tick_ms / 1000
        into.longest_gap_s = int(lengths.max()) * tick_ms / 1000
        into.longest_gap_ms = start_ms + int(starts[lengths.argmax()]) * tick_ms

    # A long enough run covers a whole stride of half its length, so only those are searched.
    least = max(FROZEN_AFTER_S * 1000, 10 * step_ms) // tick_ms
    stride = least // 2 - 1
    same = values[1:] == values[:-1]
    still = same[: len(same) // stride * stride].reshape(-1, stride).all(axis=1)
    for first, last in zip(*runs(still), strict=True):
        inner = int(first) * stride
        offset = max(0, inner - stride)
        starts, ends = runs(same[offset : (last + 1) * stride])
        run = int(np.searchsorted(ends, inner - offset, side="right"))
        length = int(ends[run] - starts[run]) + 1
        if length >= least and values[inner] != missing:
            into.freezes += 1
            into.frozen_s += length * tick_ms / 1000
            if into.first_freeze_ms is None:
                into.first_freeze_ms = start_ms + (offset + int(starts[run])) * tick_ms
