"""A plant over IEC 60870-5-104."""

import asyncio
from pathlib import Path
from typing import Any

from hat.drivers import iec104

from regelwerk.language import say
from regelwerk.telecontrol._asdu import HAT_FULL_SCALE
from regelwerk.telecontrol.client import (
    interrogate,
    over_104,
    refusal_in,
    refused_interrogation,
    values_in,
)
from regelwerk.telecontrol.points import Point
from regelwerk.telecontrol.settings import Device
from regelwerk.telecontrol.wiring import Answer, NotTakenError, Outcome, Wiring, keep_writing

_ACTIVATION = iec104.CommandReqCause.ACTIVATION
_CONFIRMATION = iec104.CommandResCause.ACTIVATION_CONFIRMATION


def _command(point: Point, number: float, is_select: bool) -> Any:
    """Types 48, 49 and 50."""
    if point.format == "normalised":
        return iec104.NormalizedCommand(iec104.NormalizedValue(number / HAT_FULL_SCALE), is_select)
    if point.format == "scaled":
        return iec104.ScaledCommand(iec104.ScaledValue(number), is_select)
    return iec104.FloatingCommand(iec104.FloatingValue(number), is_select)


class _Commands:
    def __init__(self, connection: Any, device: Device, wiring: Wiring) -> None:
        self._connection, self._device, self._wiring = connection, device, wiring
        self._sent: dict[int, tuple[Point, float]] = {}
        self._waiting: dict[int, asyncio.Queue[Any]] = {}

    def hear(self, message: Any) -> None:
        if message.asdu_address != self._device.common_address or message.is_test:
            return
        if message.io_address in self._waiting:
            self._waiting[message.io_address].put_nowait(message)
        elif message.io_address in self._sent:
            self._heed_late(message)

    def _heed_late(self, message: Any) -> None:
        """A plant may confirm a command, and then end it with a negative termination."""
        if why := refusal_in(message):
            point, value = self._sent[message.io_address]
            self._wiring.on_written(point, Answer(Outcome.REFUSED, value, why))

    async def write(self, point: Point, number: float) -> None:
        self._sent[point.address] = point, point.value_of(number)
        if self._device.select_before_operate:
            await self._confirmed(point, _command(point, number, is_select=True))
        await self._confirmed(point, _command(point, number, is_select=False))

    async def _confirmed(self, point: Point, command: Any) -> None:
        answers = self._waiting[point.address] = asyncio.Queue()
        limit_s, station = self._device.answer_s, self._device.common_address
        request = iec104.CommandMsg(
            False, 0, station, point.address, command, False, None, _ACTIVATION
        )
        silence = say("no confirmation within {limit_s:g} s", limit_s=limit_s)
        try:
            async with asyncio.timeout(limit_s):
                await self._connection.send([request])
                while True:
                    answer = await answers.get()
                    if why := refusal_in(answer):
                        if command.select:
                            why = say("{answer}, to the selection", answer=why)
                        raise NotTakenError(Outcome.REFUSED, why)
                    if answer.command == command:
                        return
                    # The end of the command before may still arrive, and says nothing of this one.
                    if answer.cause is _CONFIRMATION:
                        silence = say("it confirms another value than was sent")
        except TimeoutError:
            # A command that is still queued would go out whenever the plant wakes up, however old.
            # The connection is given up instead.
            async with asyncio.timeout(limit_s):
                await self._connection.drain()
            raise NotTakenError(Outcome.UNSETTLED, silence) from None
        finally:
            del self._waiting[point.address]
            while not answers.empty():  # after the caller has reported this attempt
                asyncio.get_running_loop().call_soon(self._heed_late, answers.get_nowait())


async def session(device: Device, wiring: Wiring, base: Path) -> None:
    reads: dict[int, list[Point]] = {}
    for point in wiring.reads:
        reads.setdefault(point.address, []).append(point)
    # Most stations hold one selection at a time.
    at_once = 1 if device.select_before_operate else device.timers.k
    async with over_104(device, base) as connection, asyncio.TaskGroup() as tasks:
        commands = _Commands(connection, device, wiring)
        wiring.on_state(None)
        tasks.create_task(interrogate(connection, device.common_address, device.poll_s))
        tasks.create_task(keep_writing(wiring, commands.write, at_once))
        while True:
            messages = await connection.receive()
            for address, value in values_in(messages, device.common_address).items():
                for point in reads.get(address, ()):
                    wiring.on_value(point, value * point.scale)
            if why := refused_interrogation(messages):
                for point in wiring.reads:
                    wiring.on_unread(point, why)
            for message in messages:
                if isinstance(message, iec104.CommandMsg):
                    commands.hear(message)
