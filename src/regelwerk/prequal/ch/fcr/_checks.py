"""One ramp of the Swiss FCR test, clause by clause (CH-PQ §6.4, §6.5, §7.2)."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from regelwerk.language import say
from regelwerk.language.options import option
from regelwerk.prequal._findings import placed
from regelwerk.prequal.ch.fcr._ramps import Ramp
from regelwerk.prequal.evidence._signal import sign_remedy
from regelwerk.prequal.measurement._estimate import Estimate, against
from regelwerk.prequal.measurement._noise import Noise
from regelwerk.prequal.measurement._remedy import faster
from regelwerk.prequal.measurement._response import (
    Miss,
    curve_miss,
    fcr_start,
    minimum_curve,
)
from regelwerk.prequal.measurement._tracking import FLOOR
from regelwerk.prequal.recording._recording import Flags, Floats, Recording
from regelwerk.results import Check, Status

_SPEED = "CH-PQ §6.4"
_VISIBLE = 0.01  # of the power: less than this is no shortfall from the line
NOISE_BAND = 0.1  # of the power: no noise excuses more
_MEAN_S = 10
_RAMP_ROOM = 0.2
_STILL_RISING = 0.05  # of the power
_MATTERS = 0.02  # of the power


class RampChecks:
    def __init__(self, ramp: Ramp, nominal_mw: float, band: Recording | None) -> None:
        self.ramp, self.nominal_mw, self.band, self.rules = ramp, nominal_mw, band, ramp.rules
        self.visible_mw = _VISIBLE * ramp.power
        # A transducer's class explains no large fall within one recording.
        self.accuracy_mw = min(
            nominal_mw * ramp.rules.transducer_pct / 100, NOISE_BAND * ramp.power
        )
        self.warnings: list[str] = []

    def _placed(self, check: Check, seconds: float | None) -> Check:
        """At so many seconds from the ramp's start."""
        if seconds is None:
            return check
        return placed(check, self.ramp.recording, self.ramp.start_s + seconds)

    @property
    def _start_due_s(self) -> float:
        """The 2 s run from when the deviation leaves the deadband."""
        ramp, rules = self.ramp, self.rules
        leaves_s = min(ramp.length_s, rules.ramp_s) * min(
            1, rules.max_deadband_mhz / max(ramp.size_mhz, 1)
        )
        return leaves_s + rules.start_s

    def line(self, when: Floats) -> Floats:
        times = (self._start_due_s, self.rules.half_power_s, self.rules.full_power_s)
        return self.ramp.power * minimum_curve(when, *times)

    def power(self) -> Check:
        ramp, remedy = self.ramp, ""
        if ramp.power < -4 * ramp.noise.of_mean(1) - 1e-9:
            remedy = sign_remedy(ramp.recording)
        elif not ramp.responds:
            remedy = say("The plant must answer the ramp.")
        elif ramp.power > 2 * self.nominal_mw:  # a battery may swing from charge to discharge
            remedy = say("Check the unit of the power.")
        check = Check(
            id="power",
            title=say("Power at {full_power_s:g} s", full_power_s=self.rules.full_power_s),
            clause="CH-PQ §7.1.3.2",
            status=Status.FAIL if remedy else Status.PASS,
            message=say(
                "In {name} the power has moved {power:.4g} MW at {full_power_s:g} s, on a "
                "nominal {nominal_mw:g} MW.",
                name=ramp.name,
                power=ramp.power,
                full_power_s=self.rules.full_power_s,
                nominal_mw=self.nominal_mw,
            ),
            value=ramp.power,
            unit="MW",
            remedy=remedy,
        )
        return self._placed(check, self.rules.full_power_s)

    def ramp_length(self) -> Check:
        """A step gives the plant a head start over the ramp that its limits are timed for."""
        ramp, due_s = self.ramp, self.rules.ramp_s
        return against(
            "ramp-length",
            say("A ramp, not a step"),
            due_s.clause,
            measured=Estimate.around(ramp.length_s),
            bound="min",
            limit=due_s,
            allowance=_RAMP_ROOM * due_s + ramp.recording.step_s,
            unit="s",
            message=say(
                "In {name} the frequency ramps for {length_s:.1f} s.",
                name=ramp.name,
                length_s=ramp.length_s,
            ),
            remedy=say("Ramp the frequency over {due_s:g} s.", due_s=due_s),
            otherwise=Status.REVIEW,
        )

    def course(self) -> Iterator[Check]:
        ramp, leaves_s = self.ramp, self._start_due_s - self.rules.start_s
        waited = replace(ramp.course, since=ramp.course.since - leaves_s)
        room_s = ramp.recording.jitter_s + (0.5 if ramp.wander_mhz else 0)
        start = fcr_start(waited, ramp.name, _SPEED, self.rules.start_s, room_s)
        yield self._placed(start, None if start.status is Status.PASS else self._start_due_s)
        yield self._from_rest()
        yield self._back_to_rest()
        yield self._half_power()
        yield self._linear_rise()
        yield self._full_power()
        yield self._held()
        yield self._tolerance_band()

    def _rest_check(self, fault: str) -> Check:
        return Check(
            id="at-rest",
            title=say("At rest between the ramps"),
            clause="CH-PQ §7.1.3.2",
            status=Status.REVIEW if fault else Status.PASS,
            message=fault
            or say("Each ramp starts from a steady power, and the power comes back to it."),
            remedy=say("Stay at 50 Hz until the power is back at its old level, and steady.")
            if fault
            else "",
        )

    def _from_rest(self) -> Check:
        """The power counts from its mean before the ramp, so an earlier move adds to it."""
        ramp = self.ramp
        ahead = float(ramp.means(np.array([-1.5]), 3)[0])
        if ahead <= _MATTERS * ramp.power + 3.5 * ramp.held_noise.of_mean(3):
            return self._rest_check("")
        fault = say(
            "The power is already moving when {name} begins, which adds {mw:.3g} MW to it.",
            name=ramp.name,
            mw=ahead,
        )
        return self._placed(self._rest_check(fault), 0)

    def _back_to_rest(self) -> Check:
        """A plant that stays where the last ramp left it would earn that power twice."""
        ramp, rules = self.ramp, self.rules
        rest_s = ramp.rest_until_s - ramp.held_s
        if rest_s <= 0 or (not ramp.is_followed and rest_s < 2 * rules.full_power_s):
            return self._rest_check("")
        when = np.arange(ramp.held_s, ramp.rest_until_s)
        left = float(ramp.means(when, 3).min())
        # A loop within the limit may stop short by its whole width.
        share = 2 * rules.max_deadband_mhz / rules.full_activation_mhz
        if left <= ramp.power * (FLOOR if ramp.wander_mhz else share) + 3 * ramp.noise.size:
            return self._rest_check("")
        fault = say(
            "After {name} the plant still gives {mw:.4g} MW of FCR at 50 Hz.",
            name=ramp.name,
            mw=left,
        )
        return self._placed(self._rest_check(fault), when[-1])

    def _half_power(self) -> Check:
        ramp, half_s = self.ramp, self.rules.half_power_s
        half = ramp.level(half_s)
        check = against(
            "half-power",
            say("Half the power at {half_s:g} s", half_s=half_s),
            _SPEED,
            measured=half.times(100 / ramp.power),
            bound="min",
            limit=50,
            allowance=1e-3,
            unit="%",
            message=say(
                "In {name} the power has moved {moved_mw:.4g} MW at {half_s:g} s; {due_mw:.4g} "
                "MW are needed.",
                name=ramp.name,
                moved_mw=half.value,
                half_s=half_s,
                due_mw=ramp.power / 2,
            ),
            remedy="",
        )
        if check.status is not Status.PASS:
            curve = (self._start_due_s, half_s, self.rules.full_power_s)
            check = replace(check, remedy=faster(ramp.course, curve, ramp.length_s))
        return self._placed(check, half_s)

    def _miss(self, when: Floats, short: Floats, rounding_mw: float, otherwise: Status) -> Miss:
        """Of 1 s means, which are also off by the error of the level at rest."""
        ramp, noise = self.ramp, self.ramp.noise
        white = replace(noise, slow=0).of_mean(1)
        slow = float(np.hypot(noise.slow, noise.of_mean(30)))
        means = Noise(white, slow, noise.memory_s, 1)
        return curve_miss(when, short, means, rounding_mw, NOISE_BAND * ramp.power, otherwise)

    def _linear_rise(self) -> Check:
        ramp, first_s = self.ramp, self.rules.start_s
        when = np.arange(np.ceil(first_s), max(ramp.reached_s, np.ceil(first_s)) + 0.5)
        line, means = self.line(when), ramp.means(when)
        miss = self._miss(when, line - means, self.visible_mw, Status.REVIEW)
        if miss.is_noise:
            self.warnings.append(
                say("In {name} the linear rise is met only within noise.", name=ramp.name)
            )
        has, needs, second = (float(values[miss.row]) for values in (means, line, when))
        check = Check(
            id="linear-rise",
            title=say("Linear rise"),
            clause=_SPEED,
            status=miss.status,
            message=say(
                "In {name} the power has moved {moved_mw:.4g} MW at {second:g} s; the line asks "
                "for {due_mw:.4g} MW.",
                name=ramp.name,
                moved_mw=has,
                second=second,
                due_mw=needs,
            ),
            value=100 * has / ramp.power,
            limit=100 * needs / ramp.power,
            bound="min",
            unit="%",
            remedy=""
            if miss.status is Status.PASS
            else say("Rise faster, or give Swissgrid the technical evidence."),
        )
        return self._placed(check, second)

    def _full_power(self) -> Check:
        """§7.1 reads the power at 30 s, and §6.4 wants all of it by then. For a plant that goes on
        rising, the two disagree."""
        ramp, full_s = self.ramp, self.rules.full_power_s
        level = ramp.level(full_s)
        if ramp.stationary_mw < level.low - _MATTERS * ramp.power:
            self.warnings.append(
                say(
                    "In {name} the {power_mw:.4g} MW read at {seconds:g} s are an overshoot. The "
                    "plant holds only {held_mw:.4g} MW, so offer no more.",
                    name=ramp.name,
                    power_mw=ramp.power,
                    seconds=full_s,
                    held_mw=ramp.stationary_mw,
                )
            )
        check = against(
            "full-power",
            say("Full power at {full_s:g} s", full_s=full_s),
            _SPEED,
            measured=Estimate.around(level.value),
            bound="min",
            limit=ramp.stationary_mw,
            allowance=_STILL_RISING * ramp.power + level.high - level.value,
            unit="MW",
            message=say(
                "In {name} the power has moved {power:.4g} MW at {full_s:g} s, and settles "
                "at {stationary_mw:.4g} MW.",
                name=ramp.name,
                power=ramp.power,
                full_s=full_s,
                stationary_mw=ramp.stationary_mw,
            ),
            remedy=say("Tune the controller to settle sooner."),
            otherwise=Status.REVIEW,
        )
        return self._placed(check, full_s)

    def _held(self) -> Check:
        ramp, rules = self.ramp, self.rules
        starts = np.arange(ramp.reached_s, ramp.held_s - _MEAN_S + 1e-6)
        check = Check(
            id="power-held",
            title=say("Power held"),
            clause="CH-PQ §6.5",
            status=Status.REVIEW,
            message=say(
                "The signal of {name} ends too soon after {full_power_s:g} s to show it.",
                name=ramp.name,
                full_power_s=rules.full_power_s,
            ),
            remedy=say("Hold the signal for some minutes."),
        )
        if ramp.held_s < rules.full_power_s + _MEAN_S - 1e-6 or not len(starts):
            return check
        means = ramp.means(starts + _MEAN_S / 2, _MEAN_S)
        level, noise = ramp.level(rules.full_power_s), ramp.noise.of_mean(_MEAN_S)
        lost = means < FLOOR * ramp.power - 3 * noise
        row = int(lost.argmax() if lost.any() else means.argmin())
        check = against(
            check.id,
            check.title,
            check.clause,
            measured=Estimate.around(float(means.min())),
            bound="min",
            limit=ramp.power - self.accuracy_mw,
            allowance=min(np.hypot(2.5 * noise, level.high - level.value), self.accuracy_mw),
            unit="MW",
            message=say(
                "In {name} the lowest {mean_s} s mean is {lowest_mw:.4g} MW, from {start_s:g} s.",
                name=ramp.name,
                mean_s=_MEAN_S,
                lowest_mw=means.min(),
                start_s=starts[means.argmin()],
            ),
            remedy=say("Hold the power for as long as the deviation lasts."),
            otherwise=Status.REVIEW,
        )
        check = self._placed(check, starts[row])
        return self._collapsed(check, starts[row], lost[row:]) if lost.any() else check

    def _collapsed(self, check: Check, start_s: float, lost: Flags) -> Check:
        """`lost` says for each second from `start_s` on whether FCR is under half."""
        ramp, rules = self.ramp, self.rules
        message = say(
            "In {name} FCR falls under half from {start_s:g} s on.", name=ramp.name, start_s=start_s
        )
        # §6.5.2 lets a store run out, but not within the alert period.
        may_be_empty = start_s >= rules.alert_period_h * 3600 and lost[_MEAN_S:].all()
        status = Status.REVIEW if may_be_empty else Status.FAIL
        remedy = say("Hold the power for as long as the deviation lasts.")
        return replace(check, status=status, clause="CH-PQ §6.5.1", message=message, remedy=remedy)

    def in_band(self, band: Recording) -> tuple[Floats, Floats, Floats, Floats]:
        """The seconds that the band covers, the power then, and the band's edges, in MW."""
        ramp = self.ramp
        when = np.arange(max(0, np.ceil(band.t[0])), min(band.t[-1], ramp.held_s - 0.5) + 1e-6)
        low, high = (np.interp(when, band.t, band[name]) for name in ("low_pct", "high_pct"))
        return when, ramp.means(when), low * ramp.power / 100, high * ramp.power / 100

    def _tolerance_band(self) -> Check:
        band, full_s = self.band, self.rules.full_power_s
        check = Check(
            id="tolerance-band",
            title=say("Tolerance band"),
            clause="CH-PQ §7.2",
            status=Status.REVIEW,
            message=say(
                "Passing requires the band of Figure 16, which this program does not have."
            ),
            remedy=say(
                "Take it from Swissgrid's template and give it with {band_option}.",
                band_option=option("band"),
            ),
        )
        if band is None:
            return check
        if band.t[0] > 1 or band.t[-1] < full_s:
            return replace(
                check, message=say("The band does not cover the first {full_s:g} s.", full_s=full_s)
            )
        return self._against_band(check, band)

    def _against_band(self, check: Check, band: Recording) -> Check:
        ramp = self.ramp
        when, means, low, high = self.in_band(band)
        beyond = np.maximum(low - means, means - high)
        miss = self._miss(when, beyond, 1e-6 * ramp.power, Status.FAIL)
        if miss.is_noise:
            self.warnings.append(
                say("In {name} the tolerance band is kept only within noise.", name=ramp.name)
            )
        if miss.status is Status.PASS and band.t[-1] > ramp.held_s + 1:
            message = say(
                "The signal of {name} ends after {held_s:.0f} s, before the band does.",
                name=ramp.name,
                held_s=ramp.held_s,
            )
            return replace(check, message=message, remedy=say("Hold it for longer."))
        check = replace(
            check,
            status=miss.status,
            message=say(
                "In {name} the power is at {power_pct:.1f} % at {seconds:g} s, where it is "
                "nearest the band's edge or furthest past it.",
                name=ramp.name,
                power_pct=100 * means[miss.row] / ramp.power,
                seconds=when[miss.row],
            ),
            value=round(100 * max(0.0, float(beyond[miss.row])) / ramp.power, 4),
            limit=0,
            unit="%",
            remedy="" if miss.status is Status.PASS else say("Tune the controller into the band."),
        )
        return self._placed(check, when[miss.row])
