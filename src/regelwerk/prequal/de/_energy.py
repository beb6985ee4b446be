"""The proof of usable energy, in both variants of DE-PQ §2.7.4."""

from datetime import date

from regelwerk.language import say
from regelwerk.prequal import _formal as formal
from regelwerk.prequal.de import _readings as readings
from regelwerk.prequal.de._usable_energy import Proof, energy_checks, least_energy_mwh
from regelwerk.prequal.de.operating._cycles import full_mhz, operating_fields
from regelwerk.prequal.evidence import examine
from regelwerk.prequal.evidence._signal import setpoint_agrees
from regelwerk.prequal.measurement._phases import setpoint_phases
from regelwerk.prequal.recording._gaps import gaps
from regelwerk.prequal.recording._group import read_recording
from regelwerk.prequal.recording._recording import Recording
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
    """Judge a log that empties or fills a store, in one long call or many (DE-PQ §2.7.4).

    Parameters
    ----------
    data
        The log, with the columns of `de_operating`.
    product
        fcr, afrr or mfrr, or that product's rules with other numbers.
    marketable_mw
        The power to be marketed, in MW.
    one_direction
        Whether it is marketed in one direction only.
    required_mwh
        The energy to be proved, in MWh. By default it is the rulebook's least for that power, for
        FCR with a lag of 30 minutes.
    as_of
        The date of the application, by default today.
    options
        How to read the log.

    Examples
    --------
    >>> from regelwerk.prequal import PlantModel, de_energy, rehearse
    >>> plant = PlantModel(lag_s=2)
    >>> _ = rehearse("de-fcr", plant, 1, direction="up", energy_mwh=1.2, save="log.csv")
    >>> round(de_energy("log.csv", "fcr", 1).figures["usable_energy_mwh"], 1)
    1.2
    """
    formal.require_positive(marketable_mw=marketable_mw, required_mwh=required_mwh)
    rules = formal.german_rules(product)
    recording = read_recording(data, operating_fields(rules), options)
    phases, from_frequency = setpoint_phases(recording, full_mhz(rules))
    required = required_mwh or least_energy_mwh(rules, marketable_mw, one_direction)
    signs = [sign for sign in (1, -1) if any(phase.sign == sign for phase in phases)]
    proofs = [Proof.of(recording, phases, sign, marketable_mw, rules) for sign in signs]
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
            say("Operating test"),
            "DE-PQ §2.3",
            say("The cycles themselves are judged by 'test de-operating'."),
        ),
    ]
    mwh = min(proof.mwh for proof in proofs)
    return formal.result(
        f"de-energy-{rules.product.lower()}",
        say("German proof of usable energy, {product}", product=rules.product),
        outcome(
            say("{mwh:.4g} MWh for {mw:g} MW", mwh=mwh, mw=marketable_mw),
            checks,
        ),
        recording,
        rules,
        options,
        checks=checks,
        figures={**Proof.figures(proofs), "required_energy_mwh": (say("Required (MWh)"), required)},
        readings=[readings.EVIDENCE, readings.ENERGY, readings.GAPS],
        plots=[_plot(recording, proofs, required)],
        warnings=evidence.warnings,
        settings={"marketable_mw": marketable_mw, "one_direction": one_direction},
    )


def _plot(recording: Recording, proofs: list[Proof], required_mwh: float) -> Plot:
    curves = [
        recording.line(say("Upward") if proof.sign > 0 else say("Downward"), proof.curve_mwh)
        for proof in sorted(proofs, key=lambda proof: proof.mwh)
    ]
    panels = (
        Panel(say("Reserve (MW)"), (recording.line(say("Reserve"), recording.reserve),)),
        Panel(say("Energy (MWh)"), (*curves, Limit(say("Required"), (required_mwh,)))),
    )
    return Plot(say("Energy delivered"), recording.axis_label, panels)
