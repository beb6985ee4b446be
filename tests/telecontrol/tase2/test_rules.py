"""Names, settings, and when a transfer set reports, on a clock that the test moves."""

import numpy as np
import pytest

from regelwerk.results import InputError
from regelwerk.telecontrol.tase2.board import Sample
from regelwerk.telecontrol.tase2.names import mms_name, mms_names
from regelwerk.telecontrol.tase2.objects import Condition, Transfer
from regelwerk.telecontrol.tase2.settings import Tase2Settings
from regelwerk.telecontrol.tase2.watching import LOOK_S, Watch

INTERVAL, INTEGRITY, CHANGE = Condition.INTERVAL, Condition.INTEGRITY, Condition.CHANGE


@pytest.mark.parametrize(
    ("official", "name"),
    [
        ("Psek_ist_A_SDV", "Psek_ist_A_SDV"),
        ("Pter_ist_Mühle-2_Électro", "Pter_ist_Muehle_2_Electro"),
        ("1to1 energy", "_1to1_energy"),
    ],
)
def test_a_name_is_kept_as_far_as_mms_allows(official, name):
    assert mms_name(official) == name


def test_long_names_stay_apart_and_equal_ones_are_refused():
    long = [f"Psek_ist_Kraftwerke_Oberhasli_Zentrale_{number}_SDV" for number in (1, 2)]
    assert [(name[:25], len(name)) for name in mms_names(long)] == [(long[0][:25], 32)] * 2
    with pytest.raises(InputError, match="A-1 and A 1 would both be A_1"):
        mms_names(["A-1", "A 1"])


@pytest.mark.parametrize(
    "changes",
    [
        {"listen": False},
        {"domain": "Partner XY"},
        {"local": {"tsel": "03"}},
        {"remotes": [{"host": "192.0.2.1"}] * 3},
    ],
)
def test_faulty_settings(changes):
    with pytest.raises(InputError):
        Tase2Settings().replace(**changes)


def played(series, **transfer):
    """`series` has a value for each second. Returns each report's time, cause and values."""
    watch, reports = Watch(Transfer(None, **transfer), [0], [0.001]), []
    for step in range(round(len(series) / LOOK_S)):
        second = int(ticks := step * LOOK_S + 1e-9)
        if due := watch.look(
            Sample(np.array([series[second]], float), second, second), ticks, ticks
        ):
            reports.append((ticks, due.why, [change[1] for change in due.values]))
    return reports


def test_changes_are_gathered_for_the_buffer_time_and_no_longer():
    first, change = played([0, 1, 2, 3, 3, 3, 3, 3], buffer_s=5)
    assert (first[1:], change[1:]) == ((INTEGRITY, [0]), (CHANGE, [3]))
    assert 1 + 4.5 < change[0] < 1 + 5


def test_all_changes_are_kept_on_request_also_across_an_integrity_report():
    reports = played([0, 1, 2, 2, 2], buffer_s=5, integrity_s=3, all_changes=True)
    assert [report[1:] for report in reports[1:]] == [(CHANGE, [1, 2]), (INTEGRITY, [2])]


def test_a_slow_drift_is_reported_once_it_adds_up():
    reports = played([0, 0.0004, 0.0008, 0.0012, 0.0016], buffer_s=0)
    assert [report[2] for report in reports[1:]] == [[0.0012]]


@pytest.mark.parametrize(
    ("by_exception", "later"), [(False, [(2, [0]), (4, [7])]), (True, [(4, [7])])]
)
def test_an_interval_reports_all_or_what_changed(by_exception, later):
    reports = played([0, 0, 0, 7, 7], conditions=INTERVAL, interval_s=2, by_exception=by_exception)
    assert [(round(at), values) for at, _, values in reports[1:]] == later


def test_nothing_is_reported_before_the_start_time():
    assert [round(report[0]) for report in played([0, 1, 2, 2], start_time=2)] == [2]
