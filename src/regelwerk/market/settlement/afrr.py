"""The command that settles secondary energy."""

from regelwerk.language import say
from regelwerk.market.capacity.awards import read_awards
from regelwerk.market.energy.bid_rules import sound_bids
from regelwerk.market.entsoe.reading.as_tables import with_documents
from regelwerk.market.inputs._providers import Providers
from regelwerk.market.settlement.afrr_signal import read_signal
from regelwerk.market.settlement.prices import Prices
from regelwerk.market.settlement.split import Split, secondary_quarters, signal_check, signal_gaps
from regelwerk.market.settlement.tertiary import COLUMNS, paid_as_bid, price_check, totals
from regelwerk.market.sheets import breach_check, breach_table, check_outputs, result, write_rows
from regelwerk.results import Result, Table
from regelwerk.rulebooks import CH_MARKET, MarketRules
from regelwerk.tables.fields import FilePath, ReadLog, ReadOptions, general
from regelwerk.tables.series.read import Data

_SHOWN = {key: title for key, title in COLUMNS.items() if key != "activation"}


def split_afrr(
    signal: Data,
    bids: Data,
    rules: MarketRules = CH_MARKET,
    *,
    awards: Data | None = None,
    prices: Data | None = None,
    out: FilePath | None = None,
    options: ReadOptions | None = None,
) -> Result:
    """Split the aFRR signal among the SRE bids by price, and settle it.

    Parameters
    ----------
    signal
        `time` and `setpoint_mw`, and optionally `clearing_price` in EUR/MWh, `as_bid` and `fault`.
    bids
        Energy bids.
    rules
        The tenders' numbers, with any overrides.
    awards
        The SRL awards. They share the signal during a fault, and it must cover their time.
    prices
        Clearing prices in EUR/MWh, by start, platform and direction.
    out
        Gets each quarter-hour's MWh and EUR, as .xlsx, .csv or .parquet.
    options
        Settles what the files leave open, such as a heading or the time zone.

    Examples
    --------
    >>> import polars as pl
    >>> bid = {"bid": "a", "product": "SRE+", "mw": 10, "price": 100}
    >>> bids = pl.DataFrame([bid | {"start": "2026-03-23 10:00"}])
    >>> times = ["2026-03-23 10:00:00", "2026-03-23 10:07:30"]
    >>> signal = pl.DataFrame({"time": times, "setpoint_mw": 4, "clearing_price": 150})
    >>> split_afrr(signal, bids).figures["amount_eur"]
    Decimal('150.00')
    """
    check_outputs(out)
    log, others = ReadLog(), general(options)
    samples = read_signal(signal, options or ReadOptions(), log)
    sound, breaches = sound_bids(with_documents(bids, "bids", others, log), rules, others, log)
    won = [] if awards is None else read_awards(awards, others, log)
    listed = None if prices is None else Prices(prices, others, log)
    providers = Providers(sound, won)
    samples = listed.of_signal(samples) if listed else samples
    split = Split(samples, providers.owned(sound), providers.owned(won), rules)
    rows, figures = [quarter.as_row() for quarter in split.quarters], totals(split.quarters)
    write_rows(rows, _SHOWN, out)
    remedy = say("These bids took no part. Mend them.")
    return result(
        rules,
        log,
        figures | paid_as_bid(split.quarters),
        ["pro-rata"],
        title=say("Settlement of secondary energy"),
        headline=say(
            "The signal comes to {amount_eur:,} EUR for the providers.",
            amount_eur=figures["amount_eur"][1],
        ),
        checks=(
            split.check(),
            signal_check(signal_gaps(samples, secondary_quarters(won), inner=True)),
            price_check(split.quarters),
            *([listed.check(rules.zone)] if listed else []),
            *providers.checks(),
            breach_check("bids", say("Faults in bids"), "CH-aFRR §5(2)", breaches, remedy),
        ),
        tables=(
            breach_table(breaches),
            Table("quarters", say("Quarter-hours"), _SHOWN, tuple(rows)),
        ),
    )
