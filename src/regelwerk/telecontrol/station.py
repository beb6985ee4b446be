"""The IEC 60870-5-104 station that the TSO calls: CH-PQ §16.1.3."""

import asyncio
import contextlib
import logging
import math
import time
from collections.abc import Callable, Collection, Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from hat.drivers import net
from hat.drivers.iec104.encoder import Encoder
from hat.drivers.iec60870 import apci
from numpy.typing import NDArray

from regelwerk.language import say
from regelwerk.telecontrol import _asdu
from regelwerk.telecontrol.peers import cannot_listen, is_listed
from regelwerk.telecontrol.settings import StationSettings
from regelwerk.timegrid import find_zone

log = logging.getLogger("regelwerk.link")
_MOST_PEERS = 8
_LOG_EVERY_S = 60
_INTERROGATION, _READ, _CLOCK, _TEST = 100, 102, 103, 107
_TAGGED_SET_POINTS = (61, 62, 63)
_SET_POINTS = (48, 49, 50, *_TAGGED_SET_POINTS)
_ACTIVATION, _CONFIRMATION, _DEACTIVATION, _TERMINATION = 6, 7, 8, 10
_NEGATIVE, _IS_TEST = 0x40, 0x80
_UNKNOWN_TYPE, _UNKNOWN_CAUSE, _UNKNOWN_STATION, _UNKNOWN_OBJECT = (
    _NEGATIVE | n for n in range(44, 48)
)
_BROADCAST = 0xFFFF
# Called with the address, the value, and whether the connection that brought it is still open.
# It may return why it refuses the value.
OnCommand = Callable[[int, float, Callable[[], bool]], str | None]


class Station:
    """Values that are not published again within `stale_s` turn invalid.

    `on_refused` hears the address of each command that is refused, and why. `seconds` is the clock
    that commands' time tags are held against.
    """

    def __init__(
        self,
        settings: StationSettings,
        addresses: NDArray[np.int64],
        is_single: NDArray[np.bool_],
        stale_s: float = math.inf,
        commands: Collection[int] = (),
        on_command: OnCommand | None = None,
        *,
        on_refused: Callable[[int, str], None] | None = None,
        seconds: Callable[[], float] = time.time,
    ) -> None:
        self._on_refused, self._seconds, self._logged_at = on_refused, seconds, -math.inf
        self._settings, self._addresses, self._is_single = settings, addresses, is_single
        self._stale_s, self._commands, self._on_command = stale_s, commands, on_command
        self._zone, self._encoder = find_zone(settings.timezone), Encoder()
        self._values, self._measured_at, self._published = (
            np.full(len(addresses), np.nan),
            time.time(),
            -math.inf,
        )
        self._wakers: dict[Any, asyncio.Event] = {}
        self._refused = ""

    async def start(self, base: Path) -> None:
        own = self._settings
        tls = (
            {"ssl": own.tls.context(base, is_server=True), "ssl_handshake_timeout": own.timers.t0}
            if own.tls
            else {}
        )
        try:
            self._server = await apci.listen(
                self._serve, net.TcpAddress(own.host, own.port), **own.timers.arguments(), **tls
            )
        except OSError as error:
            raise cannot_listen(own.host, own.port, error) from None

    async def close(self) -> None:
        await self._server.async_close()

    @property
    def port(self) -> int:
        return int(self._server.info.addresses[0].port)

    @property
    def peers(self) -> list[str]:
        """Those that have started the transfer of data."""
        return [peer.info.remote_addr.host for peer in self._wakers if peer.is_enabled]

    def publish(self, values: NDArray[np.float64], seconds: float) -> None:
        self._values, self._measured_at, self._published = values, seconds, time.monotonic()
        for waker in self._wakers.values():
            waker.set()

    def _current(self) -> NDArray[np.float64]:
        is_stale = time.monotonic() - self._published > self._stale_s
        return np.full(len(self._values), np.nan) if is_stale else self._values

    def _frames(
        self, which: NDArray[np.bool_], values: NDArray[np.float64], cause: int, originator: int = 0
    ) -> Iterator[bytes]:
        is_tagged = cause == _asdu.SPONTANEOUS and self._settings.time_tags
        tag = _asdu.time_tag(self._measured_at, self._zone) if is_tagged else b""
        for is_single in (False, True):
            own = which & (self._is_single == is_single)
            own_cause = _asdu.BACKGROUND if is_single and cause == _asdu.PERIODIC else cause
            yield from _asdu.measured(
                self._addresses[own],
                values[own],
                is_single,
                own_cause,
                self._settings.common_address,
                tag,
                originator,
            )

    async def _serve(self, peer: Any) -> None:
        host = peer.info.remote_addr.host
        if not is_listed(host, self._settings.peers) or len(self._wakers) >= _MOST_PEERS:
            peer.close()
            if host != self._refused:
                log.warning(
                    "A connection from %s was refused: it is not listed, or one too many.", host
                )
            self._refused = host
            return
        log.info("%s has connected.", host)
        waker = self._wakers[peer] = asyncio.Event()
        sending = asyncio.Lock()
        peer.register_enabled_cb(lambda _: waker.set())
        peer.async_group.spawn(self._keep_sending, peer, waker, sending)
        try:
            with contextlib.suppress(ConnectionError):
                while True:
                    request = bytes(await peer.receive())
                    if peer.is_enabled:
                        await _send(peer, sending, self._answers(request, peer))
        except Exception as error:  # whatever the decoder makes of a malformed frame
            log.warning("%s sent a malformed frame: %r", host, error)
        finally:
            del self._wakers[peer]
            peer.close()
            log.info("%s is disconnected.", host)

    async def _keep_sending(self, peer: Any, waker: asyncio.Event, sending: asyncio.Lock) -> None:
        """A slow peer gets the latest values when it is ready, never a queue of old ones."""
        sent, due = self._current(), time.monotonic()
        with contextlib.suppress(ConnectionError):
            while True:
                with contextlib.suppress(TimeoutError):
                    async with asyncio.timeout(
                        min(1, max(0, due - time.monotonic())) if peer.is_enabled else None
                    ):
                        await waker.wait()
                waker.clear()
                if not peer.is_enabled:
                    continue
                async with sending:
                    values = self._current()
                    has_moved = (values != sent) & (
                        abs(values - sent) >= self._settings.threshold - 1e-9
                    )
                    changed = has_moved | (np.isnan(values) != np.isnan(sent))
                    frames, sent = (
                        list(self._frames(changed, values, _asdu.SPONTANEOUS)),
                        np.where(changed, values, sent),
                    )
                    if (now := time.monotonic()) >= due:
                        frames += self._frames(np.ones(len(values), bool), values, _asdu.PERIODIC)
                        due = max(due + self._settings.cyclic_s, now)
                    for frame in frames:
                        await peer.send(frame)
                await peer.drain()

    def _answers(self, request: bytes, peer: Any) -> Iterator[bytes]:
        if len(request) < 9:
            raise ValueError("the ASDU is cut short")
        kind, cause, station = request[0], request[2] & 0x3F, int.from_bytes(request[4:6], "little")
        address, own = int.from_bytes(request[6:9], "little"), self._settings.common_address

        def mirrored(cause: int) -> bytes:
            common = own if station == _BROADCAST else station
            return (
                request[:2]
                + bytes([cause | request[2] & _IS_TEST, request[3]])
                + common.to_bytes(2, "little")
                + request[6:]
            )

        if kind not in (_INTERROGATION, _READ, _CLOCK, _TEST, *_SET_POINTS):
            yield mirrored(_UNKNOWN_TYPE)
            return
        (message,) = self._encoder.decode(request)
        if station != own and (station != _BROADCAST or kind not in (_INTERROGATION, _CLOCK)):
            yield mirrored(_UNKNOWN_STATION)
        elif kind == _READ and cause == _asdu.REQUESTED:
            found = self._frames(
                self._addresses == address, self._current(), _asdu.REQUESTED, request[3]
            )
            yield next(found, mirrored(_UNKNOWN_OBJECT))
        elif cause != _ACTIVATION:
            yield mirrored(_DEACTIVATION + 1 if cause == _DEACTIVATION else _UNKNOWN_CAUSE)
        elif kind == _INTERROGATION and message.request == _asdu.INTERROGATED:
            yield mirrored(_CONFIRMATION)
            yield from self._frames(
                np.ones(len(self._addresses), bool), self._current(), _asdu.INTERROGATED, request[3]
            )
            yield mirrored(_TERMINATION)
        elif kind not in _SET_POINTS:
            # There are no groups, and the host's clock is not ours to set.
            yield mirrored(_CONFIRMATION | _NEGATIVE * (kind != _TEST))
        elif address not in self._commands or self._on_command is None:
            yield mirrored(_UNKNOWN_OBJECT)
        else:
            tag = request[-7:] if kind in _TAGGED_SET_POINTS else None
            yield from map(mirrored, self._commanded(message, tag, peer, self._on_command))

    def _commanded(
        self, message: Any, tag: bytes | None, peer: Any, on_command: OnCommand
    ) -> list[int]:
        """Hands a set point on, and returns the causes to answer with."""
        address, value = message.io_address, _asdu.number_of(message.command)
        is_executed = not (message.command.select or message.is_test)
        why = self._untimely(tag)
        if why is None and is_executed:
            # One that is no number is handed on too, since it shows that the source has failed.
            why = on_command(address, value, lambda: peer.is_open)
        if why is None and math.isnan(value):
            why = say("its value is not a number")
        if why is None:
            return [_CONFIRMATION, _TERMINATION] if is_executed else [_CONFIRMATION]
        if time.monotonic() - self._logged_at >= _LOG_EVERY_S:
            self._logged_at = time.monotonic()
            log.warning("The command for address %d was refused: %s.", address, why)
        if self._on_refused:
            self._on_refused(address, why)
        return [_CONFIRMATION | _NEGATIVE]

    def _untimely(self, tag: bytes | None) -> str | None:
        own = self._settings
        if tag is None:
            return say("it has no time tag") if own.require_time_tags else None
        return _asdu.objection_to(tag, self._seconds(), self._zone, own.time_tag_tolerance_s)


async def _send(peer: Any, sending: asyncio.Lock, frames: Iterable[bytes]) -> None:
    """One after the other, so that an older value never overtakes a newer one."""
    async with sending:
        for frame in frames:
            await peer.send(frame)
