"""The changes that a log asks of its plant."""

import numpy as np

from regelwerk.prequal.recording._recording import Floats, Recording, held_at, signal_column

_MOST = 60
_LARGE = 0.15  # of the largest change


def signal_of(recording: Recording) -> Floats | None:
    """What asks for reserve, rising with the reserve, in a unit of its own."""
    name = signal_column(recording.columns)
    if name is None:
        return None
    return -recording.deviation_mhz if name == "frequency_hz" else recording[name]


def largest_changes(t: Floats, signal: Floats, within_s: float) -> tuple[Floats, Floats]:
    """The last instant before each large change, and its size within so many seconds, in order."""
    thinned = slice(None, None, len(t) // 200_000 + 1)
    t, signal = t[thinned], signal[thinned]
    sizes = (held_at(t, signal, t + within_s) - signal) * (t + within_s <= t[-1])
    free, least = abs(sizes), _LARGE * float(abs(sizes).max())
    rows: list[int] = []
    while len(rows) < _MOST and free.max() > least:
        row = int(free.argmax())
        near = slice(row, int(np.searchsorted(t, t[row] + within_s)))
        row += int(np.flatnonzero(free[near] >= 0.9 * free[row])[-1])
        rows.append(row)
        free[slice(*np.searchsorted(t, (t[row] - 1.1 * within_s, t[row] + 1.1 * within_s)))] = 0
    rows.sort()
    return t[rows], sizes[rows]


def request_count(recording: Recording) -> int:
    """How often the signal or the operating point sets out for a new level."""
    count = 0
    for signal in (signal_of(recording), recording.columns.get("operating_point_mw")):
        if signal is None:
            continue
        moving = np.diff(signal) != 0
        if moving.mean() < 0.5:
            count += int((moving & ~np.append(False, moving[:-1])).sum())
        else:
            count += min(12, len(largest_changes(recording.t, signal, 60)[0]))
    return count
