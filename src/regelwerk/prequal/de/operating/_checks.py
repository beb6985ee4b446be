"""One direction of a German operating test, clause by clause."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from regelwerk.prequal.de.operating._measurement import Corridor, Direction, Stage
from regelwerk.prequal.evidence._signal import sign_remedy
from regelwerk.prequal.measurement._estimate import Estimate, against
from regelwerk.prequal.recording._recording import DIRECTION, Recording
from regelwerk.results import Check, Status
from regelwerk.results.checks import against_limit, within


def delivers(direction: Direction) -> bool:
    """Whether there is a power that bands could be a share of."""
    scale = max(float(abs(stage.values).max()) for stage in direction.stages)
    chance = 4 * direction.noise.of_mean(direction.rules.stationary_s)
    return direction.power > max(1e-9 * max(scale, 1e-3), chance)


def place(recording: Recording, stage: Stage, since: float) -> str:
    second = recording.second(round(stage.phase.start_s + since, 3))
    return f"{since:.4g} s into {stage.phase.name} ({second})"


class DirectionChecks:
    """Yields a check for each phase; the caller keeps the worst of each id."""

    def __init__(self, direction: Direction, recording: Recording) -> None:
        self.direction, self.recording, self.rules = direction, recording, direction.rules

    def layout(self, is_by_frequency: bool) -> Iterator[Check]:
        yield self._cycles()
        yield from map(self._duration, self.direction.stages)
        yield self._power(is_by_frequency)

    def bands(self) -> Iterator[Check]:
        corridors = self.direction.corridors()
        yield from self._shares(corridors)
        yield from map(self._acceptable, corridors)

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
        settling = rules.settling_s if stage.previous else 0
        seconds = max(0.0, phase.end_s - phase.start_s - settling)
        return against(
            "duration",
            "Stationary periods",
            rules.stationary_s.clause,
            measured=Estimate.around(round(seconds, 3)),
            allowance=rules.stationary_s if self._may_be_long_enough(stage) else 0,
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

    def _power(self, is_by_frequency: bool) -> Check:
        direction, works = self.direction, delivers(self.direction)
        message = (
            f"The weakest {DIRECTION[direction.sign]} activation lies {direction.power:.4g} MW "
            "beyond the strongest reservation."
        )
        remedy = "" if works else "The plant must answer every call."
        moves = [
            stage.way * (stage.mean - (stage.previous or stage).mean) for stage in direction.changes
        ]
        if not works and max(moves, default=0) < -3 * direction.value_noise - 1e-9:
            message += " The power moves against the call."
            remedy = sign_remedy(self.recording, is_by_frequency)
        return Check(
            id="power",
            title="Prequalifiable power",
            clause="DE-PQ §2.3.3",
            status=Status.PASS if works else Status.FAIL,
            message=message,
            value=round(direction.power, 9),
            unit="MW",
            remedy=remedy,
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
                message += (
                    f" The first is {place(self.recording, stage, first_s)}. Over all phases, "
                )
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
            message=f"The reserve is {value:.4g} MW {place(self.recording, stage, since)}; "
            f"{low:.4g} to {high:.4g} MW are acceptable. Outside them: {(beyond > 0).sum():,} of "
            "that period's values.",
            remedy=self._steadier(stage, since),
            at=self.recording.at(stage.phase.start_s + since),
        )

    def _steadier(self, stage: Stage, since: float) -> str:
        rules, phase = self.rules, stage.phase
        before = not stage.previous and phase.end_s - phase.start_s - since > rules.stationary_s
        needed_s = rules.settling_s + rules.stationary_s
        after = phase.end_s == self.recording.end_s and since > needed_s
        if before or after:
            return "If this is idle time outside the test, cut it off with --from or --to."
        return "Hold the power more steadily."
