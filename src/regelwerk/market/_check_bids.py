"""Every fault in a sheet of capacity or energy bids."""

from dataclasses import replace
from datetime import datetime

import polars as pl

from regelwerk.language import say
from regelwerk.market.capacity import bids as capacity_bids
from regelwerk.market.energy.bid_rules import breaches_of
from regelwerk.market.energy.bids import FIELDS, read_energy_bids
from regelwerk.market.sheets import Breach, breach_check, breach_table, result
from regelwerk.results import Check, InputError, Result, Status
from regelwerk.rulebooks import CH_MARKET, MarketRules
from regelwerk.tables.fields import ReadLog, ReadOptions
from regelwerk.tables.registers.register import read_register
from regelwerk.tables.series.read import Data
from regelwerk.tables.sources.sheet import ROW
from regelwerk.timegrid import aware, epoch_ms


def is_capacity_sheet(data: Data, options: ReadOptions | None) -> bool:
    fields = [
        replace(field, required=field.name == "product", choices=(), quantity="text")
        for field in FIELDS
    ]
    products = read_register(data, fields, options, ReadLog()).frame["product"].drop_nulls()
    return 2 * products.str.contains("(?i)^[ST]RL").sum() > len(products)


def check_bids(
    bids: Data,
    rules: MarketRules = CH_MARKET,
    *,
    at: datetime | None = None,
    closes: datetime | None = None,
    options: ReadOptions | None = None,
) -> Result:
    """List the faults of a bid sheet by row. Its products say whether it is for capacity or energy.

    `at` is when the bids without `received` are sent. `closes` is a capacity tender's closure.
    """
    log, (at, closes) = ReadLog(), (moment and aware(moment, rules.zone) for moment in (at, closes))
    if is_capacity := is_capacity_sheet(bids, options):
        sheet = capacity_bids.read_steps(bids, options, log)
        sheet.frame = sheet.frame.with_columns(
            pl.col("received").fill_null(at) if at else "received"
        )
        breaches = capacity_bids.judged(sheet, rules, closes).breaches
        is_timed = closes is not None and not sheet.frame["received"].null_count()
    elif closes is not None:
        raise InputError(say("--closes is for capacity; an energy bid's product sets its gate"))
    else:
        read, sheet = read_energy_bids(bids, options, log)
        breaches = breaches_of(read, rules, sheet.name, None if at is None else epoch_ms(at))
        is_timed = at is not None or not sheet.frame["received"].null_count()
    if sheet.frame.is_empty():
        raise InputError(say("the sheet holds no bid"), sheet.name)
    ids = dict(sheet.frame.select(ROW, "bid").rows())
    breaches += [
        Breach(f.row, ids[f.row] or "", "", f"{f.column}: {f.cause}", sheet.name)
        for f in sheet.faults
    ]
    clause = "CH-aFRR §3; CH-mFRR §3.1" if is_capacity else "CH-aFRR §5(2); CH-mFRR §4.1"
    checks = [
        breach_check(
            "bids", say("Faults in bids"), clause, breaches, say("Mend each row in the list.")
        )
    ]
    if not is_timed:
        needed = "--closes, and `received` or --at" if is_capacity else "`received` or --at"
        checks.append(
            Check(
                id="gate",
                title=say("Gate closure"),
                clause=clause,
                status=Status.SKIPPED,
                message=say("It needs {needed}.", needed=needed),
            )
        )
    count, faulty = sheet.frame["bid"].n_unique(), len({breach.subject for breach in breaches})
    return result(
        rules,
        log,
        {"bids": (say("Bids"), count), "faults": (say("Faults"), len(breaches))},
        [] if is_capacity else ["gate", "links"],
        title=say("Capacity bids") if is_capacity else say("Energy bids"),
        headline=say("{faulty:,} of {count:,} bids have a fault.", faulty=faulty, count=count)
        if breaches
        else say(
            "None of {count:,} bids has a fault{value}.",
            count=count,
            value="" if is_timed else ", gate closure aside",
        ),
        checks=tuple(checks),
        tables=(breach_table(breaches),),
    )
