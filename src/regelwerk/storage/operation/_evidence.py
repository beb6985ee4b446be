"""Whether a logged charge can prove anything."""

from dataclasses import replace

import numpy as np

from regelwerk.language import say, sentences
from regelwerk.results import Check, Status
from regelwerk.rulebooks import StorageRules
from regelwerk.storage.model._kernel import NEVER, Floats
from regelwerk.storage.operation._log import MeasuredRun
from regelwerk.tables.series.quality import runs
from regelwerk.tables.series.record import MISSING

# The rulebooks set no limits for these faults. They are ours, and the message says so.
_COARSEST_STEP_S = 60
_STILL_H = 1
_STILL_SHARE = 0.05  # of the usable energy
_LEAST_FOLLOWED = 0.5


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
