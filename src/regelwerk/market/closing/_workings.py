"""The tables in which a clerk follows each line of the statement back to its files."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime
from pathlib import PurePath

from regelwerk.language import formatted, say
from regelwerk.market.energy.activations import Activation
from regelwerk.market.money import money
from regelwerk.market.settlement.account import Account
from regelwerk.market.settlement.tertiary import WH_PER_MWH, Quarter, clearing_price
from regelwerk.market.sheets import Row
from regelwerk.results import Table
from regelwerk.timegrid import find_zone, instant

_WHO = {"start": say("Quarter-hour"), "provider": say("Provider"), "product": say("Product")}
_SOURCE = {"file": say("File"), "row": say("Row")}
_CAPACITY = {
    **_WHO,
    "start": say("From"),
    "end": say("To"),
    "bid": say("Bid"),
    "mw": say("MW"),
    "price": say("CHF/MW"),
    "chf": say("CHF"),
    "remark": say("Remark"),
    **_SOURCE,
}
_TERTIARY = {
    **_WHO,
    "activation": say("Activation"),
    "bid": say("Bid"),
    "platform": say("Platform"),
    "mw": say("MW"),
    "mwh": say("MWh, with ramps"),
    "bid_price": say("Bid (EUR/MWh)"),
    "clearing_price": say("Cleared (EUR/MWh)"),
    "price": say("Paid (EUR/MWh)"),
    "eur": say("EUR"),
    "remark": say("Remark"),
    **_SOURCE,
}
_SECONDARY = {
    **_WHO,
    "mwh": say("MWh"),
    "price": say("Mean price (EUR/MWh)"),
    "eur": say("EUR"),
    "unpriced_mwh": say("Without a clearing price (MWh)"),
}
_AWARDED = {
    **_WHO,
    "mw": say("Awarded (MW)"),
    "missing_mw": say("Energy bids missing (MW)"),
    "missing_s": say("Signal missing (s)"),
    "mwh": say("Energy (MWh)"),
    "eur": say("Energy (EUR)"),
}
_AS_BID, _UNPRICED = say("As bid"), say("As bid, for want of a price")
_CLEARED, _BID_BETTER = say("As cleared"), say("As bid, which is better")


def _capacity(account: Account) -> Iterable[Row]:
    for own in sorted(account.awards, key=lambda own: (own.start_ms, own.product)):
        is_paid = own.start_ms >= account.span[0]
        yield {
            "start": instant(own.start_ms), "end": instant(own.end_ms), "provider": own.provider,
            "product": own.product, "bid": own.bid, "mw": own.mw, "price": money(own.cents or 0),
            "chf": money(own.mw * (own.cents or 0) * is_paid),
            "remark": None if is_paid else say("Paid in the month before"),
            "file": _without_folder(own.file), "row": own.row,
        }  # fmt: skip


def _tertiary(own: Activation, part: Quarter) -> Row:
    cleared = clearing_price(own, part.start_ms)
    if cleared is None:
        remark = _UNPRICED if part.unpriced_wh else _AS_BID
    else:
        remark = _CLEARED if cleared == part.price_cents else _BID_BETTER
    return part.as_row() | {
        "bid": own.bid, "platform": own.platform, "mw": own.kw / 1000,
        "bid_price": money(own.bid_price),
        "clearing_price": None if cleared is None else money(cleared),
        "remark": remark, "file": _without_folder(own.file), "row": own.row,
    }  # fmt: skip


def _awarded(account: Account) -> Iterable[Row]:
    """A row for each quarter-hour of each product awarded, whether or not it was called."""
    missing, wh, cents = (Counter[tuple[int, str, str]]() for _ in range(3))
    for gap in account.bid_gaps:
        missing[gap[:3]] += gap.mw
    for own in account.settled:
        kind = ("TRL" if own.activation else "SRL") + ("+" if own.product.endswith("+") else "-")
        wh[own.start_ms, own.provider, kind] += own.wh
        cents[own.start_ms, own.provider, kind] += own.cents
    for key, volumes in sorted(account.due.items()):
        start, provider, product = key
        has_signal = product.startswith("SRL")
        yield {
            "start": instant(start), "provider": provider, "product": product,
            "mw": sum(volumes), "missing_mw": missing.get(key, 0),
            "missing_s": account.signal_gaps.get(start, 0) / 1000 if has_signal else None,
            "mwh": wh.get(key, 0) / WH_PER_MWH, "eur": money(cents.get(key, 0)),
        }  # fmt: skip


def workings(account: Account) -> list[Table]:
    tertiary = sorted(account.by_activation, key=lambda own: (own[0].start_ms, own[0].id))
    secondary = (
        own.as_row() | {"unpriced_mwh": own.unpriced_wh / WH_PER_MWH} for own in account.secondary
    )
    return [
        Table("capacity", say("Capacity, award by award"), _CAPACITY, tuple(_capacity(account))),
        Table(
            "tertiary",
            say("Tertiary energy, order by order"),
            _TERTIARY,
            tuple(_tertiary(*own) for own in tertiary),
        ),
        Table("secondary", say("Secondary energy"), _SECONDARY, tuple(secondary)),
        Table(
            "quarter_hours",
            say("Each quarter-hour of the awards"),
            _AWARDED,
            tuple(_awarded(account)),
        ),
    ]


def _without_folder(name: str) -> str:
    """A frame has kept only the English of a sheet's name."""
    file, has_sheet, sheet = PurePath(name).name.partition(", sheet ")
    return say("{file}, sheet {sheet}", file=file, sheet=sheet) if has_sheet else file


def with_clock(table: Table, zone: str) -> Table:
    """A workbook's times have no offset, and autumn has an hour twice."""
    if "start" not in table.columns:
        return table
    columns: dict[str, str] = {}
    for key, heading in table.columns.items():
        columns |= {key: heading, "clock": say("Zone")} if key == "start" else {key: heading}
    starts = {row["start"] for row in table.rows}
    local = find_zone(zone)
    names = {
        own: formatted(own.astimezone(local), "%Z") for own in starts if isinstance(own, datetime)
    }
    rows = tuple({**row, "clock": names.get(row["start"])} for row in table.rows)  # type: ignore[arg-type]
    return replace(table, columns=columns, rows=rows)
