"""A pool's aFRR control-system test (DE-PQ §2.10)."""

from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

import numpy as np

from regelwerk.language import say, sentences
from regelwerk.language.options import option
from regelwerk.prequal import _formal as formal
from regelwerk.prequal._findings import placed
from regelwerk.prequal.de import _readings as readings
from regelwerk.prequal.de._afrr_channels import Channels, channels, outside, recent_share_pct
from regelwerk.prequal.evidence import examine
from regelwerk.prequal.measurement._estimate import Estimate, against
from regelwerk.prequal.measurement._noise import held_peak, spread
from regelwerk.prequal.measurement._tracking import Tracking
from regelwerk.prequal.recording._doubts import EARLIER
from regelwerk.prequal.recording._gaps import gaps, longest_pause_s
from regelwerk.prequal.recording._group import read_recording
from regelwerk.prequal.recording._log import MOST_ROWS
from regelwerk.prequal.recording._recording import Flags, Floats, Recording, held_at
from regelwerk.prequal.recording.columns import RESERVE
from regelwerk.results import Check, InputError, Marks, Panel, Plot, Result, Status
from regelwerk.results.checks import against_limit, not_assessed, outcome
from regelwerk.results.thin import thin_band, thin_points
from regelwerk.rulebooks import DE_AFRR_CHANNEL, DE_AFRR_TEST, ChannelRules
from regelwerk.tables.fields import ReadOptions
from regelwerk.tables.series.read import Data

_CLAUSE = "DE-PQ §2.10"
_TEST = DE_AFRR_TEST
# Our own measure of a setpoint that tests a pool.
_DEMANDED_S = 300
_EACH_WAY_S = 60
_LEAST_CHANGES = 4
_LEAST_SHARE_PCT = 90
_NOTABLE = 0.1  # of the largest setpoint


@dataclass(frozen=True, eq=False)
class _Seconds:
    """The log at each second. DE-PQ §5.1 carries a value forward until the next."""

    recording: Recording
    rules: ChannelRules
    t: Floats

    @property
    def _due(self) -> Floats:
        return self.t + min(self.recording.jitter_s, self.recording.step_s / 2)

    @cached_property
    def setpoint(self) -> Floats:
        return held_at(self.recording.t, self.recording["setpoint_mw"], self._due)

    @cached_property
    def earliest_setpoint(self) -> Floats:
        return held_at(self.recording.earliest_t, self.recording["setpoint_mw"], self._due)

    @cached_property
    def reserve(self) -> Floats:
        return held_at(self.recording.t, self.recording.reserve, self._due)

    @cached_property
    def known(self) -> Flags:
        age_s = self._due - held_at(self.recording.t, self.recording.t, self._due)
        return age_s < longest_pause_s(self.recording, _TEST.resolution_s)

    @cached_property
    def limits(self) -> Channels:
        return channels(self.setpoint, self.rules)

    @cached_property
    def largest_mw(self) -> float:
        """The largest setpoint that lasts, so that a stray value widens no allowance."""
        return held_peak(abs(self.setpoint), round(2 * max(2, self.recording.step_s)) + 1)

    @property
    def rounding_mw(self) -> float:
        return self.largest_mw * _TEST.rounding_pct / 100

    @property
    def band_mw(self) -> float:
        """Around a setpoint of zero the channel has no width, so the operating test's applies."""
        return self.largest_mw * _TEST.allowed_pct / 100

    def short_of(self, limits: Channels) -> Floats:
        under = outside(self.reserve, limits)[0] * self.known
        return np.asarray(under * (under > self.rounding_mw + 1e-9))

    @cached_property
    def under(self) -> Floats:
        return self.short_of(self.limits)

    @cached_property
    def over(self) -> Floats:
        return np.asarray(outside(self.reserve, self.limits)[1] * self.known)

    @cached_property
    def counted(self) -> Flags:
        """The seconds whose under-delivery counts."""
        short = self.under > 0
        return short & (recent_share_pct(short, self.rules) > self.rules.window_short_pct)

    @property
    def excess(self) -> Flags:
        return self.over > self.band_mw


def de_control_system(
    data: Data,
    *,
    one_direction: bool = False,
    as_of: date | None = None,
    rules: ChannelRules = DE_AFRR_CHANNEL,
    options: ReadOptions | None = None,
) -> Result:
    """Hold a pool's aFRR against the settlement's channels (DE-PQ §2.10).

    Parameters
    ----------
    data
        The log: `time`, `actual_mw`, `operating_point_mw` and `setpoint_mw`.
    one_direction
        Whether the pool offers only upward or only downward aFRR.
    as_of
        The date of the application, by default today.
    rules
        The rulebook's numbers.
    options
        How to read the log.

    Examples
    --------
    >>> import polars as pl
    >>> from regelwerk.prequal import de_control_system
    >>> log = pl.DataFrame({"time": range(3600), "actual_mw": 0.0, "operating_point_mw": 0.0})
    >>> log = log.with_columns(setpoint_mw=pl.col("time") // 600 % 3 * 5.0)
    >>> de_control_system(log).check("under-delivery").status.value
    'fail'
    """
    recording = read_recording(data, RESERVE, options)
    _require_usable(recording, rules)
    pool = _Seconds(recording, rules, np.arange(recording.t[0], recording.end_s - 0.5))
    powers = [max(0.0, float((sign * pool.setpoint).max())) for sign in (1, -1)]
    evidence = examine(recording, options, formal.german_demands(_TEST, powers))
    tracking = Tracking.of(recording, [recording["setpoint_mw"]], recording.reserve, _TEST.change_s)
    drills = say(
        "The TSO checks the data link, its redundancy and the failure of a unit during the test."
    )
    checks = [
        *evidence.weigh([_under_delivery(pool)]),
        _window_check(pool, pool.excess, is_short=False),
        _duration(len(pool.t) / 3600),
        _demanding(pool.limits, pool.setpoint, pool.largest_mw, one_direction),
        *evidence.weigh([_share(tracking)]),
        *evidence.checks,
        replace(formal.resolution(recording, _TEST.resolution_s), clause=_CLAUSE),
        gaps(recording, _TEST.resolution_s, _CLAUSE),
        replace(formal.age(recording, _TEST, as_of), clause=_CLAUSE),
        not_assessed("control-faults", say("Link and failure drills"), _CLAUSE, drills),
    ]
    return formal.result(
        "de-control-system",
        say("German control-system test, aFRR"),
        outcome(say("A pool called for up to {mw:.4g} MW", mw=max(powers)), checks),
        recording,
        rules,
        options,
        checks=checks,
        figures=_figures(pool, tracking),
        readings=[readings.EVIDENCE, readings.channels(rules, _TEST), readings.GAPS],
        plots=[_plot(pool)],
        warnings=evidence.warnings,
        settings={"one_direction": one_direction or None},
    )


def _require_usable(recording: Recording, rules: ChannelRules) -> None:
    seconds = recording.end_s - recording.t[0]
    if seconds > MOST_ROWS:
        cause = say("the log spans more than {seconds:,} s", seconds=MOST_ROWS)
    elif seconds < rules.reaction_s:
        cause = say("the log is shorter than the {seconds:g} s to react", seconds=rules.reaction_s)
    elif not recording["setpoint_mw"].any():
        cause = say("the setpoint never calls for an activation")
    else:
        return
    raise InputError(cause, recording.name)


def _figures(pool: _Seconds, tracking: Tracking) -> formal.Figures:
    inside = (pool.under + pool.over)[pool.known] <= pool.rounding_mw
    short_mwh = float(pool.under[pool.counted].sum()) / 3600
    return {
        "largest_setpoint_mw": (say("Largest setpoint (MW)"), float(abs(pool.setpoint).max())),
        "gain_pct": tracking.figures["gain_pct"],
        "within_tolerance_pct": (say("In the tolerance channel (%)"), 100 * float(inside.mean())),
        "under_delivery_s": (say("Under-delivery that counts (s)"), int(pool.counted.sum())),
        "under_delivery_mwh": (say("Under-delivery that counts (MWh)"), short_mwh),
        "over_delivery_mwh": (say("Beyond the channel (MWh)"), float(pool.over.sum()) / 3600),
    }


def _under_delivery(pool: _Seconds) -> Check:
    check = _window_check(pool, pool.under > 0)
    noise = min(3 * _noise(pool.recording), pool.band_mw)
    beyond_noise = _window_check(pool, pool.under > pool.rounding_mw + noise)
    if check.status is Status.FAIL and beyond_noise.status is Status.PASS:
        message = sentences(check.message, say("The shortfall is within the power's noise."))
        check = replace(check, status=Status.REVIEW, message=message)
    if (pool.earliest_setpoint != pool.setpoint).any():
        short = pool.short_of(channels(pool.earliest_setpoint, pool.rules)) > 0
        check = EARLIER.weigh(check, _window_check(pool, short))
    return check


def _duration(hours: float) -> Check:
    least = _TEST.control_test_hours or 0
    return against_limit(
        "control-duration",
        say("Duration"),
        _CLAUSE,
        value=hours,
        bound="min",
        limit=least,
        unit="h",
        message=say(
            "The test lasts {minutes:,.0f} minutes; {usual:g} or more are usual.",
            minutes=hours * 60,
            usual=least * 60,
        ),
        remedy=say("Agree the duration with the TSO."),
        otherwise=Status.REVIEW,
    )


def _window_check(pool: _Seconds, flags: Flags, is_short: bool = True) -> Check:
    """How much of any window the flagged seconds take. Too little power fails; too much is open."""
    rules, share_pct = pool.rules, recent_share_pct(flags, pool.rules)
    broken, seconds = share_pct > rules.window_short_pct, share_pct.max() * rules.window_s / 100
    if is_short:
        id, title, otherwise = "under-delivery", say("Under-delivery"), Status.FAIL
        message = say(
            "The pool delivers too little for up to {seconds:.0f} s within {window_s:g} s.",
            seconds=seconds,
            window_s=rules.window_s,
        )
    else:
        id, title, otherwise = "over-delivery", say("Over-delivery"), Status.REVIEW
        message = say(
            "The pool delivers too much for up to {seconds:.0f} s within {window_s:g} s.",
            seconds=seconds,
            window_s=rules.window_s,
        )
    if not seconds:
        message = say("There is none.")
    remedy: str = say(
        "React within {reaction_s:g} s, and reach each setpoint {ramp_s:g} s later.",
        reaction_s=rules.reaction_s - 1,
        ramp_s=rules.ramp_s,
    )
    if not is_short:
        remedy = sentences(say("Give no more than the setpoint."), remedy)
    first_s = float(pool.t[broken.argmax()]) if broken.any() else None
    if first_s is not None:
        message = sentences(
            message,
            say("The limit is first passed at {second}.", second=pool.recording.second(first_s)),
        )
    check = against_limit(
        id,
        title,
        _CLAUSE,
        value=float(share_pct.max()),
        bound="max",
        limit=rules.window_short_pct,
        unit="%",
        message=message,
        remedy=remedy,
        otherwise=otherwise,
    )
    return placed(check, pool.recording, first_s)


def _share(tracking: Tracking) -> Check:
    """A restless setpoint widens the channel until a pool can keep it with part of the power."""
    percent = tracking.gain.times(100)
    return against(
        "share-delivered",
        say("Share of the setpoint"),
        _CLAUSE,
        measured=Estimate(percent.value, percent.value, percent.high),
        bound="min",
        limit=_LEAST_SHARE_PCT,
        unit="%",
        message=say(
            "The pool gives {gain_pct:.0f} % of the setpoint, {delay_s:g} s late. The limit is "
            "our own.",
            gain_pct=percent.value,
            delay_s=tracking.delay_s,
        ),
        remedy=say("Deliver the whole setpoint."),
        otherwise=Status.REVIEW,
    )


def _noise(recording: Recording) -> float:
    """By second differences, which the pool's ramps do not raise."""
    return spread(np.diff(recording.reserve, 2)) / 6**0.5


def _demanding(limits: Channels, setpoint: Floats, largest: float, one_direction: bool) -> Check:
    """Table 4 asks for activations that change in size and direction. A setpoint that never stays
    leaves zero inside the channel, and so proves nothing either."""
    least = max(_NOTABLE * largest, 1e-6)
    demanded = [
        int((limits.tolerated_low > least).sum()),
        int((limits.tolerated_high < -least).sum()),
    ]
    changes, level, sizes = 0, float(setpoint[0]), set()
    for mw in setpoint[np.flatnonzero(np.diff(setpoint)) + 1].tolist():
        if abs(mw - level) > least:
            changes, level = changes + 1, mw
            sizes.add(round(mw / least))
    fault, remedy = "", say("Use the setpoint that the TSO sends.")
    if sum(demanded) < _DEMANDED_S:
        fault = say(
            "The channel demands a notable power for only {seconds:,} s.", seconds=sum(demanded)
        )
    elif changes < _LEAST_CHANGES or len(sizes - {0}) < 2:
        fault = say("The setpoint hardly changes in size, so it does not test the pool's control.")
    elif min(demanded) < _EACH_WAY_S and not one_direction:
        fault = say("The setpoint does not change direction for long enough to test both.")
        remedy = say(
            "Test both directions. If the pool offers only one, give {one_direction_option}.",
            one_direction_option=option("one_direction"),
        )
    return Check(
        id="control-signal",
        title=say("A setpoint that tests the pool"),
        clause=_CLAUSE,
        status=Status.REVIEW if fault else Status.PASS,
        message=fault
        or say(
            "The channel demands upward power for {upward_s:,} s and downward power for "
            "{downward_s:,} s, in {changes:,} changes.",
            upward_s=demanded[0],
            downward_s=demanded[1],
            changes=changes,
        ),
        value=sum(demanded),
        limit=_DEMANDED_S,
        bound="min",
        unit="s",
        remedy=remedy if fault else "",
    )


def _plot(pool: _Seconds) -> Plot:
    recording, reserve, limits = pool.recording, pool.reserve, pool.limits
    x, short, surplus = recording.axis(pool.t), thin_points(pool.counted), thin_points(pool.excess)
    layers = (
        thin_band(say("Tolerance channel"), x, limits.tolerated_low, limits.tolerated_high),
        thin_band(say("Acceptance channel"), x, limits.accepted_low, limits.accepted_high),
        recording.line(say("Reserve"), recording.reserve),
        recording.line(say("Setpoint"), recording["setpoint_mw"], True),
        Marks(say("Too much"), x[surplus], reserve[surplus], "review"),
        Marks(say("Too little"), x[short], reserve[short]),
    )
    return Plot(
        say("The pool in its channels"), recording.axis_label, (Panel(say("Reserve (MW)"), layers),)
    )
