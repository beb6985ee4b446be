"""A provider's statement for capacity and energy, and its differences from one received."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import polars as pl

from regelwerk.market._activations import read_activations
from regelwerk.market._afrr import Split
from regelwerk.market._awards import read_awards
from regelwerk.market._energy_rules import sound_bids
from regelwerk.market._money import money, scaled
from regelwerk.market._products import BY_NAME
from regelwerk.market._settle import WH_PER_MWH, Quarter, activation_checks, quarters
from regelwerk.market._sheets import (
    PROVIDER,
    SOLE_PROVIDER,
    START,
    Row,
    breach_check,
    check_outputs,
    column,
    general,
    result,
    write_rows,
)
from regelwerk.market._signal import read_signal
from regelwerk.market._steps import PRODUCTS
from regelwerk.results import Check, InputError, Result, Status, Table
from regelwerk.results._check import against_limit
from regelwerk.rulebooks import CH_MARKET, MarketRules
from regelwerk.tables._fields import FilePath, ReadLog, ReadOptions, quoted
from regelwerk.tables._read import Data
from regelwerk.tables._register import read_register
from regelwerk.timegrid import aware, epoch_ms, instant

_RECEIVED = (
    PROVIDER,
    column("product", "text", "produkt produit", choices=(*PRODUCTS, *BY_NAME)),
    START,
    column("quantity", "number", "menge quantite", required=False),
    column("amount", "number", "betrag montant"),
)
_KEY = {"provider": "Provider", "product": "Product", "start": "Start"}
_LINES = _KEY | {"quantity": "Quantity", "unit": "Unit", "amount": "Amount", "currency": "Currency"}
_TOTALS = {key: title for key, title in _LINES.items() if key != "start"}
_DIFFERENCES = _KEY | {
    "finding": "Finding",
    "quantity": "Quantity",
    "received_quantity": "Received",
    "amount": "Amount",
    "received_amount": "Received",
    "difference": "Still owed to the provider",
}
_QUANTITY_TOLERANCE = 500  # millionths: a statement has three decimals
Key = tuple[str, str, int]


@dataclass
class _Line:
    """The quantity is in millionths of a MW or MWh."""

    quantity: int = 0
    cents: int = 0


def _add(lines: dict[Any, _Line], key: Any, quantity: int, cents: int) -> None:
    line = lines.setdefault(key, _Line())
    line.quantity, line.cents = line.quantity + quantity, line.cents + cents


def _row(provider: str, product: str, line: _Line) -> Row:
    unit, currency = ("MW", "CHF") if product in PRODUCTS else ("MWh", "EUR")
    amounts: Row = {"quantity": line.quantity / WH_PER_MWH, "amount": money(line.cents)}
    return {"provider": provider, "product": product, "unit": unit, "currency": currency, **amounts}


def _read_received(
    data: Data, providers: set[str], options: ReadOptions, log: ReadLog
) -> tuple[dict[Key, _Line], bool]:
    sheet = read_register(data, _RECEIVED, options, log)
    sheet.require("product", "start", "amount", *({"provider", "quantity"} & sheet.present))
    sheet.refuse_faults()
    if "provider" not in sheet.present and len(providers) > 1:
        raise InputError("it names no provider; say whose it is with --provider", sheet.name)
    lines: dict[Key, _Line] = {}
    columns = (
        "provider",
        "product",
        pl.col("start").dt.epoch("ms"),
        scaled("quantity", WH_PER_MWH),
        scaled("amount", 100),
    )
    for provider, product, start, quantity, cents in sheet.frame.select(*columns).rows():
        is_own = provider is None or providers == {SOLE_PROVIDER}
        _add(
            lines,
            (min(providers, default=SOLE_PROVIDER) if is_own else provider, product, start),
            quantity or 0,
            cents,
        )
    return lines, "quantity" in sheet.present


def _differences(
    ours: dict[Key, _Line], theirs: dict[Key, _Line], has_quantities: bool
) -> list[Row]:
    found: list[Row] = []
    for key in sorted({*ours, *theirs}):
        own, other = ours.get(key, _Line()), theirs.get(key, _Line())
        # The product gives the direction, so a quantity may come without its sign.
        is_off = (
            has_quantities and abs(abs(own.quantity) - abs(other.quantity)) > _QUANTITY_TOLERANCE
        )
        if is_off or own.cents != other.cents:
            finding = (
                "Missing"
                if key not in theirs
                else "Not expected"
                if key not in ours
                else "Quantity"
                if is_off
                else "Amount"
            )
            found.append(
                _row(*key[:2], own)
                | {
                    "start": instant(key[2]),
                    "finding": finding,
                    "received_quantity": other.quantity / WH_PER_MWH if has_quantities else None,
                    "received_amount": money(other.cents),
                    "difference": money(own.cents - other.cents),
                }
            )
    return found


def _comparison(differences: list[Row] | None) -> Check:
    title, clause = "Differences from the statement received", "CH-aFRR §2; CH-mFRR §2.2"
    if differences is None:
        return Check(
            id="received",
            title=title,
            clause=clause,
            status=Status.SKIPPED,
            message="None was given.",
        )
    return against_limit(
        "received", title, clause, value=len(differences), bound="max", limit=0, unit="",
        message="Lines are compared by provider, product and start.",
        remedy="Take each line of the list up with Swissgrid.",
    )  # fmt: skip


def statement(
    rules: MarketRules = CH_MARKET,
    *,
    awards: Data | None = None,
    activations: Data | None = None,
    signal: Data | None = None,
    bids: Data | None = None,
    provider: str | None = None,
    start: datetime | None = None,
    end: datetime | None = None,
    received: Data | None = None,
    out: FilePath | None = None,
    options: ReadOptions | None = None,
) -> Result:
    """What each provider is owed for `awards`, `activations`, and the aFRR `signal` with its
    `bids`.

    A line counts if it starts in the period. `received` is a statement to compare, line by line.
    """
    check_outputs(out)
    if awards is None and activations is None and signal is None:
        raise InputError("a statement needs awards, activations or an aFRR signal")
    if (signal is None) != (bids is None):
        raise InputError("the aFRR signal and the energy bids are settled together; give both")
    log, reading, checks, tables = ReadLog(), general(options), list[Check](), list[Table]()
    won = [] if awards is None else read_awards(awards, reading, log, priced=True)
    settled: list[Quarter] = []
    if activations is not None:
        listed = read_activations(activations, reading, log)
        settled += [quarter for activation in listed for quarter in quarters(activation, rules)]
        checks, faults = activation_checks(listed, rules)
        tables.append(faults)
    if signal is not None and bids is not None:
        sound, breaches = sound_bids(bids, rules, reading, log)
        split = Split(read_signal(signal, reading, log), sound, won, rules)
        settled += split.quarters
        remedy = "These bids took no part; `market bids check` lists them."
        checks += [
            *split.checks(),
            breach_check("bids", "Faults in bids", "CH-aFRR §5(2)", breaches, remedy),
        ]
    lines: dict[Key, _Line] = {}
    for award in won:
        _add(
            lines,
            (award.provider, award.product, award.start_ms),
            award.mw * WH_PER_MWH,
            award.mw * (award.cents or 0),
        )
    for quarter in settled:
        _add(
            lines, (quarter.provider, quarter.product, quarter.start_ms), quarter.wh, quarter.cents
        )
    providers = {key[0] for key in lines}
    if provider is not None and provider not in providers:
        raise InputError(f"nothing is settled for the provider {quoted(provider)}")
    low, high = (
        None if moment is None else epoch_ms(aware(moment, rules.zone)) for moment in (start, end)
    )

    def narrowed(every: dict[Key, _Line]) -> dict[Key, _Line]:
        return {
            key: line
            for key, line in sorted(every.items())
            if provider in (None, key[0])
            and (low is None or key[2] >= low)
            and (high is None or key[2] < high)
        }

    lines, differences = narrowed(lines), None
    if received is not None:
        theirs, has_quantities = _read_received(
            received, {provider} if provider else providers, options or ReadOptions(), log
        )
        differences = _differences(lines, narrowed(theirs), has_quantities)
    if awards is not None:
        message = f"{len(won):,} awards are for a week or a block, and are paid as bid."
        checks.append(
            Check(
                id="capacity",
                title="Capacity",
                clause="CH-aFRR §3(h); CH-mFRR §3.1(h)",
                status=Status.PASS,
                message=message,
            )
        )
    rows = [_row(*key[:2], line) | {"start": instant(key[2])} for key, line in lines.items()]
    write_rows(rows, _LINES, out)
    sums: dict[tuple[str, str], _Line] = {}
    for key, line in lines.items():
        _add(sums, key[:2], line.quantity, line.cents)
    chf, eur = (
        _sum(line for key, line in sums.items() if (key[1] in PRODUCTS) == kind)
        for kind in (True, False)
    )
    return result(
        rules,
        log,
        {"capacity_chf": ("Capacity (CHF)", chf), "energy_eur": ("Energy (EUR)", eur)}
        | ({} if differences is None else {"differences": ("Differences", len(differences))}),
        ["ramps"] * (activations is not None) + ["pro-rata"] * (signal is not None),
        title=f"Statement for {provider or 'all providers'}",
        headline=f"{chf:,} CHF for capacity and {eur:,} EUR for energy.",
        checks=(*checks, _comparison(differences)),
        tables=(
            Table(
                "totals", "Totals", _TOTALS, tuple(_row(*key, line) for key, line in sums.items())
            ),
            Table("differences", "Differences", _DIFFERENCES, tuple(differences or ())),
            *tables,
            Table("lines", "Lines", _LINES, tuple(rows)),
        ),
    )


def _sum(lines: Iterable[_Line]) -> Any:
    return money(sum(line.cents for line in lines))
