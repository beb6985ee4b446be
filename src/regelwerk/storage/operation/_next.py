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
from regelwerk.storage.operation._state import Decided, State, alone_with, write_lasting
from regelwerk.storage.operation.columns import POSSIBLE_PCT
from regelwerk.storage.recharge._explain import decision_rows, known_rows, worked_table
from regelwerk.storage.recharge.strategy import Strategy, ask
from regelwerk.tables.fields import FilePath, ReadOptions
from regelwerk.tables.series.quality import Quality
from regelwerk.tables.series.read import Data
from regelwerk.tables.series.record import Record
from regelwerk.timegrid import QUARTER_MS, aware, epoch_ms, local_text

_NO_FREQUENCY = Record(0, 1000, 1000, np.zeros(0, np.int32), Quality())
_NEGLIGIBLE_MW = 1e-6
_LABELS = {
    "start": say("The quarter-hour begins"),
    "trade_mw": say("Trade; a positive one sells (MW)"),
    "pending_mwh": say("Added by the trades already fixed (MWh)"),
    "already_fixed": say("This trade was already fixed"),
}


@dataclass
class _Findings:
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
        At least the time since the last call. Only "schedule" and "lean" need it, and after
        their first call they trade without it too, with the verdict `review`.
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
    found = _Findings()
    moment = Moment(battery, rules, record, aware(now, rules.zone), _charge(soc_pct, found))
    with alone_with(files):
        kept = _recalled(files[0], moment, found)
        _claim(kept, schedule_unit, files[0])
        _bring_up_to_date(kept, moment, pending or {}, files[0])
        found.warnings += _missed_calls(kept, moment)
        was_fixed, pending_mwh = moment.start in kept.trades, moment.pending_mwh(kept.trades)
        if not was_fixed:
            kept.trades[moment.start] = _decide(moment, kept, pending_mwh, strategy, found)
            kept.decisions += 1
        _write(kept, files, schedule_unit)
    trade_mw = kept.trades[moment.start]
    figures = dict(zip(_LABELS, (moment.start, trade_mw, pending_mwh, was_fixed), strict=True))
    return Result(
        title=describe.title(say("The next trade, {rules}", rules=rules.edition.label), battery),
        headline=_headline(trade_mw, local_text(moment.start, rules.zone), was_fixed),
        checks=tuple(as_reported(_checks(moment, kept), rules)),
        figures=figures,
        labels=describe.SETTING_LABELS | _LABELS,
        warnings=(*found.warnings, *describe.record_warnings(record, rules.zone)),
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


def _write(kept: State, files: list[Path], unit: str | None) -> None:
    text = None if unit is None else merged_schedule(files[1], unit, kept.trades)
    # The state goes first: a repeated call then writes the schedule, and never trades twice.
    kept.save(files[0])
    if text is not None:
        write_lasting(files[1], text)


def _charge(soc_pct: float, found: _Findings) -> float:
    """A fraction given by mistake would make the plant buy until it is full."""
    if 0 < soc_pct < 1 or not POSSIBLE_PCT[0] <= soc_pct <= POSSIBLE_PCT[1]:
        raise InputError(
            say(
                "{option} takes percent from 1 to 100, not {given:g}; give 0 for less than 1 %",
                option=option("soc_pct"),
                given=soc_pct,
            )
        )
    taken_pct = min(max(soc_pct, 0), 100)
    if taken_pct != soc_pct:
        found.warnings.append(
            say(
                "The charge of {given_pct:g} % is taken as {taken_pct:g} %.",
                given_pct=soc_pct,
                taken_pct=taken_pct,
            )
        )
    return taken_pct / 100


def _forecasts(battery: Battery, strategy: Strategy | None) -> bool:
    return strategy is None and battery.management.strategy in ("schedule", "lean")


def _frequency(
    battery: Battery,
    frequency: Data | Record | None,
    strategy: Strategy | None,
    options: ReadOptions | None,
) -> Record:
    if strategy is None and battery.management.strategy == "none":
        raise InputError(say("the battery's strategy is 'none', so there is no trade to fix"))
    if frequency is None:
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


def _claim(kept: State, unit: str | None, path: Path) -> None:
    """Two batteries with one state would both be given the first one's trades."""
    if unit is not None and kept.unit not in (None, unit):
        cause = say(
            "it holds the trades of the unit {owner!r}, so {unit!r} needs a state of its own",
            owner=kept.unit,
            unit=unit,
        )
        raise InputError(cause, str(path))
    kept.unit = unit or kept.unit


def _missed_calls(kept: State, moment: Moment) -> list[str]:
    if kept.last is None or moment.start in kept.trades:
        return []
    missed = (moment.start - kept.last.start) // QUARTER - 1
    missed -= sum(start > kept.last.start for start in kept.trades)
    if missed < 1:
        return []
    return [
        say_count(
            "No trade was fixed for one quarter-hour since the last call. The proof assumes a "
            "call for each.",
            "No trade was fixed for {count:,} quarter-hours since the last call. The proof "
            "assumes a call for each.",
            missed,
        )
    ]


def _bring_up_to_date(
    kept: State, moment: Moment, pending: Mapping[datetime, float], path: Path
) -> None:
    """Take in what was really traded, and forget the quarter-hours that are over."""
    zone, power_mw = moment.rules.zone, moment.battery.power_mw
    if (last := max(kept.trades, default=moment.start)) > moment.start:
        cause = say(
            "it holds a trade for {start}, which is still to be decided. Was the clock set back, "
            "or the lead time shortened? If an earlier call had a wrong clock, move this file "
            "away and state the trades that are pending",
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
    kept.last = Decided(start=moment.start, at=moment.now, lacking_minutes=None)
    if strategy is not None:
        trade_mw, is_cut = ask(strategy, moment.told(kept.decisions, pending_mwh), plant)
        if is_cut:
            found.warnings.append(say("The trade was cut to leave room for full FCR."))
        return trade_mw
    if _forecasts(moment.battery, strategy):
        if kept.forecast is None and moment.record is _NO_FREQUENCY:
            name = moment.battery.management.strategy
            raise InputError(say("the strategy {name!r} needs the recent frequency", name=name))
        kept.forecast, kept.last.lacking_minutes = moment.learn(kept.forecast)
        expected = moment.expected_mwh(kept.forecast)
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


def _checks(moment: Moment, kept: State) -> list[Check]:
    """A trade that is repeated is judged by the call that decided it."""
    last = kept.last if kept.last and kept.last.start == moment.start else None
    checks = [_timing(moment, last.at if last else moment.now), _room(moment, kept.trades)]
    if last and last.lacking_minutes is not None:
        checks.append(_recent_frequency(last.lacking_minutes, moment.rules))
    return checks


def _room(moment: Moment, trades: Mapping[datetime, float]) -> Check:
    """A trade may have been stated by hand, or fixed while less FCR was sold."""
    plant = moment.plant
    excess = {s: max(mw - plant.most_sold, -mw - plant.most_bought) for s, mw in trades.items()}
    start = max(excess, key=excess.__getitem__)
    fits = excess[start] <= _NEGLIGIBLE_MW
    message = say("Every trade that is fixed leaves room for full FCR.")
    if not fits:
        message = say(
            "The trade of {mw:g} MW from {start} is larger than this battery can make beside "
            "full FCR.",
            mw=trades[start],
            start=local_text(start, moment.rules.zone),
        )
    return Check(
        id="trade-room",
        title=say("Room for full FCR"),
        clause=moment.rules.management_clause,
        status=Status.PASS if fits else Status.REVIEW,
        message=message,
        remedy="" if fits else say("Trade the excess back, and state what remains as pending."),
    )


def _timing(moment: Moment, decided: datetime) -> Check:
    early_s = max(0, moment.due_ms - epoch_ms(decided)) / 1000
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
