import pytest
from batteries import battery, frame, month, wander

from regelwerk.jobs import sweep
from regelwerk.rulebooks import DE_STORAGE, DE_STORAGE_1_06
from regelwerk.storage import read_frequency, simulate, size

MONTH = read_frequency(month(size=4))
CALM = read_frequency(frame(wander(1, 600, 3)))


def test_the_reported_limits_give_no_pass():
    result = simulate(battery(energy_mwh=2.0), MONTH, DE_STORAGE_1_06)
    assert result.figures["required_energy_mwh"] == pytest.approx(1 / 2 + 1 / 4 + 1 / 6)
    assert result.figures["range_low"] == pytest.approx(1 / 6)
    reviews = {check.id for check in result.checks if check.status == "review"}
    assert (result.verdict, reviews) == ("review", {"operating-range", "energy-sizing", "edition"})
    assert "second-hand" in result.rulebook


def test_size_and_sweep_give_no_pass_on_them_either():
    sized = size(battery(lag_minutes=30), CALM, DE_STORAGE_1_06)
    assert (sized.figures["min_energy_mwh"], sized.check("edition").status) == (0.917, "review")
    assert sweep(battery(), MONTH, DE_STORAGE_1_06, {"energy_mwh": [2]}).figures["review"] == 1


@pytest.mark.parametrize(
    ("changes", "warning"),
    [
        ({"energy_mwh": 0.9, "lag_minutes": 30}, "1.06 would fail this battery"),
        ({"energy_mwh": 1.0}, "1.06, the TSO would have to decide"),
        ({"energy_mwh": 1.2}, None),
    ],
)
def test_a_warning_says_when_the_later_limits_would_change_the_verdict(changes, warning):
    result = simulate(battery(**changes), MONTH, "de")
    assert result.verdict == "pass"
    assert [warning in line for line in result.warnings if "1.06" in line] == [True] * bool(warning)
    assert "1.04" in result.rulebook and "Later editions exist" in result.rulebook


@pytest.mark.parametrize(
    ("changes", "hours"),
    [
        ({"range_margin_h": 0.4}, 0.4),
        ({"alert_period_h": 0.5}, 0.5),
        ({"alert_period_h": 0.5, "range_margin_h": 0.25}, 0.25),
    ],
)
def test_the_ranges_margin_is_a_number_of_its_own(changes, hours):
    result = simulate(battery(energy_mwh=2.0), CALM, DE_STORAGE.override(**changes))
    assert result.figures["range_low"] == hours / 2
