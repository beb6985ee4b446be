"""Energy delivered in other balance groups, and by plants in the feed-in tariff: CH-PQ §25, §26."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

import polars as pl

from regelwerk.language import formatted, say
from regelwerk.language.options import option
from regelwerk.portfolio import Portfolio, load
from regelwerk.portfolio.register.eic import invalid
from regelwerk.results import Check, InputError, Result, Status, Table
from regelwerk.results.checks import against_limit
from regelwerk.results.output import check_target, replacing
from regelwerk.rulebooks import CH_SIGNALS, SignalRules
from regelwerk.rulebooks.portfolio import TECHNOLOGIES
from regelwerk.rulebooks.signals import (
    RENEWABLES_BALANCE_GROUP,
    STAND_IN_SUBGROUPS,
    STAND_IN_SUPPLIERS,
)
from regelwerk.signals._readings import readings
from regelwerk.signals.energy._delivered import Delivered, read_delivered
from regelwerk.signals.log._coverage import unused_input
from regelwerk.tables.fields import FilePath, ReadLog, ReadOptions, general, quoted
from regelwerk.tables.registers.register import Fault, Register
from regelwerk.tables.series.read import Data
from regelwerk.tables.sources.sheet import ROW
from regelwerk.tables.values.typed import INSTANT
from regelwerk.tables.write import TABLE_SUFFIXES, write_frames
from regelwerk.timegrid import (
    QUARTER_MS,
    add_months,
    add_working_days,
    instant,
    local_day,
    midnight,
)

_SCHEDULE_COLUMNS = {
    "start": say("Quarter-hour"),
    "product": say("Product"),
    "direction": say("Direction"),
    "out_party": say("OutParty"),
    "in_party": say("InParty"),
    "mw": "MW",
    "mwh": "MWh",
}
_TARIFF_COLUMNS = {
    "month": say("Month"),
    "unit": say("Unit"),
    "metering_point": say("Metering point"),
    "mwh": "MWh",
}
_SHARES = {
    "unit": pl.String,
    "balance_group": pl.String,
    "supplier": pl.String,
    "share": pl.Float64,
}


def _supplier(unit: dict[str, Any]) -> str | None:
    """A supplier with its balance group's code would leave the direction open (§25)."""
    group, supplier = unit["balance_group_eic"], unit["supplier_eic"]
    if supplier != group:
        return str(supplier) if supplier else None
    words = f"{unit['supplier']} {unit['balance_group']}".upper().split()
    subgroups = (STAND_IN_SUBGROUPS.get((group, word)) for word in words)
    return next(filter(None, subgroups), STAND_IN_SUPPLIERS.get(group))


def _subsidised(
    unit: dict[str, Any], rules: SignalRules, fault: Callable[[str, str], None]
) -> float:
    """The share of a unit's energy that lies in the balance group for renewables (§26.5)."""
    if not unit["feed_in_tariff"]:
        return 0
    if not unit["metering_point"]:
        fault("metering_point", say("it is empty, and Pronovo knows a plant by it"))
    if unit["direct_marketing"] is None:
        fault("direct_marketing", say("say yes or no; it decides the balance group"))
    if unit["direct_marketing"] is not False:
        return 0
    technology = (unit["technology"] or "").upper()
    if not technology:
        fault("technology", say("it is empty, and a waste plant's energy would be split"))
    elif technology not in TECHNOLOGIES:
        fault(
            "technology",
            say("this is no code of CH-PQ §17, and a waste plant's energy would be split"),
        )
    return min(1, (rules.waste_subsidised_pct or 0) / 100) if technology == "KVA" else 1


def _shares(
    units: Register, own_group: str | None, rules: SignalRules
) -> Iterator[tuple[str, str, str, float]]:
    """Which part of each unit's energy is reported, and for whom (§26.5)."""
    for unit in units.frame.iter_rows(named=True):

        def fault(column: str, cause: str, row: int = unit[ROW]) -> None:
            units.faults.append(Fault(row, column, cause))

        if subsidised := _subsidised(unit, rules, fault):
            stand_in = STAND_IN_SUPPLIERS[RENEWABLES_BALANCE_GROUP]
            yield unit["name"], RENEWABLES_BALANCE_GROUP, stand_in, subsidised
        group, own = unit["balance_group_eic"], own_group or unit["own_balance_group"]
        if own is None:
            raise InputError(
                say(
                    "name the provider's own balance group with {option}",
                    option=option("balance_group"),
                ),
                units.name,
            )
        if subsidised == 1 or group == own:
            continue
        if group is None:
            fault("balance_group_eic", say("it is empty, and the unit delivered energy"))
        elif group == RENEWABLES_BALANCE_GROUP and not unit["feed_in_tariff"]:
            fault(
                "feed_in_tariff",
                say("the balance group for renewables holds only plants in the tariff"),
            )
        elif group == RENEWABLES_BALANCE_GROUP:
            fault("balance_group_eic", say("give the balance group in which the rest is marketed"))
        elif supplier := _supplier(unit):
            yield unit["name"], group, supplier, 1 - subsidised
        elif unit["supplier_eic"]:
            fault(
                "supplier_eic",
                say("it equals the balance group's, and Table 29 has no stand-in for it"),
            )
        else:
            fault(
                "supplier_eic", say("it is empty, and the unit delivered in another balance group")
            )


def _schedules(quarters: pl.DataFrame, shares: pl.DataFrame) -> pl.DataFrame:
    """Table 28: upward energy flows from the supplier to the balance group."""
    parties = {
        "up": ("pos_mwh", "supplier", "balance_group"),
        "down": ("neg_mwh", "balance_group", "supplier"),
    }
    keys, joined = (
        ("start", "product", "balance_group", "supplier"),
        quarters.join(shares, on="unit"),
    )
    parts = [
        joined.group_by(keys)
        .agg(mwh=(pl.col(energy) * pl.col("share")).sum())
        .with_columns(direction=pl.lit(direction), out_party=source, in_party=sink)
        for direction, (energy, source, sink) in parties.items()
    ]
    return (
        pl.concat(parts)
        .with_columns(mw=(4 * pl.col("mwh")).round(6), mwh=pl.col("mwh").round(6))
        .filter(pl.col("mw") > 0)
        .sort(*keys, "direction")
        .select(
            pl.col("start").cast(INSTANT),
            *keys[1:],
            "direction",
            "out_party",
            "in_party",
            "mw",
            "mwh",
        )
    )


def _tariff_profiles(quarters: pl.DataFrame, units: pl.DataFrame, zone: str) -> pl.DataFrame:
    """Every quarter-hour of the months touched, for every plant in the tariff (§26.4)."""
    days = quarters["start"].cast(INSTANT).dt.convert_time_zone(zone).dt.date()
    grid = []
    for month in days.dt.month_start().unique().sort():
        low, high = (
            round(1000 * midnight(d, zone).timestamp()) for d in (month, add_months(month, 1))
        )
        starts = pl.int_range(low, high, QUARTER_MS, eager=True)
        grid.append(pl.DataFrame({"start": starts, "month": f"{month:%Y-%m}"}))
    plants = units.filter("feed_in_tariff").select("metering_point", unit="name")
    upward = quarters.group_by("unit", "start").agg(mwh=pl.col("pos_mwh").sum())
    return (
        plants.join(pl.concat(grid), how="cross", maintain_order="left_right")
        .join(upward, on=["unit", "start"], how="left", maintain_order="left")
        .with_columns(pl.col("start").cast(INSTANT), pl.col("mwh").fill_null(0).round(6))
    )


def _concerned(master: Portfolio, delivering: pl.Series) -> Register:
    """Faults in the rows of other units do not hold up the schedules."""
    listed = master.tables["units"]
    is_concerned = pl.col("name").is_in(delivering.implode()) | pl.col("feed_in_tariff")
    units = Register(listed.name, master.units.filter(is_concerned), listed.present)
    rows = set(units.frame[ROW])
    units.faults += [fault for fault in listed.faults if fault.row in rows]
    units.flag(pl.col("name").is_duplicated(), "name", say("two units bear this name"))
    is_unsaid = pl.col("feed_in_tariff").is_null() & pl.col("evs_number").is_not_null()
    units.flag(
        is_unsaid, "feed_in_tariff", say("it is empty, but the unit has a number in the tariff")
    )
    providers = replace(master.tables["providers"], faults=[])
    codes = invalid(providers.frame["balance_group_eic"]).implode()
    providers.flag(
        pl.col("balance_group_eic").is_in(codes), "balance_group_eic", say("this is no valid EIC")
    )
    providers.refuse_faults()
    for code in ("balance_group_eic", "supplier_eic"):
        units.flag(
            pl.col(code).is_in(invalid(units.frame[code]).implode()),
            code,
            say("this is no valid EIC"),
        )
    units.refuse_faults()
    return units


def pooling(
    delivered: Data,
    portfolio: Portfolio | Data,
    rules: SignalRules = CH_SIGNALS,
    *,
    balance_group: str | None = None,
    out: FilePath | None = None,
    feed_in_report: FilePath | None = None,
    options: ReadOptions | None = None,
) -> Result:
    """Sum delivered reserve energy by quarter-hour, balance group and supplier.

    Parameters
    ----------
    delivered
        Tables with `time`, `unit`, and `energy_mwh` in MWh or `activated_mw` in MW.
    portfolio
        What `portfolio.load` returned, or the files to load.
    rules
        The Swiss rule set.
    balance_group
        The provider's own EIC, if the portfolio lacks it.
    out
        A table to write the schedules for Swissgrid to.
    feed_in_report
        A table to write the monthly profiles for Pronovo to.
    options
        What the files leave open, such as the names of columns.

    Examples
    --------
    >>> from regelwerk import signals
    >>> signals.write_example("example")
    >>> signals.pooling("example/delivered.xlsx", "example/portfolio.xlsx").figures["up_mwh"]
    0.5
    """
    if not rules.has_pooling:
        raise InputError(say("pooling needs the Swiss rules"))
    if balance_group is not None and len(invalid(pl.Series([balance_group]))):
        raise InputError(
            say(
                "{option} takes an EIC, and {balance_group} is none",
                option=option("balance_group"),
                balance_group=quoted(balance_group),
            )
        )
    for target in filter(None, (out, feed_in_report)):
        check_target(Path(target), TABLE_SUFFIXES)
    master = portfolio if isinstance(portfolio, Portfolio) else load(portfolio, general(options))
    log = ReadLog()
    energy = read_delivered(delivered, master.units["name"], options, log)
    units = _concerned(master, energy.quarters["unit"])
    shares = pl.DataFrame(list(_shares(units, balance_group, rules)), _SHARES, orient="row")
    units.refuse_faults()
    schedules = _schedules(energy.quarters, shares)
    profiles = _tariff_profiles(energy.quarters, units.frame, rules.zone)
    with ExitStack() as both:
        for path, frame in ((out, schedules), (feed_in_report, profiles.drop("month"))):
            if path is not None:
                write_frames([frame], both.enter_context(replacing(Path(path))))
    return _result(energy, schedules, profiles, master, log, rules)


def _result(
    energy: Delivered,
    schedules: pl.DataFrame,
    profiles: pl.DataFrame,
    master: Portfolio,
    log: ReadLog,
    rules: SignalRules,
) -> Result:
    doubts = [*energy.doubts, *(doubt for table, doubt in master.doubts if table == "units")]
    monthly = profiles.group_by("month", "unit", "metering_point", maintain_order=True).agg(
        pl.col("mwh").sum().round(6)
    )
    up, down = (_total(schedules.filter(direction=d)) for d in ("up", "down"))
    first_day: date = local_day(instant(energy.quarters["start"].sort()[0]), rules.zone)
    return Result(
        title=say("Pooling and the feed-in tariff"),
        headline=say(
            "{up:,.6g} MWh up and {down:,.6g} MWh down were delivered in other balance groups.",
            up=up,
            down=down,
        ),
        checks=(_gaps(energy.gaps), *unused_input(doubts, "CH-PQ §25")),
        figures={
            "up_mwh": up,
            "down_mwh": down,
            "feed_in_tariff_mwh": _total(monthly),
            "due": formatted(add_working_days(first_day, 1), ""),
        },
        labels={
            "up_mwh": say("Upward, for Swissgrid (MWh)"),
            "down_mwh": say("Downward, for Swissgrid (MWh)"),
            "feed_in_tariff_mwh": say("Upward, for Pronovo (MWh)"),
            "due": say("The first day's schedules are due on"),
        },
        warnings=(*master.notes, *log.notes),
        tables=(
            Table(
                "schedules", say("Schedules (DPS)"), _SCHEDULE_COLUMNS, tuple(schedules.to_dicts())
            ),
            Table(
                "feed_in_tariff",
                say("Plants in the feed-in tariff"),
                _TARIFF_COLUMNS,
                tuple(monthly.to_dicts()),
            ),
        ),
        rulebook=rules.book,
        readings=readings(rules, "pooling"),
        overrides=rules.overrides,
        inputs=(*log.inputs, *master.inputs),
        zone=rules.zone,
    )


def _total(rows: pl.DataFrame) -> float:
    return round(float(rows["mwh"].sum()), 6)


def _gaps(gaps: pl.DataFrame) -> Check:
    first = (
        say("The first is at {unit}. Nothing is counted for them.", unit=quoted(gaps["unit"][0]))
        if len(gaps)
        else ""
    )
    return against_limit(
        "gaps",
        say("Gaps during an activation"),
        "CH-PQ §25",
        value=len(gaps),
        bound="max",
        limit=0,
        unit="",
        message=first or say("No activation is cut by a gap."),
        remedy=say("Fill them from the meter, or end each activation with a row of 0 MW."),
        otherwise=Status.REVIEW,
        at=instant(gaps["time"][0]) if len(gaps) else None,
    )
