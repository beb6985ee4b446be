"""The fault log as a result: DE-PQ §2.11."""

from collections.abc import Iterable
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from regelwerk.archive.layout import files
from regelwerk.archive.reader import fault_entries, state
from regelwerk.language import say, say_count, sentences
from regelwerk.language.options import option
from regelwerk.results import Check, InputError, Result, Status, Table
from regelwerk.results.checks import against_limit
from regelwerk.rulebooks import DE_SIGNALS
from regelwerk.timegrid import QUARTER_MS, epoch_ms, instant

_COLUMNS = {
    "start": say("From"),
    "end": say("Until"),
    "cause": say("Cause"),
    "text": say("What happened"),
}
STARTED = "started"
STOPPED = "stopped"
# Faults that leave the reserve short. The others were covered by a second source or another unit.
_IMPAIRING = ("shortfall", say("no signal"), "cycle", STOPPED)
# A restart ends every fault, and sees one that still stands only after some seconds.
_BREATH = timedelta(seconds=15)
_EXPLAIN = say("Explain it to the TSO if an award was in force.")
Row = dict[str, Any]


def _rows(root: Path) -> list[Row]:
    rows, current = [], dict[str, Row]()
    for entry in fault_entries(root):
        at, cause = instant(entry["at"]), entry["cause"]
        for over in list(current) if cause == STARTED else current.keys() & {cause}:
            current.pop(over)["end"] = at
        if entry["text"] is not None:
            current[cause] = {"start": at, "end": None, "cause": cause, "text": entry["text"]}
            rows.append(current[cause])
    return sorted(rows, key=lambda row: row["start"])


def _joined(rows: Iterable[Row], now: datetime) -> list[Row]:
    """Nothing was restored where one fault runs into the next."""
    spans: list[Row] = []
    for row in rows:
        if not spans or row["start"] > spans[-1]["end"] + _BREATH:
            spans.append({"start": row["start"], "end": row["start"]})
        spans[-1]["end"] = max(spans[-1]["end"], row["end"] or now)
    return spans


def _restored(
    id: str, title: str, spans: list[Row], message: str, remedy: str, otherwise: Status
) -> Check:
    def overrun(span: Row) -> float:
        quarter_end = (epoch_ms(span["start"]) // QUARTER_MS + 1) * QUARTER_MS
        return max(0, epoch_ms(span["end"]) - quarter_end) / 1000

    limit = DE_SIGNALS.restoration_s
    assert limit is not None
    longest, began = max(((overrun(span), span["start"]) for span in spans), default=(0, None))
    return against_limit(
        id,
        title,
        limit.clause,
        value=longest,
        bound="max",
        limit=limit,
        unit="s",
        message=message,
        remedy=remedy,
        otherwise=otherwise,
        at=began if longest > limit else None,
    )


def _within(
    rows: list[Row], start: datetime | None, end: datetime | None, now: datetime
) -> list[Row]:
    return [
        row
        for row in rows
        if (start is None or (row["end"] or now) > start) and (end is None or row["start"] < end)
    ]


def _control_restored(lapses: list[Row]) -> Check:
    return _restored(
        "restored",
        say("Time to restore control, after the fault's quarter-hour"),
        lapses,
        say_count(
            "Control was impaired once.", "Control was impaired {count:,} times.", len(lapses)
        ),
        _EXPLAIN,
        Status.FAIL,
    )


def _units_restored(outages: list[Row]) -> Check:
    return _restored(
        "units-restored",
        say("Time to restore a unit, after the fault's quarter-hour"),
        outages,
        say_count("A unit failed once.", "A unit failed {count:,} times.", len(outages)),
        say("`signals audit` shows whether the others held the reserve."),
        Status.REVIEW,
    )


def _running_again(silence: list[Row]) -> Check:
    return _restored(
        "running",
        say("Time to restart the gateway, after the fault's quarter-hour"),
        silence,
        say("The archive ends there: the gateway is not running, or this is a copy."),
        sentences(_EXPLAIN, say("For a copy, give {option}.", option=option("end"))),
        Status.REVIEW,
    )


def fault_report(root: Path, start: datetime | None, end: datetime | None, now: datetime) -> Result:
    rows, last = _rows(root), state(root)
    if next(files(root / "units", None, end), None) is None if last else not rows:
        raise InputError(say("the archive holds nothing of that time"), str(root))
    # A gateway that is down writes nothing, and neither does a copy of its archive get anything.
    known = min(now, instant(last["time"])) if last else now
    impairing = [row for row in rows if row["cause"].startswith(_IMPAIRING)]
    outages = [
        row | {"end": row["end"] or known} for row in rows if row["cause"].startswith("unit ")
    ]
    checks = [
        _control_restored(_within(_joined(impairing, known), start, end, now)),
        _units_restored(_within(outages, start, end, now)),
    ]
    if now - known > _BREATH and (end is None or end > known):
        silence = _joined([*impairing, {"start": known, "end": None}], min(now, end or now))
        checks.append(_running_again(silence[-1:]))
    rows = _within(rows, start, end, now)
    return Result(
        title=say("Fault log"),
        headline=say(
            "Faults: {faults:,}. Not yet ended: {standing:,}.",
            faults=len(rows),
            standing=sum(row["end"] is None for row in rows),
        ),
        checks=tuple(checks),
        figures={"faults": len(rows)},
        labels={"faults": say("Operating faults")},
        tables=(Table("faults", say("Operating faults"), _COLUMNS, tuple(rows)),),
        rulebook=DE_SIGNALS.book,
    )
