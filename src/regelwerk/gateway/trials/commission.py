"""A snapshot's signals as a station, for the point-to-point test with the TSO."""

import asyncio
import logging
import threading
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import polars as pl

from regelwerk import signals
from regelwerk.gateway.forming.base import Offered
from regelwerk.gateway.setup.addresses import address_list, assign
from regelwerk.tables.fields import ReadOptions
from regelwerk.telecontrol.settings import StationSettings
from regelwerk.telecontrol.station import Station

log = logging.getLogger("regelwerk.link")


def snapshot_points(
    snapshot: Path, provider: str, settings: StationSettings, options: ReadOptions | None = None
) -> pl.DataFrame:
    """The address list with each value. The pool's signals come first, as in the gateway."""
    result = signals.ch(snapshot, provider=provider, options=options)
    for warning in result.warnings:
        log.warning("%s", warning)
    rows = sorted(result.to_dict()["signals"], key=lambda row: row["level"] != "pool")
    rows = [row for row in rows if row["kind"] == "online"]
    offered = [Offered(row["name"], row["unit"], row["meaning"]) for row in rows]
    addresses = assign(offered, Path(settings.addresses) if settings.addresses else None)
    return address_list(offered, addresses, settings).with_columns(
        value=pl.Series([row["value"] for row in rows], dtype=pl.Float64)
    )


async def commission(
    points: pl.DataFrame,
    settings: StationSettings,
    stop: threading.Event,
    on_ready: Callable[[int], None],
) -> None:
    station = Station(settings, points["address"].to_numpy(), np.zeros(len(points), bool))
    station.publish(points["value"].to_numpy(), time.time())
    await station.start(Path())
    try:
        on_ready(station.port)
        while not stop.is_set():
            await asyncio.sleep(0.1)
    finally:
        await station.close()
