from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from regelwerk.results import Check, InputError, Result, Status
from regelwerk.results.checks import within
from regelwerk.results.output import replacing
from regelwerk.results.thin import thin_line


def result(*statuses, **figures):
    checks = tuple(Check(id=s, title=s, clause="", status=Status(s), message="") for s in statuses)
    return Result(title="", headline="", checks=checks, figures=figures)


@pytest.mark.parametrize(
    ("statuses", "verdict"),
    [
        (("pass", "skipped"), "pass"),
        (("pass", "review"), "review"),
        (("review", "fail", "pass"), "fail"),
        (("skipped",), "review"),
    ],
)
def test_the_verdict_is_the_worst_status(statuses, verdict):
    assert result(*statuses).verdict == verdict


def test_json_has_utc_instants_and_no_nan():
    noon = datetime(2025, 7, 1, 12, tzinfo=ZoneInfo("Europe/Zurich"))
    figures = result(at=noon, unknown=float("nan")).to_dict()["figures"]
    assert figures == {"at": "2025-07-01T10:00:00Z", "unknown": None}


def test_a_limit_includes_its_edge_but_never_nan():
    assert within(0.1 + 0.2, 0.3, "max")
    assert not within(0.30001, 0.3, "max")
    assert not within(float("nan"), 0.3, "max")


def test_a_failed_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "report.html"
    path.write_text("old")
    with pytest.raises(InputError, match="No space"), replacing(path) as draft:
        draft.write_text("half")
        raise OSError(28, "No space left on device")
    assert [(p.name, p.read_text()) for p in tmp_path.iterdir()] == [("report.html", "old")]


def test_thinning_keeps_peaks_and_gaps():
    y = np.zeros(100_001)
    y[[12_345, 54_321, 77_777]] = 9, -7, np.nan
    line = thin_line("", np.arange(len(y)), y)
    assert len(line.x) < 5000
    assert {12_345, 54_321, 77_777, 100_000} <= set(line.x)
