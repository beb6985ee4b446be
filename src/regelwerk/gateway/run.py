"""Joining the gateway to its connections, its files and the clock."""

import asyncio
import contextlib
import gc
import logging
import math
import threading
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Coroutine
from functools import partial
from pathlib import Path
from typing import Any

from regelwerk.archive import reader
from regelwerk.archive.fault_report import STARTED, STOPPED
from regelwerk.archive.lock import sole_writer
from regelwerk.archive.writer import Writer
from regelwerk.gateway._files import Configuration, SetPoints, Tables
from regelwerk.gateway._health import Health
from regelwerk.gateway.control import by_hand
from regelwerk.gateway.cycle import Gateway
from regelwerk.gateway.orders.mailbox import Mailbox
from regelwerk.gateway.orders.tertiary import Tertiary
from regelwerk.gateway.setup.config import Config
from regelwerk.language import say
from regelwerk.mail.alerts import Alerts
from regelwerk.mail.post import ServerPost
from regelwerk.results import InputError
from regelwerk.telecontrol.client import follow
from regelwerk.telecontrol.devices import drive
from regelwerk.telecontrol.systemd import Watchdog

log = logging.getLogger("regelwerk.link")
_LOOK_S, _MAIL_S, _SAVE_S = 0.5, 3.0, 0.05
# It returns the fault that stands, if any.
Chore = Callable[[], Awaitable[str | None]]


def _connections(gateway: Gateway) -> list[Coroutine[Any, Any, None]]:
    def told(news: Callable[[Any], None], what: Any) -> None:
        news(what)
        with contextlib.suppress(Exception):  # the cycle meets the same error, and reports it
            gateway.on_signal()

    work = [
        follow(
            feed.source, gateway.base, partial(told, feed.on_values), partial(told, feed.on_state)
        )
        for feed in gateway.loop.feeds
        if feed.source.protocol != "station"
    ]
    for device in gateway.config.devices:
        if points := gateway.pool.points.get(device.name):
            work.append(
                drive(device, gateway.loop.plants.wiring(device.name, points), gateway.base)
            )
    return work


def _open_archive(gateway: Gateway) -> Writer:
    root, now_ms = gateway.base / gateway.config.archive, gateway.clock.ms()
    last = reader.state(root)
    writer = gateway.archive = Writer(
        root, gateway.config.days, gateway.faults.set, gateway.config.simulate
    )
    gateway.faults.note = writer.note
    if last is not None:
        writer.note(
            {"at": last["time"], "cause": STOPPED, "text": say("The gateway was not running.")}
        )
    writer.note({"at": now_ms, "cause": STARTED, "text": None})
    for entry in gateway.faults.standing:
        writer.note({**entry, "at": now_ms})
    return writer


@contextlib.asynccontextmanager
async def _running(work: list[Coroutine[Any, Any, None]]) -> AsyncIterator[None]:
    tasks = list(map(asyncio.create_task, work))
    try:
        yield
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)


@contextlib.asynccontextmanager
async def connected(
    gateway: Gateway, before: Callable[[], None] = lambda: None
) -> AsyncIterator[None]:
    """`before` is called once the archive is ours, and before any set point can come or go."""
    gateway.config.check_tls(gateway.base)
    async with contextlib.AsyncExitStack() as stack:
        for outlet in gateway.outlets.values():
            await outlet.start(gateway.base)
            stack.push_async_callback(outlet.close)
        stack.enter_context(sole_writer(gateway.base / gateway.config.archive))
        stack.callback(_open_archive(gateway).close)
        before()
        async with _running(_connections(gateway)):
            yield


async def _guarded(gateway: Gateway, cause: str, chore: Chore) -> None:
    """Nothing that goes wrong in one round ends the next."""
    try:
        gateway.faults.restate(cause, await chore())
    except InputError as error:
        gateway.faults.restate(cause, say("What was read before still holds. {why}", why=error))
    except Exception as error:
        if cause not in (entry["cause"] for entry in gateway.faults.standing):
            log.exception("This is a fault in regelwerk.")
        gateway.faults.set(cause, say("The task {task} failed: {why}", task=cause, why=repr(error)))


async def _repeat(gateway: Gateway, cause: str, chore: Chore, every_s: float) -> None:
    while True:
        await _guarded(gateway, cause, chore)
        await asyncio.sleep(every_s)


def _chores(
    gateway: Gateway, config_file: Path, stop: threading.Event
) -> dict[str, tuple[Chore, float]]:
    """By the cause of their faults, each with its pause."""

    async def look_by_hand() -> None:
        gateway.set_by_hand(await asyncio.to_thread(by_hand.read, by_hand.file_of(config_file)))

    look_s = min(_LOOK_S, gateway.config.cycle_s)
    chores: dict[str, tuple[Chore, float]] = {
        "manual setting": (look_by_hand, look_s),
        "configuration": (Configuration(gateway, config_file).look, look_s),
        "tables": (Tables(gateway).look, look_s),
    }
    if own := gateway.config.activations:
        tertiary = Tertiary(gateway.loop, gateway.base, gateway.faults)
        chores["order handling"] = partial(asyncio.to_thread, tertiary.step), look_s
        if own.mail:
            mailbox = Mailbox(tertiary, ServerPost(own.mail, gateway.base, stop), gateway.faults)
            chores["mail handling"] = partial(asyncio.to_thread, mailbox.exchange), _MAIL_S
    return chores


async def _keep_cycling(
    gateway: Gateway, stop: threading.Event, on_cycle: Callable[[float], None]
) -> None:
    """The signals are formed each second, and control runs between them if `cycle_s` says so."""
    cycle_s, formed = gateway.config.cycle_s, 0

    async def cycle() -> None:
        nonlocal formed
        began, second = time.perf_counter(), math.floor(time.time() + cycle_s / 10)
        if second == formed:
            gateway.control(gateway.clock.ms())
            return
        formed = second
        gateway.cycle(1000 * second)
        on_cycle(time.perf_counter() - began)

    while not stop.is_set():
        await asyncio.sleep(cycle_s + 0.001 - time.time() % 1 % cycle_s)
        await _guarded(gateway, "cycle", cycle)


async def serve(
    gateway: Gateway,
    config_file: Path,
    stop: threading.Event,
    on_cycle: Callable[[float], None] = lambda seconds: None,
) -> None:
    config, watchdog, set_points = gateway.config, Watchdog(), SetPoints(gateway)
    chores: dict[str, tuple[Chore, float]] = {"saving": (set_points.look, _SAVE_S)}

    def prepare() -> None:
        set_points.resume()
        chores.update(_chores(gateway, config_file, stop))
        gateway.set_by_hand(by_hand.read(by_hand.file_of(config_file)))

    def cycled(seconds: float) -> None:
        health.cycled(seconds)
        watchdog.feed()
        on_cycle(seconds)

    async with contextlib.AsyncExitStack() as stack:
        account = config.activations.mail if config.activations else None
        alerts = Alerts(config.alerts, gateway.base, f"regelwerk link {config.provider}", account)
        gateway.faults.push = stack.enter_context(contextlib.closing(alerts)).push
        await stack.enter_async_context(connected(gateway, prepare))
        health = stack.enter_context(contextlib.closing(Health(gateway)))
        work = [_repeat(gateway, cause, *own) for cause, own in chores.items()]
        await stack.enter_async_context(_running(work))
        ports = [
            f"{name} listens on port {o.port}" for name, o in gateway.outlets.items() if o.port
        ]
        log.info(
            "%d units; %s.",
            len(gateway.pool),
            ", ".join([*ports, f"health is on port {health.port}"]),
        )
        watchdog.ready()
        await _keep_cycling(gateway, stop, cycled)
        watchdog.stopping()
        gateway.loop.plants.withdraw()
        if config.write_to_plants:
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
