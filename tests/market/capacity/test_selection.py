"""The selection against exhaustive search and against a plain model."""

import itertools
import random

import highspy
import pytest
from bid_sheets import capacity, table, won

from regelwerk import market
from regelwerk.market.capacity import _clear
from regelwerk.market.capacity.bids import ranked
from regelwerk.market.capacity.solver import _cost_table, _free_ties, _least_cost, _select

PRODUCTS = ["SRL+", "SRL-", "TRL+", "TRL-"]


def tender(rng, count, prices, sizes=(5, 6, 7, 10, 15), most_steps=3):
    bids = []
    for number in range(count):
        products = rng.choice([["SRL+", "SRL-"], ["SRL+"], ["TRL+"], ["TRL-"]])
        kinds = {
            (rng.choice(products), rng.choice(sizes)) for _ in range(rng.randint(1, most_steps))
        }
        bids.append(
            [(f"{number % 3}-{number}", p, mw, rng.choice(prices)) for p, mw in sorted(kinds)]
        )
    return bids


def lacking(steps, demand):
    left = dict(demand)
    for _, product, mw, _ in steps:
        for need in (product, "total" + product[-1]):
            left[need] = left.get(need, 0) - mw
    return sum(mw for mw in left.values() if mw > 0)


def exhaustive(bids, demand):
    """The least deficit, then the least cost, then the earliest bids; nothing can be dropped."""
    choices = []
    for choice in itertools.product(*([None, *steps] for steps in bids)):
        steps = [step for step in choice if step]
        cost = sum(mw * price for _, _, mw, price in steps)
        choices.append((lacking(steps, demand), cost, [step is None for step in choice], steps))
    short, cost, _, steps = next(
        (short, cost, order, steps)
        for short, cost, order, steps in sorted(choices)
        if all(lacking([s for s in steps if s != step], demand) > short for step in steps)
    )
    return short, cost, sorted(step[0] for step in steps)


def prune_early(patch):
    """So that a small tender takes the ways of a large one."""
    patch.setattr(_select, "_FEW_STEPS", 0)
    patch.setattr(_select, "_FIRST_CHOICES", 1)
    patch.setattr(_cost_table, "_LAST_BIT", 1024.0)
    patch.setattr(_least_cost, "_BIDS_AT_ONCE", 2)
    patch.setattr(_free_ties, "_BIDS_AT_ONCE", 1)


def chosen(sheet, demand):
    result = market.clear(sheet, demand, explain=())
    figures = result.figures
    return sum(figures["deficit_mw"].values()), figures["cost_chf"], [row[0] for row in won(result)]


@pytest.fixture
def rankings(monkeypatch):
    """The steps of each clearing, in the order in which the selection gets them."""
    seen = []

    def noting(offered):
        frame, steps = ranked(offered)
        seen.append(frame.select("bid", "product", "mw", "cents").rows())
        return frame, steps

    monkeypatch.setattr(_clear, "ranked", noting)
    return seen


@pytest.mark.parametrize("prices", [(0,), (3,), (1, 2, 3), (0, 0, 1, 2), tuple(range(1, 50))])
def test_against_exhaustive_search(prices, rankings, monkeypatch):
    """With and without pruning. The order of the rows never reaches the selection."""
    for seed in range(25):
        rng = random.Random(f"{seed}{prices}")
        bids = tender(rng, 7, prices)
        demand = {need: rng.choice([0, 5, 8, 12, 20]) for need in PRODUCTS}
        demand |= {need: rng.randint(10, 40) for need in ("total+", "total-") if rng.random() < 0.4}
        sheet, best = capacity(*itertools.chain(*bids)), exhaustive(bids, demand)
        assert chosen(sheet, demand) == best, seed
        with monkeypatch.context() as patch:
            prune_early(patch)
            assert chosen(sheet.sample(fraction=1, shuffle=True, seed=seed), demand) == best, seed
        assert rankings[-1] == rankings[-2], seed


def plain_model(bids, demand):
    solver = highspy.Highs()
    solver.silent()
    solver.setOptionValue("mip_rel_gap", 0)
    steps = [[(solver.addBinary(obj=s[2] * s[3]), s) for s in bid] for bid in bids]
    for own in steps:
        solver.addConstr(solver.qsum(x for x, _ in own) <= 1)
    for need, mw in demand.items():
        terms = (s[2] * x for x, s in itertools.chain(*steps) if need in (s[1], f"total{s[1][-1]}"))
        solver.addConstr(solver.qsum(terms) >= mw)
    solver.run()
    return round(solver.getObjectiveValue())


@pytest.mark.parametrize("seed", range(4))
def test_a_larger_tender_against_the_plain_model(seed):
    bids = tender(random.Random(seed), 80, range(100, 400), range(5, 60), 5)
    demand = {"SRL+": 150, "SRL-": 120, "TRL+": 90, "TRL-": 200, "total+": 300}
    result = market.clear(capacity(*itertools.chain(*bids)), demand)
    assert (result.verdict, result.figures["cost_chf"]) == ("pass", plain_model(bids, demand))


@pytest.mark.parametrize("price", [0, 7])
def test_among_many_equal_bids_the_earliest_win(price):
    steps = [(f"{999 - n}", "SRL+", 5, price) for n in range(150)]
    result = market.clear(capacity(*steps), {"SRL+": 401})
    assert {row[0] for row in won(result)} == {step[0] for step in steps[:81]}


@pytest.mark.parametrize("seed", range(12))
def test_a_winning_price_wins_and_a_cent_more_does_not(seed):
    rng = random.Random(seed)
    bids, demand = (
        tender(rng, 6, (1, 2, 3), most_steps=2),
        dict.fromkeys(PRODUCTS, 6) | {"total+": 17},
    )

    def wins(row, cents):
        def priced(step):
            is_own = step[:3] == (row["bid"], row["product"], row["mw"])
            return (*step[:3], cents if is_own else 100 * step[3])

        return row["bid"] in exhaustive([list(map(priced, bid)) for bid in bids], demand)[2]

    result = market.clear(capacity(*itertools.chain(*bids)), demand)
    assert {row["bid"] for row in (*table(result, "lost"), *table(result, "awards"))} == {
        bid[0][0] for bid in bids
    }
    for row in table(result, "lost"):
        cents = -1 if row["winning_price"] is None else int(100 * row["winning_price"])
        assert cents < 0 or wins(row, cents)
        assert not wins(row, cents + 1)
