"""The formal checks that the tests share, and the frame of their results."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date, datetime
from typing import Literal

from regelwerk.language import say
from regelwerk.language.options import option
from regelwerk.prequal._findings import plain
from regelwerk.prequal._log_plot import with_log_plots
from regelwerk.prequal._settings import SETTING_LABELS
from regelwerk.prequal.evidence import Demands
from regelwerk.prequal.recording._options import edges_of, inverted
from regelwerk.prequal.recording._recording import Recording
from regelwerk.results import Check, InputError, Line, Plot, Reading, Result, Status, Table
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


def german_rules(product: Product | GermanTestRules) -> GermanTestRules:
    if isinstance(product, GermanTestRules):
        return product
    if product not in GERMAN:
        raise InputError(say("the product is fcr, afrr or mfrr, not {product!r}", product=product))
    return GERMAN[product]


def require_positive(**amounts: float | None) -> None:
    for name, value in amounts.items():
        if value is not None and not (math.isfinite(value) and 1e-6 <= value <= 1e6):
            raise InputError(
                say(
                    "{option} takes a positive amount, not {amount:g}",
                    option=option(name),
                    amount=value,
                )
            )


def resolution(recording: Recording, limit: Cited, otherwise: Status = Status.FAIL) -> Check:
    step = recording.longest_step_s
    return against_limit(
        "resolution",
        say("Resolution"),
        limit.clause,
        value=step,
        bound="max",
        limit=limit,
        unit="s",
        message=say("Samples are {step:g} s apart.", step=step),
        remedy=say("Record at least every {limit:g} s.", limit=limit),
        otherwise=otherwise,
    )


def age(recording: Recording, rules: GermanTestRules, as_of: date | None) -> Check:
    """Only a stated date of application can fail it, since an earlier one may have been met."""
    months, began = rules.max_age_months, recording.at(recording.t[0])
    status, message, remedy = Status.SKIPPED, say("The recording has no dates."), ""
    if began is not None:
        day = local_day(began, rules.zone)
        last_day = add_months(day, round(months))
        status, message = (
            Status.PASS,
            say(
                "Recorded on {day}, it is recognised until {last_day}.", day=day, last_day=last_day
            ),
        )
        if (as_of or today(rules.zone)) > last_day:
            status = Status.FAIL if as_of else Status.REVIEW
            message = say(
                "Recorded on {day}, it is older than {months:g} months since {last_day}.",
                day=day,
                months=months,
                last_day=last_day,
            )
            remedy = say(
                "Repeat the test, or give the date of an earlier application with {as_of_option}.",
                as_of_option=option("as_of"),
            )
    return Check(
        id="age",
        title=say("Age of the recording"),
        clause=months.clause,
        status=status,
        message=message,
        remedy=remedy,
    )


def pool_minimum(mw: float, least: Cited) -> list[str]:
    if mw >= least * (1 - 1e-9):
        return []
    return [
        say(
            "A pool needs at least {least:g} MW ({clause}), so {mw:.4g} MW can be sold only "
            "together with other units.",
            least=least,
            clause=least.clause,
            mw=mw,
        )
    ]


def largest_fcr(mw: float, most: Cited, remedy: str) -> Check:
    return against_limit(
        "fcr-limit",
        say("Largest FCR"),
        most.clause,
        value=mw,
        bound="max",
        limit=most,
        unit="MW",
        message=say("The test proves {mw:.4g} MW.", mw=mw),
        remedy=remedy,
        otherwise=Status.REVIEW,
    )


def german_demands(rules: GermanTestRules, powers: Iterable[float]) -> Demands:
    """DE-PQ §5.1 takes its rounding error of both directions' power together."""
    sizes = list(powers)
    return Demands(
        clause=rules.rounding_pct.clause,
        power_mw=max(sizes),
        rounding_mw=min(sum(sizes) * rules.rounding_pct / 100, rules.coarsest_step_mw / 2),
        held_s=rules.resolution_s,
        activation_s=rules.change_s,
    )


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
    readings: Sequence[Reading],
    plots: Sequence[Plot] = (),
    tables: Sequence[Table] = (),
    warnings: Sequence[str] = (),
    settings: Mapping[str, Value] | None = None,
    parts: Sequence[Recording] = (),
    logs: Sequence[Recording] = (),
    frequency: Line | None = None,
) -> Result:
    """`parts` are the tests that `recording` was put together from. The earliest dates it, and one
    without dates leaves its age unknown. `logs` are drawn in its place, each on its own.
    `frequency` is drawn beside a recording that was judged without it."""
    stated = {**(settings or {}), **_log_settings(options)}
    began = [part.at(part.t[0]) for part in parts or logs or (recording,)]
    if all(began):
        stated["recorded"] = min(filter(None, began))
        figures = {**figures, "recorded": (say("Recorded"), stated["recorded"])}
    return Result(
        kind=kind,
        title=title,
        headline=headline,
        checks=tuple(map(plain, checks)),
        figures={name: value for name, (_, value) in figures.items()},
        labels=SETTING_LABELS | {name: label for name, (label, _) in figures.items()},
        warnings=tuple(dict.fromkeys((*warnings, *_log_warnings(stated), *recording.notes))),
        tables=tuple(tables),
        plots=with_log_plots(plots, logs or (recording,), checks, frequency),
        settings={name: value for name, value in stated.items() if value not in (None, "")},
        rulebook=rules.book,
        readings=tuple(readings),
        overrides=rules.overrides,
        inputs=recording.inputs,
        zone=rules.zone,
    )


def _log_settings(options: ReadOptions | None) -> dict[str, Value]:
    stated: dict[str, Value] = {"inverted": ", ".join(sorted(inverted(options)) if options else ())}
    for key, edge in zip(("judged_from", "judged_to"), edges_of(options), strict=True):
        stated[key] = edge.isoformat(" ") if isinstance(edge, datetime) else edge
    return stated


def _log_warnings(stated: Mapping[str, Value]) -> Iterator[str]:
    if stated["inverted"]:
        yield say(
            "Signs were turned in {columns}. The directions shown rest on that.",
            columns=stated["inverted"],
        )
    if stated["judged_from"] is not None or stated["judged_to"] is not None:
        yield say("Only a part of the log was judged. Hand in that part alone.")
