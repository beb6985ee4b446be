"""How quickly each change of a German operating test is made (DE-PQ §2.3.2, §3.1.1)."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from regelwerk.language import say, sentences
from regelwerk.prequal._findings import placed
from regelwerk.prequal.de._response_time import response_check, response_time
from regelwerk.prequal.de.operating._checks import delivers, place
from regelwerk.prequal.de.operating._measurement import Direction, Stage
from regelwerk.prequal.measurement._remedy import faster
from regelwerk.prequal.measurement._response import (
    curve_miss,
    fcr_start,
    minimum_curve,
)
from regelwerk.prequal.recording._doubts import EARLIER
from regelwerk.prequal.recording._recording import Flags, Floats, Recording
from regelwerk.results import Check, Status
from regelwerk.results.checks import against_limit
from regelwerk.rulebooks.prequal_de import FcrNumbers

_START_CHECKS = ("fcr-start", "fcr-early-rise")
_CURVE = "DE-PQ §3.1.1"


class TimingChecks:
    """Yields a check for each change; the caller keeps the worst of each id."""

    def __init__(self, direction: Direction, recording: Recording) -> None:
        self.direction, self.recording, self.rules = direction, recording, direction.rules
        self.warnings: list[str] = []

    def all(self, earliest: Direction | None = None) -> Iterator[Check]:
        """`earliest` is the same direction, timed from the earliest start of each phase."""
        changes = self.direction.changes
        # Any lost sample is as long as FCR's start, so a change seen whole vouches for that.
        vouched = () if all(stage.phase.doubt_s for stage in changes) else _START_CHECKS
        for number, stage in enumerate(changes):
            checks = list(self.of(stage))
            if stage.phase.doubt_s and earliest and delivers(earliest):
                strict = TimingChecks(earliest, self.recording).of(earliest.changes[number])
                checks = EARLIER.weigh_all(checks, (c for c in strict if c.id not in vouched))
            yield from checks
        yield self._not_ahead()

    def of(self, stage: Stage) -> Iterator[Check]:
        yield self._reached(stage)
        if self.rules.fcr:
            yield from self._fcr_rise(stage, self.rules.fcr)
        elif not self.rules.judges_minute_means and stage.phase.sign:
            yield self._response(stage)

    def _not_ahead(self) -> Check:
        """No plant answers before it is called. A power that does was smoothed, or logged on
        another clock, and then its times prove nothing."""
        direction, ahead = self.direction, []
        lead_s = max(2.0, 1.5 * direction.step_s)
        for stage in direction.changes:
            course = direction.course(stage)
            before = course.moved[course.since <= -lead_s - stage.phase.doubt_s]
            is_ahead = len(before) and before[-1] > direction.share(3) + 4 * direction.noise.size
            ahead += [stage] if is_ahead else []
        check = Check(
            id="call-comes-first",
            title=say("The call comes first"),
            clause="DE-PQ §2.3.2",
            status=Status.PASS,
            message=say("The power does not move before it is called."),
        )
        if 2 * len(ahead) < max(3, len(direction.changes)):
            return check
        check = replace(
            check,
            status=Status.REVIEW,
            message=say(
                "The power moves {lead_s:g} s before the call, in {count} changes.",
                lead_s=lead_s,
                count=len(ahead),
            ),
            remedy=say("Log the power and the call on one clock, without smoothing."),
        )
        return placed(check, self.recording, ahead[0].phase.start_s)

    def in_time_mw(self) -> float:
        """The largest power that every change reached within its period."""
        direction = self.direction
        reached = (direction.moved_in_time(stage).value for stage in direction.changes)
        return max(0.0, min([direction.power, *reached]))

    def _faster(self, stage: Stage) -> str:
        fcr = self.rules.fcr
        curve = (fcr.start_s, fcr.half_power_s, self.rules.change_s) if fcr else None
        return faster(self.direction.course(stage), curve)

    def _reached(self, stage: Stage) -> Check:
        direction, limit, start_s = self.direction, self.rules.change_s, stage.phase.start_s
        seconds = stage.first_reaching(direction.power - direction.rounding)
        if seconds is not None and seconds <= limit + direction.jitter_s:
            status, message = self._seen_in_time(stage, seconds)
        else:
            status, message = self._seen_late(stage, seconds)
        remedy = self._faster(stage) if status is Status.FAIL else ""
        if status is Status.REVIEW:
            remedy = say("Repeat the test with a finer or calmer log, or reach the power sooner.")
        check = Check(
            id="power-reached",
            title=say("Power reached in time"),
            clause=limit.clause,
            status=status,
            message=message,
            value=None if seconds is None else round(seconds, 3),
            limit=limit,
            unit="s",
            remedy=remedy,
        )
        decided_s = limit if seconds is None else min(seconds, limit)
        return placed(check, self.recording, start_s + decided_s)

    def _seen_in_time(self, stage: Stage, seconds: float) -> tuple[Status, str]:
        """A sample is on the mark in time. That passes unless noise may have put it there."""
        direction, limit = self.direction, self.rules.change_s
        message = say(
            "In {phase} the reserve has moved {moved_mw:.4g} MW within {limit:g} s. It first "
            "comes within {rounding_pct:g} % of {power_mw:.4g} MW after {seconds:.4g} s.",
            phase=stage.phase.name,
            moved_mw=stage.most_by(limit + direction.jitter_s),
            limit=limit,
            rounding_pct=self.rules.rounding_pct,
            power_mw=direction.power,
            seconds=seconds,
        )
        moved = direction.moved_in_time(stage)
        if moved.low >= direction.power - direction.rounding:
            return Status.PASS, message
        doubt = say(
            "That may be noise: its course is at {moved_mw:.4g} MW by the limit, and may be as "
            "low as {low_mw:.4g} MW.",
            moved_mw=moved.value,
            low_mw=moved.low,
        )
        return Status.REVIEW, sentences(message, doubt)

    def _seen_late(self, stage: Stage, seconds: float | None) -> tuple[Status, str]:
        """No sample is on the mark in time. That fails unless noise or the step may hide one."""
        direction, limit = self.direction, self.rules.change_s
        most = stage.most_by(limit + direction.jitter_s)
        message = say(
            "In {phase} the reserve has moved {moved_mw:.4g} of {power_mw:.4g} MW within "
            "{limit:g} s.",
            phase=stage.phase.name,
            moved_mw=most,
            power_mw=direction.power,
            limit=limit,
        )
        seen_s = stage.since[stage.since <= limit + direction.jitter_s].max(initial=0)
        if not stage.logged and limit - seen_s > 1:
            message = sentences(
                message, say("The last value by then is from {seconds:.4g} s.", seconds=seen_s)
            )
        if seconds is not None:
            message = sentences(
                message, say("It gets there after {seconds:.4g} s.", seconds=seconds)
            )
        if most >= direction.power - direction.slack:
            return Status.REVIEW, sentences(message, say("The miss is within its noise."))
        if stage.heads_for(direction.power, direction.slack, limit, direction.jitter_s):
            doubt = say("The limit falls between two samples; a finer log would settle it.")
            return Status.REVIEW, sentences(message, doubt)
        return Status.FAIL, message

    def _response(self, stage: Stage) -> Check:
        direction, limit, start_s = self.direction, self.rules.response_s, stage.phase.start_s
        assert limit is not None
        response = response_time(
            direction.course(stage), direction.rounding, limit + direction.jitter_s
        )
        check, seconds = response_check(response, stage.phase.name, limit), response.clear_s or 0
        return placed(check, self.recording, start_s + min(seconds, limit), start_s + seconds)

    def _fcr_rise(self, stage: Stage, fcr: FcrNumbers) -> Iterator[Check]:
        direction, rules = self.direction, self.rules
        start_s, half_s, full_s = fcr.start_s, fcr.half_power_s, rules.change_s
        since, jitter = stage.since, direction.jitter_s
        start = fcr_start(direction.course(stage), stage.phase.name, _CURVE, start_s, jitter)
        due_s = None if start.status is Status.PASS else stage.phase.start_s + start_s
        yield placed(start, self.recording, due_s, stage.phase.start_s + (start.value or 0))
        curve = direction.power * minimum_curve(since - jitter, start_s, half_s, full_s)
        reached = stage.first_reaching(direction.power - direction.rounding)
        rising = (since >= start_s) & (since <= full_s)
        rising &= since < (np.inf if reached is None else reached)
        early = since < half_s - jitter
        waivable = self._on_curve(stage, curve, rising & early, Status.REVIEW)
        yield replace(
            waivable, id="fcr-early-rise", title=say("Linear rise to {half_s:g} s", half_s=half_s)
        )
        yield self._on_curve(stage, curve, rising & ~early, Status.FAIL)
        yield self._overfulfilment(stage, fcr)

    def _overfulfilment(self, stage: Stage, fcr: FcrNumbers) -> Check:
        direction, since, full_s = self.direction, stage.since, self.rules.change_s
        over = stage.way * (stage.values - stage.mean) * (since <= full_s) * 100 / direction.power
        row = over.argmax()
        check = against_limit(
            "overfulfilment",
            say("Over-fulfilment"),
            fcr.overfulfilment_pct.clause,
            value=round(float(over[row]), 7) + 0.0,
            bound="max",
            limit=fcr.overfulfilment_pct,
            unit="%",
            message=say(
                "The reserve overshoots by {over_pct:.1f} % {place}.",
                over_pct=abs(over[row]),
                place=place(self.recording, stage, since[row]),
            ),
            remedy=say("Damp the controller."),
        )
        return placed(check, self.recording, stage.phase.start_s + since[row])

    def _on_curve(self, stage: Stage, curve: Floats, rows: Flags, otherwise: Status) -> Check:
        direction = self.direction
        check = Check(
            id="fcr-minimum-curve",
            title=say("Minimum curve"),
            clause=_CURVE,
            status=Status.PASS,
            message=say("The power is reached before any sample of this stretch."),
        )
        if not rows.any():
            return check
        since, moved, curve = stage.since[rows], stage.moved[rows], curve[rows]
        band = direction.share(self.rules.allowed_pct)
        miss = curve_miss(
            since, curve - moved, direction.noise, direction.rounding, band, otherwise
        )
        if miss.is_noise:
            self.warnings.append(
                say("In {name} the curve is met only within noise.", name=stage.phase.name)
            )
        has, needs = (100 * float(mw[miss.row]) / direction.power for mw in (moved, curve))
        remedy: str = say(
            "Start sooner and more steeply, or prove that the delay has technical reasons."
        )
        if miss.status is not Status.PASS and otherwise is Status.FAIL:
            remedy = self._faster(stage)
        check = replace(
            check,
            status=miss.status,
            message=say(
                "The reserve has moved {moved_pct:.1f} % of the power {place}; the curve asks "
                "for {due_pct:.1f} %.",
                moved_pct=has,
                place=place(self.recording, stage, since[miss.row]),
                due_pct=needs,
            ),
            value=has,
            limit=needs,
            bound="min",
            unit="%",
            remedy="" if miss.status is Status.PASS else remedy,
        )
        return placed(check, self.recording, stage.phase.start_s + since[miss.row])
