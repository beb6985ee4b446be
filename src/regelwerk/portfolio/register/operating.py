"""What a portfolio says of each unit's operation, in the signed columns of a log of units."""

import polars as pl

from regelwerk.language import say
from regelwerk.portfolio.register._load import loaded
from regelwerk.portfolio.register._model import Portfolio
from regelwerk.portfolio.register.fields import POWER_COLUMNS
from regelwerk.portfolio.structure._check import refuse_unreadable
from regelwerk.tables.registers.register import Register
from regelwerk.tables.series.read import Data
from regelwerk.tables.sources.sheet import ROW

col = pl.col


def _limit(kind: str, own: str, other: str) -> pl.Expr:
    """How far a unit goes in the direction `own`. One of this `kind` only goes the other way."""
    greatest = pl.coalesce(f"max_{own}_mw", f"nominal_{own}_mw")
    return pl.when(col("type") == kind).then(-col(f"min_{other}_mw")).otherwise(greatest)


def operating_data(data: Portfolio | Data, with_groups: bool) -> tuple[Portfolio, Register]:
    """A rating that the portfolio lacks stays empty. A unit without a contribution gives none."""
    portfolio = loaded(data, None)
    refuse_unreadable(portfolio)
    outermost = portfolio.members.join(
        portfolio.nesting.select(group="name"), on="group", how="anti"
    )
    placed = outermost.group_by(ROW).agg(
        provider_unit=col("group").first(), rpu=col("through").first(), groups=pl.len()
    )
    rated = pl.max_horizontal("nominal_input_mw", "nominal_output_mw")
    units = portfolio.units.join(placed, on=ROW, how="left", maintain_order="left")
    stated = [name for name in POWER_COLUMNS if name in portfolio.tables["units"].present]
    frame = units.select(
        *(ROW, "provider_unit", "rpu", "groups", "droop_pct"),
        *(col(name).fill_null(0).alias(name.replace("_", "_pq_", 1)) for name in stated),
        unit="name",
        nominal_mw=rated,
        max_mw=_limit("PU", "output", "input") + 0.0,
        min_mw=0.0 - _limit("GE", "input", "output"),
        energy_mwh=pl.when("limited_energy").then("storage_mwh"),
        ramp_mw_per_s=rated * col("gradient_pct_per_s") / 100,
    )
    table = Register(portfolio.tables["units"].name, frame)
    cause = say("several providers list this unit; give a portfolio with one provider's units")
    table.flag(~col("unit").is_first_distinct(), "name", cause)
    if with_groups:
        cause = say(
            "the unit stands in several groups; say in a column provider_unit which applies"
        )
        table.flag(col("groups") > 1, "group", cause)
    table.refuse_faults()
    return portfolio, table
