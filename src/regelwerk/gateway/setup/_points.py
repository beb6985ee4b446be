"""The points at which the plants are read and written."""

from pathlib import Path

import numpy as np
import polars as pl

from regelwerk.gateway._values import limits
from regelwerk.gateway.setup._table import numbered, read_table
from regelwerk.gateway.setup.config import Config
from regelwerk.gateway.setup.pool import POWER, WRITTEN, Pool
from regelwerk.language import say
from regelwerk.results import InputError
from regelwerk.signals.log.columns import column
from regelwerk.tables.fields import Field, ReadLog, quoted
from regelwerk.tables.registers.register import Fault, Register
from regelwerk.tables.sources.sheet import ROW
from regelwerk.telecontrol.points import FORMATS, REGISTERS, Point

_IEC_FORMATS = [name for name, own in FORMATS.items() if "104" in own.protocols]
_Rows = list[tuple[int, str, Point]]


def _read(path: Path, config: Config, fields: list[Field], log: ReadLog) -> Register:
    signals = [*(f.name for f in fields if f.quantity != "text"), *WRITTEN]
    wanted = (
        column("unit", "text", required=True),
        Field("signal", "text", choices=tuple(signals)),
        column("device", "text", required=True),
        column("address", "number", required=True),
        Field("format", "text", required=False, choices=tuple(FORMATS)),
        Field("register", "text", required=False, choices=tuple(REGISTERS)),
        column("swapped", "flag"),
        column("scale", "number"),
    )
    table = read_table(path, wanted, log)
    table.require("signal", "device", "address")
    is_unknown = ~pl.col("device").is_in([device.name for device in config.devices])
    table.flag(is_unknown, "device", say("the configuration has no such device"))
    table.flag(pl.col("address") % 1 != 0, "address", say("the protocol has no such address"))
    table.flag(pl.col("scale") == 0, "scale", say("it cannot be zero"))
    is_twice = ~pl.struct("unit", "signal").is_first_distinct()
    table.flag(is_twice, "signal", say("the unit has this signal twice"))
    return table


def _flag_places(table: Register, rows: _Rows, protocols: dict[str, str]) -> None:
    users: dict[tuple[str, str, int], list[tuple[int, Point]]] = {}
    for row, device, point in rows:
        if why := point.objection(protocols[device], point.signal in WRITTEN):
            table.faults.append(Fault(row, "address", why))
        for word in range(point.size if protocols[device] == "modbus" else 1):
            place = device, point.register, point.address + word
            users.setdefault(place, []).append((row, point))
    cause = say("another point has the address of this set point, or its second register")
    shared = {row for own in users.values() if own[1:] for row, p in own if p.signal in WRITTEN}
    table.faults += [Fault(row, "address", cause) for row in shared]


def read_points(
    path: Path, config: Config, fields: list[Field], units: pl.Series, log: ReadLog
) -> dict[str, list[Point]]:
    """By device."""
    table, rows = _read(path, config, fields, log), _Rows()
    protocols: dict[str, str] = {device.name: device.protocol for device in config.devices}
    for row in numbered(table, units).iter_rows(named=True):
        coding = row["format"] or "float32", row["register"] or "holding", bool(row["swapped"])
        if protocols[row["device"]] != "modbus":  # cells that are meant for Modbus are passed over
            coding = coding[0] if coding[0] in _IEC_FORMATS else "float32", "holding", False
        point = Point(row["unit"], row["signal"], int(row["address"]), *coding, row["scale"] or 1)
        rows.append((row[ROW], row["device"], point))
    _flag_places(table, rows, protocols)
    table.refuse_faults()
    is_read = {point.unit for _, _, point in rows if point.signal == "actual_mw"}
    if unread := [name for number, name in enumerate(units) if number not in is_read]:
        cause = say("the unit {unit} has no point for actual_mw", unit=quoted(unread[0]))
        raise InputError(cause, table.name)
    points: dict[str, list[Point]] = {}
    for _, device, point in rows:
        points.setdefault(device, []).append(point)
    return points


def too_narrow(pool: Pool) -> list[str]:
    """The units with a set point whose type cannot carry all that their limits allow."""
    low, high = limits(pool.given)
    found = set()
    for point in (p for own in pool.points.values() for p in own if p.signal in WRITTEN):
        zero = 0 if point.signal == POWER else pool.given["operating_point_mw"][point.unit]
        least, most = np.add(point.span, (-point.step, point.step))
        if low[point.unit] - zero < least or high[point.unit] - zero > most:
            found.add(point.unit)
    return [pool.names["unit"][unit] for unit in sorted(found)]
