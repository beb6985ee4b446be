"""A provider's statement for capacity and energy, and its differences from one received."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from regelwerk.language import say, sentences
from regelwerk.market.capacity.steps import PRODUCTS
from regelwerk.market.energy.mandatory_bids import coverage_checks
from regelwerk.market.money import money
from regelwerk.market.settlement.account import Account, missing_table
from regelwerk.market.settlement.comparison import OWN_MARK, Comparison
from regelwerk.market.settlement.lines import KEY_COLUMNS, Key, Line, summed
from regelwerk.market.settlement.records import Sources, read_records
from regelwerk.market.settlement.tertiary import paid_as_bid, price_doubts
from regelwerk.market.sheets import breach_table, check_outputs, result, span_ms, write_rows
from regelwerk.results import InputError, Result, Status, Table
from regelwerk.results.checks import unmet_named
from regelwerk.rulebooks import CH_MARKET, MarketRules
from regelwerk.tables.fields import FilePath, ReadLog, ReadOptions, general, quoted
from regelwerk.tables.series.read import Data
from regelwerk.timegrid import instant

_LINES = KEY_COLUMNS | {
    "quantity": say("Quantity"),
    "unit": say("Unit"),
    "amount": say("Amount"),
    "currency": say("Currency"),
}
_TOTALS = {key: title for key, title in _LINES.items() if key != "start"}


@dataclass(frozen=True)
class Amounts:
    """What every statement shows of its lines."""

    figures: dict[str, tuple[str, Any]]
    headline: str
    totals: Table
    lines: Table

    @classmethod
    def of(cls, lines: Mapping[Key, Line]) -> "Amounts":
        rows = (line.as_row(*key[:2]) | {"start": instant(key[2])} for key, line in lines.items())
        sums = summed((key[:2], line) for key, line in lines.items())
        chf, eur = (
            money(
                sum(line.cents for key, line in sums.items() if (key[1] in PRODUCTS) == is_capacity)
            )
            for is_capacity in (True, False)
        )
        return cls(
            {
                "capacity_chf": (say("Capacity (CHF)"), chf),
                "energy_eur": (say("Energy (EUR)"), eur),
            },
            say("{chf:,} CHF for capacity and {eur:,} EUR for energy.", chf=chf, eur=eur),
            Table(
                "totals", say("Totals"), _TOTALS, tuple(v.as_row(*key) for key, v in sums.items())
            ),
            Table("lines", say("Lines"), _LINES, tuple(rows)),
        )


def account_figures(account: Account) -> dict[str, tuple[str, Any]]:
    awarded = len({start for start, _, _ in account.due})
    return paid_as_bid(account.settled) | {
        "quarter_hours": (say("Quarter-hours under an award"), awarded),
        "unaccounted": (say("Of those, with their energy in doubt"), len(account.unaccounted())),
    }


def account_readings(account: Account) -> list[str]:
    return [
        *(["ramps"] if account.activations else []),
        *(["pro-rata"] if account.secondary else []),
    ]


def nothing_settled(provider: str | None, is_limited: bool) -> InputError:
    name = quoted(provider)
    if provider and is_limited:
        return InputError(
            say("nothing is settled for the provider {name} in the period", name=name)
        )
    if provider:
        return InputError(say("nothing is settled for the provider {name}", name=name))
    return InputError(
        say("nothing is settled in the period") if is_limited else say("nothing is settled")
    )


def _refuse_unusable(given: Sources, platform: str | None) -> None:
    has_energy = given.activations is not None or given.signal is not None
    if given.awards is None and not has_energy:
        raise InputError(say("a statement needs awards, activations or an aFRR signal"))
    if given.signal is not None and given.bids is None:
        raise InputError(say("the aFRR signal and the energy bids are settled together; give both"))
    if not has_energy and (given.bids is not None or given.prices is not None):
        raise InputError(say("energy bids and prices need activations or an aFRR signal"))
    if platform is not None and (given.bids is None or given.activations is None):
        raise InputError(say("a platform is for orders that are joined to their bids; give both"))


def statement(
    rules: MarketRules = CH_MARKET,
    *,
    awards: Data | None = None,
    activations: Data | None = None,
    signal: Data | None = None,
    bids: Data | None = None,
    prices: Data | None = None,
    provider: str | None = None,
    platform: str | None = None,
    start: datetime | None = None,
    end: datetime | None = None,
    received: Data | None = None,
    out: FilePath | None = None,
    options: ReadOptions | None = None,
) -> Result:
    """What each provider is owed for capacity and energy, and what the files leave open.

    A line counts if it starts in the period.

    Parameters
    ----------
    rules
        The tenders' numbers, with any overrides.
    awards
        Capacity awards, as `clear` writes them: MW, and CHF/MW for the period.
    activations
        Tables or documents of tertiary activations.
    signal
        The aFRR signal, in MW.
    bids
        Energy bids. They price the signal, and the activations are held against them.
    prices
        Clearing prices in EUR/MWh, by start, platform and direction.
    provider
        Whose rows count, in any case of letters. The default is everyone's.
    platform
        MARI or TRE, for orders that name no platform.
    start
        The period's start. A time without a zone is Swiss local time.
    end
        The period's end.
    received
        A statement to compare, line by line.
    out
        Gets the lines, as .xlsx, .csv or .parquet. The column `calculated_by` marks them as ours.
    options
        Settles what the files leave open, such as a heading or the time zone.

    Examples
    --------
    >>> import polars as pl
    >>> block = {"start": "2026-03-23 08:00", "end": "2026-03-23 12:00"}
    >>> awards = pl.DataFrame([block | {"product": "TRL+", "mw": 10, "price": 4.5}])
    >>> statement(awards=awards).figures["capacity_chf"]
    Decimal('45.00')
    """
    check_outputs(out)
    given = Sources(awards=awards, bids=bids, activations=activations, signal=signal, prices=prices)
    _refuse_unusable(given, platform)
    log = ReadLog()
    records = read_records(given, provider, platform, rules, general(options), log)
    account, name = (
        Account(records, span_ms(start, end, rules.zone), rules),
        records.providers.chosen,
    )
    checks = account.checks()
    if not account.lines and not account.faults:
        raise nothing_settled(provider, bool(start or end))
    if signal is not None:
        due = {key: mw for key, mw in account.due.items() if key[2].startswith("SRL")}
        checks += coverage_checks(due, account.bid_gaps, Status.REVIEW)
    amounts, comparison = Amounts.of(account.lines), Comparison(account, received, options, log)
    checks.append(comparison.check())
    marked = [{**row, OWN_MARK.name: "regelwerk"} for row in amounts.lines.rows] if out else []
    write_rows(marked, [*_LINES, OWN_MARK.name], out)
    return result(
        rules,
        log,
        amounts.figures | account_figures(account) | comparison.figures(),
        account_readings(account),
        [*price_doubts(account.activations, rules), *records.providers.notes()],
        title=say("Statement for {provider}", provider=name)
        if name
        else say("Statement for all providers"),
        headline=sentences(amounts.headline, unmet_named(checks)),
        checks=tuple(checks),
        tables=(
            amounts.totals,
            comparison.table(),
            missing_table(account.missing()),
            breach_table(account.faults, "activation"),
            amounts.lines,
        ),
    )
