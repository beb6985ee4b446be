"""How units may be put together (CH-PQ §3.2, §6.3.3; DE-PQ §1.2, §2.12, §3.1.4)."""

import polars as pl

from regelwerk.portfolio._fields import POWERS, PRODUCTS
from regelwerk.portfolio._findings import Findings, text
from regelwerk.portfolio._model import offers
from regelwerk.results import Status
from regelwerk.tables._sheet import ROW

col = pl.col
_SLACK = 1e-9
_GERMAN_AREAS = ["50Hertz", "Amprion", "TenneT", "TransnetBW"]


def _distinct(column: str) -> pl.Expr:
    return col(column).drop_nulls().n_unique()


def _with(found: Findings, **facts: pl.Expr) -> pl.DataFrame:
    """The groups, with facts about their units."""
    portfolio = found.portfolio
    return portfolio.groups.join(portfolio.members.group_by(name="group").agg(**facts), on="name")


def _products_of_groups(found: Findings) -> pl.DataFrame:
    bits = sum(
        (offers(product).cast(pl.Int8) * 2**n for n, product in enumerate(PRODUCTS)), pl.lit(0)
    )
    return found.portfolio.groups.select("type", group="name", products=bits)


def shared_structure(found: Findings) -> None:
    portfolio, groups = found.portfolio, found.portfolio.groups
    points, is_rpu = col("points_of_units"), col("type") == "RPU"
    found.add("connection-points", "groups", groups, points.is_null(), "It has no units.")
    found.add(
        "connection-points",
        "groups",
        groups,
        is_rpu & (points > 1),
        text("An RPU has one connection point; its units have {}.", points),
    )
    found.add(
        "connection-points",
        "groups",
        groups,
        ~is_rpu & (points == 1),
        "An RPG needs units at two or more connection points.",
    )
    types = groups.select("name", "type")
    nesting = portfolio.nesting.join(types, on="name").join(
        types.rename({"name": "parent", "type": "outer"}), on="parent"
    )
    found.add(
        "nesting",
        "groups",
        nesting,
        ~is_rpu | (col("outer") == "RPU"),
        text("An {} cannot lie within the {} '{}'.", "type", "outer", "parent"),
    )
    owned = _with(found, providers=_distinct("provider"), areas=_distinct("control_area"))
    found.add(
        "one-provider",
        "groups",
        owned,
        (col("providers") > 1) | (col("provider") != col("provider_of_units")),
        "It holds units of another provider.",
    )
    found.add(
        "control-area", "groups", owned, col("areas") > 1, "Its units lie in several control areas."
    )
    areas = ["Swissgrid"] if found.rules.country == "ch" else _GERMAN_AREAS
    found.add(
        "control-area",
        "units",
        portfolio.units,
        ~col("control_area").is_in(areas),
        f"It must lie in the area of {' or '.join(areas)}.",
    )
    limit = found.rules.max_fcr_mw
    capped = (is_rpu | (found.rules.country == "ch")) & (col("fcr_mw") > limit + _SLACK)
    found.add(
        "fcr-limit",
        "groups",
        groups,
        capped,
        text(f"{{}} MW of FCR; {limit:g} MW are allowed.", col("fcr_mw").round(6)),
    )
    _pools(found)


def swiss_structure(found: Findings) -> None:
    portfolio, rules = found.portfolio, found.rules
    rated = pl.max_horizontal("nominal_input_mw", "nominal_output_mw").filter(offers("afrr"))
    groups = _with(
        found,
        levels=_distinct("is_level_1"),
        kinds=_distinct("is_pooled"),
        balance_groups=_distinct("balance_group_eic"),
        is_unknown=col("own_balance_group").is_null().any(),
        gradient=(rated * col("gradient_pct_per_s").filter(offers("afrr"))).sum() / rated.sum(),
        has_gradients=col("gradient_pct_per_s").filter(offers("afrr")).is_not_null().all(),
    )
    found.add(
        "grid-level-1",
        "groups",
        groups,
        col("levels") > 1,
        "It mixes units on grid level 1 with units on other levels.",
    )
    is_rpg = col("type") == "RPG"
    found.add(
        "balance-groups",
        "groups",
        groups,
        is_rpg & (col("kinds") > 1),
        "It mixes units of the provider's own balance group with others.",
    )
    unsure = is_rpg & col("is_unknown") & (col("balance_groups") > 1)
    found.add(
        "balance-groups",
        "groups",
        groups,
        unsure,
        "It has several balance groups; give the provider's own in the table providers.",
        Status.REVIEW,
    )
    if groups["is_unknown"].any():
        found.skip(
            "balance-groups",
            "The provider's own balance group is not given, so the fields for pooling were not "
            "asked for.",
        )
    slow = (
        offers("afrr")
        & col("has_gradients")
        & (col("gradient") < (rules.gradient_pct_per_s or 0) - _SLACK)
    )
    found.add(
        "gradient",
        "groups",
        groups,
        slow,
        text(
            f"Its aFRR units ramp at {{}} % a second; {rules.gradient_pct_per_s:g} are needed.",
            col("gradient").round(3),
        ),
    )

    direct = portfolio.members.filter(col("through").is_null())
    found.add(
        "one-group",
        "units",
        direct,
        col(ROW).is_duplicated(),
        "It belongs to more than one RPU or RPG.",
    )
    found.add(
        "one-group",
        "groups",
        portfolio.nesting,
        col(ROW).is_duplicated(),
        "It belongs to more than one RPG.",
    )
    # Rule 9: what stands beside an RPU cannot serve another reserve from elsewhere.
    outermost = direct.join(
        portfolio.nesting.select("parent", group="name"), on="group", how="left"
    )
    placed = outermost.with_columns(top=pl.coalesce("parent", "group")).join(
        _products_of_groups(found), on="group"
    )
    beside = placed.filter(col("type_right") == "RPU", col("products") > 0).unique(
        ["connection_point", "provider", "top", "products"]
    )
    beside = beside.unique(["connection_point", "provider", "products"], keep="first")
    pairs = placed.join(
        beside.select(
            "connection_point", "provider", rpu="group", its_top="top", its_products="products"
        ),
        on=["connection_point", "provider"],
    )
    apart = (col("top") != col("its_top")) & ((col("products") & ~col("its_products")) != 0)
    found.add(
        "one-group",
        "units",
        pairs,
        apart,
        text(
            "It shares its connection point with the RPU '{}', but serves another reserve from "
            "'{}'.",
            "rpu",
            "group",
        ),
    )

    for key in ("name", "eic"):
        units = portfolio.units.filter(col(key).is_not_null())
        units = units.filter(col(key).is_duplicated()).with_columns(
            providers=col("provider").n_unique().over(key),
            is_shared=col("shared_plant").fill_null(False).all().over(key),
        )
        found.add(
            "one-provider",
            "units",
            units,
            (col("providers") > 1) & ~col("is_shared"),
            "Several providers use it, which only a shared plant allows.",
        )
    _swiss_frequency_control(found)


def _swiss_frequency_control(found: Findings) -> None:
    rules, groups = found.rules, found.portfolio.groups.filter(offers("fcr"))
    control, is_rpg = col("frequency_control"), col("type") == "RPG"
    unstated = is_rpg & control.is_null()
    found.add(
        "frequency-control",
        "groups",
        groups,
        unstated,
        "An RPG for FCR must state its frequency_control.",
        Status.REVIEW,
    )
    found.add(
        "frequency-control",
        "groups",
        groups,
        ~is_rpg & control.is_in(["central", "equivalent"]),
        "An RPU must measure the frequency locally.",
    )
    found.add(
        "frequency-control",
        "groups",
        groups,
        is_rpg & (control == "equivalent"),
        "Swissgrid must agree to the equivalent solution.",
        Status.REVIEW,
    )
    central = groups.filter(is_rpg & (control == "central")).with_columns(
        controlled=col("fcr_mw").sum().over(pl.coalesce("controller", "name")).round(9),
        total=col("fcr_mw").sum().round(9),
    )
    one, block = rules.central_controller_mw or 0, rules.central_block_mw or 0
    for wrong, message, status in (
        (
            col("controlled") > one,
            text(
                f"Its controller has no fallback and controls {{}} MW; {one:g} MW are allowed.",
                "controlled",
            ),
            Status.FAIL,
        ),
        (
            col("total") > block,
            text(
                f"Controllers without a fallback control {{}} MW; all Switzerland may have "
                f"{block:g}.",
                "total",
            ),
            Status.FAIL,
        ),
        (
            (col("controlled") <= one) & (col("total") <= block),
            pl.lit(
                "A controller without a fallback is allowed only for a transitional time, within "
                f"{block:g} MW for all Switzerland."
            ),
            Status.REVIEW,
        ),
    ):
        found.add("frequency-control", "groups", central, wrong, message, status)


def german_structure(found: Findings) -> None:
    portfolio = found.portfolio
    fcr, control = portfolio.groups.filter(offers("fcr")), col("frequency_control")
    found.add(
        "frequency-control",
        "groups",
        fcr,
        control.is_in(["central", "equivalent"]),
        "Central control must fall back on a measurement at each connection point.",
    )
    found.add(
        "frequency-control",
        "groups",
        fcr,
        (col("type") == "RPG") & control.is_null(),
        "An RPG for FCR must state its frequency_control.",
        Status.REVIEW,
    )
    members = portfolio.members.join(_products_of_groups(found).drop("type"), on="group")
    # An RPU and the one RPG around it are a single construct.
    wrapped = members.filter(col("through").is_not_null()).select(ROW, group="through").unique()
    outermost = members.join(wrapped, on=[ROW, "group"], how="anti")
    outermost = outermost.filter(col("name").is_duplicated())
    for bit, label in enumerate(PRODUCTS.values()):
        own = outermost.filter((col("products") & 2**bit) != 0).with_columns(
            providers=col("provider").n_unique().over("name")
        )
        message = (
            f"It serves {label} in several groups. The TSO must approve that, and it counts once."
        )
        found.add("one-group", "units", own, col(ROW).is_duplicated(), message, Status.REVIEW)
        found.add(
            "one-provider",
            "units",
            own,
            col("providers") > 1,
            f"Only one provider may prequalify it for {label}.",
        )
    several = portfolio.units.filter(col("name").is_duplicated()).with_columns(
        providers=col("provider").n_unique().over("name")
    )
    message = (
        "Several providers use it. The technical concept must rule out that they do so at once."
    )
    found.add("one-provider", "units", several, col("providers") > 1, message, Status.REVIEW)


def pool_powers(found: Findings) -> pl.DataFrame:
    """Each pool's prequalified power. An RPU within an RPG counts through the RPG, if that is
    more."""
    portfolio, parts = found.portfolio, []
    parents = portfolio.nesting.unique("name", keep="first").select("parent", group="name")
    for product, (pos, neg) in POWERS.items():
        own = portfolio.pooled.filter(col("product") == product).join(
            portfolio.groups.select(group="name", pos=pos, neg=neg), on="group"
        )
        own = own.join(parents, on="group", how="left").with_columns(
            top=pl.coalesce("parent", "group")
        )
        inner = col("parent").is_not_null()
        tops = own.group_by("pool", "product", "top").agg(
            col(ROW).min(),
            *(
                pl.max_horizontal(col(s).filter(inner).sum(), col(s).filter(~inner).sum())
                for s in ("pos", "neg")
            ),
        )
        parts.append(
            tops.group_by("pool", "product").agg(col(ROW).min(), col("pos", "neg").sum().round(9))
        )
    return pl.concat(parts).sort(ROW, "product")


def _pools(found: Findings) -> None:
    portfolio, rules = found.portfolio, found.rules
    pools = portfolio["pools"]
    pooled = portfolio.pooled.with_columns(name="group")
    found.add(
        "pools",
        "groups",
        pooled,
        pl.struct("group", "product").is_duplicated(),
        text("Several pools could hold its {}; name one in pools.", "product"),
    )
    stated = pooled.join(
        pools.select(pool="name", area="control_area", owner="provider"), on="pool"
    )
    stated = stated.join(
        portfolio.groups.select("name", "provider", "control_area_of_units"), on="name"
    )
    found.add(
        "pools",
        "groups",
        stated,
        col("owner") != col("provider"),
        text("The pool '{}' is another provider's.", "pool"),
    )
    stated = stated.with_columns(
        area=pl.coalesce("area", col("control_area_of_units").first().over("pool"))
    )
    found.add(
        "control-area",
        "groups",
        stated,
        col("area") != col("control_area_of_units"),
        text("The pool '{}' lies in another control area.", "pool"),
    )
    if rules.country == "ch":
        found.add(
            "pools",
            "pools",
            pools,
            ~pl.struct("provider", "product").is_first_distinct(),
            "A provider has one pool for each product.",
        )
    swiss = {
        "fcr": rules.min_fcr_pool_mw,
        "afrr": rules.min_afrr_pool_mw,
        "mfrr": rules.min_mfrr_pool_mw,
    }
    least = col("product").replace_strict(
        {p: float(mw) for p, mw in swiss.items() if mw}, default=None, return_dtype=pl.Float64
    )
    powers = pool_powers(found).join(pools.select("minimum_mw", pool="name"), on="pool", how="left")
    powers = powers.with_columns(name="pool", least=pl.coalesce(least, "minimum_mw"))
    for side, way in (("pos", "upward"), ("neg", "downward")):
        short = (
            (col(side) > 0)
            & (col(side) < col("least"))
            & ((col("product") != "fcr") | (side == "pos"))
        )
        found.add(
            "pool-minimum",
            "groups",
            powers,
            short,
            text(f"The pool has {{}} MW {way}; it needs {{}}.", side, "least"),
        )
    if powers["least"].has_nulls():
        found.skip(
            "pool-minimum",
            "The least offer is set by the tender, not the rulebook. Give it as minimum_mw in "
            "the table pools.",
        )
