"""The currency and unit of a price, wherever its file states them."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import polars as pl

from regelwerk.language import say
from regelwerk.language.options import option
from regelwerk.tables.fields import Field, quoted
from regelwerk.tables.registers.register import Register

Per = Literal["MW", "MWh"]
# Between what a heading says and what a row says.
PARTING = " | "
_CURRENCIES = {
    **dict.fromkeys(("chf", "fr", "sfr", "franken"), ("CHF", 1.0)),
    **dict.fromkeys(("eur", "euro", "€"), ("EUR", 1.0)),
    **dict.fromkeys(("rp", "rappen"), ("CHF", 0.01)),
    **dict.fromkeys(("ct", "cent"), ("EUR", 0.01)),
    **{code: (code.upper(), 1.0) for code in "usd gbp nok sek dkk pln czk huf $ £".split()},
}
_PER = {"mw": ("MW", 1), "kw": ("MW", 1000), "mwh": ("MWh", 1), "kwh": ("MWh", 1000)}
_HOURS = {"h", "std", "stunde", "hour", "heure"}
_OTHER_SPANS = set("d tag day jour woche week semaine monat month mois a jahr year min wh".split())


@dataclass(frozen=True)
class MoneyField(Field):
    """A sheet keeps what its files say of its unit, in the column NAME_unit."""


@dataclass(frozen=True)
class QuantityField(Field):
    """Power in some rows, and energy in others. Its unit is kept as that of money is."""


def money_column(name: str, names: str = "", required: bool = True) -> Field:
    """A heading matches with any currency, so that a wrong one is refused and not overlooked."""
    endings = [code + word for code in (*_CURRENCIES, "chfeur") for word in ("", "pro", "per")]
    stems = (name.replace("_", ""), *names.split())
    spelled = tuple(stem + ending for stem in stems for ending in ("", *endings))
    return MoneyField(name, "number", spelled, required=required)


def _words(text: str) -> list[str]:
    return re.findall("[a-z]+|[€$£]", text.casefold())


def names_currency(texts: Iterable[str]) -> bool:
    return any(word in _CURRENCIES for text in texts for word in _words(text))


def is_hourly(text: str) -> bool:
    """Whether a price is for each hour: CHF/MWh, or CHF/MW/h."""
    return bool({"mwh", "kwh", *_HOURS}.intersection(_words(text)))


def _factor(text: str, currency: str, per: Per) -> float | None:
    """To the currency for each MW or MWh. None if the text says something else."""
    words = _words(text)
    moneys = {_CURRENCIES[word] for word in words if word in _CURRENCIES} or {(currency, 1.0)}
    sizes = {_PER[word][1] for word in words if word in _PER}
    if len(moneys) > 1 or len(sizes) > 1 or _OTHER_SPANS.intersection(words):
        return None
    ((given, factor),) = moneys
    is_unclear = {is_hourly(part) for part in text.split(PARTING) if set(_words(part)) & {*_PER}}
    if given != currency or len(is_unclear) > 1 or (per == "MWh" and sizes and not is_hourly(text)):
        return None
    return factor * max(sizes, default=1)


def _stated(sheet: Register, column: str, where: pl.Expr | bool) -> list[str]:
    if f"{column}_unit" not in sheet.frame.columns:
        return []
    units = sheet.frame.lazy().filter(where, pl.col(column).is_not_null())
    return sorted(
        units.select(pl.col(f"{column}_unit").drop_nulls().unique()).collect().to_series()
    )


def convert_prices(
    sheet: Register,
    column: str,
    currency: str,
    per: Per,
    hours: pl.Expr | None = None,
    where: pl.Expr | bool = True,
) -> None:
    """Bring a column to its unit, or flag its rows. A price that states none is in it already.

    `hours` are those of a capacity price's period, and null where that is not known.
    """
    price, hours = pl.col(column), pl.lit(None) if hours is None else hours
    for text in _stated(sheet, column, where):
        is_own = (pl.col(f"{column}_unit") == text) & price.is_not_null() & where
        if (factor := _factor(text, currency, per)) is None:
            cause = say(
                "this price is in {currency}/{per}, and the file says {stated}",
                currency=currency,
                per=per,
                stated=quoted(text),
            )
            sheet.flag(is_own, column, cause)
            continue
        scaled = price * factor
        if per == "MW" and is_hourly(text):
            cause = say(
                "a price for each hour ({stated}) needs its period; give {tender}",
                stated=quoted(text),
                tender=option("tender"),
            )
            sheet.flag(is_own & hours.is_null(), column, cause)
            scaled *= hours.fill_null(1)
        elif factor == 1:
            continue
        converted = pl.when(is_own).then(scaled.round(8)).otherwise(price)
        sheet.frame = sheet.frame.with_columns(converted.alias(column))


def convert_quantities(sheet: Register, column: str, unit: Per, where: pl.Expr) -> None:
    """Bring these rows to their unit, or flag them. A row's own word counts before the heading."""
    for text in _stated(sheet, column, where):
        said = [part for part in text.split(PARTING) if _PER.keys() & _words(part)]
        if not said:
            continue
        is_own = (pl.col(f"{column}_unit") == text) & where
        sizes = {
            size for word, (own, size) in _PER.items() if own == unit and word in _words(said[-1])
        }
        if len(sizes) == 1:
            converted = pl.when(is_own).then(pl.col(column) / sizes.pop()).otherwise(column)
            sheet.frame = sheet.frame.with_columns(converted.alias(column))
        else:
            cause = say(
                "this quantity is in {unit}, and the file says {stated}",
                unit=unit,
                stated=quoted(said[-1]),
            )
            sheet.flag(is_own, column, cause)


def check_currency(
    sheet: Register, column: str, currency: str, where: pl.Expr | bool = True
) -> None:
    """For amounts. One table may hold both currencies, so a row's own word counts first."""
    for text in _stated(sheet, column, where):
        said = [part for part in text.split(PARTING) if names_currency([part])]
        if said and (currency, 1.0) not in map(_CURRENCIES.get, _words(said[-1])):
            cause = say(
                "this amount is in {currency}, and the file says {stated}",
                currency=currency,
                stated=quoted(said[-1]),
            )
            sheet.flag((pl.col(f"{column}_unit") == text) & where, column, cause)
