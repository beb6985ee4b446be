"""What a pool can offer, given which groups hold a certificate and which units are out."""

from dataclasses import dataclass
from typing import NamedTuple

import polars as pl

from regelwerk.language import say
from regelwerk.portfolio.offering._packing import best_disjoint
from regelwerk.portfolio.register._model import Portfolio
from regelwerk.portfolio.register.fields import POWERS
from regelwerk.rulebooks import PortfolioRules
from regelwerk.tables.sources.sheet import ROW

col = pl.col
# Why a group counts for less than its prequalified power.
REASONS = {
    "uncertified": say("no valid certificate"),
    "other-pool": say("its units count in another pool"),
    "other-group": say("its units count in another group"),
    "out": say("outage"),
    "unit-out": say("outage of a unit"),
    "energy": say("limited energy"),
}


class Terms(NamedTuple):
    """What the table of pools states."""

    minimum_mw: float | None = None
    backup: str | None = None
    backup_mw: float | None = None
    external_backup_mw: float | None = None


class Offer(NamedTuple):
    """Upward and downward MW. `gross` is before the backup is held back. `taken` are those of the
    `groups` that count."""

    gross: tuple[float, float]
    net: tuple[float, float]
    groups: pl.DataFrame
    taken: pl.DataFrame


def outages_by_unit(portfolio: Portfolio) -> pl.DataFrame:
    """A group's outage is that of all its units, in whichever other group they stand."""
    units = pl.concat(
        [
            portfolio.units.select(subject="name", unit="name"),
            portfolio.members.select(subject="group", unit="name"),
        ]
    )
    outages = portfolio["outages"].with_columns(portfolio.resolved("subject"))
    return outages.join(units, on="subject")


def energy_h(rules: PortfolioRules, product: str, is_managed: bool | None, hours: float) -> float:
    """The MWh that a store needs for each MW: of FCR both ways, or of FRR one way for `hours`."""
    if product == "fcr":
        return float(rules.fcr_energy_h if is_managed else 2 * rules.unlimited_fcr_h)
    return float(rules.frr_energy_h or 0 if is_managed else max(rules.unlimited_frr_h or 0, hours))


def least_mw(rules: PortfolioRules, product: str, stated: float | None) -> float | None:
    """The Swiss rulebook has a least offer; in Germany the user states the tender's."""
    by_product = {
        "fcr": rules.min_fcr_pool_mw,
        "afrr": rules.min_afrr_pool_mw,
        "mfrr": rules.min_mfrr_pool_mw,
    }
    least = by_product[product] or stated
    return None if least is None else float(least)


@dataclass(eq=False)
class Pool:
    name: str
    product: str
    terms: Terms
    groups: pl.DataFrame
    members: pl.DataFrame
    rivals: set[frozenset[str]]
    rules: PortfolioRules

    @classmethod
    def of(cls, portfolio: Portfolio, name: str, product: str, rules: PortfolioRules) -> "Pool":
        names = portfolio.pooled.filter(col("pool") == name, col("product") == product)["group"]
        pos, neg = POWERS[product]
        groups = portfolio.groups.filter(col("name").is_in(names.implode())).with_columns(
            pos=pl.min_horizontal(pos, f"marketable_{pos}"),
            neg=pl.min_horizontal(neg, f"marketable_{neg}"),
        )
        both = pl.col("nominal_input_mw", "nominal_output_mw")
        members = portfolio.members.filter(col("group").is_in(names.implode())).select(
            *("group", "name", "storage_mwh", "limited_energy"),
            pos=pos,
            neg=neg,
            # What it can move both ways from one operating point.
            rated=pl.when(col("type") == "GEPU")
            .then(pl.min_horizontal(both))
            .otherwise(pl.max_horizontal(both) / 2),
        )
        groups = groups.with_columns(
            elsewhere=col("name").is_in(_counted_elsewhere(portfolio, name, product).implode())
        )
        shared = members.filter(col("name").is_duplicated()).group_by("name").agg("group")["group"]
        stated = portfolio["pools"].filter(name=name, product=product).select(Terms._fields)
        terms = Terms(*stated.row(0)) if len(stated) else Terms()
        return cls(
            name,
            product,
            terms,
            groups,
            members,
            {frozenset(own) for own in shared.to_list()},
            rules,
        )

    @property
    def least_mw(self) -> float | None:
        return least_mw(self.rules, self.product, self.terms.minimum_mw)

    def size(self, groups: frozenset[str] | None = None) -> tuple[float, float]:
        """What these groups, or all, count for against the least offer: prequalified power in
        Switzerland, marketable power in Germany."""
        groups = frozenset(self.groups["name"]) if groups is None else groups
        if self.rules.provides("sized-by-marketable"):
            return self.offer(groups, frozenset(), 0).gross
        pos, neg = POWERS[self.product]
        own = self.groups.filter(col("name").is_in(list(groups))).select("name", pos=pos, neg=neg)
        taken = self._disjoint(own)
        return round(float(taken["pos"].sum()), 9), round(float(taken["neg"].sum()), 9)

    def _disjoint(self, groups: pl.DataFrame) -> pl.DataFrame:
        worth = dict(groups.select("name", col("pos") + col("neg")).rows())
        return groups.filter(col("name").is_in(list(best_disjoint(worth, self.rivals))))

    def offer(self, certified: frozenset[str], out: frozenset[str], hours: float) -> Offer:
        """`out` names units."""
        groups = self._group_powers(certified, out, hours)
        taken = self._disjoint(groups)
        is_left_out = ~col("name").is_in(taken["name"].implode()) & (col("pos") + col("neg") > 0)
        groups = groups.with_columns(
            why=pl.when(is_left_out).then(pl.lit("other-group")).otherwise("why")
        )
        gross, net = [], []
        for side in ("pos", "neg"):
            loss = {"largest-group": taken[side], "largest-unit": taken[f"largest_{side}"]}.get(
                self.terms.backup or ""
            )
            largest = 0.0 if loss is None else max(loss.to_list(), default=0.0)
            held_back = max(largest, self.terms.backup_mw or 0) - (
                self.terms.external_backup_mw or 0
            )
            gross.append(round(float(taken[side].sum()), 9))
            net.append(round(max(0.0, gross[-1] - max(0.0, held_back)), 9))
        return Offer((gross[0], gross[1]), (net[0], net[1]), groups, taken)

    def _what_is_left(self, out: frozenset[str]) -> pl.DataFrame:
        """The groups, with the sums of their units that are not out."""
        is_out = col("name").is_in(list(out))
        facts = [is_out.any().alias("has_outage"), is_out.all().alias("is_out")]
        for side in ("pos", "neg"):
            facts += [
                col(side).filter(is_out).sum().alias(f"lost_{side}"),
                col(side).filter(~is_out).sum().alias(f"left_{side}"),
                col(side).filter(~is_out).max().alias(f"largest_{side}"),
            ]
        left = self.members.group_by(name="group").agg(
            *facts,
            energy=col("storage_mwh").filter(~is_out).sum(),
            rated=col("rated").filter(~is_out).sum(),
            only_stores=col("limited_energy").fill_null(False).filter(~is_out).all(),
        )
        return self.groups.join(left, on="name", maintain_order="left")

    def _group_powers(
        self, certified: frozenset[str], out: frozenset[str], hours: float
    ) -> pl.DataFrame:
        groups = self._what_is_left(out)
        # CH-PQ §3.2.3: stores that lean on another plant cannot be offered without it.
        leans = (
            col("has_outage")
            & col("only_stores")
            & ~col("limited_energy_of_units")
            & ~col("limited_energy").fill_null(False)
        )
        why = (
            pl.when(~col("name").is_in(list(certified))).then(pl.lit("uncertified"))
            .when("elsewhere").then(pl.lit("other-pool"))
            .when(col("is_out") | leans).then(pl.lit("out"))
        )  # fmt: skip
        groups = groups.with_columns(why=why).with_columns(
            pl.when(col("why").is_not_null()).then(0.0)
            .when(col("has_outage"))
            .then(pl.min_horizontal(col(side) - col(f"lost_{side}"), f"left_{side}").clip(0))
            .otherwise(side).alias(side)
            for side in ("pos", "neg")
        )  # fmt: skip
        share = (
            pl.when(col("limited_energy") | col("limited_energy_of_units"))
            .then(self._energy_share(hours).fill_nan(1).clip(0, 1))
            .otherwise(1.0)
        )
        groups = groups.with_columns(share=share).with_columns(col("pos", "neg") * col("share"))
        return groups.select(
            "name",
            "pos",
            "neg",
            # Power that no unit claims may go with any of them.
            *(
                pl.min_horizontal(
                    col(f"largest_{s}").fill_null(0) + (col(s) - col(f"left_{s}")).clip(0), s
                ).alias(f"largest_{s}")
                for s in ("pos", "neg")
            ),
            why=pl.coalesce(
                "why",
                pl.when("has_outage").then(pl.lit("unit-out")),
                pl.when(col("share") < 1 - 1e-9).then(pl.lit("energy")),
            ),
        )

    def _energy_share(self, hours: float) -> pl.Expr:
        """How much of its power a store can offer, with recharge management or without."""
        rules, managed = self.rules, col("recharge").fill_null(False)
        energy = pl.when("has_outage").then("energy").otherwise("storage_mwh")
        aided_h, unaided_h = (energy_h(rules, self.product, own, hours) for own in (True, False))
        lasting_mw = energy / pl.when(managed).then(aided_h).otherwise(unaided_h)
        if self.product != "fcr":
            return lasting_mw / (col("pos") + col("neg"))
        rechargeable_mw = pl.when(managed).then(col("rated") / float(rules.power_ratio))
        return pl.min_horizontal(lasting_mw, rechargeable_mw) / col("pos")


def _counted_elsewhere(portfolio: Portfolio, pool: str, product: str) -> pl.Series:
    """The groups that share a unit with an earlier pool of the same provider and product."""
    pooled = portfolio.pooled.filter(col("product") == product).select("group", "pool")
    if pooled["pool"].n_unique() < 2:
        return pooled["group"].clear()
    placed = pooled.join(portfolio.members.select("group", ROW), on="group", maintain_order="left")
    later = col("pool") != col("pool").first().over(ROW)
    return placed.filter(later & (col("pool") == pool))["group"]
