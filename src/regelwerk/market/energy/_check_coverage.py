"""Energy bids against capacity awards: CH-aFRR §3(j, k), CH-mFRR §3.1(j-l)."""

from datetime import datetime
from decimal import Decimal

from regelwerk.language import say
from regelwerk.market.capacity.awards import read_awards
from regelwerk.market.energy.bid_rules import sound_bids
from regelwerk.market.energy.mandatory_bids import (
    closing_bids,
    coverage_checks,
    duties,
    gap_table,
    gaps_in,
)
from regelwerk.market.entsoe.reading.as_tables import with_documents
from regelwerk.market.inputs._providers import Providers
from regelwerk.market.inputs.bid_kinds import ENERGY_CLAUSE
from regelwerk.market.sheets import (
    breach_check,
    breach_table,
    check_outputs,
    result,
    span_ms,
    write_rows,
)
from regelwerk.results import InputError, Result
from regelwerk.rulebooks import CH_MARKET, MarketRules
from regelwerk.tables.fields import FilePath, ReadLog, ReadOptions, general
from regelwerk.tables.series.read import Data

_BID_COLUMNS = ("bid", "provider", "product", "start", "mw", "price", "divisible")


def coverage(
    bids: Data,
    awards: Data,
    rules: MarketRules = CH_MARKET,
    *,
    start: datetime | None = None,
    end: datetime | None = None,
    missing_bids: FilePath | None = None,
    up_price: Decimal | None = None,
    down_price: Decimal | None = None,
    options: ReadOptions | None = None,
) -> Result:
    """Find the quarter-hours in which a provider offers less energy than its awards oblige it to.

    Parameters
    ----------
    bids
        Energy bids.
    awards
        Capacity awards, as `clear` writes them: MW, and CHF/MW for the period.
    rules
        The tenders' numbers, with any overrides.
    start
        The period's start. A time without a zone is Swiss local time.
    end
        The period's end.
    missing_bids
        Gets bids that close the gaps, as .xlsx, .csv or .parquet.
    up_price
        The price of the upward ones, in EUR/MWh.
    down_price
        The price of the downward ones, in EUR/MWh.
    options
        Settles what the files leave open, such as a heading or the time zone.

    Examples
    --------
    >>> import polars as pl
    >>> bid = {"bid": "a", "product": "TRE_mFRR_da+", "mw": 10, "price": 100}
    >>> bids = pl.DataFrame([bid | {"start": "2026-03-23 10:00"}])
    >>> block = {"start": "2026-03-23 08:00", "end": "2026-03-23 12:00"}
    >>> awards = pl.DataFrame([block | {"product": "TRL+", "mw": 10, "price": 4.5}])
    >>> coverage(bids, awards).headline
    '1 of 16 quarter-hours are covered.'
    """
    check_outputs(missing_bids)
    for price in (up_price, down_price):
        if price is not None and (abs(price) > rules.max_energy_price_eur or price * 100 % 1):
            raise InputError(
                say(
                    "a price is whole cents within {max_energy_price_eur:,g} EUR/MWh, not {price}",
                    max_energy_price_eur=rules.max_energy_price_eur,
                    price=price,
                )
            )
    log = ReadLog()
    sound, breaches = sound_bids(with_documents(bids, "bids", options, log), rules, options, log)
    won = read_awards(awards, general(options), log)
    providers = Providers(won, sound)
    if not (due := duties(providers.owned(won), *span_ms(start, end, rules.zone))):
        raise InputError(say("no award lies in the period"))
    gaps = gaps_in(due, providers.owned(sound))
    if missing_bids is not None:
        taken = {bid.id for bid in sound} | {breach.subject for breach in breaches}
        added = closing_bids(gaps, {"up": up_price, "down": down_price}, taken, rules)
        write_rows(added, _BID_COLUMNS, missing_bids)
    checks = coverage_checks(due, gaps)
    clause, remedy = ENERGY_CLAUSE, say("These bids do not count. Mend them.")
    checks.append(breach_check("bids", say("Faults in bids"), clause, breaches, remedy))

    quarters, short = len({key[0] for key in due}), len({gap.start_ms for gap in gaps})
    return result(
        rules,
        log,
        {
            "quarter_hours": (say("Quarter-hours under an award"), quarters),
            "uncovered": (say("Not covered"), short),
        },
        title=say("Energy bids against awards"),
        headline=say(
            "{covered:,} of {due:,} quarter-hours are covered.",
            covered=quarters - short,
            due=quarters,
        ),
        checks=tuple(checks),
        tables=(gap_table(gaps), breach_table(breaches)),
    )
