import json
import re

import numpy as np
import pytest
from batteries import START, battery, frame, held, ideal, wander

from regelwerk.results import InputError
from regelwerk.rulebooks import CH_STORAGE, DE_STORAGE
from regelwerk.storage import simulate


def test_droop_and_deadband(traced):
    _, trace = traced(ideal(fcr_mw=2.0, power_mw=3.0), [0, 10, -10, 11, -11, -100, 200, -300])
    assert trace["fcr_mw"].to_list() == pytest.approx([0, 0, 0, -0.11, 0.11, 1, -2, 2])


def test_run_on_rises_to_the_inverter(traced):
    _, trace = traced(ideal(run_on=True), [-220, -300, 240])
    assert trace["power_mw"].to_list() == pytest.approx([1.1, 1.25, -1.2])


@pytest.mark.parametrize(("direction", "expected"), [("up", [0.5, 0]), ("down", [0, -0.5])])
def test_one_direction(traced, direction, expected):
    _, trace = traced(ideal(direction=direction), [-100, 100])
    assert trace["fcr_mw"].to_list() == expected


@pytest.mark.parametrize(("mhz", "change"), [(-40, -0.2 / 0.9), (40, 0.2 * 0.8)])
def test_losses(mhz, change):
    design = ideal(energy_mwh=2.0, charge_efficiency=0.8, discharge_efficiency=0.9)
    result = simulate(design, frame(held((3600, mhz))), "de")
    assert result.figures["soc_final"] == pytest.approx(0.5 + change / 2)


def test_auxiliary_load_and_self_discharge():
    calm = frame(held((8640, 0)), 10_000)
    loaded, leaking = ideal(auxiliary_mw=0.005), ideal(self_discharge_per_day=0.1)
    assert simulate(loaded, calm, "de").figures["soc_final"] == pytest.approx(0.5 - 0.12 / 1.2)
    assert simulate(leaking, calm, "de").figures["soc_final"] == pytest.approx(0.45)


def test_recharge_makes_up_a_standing_load(traced):
    _, trace = traced(battery(auxiliary_mw=0.019), held((8 * 3600, 0)))
    assert trace["schedule_mw"][-1] == pytest.approx(-0.019 / 0.95, rel=1e-3)


def test_overfulfilment_only_toward_the_target(traced):
    _, trace = traced(ideal(overfulfilment=True, initial_soc=0.6), [-100, 100])
    assert trace["fcr_mw"].to_list() == pytest.approx([0.6, -0.5])


def test_deadband_use_never_opposes_the_frequency(traced):
    _, trace = traced(ideal(deadband_use=True, initial_soc=0.4), [8, -8, 0], "ch")
    assert trace["fcr_mw"].to_list() == pytest.approx([-0.04, 0, 0])


@pytest.mark.parametrize(("option", "rules"), [("overfulfilment", "ch"), ("deadband_use", "de")])
def test_the_other_countrys_option_is_refused(option, rules):
    with pytest.raises(InputError, match=option):
        simulate(battery(**{option: True}), frame([0, 0]), rules)


def test_a_strategy_may_not_rely_on_overfulfilment():
    # Each cycle takes 6 % more than it gives back, unless charging is over-fulfilled.
    record = frame(np.tile(held((100, -40), (94, 40)), 1500))
    result = simulate(ideal(overfulfilment=True), record, "de")
    assert result.check("operating-range").status == "pass"
    assert result.check("overfulfilment").status == "fail"


@pytest.mark.parametrize(
    ("steps", "swiss_s", "german_s"),
    [
        ([(1000, 50)], 100, 0),
        ([(899, 51)], 0, 0),
        ([(900, -51)], 0, 1),
        ([(901, 51)], 1, 2),
        ([(299, 100)], 0, 0),
        ([(300, 100)], 0, 1),
        ([(301, -100)], 1, 2),
        ([(400, 99.99)], 0, 0),
        ([(1, 199.99)], 0, 0),
        ([(1, -200), (5, -51), (5, -50), (1, -49), (5, -60)], 11, 6),
        ([(600, 60), (1, np.nan), (600, 60)], 0, 0),
    ],
)
def test_alert_state(steps, swiss_s, german_s):
    record = frame(held((5, 0), *steps, (5, 0)))
    for rules, seconds in (("ch", swiss_s), ("de", german_s)):
        figures = simulate(ideal(energy_mwh=9.0), record, rules).figures
        assert (figures["alert_count"], figures["alert_s"]) == (int(seconds > 0), seconds)


@pytest.mark.parametrize(("seconds", "outside"), [(6300, 0), (6301, 1)])
def test_the_edge_of_the_range_is_inside_it(seconds, outside):
    # 0.2 MW takes the 0.35 MWh above the range's edge in 6,300 s.
    result = simulate(ideal(), frame(held((seconds, -40))), "de")
    assert result.figures["out_of_range_s"] == outside
    assert result.check("operating-range").status == ("fail" if outside else "pass")
    assert (result.check("operating-range").at - START).total_seconds() == seconds - 1


def test_a_stay_is_excused_only_from_the_alerts_start():
    result = simulate(ideal(), frame(held((6400, -40), (60, -200), (600, 0))), "de")
    assert (result.figures["out_of_range_s"], result.figures["excused_s"]) == (100, 660)


@pytest.mark.parametrize(("calm_s", "late_s"), [(7200, 0), (7201, 1)])
def test_recovery_is_due_two_hours_after_the_alert(calm_s, late_s):
    # The alert ends 0.1 s of full power outside the range, and one second at 40 mHz mends that.
    record = frame(held((1260, -200), (1, -100), (calm_s - 2, 0), (3, 40), (9, 0)))
    result = simulate(ideal(), record, "de")
    assert result.figures["out_of_range_s"] == late_s
    assert result.check("recovery").status == ("fail" if late_s else "pass")


def test_a_record_that_ends_before_the_recovery_cannot_pass():
    result = simulate(battery(), frame(held((1500, -200), (60, 0))), "de")
    assert (result.check("recovery").status, result.verdict) == ("review", "review")


def test_a_second_stay_is_not_excused_by_the_alert_before_it():
    record = frame(held((1261, -200), (10, 40), (105, -40)))
    assert simulate(ideal(), record, "de").figures["out_of_range_s"] == 100


@pytest.mark.parametrize(
    ("design", "status"),
    [
        (ideal(initial_soc=0.25, energy_mwh=1.0), "pass"),
        (ideal(initial_soc=0.25, energy_mwh=1.0, efficiency=0.95), "review"),
        (ideal(initial_soc=0.24, energy_mwh=1.0), "fail"),
        (ideal(power_mw=0.99), "fail"),
    ],
)
def test_an_alert_is_owed_fifteen_minutes(design, status):
    result = simulate(design, frame(held((900, -200))), "ch")
    assert result.check("alert-delivery").status == status


def test_reserve_mode_waits_for_what_is_owed(traced):
    _, trace = traced(ideal(initial_soc=0.28, energy_mwh=1.0), held((1000, -200)))
    assert trace["power_mw"][:901].min() == 1
    assert trace["reserve_weight"][899:903].to_list() == pytest.approx([0, 0, 1 / 300, 2 / 300])


@pytest.mark.parametrize(("rules", "fat", "back_s"), [("ch", 200, 101), ("de", 300, 751)])
def test_both_transitions_of_reserve_mode(traced, rules, fat, back_s):
    # From 0.6 MWh, 1 MW reaches the threshold of `fat` seconds of energy at 2160 - fat.
    begins = 2160 - fat

    def buy_late(state):
        return -1.0 if (state.start - START).total_seconds() >= 3600 else 0.0

    design = ideal(power_mw=2.0, lead_minutes=0, deadband_mhz=0)
    _, trace = traced(design, held((5400, -200)), rules, strategy=buy_late)
    weight, fcr = trace["reserve_weight"].to_numpy(), trace["fcr_mw"].to_numpy()
    np.testing.assert_allclose(
        weight[begins - 1 : begins + fat + 1], [0, *np.arange(fat + 1) / fat]
    )
    np.testing.assert_allclose(
        fcr[begins : begins + fat + 1], 1 - np.arange(fat + 1) / fat, atol=1e-9
    )
    # The transition leaves (fat - 1) / 2 seconds of energy; 1 MW refills to `fat` (CH) or 900 (DE).
    leaves = 3600 + back_s
    assert weight[leaves] == 1
    assert weight[leaves + 1] == pytest.approx(1 - 1 / fat)


def test_a_german_group_is_exempt_from_reserve_mode(traced):
    result, trace = traced(ideal(group=True), held((2400, -200)))
    assert trace["reserve_weight"].max() == 0
    assert result.check("reserve-mode").status == "skipped"
    assert traced(ideal(group=True), held((2400, -200)), "ch")[1]["reserve_weight"].max() == 1


def test_a_trade_that_cannot_be_delivered_fails():
    design = battery(direction="up", initial_soc=0.95)
    result = simulate(design, frame(wander(1, 7200, 1)), "de", strategy=lambda state: -0.25)
    assert result.check("operating-range").status == "pass"
    assert result.check("delivery").status == "fail"


@pytest.mark.parametrize("direction", ["up", "down"])
def test_the_built_in_trades_of_one_direction_are_always_deliverable(direction):
    design = battery(direction=direction, initial_soc=float(direction == "up"))
    mhz = np.concatenate([wander(2, 40_000, 25), np.zeros(20_000)])
    assert simulate(design, frame(mhz), "de").check("delivery").status == "pass"


def test_a_users_strategy_is_asked_once_a_quarter_hour_and_sees_only_the_past(traced):
    states = []

    def sell_a_lot(state):
        states.append(state)
        return 9.0

    mhz = wander(4, 7200, 5)
    result, trace = traced(ideal(energy_mwh=4.0), mhz, strategy=sell_a_lot)
    asked = [state for state in states if state.run == "record"]
    assert [(s.now - START).total_seconds() for s in asked] == list(range(0, 5400, 900))
    assert {(s.start - s.now).total_seconds() for s in asked} == {1800}
    assert [s.decision for s in asked] == list(range(6))
    assert [s.pending_mwh for s in asked[:4]] == pytest.approx([0, -0.0625, -0.125, -0.125])
    np.testing.assert_allclose(asked[1].recent_hz(10**6), 50 + mhz[:900] / 1000)
    assert asked[2].soc == trace["soc"][1799]
    assert trace["schedule_mw"].to_list() == [0] * 1800 + [0.25] * 5400
    assert any("6 trades" in warning for warning in result.warnings)


@pytest.mark.parametrize("answer", [None, float("nan"), "0.1"])
def test_a_strategy_must_return_a_number(answer):
    with pytest.raises(InputError, match="must return a number"):
        simulate(battery(), frame(held((3600, 0))), "de", strategy=lambda state: answer)


@pytest.mark.parametrize(
    ("mhz", "step_ms", "status"),
    [
        (np.where(np.arange(10_000) % 100 == 50, np.nan, wander(5, 10_000, 5)), 1000, "pass"),
        (np.where(np.arange(10_000) % 90 == 50, np.nan, wander(5, 10_000, 5)), 1000, "review"),
        (np.insert(wander(5, 100_000, 5), 9, [np.nan] * 900), 1000, "pass"),
        (np.insert(wander(5, 100_000, 5), 9, [np.nan] * 901), 1000, "review"),
        (np.zeros(90_000), 1000, "review"),
        (wander(5, 1000, 5), 10_000, "pass"),
        (wander(5, 1000, 5), 60_000, "review"),
    ],
)
def test_a_weak_record_cannot_pass(mhz, step_ms, status):
    assert simulate(battery(), frame(mhz, step_ms), "de").check("record-quality").status == status


def test_an_override_changes_the_rule_and_is_listed():
    result = simulate(battery(), frame([0, 1]), DE_STORAGE.override(alert_period_h=0.5))
    assert result.figures["range_low"] == pytest.approx(0.5 / 1.2)
    assert result.figures["required_energy_mwh"] == pytest.approx(1 + 0.25 + 1 / 12)
    assert [(o.name, o.default, o.value) for o in result.overrides] == [
        ("alert_period_h", 0.25, 0.5)
    ]


@pytest.mark.parametrize("rules", [CH_STORAGE, DE_STORAGE])
def test_an_override_changes_every_sentence_that_names_the_number(rules):
    record = frame(held((600, -200), (600, 0)))
    result = simulate(battery(energy_mwh=2.0), record, rules.override(alert_period_h=0.5))
    report = json.dumps(result.to_dict())
    assert "owed 30 minutes" in report
    assert "15 minutes" not in report


@pytest.mark.parametrize(("rules", "other"), [("ch", "DE-PQ|German"), ("de", "CH-PQ|Swiss")])
def test_a_report_cites_only_its_own_rulebook(rules, other):
    result = simulate(battery(), frame(held((600, -210), (600, 0))), rules)
    titles = [plot.title for plot in result.plots]
    assert not re.search(other, json.dumps([result.to_dict(), titles]))
