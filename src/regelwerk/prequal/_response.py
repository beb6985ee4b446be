"""When a plant begins to answer a setpoint change (DE-PQ §1.4, §2.3.2)."""

import numpy as np

from regelwerk.prequal._recording import Floats
from regelwerk.results import Status


def response_time(
    since: Floats, moved: Floats, power: float, rounding: float, noise: float, limit_s: float
) -> tuple[Status, float | None, float]:
    """The status, when the reserve leaves the old mean clearly and for good, and when it last
    touches that mean."""
    unclear = np.flatnonzero(moved <= max(rounding, 2 * noise))
    first_clear = unclear[-1] + 1 if len(unclear) else 0
    clear_s = float(since[first_clear]) if first_clear < len(since) else None
    touching = np.flatnonzero(moved <= 1e-9 * power)
    literal_s = float(since[touching[-1]]) if len(touching) else 0.0
    if clear_s is not None and clear_s <= limit_s:
        return Status.PASS, clear_s, literal_s
    is_open = clear_s is not None and literal_s <= limit_s
    return Status.REVIEW if is_open else Status.FAIL, clear_s, literal_s


def minimum_curve(since: Floats, start_s: float, half_s: float, full_s: float) -> Floats:
    """The least share of the power at each time (DE-PQ §3.1.1, eq. 3.3-3.6; CH-PQ §6.4)."""
    return np.asarray(np.interp(since, (start_s, half_s, full_s), (0, 0.5, 1)))


def still_until(since: Floats, moved: Floats, threshold: float) -> int:
    """The last sample before the reserve has moved past the threshold three times running."""
    past = np.append(moved > threshold, [True, True])
    starts = np.flatnonzero(past[:-2] & past[1:-1] & past[2:])
    return max(0, int(starts[0]) - 1) if len(starts) else len(since) - 1
