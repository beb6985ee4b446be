import pytest
from batteries import battery, frame, held, ideal, wander

from regelwerk.language import Text
from regelwerk.results import InputError
from regelwerk.rulebooks import DE_STORAGE
from regelwerk.storage import (
    Battery,
    FrrBattery,
    FrrManagement,
    Management,
    read_frequency,
    simulate,
)

CALM = read_frequency(frame(wander(1, 600, 3)))


def judged(rules, **changes):
    return simulate(battery(**changes), CALM, rules)


@pytest.mark.parametrize(
    ("rules", "changes", "mwh"),
    [
        ("de", {}, 0.83),
        ("de", {"direction": "up"}, 0.42),
        ("de", {"lead_minutes": 5}, 0.83),
        ("de", {"lag_minutes": 45}, 0.96),
        ("de", {"lead_minutes": 60}, 1.08),
        ("ch", {}, 0.5),
        ("ch", {"direction": "down"}, 0.25),
    ],
)
def test_required_energy(rules, changes, mwh):
    assert round(judged(rules, **changes).figures["required_energy_mwh"], 2) == mwh


@pytest.mark.parametrize(
    ("check", "rules", "changes", "status"),
    [
        ("energy-sizing", "de", {"energy_mwh": 0.829}, "fail"),
        ("energy-sizing", "de", {"energy_mwh": 0.83, "lag_minutes": 30}, "review"),
        ("energy-sizing", "de", {"energy_mwh": 0.834, "lag_minutes": 30}, "pass"),
        ("energy-sizing", "de", {"energy_mwh": 0.958}, "review"),
        ("energy-sizing", "de", {"energy_mwh": 0.959}, "pass"),
        ("energy-sizing", "ch", {"energy_mwh": 0.499}, "fail"),
        ("energy-sizing", "ch", {"energy_mwh": 0.5}, "pass"),
        ("power-ratio", "de", {"power_mw": 1.375, "fcr_mw": 1.1}, "pass"),
        ("power-ratio", "de", {"power_mw": 1.249}, "fail"),
        ("power-ratio", "ch", {"power_mw": 1.249}, "review"),
        ("power-ratio", "ch", {"power_mw": 0.999}, "fail"),
        ("deadband", "ch", {"deadband_mhz": 10}, "pass"),
        ("deadband", "de", {"deadband_mhz": 10.1}, "fail"),
        ("fcr-limit", "de", {"fcr_mw": 150}, "pass"),
        ("fcr-limit", "de", {"fcr_mw": 151}, "fail"),
        ("fcr-limit", "de", {"fcr_mw": 151, "group": True}, "review"),
        ("fcr-limit", "ch", {"fcr_mw": 151}, "fail"),
        ("management", "ch", {"strategy": "none"}, "review"),
        ("management", "ch", {"trade_step_mw": 0.25}, "pass"),
        ("management", "ch", {"trade_step_mw": 0.26}, "review"),
        ("record-length", "ch", {}, "review"),
        ("record-length", "de", {}, "review"),
        ("one-sided", "ch", {"direction": "up"}, "review"),
        ("one-sided", "ch", {"direction": "down"}, "review"),
        # Worst case 1 takes 1/6 MWh before its alert: 0.1754 with losses, so 0.851 are needed.
        ("worst-case-1", "ch", {"energy_mwh": 0.85}, "fail"),
        ("worst-case-1", "ch", {"energy_mwh": 0.852}, "review"),
        # The alert takes 0.2632 more. Both together are half of 0.8772.
        ("worst-case-1", "ch", {"energy_mwh": 0.876}, "review"),
        ("worst-case-1", "ch", {"energy_mwh": 0.879}, "pass"),
        ("worst-case-1", "ch", {"energy_mwh": 0.834, "efficiency": 1.0}, "pass"),
        ("worst-case-1", "de", {"energy_mwh": 0.85}, "skipped"),
        # Worst case 2 takes 0.125 MWh, or 0.1316 with losses.
        ("worst-case-2", "ch", {"energy_mwh": 0.762}, "fail"),
        ("worst-case-2", "ch", {"energy_mwh": 0.751, "efficiency": 1.0}, "pass"),
        ("reserve-mode", "de", {}, "pass"),
        ("reserve-mode", "ch", {"energy_mwh": 500.0, "power_mw": 3.0}, "pass"),
        ("reserve-mode", "de", {"direction": "down"}, "pass"),
        ("reserve-mode", "ch", {"power_mw": 1.05}, "review"),
        ("reserve-mode", "de", {"lead_minutes": 120}, "review"),
        ("reserve-mode", "de", {"strategy": "none"}, "review"),
    ],
)
def test_each_side_of_a_limit(check, rules, changes, status):
    assert judged(rules, **changes).check(check).status == status


@pytest.mark.parametrize(
    ("rules", "days", "status"),
    [("ch", 365, "pass"), ("ch", 364, "review"), ("de", 28, "pass"), ("de", 27, "review")],
)
def test_the_length_of_record_that_each_rulebook_asks_for(rules, days, status):
    record = frame(wander(1, days * 96, 1), 900_000)
    assert simulate(battery(), record, rules).check("record-length").status == status


def test_a_german_store_that_lasts_two_hours_each_way_is_not_limited():
    # 2 / 0.95 + 2 * 0.95 is 4.005 MWh.
    large, small = (judged("de", energy_mwh=mwh, power_mw=1.0) for mwh in (4.01, 4.0))
    assert (large.figures["limited_energy"], large.verdict) == (False, "pass")
    assert (small.figures["limited_energy"], small.check("power-ratio").status) == (True, "fail")
    assert judged("de", energy_mwh=9.0, power_mw=0.9).verdict == "fail"
    assert judged("ch", energy_mwh=9.0, power_mw=1.0).check("power-ratio").status == "review"


def test_an_unlimited_store_that_runs_empty_does_not_pass():
    result = simulate(ideal(energy_mwh=4.0), frame(held((4000, -45)), 10_000), "de")
    assert (result.check("operating-range").status, result.verdict) == ("review", "review")


@pytest.mark.parametrize("model", [Battery, Management, FrrBattery, FrrManagement])
def test_every_field_can_be_shown_in_a_form(model):
    units = {"mwh": "(MWh)", "mw": "(MW)", "mhz": "(mHz)", "minutes": "(min)", "soc": "(0 to 1)"}
    for name, field in model.model_fields.items():
        assert isinstance(field.title, Text) and isinstance(field.description, Text)
        assert field.title.endswith(units.get(name.rpartition("_")[2], ""))


def test_the_pools_minimum_is_only_a_warning():
    assert any("at least 1 MW" in warning for warning in judged("ch", fcr_mw=0.5).warnings)
    assert not judged("ch").warnings


def test_the_artificial_records_leave_the_records_figures_alone():
    result = judged("ch")
    assert (result.figures["alert_count"], result.figures["reserve_mode_s"]) == (0, 0)
    played = [(row["scenario"], row["direction"]) for row in result.to_dict()["scenarios"]]
    names = ("worst case 1", "worst case 2", "long alert")
    assert played == [(name, way) for name in names for way in ("upward", "downward")]


def test_every_fault_of_a_battery_file_is_named_at_once(tmp_path):
    path = tmp_path / "battery.toml"
    path.write_text("energy_kwh = 1200\npower_mw = -1\nfcr_mw = 1\ncharge_efficiency = 95\n")
    with pytest.raises(InputError) as error:
        Battery.load(path)
    for part in ("energy_mwh is missing", "line 2, power_mw", "line 4, charge_efficiency"):
        assert part in str(error.value)


@pytest.mark.parametrize("rules", ["ch", "de"])
@pytest.mark.parametrize("energy_mwh", [0.96, 1.2])
@pytest.mark.parametrize("power_mw", [1.25, 2.5, 4.0])
def test_a_large_inverter_does_not_overshoot_after_an_alert(rules, energy_mwh, power_mw):
    rows = judged(rules, energy_mwh=energy_mwh, power_mw=power_mw).to_dict()["scenarios"]
    assert {(row["out_of_range_s"], row["shortfall_mwh"]) for row in rows[:4]} == {(0, 0)}
    assert {row["outcome"] for row in rows[:4]} == {"pass" if rules == "ch" else "skipped"}
    assert {(row["out_of_range_s"], row["outcome"]) for row in rows[4:]} == {(0, "pass")}


@pytest.mark.parametrize(("rules", "status"), [("ch", "fail"), ("de", "skipped")])
def test_the_table_of_worst_cases_says_what_their_check_says(rules, status):
    result = judged(rules, energy_mwh=0.55)
    rows = [row for row in result.to_dict()["scenarios"] if row["scenario"] == "worst case 1"]
    assert {row["outcome"] for row in rows} == {result.check("worst-case-1").status} == {status}


def test_a_strategy_that_overshoots_cannot_pass():
    def all_or_nothing(state):
        return -3.0 * (state.soc < 0.3) + 3.0 * (state.soc > 0.7)

    result = simulate(battery(power_mw=4.0), CALM, "ch", strategy=all_or_nothing)
    assert result.check("reserve-mode").status == result.check("worst-case-2").status == "review"


def test_alert_thresholds_out_of_order_are_refused():
    with pytest.raises(InputError, match="must rise"):
        simulate(battery(), CALM, DE_STORAGE.override(alert_instant_mhz=50))
