"""The last cycle of an operating test, where it proves a store's energy (DE-PQ §2.7.4).

It sets no power and may end with an empty store. In all else it is a call like any other.
"""

from dataclasses import dataclass, replace

import numpy as np

from regelwerk.language import say
from regelwerk.language.options import option
from regelwerk.prequal._findings import placed
from regelwerk.prequal.de.operating._checks import place
from regelwerk.prequal.de.operating._measurement import Direction, Stage
from regelwerk.prequal.de.operating._timing import TimingChecks
from regelwerk.prequal.recording._recording import Recording
from regelwerk.results import Check, Status
from regelwerk.results.checks import not_passed

_LEVEL_S = 120  # after the change period, in which the cycle's power is read


@dataclass(frozen=True)
class _Fault:
    message: str
    remedy: str
    since_s: float


class EnergyCycle:
    """`direction` holds the cycles that set the power, and `all_stages` the whole test."""

    def __init__(
        self, stage: Stage, all_stages: list[Stage], direction: Direction, recording: Recording
    ) -> None:
        self.direction, self.recording, self.rules = direction, recording, direction.rules
        after_s = stage.since - self.rules.change_s
        early = (after_s >= 0) & (after_s <= _LEVEL_S)
        self.stage = replace(
            stage, mean=float(np.median(stage.values[early] if early.any() else stage.values))
        )
        self.before = stage.previous or stage
        self.after = next((s for s in all_stages if s.previous is stage and not s.phase.sign), None)
        self.alone = replace(direction, stages=[self.before, self.stage])
        self.alone.noise = direction.noise

    def check(self, is_store: bool) -> Check:
        """`is_store` says that the user has declared the plant a store."""
        phase = self.stage.phase
        fault = self._late() or self._weak() or self._unsteady() or self._not_released()
        fault = fault or (None if is_store else self._tripped())
        proves = say(
            "{phase} proves energy at {mw:.4g} MW. It does not set the prequalifiable power.",
            phase=phase.title,
            mw=self.alone.power,
        )
        check = Check(
            id="energy-cycle",
            title=say("The cycle that proves energy"),
            clause="DE-PQ §2.7.4",
            status=Status.REVIEW if fault else Status.PASS,
            message=fault.message if fault else proves,
            remedy=fault.remedy if fault else "",
        )
        return placed(check, self.recording, phase.start_s + (fault.since_s if fault else 0))

    def _tripped(self) -> _Fault | None:
        """A log cannot tell an empty store from a trip. That matters where the power gives out
        before an ordinary cycle would be over."""
        stage, rules, seconds = self.stage, self.rules, self._holds_until_s
        gives_out = abs(stage.values[-1] - stage.mean) > self.direction.share(rules.acceptable_pct)
        if not gives_out or seconds >= rules.settling_s + rules.stationary_s:
            return None
        message = say(
            "In {phase} the power gives out after {seconds:,.0f} s. Only a store that has "
            "reached its limit may do so.",
            phase=stage.phase.name,
            seconds=seconds,
        )
        remedy = say(
            "If the plant is such a store, say so with {limited}.",
            limited=option("limited_energy", True),
        )
        return _Fault(message, remedy, seconds)

    @property
    def _holds_until_s(self) -> float:
        """The last instant in the allowed band. What follows is the store running out."""
        stage = self.stage
        near = abs(stage.values - stage.mean) <= self.direction.share(self.rules.allowed_pct)
        return float(stage.since[near].max(initial=0))

    def _late(self) -> _Fault | None:
        remedy = say("Answer this call as quickly as the others.")
        if self.alone.power <= self.direction.power / 20:
            return _Fault(
                say("The plant does not answer {phase}.", phase=self.stage.phase.name), remedy, 0
            )
        faults = not_passed(TimingChecks(self.alone, self.recording).of(self.stage))
        if faults and faults[0].status is Status.FAIL:
            return _Fault(faults[0].message, remedy, 0)
        return None

    def _weak(self) -> _Fault | None:
        """A smaller power needs a smaller setpoint. The frequency alone cannot show that."""
        setpoint = self.recording.columns.get("setpoint_mw")
        if setpoint is None:
            return None
        others = [stage for stage in self.direction.stages if stage.phase.sign]
        own, *asked = (abs(float(np.median(setpoint[s.phase.rows]))) for s in (self.stage, *others))
        due_mw = self.direction.power * own / min(asked) if min(asked) else 0
        if self.alone.power >= due_mw - self.direction.share(self.rules.allowed_pct):
            return None
        message = say(
            "In {phase} the plant gives {mw:.4g} MW, where its other cycles promise {due_mw:.4g} "
            "MW for that setpoint.",
            phase=self.stage.phase.name,
            mw=self.alone.power,
            due_mw=due_mw,
        )
        return _Fault(
            message, say("Deliver the whole setpoint in this call too."), self.rules.change_s
        )

    def _unsteady(self) -> _Fault | None:
        stage, band_mw = self.stage, self.direction.share(self.rules.acceptable_pct)
        held = stage.stationary & (stage.since <= self._holds_until_s)
        # Beyond the band on the far side, no empty store explains it.
        over = stage.stationary & (stage.way * (stage.values - stage.mean) > 0)
        off = abs(stage.values - stage.mean) * (held | over)
        if off.max() <= band_mw:
            return None
        since_s = float(stage.since[off.argmax()])
        message = say(
            "The reserve strays by {mw:.4g} MW {place}, before the store's limit; {band_mw:.4g} "
            "MW are acceptable.",
            mw=off.max(),
            place=place(self.recording, stage, since_s),
            band_mw=band_mw,
        )
        return _Fault(message, say("Hold the power steadily until the store's limit."), since_s)

    def _not_released(self) -> _Fault | None:
        if self.after is None or not self.after.stationary.any():
            return None
        left_mw = self.direction.sign * (self.after.mean - self.before.mean)
        if left_mw <= self.direction.share(self.rules.acceptable_pct):
            return None
        message = say(
            "In {phase} the plant still gives {mw:.4g} MW of reserve.",
            phase=self.after.phase.name,
            mw=left_mw,
        )
        since_s = self.after.phase.start_s - self.stage.phase.start_s + self.rules.settling_s
        return _Fault(message, say("End the delivery when the call ends."), since_s)
