"""A short part of the simulation that `python -m benchmarks control` runs at full length."""

import pytest
from control_simulation import BROKEN, simulate
from real_setpoint import FILE, with_a_dead_unit

from regelwerk.gateway.control.sources import Feed
from regelwerk.gateway.plants.guard import Guard


def test_no_write_breaks_a_rule(tmp_path):
    tally = simulate(tmp_path, seed=2, pools=12, hours=0.3)
    assert [tally[rule] for rule in BROKEN] == [0, 0, 0]
    assert tally["restarts"] and tally["mishaps"] > 30 and tally["writes"] > 30_000
    assert tally["calm seconds missed"] <= 0.02 * tally["calm seconds"]


def test_the_simulation_notices_a_gateway_without_its_guards(tmp_path, monkeypatch):
    monkeypatch.setattr(Guard, "release", lambda self, wanted, *_: 2 * wanted)
    monkeypatch.setattr(Feed, "trouble", None)
    monkeypatch.setattr(Feed, "mw", lambda self, address: 777.0)
    tally = simulate(tmp_path, seed=0, pools=2, hours=0.02)
    assert all(tally[rule] for rule in BROKEN)


@pytest.mark.skipif(not FILE.exists(), reason="the reference data in ../shared is absent")
def test_the_real_set_point_is_followed_with_one_unit_dead(tmp_path):
    checks = {check.id: check.status for check in with_a_dead_unit(tmp_path, seconds=3600).checks}
    assert checks["under-delivery"] == "pass" and "fail" not in checks.values()
