"""Many recordings, each judged on its own, in one table."""

import os
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from regelwerk.language import joined, say, sentences
from regelwerk.prequal._settings import SETTING_LABELS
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
    """Judge every file in these files and folders. One that cannot be read counts as a failure.

    Parameters
    ----------
    paths
        Files, and folders of files.
    judge
        Judges one file.
    progress
        Is told the stage and the share that is done, from 0 to 1.

    Examples
    --------
    >>> from regelwerk.prequal import PlantModel, de_operating, rehearse, summary
    >>> for name, seconds in (("quick.csv", 10), ("late.csv", 45)):
    ...     _ = rehearse("de-afrr", PlantModel(dead_time_s=seconds, lag_s=20), 10, save=name)
    >>> summary(["quick.csv", "late.csv"], lambda file: de_operating(file, "afrr")).headline
    '1 pass, 1 fail.'
    """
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
        rows.append(_row(name, result))
        checks.append(_as_check(name, result))
        warnings += [t if shown(file) in t else joined([name, t], ": ") for t in result.warnings]
        judged.append(replace(result, plots=(), tables=()))
        progress(say("Judging"), len(rows) / len(files))
    return _together(judged, rows, checks, warnings)


def _row(name: str, result: Result) -> dict[str, Value]:
    figures = {key: result.figures[key] for key in _KEY_FIGURES if key in result.figures}
    return {"file": name, "verdict": result.verdict, **figures, "unmet": _ids(result)}


def _ids(result: Result) -> str:
    return ", ".join(check.id for check in not_passed(result.checks))


def _titles(result: Result) -> str:
    return joined((check.title for check in not_passed(result.checks)), "; ")


def _together(
    judged: list[Result], rows: list[dict[str, Value]], checks: list[Check], warnings: list[str]
) -> Result:
    first, count = judged[0], Counter(str(row["verdict"]) for row in rows)
    columns = {
        "file": say("File"),
        "verdict": say("Verdict"),
        **{key: first.labels[key] for key in _KEY_FIGURES if key in first.figures},
        "unmet": say("Not passed"),
    }
    counts = {
        "pass": say("{count:,} pass", count=count["pass"]),
        "review": say("{count:,} review", count=count["review"]),
        "fail": say("{count:,} fail", count=count["fail"]),
        "unusable": say("{count:,} unusable", count=count["unusable"]),
    }
    settings = {name: value for name, value in first.settings.items() if name != "recorded"}
    began = [result.settings.get("recorded") for result in judged]
    if all(began):
        settings["recorded"] = min(when for when in began if isinstance(when, datetime))
    return Result(
        title=say("{title}: {count:,} recordings", title=first.title, count=len(rows)),
        headline=say("{counts}.", counts=joined(counts[word] for word, _ in count.most_common())),
        checks=tuple(checks),
        figures={"recordings": len(rows), **{word: count[word] for word in counts}},
        labels={
            **SETTING_LABELS,
            "recordings": say("Recordings"),
            "pass": say("Pass"),
            "review": say("Review"),
            "fail": say("Fail"),
            "unusable": say("Unusable"),
            **{f"unmet={_ids(own)}": _titles(own) for own in judged},
        },
        warnings=tuple(warnings),
        tables=(Table("recordings", say("Recordings"), columns, tuple(rows)),),
        settings=settings,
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
        message=sentences(result.headline, deciding.message if deciding else None),
        at=deciding.at if deciding else None,
        remedy=deciding.remedy if deciding else "",
    )
