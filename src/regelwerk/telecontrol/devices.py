"""Reading measurements from plants and writing their set points, over Modbus TCP and IEC 104."""

import asyncio
import contextlib
import math
import struct
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hat.drivers import iec104, modbus, net

from regelwerk.telecontrol.client import OnState, interrogate, keep_connected, over_104, values_in
from regelwerk.telecontrol.settings import Device

FORMATS = {"float32": "f", "int16": "h", "uint16": "H", "int32": "i", "uint32": "I"}
_ANSWER_S = 2.0
_REWRITE_S = 2.0  # so that a plant's own watchdog sees that we live
_MOST_REGISTERS = 125


@dataclass(frozen=True)
class Point:
    """`scale` times the device's number is the signal's value."""

    unit: int
    signal: str
    address: int
    format: str = "float32"
    is_input: bool = False
    is_swapped: bool = False
    scale: float = 1

    @property
    def size(self) -> int:
        return struct.calcsize(FORMATS[self.format]) // 2

    def decoded(self, words: Sequence[int]) -> float:
        packed = struct.pack(f">{self.size}H", *(words[::-1] if self.is_swapped else words))
        return float(struct.unpack(f">{FORMATS[self.format]}", packed)[0] * self.scale)

    def encoded(self, value: float) -> list[int]:
        raw = value / self.scale
        packed = struct.pack(
            f">{FORMATS[self.format]}", raw if self.format == "float32" else round(raw)
        )
        return list(struct.unpack(f">{self.size}H", packed))[:: -1 if self.is_swapped else 1]


@dataclass(frozen=True)
class Wiring:
    """`on_written` is told whether the device took a set point. `changed` is set when one has
    moved."""

    reads: Sequence[Point]
    writes: Sequence[Point]
    on_value: Callable[[Point, float], None]
    wanted: Callable[[Point], float]
    on_written: Callable[[Point, bool], None]
    on_state: OnState
    changed: asyncio.Event


def _blocks(points: Sequence[Point]) -> Iterator[list[Point]]:
    """Only neighbouring registers are read together, since a device may refuse those between."""
    block: list[Point] = []
    for point in sorted(points, key=lambda point: (point.is_input, point.address)):
        is_next = (
            block
            and point.is_input == block[0].is_input
            and point.address <= block[-1].address + block[-1].size
        )
        if block and not (
            is_next and point.address + point.size - block[0].address <= _MOST_REGISTERS
        ):
            yield block
            block = []
        block.append(point)
    yield from [block] * bool(block)


async def _keep_writing(wiring: Wiring, write: Callable[[Point, float], Any]) -> None:
    written: dict[Point, tuple[float, float]] = {}
    while True:
        wiring.changed.clear()
        for point in wiring.writes:
            value, (last, when) = wiring.wanted(point), written.get(point, (math.nan, 0))
            if not math.isnan(value) and (value != last or time.monotonic() - when >= _REWRITE_S):
                await write(point, value)
                written[point] = value, time.monotonic()
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(_REWRITE_S):
                await wiring.changed.wait()


async def _modbus(device: Device, wiring: Wiring) -> None:
    async with asyncio.timeout(_ANSWER_S):
        master = await modbus.create_tcp_master(
            modbus.ModbusType.TCP,
            net.TcpAddress(device.host, device.port or 502),
            response_timeout=_ANSWER_S,
        )

    async def write(point: Point, value: float) -> None:
        try:
            words = point.encoded(value)
        except (struct.error, OverflowError):  # it does not fit the register
            wiring.on_written(point, False)
            return
        request = modbus.WriteReq(
            device.common_address, modbus.DataType.HOLDING_REGISTER, point.address, words
        )
        wiring.on_written(point, not isinstance(await master.send(request), modbus.Error))

    async with master, asyncio.TaskGroup() as tasks:
        tasks.create_task(_keep_writing(wiring, write))
        blocks = list(_blocks(wiring.reads))
        while True:
            for block in blocks:
                first, end = block[0].address, max(point.address + point.size for point in block)
                table = (
                    modbus.DataType.INPUT_REGISTER
                    if block[0].is_input
                    else modbus.DataType.HOLDING_REGISTER
                )
                answer = await master.send(
                    modbus.ReadReq(device.common_address, table, first, end - first)
                )
                words = None if isinstance(answer, modbus.Error) else list(answer)
                for point in block:
                    own = words and words[point.address - first :][: point.size]
                    wiring.on_value(point, point.decoded(own) if own else math.nan)
            if not master.is_open:
                raise ConnectionError
            wiring.on_state(None)
            await asyncio.sleep(device.poll_s)


async def _iec104(device: Device, wiring: Wiring, base: Path) -> None:
    reads: dict[int, list[Point]] = {}
    for point in wiring.reads:
        reads.setdefault(point.address, []).append(point)
    writes, unconfirmed = {point.address: point for point in wiring.writes}, dict[int, float]()

    async def write(point: Point, value: float) -> None:
        if time.monotonic() - unconfirmed.setdefault(point.address, time.monotonic()) > _ANSWER_S:
            wiring.on_written(point, False)
        command = iec104.FloatingCommand(iec104.FloatingValue(value / point.scale), False)
        cause = iec104.CommandReqCause.ACTIVATION
        await connection.send(
            [
                iec104.CommandMsg(
                    False, 0, device.common_address, point.address, command, False, None, cause
                )
            ]
        )

    async with over_104(device, base) as connection, asyncio.TaskGroup() as tasks:
        wiring.on_state(None)
        tasks.create_task(interrogate(connection, device.common_address, device.poll_s))
        tasks.create_task(_keep_writing(wiring, write))
        while True:
            messages = await connection.receive()
            for address, value in values_in(messages, device.common_address).items():
                for point in reads.get(address, ()):
                    wiring.on_value(point, value * point.scale)
            for message in messages:
                if isinstance(message, iec104.CommandMsg) and message.io_address in writes:
                    unconfirmed.pop(message.io_address, None)
                    is_refused = message.is_negative_confirm or message.cause.name.startswith(
                        "UNKNOWN"
                    )
                    wiring.on_written(writes[message.io_address], not is_refused)


async def drive(device: Device, wiring: Wiring, base: Path) -> None:
    def session() -> Any:
        return (
            _modbus(device, wiring)
            if device.protocol == "modbus"
            else _iec104(device, wiring, base)
        )

    await keep_connected(session, wiring.on_state)
