"""What a log's blank cells and dropped ends leave unknown."""

from collections.abc import Mapping

import numpy as np

from regelwerk.prequal.measurement._noise import spread
from regelwerk.prequal.recording._recording import CARRIED_S, Floats, signal_column, usual_step
from regelwerk.tables.values.numbers import NOMINAL_HZ

_CHANGE = 0.01  # of the column's range: less is wobble
_AT_REST = 0.05  # of the largest request


def unseen_s(t: Floats, columns: Mapping[str, Floats]) -> Floats:
    """For each row, how much earlier its request may have come, within the blanks before it."""
    unseen = np.zeros(len(t))
    for name in (signal_column(columns), "operating_point_mw"):
        if name is None or name not in columns:
            continue
        rows = np.flatnonzero(~np.isnan(columns[name]))
        if not 0 < len(rows) < len(t):
            continue
        is_frequency, is_sparse = name == "frequency_hz", 2 * len(rows) < len(t)
        if is_frequency:  # a measurement, which is unknown up to the log's ends too
            rows = np.union1d(rows, [0, len(t) - 1])
        if len(rows) < 2 or (is_sparse and name == "operating_point_mw"):  # a schedule
            continue
        values, pauses = columns[name][rows], np.diff(t[rows])
        sizes = abs(np.diff(values))
        changes = is_frequency | (sizes > _CHANGE * np.ptp(values))
        if is_sparse and not is_frequency and _is_written_on_change(sizes, changes, pauses):
            continue
        step = usual_step(t[rows])
        step = step if step <= CARRIED_S else usual_step(t)
        counted = changes & (np.diff(rows) > 1) & (pauses > 1.5 * step)
        unseen[rows[1:]] = np.maximum(unseen[rows[1:]], (pauses - step) * counted)
    return unseen


def _is_written_on_change(sizes: Floats, changes: np.ndarray, pauses: Floats) -> bool:
    """No value is repeated, except to close the log. A wobbling value on a slow clock is not it."""
    is_clocked = spread(pauses) < 0.1 * np.median(pauses) and changes.mean() < 0.5
    return bool(sizes[:-1].all()) and not is_clocked


def lost_ends(
    t: Floats, columns: Mapping[str, Floats], first: int, last: int
) -> list[tuple[float, float]]:
    """The spans before row `first` and after row `last`, if reserve is asked for in them."""
    name = signal_column(columns)
    if name is None or (first, last) == (0, len(t) - 1):
        return []
    request = np.nan_to_num(columns[name] - NOMINAL_HZ * (name == "frequency_hz"))
    largest = float(abs(request).max())
    rest = min(max(_AT_REST * largest, 4 * spread(np.diff(request))), largest / 4)
    return [
        (float(t[start]), float(t[end]))
        for start, end in ((0, first), (last, len(t) - 1))
        if end > start and abs(request[start : end + 1]).max() > rest
    ]
