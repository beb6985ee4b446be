"""How units may be put together (CH-PQ §3.2, §6.3.3; DE-PQ §1.2, §2.12, §3.1.4)."""

import polars as pl

from regelwerk.portfolio.register._model import folded, offers
from regelwerk.portfolio.register.fields import PRODUCTS
from regelwerk.portfolio.structure._findings import Findings, text
from regelwerk.results import Status
from regelwerk.tables.sources.sheet import ROW

col = pl.col
_SLACK = 1e-9
_GERMAN_AREAS = ["50Hertz", "Amprion", "TenneT", "TransnetBW"]


def _varies(column: str) -> pl.Expr:
    return (col(column).min() != col(column).max()).fill_null(False)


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
    owned = _with(found, providers=_varies("provider"), areas=_varies("control_area"))
    found.add(
        "one-provider",
        "groups",
        owned,
        col("providers") | (col("provider") != col("provider_of_units")),
        "It holds units of another provider.",
    )
    found.add(
        "control-area", "groups", owned, col("areas"), "Its units lie in several control areas."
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


def swiss_structure(found: Findings) -> None:
    portfolio, rules = found.portfolio, found.rules
    found.add(
        "control-area",
        "units",
        portfolio.units,
        col("control_area") != "Swissgrid",
        "It lies outside Swissgrid's area. That needs agreements with the other TSO, if Swissgrid "
        "allows it at all.",
        Status.REVIEW,
    )
    rated = pl.max_horizontal("nominal_input_mw", "nominal_output_mw") * offers("afrr")
    groups = _with(
        found,
        levels=_varies("is_level_1"),
        kinds=_varies("is_pooled"),
        balance_groups=_varies("balance_group_eic"),
        is_unknown=col("own_balance_group").is_null().any(),
        gradient=(rated * col("gradient_pct_per_s")).sum() / rated.sum(),
        has_gradients=(col("gradient_pct_per_s").is_not_null() | ~offers("afrr")).all(),
    )
    found.add(
        "grid-level-1",
        "groups",
        groups,
        col("levels"),
        "It mixes units on grid level 1 with units on other levels.",
    )
    is_rpg = col("type") == "RPG"
    found.add(
        "balance-groups",
        "groups",
        groups,
        is_rpg & col("kinds"),
        "It mixes units of the provider's own balance group with others.",
    )
    unsure = is_rpg & col("is_unknown") & col("balance_groups")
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
    _swiss_single_use(found)
    _swiss_neighbours(found)
    _swiss_frequency_control(found)


def _swiss_single_use(found: Findings) -> None:
    portfolio = found.portfolio
    direct = portfolio.members.select(ROW, "name", "through").filter(col("through").is_null())
    several = col(ROW).is_duplicated()
    found.add("one-group", "units", direct, several, "It belongs to more than one RPU or RPG.")
    found.add("one-group", "groups", portfolio.nesting, several, "It belongs to more than one RPG.")
    units = portfolio.namesakes.with_columns(
        providers=col("provider").n_unique().over("name"),
        is_shared=col("shared_plant").fill_null(False).all().over("name"),
    )
    found.add(
        "one-provider",
        "units",
        units,
        (col("providers") > 1) & ~col("is_shared"),
        "Several providers use it, which only a shared plant allows.",
    )


def _swiss_neighbours(found: Findings) -> None:
    """Rule 9: what stands beside an RPU cannot serve another reserve from elsewhere."""
    portfolio, products = found.portfolio, _products_of_groups(found)
    if "RPU" not in products["type"]:
        return
    # An RPU also serves the reserves of the RPG around it.
    outer = portfolio.nesting.select("parent", group="name").join(
        products.select(parent="group", inherited="products"), on="parent"
    )
    products = products.join(outer, on="group", how="left").select(
        "group",
        "type",
        top=pl.coalesce("parent", "group"),
        products=col("products") | col("inherited").fill_null(0),
    )
    placed = (
        portfolio.members.filter(col("through").is_null())
        .select(ROW, "name", "group", "provider", "point")
        .join(products, on="group", maintain_order="left")
    )
    beside = (
        placed.filter(col("type") == "RPU", col("products") > 0)
        .unique(["point", "provider", "products"], keep="first", maintain_order=True)
        .select("point", "provider", rpu="group", its_top="top", its_products="products")
    )
    found.add(
        "one-group",
        "units",
        placed.join(beside, on=["point", "provider"], maintain_order="left_right"),
        (col("top") != col("its_top")) & ((col("products") & ~col("its_products")) != 0),
        text(
            "It shares its connection point with the RPU '{}', but serves another reserve from "
            "'{}'.",
            "rpu",
            "group",
        ),
    )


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
    central = groups.filter(is_rpg & (control == "central"))
    central = central.with_columns(folded(central["controller"])).with_columns(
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
    abroad = ~col("control_area").is_in(_GERMAN_AREAS)
    message = f"It must lie in the area of {' or '.join(_GERMAN_AREAS)}."
    found.add("control-area", "units", portfolio.units, abroad, message)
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
    members = portfolio.members.select(ROW, "name", "group", "through", "provider").join(
        _products_of_groups(found), on="group", maintain_order="left"
    )
    # An RPU and the one RPG around it are a single construct.
    wrapped = members.drop_nulls("through").select(ROW, group="through", around="products")
    wrapped = wrapped.group_by(ROW, "group").agg(col("around").bitwise_or())
    outermost = members.join(wrapped, on=[ROW, "group"], how="left", maintain_order="left")
    outermost = outermost.with_columns(col("products") & ~col("around").fill_null(0))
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
    several = portfolio.namesakes.with_columns(providers=col("provider").n_unique().over("name"))
    message = (
        "Several providers use it. The technical concept must rule out that they do so at once."
    )
    found.add("one-provider", "units", several, col("providers") > 1, message, Status.REVIEW)
