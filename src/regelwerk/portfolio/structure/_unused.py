"""What a portfolio states, but nothing uses. Often a cell or a name beside it is wrong."""

import polars as pl

from regelwerk.language import say
from regelwerk.portfolio.register.fields import POWER_COLUMNS, PRODUCTS
from regelwerk.portfolio.structure._findings import ByRow, Findings
from regelwerk.results import Status
from regelwerk.tables.sources.sheet import ROW

col = pl.col
RULE = "unused-input"


def unused_input(found: Findings) -> None:
    portfolio = found.portfolio
    for table, doubt in portfolio.doubts:
        heading = pl.DataFrame({ROW: [1], "name": [None]}, {ROW: pl.UInt32, "name": pl.String})
        found.add(RULE, table, heading, col(ROW) > 0, doubt, Status.REVIEW)
    _certificates_without_power(found)
    _pools_without_groups(found)
    if portfolio.tables["groups"].present:
        _contributions_without_power(found)


def _certificates_without_power(found: Findings) -> None:
    portfolio = found.portfolio
    if portfolio["certificates"].is_empty():
        return
    # A power of 0 says that the product was given up. An empty cell says nothing.
    stated = portfolio["groups"].select(
        group="name",
        **{p: pl.any_horizontal(col(f"^{p}_.*mw$").is_not_null()) for p in PRODUCTS},
    )
    stated = stated.unpivot(index="group", variable_name="product").filter("value")
    rows = portfolio["certificates"].with_columns(portfolio.resolved("group"))
    rows = rows.filter(col("group").is_in(portfolio.groups["name"].implode())).drop_nulls("product")
    for known in (portfolio.pooled, stated):
        rows = rows.join(known, on=["group", "product"], how="anti", maintain_order="left")
    message = ByRow(
        lambda product: say(
            "The group has a certificate for {product}, but no such power. State it, or 0 if it "
            "was given up.",
            product=PRODUCTS[product],
        ),
        "product",
    )
    found.add(RULE, "certificates", rows, col(ROW) > 0, message, Status.REVIEW)


def _pools_without_groups(found: Findings) -> None:
    """Its groups would form a pool of their own, without its backup and least offer."""
    pools, pooled = found.portfolio["pools"], found.portfolio.pooled.rename({"pool": "name"})
    if pools.is_empty():
        return
    loose = pooled.join(pools, on=["name", "product"], how="anti")
    empty = pools.join(pooled, on=["name", "product"], how="anti", maintain_order="left")
    message = say(
        "It holds no group, while groups of its product are in no pool. Check its provider and "
        "control area."
    )
    found.add(
        RULE,
        "pools",
        empty,
        col("product").is_in(loose["product"].implode()),
        message,
        Status.REVIEW,
    )


def _contributions_without_power(found: Findings) -> None:
    portfolio = found.portfolio
    powers = portfolio["groups"].select(col(POWER_COLUMNS).name.prefix("stated_"), group="name")
    units = (
        portfolio.members.select(ROW, "name", "group", *POWER_COLUMNS)
        .join(powers, on="group")
        .group_by(ROW)
        .agg(col("name", *POWER_COLUMNS).first(), col("^stated_.*$").max())
    )
    for column in POWER_COLUMNS:
        is_lost = (col(column) > 0) & col(f"stated_{column}").is_null()
        message = say(
            "It contributes to {column}, which its group leaves empty. State it there, or 0 for "
            "none.",
            column=column,
        )
        found.add(RULE, "units", units, is_lost, message, Status.REVIEW)
