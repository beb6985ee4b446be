"""The steady steps of a frequency signal, with the power that each settles at."""

from dataclasses import dataclass

import numpy as np

from regelwerk.prequal.measurement._noise import spread
from regelwerk.prequal.recording._recording import Floats, Recording

_SHORTEST_S = 10


@dataclass(frozen=True)
class Step:
    """`error_mw` is how uncertain the noise leaves `mw`."""

    start_s: float
    dwell_s: float
    mhz: float
    mw: float
    error_mw: float


def steady_steps(recording: Recording, power: Floats) -> list[Step]:
    t, mhz = recording.t, recording.deviation_mhz
    wobble = float(np.quantile(abs(np.diff(mhz)), 0.9))
    if wobble > 0 and len(mhz) > 9:  # a running median keeps the edges
        windows = np.lib.stride_tricks.sliding_window_view(np.pad(mhz, 4, "edge"), 9)
        mhz = np.median(windows, axis=1)
    tolerance, edges = max(0.2, min(wobble, 1.5)), [0]
    for row in np.flatnonzero(np.diff(mhz)) + 1:
        if abs(mhz[row] - mhz[edges[-1]]) > tolerance:
            edges.append(int(row))
    steps = []
    for first, end in zip(edges, [*edges[1:], len(t)], strict=True):
        dwell = (t[end] if end < len(t) else recording.end_s) - t[first]
        if dwell >= _SHORTEST_S and end - first >= 4:
            settled = power[(first + end) // 2 : end]
            # Means of four parts show slow noise too, which single samples would understate.
            parts = np.array(
                [part.mean() for part in np.array_split(settled, min(4, len(settled)))]
            )
            error = max(spread(settled) / np.sqrt(len(settled)), float(parts.std()) / 2)
            level = round(float(np.median(mhz[first:end])), 1)
            steps.append(Step(float(t[first]), float(dwell), level, float(settled.mean()), error))
    return steps
