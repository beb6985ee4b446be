"""A portfolio in memory: its tables, and who belongs to whom."""

import difflib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import polars as pl

from regelwerk.portfolio._fields import POWER_COLUMNS, POWERS, PRODUCTS, TABLES
from regelwerk.results import Input, InputError
from regelwerk.rulebooks import CH_PORTFOLIO, DE_PORTFOLIO, PortfolioRules
from regelwerk.tables._fields import ReadLog, ReadOptions, quoted
from regelwerk.tables._read import Data
from regelwerk.tables._register import Register, RegisterTable, check_option_names, empty_register
from regelwerk.tables._sheet import ROW
from regelwerk.tables._whole import open_cells

Country = Literal["ch", "de"]
MOST_UNITS = 1_000_000
_GRID_LEVEL_1_KV = 220
_GERMAN_TITLES = {
    "einheiten": "units",
    "te": "units",
    "gruppen": "groups",
    "testate": "certificates",
}
SUMMED = ("storage_mwh", "apparent_mva", "nominal_input_mw", "nominal_output_mw")


def rules_for(rules: Country | PortfolioRules) -> PortfolioRules:
    if isinstance(rules, PortfolioRules):
        return rules
    if rules not in ("ch", "de"):
        raise InputError(f"the rules are ch or de, not {rules!r}")
    return CH_PORTFOLIO if rules == "ch" else DE_PORTFOLIO


def listed(column: str) -> pl.Expr:
    names = pl.element().str.strip_chars()
    return (
        pl.col(column)
        .str.split(";")
        .list.eval(names.filter(names != "").unique(maintain_order=True))
    )


def offers(product: str) -> pl.Expr:
    return pl.any_horizontal(pl.col(column).fill_null(0) > 0 for column in set(POWERS[product]))


@dataclass(frozen=True, eq=False)
class Portfolio:
    """What `load` returns, to pass to the other functions. Its attributes are private."""

    tables: Mapping[str, Register]
    inputs: tuple[Input, ...]
    notes: tuple[str, ...]

    def __getitem__(self, table: str) -> pl.DataFrame:
        return self.tables[table].frame

    @cached_property
    def units(self) -> pl.DataFrame:
        """With `is_level_1`, and `is_pooled` if its balance group is not its provider's."""
        providers = self["providers"].unique("name", keep="first")
        own = providers.select(provider="name", own_balance_group="balance_group_eic")
        only = providers["name"][0] if len(providers) == 1 else None
        return (
            self["units"]
            .with_columns(pl.col("provider").fill_null(pl.lit(only, pl.String)))
            .join(own, on="provider", how="left", maintain_order="left")
            .with_columns(
                is_level_1=pl.col("voltage_kv") >= _GRID_LEVEL_1_KV,
                is_pooled=pl.col("balance_group_eic") != pl.col("own_balance_group"),
                swing_mw=pl.sum_horizontal(
                    pl.max_horizontal(f"max_{side}_mw", f"nominal_{side}_mw")
                    for side in ("input", "output")
                ),
            )
        )

    @cached_property
    def _named_by_units(self) -> pl.DataFrame:
        names = self.units.select(ROW, listed("group")).explode("group").drop_nulls()
        return names.with_columns(self.resolved("group"))

    def resolved(self, column: str) -> pl.Expr:
        """A group may be referred to by its EIC."""
        coded = self["groups"].drop_nulls(["eic", "name"]).unique("eic", keep="first")
        return pl.col(column).replace(coded["eic"], coded["name"]) if len(coded) else pl.col(column)

    @cached_property
    def nesting(self) -> pl.DataFrame:
        """A row for each group that has a parent, and each of its parents."""
        pairs = self["groups"].select(ROW, "name", listed("parent")).explode("parent").drop_nulls()
        return pairs.with_columns(self.resolved("parent"))

    @cached_property
    def members(self) -> pl.DataFrame:
        """A unit's row for each `group` that it is in, itself or `through` an RPU."""
        direct = self._named_by_units.with_columns(through=pl.lit(None, pl.String))
        nested = direct.drop("through").join(
            self.nesting.drop(ROW), left_on="group", right_on="name"
        )
        both = pl.concat([direct, nested.select(ROW, group="parent", through="group")])
        both = both.unique([ROW, "group"], keep="first", maintain_order=True)
        return both.join(self.units.drop("group"), on=ROW, maintain_order="left")

    @cached_property
    def sums(self) -> pl.DataFrame:
        """What each group's units add up to, in columns that end in `_of_units`."""

        def common(column: str, otherwise: str | None = None) -> pl.Expr:
            values = pl.col(column).drop_nulls()
            return pl.when(values.n_unique() <= 1).then(values.first()).otherwise(pl.lit(otherwise))

        rated = pl.max_horizontal("nominal_input_mw", "nominal_output_mw")
        return (
            self.members.group_by("group")
            .agg(
                pl.col(*SUMMED, *POWER_COLUMNS, "swing_mw").sum(),
                pl.col("limited_energy").fill_null(False).all(),
                *(
                    common(column).alias(column)
                    for column in (
                        "provider",
                        "control_area",
                        "voltage_kv",
                        "feed_in_node",
                        "substation",
                    )
                ),
                technology=common("technology", "MIX"),
                count=pl.len(),
                points=pl.col("connection_point").drop_nulls().n_unique(),
                rated_mw=rated.sum(),
            )
            .rename(lambda name: "name" if name == "group" else f"{name}_of_units")
        )

    @cached_property
    def groups(self) -> pl.DataFrame:
        """As stated, with blanks filled from the units. Without a table of groups, those that the
        units name, each with its units' contributions as its power."""
        stated = self["groups"].drop_nulls("name").unique("name", keep="first", maintain_order=True)
        is_implied = not self.tables["groups"].present
        if is_implied:
            names = self._named_by_units.unique("group", keep="first", maintain_order=True)
            stated = pl.concat([stated, names.rename({"group": "name"})], how="diagonal")
        filled = [
            *SUMMED,
            "limited_energy",
            "provider",
            "technology",
            "voltage_kv",
            "feed_in_node",
            "substation",
        ]
        filled += POWER_COLUMNS if is_implied else ()
        implied_type = (
            pl.when(pl.col("points_of_units") > 1).then(pl.lit("RPG")).otherwise(pl.lit("RPU"))
        )
        return (
            stated.join(self.sums, on="name", how="left", maintain_order="left")
            .with_columns(pl.coalesce(column, f"{column}_of_units") for column in filled)
            .with_columns(
                pl.col(POWER_COLUMNS).fill_null(0), pl.col("type").fill_null(implied_type)
            )
        )

    @cached_property
    def pooled(self) -> pl.DataFrame:
        """A row for each `group`, `product` and `pool` that could hold it. Where no pool is
        listed for them, a provider's groups of one product and area form one."""
        parts = []
        pools = self["pools"].select(
            "product", "control_area", pool="name", pool_provider="provider"
        )
        for product, label in PRODUCTS.items():
            own = self.groups.filter(offers(product)).select(
                ROW,
                "provider",
                group="name",
                area="control_area_of_units",
                chosen=listed("pools"),
                product=pl.lit(product),
            )
            fits = own.join(pools, on="product").filter(
                pl.col("chosen").list.contains(pl.col("pool")).fill_null(False)
                | (
                    (pl.col("pool_provider") == pl.col("provider")).fill_null(True)
                    & (pl.col("control_area") == pl.col("area")).fill_null(True)
                )
            )
            is_chosen = pl.col("chosen").list.contains(pl.col("pool")).fill_null(False)
            fits = fits.filter(is_chosen | ~is_chosen.any().over("group"))
            area = pl.when(pl.col("area") != "Swissgrid").then("area")
            name = pl.concat_str("provider", pl.lit(label), area, separator=" ", ignore_nulls=True)
            rest = own.join(fits, on="group", how="anti").with_columns(pool=name)
            parts += [part.select(ROW, "group", "product", "pool") for part in (fits, rest)]
        return pl.concat(parts).sort(ROW, maintain_order=True)

    def groups_of(self, subject: str) -> set[str]:
        """The groups that something said of a unit, group, pool or provider concerns."""
        return self._groups_by_subject.get(subject, set())

    @cached_property
    def _groups_by_subject(self) -> dict[str, set[str]]:
        pairs = pl.concat(
            [
                self.members.select(subject="name", group="group"),
                self.groups.select(subject="name", group="name"),
                self.groups.select(subject="eic", group="name"),
                self.groups.select(subject="provider", group="name"),
                self.pooled.select(subject="pool", group="group"),
            ]
        )
        used = pl.concat([self[table]["subject"] for table in ("events", "outages", "documents")])
        pairs = pairs.filter(pl.col("subject").is_in(used.implode())).group_by("subject").all()
        return {subject: set(groups) for subject, groups in pairs.rows()}

    def group(self, name: str) -> dict[str, object]:
        found = self.groups.filter((pl.col("name") == name) | (pl.col("eic") == name))
        if found.is_empty():
            close = difflib.get_close_matches(
                name, self.groups["name"].head(5000).to_list(), 3, 0.3
            )
            raise InputError(
                f"there is no group {quoted(name)}; there is "
                f"{', '.join(map(quoted, close)) or 'none like it'}"
            )
        return found.row(0, named=True)


def load(data: Data, options: ReadOptions | None = None) -> Portfolio:
    """Read a workbook, a TOML file, a folder of tables, or a single table of units.

    Sheets, arrays and files are known by their names. Bad cells do not stop it; `check` lists them.
    """
    options, log = options or ReadOptions(), ReadLog()
    check_option_names([field for fields in TABLES.values() for field in fields], options)
    sheets = open_cells(data, options, log)
    titles = [
        _GERMAN_TITLES.get(title, title) for title in (c.title.strip().lower() for c in sheets)
    ]
    if "units" not in titles and sheets:
        others = [n for n, title in enumerate(titles) if title not in TABLES] or [0]
        fullest = max(
            others, key=lambda n: len(RegisterTable(sheets[n], TABLES["units"], options).present)
        )
        titles[fullest] = "units"
    tables = {name: empty_register(name, fields) for name, fields in TABLES.items()}
    for title, cells in zip(titles, sheets, strict=True):
        if title not in TABLES:
            if title != "help":
                log.note(cells.name, "passed over, since no table has this name.")
            continue
        if tables[title].present:
            raise InputError(f"the table {title} stands in {tables[title].name} too", cells.name)
        table = RegisterTable(cells, TABLES[title], options)
        if table.headings or title == "units":
            tables[title] = table.read(log)
        if table.unused:
            log.note(
                cells.name,
                f"these columns are not used: {', '.join(map(quoted, table.unused[:12]))}.",
            )
    if not 0 < len(tables["units"].frame) <= MOST_UNITS:
        raise InputError(f"a portfolio needs 1 to {MOST_UNITS:,} units", tables["units"].name)
    if tables["groups"].frame.is_empty():
        tables["groups"] = empty_register(tables["units"].name, TABLES["groups"])
    return Portfolio(tables, tuple(log.inputs), tuple(log.notes))


def loaded(portfolio: "Portfolio | Data", options: ReadOptions | None) -> Portfolio:
    return portfolio if isinstance(portfolio, Portfolio) else load(portfolio, options)
