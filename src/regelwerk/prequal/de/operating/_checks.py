"""One direction of a German operating test, clause by clause."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from regelwerk.language import say, sentences
from regelwerk.language.options import option
from regelwerk.prequal._findings import placed
from regelwerk.prequal.de.operating._measurement import Corridor, Direction, Stage
from regelwerk.prequal.evidence._signal import sign_remedy
from regelwerk.prequal.measurement._estimate import Estimate, against
from regelwerk.prequal.recording._recording import Recording
from regelwerk.results import Check, Status
from regelwerk.results.checks import against_limit, within

_PERIODS = {
    "change": say("change period"),
    "transient": say("transient period"),
    "stationary": say("stationary period"),
}


def delivers(direction: Direction) -> bool:
    """Whether there is a power that bands could be a share of."""
    scale = max(float(abs(stage.values).max()) for stage in direction.stages)
    chance = 4 * direction.noise.of_mean(direction.rules.stationary_s)
    return direction.power > max(1e-9 * max(scale, 1e-3), chance)


def place(recording: Recording, stage: Stage, since: float) -> str:
    """A noun phrase for an instant of the test."""
    second = recording.second(round(stage.phase.start_s + since, 3))
    return say(
        "{since:.4g} s into {phase} ({second})", since=since, phase=stage.phase.name, second=second
    )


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
            say("Number of cycles"),
            self.rules.cycles.clause,
            value=cycles,
            bound="min",
            limit=self.rules.cycles,
            unit="",
            message=say("Upward activations between two reservations: {cycles}.", cycles=cycles)
            if sign > 0
            else say("Downward activations between two reservations: {cycles}.", cycles=cycles),
            remedy=say(
                "Record {cycles:g} activations, each with a reservation before and after it.",
                cycles=self.rules.cycles,
            ),
        )
        if check.status is Status.PASS and any(
            s.previous and s not in changes for s in activations
        ):
            message = say(
                "An activation follows the other direction's with no reservation between."
            )
            return replace(check, status=Status.REVIEW, message=message)
        return check

    def _duration(self, stage: Stage) -> Check:
        phase, rules = stage.phase, self.rules
        settling = rules.settling_s if stage.previous else 0
        seconds = max(0.0, phase.end_s - phase.start_s - settling)
        # The first phase may have begun before the log, and any other within a gap.
        is_surely_short = stage.previous and seconds + phase.doubt_s < rules.stationary_s
        check = against(
            "duration",
            say("Stationary periods"),
            rules.stationary_s.clause,
            measured=Estimate.around(round(seconds, 3)),
            allowance=rules.stationary_s if self._may_be_long_enough(stage) else 0,
            bound="min",
            limit=rules.stationary_s,
            unit="s",
            message=say(
                "The stationary period of {name} lasts {seconds:,.0f} s; {stationary_s:g} "
                "s are needed.",
                name=phase.name,
                seconds=seconds,
                stationary_s=rules.stationary_s,
            ),
            remedy=say(
                "Hold each phase for {minutes:g} minutes.",
                minutes=(settling + rules.stationary_s) / 60,
            ),
            otherwise=Status.FAIL if is_surely_short else Status.REVIEW,
        )
        return placed(check, self.recording, phase.start_s)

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
        mw = round(direction.power, 4) + 0.0
        message = (
            say(
                "The weakest upward activation lies {mw:.4g} MW beyond the strongest reservation.",
                mw=mw,
            )
            if direction.sign > 0
            else say(
                "The weakest downward activation lies {mw:.4g} MW beyond the strongest "
                "reservation.",
                mw=mw,
            )
        )
        remedy = "" if works else say("The plant must answer every call.")
        moves = [
            stage.way * (stage.mean - (stage.previous or stage).mean) for stage in direction.changes
        ]
        if not works and max(moves, default=0) < -3 * direction.value_noise - 1e-9:
            message = sentences(message, say("The power moves against the call."))
            remedy = sign_remedy(self.recording, is_by_frequency)
        active = [stage for stage in direction.stages if stage.phase.sign]
        weakest = min(active, key=lambda stage: direction.sign * stage.mean).phase
        check = Check(
            id="power",
            title=say("Prequalifiable power"),
            clause="DE-PQ §2.3.3",
            status=Status.PASS if works else Status.FAIL,
            message=message,
            value=round(direction.power, 9),
            unit="MW",
            remedy=remedy,
        )
        return placed(
            check, self.recording, None if works else (weakest.start_s + weakest.end_s) / 2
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
            message = say(
                "In the {period} of {phase}, {outside:,} of {count:,} values are outside the "
                "allowed band.",
                period=_PERIODS[corridor.period],
                phase=stage.phase.name,
                outside=(~flags).sum(),
                count=len(flags),
            )
            if not within(share, least, "min"):
                message = sentences(
                    message,
                    say(
                        "The first is {place}. Over all phases, {inside_pct:.1f} % are inside.",
                        place=place(self.recording, stage, first_s),
                        inside_pct=overall[corridor.period],
                    ),
                )

            check = against_limit(
                "allowed-band",
                say("Share in the allowed band"),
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
            )
            yield placed(
                check, self.recording, None if flags.all() else stage.phase.start_s + first_s
            )

    def _acceptable(self, corridor: Corridor) -> Check:
        stage, beyond = corridor.stage, corridor.beyond(corridor.acceptable)
        worst = beyond.argmax()
        value, since = stage.values[corridor.rows][worst], stage.since[corridor.rows][worst]
        low, high = (float(limit[worst]) for limit in corridor.acceptable)
        is_low = low - value > value - high
        check = against_limit(
            "acceptable-band",
            say("All in the acceptable band"),
            self.rules.acceptable_pct.clause,
            value=float(value),
            bound="min" if is_low else "max",
            limit=low if is_low else high,
            unit="MW",
            message=say(
                "The reserve is {mw:.4g} MW {place}; {low:.4g} to {high:.4g} MW are acceptable. "
                "Values of that period outside this band: {outside:,}.",
                mw=value,
                place=place(self.recording, stage, since),
                low=low,
                high=high,
                outside=(beyond > 0).sum(),
            ),
            remedy=self._steadier(stage, since),
        )
        return placed(check, self.recording, stage.phase.start_s + since)

    def _steadier(self, stage: Stage, since: float) -> str:
        rules, phase = self.rules, stage.phase
        before = not stage.previous and phase.end_s - phase.start_s - since > rules.stationary_s
        needed_s = rules.settling_s + rules.stationary_s
        after = phase.end_s == self.recording.end_s and since > needed_s
        if before or after:
            return say(
                "If this is idle time outside the test, cut it off with {start_option} or "
                "{end_option}.",
                start_option=option("start"),
                end_option=option("end"),
            )
        return say("Hold the power more steadily.")
