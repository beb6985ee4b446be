"""How quickly each change of a German operating test is made (DE-PQ §2.3.2, §3.1.1)."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from regelwerk.prequal.de.operating._checks import delivers, place
from regelwerk.prequal.de.operating._measurement import Direction, Stage
from regelwerk.prequal.measurement._response import (
    curve_miss,
    faster,
    fcr_start,
    minimum_curve,
    response_time,
)
from regelwerk.prequal.recording._doubts import EARLIER
from regelwerk.prequal.recording._recording import Flags, Floats, Recording
from regelwerk.results import Check, Status
from regelwerk.results.checks import against_limit, not_passed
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
            title="The call comes first",
            clause="DE-PQ §2.3.2",
            status=Status.PASS,
            message="The power does not move before it is called.",
        )
        if 2 * len(ahead) < max(3, len(direction.changes)):
            return check
        return replace(
            check,
            status=Status.REVIEW,
            message=f"The power moves {lead_s:g} s before the call, in {len(ahead)} changes.",
            at=self.recording.at(ahead[0].phase.start_s),
            remedy="Log the power and the call on one clock, without smoothing.",
        )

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
        direction, limit, name = self.direction, self.rules.change_s, stage.phase.name
        least, limit_s = direction.power - direction.rounding, limit + direction.jitter_s
        seconds, most = stage.first_reaching(least), stage.most_by(limit_s)
        if seconds is not None and seconds <= limit_s:
            status, moved = Status.PASS, direction.moved_in_time(stage)
            message = (
                f"In {name} the reserve has moved {most:.4g} MW within {limit:g} s. It first comes "
                f"within {self.rules.rounding_pct:g} % of {direction.power:.4g} MW after "
                f"{seconds:.4g} s."
            )
            if moved.low < least:
                status = Status.REVIEW
                message += (
                    f" That may be noise: its course is at {moved.value:.4g} MW by the limit, and "
                    f"may be as low as {moved.low:.4g} MW."
                )
        else:
            status = Status.FAIL
            message = (
                f"In {name} the reserve has moved {most:.4g} of {direction.power:.4g} MW within "
                f"{limit:g} s."
            )
            if seconds is not None:
                message += f" It gets there after {seconds:.4g} s."
            if most >= direction.power - direction.slack:
                status = Status.REVIEW
                message += " The miss is within its noise."
            elif stage.heads_for(direction.power, direction.slack, limit, direction.jitter_s):
                status = Status.REVIEW
                message += " The limit falls between two samples; a finer log would settle it."
        return Check(
            id="power-reached",
            title="Power reached in time",
            clause=limit.clause,
            status=status,
            message=message,
            value=None if seconds is None else round(seconds, 3),
            limit=limit,
            unit="s",
            at=self.recording.at(
                stage.phase.start_s + min(limit if seconds is None else seconds, limit)
            ),
            remedy="" if status is Status.PASS else self._faster(stage),
        )

    def _response(self, stage: Stage) -> Check:
        direction, limit = self.direction, self.rules.response_s
        assert limit is not None
        response = response_time(
            direction.course(stage), direction.rounding, limit + direction.jitter_s
        )
        seconds, name = response.clear_s, stage.phase.name
        message = f"In {name} the plant does not respond within the change period."
        if seconds is not None:
            message = f"In {name} the plant responds after {seconds:.4g} s; {limit:g} s allowed."
        if response.was_ahead:
            message += " The reserve had left its mean before the call, and moves on only later."
        elif response.status is Status.REVIEW and response.literal_s <= limit:
            message += f" Read literally, it leaves the old mean after {response.literal_s:.4g} s."
        elif response.status is Status.REVIEW:
            message += " Its noise may hide an earlier start."
        return Check(
            id="response-time",
            title="Response time",
            clause=limit.clause,
            status=response.status,
            message=message,
            value=None if seconds is None else round(seconds, 3),
            limit=limit,
            unit="s",
            at=self.recording.at(stage.phase.start_s + min(seconds or 0, limit)),
            remedy=""
            if response.status is Status.PASS
            else "Shorten the dead time, or start more steeply.",
        )

    def _fcr_rise(self, stage: Stage, fcr: FcrNumbers) -> Iterator[Check]:
        direction, rules = self.direction, self.rules
        start_s, half_s, full_s = fcr.start_s, fcr.half_power_s, rules.change_s
        since, jitter = stage.since, direction.jitter_s
        yield fcr_start(
            direction.course(stage),
            stage.phase.name,
            _CURVE,
            start_s,
            jitter,
            self.recording.at(stage.phase.start_s + start_s),
        )
        curve = direction.power * minimum_curve(since - jitter, start_s, half_s, full_s)
        reached = stage.first_reaching(direction.power - direction.rounding)
        rising = (since >= start_s) & (since <= full_s)
        rising &= since < (np.inf if reached is None else reached)
        early = since < half_s - jitter
        waivable = self._on_curve(stage, curve, rising & early, Status.REVIEW)
        yield replace(waivable, id="fcr-early-rise", title=f"Linear rise to {half_s:g} s")
        yield self._on_curve(stage, curve, rising & ~early, Status.FAIL)
        over = stage.way * (stage.values - stage.mean) * (since <= full_s) * 100 / direction.power
        row = over.argmax()
        yield against_limit(
            "overfulfilment",
            "Over-fulfilment",
            "DE-PQ §2.3.4",
            value=round(float(over[row]), 7) + 0.0,
            bound="max",
            limit=fcr.overfulfilment_pct,
            unit="%",
            message=f"The reserve overshoots by {abs(over[row]):.1f} % "
            f"{place(self.recording, stage, since[row])}.",
            remedy="Damp the controller.",
            at=self.recording.at(stage.phase.start_s + since[row]),
        )

    def _on_curve(self, stage: Stage, curve: Floats, rows: Flags, otherwise: Status) -> Check:
        direction = self.direction
        check = Check(
            id="fcr-minimum-curve",
            title="Minimum curve",
            clause=_CURVE,
            status=Status.PASS,
            message="The power is reached before any sample of this stretch.",
        )
        if not rows.any():
            return check
        since, moved, curve = stage.since[rows], stage.moved[rows], curve[rows]
        band = direction.share(self.rules.allowed_pct)
        miss = curve_miss(
            since, curve - moved, direction.noise, direction.rounding, band, otherwise
        )
        if miss.is_noise:
            self.warnings.append(f"In {stage.phase.name} the curve is met only within noise.")
        has, needs = (100 * float(mw[miss.row]) / direction.power for mw in (moved, curve))
        remedy = "Start sooner and more steeply, or prove that the delay has technical reasons."
        if miss.status is not Status.PASS and otherwise is Status.FAIL:
            remedy = self._faster(stage)
        return replace(
            check,
            status=miss.status,
            message=f"The reserve has moved {has:.1f} % of the power "
            f"{place(self.recording, stage, since[miss.row])}; the curve asks for {needs:.1f} %.",
            value=has,
            limit=needs,
            bound="min",
            unit="%",
            at=self.recording.at(stage.phase.start_s + since[miss.row]),
            remedy="" if miss.status is Status.PASS else remedy,
        )


def energy_cycle(stage: Stage, direction: Direction, recording: Recording) -> Check:
    """It may end with an empty store, but it is a call like any other and must begin in time."""
    rules, before = direction.rules, stage.previous or stage
    early = (stage.since >= rules.change_s) & (stage.since <= rules.change_s + 120)
    level = float(np.median(stage.values[early] if early.any() else stage.values))
    begun = replace(stage, mean=level)
    alone = replace(direction, stages=[before, begun])
    alone.noise = direction.noise
    status, message = Status.REVIEW, f"The plant does not answer {stage.phase.name}."
    if alone.power > direction.power / 20:
        faults = not_passed(TimingChecks(alone, recording).of(begun))
        if faults and faults[0].status is Status.FAIL:
            message = faults[0].message
        else:
            status = Status.PASS
            message = (
                f"{stage.phase.name.capitalize()} proves energy at {alone.power:.4g} MW. It does "
                "not set the prequalifiable power."
            )
    return Check(
        id="energy-cycle",
        title="The cycle that proves energy",
        clause="DE-PQ §2.7.4",
        status=status,
        message=message,
        at=recording.at(stage.phase.start_s),
        remedy="" if status is Status.PASS else "Answer this call as quickly as the others.",
    )
