"""The coming quarter-hour's trade for a battery in operation."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

import numpy as np

from regelwerk.language import say, say_count
from regelwerk.language.options import option
from regelwerk.results import Check, InputError, Result, Status, Table
from regelwerk.results.checks import against_limit
from regelwerk.results.output import check_target
from regelwerk.rulebooks import StorageRules
from regelwerk.rulebooks.cited import Country
from regelwerk.storage import describe
from regelwerk.storage.fcr.assess import read_frequency, rules_for
from regelwerk.storage.fcr.editions import as_reported
from regelwerk.storage.model import _kernel as kernel
from regelwerk.storage.model.battery import Battery
from regelwerk.storage.operation._decision import GRACE_S, Moment
from regelwerk.storage.operation._schedule import QUARTER, merged_schedule
from regelwerk.storage.operation._state import State, alone_with, write_lasting
from regelwerk.storage.recharge._explain import decision_rows, known_rows, worked_table
from regelwerk.storage.recharge.strategy import Strategy, ask
from regelwerk.tables.fields import FilePath, ReadOptions
from regelwerk.tables.series.quality import Quality
from regelwerk.tables.series.read import Data
from regelwerk.tables.series.record import Record
from regelwerk.timegrid import QUARTER_MS, aware, epoch_ms, local_text

_NO_FREQUENCY = Record(0, 1000, 1000, np.zeros(0, np.int32), Quality())
_LABELS = {
    "start": say("The quarter-hour begins"),
    "trade_mw": say("Trade; a positive one sells (MW)"),
    "pending_mwh": say("Added by the trades already fixed (MWh)"),
    "already_fixed": say("This trade was already fixed"),
}


@dataclass
class _Findings:
    checks: list[Check] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)


def next_trade(
    battery: Battery,
    frequency: Data | Record | None,
    rules: Country | StorageRules,
    *,
    now: datetime,
    soc_pct: float,
    state: FilePath,
    pending: Mapping[datetime, float] | None = None,
    strategy: Strategy | None = None,
    schedule: FilePath | None = None,
    schedule_unit: str | None = None,
    options: ReadOptions | None = None,
) -> Result:
    """Fix the trade for the coming quarter-hour, as `simulate` would. Call it each quarter-hour.

    The figure `trade_mw` sells if it is positive, in the quarter-hour from the figure `start`.
    A second call for that quarter-hour gives the same trade, with `already_fixed` set.

    Parameters
    ----------
    battery, rules, strategy, options
        As in `simulate`.
    frequency : as in `simulate`, or None
        At least the time since the last call. Only "schedule" and "lean" need it.
    now : datetime
        A time without a zone is local.
    soc_pct : float
        The measured charge, in percent of the usable energy. Less than 1 % is given as 0.
    state : path
        A .json file that holds the trades and the forecast between calls. The first call makes it.
    pending : mapping, optional
        The MW really traded, by the start of the quarter-hour, where that differs from the state.
    schedule : path, optional
        The gateway's .csv schedule, which gets the trades as operating points of `schedule_unit`.
    schedule_unit : str, optional
        The battery's name in the gateway's table of units.

    Examples
    --------
    >>> from regelwerk.storage import Management
    >>> band = Management(strategy="band", low_soc=0.4, high_soc=0.6)
    >>> battery = Battery(energy_mwh=1.2, power_mw=1.25, fcr_mw=1, management=band)
    >>> now = datetime.fromisoformat("2026-03-02T09:00Z")
    >>> figures = next_trade(battery, None, "de", now=now, soc_pct=35, state="state.json").figures
    >>> f"{figures['start']:%H:%M}", figures["trade_mw"]
    ('09:30', -0.25)
    """
    rules, files = rules_for(battery, rules), _files(state, schedule, schedule_unit)
    record = _frequency(battery, frequency, strategy, options)
    _check_charge(soc_pct)
    moment, found = (
        Moment(battery, rules, record, aware(now, rules.zone), soc_pct / 100),
        _Findings(),
    )
    with alone_with(files):
        kept = _recalled(files[0], moment, found)
        _bring_up_to_date(kept, moment, pending or {}, files[0])
        was_fixed, pending_mwh = moment.start in kept.trades, moment.pending_mwh(kept.trades)
        if not was_fixed:
            kept.trades[moment.start] = _decide(moment, kept, pending_mwh, strategy, found)
            kept.decisions += 1
        text = (
            None if schedule_unit is None else merged_schedule(files[1], schedule_unit, kept.trades)
        )
        # The state goes first: a repeated call then writes the schedule, and never trades twice.
        kept.save(files[0])
        if text is not None:
            write_lasting(files[1], text)
    trade_mw = kept.trades[moment.start]
    figures = dict(zip(_LABELS, (moment.start, trade_mw, pending_mwh, was_fixed), strict=True))
    return Result(
        title=describe.title(say("The next trade, {rules}", rules=rules.label), battery),
        headline=_headline(trade_mw, local_text(moment.start, rules.zone), was_fixed),
        checks=tuple(as_reported([_timing(moment), *found.checks], rules)),
        figures=figures,
        labels=_LABELS,
        warnings=(*found.warnings, *record.notes),
        tables=tuple(found.tables),
        settings=describe.settings(battery, strategy) | {"now": moment.now, "soc_pct": soc_pct},
        rulebook=rules.book,
        overrides=rules.overrides,
        inputs=(*describe.inputs(battery, strategy), *record.inputs),
        zone=rules.zone,
    )


def _files(state: FilePath, schedule: FilePath | None, unit: str | None) -> list[Path]:
    if (schedule is None) != (unit is None):
        raise InputError(
            say(
                "{first} and {second} go together",
                first=option("schedule"),
                second=option("schedule_unit"),
            )
        )
    check_target(Path(state), (".json",))
    if schedule is None:
        return [Path(state)]
    check_target(Path(schedule), (".csv",))
    return [Path(state), Path(schedule)]


def _check_charge(soc_pct: float) -> None:
    """A fraction given by mistake would make the plant buy until it is full."""
    if not (soc_pct == 0 or 1 <= soc_pct <= 100):
        raise InputError(
            say(
                "{option} takes percent from 1 to 100, not {given:g}; give 0 for less than 1 %",
                option=option("soc_pct"),
                given=soc_pct,
            )
        )


def _forecasts(battery: Battery, strategy: Strategy | None) -> bool:
    return strategy is None and battery.management.strategy in ("schedule", "lean")


def _frequency(
    battery: Battery,
    frequency: Data | Record | None,
    strategy: Strategy | None,
    options: ReadOptions | None,
) -> Record:
    name = battery.management.strategy
    if strategy is None and name == "none":
        raise InputError(say("the battery's strategy is 'none', so there is no trade to fix"))
    if frequency is None:
        if _forecasts(battery, strategy):
            raise InputError(say("the strategy {name!r} needs the recent frequency", name=name))
        return _NO_FREQUENCY
    record = frequency if isinstance(frequency, Record) else read_frequency(frequency, options)
    if not record.dated:
        raise InputError(say("the frequency's times need a date"), record.inputs[0].name)
    return record


def _recalled(path: Path, moment: Moment, found: _Findings) -> State:
    digest = hashlib.sha256(moment.battery.model_dump_json().encode()).hexdigest()[:16]
    kept = State.load(path)
    if kept is None:
        found.warnings.append(
            say(
                "{file} did not exist, so this call starts afresh and knows of no earlier trade.",
                file=path,
            )
        )
        return State(format=1, battery=digest, decisions=0, trades={}, forecast=None)
    if kept.battery != digest:
        found.warnings.append(
            say(
                "The battery differs from that of the last call. Its trades and forecast are "
                "kept; each battery needs a state of its own."
            )
        )
    kept.battery = digest
    return kept


def _bring_up_to_date(
    kept: State, moment: Moment, pending: Mapping[datetime, float], path: Path
) -> None:
    """Take in what was really traded, and forget the quarter-hours that are over."""
    zone, power_mw = moment.rules.zone, moment.battery.power_mw
    if (last := max(kept.trades, default=moment.start)) > moment.start:
        cause = say(
            "it holds a trade for {start}, which is still to be decided. Was the clock set back, "
            "or the lead time shortened?",
            start=local_text(last, zone),
        )
        raise InputError(cause, str(path))
    for given, mw in pending.items():
        start = aware(given, zone)
        if epoch_ms(start) % QUARTER_MS or not moment.now - QUARTER < start <= moment.start:
            raise InputError(
                say(
                    "{start} does not start a quarter-hour from the present one to that of {last}",
                    start=local_text(start, zone),
                    last=local_text(moment.start, zone),
                )
            )
        if not abs(mw) <= power_mw:
            raise InputError(
                say(
                    "a trade of {mw:g} MW exceeds the power of {power_mw:g} MW",
                    mw=mw,
                    power_mw=power_mw,
                )
            )
        kept.trades[start] = float(mw)
    kept.trades = {s: mw for s, mw in sorted(kept.trades.items()) if s + QUARTER > moment.now}


def _decide(
    moment: Moment, kept: State, pending_mwh: float, strategy: Strategy | None, found: _Findings
) -> float:
    plant, expected = moment.plant, 0.0
    stored = moment.soc * plant.energy
    if strategy is not None:
        trade_mw, is_cut = ask(strategy, moment.told(kept.decisions, pending_mwh), plant)
        if is_cut:
            found.warnings.append(say("The trade was cut to leave room for full FCR."))
        return trade_mw
    if _forecasts(moment.battery, strategy):
        kept.forecast, lacking = moment.learn(kept.forecast)
        expected = moment.expected_mwh(kept.forecast)
        found.checks.append(_recent_frequency(lacking, moment.rules))
    rows = [*known_rows(stored, pending_mwh), *decision_rows(plant, stored, pending_mwh, expected)]
    found.tables.append(worked_table(rows, local_text(moment.start, moment.rules.zone)))
    return float(kernel.decide(plant, stored, pending_mwh, expected).trade)


def _headline(trade_mw: float, start: str, was_fixed: bool) -> str:
    if was_fixed:
        return say(
            "The trade for the quarter-hour from {start} is already fixed, at {mw:.6g} MW.",
            start=start,
            mw=trade_mw,
        )
    if trade_mw > 0:
        return say("Sell {mw:.6g} MW in the quarter-hour from {start}.", mw=trade_mw, start=start)
    if trade_mw < 0:
        return say("Buy {mw:.6g} MW in the quarter-hour from {start}.", mw=-trade_mw, start=start)
    return say("Do not trade in the quarter-hour from {start}.", start=start)


def _timing(moment: Moment) -> Check:
    early_s = max(0, moment.due_ms - epoch_ms(moment.now)) / 1000
    return against_limit(
        "decision-time",
        say("Time of the decision"),
        moment.rules.management_clause,
        value=early_s,
        bound="max",
        limit=GRACE_S,
        unit="s",
        message=say(
            "The call comes {time_s:.0f} s before a simulation would decide.", time_s=early_s
        ),
        remedy=say("Call one lead time before each quarter-hour, or the proof does not hold."),
        otherwise=Status.REVIEW,
    )


def _recent_frequency(lacking: int, rules: StorageRules) -> Check:
    message = say("The forecast has every minute since the last call.")
    if lacking:
        message = say_count(
            "One minute since the last call has no frequency, so the forecast may be off.",
            "{count:,} minutes since the last call have no frequency, so the forecast may be off.",
            lacking,
        )
    return Check(
        id="recent-frequency",
        title=say("Recent frequency"),
        clause=rules.management_clause,
        status=Status.REVIEW if lacking else Status.PASS,
        message=message,
        remedy=say("Give the frequency up to now, and check its time zone.") if lacking else "",
    )
