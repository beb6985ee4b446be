"""Where a group for FCR measures the frequency (CH-PQ §6.3.3; DE-PQ §3.1.4)."""

import polars as pl

from regelwerk.language import say
from regelwerk.portfolio.register._model import folded, offers
from regelwerk.portfolio.structure._findings import ByRow, Findings
from regelwerk.results import Status

col = pl.col
_RULE = "frequency-control"


def frequency_control(found: Findings) -> None:
    groups = found.portfolio.groups.filter(offers("fcr"))
    control, is_rpg = col("frequency_control"), col("type") == "RPG"
    unstated = say("An RPG for FCR must state its frequency_control.")
    found.add(
        _RULE,
        "groups",
        groups,
        is_rpg & control.is_null(),
        unstated,
        Status.REVIEW,
        "frequency_control",
    )
    has_no_fallback = control.is_in(["central", "equivalent"])
    if not found.rules.provides("unbacked-controllers"):
        message = say("Central control must fall back on a measurement at each connection point.")
        found.add(_RULE, "groups", groups, has_no_fallback, message)
        return
    found.add(
        _RULE,
        "groups",
        groups,
        ~is_rpg & has_no_fallback,
        say("An RPU must measure the frequency locally."),
    )
    agreed = say("Swissgrid must agree to the equivalent solution.")
    found.add(_RULE, "groups", groups, is_rpg & (control == "equivalent"), agreed, Status.REVIEW)
    _unbacked_controllers(found, groups.filter(is_rpg & (control == "central")))


def _unbacked_controllers(found: Findings, groups: pl.DataFrame) -> None:
    one_mw, all_mw = found.rules.central_controller_mw or 0, found.rules.central_block_mw or 0

    def too_large(mw: float) -> str:
        return say(
            "Its controller has no fallback and controls {mw:.10g} MW; {limit_mw:g} MW are "
            "allowed.",
            mw=mw,
            limit_mw=one_mw,
        )

    def too_many(mw: float) -> str:
        return say(
            "Controllers without a fallback control {mw:.10g} MW; all Switzerland may have "
            "{limit_mw:g}.",
            mw=mw,
            limit_mw=all_mw,
        )

    central = groups.with_columns(folded(groups["controller"])).with_columns(
        controlled=col("fcr_mw").sum().over(pl.coalesce("controller", "name")).round(9),
        total=col("fcr_mw").sum().round(9),
    )
    is_too_large, are_too_many = col("controlled") > one_mw, col("total") > all_mw
    found.add(_RULE, "groups", central, is_too_large, ByRow(too_large, "controlled"))
    found.add(_RULE, "groups", central, are_too_many, ByRow(too_many, "total"))
    transitional = say(
        "A controller without a fallback is allowed only for a transitional time, within "
        "{limit_mw:g} MW for all Switzerland.",
        limit_mw=all_mw,
    )
    found.add(_RULE, "groups", central, ~is_too_large & ~are_too_many, transitional, Status.REVIEW)
