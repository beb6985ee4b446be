"""The proof of usable energy, in both variants of DE-PQ §2.7.4."""

from datetime import date

from regelwerk.prequal import _formal as formal
from regelwerk.prequal.de._usable_energy import Proof, energy_checks, least_energy_mwh
from regelwerk.prequal.de.operating._judge import full_mhz, operating_fields
from regelwerk.prequal.evidence import examine
from regelwerk.prequal.evidence._signal import setpoint_agrees
from regelwerk.prequal.measurement._phases import setpoint_phases
from regelwerk.prequal.recording._gaps import gaps
from regelwerk.prequal.recording._group import read_recording
from regelwerk.prequal.recording._recording import DIRECTION
from regelwerk.results import Limit, Panel, Plot, Result
from regelwerk.results.checks import not_assessed, outcome
from regelwerk.rulebooks import GermanTestRules
from regelwerk.tables.fields import ReadOptions
from regelwerk.tables.series.read import Data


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
    phases, from_frequency = setpoint_phases(recording, full_mhz(rules))
    required = required_mwh or least_energy_mwh(rules, marketable_mw, one_direction)
    calls = [[phase for phase in phases if phase.sign == sign] for sign in (1, -1)]
    proofs = [Proof.of(recording, own, marketable_mw, rules) for own in calls if own]
    fcr, powers = rules.fcr, [marketable_mw] * (1 if one_direction else 2)
    evidence = examine(recording, options, formal.german_demands(rules, powers))
    checks = [
        *evidence.weigh(energy_checks(proofs, required)),
        *evidence.checks,
        *(setpoint_agrees(recording, phases, fcr.start_s) if from_frequency and fcr else ()),
        formal.resolution(recording, rules.resolution_s),
        gaps(recording, rules.resolution_s, "DE-PQ §2.7.4"),
        formal.age(recording, rules, as_of),
        not_assessed(
            "operating-test",
            "Operating test",
            "DE-PQ §2.3",
            "The cycles themselves are judged by 'test de-operating'.",
        ),
    ]
    curves = [recording.line(DIRECTION[p.sign].capitalize(), p.curve_mwh) for p in proofs]
    panels = (
        Panel("Reserve (MW)", (recording.line("Reserve", recording.reserve),)),
        Panel("Energy (MWh)", (*curves, Limit("Required", (required,)))),
    )
    return formal.result(
        f"de-energy-{rules.product.lower()}",
        f"German proof of usable energy, {rules.product}",
        outcome(f"{min(proof.mwh for proof in proofs):.4g} MWh for {marketable_mw:g} MW", checks),
        recording,
        rules,
        options,
        checks=checks,
        figures={**Proof.figures(proofs), "required_energy_mwh": ("Required (MWh)", required)},
        readings=["de-energy", "gaps"],
        plots=[Plot("Energy delivered", recording.axis_label, panels)],
        warnings=evidence.warnings,
        settings={"marketable_mw": marketable_mw, "one_direction": one_direction},
    )
