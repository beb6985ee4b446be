"""Associations with the TSO, which either side may open: CH-PQ §16.2.1."""

import asyncio
import contextlib
import logging
import math
import socket
import threading
import time
from collections.abc import Sequence
from concurrent.futures import Future
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np
from hat.drivers import mms, net
from numpy.typing import NDArray

from regelwerk.telecontrol.peers import cannot_listen, is_listed
from regelwerk.telecontrol.tase2.association import Association
from regelwerk.telecontrol.tase2.board import Board
from regelwerk.telecontrol.tase2.names import mms_names
from regelwerk.telecontrol.tase2.settings import SHORTEST_MESSAGE, Remote, Selectors, Tase2Settings
from regelwerk.telecontrol.tase2.stack import negotiated_bytes, screen_requests, transport_of
from regelwerk.telecontrol.tase2.watching import LOOK_S

log = logging.getLogger("regelwerk.link")
_MOST_PEERS = 8
# Short queues, so that little that is old waits for a slow peer.
_QUEUES = {f"{layer}_send_queue_size": 4 for layer in ("acse", "copp", "cosp", "cotp")}
_SEND_BUFFER = 64 * 1024


class Tase2Server:
    """It has a thread of its own, since MMS is slow to encode and the cycle must not wait."""

    def __init__(
        self,
        settings: Tase2Settings,
        provider: str,
        names: Sequence[str],
        is_single: Sequence[bool],
        stale_s: float = math.inf,
    ) -> None:
        self._settings, self.domain = settings, settings.domain_of(provider)
        self._board = Board(mms_names(names), is_single, stale_s)
        self._associations: dict[Any, Association] = {}
        self._stop, self._complaint = threading.Event(), ""
        self.port = 0

    @property
    def peers(self) -> list[str]:
        """Those that take any signal."""
        served = self._associations.copy().items()
        return [peer.info.remote_addr.host for peer, own in served if own.is_served]

    def publish(self, values: NDArray[np.float64], seconds: float) -> None:
        self._board.publish(values, seconds)

    async def start(self, base: Path) -> None:
        started: Future[None] = Future()
        self._thread = threading.Thread(
            target=lambda: asyncio.run(self._run(started)), name="tase2", daemon=True
        )
        self._thread.start()
        await asyncio.wrap_future(started)

    async def close(self) -> None:
        self._stop.set()
        await asyncio.to_thread(self._thread.join, 5)

    async def _run(self, started: Future[None]) -> None:
        own = self._settings
        try:
            server = await self._listen() if own.listen else None
        except Exception as error:
            started.set_exception(error)
            return
        calling = asyncio.create_task(self._keep_calling())
        started.set_result(None)
        while not self._stop.is_set():
            await asyncio.sleep(LOOK_S)
        peers = list(self._associations)
        calling.cancel()
        if server:
            server.close()
        await asyncio.gather(*(_ended(peer, 1) for peer in peers))

    async def _listen(self) -> Any:
        own = self._settings
        try:
            server = await mms.listen(
                self._accept, net.TcpAddress(own.host, own.port), self._answer, _ignore, **_QUEUES
            )
        except OSError as error:
            raise cannot_listen(own.host, own.port, error) from None
        self.port = int(server.info.addresses[0].port)
        return server

    def _complain(self, text: str) -> None:
        if text != self._complaint:
            log.warning("TASE.2: %s", text)
        self._complaint = text

    def _answer(self, peer: Any, request: Any) -> Any:
        if peer not in self._associations:
            return mms.AccessError.OBJECT_ACCESS_DENIED
        answer = self._associations[peer].answer(request)
        if refusal := _refusal(request, answer):
            self._complain(f"{peer.info.remote_addr.host} was refused its {refusal}.")
        return answer

    async def _accept(self, peer: Any) -> None:
        host = peer.info.remote_addr.host
        if not is_listed(host, self._settings.peers):
            self._complain(f"{host} was refused: it is not among the peers.")
        elif len(self._associations) >= _MOST_PEERS:
            self._complain(f"{host} was refused: {_MOST_PEERS} associations are open already.")
        else:
            await self._serve(peer)
            return
        await _ended(peer, 1)

    async def _keep_calling(self) -> None:
        """The remotes in turn, while the TSO has no association with us."""
        own = self._settings
        for place, remote in cycle(enumerate(own.remotes, 1)):
            if not self._associations:
                await self._call(remote)
            if place == len(own.remotes):
                await asyncio.sleep(own.initiate_delay_s)

    async def _call(self, remote: Remote) -> None:
        own = self._settings
        try:
            async with asyncio.timeout(own.initiate_timeout_s):
                peer = await mms.connect(
                    net.TcpAddress(remote.host, remote.port),
                    own.message_bytes,
                    self._answer,
                    _ignore,
                    **_address("local", own.local),
                    **_address("remote", remote),
                    **_QUEUES,
                )
        except Exception as error:  # hat-drivers raises plain exceptions for a refusal
            self._complain(f"{remote.host}, port {remote.port} cannot be called: {error!r}.")
            return
        peer.async_group.spawn(self._keep_asking, peer)
        await self._serve(peer)

    async def _keep_asking(self, peer: Any) -> None:
        """The heartbeat. Only a peer that we called is sure to answer requests."""
        own = self._settings
        try:
            while True:
                await asyncio.sleep(own.heartbeat_s)
                async with asyncio.timeout(own.conclude_timeout_s):
                    await peer.send_confirmed(mms.IdentifyRequest())
        except TimeoutError:
            self._complain(f"{peer.info.remote_addr.host} does not answer the heartbeat.")
            peer.close()
        except ConnectionError:
            pass

    async def _serve(self, peer: Any) -> None:
        host, own = peer.info.remote_addr.host, self._settings
        size = min(own.message_bytes, negotiated_bytes(peer) or own.message_bytes)
        own = own.model_copy(update={"message_bytes": max(size, SHORTEST_MESSAGE)})
        association = self._associations[peer] = Association(self._board, own, self.domain)
        screen_requests(peer, lambda what: self._complain(f"{host} was refused its {what}."))
        log.info("TASE.2: %s is associated.", host)
        self._complaint = ""
        try:
            if transport := transport_of(peer):
                _set_up(transport.get_extra_info("socket"), own)
                await self._keep_reporting(peer, association, transport)
        except TimeoutError:
            self._complain(f"{host} has taken nothing for {own.conclude_timeout_s:g} s.")
        except OSError:
            pass
        finally:
            del self._associations[peer]
            log.info("TASE.2: %s is disconnected.", host)
            await _ended(peer, min(1, own.conclude_timeout_s))

    async def _keep_reporting(self, peer: Any, association: Association, transport: Any) -> None:
        """A slow peer gets the latest values when it is ready. One that stalls times out."""
        patience_s, free_at = self._settings.conclude_timeout_s, time.monotonic()
        while peer.is_open:
            if not transport.get_write_buffer_size():
                free_at = time.monotonic()
                async with asyncio.timeout(patience_s):
                    for report in association.reports():
                        await peer.send_unconfirmed(report)
            elif time.monotonic() - free_at > patience_s:
                raise TimeoutError
            await asyncio.sleep(LOOK_S)


def _ignore(peer: Any, unconfirmed: Any) -> None:
    """Such as the acknowledgement of a critical report."""


def _address(side: str, own: Selectors) -> dict[str, Any]:
    selectors = {"psel": own.psel, "ssel": own.ssel, "tsel": own.tsel}
    address: dict[str, Any] = {k: int(text.replace(" ", ""), 16) for k, text in selectors.items()}
    address["ap_title"] = own.ap_title and tuple(map(int, own.ap_title.split(".")))
    address["ae_qualifier"] = own.ae_qualifier
    return {f"{side}_{name}": value for name, value in address.items()}


def _refusal(request: Any, answer: Any) -> str | None:
    """For the log: the service, the first object that was refused, and why."""
    subject, why = request[0] if request else None, answer
    if isinstance(answer, mms.ReadResponse | mms.WriteResponse):
        for place, result in enumerate(answer.results):
            if isinstance(result, mms.DataAccessError):
                subject, why = getattr(list(request[0])[place], "name", None), result
                break
    if not isinstance(why, mms.Error | mms.DataAccessError):
        return None
    what = f" of {'/'.join(subject)!r:.80}" if isinstance(subject, mms.ObjectName) else ""
    return f"{type(request).__name__}{what}: {why.name}"


def _set_up(stream: socket.socket, own: Tase2Settings) -> None:
    """TCP's keep-alive finds a peer that has vanished while nothing is due."""
    stream.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SEND_BUFFER)
    stream.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    every_s, patience_ms = math.ceil(own.heartbeat_s), round(1000 * own.conclude_timeout_s)
    wanted = {"TCP_KEEPIDLE": every_s, "TCP_KEEPINTVL": every_s, "TCP_USER_TIMEOUT": patience_ms}
    for name, value in wanted.items():
        if hasattr(socket, name):  # not every system has them
            stream.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)


async def _ended(peer: Any, patience_s: float) -> None:
    transport = transport_of(peer)
    peer.close()
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(patience_s):
            await peer.wait_closed()
    if transport:
        transport.abort()
