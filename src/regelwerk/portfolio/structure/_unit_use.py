"""In how many groups, and for how many providers, a unit may serve (CH-PQ §3.2.1; DE-PQ §2.12)."""

import polars as pl

from regelwerk.language import say
from regelwerk.portfolio.register._model import offers
from regelwerk.portfolio.register.fields import PRODUCTS
from regelwerk.portfolio.structure._findings import ByRow, Findings
from regelwerk.results import Status
from regelwerk.tables.sources.sheet import ROW

col = pl.col


def single_use(found: Findings) -> None:
    if found.rules.provides("exclusive-units"):
        _one_group(found)
        _neighbours(found)
    else:
        _one_group_a_product(found)


def _products_of_groups(found: Findings) -> pl.DataFrame:
    bits = sum(
        (offers(product).cast(pl.Int8) * 2**n for n, product in enumerate(PRODUCTS)), pl.lit(0)
    )
    return found.portfolio.groups.select("type", group="name", products=bits)


def _one_group(found: Findings) -> None:
    portfolio = found.portfolio
    direct = portfolio.members.select(ROW, "name", "through").filter(col("through").is_null())
    several = col(ROW).is_duplicated()
    found.add("one-group", "units", direct, several, say("It belongs to more than one RPU or RPG."))
    found.add(
        "one-group", "groups", portfolio.nesting, several, say("It belongs to more than one RPG.")
    )
    units = portfolio.namesakes.with_columns(
        providers=col("provider").n_unique().over("name"),
        is_shared=col("shared_plant").fill_null(False).all().over("name"),
    )
    found.add(
        "one-provider",
        "units",
        units,
        (col("providers") > 1) & ~col("is_shared"),
        say("Several providers use it, which only a shared plant allows."),
    )


def _neighbours(found: Findings) -> None:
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
        ByRow(
            lambda rpu, group: say(
                "It shares its connection point with the RPU '{rpu}', but serves another reserve "
                "from '{group}'.",
                rpu=rpu,
                group=group,
            ),
            "rpu",
            "group",
        ),
    )


def _one_group_a_product(found: Findings) -> None:
    portfolio = found.portfolio
    members = portfolio.members.select(ROW, "name", "group", "through", "provider").join(
        _products_of_groups(found), on="group", maintain_order="left"
    )
    # An RPU and the one RPG around it are a single construct.
    wrapped = members.drop_nulls("through").select(ROW, group="through", around="products")
    wrapped = wrapped.group_by(ROW, "group").agg(col("around").bitwise_or())
    outermost = members.join(wrapped, on=[ROW, "group"], how="left", maintain_order="left")
    outermost = outermost.with_columns(col("products") & ~col("around").fill_null(0))
    outermost = outermost.filter(col("name").is_duplicated())
    for bit, product in enumerate(PRODUCTS.values()):
        own = outermost.filter((col("products") & 2**bit) != 0).with_columns(
            providers=col("provider").n_unique().over("name")
        )
        message = say(
            "It serves {product} in several groups. The TSO must approve that, and it counts once.",
            product=product,
        )
        found.add("one-group", "units", own, col(ROW).is_duplicated(), message, Status.REVIEW)
        found.add(
            "one-provider",
            "units",
            own,
            col("providers") > 1,
            say("Only one provider may prequalify it for {product}.", product=product),
        )
    several = portfolio.namesakes.with_columns(providers=col("provider").n_unique().over("name"))
    message = say(
        "Several providers use it. The technical concept must rule out that they do so at once."
    )
    found.add("one-provider", "units", several, col("providers") > 1, message, Status.REVIEW)
