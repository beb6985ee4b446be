"""A pool's aFRR control-system test (DE-PQ §2.10)."""

from dataclasses import replace
from datetime import date

import numpy as np

from regelwerk.prequal import _formal as formal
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
# Our own measure of a setpoint that tests a pool.
_DEMANDED_S = 300
_EACH_WAY_S = 60
_LEAST_CHANGES = 4
_LEAST_SHARE_PCT = 90
_NOTABLE = 0.1  # of the largest setpoint


def de_control_system(
    data: Data,
    *,
    one_direction: bool = False,
    as_of: date | None = None,
    rules: ChannelRules = DE_AFRR_CHANNEL,
    options: ReadOptions | None = None,
) -> Result:
    """Hold a pool's aFRR against the settlement's acceptance and tolerance channels.

    With `one_direction`, the pool offers only upward or only downward aFRR.
    """
    recording, test = read_recording(data, RESERVE, options), DE_AFRR_TEST
    if recording.end_s - recording.t[0] > MOST_ROWS:
        raise InputError(f"the log spans more than {MOST_ROWS:,} s", recording.name)
    if recording.end_s - recording.t[0] < rules.reaction_s:
        raise InputError(
            f"the log is shorter than the {rules.reaction_s:g} s to react", recording.name
        )
    if not recording["setpoint_mw"].any():
        raise InputError("the setpoint never calls for an activation", recording.name)
    # DE-PQ §5.1: a value is carried forward to each second until the next.
    t = np.arange(recording.t[0], recording.end_s - 0.5)
    due = t + min(recording.jitter_s, recording.step_s / 2)
    setpoint, reserve = (
        held_at(recording.t, v, due) for v in (recording["setpoint_mw"], recording.reserve)
    )
    known = due - held_at(recording.t, recording.t, due) < longest_pause_s(
        recording, test.resolution_s
    )
    limits, largest = channels(setpoint, rules), float(abs(setpoint).max())
    lasting = held_peak(abs(setpoint), round(2 * max(2, recording.step_s)) + 1)
    rounding = lasting * test.rounding_pct / 100
    under, over = (mw * known for mw in outside(reserve, limits))
    under *= under > rounding + 1e-9
    short_pct = recent_share_pct(under > 0, rules)
    counted = (under > 0) & (short_pct > rules.window_short_pct)
    # Around a setpoint of zero the channel has no width, so the operating test's band applies.
    excess = over > lasting * test.allowed_pct / 100
    excess_pct = recent_share_pct(excess, rules)
    hours = len(t) / 3600

    def under_delivery(share_pct: Floats) -> Check:
        return _window_check(
            "under-delivery", "too little", share_pct, t, recording, rules, Status.FAIL
        )

    delivery = under_delivery(short_pct)
    noise = min(3 * _noise(recording), lasting * test.allowed_pct / 100)
    beyond_noise = under_delivery(recent_share_pct(under > rounding + noise, rules))
    if delivery.status is Status.FAIL and beyond_noise.status is Status.PASS:
        message = f"{delivery.message} The shortfall is within the power's noise."
        delivery = replace(delivery, status=Status.REVIEW, message=message)
    earliest = held_at(recording.earliest_t, recording["setpoint_mw"], due)
    if (earliest != setpoint).any():
        short = (outside(reserve, channels(earliest, rules))[0] > rounding + 1e-9) & known
        delivery = EARLIER.weigh(delivery, under_delivery(recent_share_pct(short, rules)))
    powers = [max(0.0, float((sign * setpoint).max())) for sign in (1, -1)]
    evidence = examine(recording, options, formal.german_demands(test, powers))
    tracking = Tracking.of(recording, [recording["setpoint_mw"]], recording.reserve, test.change_s)
    checks = [
        *evidence.weigh([delivery]),
        _window_check("over-delivery", "too much", excess_pct, t, recording, rules, Status.REVIEW),
        against_limit(
            "control-duration",
            "Duration",
            _CLAUSE,
            value=hours,
            bound="min",
            limit=test.control_test_hours or 0,
            unit="h",
            message=f"The test lasts {hours * 60:,.0f} minutes; one to two hours are usual.",
            remedy="Agree the duration with the TSO.",
            otherwise=Status.REVIEW,
        ),
        _demanding(limits, setpoint, lasting, one_direction),
        *evidence.weigh([_share(tracking)]),
        *evidence.checks,
        replace(formal.resolution(recording, test.resolution_s), clause=_CLAUSE),
        gaps(recording, test.resolution_s, _CLAUSE),
        replace(formal.age(recording, test, as_of), clause=_CLAUSE),
        not_assessed(
            "control-faults",
            "Link and failure drills",
            _CLAUSE,
            "The TSO checks the data link, its redundancy and the failure of a unit during the "
            "test.",
        ),
    ]
    return formal.result(
        "de-control-system",
        "German control-system test, aFRR",
        outcome(f"A pool called for up to {largest:.4g} MW", checks),
        recording,
        rules,
        options,
        checks=checks,
        figures={
            "largest_setpoint_mw": ("Largest setpoint (MW)", largest),
            "gain_pct": tracking.figures["gain_pct"],
            "within_tolerance_pct": (
                "In the tolerance channel (%)",
                100 * float(np.mean((under + over)[known] <= rounding)),
            ),
            "under_delivery_s": ("Under-delivery that counts (s)", int(counted.sum())),
            "under_delivery_mwh": (
                "Under-delivery that counts (MWh)",
                float(under[counted].sum()) / 3600,
            ),
            "over_delivery_mwh": ("Beyond the channel (MWh)", float(over.sum()) / 3600),
        },
        readings=["channels", "gaps"],
        plots=[_plot(recording, t, reserve, limits, counted, excess)],
        warnings=evidence.warnings,
        settings={"one_direction": one_direction or None},
    )


def _window_check(
    id: str,
    fault: str,
    share_pct: Floats,
    t: Floats,
    recording: Recording,
    rules: ChannelRules,
    otherwise: Status,
) -> Check:
    broken = share_pct > rules.window_short_pct
    first = f", first by {recording.second(t[broken.argmax()])}" if broken.any() else ""
    return against_limit(
        id,
        id.capitalize(),
        _CLAUSE,
        value=float(share_pct.max()),
        bound="max",
        limit=rules.window_short_pct,
        unit="%",
        message=f"The pool delivers {fault} for up to "
        f"{share_pct.max() * rules.window_s / 100:.0f} s within {rules.window_s:g} s{first}.",
        remedy=f"React within {rules.reaction_s - 1:g} s, and reach each setpoint "
        f"{rules.ramp_s:g} s later.",
        otherwise=otherwise,
        at=recording.at(t[broken.argmax()]) if broken.any() else None,
    )


def _share(tracking: Tracking) -> Check:
    """A restless setpoint widens the channel until a pool can keep it with part of the power."""
    percent = tracking.gain.times(100)
    return against(
        "share-delivered",
        "Share of the setpoint",
        _CLAUSE,
        measured=Estimate(percent.value, percent.high, percent.high),
        bound="min",
        limit=_LEAST_SHARE_PCT,
        unit="%",
        message=f"The pool gives {percent.value:.0f} % of the setpoint, {tracking.delay_s:g} s "
        "late. The limit is our own.",
        remedy="Deliver the whole setpoint.",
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
    fault, remedy = "", "Use the setpoint that the TSO sends."
    if sum(demanded) < _DEMANDED_S:
        fault = f"The channel demands a notable power for only {sum(demanded):,} s."
    elif changes < _LEAST_CHANGES or len(sizes - {0}) < 2:
        fault = "The setpoint hardly changes in size, so it does not test the pool's control."
    elif min(demanded) < _EACH_WAY_S and not one_direction:
        fault = "The setpoint does not change direction for long enough to test both."
        remedy = "Test both directions. If the pool offers only one, give --one-direction."
    return Check(
        id="control-signal",
        title="A setpoint that tests the pool",
        clause=_CLAUSE,
        status=Status.REVIEW if fault else Status.PASS,
        message=fault
        or f"The channel demands upward power for {demanded[0]:,} s and downward power for "
        f"{demanded[1]:,} s, in {changes:,} changes.",
        value=sum(demanded),
        limit=_DEMANDED_S,
        bound="min",
        unit="s",
        remedy=remedy if fault else "",
    )


def _plot(
    recording: Recording,
    t: Floats,
    reserve: Floats,
    limits: Channels,
    counted: Flags,
    excess: Flags,
) -> Plot:
    x, short, surplus = recording.axis(t), thin_points(counted), thin_points(excess)
    layers = (
        thin_band("Tolerance channel", x, limits.tolerated_low, limits.tolerated_high),
        thin_band("Acceptance channel", x, limits.accepted_low, limits.accepted_high),
        recording.line("Reserve", recording.reserve),
        recording.line("Setpoint", recording["setpoint_mw"], True),
        Marks("Too much", x[surplus], reserve[surplus], "review"),
        Marks("Under-delivery", x[short], reserve[short]),
    )
    return Plot("The pool in its channels", recording.axis_label, (Panel("Reserve (MW)", layers),))
