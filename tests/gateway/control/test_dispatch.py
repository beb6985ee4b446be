"""Splitting set points, on the test's own clock."""

import numpy as np
import pytest
from live import (
    TEST,
    causes,
    signals_of,
    unit,
)

from regelwerk.gateway.control._dispatch import MeritOrder, split
from regelwerk.gateway.control.by_hand import ByHand


def test_a_fast_unit_stands_in_while_a_cheap_one_ramps(pool):
    gateway = pool(
        [unit("slow", merit=1, ramp_mw_per_s=1.0), unit("fast", merit=2, ramp_mw_per_s=None)]
    )
    gateway.command(3)
    assert [gateway.run() for _ in range(4)] == [[1, 2], [2, 1], [3, 0], [3, 0]]


def test_a_failed_units_share_moves_and_its_signals_are_invalid_until_it_is_dropped(pool):
    gateway = pool()
    gateway.command(14)
    assert gateway.run(20) == [4, 10, 0]
    gateway.loop.plants.is_down[1] = True
    assert gateway.run(4) == [10, 0, 4]
    sent = signals_of(gateway)
    assert (sent["Psek_ist_S"], sent["Psek_ist_Gb_S"], sent["Psek_ist_Ga_S"] is None) == (
        None,
        None,
        False,
    )
    assert "unit b" in causes(gateway)
    gateway.run(10)
    assert (signals_of(gateway)["Bitsek_Gb_S"], signals_of(gateway)["Psek_max_S"]) == (0, 20)
    gateway.loop.plants.is_down[1] = False
    assert (gateway.run(), "unit b" in causes(gateway)) == ([4, 10, 0], False)


def test_other_awards_keep_their_room_and_a_shortfall_is_a_fault(pool):
    gateway = pool([unit("a", operating_point_mw=2.0, mfrr_awarded_mw=3.0)])
    gateway.command(20)
    assert (gateway.run(31), "shortfall afrr" in causes(gateway)) == ([5], True)
    gateway.command(-20)
    assert gateway.run() == [-9]


def test_only_the_unit_under_test_gets_the_test_signal(pool):
    gateway = pool()
    gateway.command(5)
    gateway.command(-7, TEST)
    assert gateway.run() == [0, 5, 0]
    gateway.set_by_hand(ByHand(under_test="Gb"))
    assert (gateway.run(), signals_of(gateway)["Bitsek_Gb_S"]) == ([5, -7, 0], 0)


def test_a_manual_set_point_replaces_the_signal(pool):
    gateway = pool()
    gateway.command(5)
    gateway.set_by_hand(ByHand(afrr_mw=-2))
    assert gateway.run() == [0, -2, 0]
    gateway.set_by_hand(ByHand())
    assert gateway.run() == [0, 5, 0]


def test_afrr_beyond_its_award_gives_way_to_mfrr(pool):
    gateway = pool(
        [unit(n, merit=m, afrr_awarded_mw=5.0, ramp_mw_per_s=1.0) for m, n in enumerate("ab")]
    )
    gateway.command(10)
    assert gateway.run(20) == [10, 0]
    gateway.set_by_hand(ByHand(mfrr_mw=10))
    before = [10, 0]
    for _ in range(20):
        now = gateway.run()
        assert all(abs(mw - old) <= 1 and mw <= 10 for mw, old in zip(now, before, strict=True))
        before = now
    assert [gateway.loop.controller.shares[name].tolist() for name in ("afrr", "mfrr")] == [
        [5, 5]
    ] * 2


def test_a_unit_that_enters_its_test_stays_in_its_band(pool):
    gateway = pool([unit("a", ramp_mw_per_s=1.0)])
    gateway.command(10)
    gateway.command(10, TEST)
    gateway.run(12)
    gateway.set_by_hand(ByHand(under_test="a"))
    assert [gateway.run() for _ in range(12)] == [[10]] * 12


def test_the_end_of_one_units_test_does_not_move_the_next(pool):
    gateway = pool([unit(name, ramp_mw_per_s=1.0) for name in "ab"])
    gateway.set_by_hand(ByHand(under_test="a"))
    gateway.command(0)
    gateway.command(3, TEST)
    gateway.run(5)
    gateway.set_by_hand(ByHand(under_test="b"))
    gateway.command(0, TEST)
    assert [gateway.run() for _ in range(3)] == [[2, 0], [1, 0], [0, 0]]


@pytest.mark.parametrize("name", ["a", "nobody"])
def test_a_doubtful_name_gets_no_test_signal(pool, name):
    gateway = pool([unit(own, provider_unit="a") for own in "ab"])
    gateway.command(0)
    gateway.command(3, TEST)
    gateway.set_by_hand(ByHand(afrr_mw=1, under_test=name))
    assert (gateway.run(), "under test" in causes(gateway)) == ([1, 0], True)


@pytest.mark.parametrize("seed", range(20))
def test_a_split_keeps_bands_and_ramps_and_ends_in_the_merit_order(seed):
    rng = np.random.default_rng(seed)
    low, high, ramp = -rng.uniform(0, 9, 6), rng.uniform(0, 9, 6), rng.uniform(0.5, 4, 6)
    up, down = rng.permutation(6), rng.permutation(6)
    merit, shares = MeritOrder(up, down, np.zeros(6, int), 1), np.zeros(6)
    for target in rng.uniform(-35, 35, 4):
        for _ in range(200):
            least, most = np.maximum(low, shares - ramp), np.minimum(high, shares + ramp)
            shares = split(np.array([target]), (low, high), (shares - ramp, shares + ramp), merit)
            assert (shares >= least - 1e-9).all() and (shares <= most + 1e-9).all()
            assert shares.sum() == pytest.approx(np.clip(target, least.sum(), most.sum()))
        left = target
        for place in up if target > 0 else down:
            own = np.clip(left, low[place], high[place])
            assert shares[place] == pytest.approx(own, abs=1e-9)
            left -= own
