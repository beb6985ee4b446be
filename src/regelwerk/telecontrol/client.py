"""Calling another station over IEC 104 or 101, again and again for as long as we run."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Awaitable, Callable
from pathlib import Path
from typing import Any

from hat.drivers import iec101, iec104, net, serial
from hat.drivers.iec60870 import link

from regelwerk.telecontrol._asdu import INTERROGATED, number_of
from regelwerk.telecontrol.settings import Remote, Serial, Source

RETRY_S = 1.0
_SERIAL_ANSWER_S = 1.0
_SERIAL_POLL_S = 0.05
_ASK_AGAIN_S = 60.0
# Called with why the connection is down, or with None once it is up.
OnState = Callable[[str | None], None]


async def keep_connected(session: Callable[[], Awaitable[None]], on_state: OnState) -> None:
    while True:
        try:
            await session()
        except Exception as error:  # a malformed frame arrives as any kind of error
            while isinstance(error, ExceptionGroup):
                error = error.exceptions[0]
            on_state(
                str(error)
                or ("no answer" if isinstance(error, TimeoutError) else "the connection was closed")
            )
        await asyncio.sleep(RETRY_S)


@contextlib.asynccontextmanager
async def over_104(remote: Remote, base: Path) -> AsyncIterator[Any]:
    tls = {"ssl": remote.tls.context(base, is_server=False)} if remote.tls else {}
    async with asyncio.timeout(remote.timers.t0):
        connection = await iec104.connect(
            net.TcpAddress(remote.host, remote.port or 2404), **remote.timers.arguments(), **tls
        )
    async with connection:
        yield connection


@contextlib.asynccontextmanager
async def over_101(line: Serial) -> AsyncIterator[Any]:
    create = link.create_balanced_link if line.balanced else link.create_master_link
    port = await create(
        line.port,
        link.AddressSize(line.link_address_size),
        baudrate=line.baud,
        parity=serial.Parity[line.parity.upper()],
    )
    async with port:
        patience = {"response_timeout": _SERIAL_ANSWER_S, "send_retry_count": 2}
        if line.balanced:
            opened = port.open_connection(
                link.Direction.A_TO_B, line.link_address, status_delay=1, **patience
            )
        else:
            opened = port.open_connection(
                line.link_address,
                poll_class1_delay=_SERIAL_POLL_S,
                poll_class2_delay=_SERIAL_POLL_S,
                **patience,
            )
        sizes = (
            iec101.CauseSize(line.cause_size),
            iec101.AsduAddressSize(line.common_address_size),
            iec101.IoAddressSize(line.object_address_size),
        )
        async with iec101.Connection(await opened, *sizes) as connection:
            yield connection


async def interrogate(connection: Any, common_address: int, every_s: float) -> None:
    request = iec104.InterrogationMsg(
        False, 0, common_address, INTERROGATED, False, iec104.CommandReqCause.ACTIVATION
    )
    while True:
        await connection.send([request])
        await asyncio.sleep(every_s)


def values_in(messages: list[Any], common_address: int) -> dict[int, float]:
    return {
        message.io_address: number_of(message.data)
        for message in messages
        if isinstance(message, iec104.DataMsg)
        and message.asdu_address == common_address
        and not message.is_test
    }


async def follow(
    source: Source, base: Path, on_values: Callable[[dict[int, float]], None], on_state: OnState
) -> None:
    """Hand on every value that a source sends."""

    async def session() -> None:
        opened = over_101(source.serial) if source.serial else over_104(source, base)
        async with opened as connection, asyncio.TaskGroup() as tasks:
            on_state(None)
            # Without a watchdog, only its answers show that an unchanged signal still holds.
            every_s = _ASK_AGAIN_S if source.watchdog else source.silence_s / 3
            tasks.create_task(interrogate(connection, source.common_address, every_s))
            while True:
                on_values(values_in(await connection.receive(), source.common_address))

    await keep_connected(session, on_state)
