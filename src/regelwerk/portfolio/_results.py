"""What the results of all portfolio commands share."""

from collections.abc import Mapping, Sequence

from regelwerk.language import joined, say, sentences
from regelwerk.portfolio.register._model import Portfolio
from regelwerk.results import Check, Plot, Reading, Result, Status, Table
from regelwerk.results.result import Value
from regelwerk.rulebooks import PortfolioRules

Finding = tuple[Status, str]


def and_more(count: int) -> str | None:
    return say("And {count:,} more.", count=count) if count else None


def first_few(names: Sequence[str], shown: int) -> str:
    listed = joined(names[:shown])
    if len(names) <= shown:
        return listed
    return say("{names} and {count:,} more", names=listed, count=len(names) - shown)


def tally(id: str, title: str, clause: str, findings: Sequence[Finding], fine: str) -> Check:
    """One check for many findings: the worst, and how many more there are."""
    unmet = sorted(
        (f for f in findings if f[0] is not Status.PASS), key=lambda f: f[0] is Status.REVIEW
    )
    if not unmet:
        return Check(id=id, title=title, clause=clause, status=Status.PASS, message=fine)
    message = sentences(unmet[0][1], and_more(len(unmet) - 1))
    return Check(id=id, title=title, clause=clause, status=unmet[0][0], message=message)


def result(
    subject: str,
    headline: str,
    portfolio: Portfolio,
    rules: PortfolioRules,
    *,
    checks: Sequence[Check],
    figures: Mapping[str, tuple[str, Value]],
    tables: Sequence[Table] = (),
    plots: Sequence[Plot] = (),
    warnings: Sequence[str] = (),
    readings: Sequence[Reading] = (),
    labels: Mapping[str, str] | None = None,
) -> Result:
    return Result(
        title=joined([subject, rules.label]),
        headline=headline,
        checks=tuple(checks),
        figures={name: value for name, (_, value) in figures.items()},
        labels={name: label for name, (label, _) in figures.items()} | dict(labels or {}),
        warnings=(*warnings, *portfolio.notes),
        tables=tuple(tables),
        plots=tuple(plots),
        rulebook=rules.book,
        readings=tuple(readings),
        overrides=rules.overrides,
        inputs=portfolio.inputs,
        zone=rules.zone,
    )
