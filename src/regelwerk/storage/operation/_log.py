"""A plant's log on one grid, held against the same books as a simulation."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from regelwerk.language import say
from regelwerk.language.options import option
from regelwerk.results import Input, InputError
from regelwerk.rulebooks import StorageRules
from regelwerk.storage.model import _kernel as kernel
from regelwerk.storage.model._kernel import Floats
from regelwerk.storage.model._plant import fcr_plant
from regelwerk.storage.model._run import Run
from regelwerk.storage.model._scans import find_alerts
from regelwerk.storage.model.battery import Battery
from regelwerk.storage.model.prepared_record import POSSIBLE_HZ
from regelwerk.storage.operation.columns import LOG, POSSIBLE_PCT, POWER, SOC
from regelwerk.tables.fields import FREQUENCY, LAYOUT_NAMES, Field, Progress, ReadLog, ReadOptions
from regelwerk.tables.series.quality import runs
from regelwerk.tables.series.read import Data, read_blocks
from regelwerk.tables.series.record import MISSING, PER_UNIT, Counts, Record, read_record

_MIDDLE_PCT = sum(POSSIBLE_PCT) / 2
_POSSIBLE_MW = (-2e4, 2e4)
_ROUNDINGS_PCT = (1, 0.5, 0.1, 0.01)
_TICKS_AT_ONCE = 900_000


@dataclass(frozen=True)
class PlantLog:
    """`record` is the frequency. Its quality counts a tick as missing if it has no charge."""

    record: Record
    charge: Counts
    power: Counts | None
    charge_step_ms: int
    rounding: float  # of the charge, as a fraction

    def soc(self, start: int = 0, end: int | None = None) -> Floats:
        part = self.charge[start:end]
        return np.where(part == MISSING, np.nan, (part / PER_UNIT + _MIDDLE_PCT) / 100)

    def power_mw(self, start: int = 0, end: int | None = None) -> Floats:
        part = self.charge[start:end] if self.power is None else self.power[start:end]
        return np.where((part == MISSING) | (self.power is None), np.nan, part / PER_UNIT)


def read_log(data: Data, options: ReadOptions, progress: Progress) -> PlantLog:
    if isinstance(data, Iterator):  # it is read once for each column
        data = [Path(path) for path in data]

    def read(wanted: Field, possible: tuple[float, float]) -> Record:
        own = options.only([*LAYOUT_NAMES, wanted.name])
        return read_record(data, replace(wanted, required=True), possible, own, progress)

    blocks = read_blocks(data, LOG, options, ReadLog())
    powers = (block.values.get(POWER.name) for block in blocks)
    is_filled = [None if mw is None else not np.isnan(mw).all() for mw in powers]
    has_power = None not in is_filled and any(is_filled)
    parts = [read(FREQUENCY, POSSIBLE_HZ), read(SOC, POSSIBLE_PCT)]
    parts += [read(POWER, _POSSIBLE_MW)] if has_power else []
    tick_ms, start_ms = min(p.tick_ms for p in parts[:2]), min(p.start_ms for p in parts[:2])
    ticks = (max(p.time_ms(len(p.values)) for p in parts[:2]) - start_ms) // tick_ms
    frequency, charge, *power = (_on_grid(part, start_ms, tick_ms, ticks) for part in parts)
    starts, ends = runs((frequency == MISSING) | (charge == MISSING))
    gaps_s = (ends - starts) * tick_ms / 1000
    quality = replace(
        parts[0].quality,
        samples=min(part.quality.samples for part in parts[:2]),
        impossible=sum(part.quality.impossible for part in parts[:2]),
        blank=max(part.quality.blank for part in parts[:2]),
        conflicting_s=max(part.quality.conflicting_s for part in parts[:2]),
        gaps=len(gaps_s),
        missing_s=float(gaps_s.sum()),
        longest_gap_s=float(gaps_s.max(initial=0)),
        longest_gap_ms=start_ms + int(starts[gaps_s.argmax()]) * tick_ms if len(gaps_s) else None,
    )
    notes = tuple(dict.fromkeys(note for part in parts for note in part.notes))
    uses: dict[Input, dict[str, None]] = {}
    for source in (source for part in parts for source in part.inputs):
        uses.setdefault(source, {}).update(dict.fromkeys(source.read_as))
    inputs = tuple(replace(source, read_as=tuple(own)) for source, own in uses.items())
    record = replace(
        parts[0],
        start_ms=start_ms,
        tick_ms=tick_ms,
        values=frequency,
        quality=quality,
        notes=notes,
        inputs=inputs,
    )
    return PlantLog(record, charge, next(iter(power), None), parts[1].step_ms, _rounding(parts[1]))


def _on_grid(part: Record, start_ms: int, tick_ms: int, ticks: int) -> Counts:
    if (part.start_ms, part.tick_ms, len(part.values)) == (start_ms, tick_ms, ticks):
        return part.values
    own = (start_ms - part.start_ms + tick_ms * np.arange(ticks)) // part.tick_ms
    is_covered = (own >= 0) & (own < len(part.values))
    return np.where(is_covered, part.values.take(own, mode="clip"), np.int32(MISSING))


def _rounding(charge: Record) -> float:
    """The coarsest usual rounding that all values keep. Fractions are refused."""
    known = charge.values[charge.values != MISSING]
    if known.max() / PER_UNIT + _MIDDLE_PCT <= 1:
        raise InputError(
            say(
                "the charge never exceeds 1 %, so it seems to be a fraction. If so, give {option}",
                option=option("scales", 100, key=SOC.name),
            ),
            charge.inputs[0].name,
        )
    kept = (pct for pct in _ROUNDINGS_PCT if not (known % round(pct * PER_UNIT)).any())
    return next(kept, 0) / 100


class MeasuredRun(Run):
    """A run whose charge was measured, so that the checks of a simulation apply to it."""

    is_measured = True

    def __init__(self, battery: Battery, rules: StorageRules, log: PlantLog) -> None:
        record = log.record
        first = int(np.argmax(log.charge != MISSING))
        alerts = find_alerts(record.values, record.tick_ms, rules)
        plant = fcr_plant(battery.model_copy(update={"run_on": False}), rules, record)
        super().__init__(plant, record, alerts, float(log.soc(first, first + 1)[0]))
        self.log = log
        for start in range(0, len(record.values), _TICKS_AT_ONCE):
            self._book(self._state, self.quarters, start)
            self._saved.append(self._state.copy())

    def _book(
        self, state: NDArray[np.void], quarters: NDArray[np.void], start: int
    ) -> NDArray[np.void]:
        end = min(start + _TICKS_AT_ONCE, len(self.record.values))
        trace = np.zeros(end - start, kernel.TRACE)
        trace["stored"] = self.log.soc(start, end) * self.plant.energy
        trace["power"] = self.log.power_mw(start, end)
        trace["alert"] = np.searchsorted(self.alerts.ravel(), np.arange(start, end), "right") % 2
        kernel.book_measured(self.plant, state, self.record.values, quarters, start, trace)
        return trace

    def replay(self, start: int, end: int) -> Iterator[tuple[int, NDArray[np.void]]]:
        for block in range(start // _TICKS_AT_ONCE, -(-end // _TICKS_AT_ONCE)):
            first = block * _TICKS_AT_ONCE
            trace = self._book(self._saved[block].copy(), self.quarters.copy(), first)
            yield max(first, start), trace[max(0, start - first) : end - first]
