"""Whether a logged charge can prove anything."""

import math
from dataclasses import replace

import numpy as np

from regelwerk.language import say, sentences
from regelwerk.results import Check, Status
from regelwerk.rulebooks import StorageRules
from regelwerk.storage.model._kernel import NEVER, Floats
from regelwerk.storage.operation._log import MeasuredRun
from regelwerk.tables.series.quality import runs
from regelwerk.tables.series.record import MISSING
from regelwerk.timegrid import QUARTER_MS, instant, local_text

# The rulebooks set no limits for these faults. They are ours, and the message says so.
_COARSEST_STEP_S = 60
_STILL_H = 1
_STILL_SHARE = 0.05  # of the usable energy
_LEAST_FOLLOWED = 0.5
_JUMP_SHARE = 0.05  # of the usable energy
_FEWEST_QUARTERS = 16
_DEVIATIONS = 3  # standard errors that speak for the plant
_NO_SWING_MWH = 1e-6
_QUARTERS_AT_ONCE = 960


def within_rounding(check: Check, rounding: float) -> Check:
    """A charge that is as near the range's edge as its own rounding decides nothing."""
    if check.margin is None or not abs(check.margin) < 100 * rounding / 2:
        return check
    doubt = say(
        "The charge is logged in steps of {step_pct:g} %, which is too coarse to tell.",
        step_pct=100 * rounding,
    )
    return replace(
        check,
        status=Status.REVIEW,
        message=sentences(check.message, doubt),
        remedy=say("Log the charge with more decimals."),
    )


def charge_evidence(run: MeasuredRun, rules: StorageRules) -> Check:
    still, unmoved, faults = _first_standstill(run), _first_unfollowed_alert(run), []
    if run.log.charge_step_ms > _COARSEST_STEP_S * 1000:
        faults.append(say("Its samples are more than {time_s} s apart.", time_s=_COARSEST_STEP_S))
    if still != NEVER:
        faults.append(
            say(
                "It stands still for over {hours:g} h, while FCR calls for more than "
                "{share_pct:g} % of the usable energy.",
                hours=_STILL_H,
                share_pct=100 * _STILL_SHARE,
            )
        )
    if unmoved != NEVER:
        faults.append(
            say(
                "In an alert it moves by less than {share_pct:g} % of what FCR calls for, even "
                "allowing for the largest trade.",
                share_pct=100 * _LEAST_FOLLOWED,
            )
        )
    if _most_followed(run) < _LEAST_FOLLOWED:
        faults.append(
            say(
                "Within the quarter-hours it follows less than {share_pct:g} % of the swings that "
                "FCR calls for.",
                share_pct=100 * _LEAST_FOLLOWED,
            )
        )
    message = say("Nothing suggests that the logged charge is frozen, or that the plant was idle.")
    if faults:
        weak = say("By this program's own limits, the logged charge is too weak as proof.")
        message = sentences(weak, *faults)
    return Check(
        id="charge-evidence",
        title=say("Credibility of the logged charge"),
        clause=rules.range_clause,
        status=Status.REVIEW if faults else Status.PASS,
        message=message,
        at=run.moment(still if still != NEVER else unmoved),
        remedy=say("Check the column, and that the plant gave FCR throughout.") if faults else "",
    )


def jump_warnings(run: MeasuredRun, zone: str) -> list[str]:
    """A battery recalibrates its charge now and then, so a jump is named but decides nothing."""
    log, plant = run.log, run.plant
    known = np.flatnonzero(log.charge != MISSING)
    changes = abs(np.diff(log.soc()[known]))
    large = np.flatnonzero(changes > _JUMP_SHARE)
    hours = (known[large + 1] - known[large]) * plant.tick_h + log.charge_step_ms / 3.6e6
    jumps = large[changes[large] > _JUMP_SHARE + plant.power * hours / plant.energy]
    if not len(jumps):
        return []
    largest = jumps[changes[jumps].argmax()]
    return [
        say(
            "Jumps of the charge that the inverter cannot have caused: {jumps:,}. The largest is "
            "{size_pct:.3g} % at {time}. The charge is judged as it stands, though it was wrong "
            "before or after each jump.",
            jumps=len(jumps),
            size_pct=100 * float(changes[largest]),
            time=local_text(instant(run.record.time_ms(int(known[largest + 1]))), zone),
        )
    ]


def _called_mwh(run: MeasuredRun, start: int, end: int) -> Floats:
    """The energy that FCR has called for by each tick."""
    plant, values = run.plant, run.record.values[start:end]
    is_called = (values != MISSING) & (abs(values) > plant.deadband)
    due = np.clip(values * plant.mw_per_count, -plant.down, plant.up) * is_called
    return np.cumsum(due * plant.tick_h)


def _first_standstill(run: MeasuredRun) -> int:
    charge = run.log.charge
    starts, ends = runs((charge[1:] == charge[:-1]) & (charge[1:] != MISSING))
    is_long = (ends - starts) * run.plant.tick_h > _STILL_H
    for start, end in zip(starts[is_long].tolist(), ends[is_long].tolist(), strict=True):
        if np.ptp(_called_mwh(run, start, end)) > _STILL_SHARE * run.plant.energy:
            return int(start)
    return NEVER


def _first_unfollowed_alert(run: MeasuredRun) -> int:
    plant, log = run.plant, run.log
    # The logged charge may lag by its own step, and be off by its rounding.
    blur = log.rounding * plant.energy + plant.power * log.charge_step_ms / 3.6e6
    for start, end in run.alerts.tolist():
        called = _called_mwh(run, start, end)
        ticks = int(np.count_nonzero(np.maximum.accumulate(abs(called)) <= plant.owed_in_alert))
        soc = log.soc(start, start + ticks)
        if ticks < 2 or not (0 < soc[-1] < 1) or np.isnan(soc[0]):
            continue
        owed = called[ticks - 1]
        traded = (plant.most_bought if owed > 0 else plant.most_sold) * ticks * plant.tick_h
        moved = np.sign(owed) * (soc[0] - soc[-1]) * plant.energy
        if moved + traded + blur < _LEAST_FOLLOWED * abs(owed):
            return int(start)
    return NEVER


def _most_followed(run: MeasuredRun) -> float:
    """The largest share of FCR's swings that the charge may have followed, over the whole log.

    The trades are unknown, but a trade and the standing losses move the charge along a straight
    line within each quarter-hour. Any bend in it is therefore FCR's.
    """
    due, seen = _bends(run)
    rounding_mwh = run.log.rounding * run.plant.energy
    # Swings that are smaller than the rounding may never show, however long the log is.
    if len(due) < _FEWEST_QUARTERS or abs(due).max() <= max(rounding_mwh / 2, _NO_SWING_MWH):
        return math.inf
    weight = float(due @ due)
    share = float(due @ seen) / weight
    scatter = np.hypot(seen - share * due, rounding_mwh)
    return share + _DEVIATIONS * float(np.linalg.norm(due * scatter)) / weight


def _bends(run: MeasuredRun) -> tuple[Floats, Floats]:
    """The bend of the stored energy in each whole, ordinary quarter-hour: as due, and as logged."""
    record = run.record
    width = QUARTER_MS // record.tick_ms
    first = -record.start_ms % QUARTER_MS // record.tick_ms
    last = first + max(0, len(record.values) - first) // width * width
    bend = np.linspace(-1, 1, width) ** 2
    bend = 2 * (bend - bend.mean()) / (abs(bend - bend.mean()).sum() or 1)
    due, seen = [np.zeros(0)], [np.zeros(0)]
    for start in range(first, last, _QUARTERS_AT_ONCE * width):
        end = min(last, start + _QUARTERS_AT_ONCE * width)
        soc = run.log.soc(start, end)
        # In an alert, reserve mode may take the place of FCR.
        is_calm = np.searchsorted(run.alerts.ravel(), np.arange(start, end), "right") % 2 == 0
        is_ordinary = is_calm & (soc > 0) & (soc < 1) & (record.values[start:end] != MISSING)
        kept = is_ordinary.reshape(-1, width).all(axis=1)
        due.append(-_called_mwh(run, start, end).reshape(-1, width)[kept] @ bend)
        seen.append(soc.reshape(-1, width)[kept] @ bend * run.plant.energy)
    return np.concatenate(due), np.concatenate(seen)
