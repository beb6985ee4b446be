"""A statement received, and its differences from ours."""

import polars as pl

from regelwerk.language import say
from regelwerk.market.capacity.steps import PRODUCTS
from regelwerk.market.energy.products import BY_NAME
from regelwerk.market.money import money, scaled
from regelwerk.market.settlement.lines import KEY_COLUMNS, Key, Line, summed
from regelwerk.market.settlement.tertiary import WH_PER_MWH
from regelwerk.market.sheets import PROVIDER, SOLE_PROVIDER, START, Row, column, read_plainly
from regelwerk.results import Check, InputError, Status
from regelwerk.results.checks import against_limit
from regelwerk.tables.fields import ReadLog, ReadOptions
from regelwerk.tables.registers.register import one_table
from regelwerk.tables.series.read import Data
from regelwerk.timegrid import instant

_FIELDS = (
    PROVIDER,
    column("product", "text", "produkt produit", choices=(*PRODUCTS, *BY_NAME)),
    START,
    column("quantity", "number", "menge quantite", required=False),
    column("amount", "number", "betrag montant"),
)
COLUMNS = KEY_COLUMNS | {
    "finding": say("Finding"),
    "quantity": say("Quantity"),
    "received_quantity": say("Received"),
    "amount": say("Amount"),
    "received_amount": say("Received"),
    "difference": say("Still owed to the provider"),
}
_QUANTITY_TOLERANCE = 500  # millionths: a statement has three decimals


def read_received(
    data: Data, providers: set[str], options: ReadOptions | None, log: ReadLog
) -> tuple[dict[Key, Line], bool]:
    """Its lines, and whether they have quantities. `providers` are those of our own lines."""
    sheet = read_plainly(one_table(data, _FIELDS, options, log), log)
    sheet.require("product", "start", "amount", *({"provider", "quantity"} & sheet.present))
    sheet.refuse_faults()
    is_ours_unnamed = providers == {SOLE_PROVIDER}
    if "provider" not in sheet.present and len(providers) > 1:
        raise InputError(say("it names no provider; say whose it is with --provider"), sheet.name)
    if is_ours_unnamed and sheet.frame["provider"].n_unique() > 1:
        raise InputError(say("it names several providers; choose one with --provider"), sheet.name)
    if "quantity" not in sheet.present:
        log.note(sheet.name, say("there is no column `quantity`, so only amounts are compared."))
    is_own = is_ours_unnamed or "provider" not in sheet.present
    rows = sheet.frame.select(
        pl.lit(min(providers)) if is_own else "provider",
        "product",
        pl.col("start").dt.epoch("ms"),
        scaled("quantity", WH_PER_MWH).fill_null(0),
        scaled("amount", 100),
    ).rows()
    return summed((row[:3], Line(*row[3:])) for row in rows), "quantity" in sheet.present


def differences(ours: dict[Key, Line], theirs: dict[Key, Line], has_quantities: bool) -> list[Row]:
    found: list[Row] = []
    for key in sorted({*ours, *theirs}):
        own, other = ours.get(key, Line()), theirs.get(key, Line())
        # The product gives the direction, so a quantity may come without its sign.
        distance = abs(abs(own.quantity) - abs(other.quantity)) if has_quantities else 0
        if distance <= _QUANTITY_TOLERANCE and own.cents == other.cents:
            continue
        if key in ours and key in theirs:
            finding = say("Quantity") if distance > _QUANTITY_TOLERANCE else "Amount"
        else:
            finding = say("Missing") if key in ours else say("Not expected")
        received: Row = {
            "start": instant(key[2]),
            "finding": finding,
            "received_quantity": other.quantity / WH_PER_MWH if has_quantities else None,
            "received_amount": money(other.cents),
            "difference": money(own.cents - other.cents),
        }
        found.append(own.as_row(*key[:2]) | received)
    return found


def comparison(found: list[Row] | None) -> Check:
    title, clause = say("Differences from the statement received"), "CH-aFRR §2; CH-mFRR §2.2"
    if found is None:
        message = say("None was given.")
        return Check(
            id="received", title=title, clause=clause, status=Status.SKIPPED, message=message
        )
    return against_limit(
        "received", title, clause, value=len(found), bound="max", limit=0, unit="",
        message=say("Lines are compared by provider, product and start."),
        remedy=say("Take each line of the list up with Swissgrid."),
    )  # fmt: skip
