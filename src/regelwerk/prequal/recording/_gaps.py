"""Whether a recording is whole enough to pass."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from regelwerk.language import say, sentences
from regelwerk.prequal._findings import placed
from regelwerk.prequal.recording._recording import Floats, Recording
from regelwerk.results import Check, Status
from regelwerk.tables.fields import quoted

_MOST_UNCOVERED = 0.05


def longest_pause_s(recording: Recording, resolution_s: float) -> float:
    """A lost sample or two are no gap, while the pause stays near the resolution allowed."""
    step = recording.longest_step_s
    if resolution_s >= 60:  # a fifth of a minute mean
        return step + 12
    return max(resolution_s, 1.5 * step, min(3 * step, 2 * resolution_s))


def gaps(recording: Recording, resolution_s: float, clause: str) -> Check:
    """What was not recorded may hold a breach, so a recording with a gap cannot pass. In a group,
    each unit's own log counts."""
    checks = (_gaps(log, recording, resolution_s, clause) for log in _logs(recording))
    worst = max(checks, key=lambda check: (check.status is Status.REVIEW, check.value or 0))
    if worst.status is Status.REVIEW or not recording.contradiction:
        return worst
    remedy = say("Check the columns, their units and signs, and log the operating point.")
    return replace(worst, status=Status.REVIEW, message=recording.contradiction, remedy=remedy)


def _logs(recording: Recording) -> Iterator[Recording]:
    if not recording.members:
        yield recording
    for member in recording.members:
        yield from _logs(member)


def _gaps(log: Recording, whole: Recording, resolution_s: float, clause: str) -> Check:
    limit, steps = longest_pause_s(log, resolution_s), np.diff(log.t)
    ends = np.array(log.lost_ends).reshape(-1, 2)
    starts = np.append(log.t[1:] - log.pauses_s, ends[:, 0])
    pauses = np.append(log.pauses_s, ends[:, 1] - ends[:, 0])
    longest = int(pauses.argmax())
    seconds, start = round(float(pauses[longest]), 3), round(float(starts[longest]), 3)
    room = max(log.jitter_s, min(2 * log.jitter_s, log.step_s / 2))  # both stamps may be off
    count = int((pauses > limit + room).sum())
    covered = max(resolution_s, log.step_s) + log.jitter_s
    uncovered = float(np.maximum(steps - covered, 0).sum() / steps.sum())
    lost = int(np.maximum(np.round(steps / log.step_s) - 1, 0).sum())
    fault = ""
    if count:
        fault = sentences(
            say(
                "Gaps: {count:,}. The longest lasts {seconds:,.10g} s from {start}.",
                count=count,
                seconds=seconds,
                start=log.second(start),
            ),
            _whereabouts(longest, pauses, steps),
        )
    elif uncovered > _MOST_UNCOVERED:
        fault = say("Lost samples leave {share:.1f} % of the time unseen.", share=100 * uncovered)
    elif whole.conflicts:
        fault = say(
            "{count:,} times are given twice, with different values.", count=whole.conflicts
        )
    message = fault or say("{count:,} samples; {lost:,} are missing.", count=len(log.t), lost=lost)
    if log is not whole:
        message = say("In unit {name}: {finding}", name=quoted(log.name), finding=message)
    remedy = say("A gap may hide a breach. Export the log whole, or repeat the test.")
    check = Check(
        id="gaps",
        title=say("No gaps"),
        clause=clause,
        status=Status.REVIEW if fault else Status.PASS,
        message=message,
        value=seconds if count else round(min(seconds, limit), 3),
        limit=limit,
        unit="s",
        remedy=remedy if fault else "",
    )
    return placed(check, log, start if count else None)


def _whereabouts(longest: int, pauses: Floats, steps: Floats) -> str:
    if longest >= len(steps):
        return say("It lies at an end of the log, while reserve is asked for.")
    if pauses[longest] > steps[longest]:
        return say("The signal or the operating point is blank there.")
    return ""
