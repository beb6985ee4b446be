"""A small synthetic month with every input: nine hours around the autumn clock change."""

import math
import shutil
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from pathlib import Path

import polars as pl

from regelwerk.language import say
from regelwerk.market.capacity._clear import clear
from regelwerk.market.capacity.calendar import period
from regelwerk.market.energy.products import sign_of
from regelwerk.market.entsoe.writing._envelope import Envelope
from regelwerk.market.entsoe.writing._orders import write_activation_documents
from regelwerk.market.settlement.statement import statement
from regelwerk.market.sheets import Row, write_rows
from regelwerk.results import InputError
from regelwerk.results.output import make_folder
from regelwerk.tables.fields import FilePath

_PROVIDER = "Synthetic Hydro"
_BLOCKS = period("2026-10-24T20"), period("2026-10-25T00")
_START, _END = _BLOCKS[0].start, _BLOCKS[-1].end
_AWARDED_MW = 10
_CHF_PER_MW = {"SRL+": Decimal("48.20"), "SRL-": Decimal("61.35"), "TRL+": Decimal("12.10")}
# For each quarter-hour: the id's ending, product, MW and EUR/MWh.
_ENERGY_BIDS = (
    ("up-1", "SRE+", 5, 110), ("up-2", "SRE+", 5, 145), ("down-1", "SRE-", 5, 35),
    ("down-2", "SRE-", 5, 12), ("fast", "TRE_mFRR_da+", 10, 180), ("back", "TRE_mFRR_sa-", 5, 20),
)  # fmt: skip
_README = """These files are synthetic. They show one provider's October 2026, in which it held
reserve for nine hours around the clock change. Replace their rows with yours, and run here:

regelwerk market month . --out ../month.xlsx

The folder `planning` holds what comes before delivery, which a month does not need:

regelwerk market clear planning/capacity-bids.xlsx --demand SRL+=10 --demand TRL+=10
regelwerk market replay planning/published.csv
regelwerk market activate energy-bids.xlsx --needs planning/needs.xlsx --platforms platforms.xlsx
"""


def _times(step: timedelta) -> list[datetime]:
    return [_START + n * step for n in range((_END - _START) // step)]


def _setpoint_mw(moment: datetime) -> float:
    minute = (moment - _START) // timedelta(minutes=1)
    return round(6 * math.sin(minute / 7) + 3.5 * math.sin(minute / 31), 1)


def _awards() -> Iterator[Row]:
    for block in _BLOCKS:
        for number, (product, price) in enumerate(_CHF_PER_MW.items(), 1):
            terms: Row = {"product": product, "mw": _AWARDED_MW, "price": price}
            yield {
                "bid": f"C{number}",
                "provider": _PROVIDER,
                **terms,
                "start": block.start,
                "end": block.end,
            }


def _capacity_bids() -> Iterator[Row]:
    sent = datetime(2026, 10, 23, 8, tzinfo=UTC)
    for number, (product, price) in enumerate(_CHF_PER_MW.items(), 1):
        for bid, provider, more in (
            (f"C{number}", _PROVIDER, 0),
            (f"R{number}", "Synthetic Rival", 5),
        ):
            who: Row = {
                "bid": bid,
                "provider": provider,
                "received": sent,
                "tender": _BLOCKS[-1].name,
            }
            yield who | {"product": product, "mw": _AWARDED_MW, "price": price + more}


def _energy_bids() -> Iterator[Row]:
    for number, start in enumerate(_times(timedelta(minutes=15)), 1):
        for name, product, mw, price in _ENERGY_BIDS:
            who: Row = {"bid": f"{number}-{name}", "provider": _PROVIDER, "product": product}
            yield who | {"start": start, "mw": mw, "price": price, "divisible": "yes"}


def _call(minute: int, name: str, platform: str, mw: int) -> Row:
    _, product, _, price = next(own for own in _ENERGY_BIDS if own[0] == name)
    return {
        "activation": f"{platform}-{minute}", "bid": f"{minute // 15 + 1}-{name}",
        "provider": _PROVIDER, "product": product, "platform": platform,
        "mode": "direct" if minute % 15 else "scheduled",
        "start": _START + timedelta(minutes=minute), "mw": mw, "bid_price": price,
    }  # fmt: skip


def _start_of(call: Row) -> datetime:
    start = call["start"]
    assert isinstance(start, datetime)
    return start


def _prices(cleared: list[Row]) -> Iterator[Row]:
    for number, start in enumerate(_times(timedelta(minutes=15))):
        for direction, cents in (
            ("up", 9_550 + 731 * (number % 11)),
            ("down", 4_420 - 613 * (number % 9)),
        ):
            yield {
                "start": start,
                "platform": "PICASSO",
                "direction": direction,
                "price": Decimal(cents) / 100,
            }
    for own in cleared:
        start = _start_of(own)
        row: Row = {
            "start": start.replace(minute=start.minute // 15 * 15),
            "platform": "MARI",
            "mode": own["mode"],
        }
        yield row | {
            "direction": "up",
            "price": own["clearing_price"],
            "next_clearing_price": own["next_clearing_price"],
        }


def _tertiary_mw(calls: list[Row], moment: datetime) -> float:
    """With the ramps."""
    total = 0.0
    for call in calls:
        start = _start_of(call)
        minutes = 15 + -start.minute % 15
        since = (moment - start) / timedelta(minutes=1)
        share = max(0, min(1, (since + 5) / 10, (minutes + 5 - since) / 10))
        total += share * sign_of(str(call["product"])) * float(str(call["mw"]))
    return round(total, 3)


def _unit_log(calls: list[Row]) -> Iterator[Row]:
    for moment in _times(timedelta(seconds=10)):
        secondary, tertiary = _setpoint_mw(moment), _tertiary_mw(calls, moment)
        yield {"time": moment, "unit": "Turbine", "nominal_mw": 50, "min_mw": 5, "max_mw": 50,
            "operating_point_mw": 20, "actual_mw": round(20 + secondary + tertiary, 3),
            "afrr_active": 1, "afrr_pq_mw": 40, "afrr_awarded_mw": _AWARDED_MW,
            "afrr_activated_mw": secondary, "mfrr_activated_mw": tertiary,
            "mfrr_active": 1, "mfrr_awarded_pos_mw": _AWARDED_MW, "mfrr_awarded_neg_mw": 0,
        }  # fmt: skip


def _write(rows: Iterator[Row] | list[Row], path: Path) -> Path:
    listed = list(rows)
    write_rows(listed, dict.fromkeys(key for row in listed for key in row), path)
    return path


def _write_all(folder: Path) -> None:
    make_folder(planning := folder / "planning")
    # The second national order and the direct one fall in the two passes of 02:00 to 03:00.
    national = [_call(45, "fast", "TRE", 7), _call(375, "fast", "TRE", 10)]
    ordered = _call(150, "back", "TRE", 5)
    cleared = [
        _call(240, "fast", "MARI", 10)
        | {"clearing_price": Decimal("214.37"), "next_clearing_price": None},
        _call(442, "fast", "MARI", 8)
        | {"clearing_price": Decimal("163.20"), "next_clearing_price": Decimal("251.09")},
    ]
    envelope = Envelope(
        sender="10XEXAMPLE-TSO-M",
        receiver="12XEXAMPLE-BSP-5",
        created=_START + timedelta(minutes=140),
    )
    write_activation_documents(pl.DataFrame([ordered]), folder / "orders", envelope)
    signal = [
        {"time": own, "setpoint_mw": _setpoint_mw(own)} for own in _times(timedelta(minutes=1))
    ]
    ours = statement(
        awards=_write(_awards(), folder / "awards.xlsx"),
        bids=_write(_energy_bids(), folder / "energy-bids.xlsx"),
        activations=[
            _write(national, folder / "activations.xlsx"),
            _write(cleared, folder / "platforms.xlsx"),
            folder / "orders",
        ],
        signal=_write(signal, folder / "signal.xlsx"),  # type: ignore[arg-type]
        prices=_write(_prices(cleared), folder / "prices.xlsx"),
    )
    (lines,) = (table for table in ours.tables if table.name == "lines")
    write_rows(lines.rows, lines.columns, folder / "statement.xlsx")
    _write(_unit_log([*national, *cleared, ordered]), folder / "units.xlsx")
    needs = [{"start": own["start"], "mw": own["mw"], "mode": own["mode"]} for own in national]
    _write(
        [*needs, {"start": ordered["start"], "mw": -5, "mode": "scheduled"}],
        planning / "needs.xlsx",
    )
    tender = _write(_capacity_bids(), planning / "capacity-bids.xlsx")
    clear(
        tender,
        dict.fromkeys(_CHF_PER_MW, _AWARDED_MW),
        explain=(),
        publication=planning / "published.csv",
    )
    (folder / "README.txt").write_text(_README, "utf-8")


def write_example(folder: FilePath) -> None:
    """Write a small synthetic month with every input, as workbooks to fill in.

    Parameters
    ----------
    folder
        A new or empty folder.

    Examples
    --------
    >>> write_example("october")
    >>> Path("october/awards.xlsx").exists()
    True
    """
    target = Path(folder)
    if target.exists() and (not target.is_dir() or any(target.iterdir())):
        raise InputError(
            say("name a new or empty folder, so that nothing is overwritten"), str(target)
        )
    make_folder(target)
    try:
        _write_all(target)
    except BaseException:
        for own in target.iterdir():
            shutil.rmtree(own) if own.is_dir() else own.unlink()
        raise
