"""Every fault in sheets of capacity or energy bids, and whether the plants can hold them."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import TYPE_CHECKING

import polars as pl

from regelwerk.language import say
from regelwerk.language.options import option
from regelwerk.market._against_portfolio import against_portfolio
from regelwerk.market.capacity.awards import read_awards
from regelwerk.market.capacity.bids import judged, read_steps
from regelwerk.market.capacity.calendar import Period, period
from regelwerk.market.energy.bid_rules import breaches_of
from regelwerk.market.energy.bids import EnergyBid, read_energy_bids
from regelwerk.market.entsoe.reading.as_tables import with_documents
from regelwerk.market.inputs.bid_kinds import CAPACITY_CLAUSE, ENERGY_CLAUSE, by_kind
from regelwerk.market.inputs.sheet import Opened, Sheet
from regelwerk.market.sheets import Breach, Figures, breach_check, breach_table, result
from regelwerk.results import Check, InputError, Result
from regelwerk.results.checks import not_assessed
from regelwerk.rulebooks import CH_MARKET, MarketRules
from regelwerk.tables.fields import ReadLog, ReadOptions, general
from regelwerk.tables.series.read import Data
from regelwerk.tables.sources.sheet import ROW
from regelwerk.timegrid import aware, epoch_ms

if TYPE_CHECKING:
    from regelwerk.portfolio import Portfolio


@dataclass
class _Findings:
    """`untimed` says what is needed to judge the gate. `steps` and `energy` are the sound bids."""

    rules: MarketRules
    at: datetime | None
    count: int = 0
    breaches: list[Breach] = field(default_factory=list)
    untimed: str | None = None
    steps: pl.DataFrame | None = None
    energy: list[EnergyBid] = field(default_factory=list)
    clauses: list[str] = field(default_factory=list)

    def add_capacity(self, sheet: Sheet, closes: datetime | None, delivery: Period | None) -> None:
        if self.at:
            sheet.frame = sheet.frame.with_columns(pl.col("received").fill_null(self.at))
        offered = judged(sheet, self.rules, closes, delivery)
        self.steps, self.count = offered.frame, self.count + offered.count
        self.breaches += offered.breaches + _unread(sheet)
        self.clauses.append(CAPACITY_CLAUSE)
        if closes is None or sheet.frame["received"].null_count():
            self.untimed = say(
                "It needs {closes}, and the column `received` or {at}.",
                closes=option("closes"),
                at=option("at"),
            )

    def add_energy(self, bids: list[EnergyBid], sheet: Sheet) -> None:
        breaches = breaches_of(bids, self.rules, epoch_ms(self.at) if self.at else None)
        faulty = {(breach.file, breach.row) for breach in breaches}
        self.energy = [bid for bid in bids if (bid.file, bid.row) not in faulty]
        self.count += len(sheet.frame)
        self.breaches += breaches + _unread(sheet)
        self.clauses.append(ENERGY_CLAUSE)
        if self.at is None and sheet.frame["received"].null_count():
            self.untimed = self.untimed or say(
                "It needs the column `received`, or {at}.", at=option("at")
            )

    def checks(self) -> list[Check]:
        clause, remedy = "; ".join(self.clauses), say("Mend each row in the list.")
        checks = [breach_check("bids", say("Faults in bids"), clause, self.breaches, remedy)]
        if self.untimed:
            checks.append(not_assessed("gate", say("Gate closure"), clause, self.untimed))
        return checks

    def headline(self) -> str:
        if self.breaches:
            faulty = len({(breach.file, breach.subject) for breach in self.breaches})
            return say(
                "{faulty:,} of {count:,} bids have a fault.", faulty=faulty, count=self.count
            )
        if self.untimed:
            return say("None of {count:,} bids has a fault, gate closure aside.", count=self.count)
        return say("None of {count:,} bids has a fault.", count=self.count)


def _unread(sheet: Sheet) -> list[Breach]:
    ids = dict(sheet.frame.select(ROW, "bid").rows()) if sheet.faults else {}
    return [
        Breach(
            row,
            ids[own.row] or "",
            "",
            say("{column}: {cause}", column=own.column, cause=own.cause),
            file,
        )
        for own in sheet.faults
        for file, row in [sheet.place(own.row)]
    ]


def _title(capacity: Opened | None, energy: Opened | None) -> str:
    if capacity and energy:
        return say("Capacity and energy bids")
    return say("Capacity bids") if capacity else say("Energy bids")


def check_bids(
    bids: Data,
    rules: MarketRules = CH_MARKET,
    *,
    at: datetime | None = None,
    closes: datetime | None = None,
    tender: str | None = None,
    portfolio: "Portfolio | Data | None" = None,
    awards: Data | None = None,
    provider: str | None = None,
    options: ReadOptions | None = None,
) -> Result:
    """List the faults of bid sheets by row. Their products say which are for capacity.

    Parameters
    ----------
    bids
        Sheets, documents or folders of capacity bids (CHF/MW) and energy bids (EUR/MWh).
    rules
        The tenders' numbers, with any overrides.
    at
        When the bids without `received` are sent.
    closes
        A capacity tender's closure.
    tender
        The period of capacity bids that name none, like `2026-W13`.
    portfolio
        The bids are held against its marketable MW, all products at once.
    awards
        Awards that bind the portfolio already.
    provider
        Whose bids the portfolio must hold, if the sheets name several.
    options
        Settles what the files leave open, such as a heading or the time zone.

    Examples
    --------
    >>> import polars as pl
    >>> bids = pl.DataFrame({"bid": ["a", "b"], "product": "TRL+", "mw": 10, "price": [4.5, 3.0]})
    >>> check_bids(bids.with_columns(mw=4)).figures["faults"]
    2
    """
    log, (at, closes) = ReadLog(), (moment and aware(moment, rules.zone) for moment in (at, closes))
    delivery, found = None if tender is None else period(tender), _Findings(rules, at)
    if portfolio is None and (awards is not None or provider is not None):
        cause = say(
            "{awards} and {provider} need a {portfolio}",
            awards=option("awards"),
            provider=option("provider"),
            portfolio=option("portfolio"),
        )
        raise InputError(cause)
    capacity, energy = by_kind(with_documents(bids, "bids", options, log), options, log)
    if capacity:
        found.add_capacity(read_steps(capacity, options, log, delivery), closes, delivery)
    elif closes or tender:
        cause = say(
            "{closes} and {tender} are for capacity; an energy bid's product sets its gate",
            closes=option("closes"),
            tender=option("tender"),
        )
        raise InputError(cause)
    if energy:
        found.add_energy(*read_energy_bids(energy, options, log))
    if not found.count:
        raise InputError(say("the sheet holds no bid"), log.inputs[0].name)
    checks, tables, headline = found.checks(), [breach_table(found.breaches)], found.headline()
    figures: Figures = {
        "bids": (say("Bids"), found.count),
        "faults": (say("Faults"), len(found.breaches)),
    }
    if portfolio is not None:
        won = [] if awards is None else read_awards(awards, general(options), log)
        check, table = against_portfolio(portfolio, found.steps, found.energy, won, provider, log)
        checks.append(check)
        tables.append(table)
        figures["excess_mw"] = say("Greatest excess (MW)"), check.value
        headline = check.message if check.value and not found.breaches else headline
    return result(
        rules,
        log,
        figures,
        ["gate", "links"] if energy else [],
        title=_title(capacity, energy),
        headline=headline,
        checks=tuple(checks),
        tables=tuple(tables),
    )
