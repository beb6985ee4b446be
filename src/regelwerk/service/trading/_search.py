"""Finds bids and activations by the days, times, numbers and products that a page shows."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import date, datetime, time, timedelta

from sqlalchemy import ColumnElement, Table

from regelwerk.market.energy.products import BY_NAME
from regelwerk.service.base import ZONE
from regelwerk.timegrid import find_zone, midnight

_NUMBER = re.compile(r"([-\u2212]?)(\d{1,6}|\d{1,3}(?:[.,'\u2019]\d{3})+)(?:[.,](\d\d?))?")
_DAY = timedelta(days=1)


def meanings(
    table: Table, price: str, first: date, last: date
) -> Callable[[str], Iterator[ColumnElement[bool]]]:
    """What a word can stand for beside a piece of text. `price` is a key of the table's cells."""
    start, cells, zone = table.c.start, table.c.cells, find_zone(ZONE)
    days = [first + n * _DAY for n in range((last - first).days + 1)]

    def of(word: str) -> Iterator[ColumnElement[bool]]:
        for day in days:
            if word in (f"{day}", f"{day:%d.%m.%Y}", f"{day:%d.%m.}"):
                yield (start >= midnight(day, ZONE)) & (start < midnight(day + _DAY, ZONE))
        if clock := re.fullmatch(r"(\d\d?):(\d\d)", word):
            with suppress(ValueError):
                times = [time(int(clock[1]), int(clock[2]), tzinfo=zone, fold=n) for n in (0, 1)]
                yield start.in_([datetime.combine(day, own) for day in days for own in times])
        if number := _NUMBER.fullmatch(word):
            sign, whole, decimals = number.groups("")
            cents = int(re.sub(r"\D", "", whole) + decimals.ljust(2, "0")) * (-1 if sign else 1)
            yield cells[price].as_float() == cents
            yield cells["kw"].as_float() == 10 * cents
        if names := [
            name
            for name, product in BY_NAME.items()
            if word.upper() in (product.capacity, product.capacity + ("+" if "+" in name else "-"))
        ]:
            yield cells["name"].as_string().in_(names)

    return of
