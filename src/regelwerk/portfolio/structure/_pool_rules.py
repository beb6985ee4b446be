"""Which groups a pool may hold, and how large it must be (CH-PQ §3.2.1, §6.7, §8.8, §10.6; DE-PQ
§1.2, §1.6)."""

import polars as pl

from regelwerk.language import say
from regelwerk.portfolio.offering._pool_offer import Pool, least_mw
from regelwerk.portfolio.register._model import Portfolio
from regelwerk.portfolio.register.fields import POWERS
from regelwerk.portfolio.structure._findings import ByRow, Findings
from regelwerk.results import Status
from regelwerk.tables.sources.sheet import ROW

col = pl.col
SIDES = ("pos", "neg")


def pool_powers(portfolio: Portfolio) -> pl.DataFrame:
    """Each pool's prequalified power. An RPG counts, or the RPUs within it if they are more."""
    parents = portfolio.nesting.unique("name", keep="first").select("parent", group="name")
    powers = (
        pl.coalesce(
            pl.when(col("product") == product).then(columns[n])
            for product, columns in POWERS.items()
        ).alias(side)
        for n, side in enumerate(SIDES)
    )
    inner = col("parent").is_not_null()
    return (
        portfolio.pooled.lazy()
        .join(portfolio.groups.lazy().drop(ROW, "parent"), left_on="group", right_on="name")
        .join(parents.lazy(), on="group", how="left")
        .with_columns(*powers, top=pl.coalesce("parent", "group"))
        .group_by("pool", "product", "top")
        .agg(
            col(ROW).min(),
            *(pl.max_horizontal((col(s) * inner).sum(), (col(s) * ~inner).sum()) for s in SIDES),
        )
        .group_by("pool", "product")
        .agg(col(ROW).min(), col(*SIDES).sum().round(9))
        .sort(ROW, "product", "pool")
        .collect()
    )


def membership(found: Findings) -> None:
    portfolio = found.portfolio
    pools, pooled = portfolio["pools"], portfolio.pooled.with_columns(name="group")
    if pools.is_empty():
        return
    found.add(
        "pools",
        "groups",
        pooled,
        pl.struct("group", "product").is_duplicated(),
        ByRow(
            lambda own: say(
                "Several pools could hold its {product}; name one in pools.", product=own
            ),
            "product",
        ),
    )
    stated = (
        pooled.join(
            pools.select("product", pool="name", area="control_area", owner="provider"),
            on=["pool", "product"],
        )
        .join(portfolio.groups.select("name", "provider", "control_area_of_units"), on="name")
        .sort(ROW, "pool")
        .with_columns(
            area=pl.coalesce(
                "area", col("control_area_of_units").drop_nulls().first().over("pool", "product")
            ),
            owner=pl.coalesce(
                "owner", col("provider").drop_nulls().first().over("pool", "product")
            ),
        )
    )
    foreign = ByRow(lambda pool: say("The pool '{pool}' is another provider's.", pool=pool), "pool")
    found.add("pools", "groups", stated, col("owner") != col("provider"), foreign)
    apart = ByRow(
        lambda pool: say("The pool '{pool}' lies in another control area.", pool=pool), "pool"
    )
    found.add("control-area", "groups", stated, col("area") != col("control_area_of_units"), apart)
    if found.rules.provides("one-pool"):
        owners = dict(stated.select("pool", "owner").unique().rows())
        owner = col("name").replace_strict(owners, default=None, return_dtype=pl.String)
        rows = pools.with_columns(pl.coalesce("provider", owner))
        again = ~pl.struct("provider", "product").is_first_distinct()
        found.add("pools", "pools", rows, again, say("A provider has one pool for each product."))


def minimums(found: Findings, powers: pl.DataFrame) -> None:
    portfolio, rules = found.portfolio, found.rules
    if powers.is_empty():
        found.skip("pool-minimum", say("No group states a prequalified power."))
    listed = portfolio["pools"].select("name", "product", "minimum_mw").rows()
    stated = {(name, product): mw for name, product, mw in listed}
    for name, product, row, *sums in powers.rows():
        least = least_mw(rules, product, stated.get((name, product)))
        if least is None:
            found.skip(
                "pool-minimum",
                say(
                    "The least offer is set by the tender, not the rulebook. Give it as "
                    "minimum_mw in the table pools."
                ),
            )
            continue
        sizes = sums
        if rules.provides("sized-by-marketable"):  # in which a shared unit counts once
            sizes = list(Pool.of(portfolio, name, product, rules).size())
        # One direction is enough for the rulebook, but the other cannot be offered.
        status = Status.FAIL if max(sizes) < least else Status.REVIEW
        rows = pl.DataFrame({ROW: [row], "name": [name]})
        for side, claimed, mw in zip(SIDES, sums, sizes, strict=True):
            if claimed and mw < least:
                message = _too_small(product, side, mw, least)
                found.add("pool-minimum", "groups", rows, col(ROW) > 0, message, status)


def _too_small(product: str, side: str, mw: float, least_mw: float) -> str:
    if product == "fcr":
        return say("The pool has {mw:g} MW; it needs {least_mw:g}.", mw=mw, least_mw=least_mw)
    if side == "pos":
        return say(
            "The pool has {mw:g} MW upward; it needs {least_mw:g}.", mw=mw, least_mw=least_mw
        )
    return say("The pool has {mw:g} MW downward; it needs {least_mw:g}.", mw=mw, least_mw=least_mw)
