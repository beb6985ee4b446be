"""The fault log as a result: DE-PQ §2.11."""

from datetime import datetime
from pathlib import Path
from typing import Any

from regelwerk.archive._reader import fault_entries
from regelwerk.results import Result, Table
from regelwerk.results._check import against_limit
from regelwerk.rulebooks import DE_SIGNALS
from regelwerk.timegrid import QUARTER_MS, epoch_ms, instant

_COLUMNS = {"start": "From", "end": "Until", "cause": "Cause", "text": "What happened"}
STARTED = "started"
# Faults that leave the reserve short. The others were covered by a second source or another unit.
_IMPAIRING = ("shortfall", "no signal", "cycle", "stopped")


def fault_report(root: Path, start: datetime | None, end: datetime | None, now: datetime) -> Result:
    rows, current = [], dict[str, dict[str, Any]]()
    for entry in fault_entries(root):
        at, cause = instant(entry["at"]), entry["cause"]
        for over in list(current) if cause == STARTED else [cause] * (cause in current):
            current.pop(over)["end"] = at
        if entry["text"] is not None:
            rows.append(
                current.setdefault(
                    cause, {"start": at, "end": None, "cause": cause, "text": entry["text"]}
                )
            )
    rows = [
        row
        for row in rows
        if (start is None or (row["end"] or now) > start) and (end is None or row["start"] < end)
    ]
    limit = DE_SIGNALS.restoration_s
    assert limit is not None
    overruns = [
        (
            (epoch_ms(row["end"] or now) - (epoch_ms(row["start"]) // QUARTER_MS + 1) * QUARTER_MS)
            / 1000,
            row["start"],
        )
        for row in rows
        if row["cause"].startswith(_IMPAIRING)
    ]
    longest, began = max(overruns, default=(0, None))
    check = against_limit(
        "restored",
        "Control restored after the fault's quarter-hour within",
        limit.clause,
        value=max(0, longest),
        bound="max",
        limit=limit,
        unit="s",
        message=f"{len(overruns):,} faults impaired control. `signals audit` judges the reserve "
        "held.",
        remedy="Explain it to the TSO if an award was in force.",
        at=began if longest > limit else None,
    )
    return Result(
        title="Fault log",
        headline=f"{len(rows):,} faults, of which {sum(row['end'] is None for row in rows):,} "
        "have not ended.",
        checks=(check,),
        figures={"faults": len(rows)},
        labels={"faults": "Faults"},
        tables=(Table("faults", "Faults", _COLUMNS, tuple(rows)),),
        rulebook=DE_SIGNALS.book,
    )
