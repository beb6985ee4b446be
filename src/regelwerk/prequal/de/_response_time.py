"""The response time of aFRR (DE-PQ §1.4, §2.3.2): how it is measured, and its check.

The limit is `response_s` in `rulebooks/prequal_de.py`. The reading is `afrr_response` in
`_readings.py`.
"""

from dataclasses import dataclass

import numpy as np

from regelwerk.language import say, sentences
from regelwerk.prequal.measurement._course import Course
from regelwerk.prequal.recording._recording import Floats
from regelwerk.results import Check, Status
from regelwerk.rulebooks import Cited


@dataclass(frozen=True)
class Response:
    """`clear_s` is when the reserve leaves the old mean clearly and for good, and `literal_s` when
    it last touches that mean. `was_ahead` says that it had left the mean before the call."""

    status: Status
    clear_s: float | None
    literal_s: float
    was_ahead: bool = False


def response_time(course: Course, rounding_mw: float, limit_s: float) -> Response:
    """The time until the reserve has left the old mean for good, by more than rounding and noise.

    It passes if that is within `limit_s`, edge included. If the plant is in time only by its last
    touch of the mean, or if noise may hide its start, the TSO decides.
    """
    rows = (course.since >= 0) & (course.since < course.period_s)
    since, moved, noise = course.since[rows], course.moved[rows], course.noise.size
    threshold = max(rounding_mw, 2 * noise)
    clear_s = _clear_s(since, moved, threshold)
    touching = np.flatnonzero(moved <= 1e-9 * course.size_mw)
    literal_s = float(since[touching[-1]]) if len(touching) else 0.0
    if clear_s is not None and clear_s <= limit_s:
        before = course.moved[course.since < 0][-3:]
        ahead = float(before.mean()) if len(before) else 0.0
        # A reserve that drifted off the mean earlier must be seen to leave that level too.
        own_s = _clear_s(since, moved - ahead, threshold) if ahead > threshold / 2 else clear_s
        if own_s is not None and own_s <= limit_s:
            return Response(Status.PASS, clear_s, literal_s)
        start = course.start_s(ahead + rounding_mw)
        is_seen = start is not None and start.high <= limit_s and ahead <= threshold
        return Response(Status.PASS if is_seen else Status.REVIEW, clear_s, literal_s, not is_seen)
    start = course.start_s(max(rounding_mw, noise)) if noise > rounding_mw / 3 else None
    if literal_s > limit_s or clear_s is None:
        is_noise = start is not None and start.low <= limit_s
        return Response(Status.REVIEW if is_noise else Status.FAIL, clear_s, literal_s)
    if start is not None and start.high <= limit_s:
        return Response(Status.PASS, max(start.value, literal_s), literal_s)
    return Response(Status.REVIEW, clear_s, literal_s)


def _clear_s(since: Floats, moved: Floats, threshold: float) -> float | None:
    unclear = np.flatnonzero(moved <= threshold)
    first = unclear[-1] + 1 if len(unclear) else 0
    return float(since[first]) if first < len(since) else None


def response_check(response: Response, phase: str, limit: Cited) -> Check:
    seconds, doubt = response.clear_s, ""
    message = say("In {phase} the plant does not respond within the change period.", phase=phase)
    if seconds is not None:
        message = say(
            "In {phase} the plant responds after {seconds:.4g} s; {limit:g} s allowed.",
            phase=phase,
            seconds=seconds,
            limit=limit,
        )
    if response.was_ahead:
        doubt = say("The reserve had left its mean before the call, and moves on only later.")
    elif response.status is Status.REVIEW and response.literal_s <= limit:
        doubt = say(
            "Read literally, it leaves the old mean after {seconds:.4g} s.",
            seconds=response.literal_s,
        )
    elif response.status is Status.REVIEW:
        doubt = say("Its noise may hide an earlier start.")
    remedy = say("Shorten the dead time, or start more steeply.")
    return Check(
        id="response-time",
        title=say("Response time"),
        clause=limit.clause,
        status=response.status,
        message=sentences(message, doubt),
        value=None if seconds is None else round(seconds, 3),
        limit=limit,
        unit="s",
        remedy="" if response.status is Status.PASS else remedy,
    )
