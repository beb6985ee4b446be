"""The formal checks that the tests share, and the frame of their results."""

import math
from collections.abc import Iterable, Mapping, Sequence
from datetime import date, datetime
from typing import Literal

from regelwerk.prequal._readings import reading
from regelwerk.prequal.evidence import Demands
from regelwerk.prequal.recording._recording import Recording
from regelwerk.results import Check, InputError, Plot, Result, Status, Table
from regelwerk.results.checks import against_limit
from regelwerk.results.result import Value
from regelwerk.rulebooks import (
    DE_AFRR_TEST,
    DE_FCR_TEST,
    DE_MFRR_TEST,
    Cited,
    GermanTestRules,
    Rules,
)
from regelwerk.tables.fields import ReadOptions
from regelwerk.timegrid import add_months, local_day, today

Product = Literal["fcr", "afrr", "mfrr"]
GERMAN = {"fcr": DE_FCR_TEST, "afrr": DE_AFRR_TEST, "mfrr": DE_MFRR_TEST}
# A figure's name, with its label and value.
Figures = Mapping[str, tuple[str, Value]]
_COARSEST_STEP_MW = 1  # DE-PQ §5.1


def german_rules(product: Product | GermanTestRules) -> GermanTestRules:
    if isinstance(product, GermanTestRules):
        return product
    if product not in GERMAN:
        raise InputError(f"the product is fcr, afrr or mfrr, not {product!r}")
    return GERMAN[product]


def require_positive(**amounts: float | None) -> None:
    for name, value in amounts.items():
        if value is not None and not (math.isfinite(value) and 1e-6 <= value <= 1e6):
            raise InputError(f"--{name.replace('_', '-')} takes a positive amount, not {value:g}")


def resolution(recording: Recording, limit: Cited, otherwise: Status = Status.FAIL) -> Check:
    step = recording.longest_step_s
    return against_limit(
        "resolution",
        "Resolution",
        limit.clause,
        value=step,
        bound="max",
        limit=limit,
        unit="s",
        message=f"Samples are {step:g} s apart.",
        remedy=f"Record at least every {limit:g} s.",
        otherwise=otherwise,
    )


def age(recording: Recording, rules: GermanTestRules, as_of: date | None) -> Check:
    """Only a stated date of application can fail it, since an earlier one may have been met."""
    months, began = rules.max_age_months, recording.at(recording.t[0])
    status, message, remedy = Status.SKIPPED, "The recording has no dates.", ""
    if began is not None:
        day = local_day(began, rules.zone)
        last_day = add_months(day, round(months))
        status, message = Status.PASS, f"Recorded on {day}, it is recognised until {last_day}."
        if (as_of or today(rules.zone)) > last_day:
            status = Status.FAIL if as_of else Status.REVIEW
            message = f"Recorded on {day}, it is older than {months:g} months since {last_day}."
            remedy = "Repeat the test, or give the date of an earlier application with --as-of."
    return Check(
        id="age",
        title="Age of the recording",
        clause=months.clause,
        status=status,
        message=message,
        remedy=remedy,
    )


def pool_minimum(mw: float, least: Cited) -> list[str]:
    if mw >= least * (1 - 1e-9):
        return []
    return [
        f"A pool needs at least {least:g} MW ({least.clause}), so {mw:.4g} MW can be sold only "
        "together with other units."
    ]


def largest_fcr(mw: float, most: Cited, remedy: str) -> Check:
    return against_limit(
        "fcr-limit",
        "Largest FCR",
        most.clause,
        value=mw,
        bound="max",
        limit=most,
        unit="MW",
        message=f"The test proves {mw:.4g} MW.",
        remedy=remedy,
        otherwise=Status.REVIEW,
    )


def german_demands(rules: GermanTestRules, powers: Iterable[float]) -> Demands:
    """DE-PQ §5.1 takes its rounding error of both directions' power together."""
    sizes = list(powers)
    return Demands(
        clause=rules.rounding_pct.clause,
        power_mw=max(sizes),
        rounding_mw=min(sum(sizes) * rules.rounding_pct / 100, _COARSEST_STEP_MW / 2),
        held_s=rules.resolution_s,
        activation_s=rules.change_s,
    )


def by_direction(powers: Mapping[int, float]) -> str:
    names = {1: "upward", -1: "downward"}
    return " and ".join(f"{powers[sign]:,.4g} MW {names[sign]}" for sign in names if sign in powers)


def result(
    kind: str,
    title: str,
    headline: str,
    recording: Recording,
    rules: Rules,
    options: ReadOptions | None,
    *,
    checks: Sequence[Check],
    figures: Figures,
    readings: Sequence[str],
    plots: Sequence[Plot] = (),
    tables: Sequence[Table] = (),
    warnings: Sequence[str] = (),
    settings: Mapping[str, Value] | None = None,
    parts: Sequence[Recording] = (),
) -> Result:
    """`parts` are the tests that `recording` was put together from. The earliest dates it, and one
    without dates leaves its age unknown."""
    stated = dict(settings or {})
    began = [part.at(part.t[0]) for part in parts or (recording,)]
    if all(began):
        figures = {**figures, "recorded": ("Recorded", min(filter(None, began)))}
    stated["inverted"] = ", ".join(getattr(options, "invert", ()))
    if stated["inverted"]:
        turned = f"Signs were turned in {stated['inverted']}. The directions shown rest on that."
        warnings = [*warnings, turned]
    for name, key in (("start", "judged_from"), ("end", "judged_to")):
        edge = getattr(options, name, None)
        stated[key] = edge.isoformat(" ") if isinstance(edge, datetime) else edge
    if stated["judged_from"] is not None or stated["judged_to"] is not None:
        warnings = [*warnings, "Only a part of the log was judged. Hand in that part alone."]
    return Result(
        kind=kind,
        title=title,
        headline=headline,
        checks=tuple(checks),
        figures={name: value for name, (_, value) in figures.items()},
        labels={name: label for name, (label, _) in figures.items()},
        warnings=tuple(dict.fromkeys((*warnings, *recording.notes))),
        tables=tuple(tables),
        plots=tuple(plots),
        settings={name: value for name, value in stated.items() if value not in (None, "")},
        rulebook=rules.book,
        readings=tuple(reading(name, rules) for name in ("evidence", *readings)),
        overrides=rules.overrides,
        inputs=recording.inputs,
        zone=rules.zone,
    )
