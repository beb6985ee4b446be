"""What joins a plant's connection to control, and when a set point is written."""

import asyncio
import contextlib
import math
import time
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass
from enum import Enum

from regelwerk.language import say
from regelwerk.telecontrol.client import OnState
from regelwerk.telecontrol.points import MisfitError, Point

AGAIN_S = 0.2
_REWRITE_S = 2.0  # so that a plant's own watchdog sees that we live


class Outcome(Enum):
    """After UNSETTLED the plant may or may not have the value: it was busy, silent or cut off."""

    TAKEN = "taken"
    REFUSED = "refused"
    UNSETTLED = "unsettled"


@dataclass(frozen=True)
class Answer:
    """`value` is the set point as it went on the wire, and `why` the device's own answer."""

    outcome: Outcome
    value: float
    why: str = ""


@dataclass(frozen=True)
class Wiring:
    """`wanted` is asked right before each write, and gives NaN for none. `changed` is set when a
    set point has moved. A read that fails gives no value, and `on_unread` hears why."""

    reads: Sequence[Point]
    writes: Sequence[Point]
    on_value: Callable[[Point, float], None]
    wanted: Callable[[Point], float]
    on_written: Callable[[Point, Answer], None]
    on_state: OnState
    changed: asyncio.Event
    on_unread: Callable[[Point, str], None] = lambda point, why: None


class NotTakenError(Exception):
    """The device has answered a request with something other than yes."""

    def __init__(self, outcome: Outcome, why: str) -> None:
        super().__init__(why)
        self.outcome, self.why = outcome, why


# Sends the number on the wire, and raises NotTakenError unless the device confirms it.
Write = Callable[[Point, float], Awaitable[None]]


async def keep_writing(wiring: Wiring, write: Write, at_once: int) -> None:
    """Each point has a task of its own, so that one that is refused holds up no other."""
    turn, wakers = asyncio.Semaphore(at_once), [asyncio.Event() for _ in wiring.writes]
    async with asyncio.TaskGroup() as tasks:
        for point, waker in zip(wiring.writes, wakers, strict=True):
            tasks.create_task(_keep_point(point, wiring, write, turn, waker))
        while True:
            await wiring.changed.wait()
            wiring.changed.clear()
            for waker in wakers:
                waker.set()


async def _keep_point(
    point: Point, wiring: Wiring, write: Write, turn: asyncio.Semaphore, waker: asyncio.Event
) -> None:
    last, due = math.nan, 0.0
    while True:
        outcome = None
        async with turn:
            waker.clear()
            value, now = wiring.wanted(point), time.monotonic()
            if math.isnan(value):
                last, due = value, now + _REWRITE_S
            elif value != last or now >= due:
                outcome = await _attempt(point, value, wiring, write)
                last = value if outcome is Outcome.TAKEN else math.nan
                due = now + _REWRITE_S
        if outcome is Outcome.UNSETTLED:
            await asyncio.sleep(AGAIN_S)
            continue
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(due - time.monotonic()):
                await waker.wait()


async def _attempt(point: Point, value: float, wiring: Wiring, write: Write) -> Outcome:
    outcome = Outcome.UNSETTLED
    why: str = say("the connection ended before the answer")
    try:
        number = point.number_for(value)
        value = point.value_of(number) if point.step else value
        await write(point, number)
        outcome, why = Outcome.TAKEN, ""
    except MisfitError as error:
        outcome, why = Outcome.REFUSED, error.args[0]
    except NotTakenError as error:
        outcome, why = error.outcome, error.why
    finally:
        wiring.on_written(point, Answer(outcome, value, why))
    return outcome
