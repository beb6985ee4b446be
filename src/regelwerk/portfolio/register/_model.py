"""A portfolio in memory: its tables, and who belongs to whom."""

import difflib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import polars as pl

from regelwerk.language import joined, say
from regelwerk.portfolio.register.fields import POWER_COLUMNS, POWERS, PRODUCTS
from regelwerk.results import Input, InputError
from regelwerk.rulebooks import CH_PORTFOLIO, DE_PORTFOLIO, PortfolioRules
from regelwerk.rulebooks.cited import Country, by_country
from regelwerk.rulebooks.portfolio import GRID_LEVEL_1_KV
from regelwerk.tables.fields import quoted
from regelwerk.tables.registers.register import Register
from regelwerk.tables.sources.sheet import ROW

SUMMED = ("storage_mwh", "apparent_mva", "nominal_input_mw", "nominal_output_mw")


def rules_for(rules: Country | PortfolioRules) -> PortfolioRules:
    return by_country(rules, CH_PORTFOLIO, DE_PORTFOLIO)


def listed(column: str) -> pl.Expr:
    names = pl.element().str.strip_chars()
    return (
        pl.col(column)
        .str.split(";")
        .list.eval(names.filter(names != "").unique(maintain_order=True))
    )


def folded(names: pl.Series) -> pl.Series:
    """Without what the eye passes over: case, kinds of blank, and how an accent is encoded."""
    if names.str.contains(r"[^ -~]|  ").any():
        names = names.str.normalize("NFKC").str.replace_all(r"[\s\u200b]+", " ")
    return names.str.to_lowercase()


def offers(product: str) -> pl.Expr:
    return pl.any_horizontal(pl.col(column).fill_null(0) > 0 for column in set(POWERS[product]))


@dataclass(frozen=True, eq=False)
class Portfolio:
    """What `load` returns, to pass to the other functions. Its attributes are private.

    Examples
    --------
    >>> from regelwerk import portfolio
    >>> portfolio.write_template("pool.toml")
    >>> pool = portfolio.load("pool.toml")
    >>> portfolio.check(pool, "ch").figures["units"]
    5
    """

    tables: Mapping[str, Register]
    inputs: tuple[Input, ...]
    notes: tuple[str, ...]
    doubts: tuple[tuple[str, str], ...] = ()  # a table, and what was probably meant for it

    def __getitem__(self, table: str) -> pl.DataFrame:
        return self.tables[table].frame

    @cached_property
    def units(self) -> pl.DataFrame:
        """With `point` to compare connection points, `is_level_1`, and `is_pooled` if its balance
        group is not its provider's."""
        providers = self["providers"].drop_nulls("name").unique("name", keep="first")
        only = providers["name"][0] if len(providers) == 1 else None
        own = pl.col("provider").replace_strict(
            providers["name"], providers["balance_group_eic"], default=None, return_dtype=pl.String
        )
        return (
            self["units"]
            .with_columns(pl.col("provider").fill_null(pl.lit(only, pl.String)))
            .with_columns(own_balance_group=own if len(providers) else pl.lit(None, pl.String))
            .with_columns(
                point=folded(self["units"]["connection_point"]),
                is_level_1=pl.col("voltage_kv") >= float(GRID_LEVEL_1_KV),
                is_pooled=pl.col("balance_group_eic") != pl.col("own_balance_group"),
                swing_mw=pl.sum_horizontal(
                    pl.max_horizontal(f"max_{side}_mw", f"nominal_{side}_mw")
                    for side in ("input", "output")
                ),
            )
        )

    @cached_property
    def namesakes(self) -> pl.DataFrame:
        """The units whose name stands in several rows, as it does for several providers."""
        if self.units["name"].n_unique() == len(self.units):
            return self.units.clear()
        return self.units.filter(pl.col("name").is_duplicated(), pl.col("name").is_not_null())

    @cached_property
    def _is_single(self) -> bool:
        """No unit names several groups, so that lists and joins can be spared."""
        return not self.units["group"].str.contains(";", literal=True).any()

    @cached_property
    def _named_by_units(self) -> pl.DataFrame:
        names = self.units.select(ROW, "group")
        if self._is_single:
            return names.drop_nulls().with_columns(self.resolved("group"))
        names = names.with_columns(listed("group")).explode("group").drop_nulls()
        return names.with_columns(self.resolved("group")).unique(maintain_order=True)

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
        itself = pl.lit(None, pl.String).alias("through")
        if self._is_single and self.nesting.is_empty():
            return self.units.drop_nulls("group").with_columns(self.resolved("group"), itself)
        nested = self._named_by_units.join(
            self.nesting.drop(ROW), left_on="group", right_on="name", maintain_order="left"
        ).select(ROW, group="parent", through="group")
        # A unit may name both its RPU and the RPG around it; it is in that through the RPU.
        direct = self._named_by_units.join(
            nested, on=[ROW, "group"], how="anti", maintain_order="left"
        )
        both = pl.concat([direct.with_columns(itself), nested])
        both = both.unique([ROW, "group"], keep="first", maintain_order=True)
        return both.join(self.units.drop("group"), on=ROW, maintain_order="left")

    @cached_property
    def sums(self) -> pl.DataFrame:
        """What each group's units add up to, in columns that end in `_of_units`."""

        shared = ("provider", "control_area", "voltage_kv", "feed_in_node", "substation")
        members, is_limited = self.members, pl.col("limited_energy").fill_null(False)

        def common(column: str, otherwise: str | None = None) -> pl.Expr:
            values = pl.col(column)
            if members[column].null_count() == len(members):
                return values.first()
            is_one = values.min() == values.max()
            return pl.when(is_one.fill_null(True)).then(values.min()).otherwise(pl.lit(otherwise))

        points = pl.col("point")
        return (
            members.with_columns(pl.col("technology").str.to_uppercase())
            .group_by("group")
            .agg(
                pl.col(*SUMMED, *POWER_COLUMNS, "swing_mw").sum(),
                is_limited.all(),
                *(common(column).alias(column) for column in shared),
                technology=common("technology", "MIX"),
                count=pl.len(),
                stores=is_limited.sum(),
                points=points.n_unique() - (points.null_count() > 0).cast(pl.UInt32),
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
        pools = self["pools"].select(
            "product", "control_area", pool="name", pool_provider="provider"
        )
        groups = self.groups.lazy().with_columns(area="control_area_of_units", group="name")
        own = pl.concat(
            groups.filter(offers(product)).select(
                ROW, "provider", "group", "area", "pools", product=pl.lit(product)
            )
            for product in PRODUCTS
        )
        is_chosen = listed("pools").list.contains(pl.col("pool")).fill_null(False)
        is_open = (pl.col("pool_provider") == pl.col("provider")).fill_null(True) & (
            pl.col("control_area") == pl.col("area")
        ).fill_null(True)
        fits = own.join(pools.lazy(), on="product").with_columns(is_chosen=is_chosen)
        has_chosen = pl.col("is_chosen").any().over("group", "product")
        fits = fits.filter(pl.col("is_chosen") | (is_open & ~has_chosen))
        area = pl.when(pl.col("area") != "Swissgrid").then("area")
        label = pl.col("product").replace(PRODUCTS)
        name = pl.concat_str("provider", label, area, separator=" ", ignore_nulls=True)
        rest = own.join(fits, on=["group", "product"], how="anti").with_columns(pool=name)
        both = pl.concat(part.select(ROW, "group", "product", "pool") for part in (fits, rest))
        rank = pl.col("product").cast(pl.Enum(list(PRODUCTS)))
        return both.sort(ROW, "group", rank, "pool").collect()

    def groups_of(self, subject: str) -> set[str]:
        """The groups that an event of a unit, group, pool or provider concerns."""
        return self._groups_by_subject.get(subject, set())

    @cached_property
    def _groups_by_subject(self) -> dict[str, set[str]]:
        pairs = pl.concat(
            [
                self.members.select(subject="name", group="group"),
                self.members.select(subject="through", group="group"),
                self.groups.select(subject="name", group="name"),
                self.groups.select(subject="provider", group="name"),
                self.pooled.select(subject="pool", group="group"),
            ]
        )
        used = self["events"].select(self.resolved("subject"))["subject"]
        pairs = pairs.filter(pl.col("subject").is_in(used.implode())).group_by("subject").all()
        return {subject: set(groups) for subject, groups in pairs.rows()}

    def group(self, name: str) -> dict[str, object]:
        found = self.groups.filter((pl.col("name") == name) | (pl.col("eic") == name))
        if found.is_empty():
            close = difflib.get_close_matches(
                name, self.groups["name"].head(5000).to_list(), 3, 0.3
            )
            cause = say("there is no group {name}, and none like it", name=quoted(name))
            if close:
                cause = say(
                    "there is no group {name}; there is {others}",
                    name=quoted(name),
                    others=joined(map(quoted, close)),
                )
            raise InputError(cause)
        return found.row(0, named=True)
