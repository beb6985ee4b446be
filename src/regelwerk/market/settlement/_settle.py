"""The command that settles tertiary energy."""

from dataclasses import replace

from regelwerk.language import say
from regelwerk.market.energy.activations import read_activations
from regelwerk.market.entsoe.reading.as_tables import with_documents
from regelwerk.market.settlement.tertiary import (
    COLUMNS,
    activation_checks,
    price_doubts,
    quarters,
    totals,
)
from regelwerk.market.sheets import (
    check_outputs,
    result,
    write_rows,
)
from regelwerk.results import Result, Status, Table
from regelwerk.rulebooks import CH_MARKET, MarketRules
from regelwerk.tables.fields import FilePath, ReadLog, ReadOptions
from regelwerk.tables.series.read import Data


def settle(
    activations: Data,
    rules: MarketRules = CH_MARKET,
    *,
    out: FilePath | None = None,
    options: ReadOptions | None = None,
) -> Result:
    """Spread each activation over its quarter-hours, ramps included, and price it.

    Parameters
    ----------
    activations
        Tables or documents of activations, in MW and EUR/MWh.
    rules
        The tenders' numbers, with any overrides.
    out
        Gets each quarter-hour's MWh and EUR, as .xlsx, .csv or .parquet.
    options
        Settles what the files leave open, such as a heading or the time zone.

    Examples
    --------
    >>> import polars as pl
    >>> order = {"activation": "x", "product": "TRE_mFRR_sa+", "platform": "TRE", "mw": 12}
    >>> order |= {"mode": "scheduled", "start": "2026-03-23 10:00", "bid_price": 100}
    >>> settle(pl.DataFrame([order])).figures["amount_eur"]
    Decimal('300.00')
    """
    check_outputs(out)
    log = ReadLog()
    listed = read_activations(
        with_documents(activations, "activations", options, log), options, log
    )
    settled = [quarter for activation in listed for quarter in quarters(activation, rules)]
    rows, figures = [quarter.as_row() for quarter in settled], totals(settled)
    checks, faults = activation_checks(listed, rules)
    if not listed:
        checks = [replace(checks[0], status=Status.SKIPPED, message=say("The file holds none."))]
    write_rows(rows, COLUMNS, out)
    return result(
        rules,
        log,
        figures,
        ["ramps"],
        price_doubts(listed, rules),
        title=say("Settlement of tertiary energy"),
        headline=say(
            "The energy comes to {amount_eur:,} EUR for the providers.",
            amount_eur=figures["amount_eur"][1],
        ),
        checks=tuple(checks),
        tables=(faults, Table("quarters", say("Quarter-hours"), COLUMNS, tuple(rows))),
    )
