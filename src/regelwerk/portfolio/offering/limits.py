"""Offers held against the marketable power, all products at once (CH-PQ §3.2.3)."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from datetime import date, datetime, timedelta
from functools import cache
from typing import NamedTuple

import numpy as np
import polars as pl

from regelwerk.language import all_of, say, say_count, sentences
from regelwerk.portfolio.lifecycle._validity import Validity
from regelwerk.portfolio.offering._pool_offer import Pool, energy_h, outages_by_unit
from regelwerk.portfolio.offering._sharing import RESERVES, Block, Reserve, Share, Sharing
from regelwerk.portfolio.register._load import loaded
from regelwerk.portfolio.register._model import Portfolio, rules_for
from regelwerk.portfolio.structure._check import structure_check
from regelwerk.results import Check, InputError, Status, Table
from regelwerk.rulebooks import PortfolioRules
from regelwerk.rulebooks.cited import Country
from regelwerk.tables.fields import quoted
from regelwerk.tables.series.read import Data
from regelwerk.tables.sources.sheet import ROW
from regelwerk.timegrid import HOUR_MS, epoch_ms, instant, local_day, local_text, midnight

col = pl.col
_AMPLE = 1e7  # MW or MWh that never bind
_SIDES = ("pos", "neg")
_NAMES = {
    ("fcr", "pos"): say("FCR"),
    ("afrr", "pos"): say("upward aFRR"),
    ("afrr", "neg"): say("downward aFRR"),
    ("mfrr", "pos"): say("upward mFRR"),
    ("mfrr", "neg"): say("downward mFRR"),
}
_PLACES = {reserve: place for place, reserve in enumerate(RESERVES)} | {("fcr", "neg"): 0}


class Offered(NamedTuple):
    """`side` is pos or neg. FCR is held both ways, so it is given once, on either side."""

    product: str
    side: str
    start: datetime
    end: datetime
    mw: float


class Grant(NamedTuple):
    """A certificate that the caller knows to hold."""

    group: str
    product: str
    pos_mw: float
    neg_mw: float


class Excess(NamedTuple):
    """A time in which the offers do not fit. `excess_mw` is the least that must be withdrawn."""

    start: datetime
    end: datetime
    reserves: tuple[Reserve, ...]
    offered_mw: float
    excess_mw: float
    message: str


class _Stretch(NamedTuple):
    """A time in which no offer, outage or certificate changes."""

    start_ms: int
    end_ms: int
    offered: tuple[float, ...]
    held_mw: float


class Limits:
    """What one provider of a portfolio, or all of it, can hold at once.

    `granted` takes the place of the portfolio's own certificates. FCR then counts as stated, since
    it only takes room from the other reserves.
    """

    def __init__(
        self,
        portfolio: Portfolio | Data,
        rules: Country | PortfolioRules,
        provider: str | None = None,
        granted: Sequence[Grant] | None = None,
    ) -> None:
        self.portfolio, self.rules = loaded(portfolio, None), rules_for(rules)
        self.structure = structure_check(self.portfolio, self.rules)
        groups, sold = self.portfolio.groups, self.portfolio["commitments"]
        if provider is not None:
            is_own = col("provider") == _known_provider(self.portfolio, provider)
            groups, sold = groups.filter(is_own), sold.filter(is_own.fill_null(True))
        pooled = self.portfolio.pooled.filter(col("group").is_in(groups["name"].implode()))
        self._pools = [
            Pool.of(self.portfolio, name, product, self.rules)
            for name, product in pooled.select("pool", "product").unique(maintain_order=True).rows()
        ]
        self._is_granted = granted is not None
        for pool in self._pools:
            if granted is not None and pool.product != "fcr":
                pool.groups = _as_granted(pool, granted)
        self._sold = list(_commitments(sold))
        self._validity = Validity(self.portfolio, self.rules)
        self._outages = outages_by_unit(self.portfolio).select(
            "unit", col("start", "end").dt.epoch("ms")
        )
        self._certified, self._sharing = cache(self._certified_on), cache(self._sharing_with)
        self.provisional: set[str] = set()

    def excesses(self, offers: Iterable[Offered]) -> list[Excess]:
        """In the order of time. Offers that overlap add up."""
        found: list[_Stretch] = []
        for own in self._stretches(list(offers)):
            if round(sum(own.offered) - own.held_mw, 5) <= 0:
                continue
            if found and found[-1].end_ms == own.start_ms and found[-1][2:] == own[2:]:
                own = own._replace(start_ms=found.pop().start_ms)
            found.append(own)
        return [_excess(own, self.rules.zone) for own in found]

    def most_mw(self, reserves: Collection[Reserve], start: datetime, end: datetime) -> float:
        """The greatest sum of these reserves that fits at each time of a period."""
        offers = [Offered(*reserve, start, end, _AMPLE) for reserve in reserves]
        return min(own.held_mw for own in self._stretches(offers))

    def _stretches(self, offers: Sequence[Offered]) -> Iterator[_Stretch]:
        if not offers:
            return
        asked, sold = _Spans(offers), _Spans(self._sold)
        edges = self._edges(asked, sold)
        (offered, hours), (committed, sold_hours) = asked.on(edges), sold.on(edges)
        outages = self._outages.with_columns(col("end").fill_null(edges[-1]))
        units, begins, ends = (outages[name].to_numpy() for name in ("unit", "start", "end"))
        known: dict[object, float] = {}
        for place in np.flatnonzero(offered.any(axis=1)):
            start, end = int(edges[place]), int(edges[place + 1])
            sharing = self._sharing(
                self._certified(local_day(instant(start), self.rules.zone)),
                frozenset(units[(begins <= start) & (start < ends)]),
                tuple(np.maximum(hours[place], sold_hours[place]).tolist()),
            )
            mw, sold_mw = tuple(offered[place].tolist()), tuple(committed[place].tolist())
            if (sharing, mw, sold_mw) not in known:
                known[sharing, mw, sold_mw] = sharing.held_mw(mw, sold_mw)
            yield _Stretch(start, end, mw, known[sharing, mw, sold_mw])

    def _edges(self, asked: "_Spans", sold: "_Spans") -> np.ndarray:
        first, last, zone = int(asked.starts.min()), int(asked.ends.max()), self.rules.zone
        day = local_day(instant(first), zone)
        days = (day + timedelta(days=n + 1) for n in range((last - first) // (24 * HOUR_MS) + 2))
        changes = [
            np.array([epoch_ms(midnight(day, zone)) for day in days]),
            *(self._outages[name].drop_nulls().to_numpy() for name in ("start", "end")),
            *(asked.starts, asked.ends, sold.starts, sold.ends),
        ]
        return np.unique(np.concatenate(changes).clip(first, last))

    def _certified_on(self, day: date) -> tuple[frozenset[str], ...]:
        """For each pool, the groups whose certificate holds."""
        if self._is_granted:
            return tuple(frozenset(pool.groups["name"]) for pool in self._pools)
        holding = []
        for pool in self._pools:
            own = {n: self._validity.on((n, pool.product), day) for n in pool.groups["name"]}
            self.provisional |= {name for name in own if own[name].state == "provisional"}
            holding.append(frozenset(name for name in own if own[name].holds))
        return tuple(holding)

    def _sharing_with(
        self, certified: tuple[frozenset[str], ...], out: frozenset[str], hours: tuple[float, ...]
    ) -> Sharing:
        shares, pool_mw = [], {}
        for pool, holding in zip(self._pools, certified, strict=True):
            # Stored energy is dealt out below, so the period's length plays no part here.
            offer = pool.offer(holding, out, 0)
            for number, side in enumerate(_SIDES):
                if (reserve := (pool.product, side)) not in RESERVES:
                    continue
                pool_mw[pool.name, reserve] = offer.net[number]
                kinds = pool.groups.select("name", "recharge", is_store=_IS_STORE)
                for name, mw, is_managed, is_store in (
                    offer.taken.select("name", side).join(kinds, on="name").rows()
                ):
                    store_h = energy_h(
                        self.rules, pool.product, is_managed, hours[_PLACES[reserve]]
                    )
                    uses = _uses(reserve, store_h if is_store else None, is_managed, self.rules)
                    shares.append(Share(name, pool.name, reserve, mw, uses))
        return Sharing(shares, _blocks(self.portfolio, out), pool_mw)


_IS_STORE = (col("limited_energy") | col("limited_energy_of_units")).fill_null(False)


def _uses(
    reserve: Reserve, store_h: float | None, is_managed: bool | None, rules: PortfolioRules
) -> dict[str, float]:
    """What one MW takes. A store rests at zero, so it cannot lend one side's power to the other."""
    product, side = reserve
    sides = _SIDES if product == "fcr" else (side,)
    if store_h is None:
        return {"range": len(sides)}
    power = float(rules.power_ratio) if product == "fcr" and is_managed else 1.0
    return {"range": power * len(sides), "energy": store_h} | dict.fromkeys(sides, power)


def _blocks(portfolio: Portfolio, out: frozenset[str]) -> list[Block]:
    """A unit that several groups hold has its power and energy only once."""
    is_battery = col("limited_energy").fill_null(False) & (col("type") == "GEPU")
    has = {
        "range": col("swing_mw"),
        "energy": col("storage_mwh"),
        **{
            side: pl.when(is_battery)
            .then(pl.max_horizontal(f"max_{way}_mw", f"nominal_{way}_mw", f"afrr_{side}_mw"))
            .otherwise("swing_mw")
            for side, way in (("pos", "output"), ("neg", "input"))
        },
    }
    members = portfolio.members.filter(~col("name").is_in(list(out)))
    units = members.group_by(ROW).agg(
        col("group").sort(), *(amount.first().alias(name) for name, amount in has.items())
    )
    summed = units.group_by("group").agg(col(*has).sum())
    blocks = [Block(row.pop("group"), row) for row in summed.to_dicts()]
    # A group may state energy that its units do not.
    unclaimed = portfolio.groups.select(
        "name", mwh=col("storage_mwh") - col("storage_mwh_of_units")
    ).filter(col("mwh") > 0)
    return blocks + [Block([name], {"energy": mwh}) for name, mwh in unclaimed.rows()]


class _Spans:
    def __init__(self, offers: Sequence[Offered]) -> None:
        to_ms = cache(epoch_ms)
        self.starts = np.array([to_ms(offer.start) for offer in offers], np.int64)
        self.ends = np.array([to_ms(offer.end) for offer in offers], np.int64)
        self._places = np.array([_PLACES[offer[:2]] for offer in offers], np.int64)
        self._mw = np.array([offer.mw for offer in offers], float)
        if not ((self._mw >= 0) & (self.starts < self.ends)).all():
            raise InputError(
                say("an offer needs a power of zero or more, and an end after its start")
            )

    def on(self, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each stretch and reserve: the MW, and the hours of the longest offer among them."""
        lengths = (self.ends - self.starts) / HOUR_MS
        hours = np.zeros((len(edges) - 1, len(RESERVES)))
        for length in np.unique(lengths):
            hours[self._summed(edges, self._mw * (lengths == length)) > 0] = length
        return self._summed(edges, self._mw), hours

    def _summed(self, edges: np.ndarray, mw: np.ndarray) -> np.ndarray:
        steps = np.zeros((len(edges) + 1, len(RESERVES)))
        np.add.at(steps, (edges.searchsorted(self.starts), self._places), mw)
        np.add.at(steps, (edges.searchsorted(self.ends), self._places), -mw)
        return np.asarray(steps.cumsum(axis=0)[:-2].round(6))


def _as_granted(pool: Pool, granted: Sequence[Grant]) -> pl.DataFrame:
    """The pool's groups, each with no more than was granted to it."""
    own = [grant for grant in granted if grant.product == pool.product]
    powers = {"pos": {g.group: g.pos_mw for g in own}, "neg": {g.group: g.neg_mw for g in own}}
    return pool.groups.with_columns(
        pl.min_horizontal(side, col("name").replace_strict(mw, default=0, return_dtype=pl.Float64))
        for side, mw in powers.items()
    )


def _commitments(sold: pl.DataFrame) -> Iterator[Offered]:
    for product, start, end, pos, neg in sold.select(
        "product", "start", "end", "pos_mw", "neg_mw"
    ).rows():
        powers = {"pos": max(pos, neg)} if product == "fcr" else {"pos": pos, "neg": neg}
        yield from (Offered(product, side, start, end, mw) for side, mw in powers.items())


def _known_provider(portfolio: Portfolio, name: str) -> str:
    for known in portfolio.groups["provider"].drop_nulls().unique():
        if known.casefold() == name.strip().casefold():
            return str(known)
    raise InputError(
        say("no group belongs to the provider {provider}", provider=quoted(name)),
        portfolio.tables["units"].name,
    )


def _excess(own: _Stretch, zone: str) -> Excess:
    offered = {reserve: mw for reserve, mw in zip(RESERVES, own.offered, strict=True) if mw}
    start, end, total = instant(own.start_ms), instant(own.end_ms), round(sum(own.offered), 6)
    excess_mw = round(total - own.held_mw, 5)
    message = say(
        "From {start} to {end}, the offers of {offers} are {excess_mw:,g} MW more than the "
        "portfolio can hold.",
        start=local_text(start, zone),
        end=local_text(end, zone),
        offers=all_of(
            say("{mw:,g} MW of {reserve}", mw=mw, reserve=_NAMES[reserve])
            for reserve, mw in offered.items()
        ),
        excess_mw=excess_mw,
    )
    return Excess(start, end, tuple(offered), total, excess_mw, message)


def limits_check(limits: Limits, found: Sequence[Excess]) -> tuple[Check, Table]:
    """The verdict on what `limits.excesses` found, and the table that lists it."""
    status, message, remedy = Status.PASS, say("The portfolio can hold all offers at once."), ""
    greatest = max(found, key=lambda excess: excess.excess_mw, default=None)
    if greatest:
        others = say_count(
            "One more period has an excess.",
            "{count:,} more periods have an excess.",
            len(found) - 1,
        )
        status, message = Status.FAIL, sentences(greatest.message, others if found[1:] else None)
        remedy = say("Offer less. `portfolio marketable` shows what reduces the power.")
    elif limits.structure.status is not Status.PASS:
        doubt = say("The offers fit, but the portfolio has faults.")
        status, message = Status.REVIEW, sentences(doubt, limits.structure.message)
    elif limits.provisional:
        status = Status.REVIEW
        message = say(
            "The offers fit, but the certificate of {group} holds only provisionally.",
            group=min(limits.provisional),
        )
    check = Check(
        id="marketable",
        title=say("Offers beyond the marketable power"),
        clause=limits.rules.clauses["marketable"],
        status=status,
        message=message,
        value=greatest.excess_mw if greatest else 0,
        limit=0,
        unit="MW",
        at=greatest.start if greatest else None,
        remedy=remedy,
    )
    columns = {
        "start": say("From"),
        "end": say("To"),
        "offered_mw": say("Offered (MW)"),
        "excess_mw": say("Excess (MW)"),
        "message": say("Finding"),
    }
    rows = tuple({key: excess._asdict()[key] for key in columns} for excess in found)
    return check, Table("excesses", say("Offers beyond the marketable power"), columns, rows)
