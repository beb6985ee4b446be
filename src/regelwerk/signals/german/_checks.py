"""What DE-PQ §2.12 and §5.1 demand of a log: allocation, anticipation and rounding."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from regelwerk.language import say
from regelwerk.results import Check, Status
from regelwerk.results.checks import against_limit
from regelwerk.rulebooks import SignalRules
from regelwerk.signals.german._rows import group_pools, total_pq
from regelwerk.signals.german.values import Flags, GermanValues
from regelwerk.signals.log.read import UnitLog
from regelwerk.signals.log.slab import NONE, Codes, Floats, of_subject
from regelwerk.tables.fields import quoted
from regelwerk.timegrid import QUARTER_MS, instant

_CLAUSE = "DE-PQ §5.1"
# A value that moved this often and never left a coarse grid was rounded to it.
_MOVES_TO_TELL = 30
_COARSEST_MW = 1


@dataclass
class _Tally:
    count: int = 0
    at_ms: int | None = None
    unit: int = 0

    def add(self, wrong: Flags, times: Codes) -> None:
        wrong = np.broadcast_to(wrong[: len(times)], (len(times), wrong.shape[1]))
        if count := int(np.count_nonzero(wrong)):
            row, unit = divmod(int(wrong.argmax()), wrong.shape[1])
            self.count += count
            if self.at_ms is None or times[row] < self.at_ms:
                self.at_ms, self.unit = int(times[row]), unit


class Findings:
    """Gathers what each slab shows."""

    def __init__(self, log: UnitLog, rules: SignalRules) -> None:
        self._log, self._rules = log, rules
        self._moved, self._kept, self._split, self._strayed = (_Tally() for _ in range(4))
        self._compared = 0
        self._fault_quarters: dict[tuple[str, int], int] = {}
        self._moves = np.zeros(len(log.units), np.int64)
        self._grid_w = np.zeros(len(log.units), np.int64)
        self._allowed_w: Floats = np.full(len(log.units), np.inf)

    def add(self, values: GermanValues) -> None:
        slab = values.slab
        groups = slab.codes.get("provider_unit")
        for product, codes in values.codes.items():
            self._allocation(values, product, codes, codes)
            self._kept.add(values.failed & values.allocated[product], slab.times[: slab.own])
            if groups is not None:
                count = len(self._log.labels["provider_unit"])
                own = of_subject(group_pools(values, product, groups, count), groups)
                is_split = (codes != NONE) & ((codes != own) | (groups == NONE))
                self._split.add(is_split, slab.times[: slab.own])
        if groups is not None:
            self._allocation(values, "group", groups, np.zeros_like(groups))
        if "anticipated_mw" in slab and "afrr" in values.products:
            self._anticipation(values)
        self._rounding(values)

    def _allocation(self, values: GermanValues, key: str, codes: Codes, pools: Codes) -> None:
        """Within a quarter-hour, only a fault in the same pool allows a unit to leave or join."""
        slab = values.slab
        if len(codes) == 1:
            return
        times = slab.times[: slab.own + 1]
        quarters, shape = times // QUARTER_MS, (len(slab.times), slab.width)
        pools, failed = np.broadcast_to(pools, shape), np.broadcast_to(values.failed, shape)
        changed = codes[1 : len(times)] != codes[: len(times) - 1]
        for row in np.flatnonzero(changed.any(axis=1) & (quarters[1:] == quarters[:-1])):
            is_failing = changed[row] & (failed[row] | failed[row + 1])
            for pool in set(pools[row, is_failing]) - {NONE}:
                self._fault_quarters[key, pool] = quarters[row]
            hit = [
                p for (k, p), q in self._fault_quarters.items() if (k, q) == (key, quarters[row])
            ]
            is_excused = is_failing & (pools[row] != NONE) | np.isin(pools[row + 1], hit)
            self._moved.add((changed[row] & ~is_excused)[None, :], times[row + 1 : row + 2])

    def _anticipation(self, values: GermanValues) -> None:
        """A fault or a change of mFRR within the lead time may upset what was announced."""
        slab, shape = values.slab, (len(values.slab.times), values.slab.width)
        upset = np.broadcast_to(values.failed, shape).copy()
        if "mfrr" in values.products:
            upset[1:] |= np.diff(np.broadcast_to(values.target("mfrr"), shape), axis=0) != 0
        seen = np.cumsum(upset, axis=0)
        is_excused = upset | (values.ahead(seen) > seen)
        miss = abs(slab.get("anticipated_mw") - values.plan_ahead)
        is_due = (values.ahead(values.codes["afrr"]) != NONE) & ~np.isnan(miss)
        allowed = total_pq(values, "afrr") * (self._rules.rounding_pct or 0) / 100
        self._compared += int(np.count_nonzero(is_due[: slab.own]))
        self._strayed.add(is_due & ~is_excused & (miss > allowed + 1e-9), slab.times[: slab.own])

    def _rounding(self, values: GermanValues) -> None:
        """A unit's grid is the greatest step that divides all of its powers."""
        powers = np.nan_to_num([total_pq(values, product) for product in values.products])
        least = np.where(powers > 0, powers, np.inf).min(axis=0)
        allowed_mw = np.minimum(2 * least * (self._rules.rounding_pct or 0) / 100, _COARSEST_MW)
        self._allowed_w = np.minimum(
            self._allowed_w, np.where(least < np.inf, allowed_mw * 1e6, least)
        )
        if (self._grid_w == 1).all():
            return
        actual = values.slab.whole(values.slab.get("actual_mw"))
        watts = (np.nan_to_num(actual) * 1e6).round().astype(np.int64)
        self._grid_w = np.gcd(self._grid_w, np.gcd.reduce(watts, axis=0))
        self._moves += (abs(np.diff(actual, axis=0)) > 0).sum(axis=0)

    def _check(
        self,
        id: str,
        title: str,
        tally: _Tally,
        finding: Callable[[str], str],
        remedy: str,
        status: Status,
    ) -> Check:
        first = finding(quoted(self._log.units[tally.unit]))
        return against_limit(
            id,
            title,
            _CLAUSE,
            value=tally.count,
            bound="max",
            limit=0,
            unit="",
            message=first if tally.count else say("None was found."),
            remedy=remedy,
            otherwise=status,
            at=None if tally.at_ms is None or not self._log.is_timed else instant(tally.at_ms),
        )

    def checks(self, products: list[str]) -> list[Check]:
        present = self._log.present
        # Without a column of faults, the log cannot show the one excuse that the clause allows.
        unexcused = Status.FAIL if "fault" in present else Status.REVIEW
        found = []
        if not self._log.is_snapshot:
            found.append(
                self._check(
                    "allocation-times",
                    say("Changes of allocation within a quarter-hour"),
                    self._moved,
                    lambda unit: say(
                        "The first: {unit} changes its pool or group, and the log shows no fault.",
                        unit=unit,
                    ),
                    say("Change it at the quarter-hour, or mark the fault in the column `fault`."),
                    unexcused,
                )
            )
        if "fault" in present:
            found.append(
                self._check(
                    "failed-units",
                    say("Samples of a failed unit in a pool"),
                    self._kept,
                    lambda unit: say(
                        "The first: {unit} has failed and is still allocated.", unit=unit
                    ),
                    say("Report pool {no_pool} for it.", no_pool=self._rules.no_pool),
                    Status.FAIL,
                )
            )
        if "provider_unit" in present:
            found.append(
                self._check(
                    "group-allocation",
                    say("Samples of a unit outside its group's pool"),
                    self._split,
                    lambda unit: say(
                        "The first: {unit} is in another pool than its group, or in no group.",
                        unit=unit,
                    ),
                    say("Allocate an RPU or RPG to one pool for each product."),
                    Status.FAIL,
                )
            )
        if "afrr" in products:
            found.append(self._anticipation_check(unexcused))
        return [*found, *self._rounding_check()]

    def _anticipation_check(self, status: Status) -> Check:
        title = say("Samples at which the anticipated operating point did not come true")
        if self._compared:

            def finding(unit: str) -> str:
                return say(
                    "The first: {unit} announces another operating point than it then has.",
                    unit=unit,
                )

            remedy = say(
                "Fix the schedule and the allocation {anticipation_s:g} s ahead.",
                anticipation_s=self._rules.anticipation_s,
            )
            return self._check("anticipation", title, self._strayed, finding, remedy, status)
        cause = (
            say("The log is too short to show it.")
            if "anticipated_mw" in self._log.present
            else say(
                "The log has no column anticipated_mw; the later operating point stands in for it."
            )
        )
        return Check(
            id="anticipation", title=title, clause=_CLAUSE, status=Status.SKIPPED, message=cause
        )

    def _rounding_check(self) -> list[Check]:
        if self._log.is_snapshot:
            return []
        is_coarse = (self._grid_w > np.maximum(self._allowed_w + 1e-6, 1)) & (
            self._moves >= _MOVES_TO_TELL
        )
        tally = _Tally(int(is_coarse.sum()), None, int(is_coarse.argmax()))
        step_mw = self._grid_w[tally.unit] / 1e6

        def finding(unit: str) -> str:
            return say(
                "The first: {unit} moves in steps of {step_mw:g} MW.", unit=unit, step_mw=step_mw
            )

        remedy = say(
            "Round to within {rounding_pct:g} % of the prequalified power, and to "
            "{coarsest_mw} MW at most.",
            rounding_pct=self._rules.rounding_pct,
            coarsest_mw=_COARSEST_MW,
        )
        title = say("Units whose power is rounded too coarsely")
        return [self._check("rounding", title, tally, finding, remedy, Status.REVIEW)]


def compatibility(step_s: float, realtime_s: float) -> Check:
    is_kept = round(realtime_s * 1000) % round(step_s * 1000) == 0
    return Check(
        id="compatible-resolution",
        title=say("An offline value for each real-time value"),
        clause=say("{clause}, Table {number}", clause=_CLAUSE, number=7),
        status=Status.PASS if is_kept else Status.FAIL,
        message=say(
            "Values are recorded every {step_s:g} s and sent every {realtime_s:g} s.",
            step_s=step_s,
            realtime_s=realtime_s,
        ),
        remedy="" if is_kept else say("Record at a step that divides the real-time step."),
    )
