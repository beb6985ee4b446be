"""Many recordings, each judged on its own, in one table."""

import os
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from regelwerk.results import Check, InputError, Result, Status, Table
from regelwerk.results.checks import not_passed
from regelwerk.results.result import Value
from regelwerk.tables.fields import FilePath, Progress, ReadLog, no_progress
from regelwerk.tables.sources.files import list_files, shown

_KEY_FIGURES = (
    *("pq_pos_mw", "pq_neg_mw", "usable_energy_mwh", "exceedance_pct", "droop_pct"),
    *("deadband_mhz", "under_delivery_s", "gain_pct"),
)


def summary(
    paths: FilePath | Sequence[FilePath],
    judge: Callable[[Path], Result],
    *,
    progress: Progress = no_progress,
) -> Result:
    """Judge every file in these files and folders. One that cannot be read counts as a failure."""
    log = ReadLog()
    named = [Path(path) for path in ([paths] if isinstance(paths, str | os.PathLike) else paths)]
    files = list_files(named, log)
    base = named[0] if len(named) == 1 and named[0].is_dir() else None
    judged: list[Result] = []
    rows: list[dict[str, Value]] = []
    checks, warnings = [], list(log.notes)
    for file in files:
        name = shown(file.relative_to(base) if base else file)
        try:
            result = judge(file)
        except InputError as error:
            if not judged and file == files[-1]:
                raise
            rows.append({"file": name, "verdict": "unusable", "unmet": error.cause})
            checks.append(
                Check(id=name, title=name, clause="input", status=Status.FAIL, message=str(error))
            )
            continue
        unmet = not_passed(result.checks)
        figures = {key: result.figures[key] for key in _KEY_FIGURES if key in result.figures}
        rows.append(
            {
                "file": name,
                "verdict": result.verdict,
                **figures,
                "unmet": ", ".join(c.id for c in unmet),
            }
        )
        checks.append(_as_check(name, result))
        warnings += [text if shown(file) in text else f"{name}: {text}" for text in result.warnings]
        judged.append(replace(result, plots=(), tables=()))
        progress("Judging", len(rows) / len(files))
    first, count = judged[0], Counter(str(row["verdict"]) for row in rows)
    columns = {key: first.labels[key] for key in _KEY_FIGURES if key in first.figures}
    columns = {"file": "File", "verdict": "Verdict", **columns, "unmet": "Not passed"}
    return Result(
        title=f"{first.title}: {len(files):,} recordings",
        headline=", ".join(f"{n:,} {verdict}" for verdict, n in count.most_common()) + ".",
        checks=tuple(checks),
        figures={
            "recordings": len(files),
            **{v: count[v] for v in ("pass", "review", "fail", "unusable")},
        },
        labels={
            name: name.capitalize() for name in ("recordings", "pass", "review", "fail", "unusable")
        },
        warnings=tuple(warnings),
        tables=(Table("recordings", "Recordings", columns, tuple(rows)),),
        settings=first.settings,
        rulebook=first.rulebook,
        readings=first.readings,
        overrides=first.overrides,
        inputs=tuple(source for result in judged for source in result.inputs),
        zone=first.zone,
    )


def _as_check(name: str, result: Result) -> Check:
    deciding = next(iter(not_passed(result.checks)), None)
    return Check(
        id=name,
        title=name,
        clause=(deciding or result.checks[0]).clause,
        status=result.verdict,
        message=result.headline + (f" {deciding.message}" if deciding else ""),
        at=deciding.at if deciding else None,
        remedy=deciding.remedy if deciding else "",
    )
