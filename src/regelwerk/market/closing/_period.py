"""The month that is closed, and what lies outside it."""

import re
from collections import Counter
from dataclasses import dataclass
from datetime import date

from regelwerk.language import say, say_count
from regelwerk.language.options import option
from regelwerk.market.settlement.records import Records
from regelwerk.results import Check, InputError, Status
from regelwerk.tables.fields import quoted
from regelwerk.timegrid import (
    DAY_MS,
    HOUR_MS,
    QUARTER_MS,
    add_months,
    epoch_ms,
    instant,
    local_day,
    midnight,
)

CLAUSE = "CH-aFRR §2; CH-mFRR §2.2"


@dataclass(frozen=True)
class Month:
    first_day: date
    span: tuple[int, int]

    @classmethod
    def of(cls, day: date, zone: str) -> "Month":
        first = day.replace(day=1)
        return cls(
            first, (epoch_ms(midnight(first, zone)), epoch_ms(midnight(add_months(first, 1), zone)))
        )

    @property
    def name(self) -> str:
        return f"{self.first_day:%Y-%m}"


def named_month(name: str, zone: str) -> Month:
    if not (found := re.fullmatch(r"(2\d{3})-(0?[1-9]|1[0-2])", name.strip())):
        raise InputError(say("a month is written like 2026-03, not {name}", name=quoted(name)))
    return Month.of(date(int(found[1]), int(found[2]), 1), zone)


def busiest_month(records: Records, zone: str) -> Month:
    """The one with the most hours that hold a bid, an activation or the signal; else awards."""
    starts = {own.start_ms for own in records.bids} | {
        own.start_ms for own in records.orders.activations
    }
    starts |= set(records.signal.covered_ms()) if records.signal else set()
    hours = {start // HOUR_MS for start in starts or {own.start_ms for own in records.awards}}
    months = Counter(
        local_day(instant(hour * HOUR_MS), zone).replace(day=1) for hour in sorted(hours)
    )
    if not months:
        raise InputError(say("no file holds awards, energy bids, activations or a signal"))
    return Month.of(months.most_common(1)[0][0], zone)


def outside_check(records: Records, month: Month, is_named: bool, received: int) -> Check:
    """Where the month was only inferred, a mistyped date must not take money out of it unseen.

    `received` counts the lines of Swissgrid's statement that lie outside it.
    """
    low, high = month.span
    count = sum(own.end_ms <= low or own.start_ms >= high for own in records.awards)
    count += sum(
        own.end_ms + QUARTER_MS <= low or own.start_ms - QUARTER_MS >= high
        for own in records.orders.activations
    )
    offered = (own.start_ms for own in records.bids)
    is_wider = any(not low - 7 * DAY_MS <= start < high + 7 * DAY_MS for start in offered)
    message = say("All awards and activations lie in the month.")
    if count:
        message = say_count(
            "One award or activation lies outside {month}, and was left out.",
            "{count:,} awards and activations lie outside {month}, and were left out.",
            count,
            month=month.name,
        )
    elif received:
        message = say_count(
            "One line of Swissgrid's statement lies outside {month}, and was not compared.",
            "{count:,} lines of Swissgrid's statement lie outside {month}, and were not compared.",
            received,
            month=month.name,
        )
    elif is_wider:
        message = say("The bids reach well beyond {month}.", month=month.name)
    is_open = (count or received or is_wider) and not is_named
    return Check(
        id="month",
        title=say("The month"),
        clause=CLAUSE,
        status=Status.REVIEW if is_open else Status.PASS,
        message=message,
        remedy=say("Correct the dates, or give {month}.", month=option("month", month.name))
        if is_open
        else "",
    )
