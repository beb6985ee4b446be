"""A snapshot's signals on an outlet, for the point-to-point test with the TSO."""

import asyncio
import logging
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import polars as pl

from regelwerk import signals
from regelwerk.gateway.cycle import Outlet
from regelwerk.gateway.forming.base import Offered
from regelwerk.gateway.setup.addresses import address_list, assign
from regelwerk.gateway.setup.bilateral import bilateral_table, tase2_server
from regelwerk.tables.fields import ReadOptions
from regelwerk.telecontrol.settings import StationSettings
from regelwerk.telecontrol.station import Station
from regelwerk.telecontrol.tase2.settings import Tase2Settings

log = logging.getLogger("regelwerk.link")


@dataclass(frozen=True)
class Stand:
    """An outlet, and its list of signals with their values."""

    outlet: Outlet
    points: pl.DataFrame


def _snapshot(
    snapshot: Path, provider: str, options: ReadOptions | None
) -> tuple[list[Offered], pl.Series]:
    """The pool's signals come first, as in the gateway."""
    result = signals.ch(snapshot, provider=provider, options=options)
    for warning in result.warnings:
        log.warning("%s", warning)
    rows = sorted(result.to_dict()["signals"], key=lambda row: row["level"] != "pool")
    rows = [row for row in rows if row["kind"] == "online"]
    offered = [Offered(row["name"], row["unit"], row["meaning"], not row["unit"]) for row in rows]
    return offered, pl.Series("value", [row["value"] for row in rows], dtype=pl.Float64)


def over_104(
    snapshot: Path, provider: str, settings: StationSettings, options: ReadOptions | None = None
) -> Stand:
    """Every signal is a short float."""
    offered, values = _snapshot(snapshot, provider, options)
    offered = [replace(signal, is_single=False) for signal in offered]
    addresses = assign(offered, Path(settings.addresses) if settings.addresses else None)
    station = Station(settings, np.array(addresses), np.zeros(len(offered), bool))
    return Stand(station, address_list(offered, addresses, settings).with_columns(values))


def over_tase2(
    snapshot: Path, provider: str, settings: Tase2Settings, options: ReadOptions | None = None
) -> Stand:
    offered, values = _snapshot(snapshot, provider, options)
    table = bilateral_table(settings, provider, offered)
    return Stand(tase2_server(settings, provider, offered), table.with_columns(values))


async def commission(stand: Stand, stop: threading.Event, on_ready: Callable[[int], None]) -> None:
    values = stand.points["value"].to_numpy()
    stand.outlet.publish(values, time.time())
    await stand.outlet.start(Path())
    try:
        on_ready(stand.outlet.port)
        while not stop.is_set():
            stand.outlet.publish(values, time.time())  # for a current time stamp
            await asyncio.sleep(0.1)
    finally:
        await stand.outlet.close()
