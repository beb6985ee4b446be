"""One direction of a German operating test, clause by clause."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from regelwerk.prequal._doubts import EARLIER, SWING
from regelwerk.prequal._formal import SIGN_HINT
from regelwerk.prequal._noise import SWING_RATIO
from regelwerk.prequal._operating import Corridor, Direction, Stage
from regelwerk.prequal._recording import DIRECTION, Recording
from regelwerk.prequal._response import minimum_curve, response_time, still_until
from regelwerk.results import Check, Status
from regelwerk.results._check import against_limit, within

_START_CHECKS = ("fcr-start", "fcr-early-rise")


def delivers(direction: Direction) -> bool:
    """Whether there is a power that bands could be a share of."""
    scale = max(float(abs(stage.values).max()) for stage in direction.stages)
    return direction.power > 1e-9 * max(scale, 1e-3)


class DirectionChecks:
    """Yields a check for each phase; the caller keeps the worst of each id."""

    def __init__(self, direction: Direction, recording: Recording) -> None:
        self.direction, self.recording, self.rules = direction, recording, direction.rules
        self.warnings: list[str] = []

    def all(self, earliest: Direction | None = None) -> Iterator[Check]:
        """`earliest` is the same direction, timed from the earliest start of each phase."""
        yield self._cycles()
        yield from map(self._duration, self.direction.stages)
        yield self._power()
        if not delivers(self.direction):
            return
        yield from self._timings(earliest)
        corridors = self.direction.corridors()
        yield from self._shares(corridors)
        yield from map(self._acceptable, corridors)

    def _timings(self, earliest: Direction | None) -> Iterator[Check]:
        direction, changes = self.direction, self.direction.changes
        steady = replace(direction, counts_swing=False)
        swings = steady.noise < SWING_RATIO * direction.noise
        # Any lost sample is as long as FCR's start, so a change seen whole vouches for that.
        vouched = () if all(stage.phase.doubt_s for stage in changes) else _START_CHECKS
        for number, stage in enumerate(changes):
            checks = list(self._timing(stage))
            if swings:
                strict = DirectionChecks(steady, self.recording)._timing(stage)
                checks = SWING.weigh_all(checks, strict)
            if stage.phase.doubt_s and earliest and delivers(earliest):
                strict = DirectionChecks(earliest, self.recording)._timing(earliest.changes[number])
                checks = EARLIER.weigh_all(checks, (c for c in strict if c.id not in vouched))
            yield from checks

    def _timing(self, stage: Stage) -> Iterator[Check]:
        yield self._reached(stage)
        if self.rules.half_power_s:
            yield from self._fcr_rise(stage)
        elif self.rules.response_s and stage.phase.sign:
            yield self._response(stage)

    def in_time_mw(self) -> float:
        """The largest power that every change reached within its period."""
        limit_s = self.rules.change_s + self.direction.jitter_s
        reached = (
            float(s.moved[s.since <= max(limit_s, s.since[0])].max())
            for s in self.direction.changes
        )
        return max(0.0, min([self.direction.power, *reached]))

    def _place(self, stage: Stage, since: float) -> str:
        second = self.recording.second(round(stage.phase.start_s + since, 3))
        return f"{since:.4g} s into {stage.phase.name} ({second})"

    def _cycles(self) -> Check:
        sign, changes = self.direction.sign, self.direction.changes
        cycles = sum(not s.phase.sign and s.previous in changes for s in changes)
        activations = [stage for stage in self.direction.stages if stage.phase.sign]
        check = against_limit(
            "phases",
            "Two full cycles",
            "DE-PQ §2.3.1",
            value=cycles,
            bound="min",
            limit=2,
            unit="",
            message=f"{DIRECTION[sign].capitalize()} activations between two reservations: "
            f"{cycles}.",
            remedy="Record two activations, each with a reservation before and after it.",
        )
        if check.status is Status.PASS and any(
            s.previous and s not in changes for s in activations
        ):
            message = "An activation follows the other direction's with no reservation between."
            return replace(check, status=Status.REVIEW, message=message)
        return check

    def _duration(self, stage: Stage) -> Check:
        phase, rules = stage.phase, self.rules
        settling = (rules.transient_until_s or rules.change_s) if stage.previous else 0
        seconds = max(0.0, phase.end_s - phase.start_s - settling)
        if self._may_be_long_enough(stage):
            seconds = max(seconds, rules.stationary_s)
        return against_limit(
            "duration",
            "Stationary periods",
            rules.stationary_s.clause,
            value=round(seconds, 3),
            bound="min",
            limit=rules.stationary_s,
            unit="s",
            message=f"The stationary period of {phase.name} lasts {seconds:,.0f} s; "
            f"{rules.stationary_s:g} s are needed.",
            remedy=f"Hold each phase for {(settling + rules.stationary_s) / 60:g} minutes.",
            otherwise=Status.FAIL if stage.previous else Status.REVIEW,
            at=self.recording.at(phase.start_s),
        )

    def _may_be_long_enough(self, stage: Stage) -> bool:
        """A shortfall under one step cannot be seen, but over successive phases it adds up."""
        rules, jitter = self.rules, self.direction.jitter_s
        step, phase = self.recording.longest_step_s, stage.phase
        # A ramp's first sample lies a step after its foot, and wobble may move either end by one.
        unseen = min(phase.doubt_s, 2 * rules.resolution_s) + 2 * min(step, 4) * phase.is_ramped
        short = stage.shortfall_s(rules)
        owed = short - unseen
        if owed <= jitter:
            return True
        while stage.previous and stage.previous.previous:
            stage = stage.previous
            short += stage.shortfall_s(rules)
            owed = max(owed, short - stage.phase.doubt_s)
        return owed + jitter < step

    def _power(self) -> Check:
        direction, works = self.direction, delivers(self.direction)
        way = DIRECTION[direction.sign]
        is_reversed = direction.power < -6 * direction.noise and not works
        return Check(
            id="power",
            title="Prequalifiable power",
            clause="DE-PQ §2.3.3",
            status=Status.PASS if works else Status.FAIL,
            message=f"The weakest {way} activation lies {direction.power:.4g} MW beyond the "
            "strongest reservation." + (" The power moves against the setpoint." * is_reversed),
            value=round(direction.power, 9),
            unit="MW",
            remedy="" if works else f"The plant must follow the setpoint. {SIGN_HINT}",
        )

    def _on_time(self, seconds: float | None, limit: float) -> float | None:
        is_jitter = seconds is not None and limit < seconds <= limit + self.direction.jitter_s
        return limit if is_jitter else seconds and round(seconds, 3)

    def _reached(self, stage: Stage) -> Check:
        direction, limit = self.direction, self.rules.change_s
        seconds = self._on_time(stage.first_reaching(direction.power - direction.rounding), limit)
        if seconds is None or seconds > limit:
            nearly = self._on_time(stage.first_reaching(direction.power - direction.slack), limit)
            if nearly is not None and nearly <= limit:
                seconds = nearly
                self.warnings.append(
                    f"In {stage.phase.name} the power is reached only within noise."
                )
        in_time = seconds is not None and seconds <= limit
        is_open = not in_time and stage.heads_for(
            direction.power, direction.slack, limit, direction.jitter_s
        )
        most = float(
            stage.moved[stage.since <= max(limit + direction.jitter_s, stage.since[0])].max()
        )
        when = "never" if seconds is None else f"after {seconds:g} s"
        return Check(
            id="power-reached",
            title="Power reached in time",
            clause=limit.clause,
            status=Status.PASS if in_time else Status.REVIEW if is_open else Status.FAIL,
            message=f"In {stage.phase.name} the reserve has moved by {direction.power:.4g} MW "
            f"{when}; {limit:g} s allowed."
            + (f" By then it has moved {most:.4g} MW." * (not in_time))
            + " The limit falls between two samples; a finer log would settle it." * is_open,
            value=seconds,
            limit=limit,
            unit="s",
            at=self.recording.at(stage.phase.start_s + ((seconds or 0) if in_time else limit)),
            remedy=""
            if in_time
            else f"Ramp faster, or test with {self.in_time_mw():.4g} MW at most.",
        )

    def _response(self, stage: Stage) -> Check:
        direction, limit, rows = self.direction, self.rules.response_s, ~stage.stationary
        assert limit is not None
        status, seconds, literal = response_time(
            stage.since[rows],
            stage.moved[rows],
            direction.power,
            direction.rounding,
            direction.noise,
            limit + direction.jitter_s,
        )
        before = stage.previous or stage
        ahead = stage.way * (before.values[-1] - before.mean)
        if seconds == 0 and ahead > max(direction.rounding, 2 * direction.noise):
            self.warnings.append(
                f"Before {stage.phase.name} the reserve had already left its mean by "
                f"{ahead:.3g} MW, so the response time does not show when the plant answered."
            )
        seconds = self._on_time(seconds, limit)
        when = "not within the change period" if seconds is None else f"after {seconds:g} s"
        message = f"In {stage.phase.name} the plant responds {when}; {limit:g} s allowed."
        if status is Status.REVIEW:
            message += f" Read literally, it leaves the old mean in time, after {literal:.4g} s."
        return Check(
            id="response-time",
            title="Response time",
            clause=limit.clause,
            status=status,
            message=message,
            value=seconds,
            limit=limit,
            unit="s",
            at=self.recording.at(stage.phase.start_s + min(seconds or 0, limit)),
            remedy="" if status is Status.PASS else "Shorten the dead time, or start more steeply.",
        )

    def _fcr_rise(self, stage: Stage) -> Iterator[Check]:
        direction, rules = self.direction, self.rules
        start_s, half_s, full_s = rules.response_s or 0, rules.half_power_s or 0, rules.change_s
        since, moved, jitter = stage.since, stage.moved, direction.jitter_s
        short = direction.power * minimum_curve(since - jitter, start_s, half_s, full_s) - moved
        reached = stage.first_reaching(direction.power - direction.rounding)
        rising = (since <= full_s) & (since < (np.inf if reached is None else reached))

        still = still_until(since, moved, max(direction.rounding, 2 * direction.noise))
        is_late = since[still] > start_s + jitter and short[still] > direction.slack
        yield Check(
            id="fcr-start",
            title="Start of FCR",
            clause="DE-PQ §3.1.1",
            status=Status.REVIEW if is_late else Status.PASS,
            message=f"The reserve has not yet moved {self._place(stage, since[still])}."
            if is_late
            else f"FCR starts within {start_s:g} s, as far as the noise lets one see.",
            value=round(float(since[still] if is_late else min(since[still], start_s)), 3),
            limit=start_s,
            unit="s",
            at=self.recording.at(stage.phase.start_s + start_s) if is_late else None,
            remedy="Shorten the dead time, or prove that it has technical reasons." * bool(is_late),
        )
        early = rising & (since >= start_s) & (since < half_s - jitter)
        for id, title, rows, otherwise in (
            ("fcr-early-rise", f"Linear rise to {half_s:g} s", early, Status.REVIEW),
            (
                "fcr-minimum-curve",
                "Minimum curve",
                rising & (since >= half_s - jitter),
                Status.FAIL,
            ),
        ):
            if not rows.any():
                message = "The power is reached before any sample of this stretch."
                yield Check(
                    id=id, title=title, clause="DE-PQ §3.1.1", status=Status.PASS, message=message
                )
                continue
            row = np.flatnonzero(rows)[short[rows].argmax()]
            has, needs = (
                100 * mw / direction.power for mw in (moved[row], moved[row] + short[row])
            )
            if direction.rounding < short[row] <= direction.slack:
                self.warnings.append(
                    f"In {stage.phase.name} the minimum curve is met only within noise."
                )
            waiver = " Or prove that the delay has technical reasons." * (
                otherwise is Status.REVIEW
            )
            yield against_limit(
                id,
                title,
                "DE-PQ §3.1.1",
                value=float(has),
                bound="min",
                limit=float(needs - 100 * direction.slack / direction.power),
                unit="%",
                message=f"The reserve has moved {has:.1f} % of the power "
                f"{self._place(stage, since[row])}; the curve asks for {needs:.1f} %.",
                remedy=f"Rise faster.{waiver}",
                otherwise=otherwise,
                at=self.recording.at(stage.phase.start_s + since[row]),
            )
        over = stage.way * (stage.values - stage.mean) * (since <= full_s) * 100 / direction.power
        row = over.argmax()
        yield against_limit(
            "overfulfilment",
            "Over-fulfilment",
            "DE-PQ §2.3.4",
            value=round(float(over[row]), 7) + 0.0,
            bound="max",
            limit=rules.overfulfilment_pct or 0,
            unit="%",
            message=f"The reserve overshoots by {abs(over[row]):.1f} % "
            f"{self._place(stage, since[row])}.",
            remedy="Damp the controller.",
            at=self.recording.at(stage.phase.start_s + since[row]),
        )

    def _shares(self, corridors: list[Corridor]) -> Iterator[Check]:
        inside = [corridor.beyond(corridor.allowed) <= 0 for corridor in corridors]
        pooled = defaultdict(list)
        for corridor, flags in zip(corridors, inside, strict=True):
            pooled[corridor.period].append(flags)
        overall = {period: 100 * float(np.concatenate(f).mean()) for period, f in pooled.items()}
        least = self.rules.share_allowed_pct
        for corridor, flags in zip(corridors, inside, strict=True):
            stage, share = corridor.stage, 100 * float(flags.mean())
            first_s = stage.since[corridor.rows][flags.argmin()]
            message = (
                f"In the {corridor.period} period of {stage.phase.name}, {(~flags).sum():,} of "
                f"{len(flags):,} values are outside the allowed band."
            )
            if not within(share, least, "min"):
                message += f" The first is {self._place(stage, first_s)}. Over all phases, "
                message += f"{overall[corridor.period]:.1f} % are inside."
            yield against_limit(
                "allowed-band",
                "Share in the allowed band",
                least.clause,
                value=share,
                bound="min",
                limit=least,
                unit="%",
                message=message,
                remedy=self._steadier(stage, first_s),
                otherwise=Status.REVIEW
                if within(overall[corridor.period], least, "min")
                else Status.FAIL,
                at=None if flags.all() else self.recording.at(stage.phase.start_s + first_s),
            )

    def _acceptable(self, corridor: Corridor) -> Check:
        stage, beyond = corridor.stage, corridor.beyond(corridor.acceptable)
        worst = beyond.argmax()
        value, since = stage.values[corridor.rows][worst], stage.since[corridor.rows][worst]
        low, high = (float(limit[worst]) for limit in corridor.acceptable)
        is_low = low - value > value - high
        return against_limit(
            "acceptable-band",
            "All in the acceptable band",
            self.rules.acceptable_pct.clause,
            value=float(value),
            bound="min" if is_low else "max",
            limit=low if is_low else high,
            unit="MW",
            message=f"The reserve is {value:.4g} MW {self._place(stage, since)}; {low:.4g} to "
            f"{high:.4g} MW are acceptable. Outside them: {(beyond > 0).sum():,} of that "
            "period's values.",
            remedy=self._steadier(stage, since),
            at=self.recording.at(stage.phase.start_s + since),
        )

    def _steadier(self, stage: Stage, since: float) -> str:
        rules, phase = self.rules, stage.phase
        before = not stage.previous and phase.end_s - phase.start_s - since > rules.stationary_s
        needed_s = (rules.transient_until_s or rules.change_s) + rules.stationary_s
        after = phase.end_s == self.recording.end_s and since > needed_s
        if before or after:
            return "If this is idle time outside the test, cut it off with --from or --to."
        return "Hold the power more steadily."
