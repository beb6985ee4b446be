"""A statement received, and its differences from ours."""

from decimal import Decimal

import polars as pl

from regelwerk.language import say, say_count
from regelwerk.language.options import option
from regelwerk.market.capacity.steps import PRODUCTS
from regelwerk.market.energy.products import BY_NAME
from regelwerk.market.inputs._providers import Providers
from regelwerk.market.inputs.sheet import Sheet, Source, read_sheet
from regelwerk.market.inputs.units import (
    QuantityField,
    check_currency,
    convert_quantities,
    money_column,
)
from regelwerk.market.money import money, scaled
from regelwerk.market.settlement.account import Account
from regelwerk.market.settlement.lines import KEY_COLUMNS, Key, Line, narrowed, summed
from regelwerk.market.settlement.tertiary import WH_PER_MWH
from regelwerk.market.sheets import PROVIDER, SOLE_PROVIDER, START, Figures, Row, column
from regelwerk.results import Check, InputError, Table
from regelwerk.results.checks import against_limit, not_assessed
from regelwerk.tables.fields import ReadLog, ReadOptions
from regelwerk.timegrid import instant

FIELDS = (
    PROVIDER,
    column("product", "text", "produkt produit", choices=(*PRODUCTS, *BY_NAME)),
    START,
    QuantityField("quantity", "number", ("menge", "quantite"), required=False),
    money_column("amount", "betrag montant"),
)
# Our own lines bear it, so that they never pass for Swissgrid's and agree with themselves.
OWN_MARK = column("calculated_by", "text")
_COLUMNS = KEY_COLUMNS | {
    "finding": say("Finding"),
    "quantity": say("Quantity"),
    "received_quantity": say("Quantity received"),
    "amount": say("Amount"),
    "received_amount": say("Amount received"),
    "difference": say("Still owed to the provider"),
    "currency": say("Currency"),
}
_QUANTITY_TOLERANCE = 500  # millionths: a statement has three decimals


def _our_spellings(sheet: Sheet, providers: Providers) -> dict[str | None, str]:
    """The name in our account of each provider in the statement."""
    names = sheet.frame["provider"]
    is_ours_unnamed = providers.default == SOLE_PROVIDER and not providers.named
    if names.null_count() and providers.default == SOLE_PROVIDER and providers.named:
        raise InputError(
            say(
                "it names no provider; say whose it is with {provider}", provider=option("provider")
            ),
            sheet.name,
        )
    if is_ours_unnamed and names.n_unique() > 1:
        raise InputError(
            say(
                "it names several providers; choose one with {provider}",
                provider=option("provider"),
            ),
            sheet.name,
        )
    return {
        name: SOLE_PROVIDER if is_ours_unnamed else providers.spelled(name or SOLE_PROVIDER)
        for name in set(names)
    }


def _read(
    data: Source, account: Account, options: ReadOptions | None, log: ReadLog
) -> tuple[dict[Key, Line], bool, int]:
    """Its lines in the account's period, whether they have quantities, and how many lie outside."""
    sheet = read_sheet(
        data, FIELDS, options, log, filled=("provider", "quantity"), names_unused=False
    )
    sheet.require("product", "start", "amount")
    is_capacity = pl.col("product").is_in(PRODUCTS)
    check_currency(sheet, "amount", "CHF", is_capacity)
    check_currency(sheet, "amount", "EUR", ~is_capacity)
    convert_quantities(sheet, "quantity", "MW", is_capacity)
    convert_quantities(sheet, "quantity", "MWh", ~is_capacity)
    sheet.refuse_faults()
    providers = account.records.providers
    spelled = _our_spellings(sheet, providers)
    if not (has_quantities := not sheet.frame["quantity"].null_count()):
        log.note(sheet.name, say("there is no column `quantity`, so only amounts are compared."))
    rows = sheet.frame.select(
        "provider",
        "product",
        pl.col("start").dt.epoch("ms"),
        scaled("quantity", WH_PER_MWH).fill_null(0),
        scaled("amount", 100),
    ).rows()
    every = summed(((spelled[row[0]], row[1], row[2]), Line(*row[3:])) for row in rows)
    own = narrowed(every, providers.chosen, *account.span)
    if others := len(every) - len(own):
        note = say_count(
            "one line is for another provider or period, and was not compared.",
            "{count:,} lines are for other providers or periods, and were not compared.",
            others,
        )
        log.note(sheet.name, note)
    return own, has_quantities, sum(providers.chosen in (None, key[0]) for key in every) - len(own)


def _differences(ours: dict[Key, Line], theirs: dict[Key, Line], has_quantities: bool) -> list[Row]:
    found: list[Row] = []
    for key in sorted({*ours, *theirs}):
        own, other = ours.get(key, Line()), theirs.get(key, Line())
        # The product gives the direction, so a quantity may come without its sign.
        distance = abs(abs(own.quantity) - abs(other.quantity)) if has_quantities else 0
        if distance <= _QUANTITY_TOLERANCE and own.cents == other.cents:
            continue
        if key in ours and key in theirs:
            finding = say("Quantity") if distance > _QUANTITY_TOLERANCE else say("Amount")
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


class Comparison:
    """`rows` is None if no statement was received. `outside` counts its lines for other periods."""

    def __init__(
        self, account: Account, received: Source | None, options: ReadOptions | None, log: ReadLog
    ) -> None:
        self._account, self.rows, self.outside = account, None, 0
        if received is not None:
            theirs, has_quantities, self.outside = _read(received, account, options, log)
            self.rows = _differences(account.lines, theirs, has_quantities)

    def figures(self) -> Figures:
        if self.rows is None:
            return {}
        owed = {"CHF": money(0), "EUR": money(0)}
        for row in self.rows:
            owed[str(row["currency"])] += Decimal(str(row["difference"]))
        return {
            "differences": (say("Differences"), len(self.rows)),
            "owed_chf": (say("Still owed to the provider (CHF)"), owed["CHF"]),
            "owed_eur": (say("Still owed to the provider (EUR)"), owed["EUR"]),
        }

    def table(self) -> Table:
        return Table("differences", say("Differences"), _COLUMNS, tuple(self.rows or ()))

    def _may_be_our_fault(self) -> bool:
        records = self._account.records
        has_energy = records.given.activations is not None or records.given.signal is not None
        return bool(
            records.bid_faults
            or records.orders.unjoined
            or (has_energy and self._account.missing())
            or (not has_energy and any(row["currency"] == "EUR" for row in self.rows or ()))
        )

    def check(self, lacks_files: bool = False) -> Check:
        title, clause = say("Differences from the statement received"), "CH-aFRR §2; CH-mFRR §2.2"
        if self.rows is None:
            return not_assessed("received", title, clause, say("None was given."))
        return against_limit(
            "received",
            title,
            clause,
            value=len(self.rows),
            bound="max",
            limit=0,
            unit="",
            message=say("Lines are compared by provider, product and start."),
            remedy=say("Complete your own files first. What they lack may explain the differences.")
            if lacks_files or self._may_be_our_fault()
            else say("Take each line of the list up with Swissgrid."),
        )
