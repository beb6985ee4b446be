"""The reserve that was held in a month, as `signals audit` finds it."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from regelwerk.language import say
from regelwerk.language.options import option
from regelwerk.market.settlement.account import Account
from regelwerk.results import Check, InputError, Reading, Status, Table
from regelwerk.results.checks import not_assessed
from regelwerk.tables.fields import ReadOptions
from regelwerk.tables.series.read import Data
from regelwerk.timegrid import instant

_TITLE, _CLAUSE = say("Reserve held"), "CH-aFRR §2.1; CH-mFRR §2.2.1"


@dataclass(frozen=True)
class Held:
    checks: tuple[Check, ...]
    tables: tuple[Table, ...] = ()
    notes: tuple[str, ...] = ()
    readings: tuple[Reading, ...] = ()


def _in_doubt(message: str) -> Held:
    return Held(
        (Check(id="held", title=_TITLE, clause=_CLAUSE, status=Status.REVIEW, message=message),)
    )


def reserve_held(
    account: Account, logs: Sequence[Path], units: Data | None, options: ReadOptions
) -> Held:
    """A log that cannot be used leaves this open, and does not hold up the statement."""
    if not account.awards:
        return Held(())
    if not logs:
        message = say("The folder holds neither a log of the units nor the gateway's archive.")
        return Held((not_assessed("held", _TITLE, _CLAUSE, message),))
    if len({own.provider for own in account.awards}) > 1:
        return _in_doubt(
            say(
                "The awards are of several providers. Choose one with {provider}.",
                provider=option("provider"),
            )
        )
    from regelwerk.signals.afterwards.shortfalls import shortfalls  # slow to load

    awards = pl.DataFrame(
        {
            "product": own.product,
            "mw": own.mw,
            "start": instant(own.start_ms),
            "end": instant(own.end_ms),
        }
        for own in account.awards
    )
    awards = awards.group_by("product", "start", "end", maintain_order=True).sum()
    start, end = map(instant, account.span)
    try:
        found = shortfalls(logs, awards, static=units, start=start, end=end, options=options)
    except InputError as error:
        return _in_doubt(say("The log cannot be used. {cause}", cause=str(error)))
    return Held(found.checks, (found.table,), found.notes, found.readings)
