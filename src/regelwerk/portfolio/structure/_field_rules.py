"""What each row must hold (CH-PQ §4; DE-PQ §2.2.1, §2.15)."""

import polars as pl

from regelwerk.portfolio.register._model import SUMMED, folded, listed, offers
from regelwerk.portfolio.register.eic import invalid
from regelwerk.portfolio.register.fields import (
    POWER_COLUMNS,
    POWERS,
    PRODUCTS,
    TABLES,
    TECHNOLOGY_CODES,
)
from regelwerk.portfolio.structure._findings import Findings, text
from regelwerk.results import Status
from regelwerk.tables.sources.sheet import ROW

col = pl.col
_TOLERANCE = 1e-6
_STATED = 5e-4  # amounts are stated to three decimals
_ALWAYS = {
    "ch": "group provider technology type connection_point limited_energy apparent_mva "
    "min_reactive_mvar max_reactive_mvar voltage_kv street postcode town balance_group "
    "balance_group_eic",
    "de": "provider type connection_point control_area limited_energy metering_point "
    "balance_group_eic",
}
_MAGNITUDES = ("power", "energy", "apparent", "voltage", "share", "number")
_FOR_POOLING = "metering_point supplier supplier_eic grid grid_eic grid_operator grid_operator_eic"


def readable(found: Findings) -> None:
    """Faults after which no figure could be trusted."""
    portfolio = found.portfolio
    for table, register in portfolio.tables.items():
        if register.faults:
            bad = pl.DataFrame(register.faults, orient="row", schema=[ROW, "column", "cause"])
            rows = register.frame.join(bad.cast({ROW: register.frame[ROW].dtype}), on=ROW)
            found.add("values", table, rows, col(ROW) > 0, text("{}: {}.", "column", "cause"))
        for wanted in TABLES[table] if len(register.frame) else ():
            if wanted.required and (table, wanted.name) != ("units", "group"):
                _require(found, "values", table, register.frame, wanted.name)
            if wanted.quantity in _MAGNITUDES and wanted.name in register.present:
                found.add(
                    "values",
                    table,
                    register.frame,
                    col(wanted.name) < 0,
                    f"{wanted.name} must not be negative.",
                )
    _references(found)


def _require(
    found: Findings,
    rule: str,
    table: str,
    rows: pl.DataFrame,
    column: str,
    when: pl.Expr | None = None,
    why: str = "",
) -> None:
    if not rows[column].has_nulls():
        return
    unreadable = [
        fault.row for fault in found.portfolio.tables[table].faults if fault.column == column
    ]
    wrong = col(column).is_null()
    wrong = wrong & ~col(ROW).is_in(unreadable) if unreadable else wrong
    found.add(
        rule, table, rows, wrong if when is None else wrong & when, f"{column} is missing{why}."
    )


def _references(found: Findings) -> None:
    portfolio = found.portfolio
    twice = text("The name stands in row {} too.", col(ROW).first().over("name"))
    units = portfolio.namesakes.with_columns(first=col(ROW).first().over("name", "provider"))
    again = text("The name stands in row {} too.", "first")
    found.add("references", "units", units, col(ROW) != col("first"), again)
    names = portfolio.units.select(ROW, "name", key=folded(portfolio.units["name"]))
    if names["key"].n_unique() < len(names):
        names = names.with_columns(first=col("name").first().over("key"))
        alike = text("The name differs from '{}' only in case or blanks.", "first")
        found.add("references", "units", names, col("name") != col("first"), alike)
    for table in ("groups", "pools", "providers"):
        rows = portfolio[table].with_columns(message=twice)
        found.add(
            "references",
            table,
            rows,
            col("name").is_not_null() & ~col("name").is_first_distinct(),
            col("message"),
        )

    def known(table: str, rows: pl.DataFrame, column: str, names: pl.Series, kind: str) -> None:
        if rows.is_empty():
            return
        found.add(
            "references",
            table,
            rows,
            ~col(column).is_in(names.implode()),
            text(f"There is no {kind} '{{}}'.", column),
        )

    groups = portfolio.groups["name"]
    if portfolio.tables["groups"].present:
        known("units", portfolio.members.filter(col("through").is_null()), "group", groups, "group")
    known("groups", portfolio.nesting, "parent", groups, "group")
    pools = portfolio["groups"].select(ROW, "name", listed("pools")).explode("pools")
    known("groups", pools, "pools", portfolio["pools"]["name"], "pool")
    for table in ("certificates", "applications"):
        known(
            table,
            portfolio[table].with_columns(portfolio.resolved("group")),
            "group",
            groups,
            "group",
        )
    if len(portfolio["providers"]):
        for table in ("units", "groups", "pools", "commitments"):
            known(table, portfolio[table], "provider", portfolio["providers"]["name"], "provider")
    own = (portfolio["units"]["name"], groups, portfolio.groups["eic"])
    wider = (portfolio.pooled["pool"], portfolio["pools"]["name"], portfolio.units["provider"])
    known("outages", portfolio["outages"], "subject", pl.concat(own), "unit or group")
    for table in ("events", "documents"):
        known(
            table,
            portfolio[table],
            "subject",
            pl.concat([*own, *wider]),
            "unit, group, pool or provider",
        )
    for table in ("outages", "commitments"):
        backwards = col("end") <= col("start")
        found.add("values", table, portfolio[table], backwards, "It must end after it starts.")
    found.add(
        "values",
        "certificates",
        portfolio["certificates"],
        col("valid_until") < col("issued"),
        "It ends before it was issued.",
    )
    steps = ("submitted", "requested", "supplied", "complete", "decided")
    for number, step in enumerate(steps[1:], 1):
        early = col(step) < pl.max_horizontal(steps[:number])
        found.add(
            "values",
            "applications",
            portfolio["applications"],
            early,
            f"{step} lies before an earlier step.",
        )


def unit_fields(found: Findings) -> None:
    units, swiss = found.portfolio.units, found.rules.country == "ch"

    def require(columns: str, when: pl.Expr | None = None, why: str = "") -> None:
        for column in columns.split():
            _require(found, "required-fields", "units", units, column, when, why)

    require(_ALWAYS[found.rules.country])
    require(
        "group", pl.any_horizontal(map(offers, PRODUCTS)) & (not swiss), ", which its power needs"
    )
    require("storage_mwh", col("limited_energy"), ", which limited energy needs")
    for side, types in (("input", ["PU", "GEPU"]), ("output", ["GE", "GEPU"])):
        prefixes = ("nominal", "min", "max") if swiss else ("nominal",)
        require(
            " ".join(f"{p}_{side}_mw" for p in prefixes),
            col("type").is_in(types),
            ", which this type needs",
        )
        nominal, least, most = (col(f"{prefix}_{side}_mw") for prefix in ("nominal", "min", "max"))
        for wrong, message in (
            (col("type").is_in(types) & (nominal == 0), f"nominal_{side}_mw must be above zero."),
            (~col("type").is_in(types) & (nominal > 0), f"This type has no nominal_{side}_mw."),
            (least > nominal, f"min_{side}_mw is above nominal_{side}_mw."),
            (most < nominal, f"max_{side}_mw is below nominal_{side}_mw."),
            (
                col("apparent_mva") < nominal - _TOLERANCE,
                f"apparent_mva is below nominal_{side}_mw.",
            ),
        ):
            found.add("plausible", "units", units, wrong, message)
    for wrong, message in (
        (col("limited_energy") & (col("storage_mwh") == 0), "storage_mwh must be above zero."),
        (
            col("min_reactive_mvar") > col("max_reactive_mvar"),
            "min_reactive_mvar is above max_reactive_mvar.",
        ),
        (offers("fcr") & (col("droop_pct") == 0), "droop_pct must be above zero."),
        (col("voltage_kv") == 0, "voltage_kv must be above zero."),
        (col("voltage_kv") > 420, "voltage_kv is above any grid level; it may be in volts."),
    ):
        found.add("plausible", "units", units, wrong, message)
    _within_swing(found, "units", units, "swing_mw")
    if swiss:
        level = "voltage_kv is 1. It takes the voltage; grid level 1 is 220 or 380."
        found.add("plausible", "units", units, col("voltage_kv") == 1, level, Status.REVIEW)
        require("feed_in_node substation", col("is_level_1"), ", which grid level 1 needs")
        require("droop_pct", offers("fcr"), ", which FCR needs")
        require("gradient_pct_per_s", offers("afrr"), ", which aFRR needs")
        require(_FOR_POOLING, col("is_pooled"), ", which a unit in a foreign balance group needs")
        require("evs_number", col("feed_in_tariff"), ", which the feed-in tariff needs")
        stated = units["technology"].drop_nulls().unique()
        unknown = col("technology").is_in([t for t in stated if t.upper() not in TECHNOLOGY_CODES])
        found.add(
            "technology",
            "units",
            units,
            unknown,
            text(f"'{{}}' is not one of {', '.join(TECHNOLOGY_CODES)}.", "technology"),
        )


def _within_swing(found: Findings, table: str, rows: pl.DataFrame, swing: str) -> None:
    for column in POWER_COLUMNS:
        needed = col(column) * (2 if column == "fcr_mw" else 1)
        message = text(
            f"{column} of {{}} MW does not fit into a range of {{}} MW.",
            column,
            col(swing).round(6),
        )
        found.add(
            "plausible", table, rows, (col(swing) > 0) & (needed > col(swing) + _TOLERANCE), message
        )


def group_fields(found: Findings) -> None:
    portfolio = found.portfolio
    groups, stated = portfolio.groups, portfolio["groups"].join(portfolio.sums, on="name")
    _require(found, "required-fields", "groups", portfolio["groups"], "type")
    _within_swing(found, "groups", groups, "swing_mw_of_units")
    for column in POWER_COLUMNS:
        found.add(
            "plausible",
            "groups",
            groups,
            col(f"marketable_{column}") > col(column),
            f"marketable_{column} is above {column}.",
        )
    if found.rules.country == "ch":
        _contributions(found)
    no_store = col("limited_energy") & (col("storage_mwh") == 0)
    found.add(
        "required-fields",
        "groups",
        stated.with_columns(pl.coalesce("storage_mwh", "storage_mwh_of_units")),
        no_store,
        "storage_mwh is missing, which limited energy needs.",
    )
    for column in (*SUMMED, "voltage_kv"):
        derived = col(f"{column}_of_units").round(6)
        message = text(f"{column} is {{}}, but its units give {{}}.", column, derived)
        found.add(
            "derived-sums",
            "groups",
            stated,
            (col(column) - derived).abs() > _STATED + _TOLERANCE * derived,
            message,
        )
    for column in ("technology", "feed_in_node", "substation"):
        differs = col(column).str.to_uppercase() != col(f"{column}_of_units").str.to_uppercase()
        message = text(f"{column} is {{}}, but its units give {{}}.", column, f"{column}_of_units")
        found.add("derived-sums", "groups", stated, differs, message)


def _contributions(found: Findings) -> None:
    """CH-PQ §4.1, point 17. Without them, no unit would be asked for its droop or gradient."""
    groups = found.portfolio.groups.filter(col("count_of_units") > 0)
    for column in POWER_COLUMNS:
        parts = col(f"{column}_of_units")
        none = f"None of its units states a contribution to {column}."
        found.add("required-fields", "groups", groups, (col(column) > 0) & (parts == 0), none)
        more = (parts > 0) & (col(column) > parts + _STATED * col("count_of_units"))
        message = text(f"{column} is {{}}, but its units contribute {{}}.", column, parts.round(6))
        found.add("derived-sums", "groups", groups, more, message, Status.REVIEW)


def limited_energy(found: Findings) -> None:
    """A store that is declared unlimited would escape every rule on its energy."""
    portfolio, rules = found.portfolio, found.rules
    frr_h = rules.unlimited_frr_h or rules.unlimited_fcr_h
    needed = pl.max_horizontal(
        col(column) * float(rules.unlimited_fcr_h if product == "fcr" else frr_h)
        for product, columns in POWERS.items()
        for column in columns
    ).round(6)
    short = ~col("limited_energy") & (col("storage_mwh") > 0) & (col("storage_mwh") < needed)
    message = text(
        "limited_energy is no, but it stores {} of the {} MWh that this needs.",
        col("storage_mwh").round(6),
        needed,
    )
    found.add("limited-energy", "units", portfolio.units, short, message)
    only_stores = col("limited_energy_of_units")
    found.add("limited-energy", "groups", portfolio.groups, short & only_stores, message)
    stated = portfolio["groups"].drop_nulls("limited_energy")["name"].implode()
    found.add(
        "limited-energy",
        "groups",
        portfolio.groups,
        (col("stores_of_units") > 0) & ~only_stores & ~col("name").is_in(stated),
        "Some of its units have limited energy. State in the table groups whether it has.",
        Status.REVIEW,
    )


def codes(found: Findings) -> None:
    for table, register in found.portfolio.tables.items():
        rows = register.frame
        for column in sorted(name for name in register.present if name.endswith("eic")):
            if len(wrong := invalid(rows[column])):
                message = text(f"{column} '{{}}' is not a valid EIC of 16 characters.", column)
                found.add("eic", table, rows, col(column).is_in(wrong.implode()), message)
        if "eic" in register.present and rows["eic"].drop_nulls().n_unique() < rows["eic"].count():
            again = rows.with_columns(first=col("name").first().over("eic"))
            other = col("eic").is_not_null() & (col("name") != col("first"))
            found.add("eic", table, again, other, text("The EIC is that of '{}' too.", "first"))
