"""Calling another station over IEC 104 or 101, again and again for as long as we run."""

import asyncio
import contextlib
import logging
import os
import socket
import ssl
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from pathlib import Path
from typing import Any

from hat.drivers import iec101, iec104, net, serial
from hat.drivers.iec60870 import link

from regelwerk.language import message_of, say
from regelwerk.telecontrol._asdu import INTERROGATED, number_of
from regelwerk.telecontrol.settings import Remote, Serial, Source

log = logging.getLogger("regelwerk.link")
_FIRST_RETRY_S, _LAST_RETRY_S = 0.1, 1.0
_SERIAL_ANSWER_S = 1.0
_SERIAL_POLL_S = 0.05
_ASK_AGAIN_S = 60.0
_UNKNOWN = {
    44: say("unknown type"),
    45: say("unknown cause of transmission"),
    46: say("unknown common address"),
    47: say("unknown object address"),
}
# Called with why the connection is down, or with None once it is up.
OnState = Callable[[str | None], None]


def cause_of(error: BaseException) -> str:
    """What the other side did, in words for an engineer."""
    while isinstance(error, BaseExceptionGroup):
        error = error.exceptions[0]
    if isinstance(error, ConnectionResetError | BrokenPipeError):
        return say("the connection was reset")
    if isinstance(error, ConnectionRefusedError):
        return say("the connection was refused")
    if isinstance(error, TimeoutError):
        return say("no answer")
    if isinstance(error, ssl.SSLError | socket.gaierror):
        return str(error)
    if isinstance(error, OSError) and error.errno:
        return os.strerror(error.errno)
    if isinstance(error, ConnectionError | EOFError):
        return say("the connection was closed")
    return message_of(error) or repr(error)


async def keep_connected(session: Callable[[], Awaitable[None]], on_state: OnState) -> None:
    """The first new call follows at once, so that no value turns stale over a single reset."""
    pause_s = _FIRST_RETRY_S
    while True:
        began = time.monotonic()
        try:
            await session()
        except Exception as error:  # a malformed frame arrives as any kind of error
            on_state(cause_of(error))
        if time.monotonic() - began > _LAST_RETRY_S:
            pause_s = _FIRST_RETRY_S
        await asyncio.sleep(pause_s)
        pause_s = min(2 * pause_s, _LAST_RETRY_S)


def _note_loss(connection: Any, losses: list[Exception]) -> None:
    """hat-drivers drops the system's reason for a lost connection, so it is picked up below."""
    with contextlib.suppress(AttributeError):
        protocol = connection._conn._transport._conn._protocol
        lose = protocol.connection_lost

        def connection_lost(error: Exception | None) -> None:
            losses.extend([error] if error else [])
            lose(error)

        protocol.connection_lost = connection_lost


@contextlib.asynccontextmanager
async def over_104(remote: Remote, base: Path) -> AsyncIterator[Any]:
    tls = {"ssl": remote.tls.context(base, is_server=False)} if remote.tls else {}
    async with asyncio.timeout(remote.timers.t0):
        connection = await iec104.connect(
            net.TcpAddress(remote.host, remote.port or 2404), **remote.timers.arguments(), **tls
        )
    losses: list[Exception] = []
    _note_loss(connection, losses)
    try:
        async with connection:
            yield connection
    except Exception:
        if losses:
            raise losses[0] from None
        raise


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


def refusal_in(message: Any) -> str | None:
    """The station's answer to a command or an interrogation, if that is no."""
    cause = getattr(message.cause, "value", message.cause)
    if cause in _UNKNOWN:
        return say(
            "negative confirmation, cause {cause} ({meaning})", cause=cause, meaning=_UNKNOWN[cause]
        )
    if message.is_negative_confirm:
        return say("negative confirmation, cause {cause}", cause=cause)
    return None


def refused_interrogation(messages: list[Any]) -> str | None:
    answers = (refusal_in(own) for own in messages if isinstance(own, iec104.InterrogationMsg))
    return next(filter(None, answers), None)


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
            logged = None
            while True:
                messages = await connection.receive()
                if (why := refused_interrogation(messages)) and why != logged:
                    log.warning("The source %s refuses the interrogation: %s.", source.name, why)
                    logged = why
                on_values(values_in(messages, source.common_address))

    await keep_connected(session, on_state)
