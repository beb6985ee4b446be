"""A short part of the simulation that `python -m benchmarks control` runs at full length."""

import pytest
from control_simulation import BROKEN, simulate
from real_setpoint import FILE, with_a_dead_unit

from regelwerk.gateway.control.sources import Feed
from regelwerk.gateway.control.usable import Endurance
from regelwerk.gateway.plants.guard import Guard


@pytest.mark.parametrize(("rules", "seed", "pools"), [("de", 2, 10), ("ch", 5, 1)])
def test_no_write_breaks_a_rule(tmp_path, rules, seed, pools):
    tally = simulate(tmp_path, seed=seed, pools=pools, hours=0.3, rules=rules)
    assert not any(tally[rule] for rule in BROKEN)
    assert tally["restarts"] and tally["mishaps"] >= pools and tally["writes"] > 2500 * pools
    assert tally["writes held to stored energy"]
    assert rules == "ch" or (tally["orders"] and tally["writes at standstill"])
    assert tally["calm seconds missed"] <= 0.02 * tally["calm seconds"]


def test_the_simulation_notices_a_gateway_that_drains_its_stores(tmp_path, monkeypatch):
    monkeypatch.setattr(Endurance, "narrowed", lambda self, values, *_: values)
    assert simulate(tmp_path, seed=5, pools=1, hours=0.3, rules="ch")["beyond stored energy"]


def test_the_simulation_notices_a_gateway_without_its_guards(tmp_path, monkeypatch):
    monkeypatch.setattr(Guard, "release", lambda self, wanted, *_: 2 * wanted)
    monkeypatch.setattr(Feed, "trouble", None)
    monkeypatch.setattr(Feed, "mw", lambda self, address: 777.0)
    tally = simulate(tmp_path, seed=0, pools=2, hours=0.02)
    assert all(tally[rule] for rule in BROKEN[:3])


@pytest.mark.skipif(not FILE.exists(), reason="the reference data in ../shared is absent")
def test_the_real_set_point_is_followed_with_one_unit_dead(tmp_path):
    checks = {check.id: check.status for check in with_a_dead_unit(tmp_path, seconds=3600).checks}
    assert checks["under-delivery"] == "pass" and "fail" not in checks.values()
