"""How units may be put together in a group (CH-PQ §3.2, §8.1; DE-PQ §1.2)."""

import polars as pl

from regelwerk.language import one_of, say
from regelwerk.portfolio.register._model import offers
from regelwerk.portfolio.structure._findings import ByRow, Findings
from regelwerk.results import Status

col = pl.col
_SLACK = 1e-9
_IS_RPU = col("type") == "RPU"


def _varies(column: str) -> pl.Expr:
    return (col(column).min() != col(column).max()).fill_null(False)


def composition(found: Findings) -> None:
    portfolio, rules = found.portfolio, found.rules
    rated = pl.max_horizontal("nominal_input_mw", "nominal_output_mw") * offers("afrr")
    facts = portfolio.members.group_by(name="group").agg(
        providers=_varies("provider"),
        areas=_varies("control_area"),
        levels=_varies("is_level_1"),
        kinds=_varies("is_pooled"),
        balance_groups=_varies("balance_group_eic"),
        is_unknown=col("own_balance_group").is_null().any(),
        gradient=(rated * col("gradient_pct_per_s")).sum() / rated.sum(),
        has_gradients=(col("gradient_pct_per_s").is_not_null() | ~offers("afrr")).all(),
    )
    groups = portfolio.groups.join(facts, on="name")
    _connection_points(found)
    _nesting(found)
    is_foreign = col("providers") | (col("provider") != col("provider_of_units"))
    found.add(
        "one-provider", "groups", groups, is_foreign, say("It holds units of another provider.")
    )
    _control_area(found, groups)
    _largest_fcr(found)
    if "grid-level-1" in rules.clauses:
        mixed = say("It mixes units on grid level 1 with units on other levels.")
        found.add("grid-level-1", "groups", groups, col("levels"), mixed)
    if "balance-groups" in rules.clauses:
        _balance_groups(found, groups)
    if rules.gradient_pct_per_s:
        _gradient(found, groups, rules.gradient_pct_per_s)


def _connection_points(found: Findings) -> None:
    points = col("points_of_units")
    several = ByRow(
        lambda count: say("An RPU has one connection point; its units have {count}.", count=count),
        points,
    )
    for wrong, message in (
        (points.is_null(), say("It has no units.")),
        (_IS_RPU & (points > 1), several),
        (~_IS_RPU & (points == 1), say("An RPG needs units at two or more connection points.")),
    ):
        found.add("connection-points", "groups", found.portfolio.groups, wrong, message)


def _nesting(found: Findings) -> None:
    def words(inner: str, outer: str, parent: str) -> str:
        return say(
            "An {inner} cannot lie within the {outer} '{parent}'.",
            inner=inner,
            outer=outer,
            parent=parent,
        )

    types = found.portfolio.groups.select("name", "type")
    nesting = found.portfolio.nesting.join(types, on="name").join(
        types.rename({"name": "parent", "type": "outer"}), on="parent"
    )
    wrong = ~_IS_RPU | (col("outer") == "RPU")
    found.add("nesting", "groups", nesting, wrong, ByRow(words, "type", "outer", "parent"))


def _control_area(found: Findings, groups: pl.DataFrame) -> None:
    areas = found.rules.control_areas
    found.add(
        "control-area",
        "groups",
        groups,
        col("areas"),
        say("Its units lie in several control areas."),
    )
    message, status = say("It must lie in the area of {tsos}.", tsos=one_of(areas)), Status.FAIL
    if found.rules.provides("units-abroad"):
        status = Status.REVIEW
        message = say(
            "It lies outside {tso}'s area. That needs agreements with the other TSO, if {tso} "
            "allows it at all.",
            tso=one_of(areas),
        )
    is_abroad = ~col("control_area").is_in(list(areas))
    found.add("control-area", "units", found.portfolio.units, is_abroad, message, status)


def _largest_fcr(found: Findings) -> None:
    limit = found.rules.max_fcr_mw
    wrong = (_IS_RPU | found.rules.provides("rpg-fcr-limit")) & (col("fcr_mw") > limit + _SLACK)
    message = ByRow(
        lambda mw: say("{mw:.10g} MW of FCR; {limit_mw:g} MW are allowed.", mw=mw, limit_mw=limit),
        "fcr_mw",
    )
    found.add("fcr-limit", "groups", found.portfolio.groups, wrong, message)


def _balance_groups(found: Findings, groups: pl.DataFrame) -> None:
    mixed = say("It mixes units of the provider's own balance group with others.")
    found.add("balance-groups", "groups", groups, ~_IS_RPU & col("kinds"), mixed)
    is_unsure = ~_IS_RPU & col("is_unknown") & col("balance_groups")
    unsure = say("It has several balance groups; give the provider's own in the table providers.")
    found.add("balance-groups", "groups", groups, is_unsure, unsure, Status.REVIEW)
    if groups["is_unknown"].any():
        found.skip(
            "balance-groups",
            say(
                "The provider's own balance group is not given, so the fields for pooling were "
                "not asked for."
            ),
        )


def _gradient(found: Findings, groups: pl.DataFrame, least: float) -> None:
    is_slow = offers("afrr") & col("has_gradients") & (col("gradient") < least - _SLACK)
    message = ByRow(
        lambda own: say(
            "Its aFRR units ramp at {gradient:g} % a second; {least:g} are needed.",
            gradient=own,
            least=least,
        ),
        col("gradient").round(3),
    )
    found.add("gradient", "groups", groups, is_slow, message)
