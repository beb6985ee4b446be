import numpy as np
import polars as pl
import pytest
from batteries import held, times

from regelwerk.storage import FrrBattery, FrrManagement, check_frr, size_frr


def frr(**changes):
    managed = {
        name: changes.pop(name) for name in list(changes) if name in FrrManagement.model_fields
    }
    values = {
        "energy_mwh": 4.0,
        "power_mw": 2.0,
        "marketable_pos_mw": 1.0,
        "marketable_neg_mw": 1.0,
    }
    values |= {"charge_efficiency": 1.0, "discharge_efficiency": 1.0}
    return FrrBattery(**values | changes, management=FrrManagement(**managed))


def setpoint(mw):
    return pl.DataFrame({"time": times(len(mw)), "setpoint_mw": mw})


@pytest.mark.parametrize(
    ("changes", "mwh"),
    [
        ({}, 2),
        ({"marketable_neg_mw": 0.0}, 1),
        ({"pq_pos_mw": 6.0}, 2.5),
        ({"energy_market_minutes": 30}, 1),
    ],
)
def test_required_energy(changes, mwh):
    assert check_frr(frr(**changes)).figures["required_energy_mwh"] == mwh


@pytest.mark.parametrize(
    ("check", "changes", "status"),
    [
        ("frr-energy", {"energy_mwh": 2.0}, "pass"),
        ("frr-energy", {"energy_mwh": 1.99}, "fail"),
        ("frr-power", {"pq_neg_mw": 2.0}, "pass"),
        ("frr-power", {"pq_neg_mw": 2.01}, "fail"),
        ("frr-delivery-upward", {"energy_mwh": 8.0, "strategy": "none"}, "pass"),
        ("frr-delivery-downward", {"energy_mwh": 7.99, "strategy": "none"}, "fail"),
        # The first trade comes after 45 minutes. Then 0.5 MW of it leave 0.75 + 1.625 MWh to hold.
        ("frr-delivery-upward", {"energy_mwh": 4.75, "power_mw": 1.5}, "pass"),
        ("frr-delivery-upward", {"energy_mwh": 4.74, "power_mw": 1.5}, "fail"),
        # With room for a full trade, the charge falls for those 45 minutes alone.
        ("frr-range-upward", {"energy_mwh": 3.5}, "pass"),
        ("frr-range-downward", {"energy_mwh": 3.49}, "review"),
        # The first trade is fixed after 15 minutes, and counts from then.
        ("frr-range-upward", {"energy_mwh": 2.5, "errp_proof": True}, "pass"),
        ("frr-range-upward", {"energy_mwh": 2.49, "errp_proof": True}, "review"),
    ],
)
def test_each_side_of_a_limit(check, changes, status):
    assert check_frr(frr(**changes)).check(check).status == status


def test_four_hours_without_recharge_is_not_limited_storage():
    assert check_frr(frr(energy_mwh=7.9)).figures["limited_energy"] is True
    assert check_frr(frr(energy_mwh=8.0)).figures["limited_energy"] is False


def test_a_setpoint_is_capped_or_shared():
    design, record = frr(strategy="none"), setpoint(held((1800, 500), (1800, -100)))
    capped, shared = check_frr(design, record), check_frr(design, record, full_at_mw=1000)
    assert capped.figures["soc_min"] == pytest.approx(0.5 - 0.5 / 4)
    assert any("full_at_mw" in warning for warning in capped.warnings)
    assert shared.figures["soc_final"] == pytest.approx(0.5 - (0.25 - 0.05) / 4)


def test_an_empty_store_fails_the_record():
    result = check_frr(frr(strategy="none"), setpoint(np.ones(3 * 3600)))
    assert result.check("frr-delivery-record").status == "fail"
    assert result.figures["undelivered_mwh"] == pytest.approx(1)


def test_the_real_german_setpoint(shared):
    result = check_frr(frr(), shared / "data/afrr", full_at_mw=2000)
    assert (result.figures["samples"], result.figures["missing_s"]) == (86_400, 0)
    assert result.verdict == "pass"


@pytest.mark.parametrize(
    "changes",
    [
        {"energy_mwh": 8.3, "charge_efficiency": 0.95, "discharge_efficiency": 0.95},
        {"energy_mwh": 4.0, "marketable_neg_mw": 0.0},
        {"energy_mwh": 6.0, "marketable_pos_mw": 0.5, "strategy": "none"},
    ],
)
def test_a_store_that_is_not_limited_needs_only_a_confirmation(changes):
    result = check_frr(frr(power_mw=1.0, **changes))
    assert (result.figures["limited_energy"], result.verdict) == (False, "pass")
    assert check_frr(frr(power_mw=0.99, **changes)).verdict == "fail"


def test_a_call_starts_from_initial_soc_only_where_that_is_worse():
    # 30 minutes pass before the first trade, and 0.12 of 4 MWh do not last that long.
    result = check_frr(frr(initial_soc=0.12))
    assert result.check("frr-delivery-upward").status == "fail"
    assert "starts at 12.0 %" in result.check("frr-delivery-upward").message
    assert "starts at 50.0 %" in result.check("frr-delivery-downward").message


@pytest.mark.parametrize(("low_soc", "status"), [(0.19, "pass"), (0.18, "fail")])
def test_a_call_finds_a_band_at_its_edge(low_soc, status):
    design = frr(strategy="band", low_soc=low_soc, high_soc=0.6)
    assert check_frr(design).check("frr-delivery-upward").status == status


def test_lean_keeps_the_range_and_leaves_small_calls_alone():
    record = setpoint(np.tile(held((1800, 0.5), (1800, -0.5)), 6))
    lean, steady = (
        check_frr(frr(energy_mwh=5.0, strategy=s), record) for s in ("lean", "schedule")
    )
    assert (lean.verdict, lean.figures["traded_mwh"]) == ("pass", 0)
    assert steady.figures["traded_mwh"] > 1


def test_a_users_strategy_serves_frr():
    assert check_frr(frr(), strategy=lambda state: 0).verdict == "fail"


def test_the_sizes_for_frr():
    # Each way, an hour must stay in hand after the 45 minutes until the first trade.
    figures = size_frr(frr(energy_mwh=2.8)).figures
    assert (figures["min_energy_mwh"], figures["min_energy_bound_by"]) == (3.5, "frr-range-upward")
    assert figures["max_marketable_pos_mw"] == figures["max_marketable_neg_mw"] == 0.8
    assert size_frr(frr(energy_mwh=9.0, pq_pos_mw=1.1)).figures["max_marketable_pos_mw"] == 1.1
