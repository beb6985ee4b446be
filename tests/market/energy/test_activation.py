import itertools
import random

import pytest
from bid_sheets import at, energy, frame, table

from regelwerk import market
from regelwerk.market.energy._cheapest_mix import Offer, dispatch
from regelwerk.results import InputError


def need(mw, start=600, mode="scheduled", **more):
    return {"start": at(start), "mw": mw, "mode": mode} | more


def call(bid, mw=10, start=600, mode="scheduled", platform="MARI", **more):
    return {
        "bid": bid,
        "platform": platform,
        "mode": mode,
        "start": at(start),
        "mw": float(mw),
        "clearing_price": 150.0,
    } | more


def national(bids, *needs, platforms=None, **options):
    result = market.activate(
        frame(bids), frame(needs), platforms=platforms and frame(platforms), **options
    )
    return [
        (row["bid"], row["mw"]) for row in table(result, "activations") if row["platform"] == "TRE"
    ]


def faults(bids, *calls, **options):
    result = market.activate(frame(bids), platforms=frame(calls), **options)
    return " ".join(row["cause"] for row in table(result, "platform_faults"))


@pytest.mark.parametrize("seed", range(60))
def test_dispatch_against_exhaustive_search(seed):
    rng = random.Random(seed)
    mosts = [rng.randint(2, 6) for _ in range(4)]
    offers = [Offer(rng.choice([1, 2, most]), most, rng.randint(1, 5)) for most in mosts]
    wanted = rng.randint(1, sum(mosts))
    choices = itertools.product(*([0, *range(o.least, o.most + 1)] for o in offers))
    best = min(
        (choice for choice in choices if sum(choice) >= wanted),
        key=lambda c: (
            sum(mw * o.cost for mw, o in zip(c, offers, strict=True)),
            sum(c),
            [-mw for mw in c],
        ),
    )
    assert dispatch(offers, wanted) == list(best)


def test_the_merit_order_is_left_only_to_save_money():
    bids = [energy("big", mw=100, price=50), energy("small", mw=10, price=80, divisible="yes")]
    assert national(bids, need(6)) == [("small", 6)]
    assert national(bids, need(104)) == [("big", 100), ("small", 4)]


def test_downward_the_highest_price_comes_first_and_no_more_is_taken_than_needed():
    bids = [
        energy(name, "TRE_mFRR_sa-", mw=mw, price=price)
        for name, mw, price in (("low", 10, -5), ("high", 10, 40), ("huge", 100, 39))
    ]
    assert national(bids, need(-10)) == [("high", 10)]


def test_equal_prices_go_by_receipt():
    bids = [energy("a", received=at(2)), energy("b", received=at(1))]
    assert national(bids, need(10)) == [("b", 10)]


def test_each_need_draws_on_its_own_products():
    names = ("mFRR_da-", "RR-", "RR_TREnergie-_l", "TRE_mFRR_sa-", "TRE_mFRR_da-")
    bids = [energy(name, name, price=100 - n) for n, name in enumerate(names)]
    taken = national(bids, need(-50, minutes=60), need(-10), need(-50, 607, "direct"))
    assert taken == [("RR_TREnergie-_l", 10), ("TRE_mFRR_sa-", 10), ("TRE_mFRR_da-", 10)]
    assert market.activate(frame(bids), frame([need(-21)])).check("needs").value == 1


def test_a_combined_bid_falls_from_terre_to_mari_to_national_use():
    bids = [energy(name, "RR_TRE_mFRR_sa+", divisible="yes") for name in "abc"]
    platforms = [call("b", 6), call("a", 4, platform="TERRE")]
    assert national(bids, need(30), platforms=platforms) == [("b", 4), ("c", 10)]
    assert "no longer on offer" in faults(bids, call("a", 2), call("a", 4, platform="TERRE"))


def test_the_guaranteed_volume_is_the_dearest_direct_bids():
    bids = [
        energy("cheap"),
        energy("dear", price=200),
        energy("dearest", "TRE_mFRR_sa+", price=300),
    ]
    taken = national(bids, need(30), need(10, 605, "direct"), guaranteed_up_mw=10)
    assert taken == [("cheap", 10), ("dearest", 10), ("dear", 10)]
    assert "guaranteed" in faults(bids, call("dear"), guaranteed_up_mw=10)
    assert not faults(bids, call("dear", mode="direct"), guaranteed_up_mw=10)


@pytest.mark.parametrize(("mode", "second"), [("scheduled", [("b", 10)]), ("direct", [])])
def test_a_national_link(mode, second):
    bids = [energy("a"), energy("b", start=615, conditions="a:direct")]
    assert national(bids, need(10, 615), need(10, 600, mode)) == [("a", 10), *second]


@pytest.mark.parametrize("default", [True, False])
@pytest.mark.parametrize(
    ("condition", "earlier_modes", "later_modes"),
    [
        ("activated", "scheduled direct", "scheduled direct"),
        ("scheduled", "scheduled", "scheduled direct"),
        ("direct", "direct", "scheduled direct"),
        ("scheduled-for-direct", "scheduled", "direct"),
        ("direct-for-direct", "direct", "direct"),
        ("not-activated", "none", "scheduled direct"),
    ],
)
def test_the_six_conditions(condition, earlier_modes, later_modes, default):
    bids = [
        energy("a", "mFRR_da+"),
        energy("b", "mFRR_da+", 630, conditions=f"a:{condition}", available=default),
    ]
    for earlier, later in itertools.product(
        ("none", "scheduled", "direct"), ("scheduled", "direct")
    ):
        calls = [call("a", mode=earlier)] * (earlier != "none") + [call("b", start=630, mode=later)]
        is_turned = earlier in earlier_modes and later in later_modes
        assert ("unavailable" not in faults(bids, *calls)) == (default != is_turned)


@pytest.mark.parametrize(("mode", "is_faulty"), [("scheduled", False), ("direct", True)])
def test_a_technical_link(mode, is_faulty):
    bids = [energy("a", "mFRR_da+"), energy("b", "mFRR_sa+", 615, technical_link="a")]
    assert bool(faults(bids, call("a", mode=mode), call("b", start=615))) == is_faulty


@pytest.mark.parametrize(
    ("kind", "product", "volumes", "words"),
    [
        ("exclusive", "RR+", (0, 7), ""),
        ("exclusive", "RR+", (1, 7), "exclusive"),
        ("multipart", "RR+", (10, 7), ""),
        ("multipart", "RR+", (9.9, 7), "better part"),
        ("multipart", "RR-", (0, 7), ""),
        ("multipart", "RR-", (10, 7), "better part"),
        ("linked", "RR+", (3.3, 6.7), ""),
        ("linked", "RR+", (3.3, 6.8), "equal shares"),
        ("linked", "RR+", (3, 0), "equal shares"),
    ],
)
def test_groups(kind, product, volumes, words):
    shared = {"divisible": "yes", kind: "G"}
    bids = [energy("a", product, **shared), energy("b", product, mw=20, price=110, **shared)]
    found = faults(
        bids,
        *(call(bid, mw, platform="TERRE") for bid, mw in zip("ab", volumes, strict=True) if mw),
    )
    assert words in found if words else not found


@pytest.mark.parametrize(("mw", "is_faulty"), [(3, True), (4, False), (4.5, True), (11, True)])
def test_volumes(mw, is_faulty):
    assert bool(faults([energy(min_mw=4.0)], call("a", mw))) == is_faulty


@pytest.mark.parametrize(("minutes", "latest"), [(15, 592.5), (60, 585)])
def test_lead_times(minutes, latest):
    bids = [energy("a", "TRE_mFRR_sa-"), energy("b", "RR_TREnergie-_l")]
    assert len(national(bids, need(-10, minutes=minutes, ordered=at(latest)))) == 1
    with pytest.raises(InputError, match="lead time"):
        national(bids, need(-10, minutes=minutes, ordered=at(latest + 0.1)))


@pytest.mark.parametrize(("ordered", "is_faulty"), [(575, False), (576, True)])
def test_terres_lead_time(ordered, is_faulty):
    assert (
        bool(faults([energy(product="RR+")], call("a", platform="TERRE", ordered=at(ordered))))
        == is_faulty
    )


@pytest.mark.parametrize("other", [{"bid_price": 99.0}, {"product": "mFRR_da+"}, {"provider": "Q"}])
def test_a_platform_must_agree_with_the_bid(other):
    assert not faults([energy()], call("a", bid_price=100.0, product="TRE_mFRR_da+", provider="P"))
    assert faults([energy()], call("a", **other)) == f"its {next(iter(other))} is not the bid's"


def test_a_platforms_id_stands_once():
    with pytest.raises(InputError, match="row 2, column activation"):
        faults([energy("a"), energy("b")], call("a", activation="x"), call("b", activation="x"))


@pytest.mark.parametrize(
    ("sign", "big", "small"), [("-", 50, 49), ("-", 1, -20), ("-", 0, -5), ("+", -50, -49)]
)
def test_a_large_bid_is_passed_over_for_a_small_need(sign, big, small):
    product = f"TRE_mFRR_sa{sign}"
    bids = [energy("big", product, mw=100, price=big), energy("small", product, mw=5, price=small)]
    assert national(bids, need(int(f"{sign}5"))) == [("small", 5)]
