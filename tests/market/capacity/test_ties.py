"""Tenders in which very many selections cost the same, against a search by reachable sums."""

import random
from datetime import timedelta

import polars as pl
import pytest
from bid_sheets import at, capacity, won

from regelwerk import market


def earliest_with_sum(bids, total):
    """The earliest bids that make exactly this sum. A set of sums is the bits of a number."""
    later = [1]
    for sizes in reversed(bids):
        sums = later[-1]
        for mw in sizes:
            sums |= later[-1] << mw
        later.append(sums & ((2 << total) - 1))
    if not later.pop() >> total & 1:
        return None
    held, left = [], {total}
    for number, sizes in enumerate(bids):
        sums = later.pop()
        if rest := {n - mw for n in left for mw in sizes if n >= mw and sums >> (n - mw) & 1}:
            held.append(number)
            left = rest
    return held


def winners(bids, price, demand):
    steps = [(str(n), "TRL+", mw, price) for n, sizes in enumerate(bids) for mw in sizes]
    result = market.clear(capacity(*steps), {"TRL+": demand})
    assert result.verdict == "pass"
    return sorted(int(row[0]) for row in won(result))


@pytest.mark.parametrize("sizes", [range(5, 101), range(10, 101, 10), range(60, 101)])
def test_one_price_for_all(sizes):
    rng = random.Random(1)
    bids = [rng.sample(sizes, rng.randint(1, 4)) for _ in range(1500)]
    exact = (earliest_with_sum(bids, total) for total in range(503, 603))
    assert winners(bids, 7, 503) == next(filter(None, exact))


def test_a_late_bid_lets_an_early_one_in():
    assert winners([[30], *[[50]] * 600, [20]], 7, 100) == [0, 1, 601]


@pytest.mark.parametrize("seed", range(3))
def test_no_price_at_all(seed):
    """Nothing can be dropped if the surplus is less than every award."""
    rng = random.Random(seed)
    bids = [rng.sample(range(12, 101), rng.randint(1, 2)) for _ in range(150)]
    found = (
        earliest_with_sum([[mw for mw in sizes if mw > surplus] for sizes in bids], 300 + surplus)
        for surplus in range(100)
    )
    assert winners(bids, 0, 300) == min(filter(None, found), key=lambda held: [*held, len(bids)])


def test_every_step_in_both_directions_at_one_price():
    steps = [
        (str(n), p, mw, 7) for n in range(200) for p in ("SRL+", "SRL-") for mw in range(5, 101)
    ]
    result = market.clear(capacity(*steps), {"SRL+": 103, "SRL-": 52})
    assert sorted(int(row[0]) for row in won(result)) == list(range(103 // 5 + 52 // 5))
    assert result.figures["cost_chf"] == 7 * 155


@pytest.mark.parametrize("is_file", [False, True])
@pytest.mark.parametrize(
    ("first", "second"), [(100, 400), (999_600, 999_700), (999_900, 1_000_100)]
)
def test_microseconds_decide(tmp_path, is_file, first, second):
    times = pl.Series([at(0) + timedelta(microseconds=n) for n in (second, first)])
    sheet = capacity(("a", "TRL+", 10, 1), ("b", "TRL+", 10, 1)).with_columns(received=times)
    sheet.write_csv(file := tmp_path / "bids.csv")
    assert won(market.clear(file if is_file else sheet, {"TRL+": 10})) == [("b", "TRL+", 10)]


def test_the_first_round_ranks_before_the_second():
    first = capacity(("z", "TRL+", 10, 1)).drop("received")
    second = capacity(("a", "TRL+", 10, 1), ("b", "TRL+", 10, 1))
    assert [row[0] for row in won(market.clear(first, {"TRL+": 20}, second_round=second))] == [
        "a",
        "z",
    ]
