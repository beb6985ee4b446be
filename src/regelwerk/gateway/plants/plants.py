"""The plants as control sees them, and the one way by which set points reach them."""

import asyncio
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from regelwerk.gateway._values import Flags, Values, first_of, is_stopped, known, limits
from regelwerk.gateway.plants.guard import Guard
from regelwerk.gateway.plants.readings import Readings
from regelwerk.gateway.setup.config import Config
from regelwerk.gateway.setup.pool import POWER, RESERVE, WRITTEN, Pool
from regelwerk.language import say, sentences
from regelwerk.signals.log.slab import Floats
from regelwerk.telecontrol.points import Point
from regelwerk.telecontrol.wiring import Answer, Outcome, Wiring

# Or a plant that takes zero, and nothing else, would get its share back every other second.
_REST_S = 60.0
_COMMAND_HOLDS_S = 5.0
_REWRITTEN_WITHIN_S = 3.0
_POINT, _RAMP = "operating_point_mw", "ramp_mw_per_s"


class _Command(NamedTuple):
    """What `Guard.release` needs, for every unit."""

    wanted: Floats
    low: Floats
    high: Floats
    ramp: Floats
    measured: Floats
    may_stop: Flags


class Plants:
    """`ticks` is a clock in seconds that never jumps. `down` has each device that cannot be
    reached, since when, and why."""

    def __init__(self, pool: Pool, config: Config, ticks: Callable[[], float]) -> None:
        self._config, self._ticks, count = config, ticks, len(pool)
        self.readings = Readings(pool, config.stale_s, ticks)
        self._takes_power = pool.is_read(POWER)
        self.is_writable = self._takes_power | pool.is_read(RESERVE)
        self.down: dict[str, tuple[float, str]] = {}
        self._memory_s, self._started = config.stale_s + _REWRITTEN_WITHIN_S, ticks()
        self._taken_mw, self._taken_reserve = np.full(count, np.nan), np.full(count, np.nan)
        self._taken_at, self._rests_from = np.full(count, -np.inf), np.full(count, -np.inf)
        self._troubled: dict[Point, tuple[float, Answer]] = {}
        self._answers: dict[tuple[int, str], tuple[float, str]] = {}
        self._last_known: dict[str, Floats] = {}
        self._commands: dict[str, _Command] = {}
        self._commanded_at, self._point = -math.inf, np.full(count, np.nan)
        self._wakers: list[asyncio.Event] = []
        self._behind: dict[str, list[int]] = {}

    def in_hand(self, values: Values) -> Flags:
        """The units that take their set points. Trouble is ridden through for `stale_s`."""
        now, stale_s = self._ticks(), self._config.stale_s
        flags = now - self._taken_at <= self._memory_s
        for point, (since, answer) in self._troubled.items():
            if now - since > stale_s:
                flags[point.unit] = False
                if answer.outcome is Outcome.REFUSED:
                    self._rests_from[point.unit] = now
        for device, (since, _) in self.down.items():
            units = self._behind[device]
            flags[units] &= ~np.isnan(values["actual_mw"][units]) & (now - since <= stale_s)
        return np.asarray(flags & ~(self._takes_power & np.isnan(values[_POINT])))

    @property
    def are_resting(self) -> Flags:
        return np.asarray(self._ticks() - self._rests_from < _REST_S)

    def expected_mw(self, values: Values) -> Floats:
        """The power that each unit was last told to give."""
        return np.asarray(self._taken_mw + np.where(self._takes_power, 0, values[_POINT]))

    def hanging_mw(self, values: Values) -> Floats:
        """The reserve on which each unit stays without new set points, until it falls back."""
        silent_s = self._ticks() - np.maximum(self._taken_at, self._started)
        return np.where(silent_s > first_of(values, "fallback_s"), 0, self._taken_reserve)

    def cut_mw(self, reserve: Floats, values: Values) -> Floats:
        """What the guard takes from each unit's power because a limit has passed its operating
        point. The unit then gives what it is told, so no measurement would show the gap."""
        point, (low, high) = values[_POINT], limits(values)
        over = np.fmin(high - point - np.minimum(reserve, 0), 0) * (point > high)
        under = np.fmax(low - point - np.maximum(reserve, 0), 0) * (point < low)
        return np.where(self._takes_power & ~is_stopped(values), over + under, 0)

    def why_failed(self, unit: int, values: Values) -> str:
        signal, sentence = self.readings.why_lacking(unit, values) or (
            "",
            say("It takes no set point."),
        )
        at, answer = self._answers.get((unit, signal), (-math.inf, ""))
        read_at = self.readings.read_at[signal][unit] if signal in self.readings.read_at else None
        if at < (self._ticks() - _REST_S if read_at is None else read_at):
            return sentence  # that answer belongs to an earlier trouble
        return sentences(sentence, answer and say("The last answer: {answer}.", answer=answer))

    def ramps(self, values: Values) -> Floats:
        """In MW a second. One that is read and stale stays as it was; it is never no limit."""
        ramp = first_of(values, _RAMP)
        return known(self._kept(_RAMP, ramp), np.where(self._is_read(_RAMP), 0, np.inf))

    def _is_read(self, *names: str) -> Flags:
        flags = np.zeros(len(self._point), bool)
        for name, own in self.readings.is_read.items():
            if name.endswith(names):
                flags |= own
        return flags

    def _kept(self, name: str, own: Floats) -> Floats:
        """A bound that is read holds its last good value while it is unknown."""
        before = np.where(self._is_read(name), self._last_known.get(name, np.nan), np.nan)
        self._last_known[name] = known(own, before)
        return self._last_known[name]

    def command(self, reserve: Floats, values: Values) -> None:
        point, actual, ramp = values[_POINT], values["actual_mw"], self.ramps(values)
        low, high = (
            known(self._kept(name, own), np.where(self._is_read(name), np.nan, unlimited))
            for name, own, unlimited in zip(
                ("min_mw", "max_mw"), limits(values), (-np.inf, np.inf), strict=True
            )
        )
        # Zero is always allowed: as a reserve, and as the power of a unit that is to stand still.
        self._point = self._kept(_POINT, point)
        self._commands = {
            RESERVE: _Command(
                reserve,
                np.fmin(low - self._point, 0),
                np.fmax(high - self._point, 0),
                ramp,
                actual - point,
                np.zeros(len(point), bool),
            ),
            POWER: _Command(point + reserve, low, high, ramp, actual, point == 0),
        }
        self._commanded_at = self._ticks()
        for waker in self._wakers:
            waker.set()

    def withdraw(self) -> None:
        """Nothing more is written."""
        self._commanded_at = -math.inf

    def wiring(self, device: str, points: list[Point]) -> Wiring:
        reads = [point for point in points if point.signal not in WRITTEN]
        writes = [p for p in points if p.signal in WRITTEN and self._config.write_to_plants]
        self._behind[device] = [point.unit for point in writes]
        guards = {
            (p.unit, p.signal): Guard(self._memory_s, self._config.longest_step_s, p.step)
            for p in writes
        }
        latest, read_at, ticks = self.readings.latest, self.readings.read_at, self._ticks

        def on_value(point: Point, value: float) -> None:
            latest[point.signal][point.unit], read_at[point.signal][point.unit] = value, ticks()

        def on_unread(point: Point, why: str) -> None:
            self._answers[point.unit, point.signal] = ticks(), why

        def wanted(point: Point) -> float:
            """Nothing once control has stopped, so that the plant's watchdog can act."""
            if (now := ticks()) - self._commanded_at >= _COMMAND_HOLDS_S:
                return math.nan
            unit = point.unit
            mw, low, high, ramp, measured, may_stop = self._commands[point.signal]
            return guards[unit, point.signal].release(
                mw.item(unit),
                low.item(unit),
                high.item(unit),
                ramp.item(unit),
                measured.item(unit),
                now,
                may_stop.item(unit),
            )

        def on_written(point: Point, answer: Answer) -> None:
            self._note(point, answer, guards[point.unit, point.signal])

        def on_state(why_down: str | None) -> None:
            if why_down is None:
                self.down.pop(device, None)
                return
            self.down[device] = self.down.get(device, (ticks(),))[0], why_down
            self._answers |= {(point.unit, point.signal): (ticks(), why_down) for point in reads}

        self._wakers.append(waker := asyncio.Event())
        return Wiring(reads, writes, on_value, wanted, on_written, on_state, waker, on_unread)

    def _note(self, point: Point, answer: Answer, guard: Guard) -> None:
        unit, now = point.unit, self._ticks()
        if answer.outcome is not Outcome.TAKEN:
            if answer.outcome is Outcome.UNSETTLED:
                guard.unsettled()
            elif not guard.awaits_answer:  # IEC 104 may confirm a command, and then end it badly
                guard.forget()
                self._rests_from[unit] = now
            self._troubled[point] = self._troubled.get(point, (now,))[0], answer
            self._answers[unit, ""] = now, answer.why
            return
        guard.taken()
        if self._troubled:
            self._troubled.pop(point, None)
        self._taken_at[unit] = now
        if point.signal == POWER:
            self._taken_mw[unit] = answer.value
            self._taken_reserve[unit] = answer.value - self._point[unit]
        elif not self._takes_power[unit]:
            self._taken_mw[unit] = self._taken_reserve[unit] = answer.value

    def advance(self, planned: Values) -> None:
        """Real plants move by themselves."""
