"""The proof of usable energy, in both variants of DE-PQ §2.7.4."""

from datetime import date

import numpy as np

from regelwerk.prequal import _formal as formal
from regelwerk.prequal._de_operating import full_mhz, operating_fields
from regelwerk.prequal._gaps import gaps
from regelwerk.prequal._group import read_recording
from regelwerk.prequal._noise import held_range
from regelwerk.prequal._phases import Phase, setpoint_phases
from regelwerk.prequal._recording import DIRECTION, SIDE, Floats, Recording
from regelwerk.results import Check, Limit, Panel, Plot, Result, Status
from regelwerk.results._check import against_limit, not_assessed, outcome, worst_of_each
from regelwerk.results._result import Value
from regelwerk.rulebooks import DE_FRR_STORAGE, DE_STORAGE, GermanTestRules
from regelwerk.tables._fields import ReadOptions
from regelwerk.tables._read import Data

_CLAUSE = "DE-PQ §2.7.4"


def de_energy(
    data: Data,
    product: formal.Product | GermanTestRules,
    marketable_mw: float,
    *,
    one_direction: bool = False,
    required_mwh: float | None = None,
    as_of: date | None = None,
    options: ReadOptions | None = None,
) -> Result:
    """Judge a recording that empties or fills a store, by one long activation or by many cycles.

    `required_mwh` defaults to the rulebook's minimum for `marketable_mw` in both directions, or in
    one with `one_direction`; for FCR, with a lag of 30 minutes.
    """
    formal.require_positive(marketable_mw=marketable_mw, required_mwh=required_mwh)
    rules = formal.german_rules(product)
    recording = read_recording(data, operating_fields(rules), options)
    phases, _ = setpoint_phases(recording, full_mhz(rules))
    required = required_mwh or _minimum_mwh(rules, marketable_mw, one_direction)
    figures: dict[str, tuple[str, Value]] = {"required_energy_mwh": ("Required (MWh)", required)}
    checks, curves, proven = [], [], []
    for sign in (s for s in (1, -1) if any(phase.sign == s for phase in phases)):
        activations = [phase for phase in phases if phase.sign == sign]
        curve, powers = _proven(recording, activations, marketable_mw, rules)
        proven.append(round(float(curve.max()), 9))
        curves.append(recording.line(DIRECTION[sign].capitalize(), curve))
        figures[f"energy_{SIDE[sign]}_mwh"] = (f"Proven, {DIRECTION[sign]} (MWh)", proven[-1])
        lengths = [phase.end_s - phase.start_s for phase in activations]
        figures["variant"] = ("Variant", 1 if lengths[-1] > 1.2 * lengths[0] else 2)
        checks += [
            _energy(proven[-1], required, sign),
            _power(powers, marketable_mw, rules),
            _no_recharge(recording, sign, marketable_mw, rules),
        ]
    checks = [
        *worst_of_each(checks),
        formal.resolution(recording, rules.resolution_s),
        gaps(recording, rules.resolution_s, _CLAUSE),
        formal.age(recording, rules, as_of),
        not_assessed(
            "operating-test",
            "Operating test",
            "DE-PQ §2.3",
            "The cycles themselves are judged by 'test de-operating'.",
        ),
    ]
    panels = (
        Panel("Reserve (MW)", (recording.line("Reserve", recording.reserve),)),
        Panel("Energy (MWh)", (*curves, Limit("Required", (required,)))),
    )
    return formal.result(
        f"de-energy-{rules.product.lower()}",
        f"German proof of usable energy, {rules.product}",
        outcome(f"{min(proven):.4g} MWh for {marketable_mw:g} MW", checks),
        recording,
        rules,
        options,
        checks=checks,
        figures={"usable_energy_mwh": ("Usable energy (MWh)", min(proven)), **figures},
        readings=["de-energy", "gaps"],
        plots=[Plot("Energy delivered", recording.axis_label, panels)],
        settings={"marketable_mw": marketable_mw, "one_direction": one_direction},
    )


def _minimum_mwh(rules: GermanTestRules, mw: float, one_direction: bool) -> float:
    if rules.product != "FCR":
        return mw * DE_FRR_STORAGE.marketable_energy_h * (1 if one_direction else 2)
    from regelwerk.storage._battery import Battery
    from regelwerk.storage._formulas import energy_sizing

    battery = Battery(
        energy_mwh=1, power_mw=1, fcr_mw=1, direction="up" if one_direction else "both"
    )
    return mw * energy_sizing(battery, DE_STORAGE).total


def _proven(
    recording: Recording, activations: list[Phase], mw: float, rules: GermanTestRules
) -> tuple[Floats, list[float]]:
    """The energy proven up to each sample, and each activation's mean power while it held."""
    power = activations[0].sign * recording.reserve
    counted, means = np.zeros(len(power), bool), []
    for phase in activations:
        t, own = recording.t[phase.rows], power[phase.rows]
        holding = np.flatnonzero(own >= mw * (1 - rules.allowed_pct / 100))
        last = holding[-1] if len(holding) else len(own) - 1
        settled = own[: last + 1][t[: last + 1] >= phase.start_s + rules.change_s]
        if not len(settled):
            continue
        means.append(float(settled.mean()))
        if means[-1] >= mw * (1 - rules.rounding_pct / 100):
            # Where the power held to the end, the ramp back down is delivered too.
            ran_out = t[last] < t[-1] - 2 * max(recording.step_s, 2)
            end_s = t[last] if ran_out else phase.end_s + rules.change_s
            counted |= (recording.t >= phase.start_s) & (recording.t <= end_s)
    total = np.cumsum(power * recording.weights_s) / 3600
    # Whatever flows back between the activations is taken off; what flows out there is not added.
    edges = np.flatnonzero(np.diff(counted, prepend=~counted[0]))
    steps = np.diff(total, prepend=0)
    for start, end in zip(edges, [*edges[1:], len(power)], strict=True):
        if not counted[start] and steps[start:end].sum() > 0:
            steps[start:end] = 0
    total = np.cumsum(steps)
    return total - np.minimum.accumulate(np.minimum(total, 0)), means


def _energy(proven: float, required: float, sign: int) -> Check:
    return against_limit(
        "usable-energy",
        "Usable energy",
        _CLAUSE,
        value=proven,
        bound="min",
        limit=required,
        unit="MWh",
        message=f"{proven:.4g} MWh are delivered {DIRECTION[sign]} at the marketable power.",
        remedy="Start from the far end of the store and deliver for longer, or market less.",
    )


def _power(means: list[float], mw: float, rules: GermanTestRules) -> Check:
    best = max(means, default=0.0)
    weak = sum(mean < mw * (1 - rules.rounding_pct / 100) for mean in means)
    return against_limit(
        "test-power",
        "Power of the proof",
        _CLAUSE,
        value=best,
        bound="min",
        limit=mw * (1 - rules.rounding_pct / 100),
        unit="MW",
        message=f"{len(means) - weak} of {len(means)} activations deliver {mw:g} MW; only they "
        "count.",
        remedy="Deliver at least the marketable power." + f" {formal.SIGN_HINT}" * (best < 0),
    )


def _no_recharge(recording: Recording, sign: int, mw: float, rules: GermanTestRules) -> Check:
    point, rounding = recording["operating_point_mw"], mw * rules.rounding_pct / 100
    shift = float(np.ptp(point))
    status, message = (
        Status.PASS,
        "The operating point stays constant, and does not feed the store.",
    )
    if shift > rounding:
        lasts = held_range(point, recording.step_s) > rounding
        status = Status.FAIL if lasts else Status.REVIEW
        message = f"The operating point {'moves' if lasts else 'flickers'} by {shift:.4g} MW."
    elif -sign * point.mean() > rounding:
        status = Status.REVIEW
        message = f"An operating point of {point.mean():.4g} MW may have fed the store throughout."
    return Check(
        id="no-recharge",
        title="No storage management",
        clause=_CLAUSE,
        status=status,
        message=message,
        remedy="" if status is Status.PASS else "Switch recharge off for the proof.",
    )
