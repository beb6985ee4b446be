"""Time tags and measured values on the wire.

hat-drivers tags time in the host's zone and sends one object an ASDU, so both are packed here.
"""

import math
import struct
from collections.abc import Iterator
from datetime import datetime, tzinfo
from typing import Any

import numpy as np
from numpy.typing import NDArray

from regelwerk.language import say
from regelwerk.telecontrol.points import FULL_SCALE

PERIODIC, BACKGROUND, SPONTANEOUS, REQUESTED, INTERROGATED = 1, 2, 3, 5, 20
HAT_FULL_SCALE = FULL_SCALE - 1  # hat-drivers is one off the standard
_INVALID = 0x80
_HEADER = struct.Struct("<BBBBH")
_ROOM = 253 - 4 - _HEADER.size  # of Table 18's longest APDU
# By whether it is a single point and whether it has a time tag: CH-PQ Table 19.
_TYPES = {(True, False): 1, (True, True): 30, (False, False): 13, (False, True): 36}


def time_tag(seconds: float, zone: tzinfo) -> bytes:
    """CP56Time2a: the zone's wall clock, and a flag for summer time."""
    whole, ms = divmod(round(seconds * 1000), 1000)
    local = datetime.fromtimestamp(whole, zone)
    hour, day = local.hour | 0x80 * bool(local.dst()), local.day | local.isoweekday() << 5
    return struct.pack(
        "<HBBBBB", 1000 * local.second + ms, local.minute, hour, day, local.month, local.year % 100
    )


def objection_to(tag: bytes, seconds: float, zone: tzinfo, tolerance_s: float) -> str | None:
    """Why a command with this CP56Time2a must not be executed at the time `seconds`."""
    ms, minute, hour, day, month, year = struct.unpack("<HBBBBB", tag)
    if not any(tag):
        return say("its time tag is zero")
    if minute & _INVALID:
        return say("its time tag is marked as invalid")
    try:
        date = 2000 + (year & 0x7F), month & 0x0F, day & 0x1F
        clock = hour & 0x1F, minute & 0x3F, ms // 1000, 1000 * (ms % 1000)
        # The flag for summer time tells the two passes of autumn's repeated hour apart.
        tagged = datetime(*date, *clock, tzinfo=zone, fold=0 if hour & 0x80 else 1)
    except ValueError:
        return say("its time tag is no date")
    if abs(seconds - tagged.timestamp()) <= tolerance_s:
        return None
    return say(
        "its time tag, {tagged:%Y-%m-%d %H:%M:%S} in {zone}, is {off_s:,.1f} s from this clock, "
        "and {tolerance_s:g} s are tolerated",
        tagged=tagged,
        zone=str(zone),
        off_s=abs(seconds - tagged.timestamp()),
        tolerance_s=tolerance_s,
    )


def measured(
    addresses: NDArray[np.int64],
    values: NDArray[np.float64],
    is_single: bool,
    cause: int,
    common_address: int,
    tag: bytes = b"",
    originator: int = 0,
) -> Iterator[bytes]:
    """What is not a number goes out as zero, marked invalid."""
    is_valid = np.abs(values) < np.finfo(np.float32).max
    clean, quality = np.where(is_valid, values, 0), np.where(is_valid, 0, _INVALID).astype(np.uint8)
    parts = [addresses.astype("<u4").view(np.uint8).reshape(-1, 4)[:, :3]]
    if is_single:
        parts.append((quality | (clean != 0))[:, None])
    else:
        parts += [clean.astype("<f4").view(np.uint8).reshape(-1, 4), quality[:, None]]
    objects = np.hstack([*parts, np.tile(np.frombuffer(tag, np.uint8), (len(values), 1))])
    for first in range(0, len(objects), count := _ROOM // objects.shape[1]):
        own = objects[first : first + count]
        yield (
            _HEADER.pack(_TYPES[is_single, bool(tag)], len(own), cause, originator, common_address)
            + own.tobytes()
        )


def number_of(content: Any) -> float:
    """The value of a data object or a command from hat-drivers, or NaN if it is flagged as bad."""
    quality, value = getattr(content, "quality", None), getattr(content.value, "value", None)
    is_bad = any(
        getattr(quality, flag, False) for flag in ("invalid", "not_topical", "blocked", "overflow")
    )
    if isinstance(value, bytes | bytearray | memoryview):
        value = int.from_bytes(value, "little")
    if type(content).__name__.startswith("Normalized") and value is not None:
        value = round(value * HAT_FULL_SCALE) / FULL_SCALE
    if type(content).__name__.startswith("Double"):  # 1 is off, 2 is on, and the rest is unknown
        value = {1: 0, 2: 1}.get(int(value or 0))
    return (
        float(value)
        if not is_bad and isinstance(value, int | float) and math.isfinite(value)
        else math.nan
    )
