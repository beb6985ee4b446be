"""The steps of capacity bids: checking them, and telling a user what they come to."""

from collections.abc import Mapping, Sequence
from itertools import zip_longest
from typing import Any

import polars as pl

from regelwerk.language import say
from regelwerk.market.capacity.bids import HIGHEST_PRICE_CHF, judged
from regelwerk.market.capacity.calendar import Period
from regelwerk.market.inputs.sheet import Sheet
from regelwerk.market.money import money
from regelwerk.rulebooks import CH_MARKET
from regelwerk.service.base import Change, tidy_name
from regelwerk.service.tendering.clearing import STEP_TYPES
from regelwerk.service.trading._sheets import refuse
from regelwerk.tables.sources.sheet import ROW

Steps = list[dict[str, Any]]  # each has `product`, `mw` and `cents`
_MOST_SHOWN, _MOST_PLAIN_STEPS = 20, 100


def checked(sheet: Sheet, delivery: Period | None = None) -> dict[str, Steps]:
    """Whatever the sheet says of the provider and the time is ours to say.

    Without `delivery`, the rows are the steps of a form.
    """
    sheet.frame = sheet.frame.with_columns(
        pl.lit(None, STEP_TYPES[key]).alias(key) for key in ("provider", "received")
    )
    offered, by_bid = judged(sheet, CH_MARKET, None, delivery), dict[str, Steps]()
    refuse(offered.breaches, are_steps=delivery is None)
    for bid, product, mw, cents in offered.frame.select("bid", "product", "mw", "cents").rows():
        by_bid.setdefault(tidy_name(bid, say("a bid's name")), []).append(
            {"product": product, "mw": mw, "cents": cents}
        )
    return by_bid


def _is_plainly_sound(steps: Sequence[Mapping[str, Any]]) -> bool:
    products = {step["product"] for step in steps}
    return (
        (len(products) == 1 or products == {"SRL+", "SRL-"})
        and len(steps) <= _MOST_PLAIN_STEPS
        and all(
            CH_MARKET.min_bid_mw <= step["mw"] <= CH_MARKET.max_bid_mw
            and step["mw"] % 1 == 0
            and 0 <= step["price"] <= HIGHEST_PRICE_CHF
            and round(step["price"], 2) == step["price"]
            for step in steps
        )
    )


def checked_form(reference: str, steps: Sequence[Mapping[str, Any]]) -> dict[str, Steps]:
    """A frame costs more than all the rest of a bid, so only a doubtful bid is put into one."""
    if _is_plainly_sound(steps):
        own = [
            {"product": step["product"], "mw": int(step["mw"]), "cents": round(100 * step["price"])}
            for step in steps
        ]
        return {tidy_name(reference, say("a bid's name")): own}
    rows = [(reference, None, None, step["product"], step["mw"], step["price"]) for step in steps]
    return checked(Sheet("", pl.DataFrame(rows, STEP_TYPES, orient="row").with_row_index(ROW, 1)))


def step_text(step: Mapping[str, Any]) -> str:
    return say(
        "{product} {mw:d} MW at {price:,f} CHF/MW, in all {total:,f} CHF",
        product=step["product"],
        mw=step["mw"],
        price=money(step["cents"]),
        total=money(step["mw"] * step["cents"]),
    )


def _most_cents(bids: Mapping[str, Steps]) -> int:
    return sum(max(step["mw"] * step["cents"] for step in steps) for steps in bids.values())


def changes(old: Mapping[str, Steps], new: Mapping[str, Steps]) -> list[Change]:
    """Step by step, those that replace others first. Many bids are summed up as well."""
    pairs = [
        (name, number, pair)
        for name in {**old, **new}
        for number, pair in enumerate(zip_longest(old.get(name, ()), new.get(name, ())), 1)
    ]
    found = [
        Change(
            say("{bid}, step {number:d}", bid=name, number=number),
            step_text(before) if before else None,
            step_text(after) if after else None,
        )
        for name, number, (before, after) in pairs[:_MOST_SHOWN]
    ]
    if len(pairs) > _MOST_SHOWN:
        found.append(Change(say("Further steps"), None, len(pairs) - _MOST_SHOWN))
    if len(new) > 1:
        totals = [money(_most_cents(own)) if own else None for own in (old, new)]
        found[:0] = [
            Change(say("Bids"), len(old) or None, len(new)),
            Change(say("The most that they can earn (CHF)"), *totals),
        ]
    return found
