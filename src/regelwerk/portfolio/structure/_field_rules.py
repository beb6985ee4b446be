"""What each row must hold (CH-PQ §4; DE-PQ §2.2.1, §2.15)."""

import polars as pl

from regelwerk.language import joined, say
from regelwerk.portfolio.register._model import SUMMED, offers
from regelwerk.portfolio.register.eic import invalid
from regelwerk.portfolio.register.fields import POWER_COLUMNS, POWERS, PRODUCTS, TECHNOLOGY_CODES
from regelwerk.portfolio.structure._findings import ByRow, Findings
from regelwerk.portfolio.structure._readable import require
from regelwerk.results import Status
from regelwerk.rulebooks.portfolio import GRID_LEVEL_1_KV

col = pl.col
_TOLERANCE = 1e-6
_STATED = 5e-4  # amounts are stated to three decimals
_HIGHEST_KV = 420
_TYPES = {"input": ["PU", "GEPU"], "output": ["GE", "GEPU"]}
_FOR_POOLING = "metering_point supplier supplier_eic grid grid_eic grid_operator grid_operator_eic"


def required_fields(found: Findings) -> None:
    units, rules = found.portfolio.units, found.rules

    def need(columns: str, when: pl.Expr | None = None, needed_by: str | None = None) -> None:
        for column in columns.split():
            require(found, "required-fields", "units", units, column, when, needed_by)

    for column in rules.required_fields:
        need(column)
    if "group" not in rules.required_fields:
        need("group", pl.any_horizontal(map(offers, PRODUCTS)), say("its power"))
    need("storage_mwh", col("limited_energy"), say("limited energy"))
    for side, types in _TYPES.items():
        for rating in rules.required_ratings:
            need(f"{rating}_{side}_mw", col("type").is_in(types), say("this type"))
    if rules.provides("conditional-fields"):
        need("feed_in_node substation", col("is_level_1"), say("grid level 1"))
        need("droop_pct", offers("fcr"), PRODUCTS["fcr"])
        need("gradient_pct_per_s", offers("afrr"), PRODUCTS["afrr"])
        need(_FOR_POOLING, col("is_pooled"), say("a unit in a foreign balance group"))
        need("evs_number", col("feed_in_tariff"), say("the feed-in tariff"))


def _above(column: str, other: str) -> str:
    return say("{column} is above {other}.", column=column, other=other)


def _below(column: str, other: str) -> str:
    return say("{column} is below {other}.", column=column, other=other)


def plausible_units(found: Findings) -> None:
    units = found.portfolio.units

    def add(wrong: pl.Expr, message: str, status: Status = Status.FAIL) -> None:
        found.add("plausible", "units", units, wrong, message, status)

    def above_zero(column: str, when: pl.Expr) -> None:
        add(when & (col(column) == 0), say("{column} must be above zero.", column=column))

    for side, types in _TYPES.items():
        nominal, least, most = (f"{rating}_{side}_mw" for rating in ("nominal", "min", "max"))
        has_side = col("type").is_in(types)
        above_zero(nominal, has_side)
        add(~has_side & (col(nominal) > 0), say("This type has no {column}.", column=nominal))
        add(col(least) > col(nominal), _above(least, nominal))
        add(col(most) < col(nominal), _below(most, nominal))
        add(col("apparent_mva") < col(nominal) - _TOLERANCE, _below("apparent_mva", nominal))
    above_zero("storage_mwh", col("limited_energy"))
    least, most = "min_reactive_mvar", "max_reactive_mvar"
    add(col(least) > col(most), _above(least, most))
    above_zero("droop_pct", offers("fcr"))
    above_zero("voltage_kv", pl.lit(True))
    add(
        col("voltage_kv") > _HIGHEST_KV,
        say("voltage_kv is above any grid level; it may be in volts."),
    )
    _within_swing(found, "units", units, "swing_mw")
    if "grid-level-1" in found.rules.clauses:
        message = say(
            "voltage_kv is 1. It takes the voltage; grid level 1 is {least_kv:g} or more.",
            least_kv=GRID_LEVEL_1_KV,
        )
        add(col("voltage_kv") == 1, message, Status.REVIEW)


def technologies(found: Findings) -> None:
    units = found.portfolio.units
    stated = units["technology"].drop_nulls().unique()
    unknown = col("technology").is_in([t for t in stated if t.upper() not in TECHNOLOGY_CODES])
    message = ByRow(
        lambda code: say(
            "'{code}' is not one of {codes}.", code=code, codes=joined(TECHNOLOGY_CODES)
        ),
        "technology",
    )
    found.add("technology", "units", units, unknown, message)


def _within_swing(found: Findings, table: str, rows: pl.DataFrame, swing: str) -> None:
    def words(column: str, mw: float, range_mw: float) -> str:
        return say(
            "{column} of {mw:.10g} MW does not fit into a range of {range_mw:.10g} MW.",
            column=column,
            mw=mw,
            range_mw=range_mw,
        )

    for column in POWER_COLUMNS:
        needed = col(column) * (2 if column == "fcr_mw" else 1)
        wrong = (col(swing) > 0) & (needed > col(swing) + _TOLERANCE)
        found.add("plausible", table, rows, wrong, ByRow(words, pl.lit(column), column, swing))


def group_fields(found: Findings) -> None:
    portfolio, groups = found.portfolio, found.portfolio.groups
    require(found, "required-fields", "groups", portfolio["groups"], "type")
    _within_swing(found, "groups", groups, "swing_mw_of_units")
    for column in POWER_COLUMNS:
        limit = f"marketable_{column}"
        found.add("plausible", "groups", groups, col(limit) > col(column), _above(limit, column))
    if found.rules.provides("contributions"):
        _contributions(found)
    stated = portfolio["groups"].join(portfolio.sums, on="name")
    found.add(
        "required-fields",
        "groups",
        stated.with_columns(pl.coalesce("storage_mwh", "storage_mwh_of_units")),
        col("limited_energy") & (col("storage_mwh") == 0),
        say(
            "{column} is missing, which {need} needs.",
            column="storage_mwh",
            need=say("limited energy"),
        ),
        lacks="storage_mwh",
    )
    _derived_sums(found, stated)


def _derived_sums(found: Findings, stated: pl.DataFrame) -> None:
    def amounts(column: str, stated: float, derived: float) -> str:
        return say(
            "{column} is {stated:.10g}, but its units give {derived:.10g}.",
            column=column,
            stated=stated,
            derived=derived,
        )

    def names(column: str, stated: str, derived: str) -> str:
        return say(
            "{column} is {stated}, but its units give {derived}.",
            column=column,
            stated=stated,
            derived=derived,
        )

    for column in (*SUMMED, "voltage_kv"):
        derived = col(f"{column}_of_units").round(6)
        differs = (col(column) - derived).abs() > _STATED + _TOLERANCE * derived
        found.add(
            "derived-sums",
            "groups",
            stated,
            differs,
            ByRow(amounts, pl.lit(column), column, derived),
        )
    for column in ("technology", "feed_in_node", "substation"):
        derived = col(f"{column}_of_units")
        differs = col(column).str.to_uppercase() != derived.str.to_uppercase()
        found.add(
            "derived-sums", "groups", stated, differs, ByRow(names, pl.lit(column), column, derived)
        )


def _contributions(found: Findings) -> None:
    """CH-PQ §4.1, point 17. Without them, no unit would be asked for its droop or gradient."""

    def words(column: str, mw: float, parts_mw: float) -> str:
        return say(
            "{column} is {mw:.10g}, but its units contribute {parts_mw:.10g}.",
            column=column,
            mw=mw,
            parts_mw=parts_mw,
        )

    groups = found.portfolio.groups.filter(col("count_of_units") > 0)
    for column in POWER_COLUMNS:
        parts = col(f"{column}_of_units")
        none = say("None of its units states a contribution to {column}.", column=column)
        found.add(
            "required-fields",
            "groups",
            groups,
            (col(column) > 0) & (parts == 0),
            none,
            lacks=column,
        )
        more = (parts > 0) & (col(column) > parts + _STATED * col("count_of_units"))
        message = ByRow(words, pl.lit(column), column, parts)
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
    message = ByRow(
        lambda mwh, needed_mwh: say(
            "limited_energy is no, but it stores {mwh:.10g} of the {needed_mwh:.10g} MWh that "
            "this needs.",
            mwh=mwh,
            needed_mwh=needed_mwh,
        ),
        "storage_mwh",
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
        say("Some of its units have limited energy. State in the table groups whether it has."),
        Status.REVIEW,
        lacks="limited_energy",
    )


def codes(found: Findings) -> None:
    def malformed(column: str, code: str) -> str:
        return say(
            "{column} '{code}' is not a valid EIC of 16 characters.", column=column, code=code
        )

    taken = ByRow(lambda first: say("The EIC is that of '{first}' too.", first=first), "first")
    for table, register in found.portfolio.tables.items():
        rows = register.frame
        for column in sorted(name for name in register.present if name.endswith("eic")):
            if len(wrong := invalid(rows[column])):
                message = ByRow(malformed, pl.lit(column), column)
                found.add("eic", table, rows, col(column).is_in(wrong.implode()), message)
        if "eic" in register.present and rows["eic"].drop_nulls().n_unique() < rows["eic"].count():
            again = rows.with_columns(first=col("name").first().over("eic"))
            other = col("eic").is_not_null() & (col("name") != col("first"))
            found.add("eic", table, again, other, taken)
