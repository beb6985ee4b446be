"""The station executes a tagged command only in its time."""

import asyncio
import struct
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest
from live import RawPeer
from plants import in_background
from servers import wait_until

from regelwerk.telecontrol.settings import StationSettings
from regelwerk.telecontrol.station import Station

NOW = datetime(2026, 10, 25, 0, 30, 20, tzinfo=UTC)  # the first 02:30:20 of that day in Zurich
ZURICH = {"timezone": "Europe/Zurich"}


def tag(second=20, minute=30, hour=0, day=25, month=10):
    return struct.pack("<HBBBBB", 1000 * second, minute, hour, day, month, 26)


@pytest.mark.parametrize(
    ("given", "settings", "why"),
    [
        (tag(), {}, None),
        (tag(second=10), {}, None),
        (tag(second=9), {}, "11.0 s from this clock, and 10 s are tolerated"),
        (tag(second=31), {}, "11.0 s from"),
        (tag(second=0), {"time_tag_tolerance_s": 30}, None),
        (tag(day=24), {}, "2026-10-24 00:30:20 in UTC, is 86,400.0 s from"),
        (tag(minute=30 | 0x80), {}, "marked as invalid"),
        (bytes(7), {}, "is zero"),
        (tag(month=13), {}, "no date"),
        (tag(day=0), {}, "no date"),
        (tag(second=61, minute=63, hour=31), {}, "no date"),
        (tag(hour=2 | 0x80), ZURICH, None),
        (tag(hour=2), ZURICH, "3,600.0 s from"),
        (b"", {}, None),
        (b"", {"require_time_tags": True}, "no time tag"),
    ],
)
def test_a_command_with_this_tag(given, settings, why):
    executed, refused, ports = [], [], []
    station = Station(
        StationSettings(port=0, **settings),
        np.array([1]),
        np.array([False]),
        commands=[9],
        on_command=lambda address, value, is_open: executed.append(value),
        on_refused=lambda address, why: refused.append(why),
        seconds=NOW.timestamp,
    )

    async def serve():
        await station.start(Path())
        ports.append(station.port)
        try:
            await asyncio.Event().wait()
        finally:
            await station.close()

    kind = 63 if given else 50
    with in_background(serve()), RawPeer(wait_until(lambda: ports)[0]) as tso:
        tso.send(kind, 9, struct.pack("<fB", 10, 0) + given)
        cause = tso.first(kind)[2]
    assert (cause, executed) == ((0x47, []) if why else (7, [10]))
    assert why in refused[0] if why else not refused
