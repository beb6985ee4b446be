"""The German operating test (DE-PQ §2.3, §3.1.1)."""

from collections.abc import Sequence
from datetime import date

import numpy as np

from regelwerk.language import formatted, say, sentences
from regelwerk.language.options import option
from regelwerk.prequal import _formal as formal
from regelwerk.prequal._directions import by_direction
from regelwerk.prequal._frequency import besides_frequency, logged_frequency
from regelwerk.prequal.de import _readings as readings
from regelwerk.prequal.de._usable_energy import Proof, energy_checks, least_energy_mwh, resting_mw
from regelwerk.prequal.de.operating._cycles import (
    Judged,
    full_mhz,
    judge_operating,
    operating_fields,
)
from regelwerk.prequal.de.operating._synthetic_test import with_added
from regelwerk.prequal.measurement._estimate import Estimate, against
from regelwerk.prequal.recording._group import summed, without
from regelwerk.prequal.recording._log import read_units
from regelwerk.prequal.recording._recording import Recording
from regelwerk.results import Check, InputError, Result, Status
from regelwerk.results.checks import (
    not_assessed,
    outcome,
    worst,
    worst_of_each,
)
from regelwerk.rulebooks import GermanTestRules
from regelwerk.tables.fields import ReadOptions
from regelwerk.tables.series.read import Data


def de_operating(
    data: Data,
    product: formal.Product | GermanTestRules,
    *,
    add: Sequence[Data] = (),
    remove: Sequence[str] = (),
    marketable_mw: float | None = None,
    one_direction: bool = False,
    limited_energy: bool = False,
    as_of: date | None = None,
    options: ReadOptions | None = None,
) -> Result:
    """Judge a German operating test, upward, downward or both (DE-PQ §2.3).

    A last cycle that is longer or smaller than the others proves a store's usable energy.

    Parameters
    ----------
    data
        The log: `time`, `actual_mw`, `operating_point_mw` and `setpoint_mw`, or for FCR
        `frequency_hz`. Several tables, or several names in a `unit` column, are summed as a group.
    product
        fcr, afrr or mfrr, or that product's rules with other numbers.
    add
        For the synthetic test, the logs of units that were tested on their own.
    remove
        For the synthetic test, the names of units that leave the group.
    marketable_mw
        The power to be marketed, in MW. The usable energy is held against the least for it.
    one_direction
        Whether that power is marketed in one direction only.
    limited_energy
        Whether the plant is a store, which may run out early in that last cycle. `marketable_mw`
        implies it.
    as_of
        The date of the application, by default today.
    options
        How to read the log.

    Examples
    --------
    >>> from regelwerk.prequal import PlantModel, de_operating, rehearse
    >>> _ = rehearse("de-afrr", PlantModel(dead_time_s=10, lag_s=20), 10, save="log.csv")
    >>> result = de_operating("log.csv", "afrr")
    >>> result.verdict.value, round(result.figures["pq_pos_mw"], 2)
    ('pass', 10.0)
    """
    formal.require_positive(marketable_mw=marketable_mw)
    _refuse_direction_alone(one_direction, marketable_mw)
    rules = formal.german_rules(product)
    plots_frequency = not (rules.fcr or add)
    own = besides_frequency(options) if plots_frequency else options
    recording, parts, lost_s = _read(data, add, remove, rules, own)
    judged = judge_operating(
        recording, rules, options, is_store=limited_energy or bool(marketable_mw)
    )
    checks = judged.checks + worst_of_each(formal.age(part, rules, as_of) for part in parts)
    if add or remove:
        checks.append(_synthetic(lost_s, recording))
    figures, proofs = dict(judged.figures), []
    if (judged.energy_cycles or marketable_mw) and min(judged.powers.values()) > 0:
        proofs = _proofs(recording, judged, marketable_mw, rules)
        checks += _energy_checks(proofs, judged, marketable_mw, one_direction)
        figures |= Proof.figures(proofs)
    headline, carry_over = _conclusion(_subject(judged, proofs, rules), checks, rules)
    return formal.result(
        f"de-operating-{rules.product.lower()}",
        say("German operating test, {product}", product=rules.product),
        headline,
        recording,
        rules,
        options,
        checks=checks,
        figures={**figures, **carry_over},
        readings=[
            readings.EVIDENCE,
            *readings.operating_test(rules),
            *([readings.ENERGY] if proofs else []),
        ],
        plots=judged.plots,
        tables=judged.tables,
        warnings=judged.warnings,
        settings={
            "product": rules.product,
            "removed": ", ".join(remove),
            "marketable_mw": marketable_mw,
            "one_direction": one_direction or None,
            "limited_energy": limited_energy or None,
            "as_of": formatted(as_of, "") if as_of else "",
        },
        parts=parts,
        frequency=logged_frequency(data, recording, options) if plots_frequency else None,
    )


def _refuse_direction_alone(one_direction: bool, marketable_mw: float | None) -> None:
    if one_direction and marketable_mw is None:
        raise InputError(
            say(
                "{one_direction_option} sets the least energy, so it needs {marketable_mw_option}",
                one_direction_option=option("one_direction"),
                marketable_mw_option=option("marketable_mw"),
            )
        )


def _read(
    data: Data,
    add: Sequence[Data],
    remove: Sequence[str],
    rules: GermanTestRules,
    options: ReadOptions | None,
) -> tuple[Recording, list[Recording], float]:
    """The group's recording, the tests that it was made from, and the seconds lost in that."""
    fields = operating_fields(rules)
    units = without(read_units(data, fields, options), remove)
    if not add:
        recording = summed(units)
        return recording, [recording], 0.0
    added = [read_units(test, fields, options) for test in add]
    recording, lost_s = with_added(units, added, full_mhz(rules))
    return recording, sorted(map(summed, (units, *added)), key=lambda part: part.start_ms), lost_s


def _conclusion(
    subject: str, checks: list[Check], rules: GermanTestRules
) -> tuple[str, formal.Figures]:
    """The headline, and whether the result counts for mFRR too."""
    headline = outcome(subject, checks)
    if not rules.carries_over_to_mfrr:
        return headline, {}
    if carries := worst(check.status for check in checks) is Status.PASS:
        headline = sentences(
            headline, say("The result carries over to mFRR, up to the same power.")
        )
    return headline, {"carries_over_to_mfrr": (say("Carries over to mFRR"), carries)}


def _subject(judged: Judged, proofs: list[Proof], rules: GermanTestRules) -> str:
    powers = by_direction(judged.powers)
    if not proofs:
        return say("{product} of {powers}", product=rules.product, powers=powers)
    return say(
        "{product} of {powers}, with {mwh:.4g} MWh of usable energy,",
        product=rules.product,
        powers=powers,
        mwh=min(proof.mwh for proof in proofs),
    )


def _proofs(
    recording: Recording, judged: Judged, marketable_mw: float | None, rules: GermanTestRules
) -> list[Proof]:
    """Without a marketable power, the energy counts at the power that its cycle shows."""
    proofs = []
    for sign in [cycle.sign for cycle in judged.energy_cycles] or judged.powers:
        own = [phase for phase in judged.phases if phase.sign == sign]
        since = recording.t[own[-1].rows] - own[-1].start_s
        early = (since >= min(rules.change_s, since[-1])) & (since <= rules.change_s + 120)
        mw = judged.powers[sign]
        level = float(np.median(recording.reserve[own[-1].rows][early]))
        shown = sign * (level - resting_mw(recording, judged.phases, sign, mw))
        proofs.append(
            Proof.of(
                recording,
                judged.phases,
                sign,
                marketable_mw or (min(mw, shown) if shown > mw / 20 else mw),
                rules,
            )
        )
    return proofs


def _energy_checks(
    proofs: list[Proof], judged: Judged, marketable_mw: float | None, one_direction: bool
) -> list[Check]:
    rules = proofs[0].rules
    if marketable_mw is None:
        mwh = min(proof.mwh for proof in proofs)
        message = say(
            "The log proves {mwh:.4g} MWh at {mw:.4g} MW. Each MW marketed in both directions "
            "needs {needed_mwh:.3g} MWh. Give yours with {marketable_mw_option}.",
            mwh=mwh,
            mw=min(proof.mw for proof in proofs),
            needed_mwh=least_energy_mwh(rules, 1, False),
            marketable_mw_option=option("marketable_mw"),
        )
        doubts = [proof.recharge(proof.mwh) for proof in proofs]
        return [
            not_assessed("usable-energy", say("Usable energy"), "DE-PQ §2.7.4", message),
            *worst_of_each(doubts),
        ]
    least = min(judged.powers.values())
    power = against(
        "marketable-power",
        say("Marketable power"),
        "DE-PQ §1.6",
        measured=Estimate.around(least),
        bound="min",
        limit=marketable_mw,
        allowance=marketable_mw * rules.rounding_pct / 100,
        unit="MW",
        message=say(
            "The test proves {mw:.4g} MW, and {marketable_mw:g} MW are to be marketed.",
            mw=least,
            marketable_mw=marketable_mw,
        ),
        remedy=say("Market no more than the prequalifiable power."),
    )
    return [*energy_checks(proofs, least_energy_mwh(rules, marketable_mw, one_direction)), power]


def _synthetic(lost_s: float, recording: Recording) -> Check:
    fits = lost_s <= max(4, 2 * recording.coarsest_s)
    message = say(
        "The group was recomputed from its units' recordings. The TSO must be told of the "
        "change in time (DE-PQ §1.3)."
    )
    if not fits:
        message = sentences(
            message,
            say(
                "The phases differ in length, so up to {lost_s:,.0f} s of one were left out.",
                lost_s=lost_s,
            ),
        )
    return Check(
        id="synthetic",
        title=say("Synthetic test"),
        clause="DE-PQ §2.3",
        status=Status.PASS if fits else Status.REVIEW,
        message=message,
        remedy="" if fits else say("Test the added unit with the group's phase lengths."),
    )
