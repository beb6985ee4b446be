"""Joining the gateway to its connections, its files and the clock."""

import asyncio
import contextlib
import gc
import logging
import math
import threading
import time
from collections.abc import AsyncIterator, Callable, Coroutine
from functools import partial
from pathlib import Path
from typing import Any

from regelwerk.archive import reader
from regelwerk.archive.fault_report import STARTED, STOPPED
from regelwerk.archive.lock import sole_writer
from regelwerk.archive.writer import Writer
from regelwerk.gateway._health import Health
from regelwerk.gateway.control import by_hand
from regelwerk.gateway.cycle import Gateway
from regelwerk.gateway.forming.german import forming
from regelwerk.gateway.orders.tertiary import NOT_WRITING, Tertiary
from regelwerk.gateway.setup.config import Config
from regelwerk.gateway.setup.units import load_pool
from regelwerk.mail.post import ServerPost
from regelwerk.results import InputError
from regelwerk.telecontrol.client import follow
from regelwerk.telecontrol.devices import drive

log = logging.getLogger("regelwerk.link")
_LOOK_S = 0.5
_MAIL_S = 3.0


def _connections(gateway: Gateway) -> list[Coroutine[Any, Any, None]]:
    config, base = gateway.config, gateway.base

    def told(news: Callable[[Any], None], what: Any) -> None:
        news(what)
        with contextlib.suppress(Exception):  # the cycle meets the same error, and reports it
            gateway.on_signal()

    def on_device(name: str, why_down: str | None) -> None:
        gateway.faults.set(
            f"device {name}", why_down and f"The device {name} cannot be reached: {why_down}."
        )

    feeds = [feed for feed in gateway.selector.feeds if feed.source.protocol != "station"]
    work = [
        follow(f.source, base, partial(told, f.on_values), partial(told, f.on_state)) for f in feeds
    ]
    for device in (device for device in config.devices if device.name in gateway.pool.points):
        wiring = gateway.plants.wiring(
            gateway.pool.points[device.name],
            config.write_to_plants,
            partial(on_device, device.name),
        )
        work.append(drive(device, wiring, base))
    return work


def _open_archive(gateway: Gateway) -> Writer:
    root, now_ms = gateway.base / gateway.config.archive, round(1000 * gateway.clock.seconds())
    last = reader.state(root)
    writer = gateway.archive = Writer(
        root, gateway.config.days, gateway.faults.set, gateway.config.simulate
    )
    gateway.faults.note = writer.note
    if last is not None:
        writer.note({"at": last["time"], "cause": STOPPED, "text": "The gateway was not running."})
    writer.note({"at": now_ms, "cause": STARTED, "text": None})
    for entry in gateway.faults.standing:
        writer.note(entry | {"at": now_ms})
    return writer


@contextlib.asynccontextmanager
async def connected(gateway: Gateway) -> AsyncIterator[None]:
    config, tasks = gateway.config, list[asyncio.Task[None]]()
    config.check_tls(gateway.base)
    async with contextlib.AsyncExitStack() as stack:
        await gateway.station.start(gateway.base)
        stack.push_async_callback(gateway.station.close)
        stack.enter_context(sole_writer(gateway.base / config.archive))
        stack.callback(_open_archive(gateway).close)
        if own := config.activations:
            post = ServerPost(own.mail, gateway.base) if own.mail else None
            refusal = None if gateway.is_writing else NOT_WRITING
            gateway.tertiary = Tertiary(
                own, gateway.base, post, gateway.faults, gateway.clock.seconds, refusal
            )
        tasks += map(asyncio.create_task, _connections(gateway))
        try:
            yield
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)


async def _guarded(gateway: Gateway, cause: str, work: Callable[[], Any]) -> None:
    """Nothing that goes wrong in one round ends the next."""
    try:
        if asyncio.iscoroutine(outcome := work()):
            await outcome
        gateway.faults.set(cause, None)
    except InputError as error:
        gateway.faults.set(cause, f"What was read before still holds. {error}")
    except Exception as error:
        if cause not in (entry["cause"] for entry in gateway.faults.standing):
            log.exception("This is a fault in regelwerk.")
        gateway.faults.set(cause, f"The {cause} failed: {error!r}")


async def _repeat(
    gateway: Gateway, cause: str, work: Callable[[], Any], every_s: float = _LOOK_S
) -> None:
    while True:
        await _guarded(gateway, cause, work)
        await asyncio.sleep(every_s)


class _Tables:
    """They are read again once they have changed and then stood still for a moment."""

    def __init__(self, gateway: Gateway) -> None:
        self._gateway, config = gateway, gateway.config
        self._paths = [
            gateway.base / name for name in (config.units, config.schedule, config.awards) if name
        ]
        self._seen = self._read = self._stamps()
        self._refusal: InputError | None = None

    def _stamps(self) -> list[tuple[int, int]]:
        return [
            (p.stat().st_mtime_ns, p.stat().st_size) if p.exists() else (0, 0) for p in self._paths
        ]

    async def look(self) -> None:
        gateway, before, self._seen = (
            self._gateway,
            self._seen,
            await asyncio.to_thread(self._stamps),
        )
        if before == self._seen != self._read:
            self._read, self._refusal = self._seen, None
            try:
                pool = await asyncio.to_thread(load_pool, gateway.config, gateway.base)
                gateway.adopt(pool, await asyncio.to_thread(forming, pool, gateway.config))
                log.info("The tables were read again.")
            except InputError as error:
                self._refusal = error
            except Exception as error:  # or the next look would end the fault
                self._refusal = InputError(f"the tables cannot be read: {error!r}")
        if self._refusal:
            raise self._refusal.with_traceback(None)


async def serve(
    gateway: Gateway,
    config_file: Path,
    stop: threading.Event,
    on_cycle: Callable[[float], None] | None = None,
) -> None:
    manual = by_hand.file_of(config_file)
    gateway.set_by_hand(by_hand.read(manual))

    async def look_by_hand() -> None:
        gateway.set_by_hand(await asyncio.to_thread(by_hand.read, manual))

    async def look_at_config() -> None:
        """Whoever switches writing off must not have to know that the rest needs a restart."""
        found = await asyncio.to_thread(Config.load, config_file)
        if gateway.config.write_to_plants and not found.write_to_plants:
            gateway.stop_writing()
        is_halted = gateway.config.write_to_plants and not gateway.is_writing
        if is_halted or found.model_dump() != gateway.config.model_dump():
            stopped = "; nothing is written to the plants" * is_halted
            raise InputError(f"it was changed, and needs a restart{stopped}", str(config_file))

    def cycle(second: int) -> None:
        began = time.perf_counter()
        gateway.cycle(1000 * second)
        for observe in filter(None, (health.cycled, on_cycle)):
            observe(time.perf_counter() - began)

    async with connected(gateway):
        with contextlib.closing(Health(gateway)) as health:
            chores: dict[str, Callable[[], Any]] = {
                "manual setting": look_by_hand,
                "configuration": look_at_config,
                "tables": _Tables(gateway).look,
            }
            if gateway.tertiary:
                chores["order handling"] = partial(asyncio.to_thread, gateway.tertiary.step)
            tasks = [asyncio.create_task(_repeat(gateway, *chore)) for chore in chores.items()]
            if gateway.tertiary:
                mail = partial(asyncio.to_thread, gateway.tertiary.exchange_mail)
                tasks.append(asyncio.create_task(_repeat(gateway, "mail handling", mail, _MAIL_S)))
            log.info(
                "%d units; the station listens on port %d, and health on port %d.",
                len(gateway.pool),
                gateway.station.port,
                health.port,
            )
            while not stop.is_set():
                await asyncio.sleep(1.001 - time.time() % 1)
                await _guarded(gateway, "cycle", partial(cycle, math.floor(time.time() + 0.1)))
            for task in tasks:
                task.cancel()
            if gateway.config.write_to_plants:
                log.warning("The plants keep their last set points until their own watchdogs act.")


def run(config_file: Path, stop: threading.Event) -> None:
    gateway = Gateway(Config.load(config_file), config_file.parent)
    for note in gateway.pool.notes:
        log.warning("%s", note)
    if gateway.config.simulate:
        log.warning("The plants are simulated: no value that is sent was measured.")
    elif not gateway.config.write_to_plants:
        log.warning("Nothing is written to the plants until write_to_plants = true.")
    gc.freeze()  # or a full collection would pause a cycle
    asyncio.run(serve(gateway, config_file, stop))
