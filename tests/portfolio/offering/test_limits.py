import itertools
import random
from datetime import UTC, datetime, timedelta

import pytest
from portfolios import battery, built, certificate, group, shared_battery, unit

from regelwerk.portfolio.offering.limits import Grant, Limits, Offered, limits_check
from regelwerk.results import InputError

START = datetime(2026, 4, 1, 6, tzinfo=UTC)
ALL = {"afrr_pos_mw": 10, "afrr_neg_mw": 10, "mfrr_pos_mw": 10, "mfrr_neg_mw": 10}
CERTIFIED = [certificate(product=product) for product in ("fcr", "afrr", "mfrr")]
FRR = list(itertools.product(("afrr", "mfrr"), ("pos", "neg")))


def hour(number):
    return START + timedelta(hours=number)


def offer(product, side, mw, first=0, last=4):
    return Offered(product, side, hour(first), hour(last), mw)


def limits(folder, units, **tables):
    return Limits(built(folder, "ch", units, **{"certificates": CERTIFIED} | tables), "ch")


def test_three_products_on_one_unit_exceed_it_by_their_sum(tmp_path):
    own = limits(tmp_path, [unit(nominal_output_mw=10, **ALL)], certificates=CERTIFIED[1:])
    offers = [offer("afrr", "pos", 8), offer("mfrr", "pos", 10), offer("mfrr", "neg", 10)]
    (excess,) = own.excesses(offers)
    assert (excess.start, excess.end, excess.offered_mw) == (START, hour(4), 28)
    check, table = limits_check(own, [excess])
    assert (check.status, check.value, table.rows[0]["excess_mw"]) == ("fail", 18, 18)
    assert limits_check(own, own.excesses(offers[:1]))[0].status == "pass"


def test_a_battery_keeps_fcr_apart_in_both_directions(tmp_path):
    store = battery(mw=10, mwh=12, fcr_mw=8, afrr_pos_mw=10, afrr_neg_mw=10)
    managed = [group(fcr_mw=8, afrr_pos_mw=10, afrr_neg_mw=10, recharge=True)]
    own = limits(tmp_path, [store], groups=managed)
    offers = [offer("fcr", "pos", 8), offer("afrr", "pos", 10), offer("afrr", "neg", 10)]
    assert [excess.excess_mw for excess in own.excesses(offers)] == [8]
    # 4 MW of FCR take 5 MW each way, by the power ratio of 1.25.
    sold = [{"product": "fcr", "start": hour(0), "end": hour(1), "pos_mw": 4, "neg_mw": 4}]
    own = limits(tmp_path, [store], groups=managed, commitments=sold)
    assert own.most_mw([("afrr", "pos")], hour(0), hour(4)) == 5
    assert own.most_mw([("afrr", "pos")], hour(1), hour(4)) == 10


def test_products_share_the_energy_of_a_store_without_recharge(tmp_path):
    own = limits(tmp_path, [battery(mw=10, mwh=20, **ALL)])
    assert not own.excesses([offer("afrr", "pos", 5)])  # 5 MW for 4 hours are 20 MWh
    (excess,) = own.excesses([offer("afrr", "pos", 5), offer("mfrr", "neg", 2)])
    assert excess.excess_mw == 2


def test_an_outage_and_an_expired_certificate_bind_for_their_own_time(tmp_path):
    units = [unit(name, connection_point="Dam", afrr_pos_mw=6) for name in "AB"]
    own = limits(
        tmp_path,
        units,
        outages=[{"subject": "B", "start": hour(1), "end": hour(2)}],
        certificates=[certificate(valid_until=START.date())],
    )
    found = own.excesses([offer("afrr", "pos", 10, 0, 20)])
    # Midnight in Zurich is 22:00 UTC.
    expected = [(hour(1), hour(2), 4), (hour(16), hour(20), 10)]
    assert [(excess.start, excess.end, excess.excess_mw) for excess in found] == expected


def test_a_shared_battery_counts_once(tmp_path):
    own = Limits(built(tmp_path, "de", **shared_battery()), "de")
    assert own.most_mw([("afrr", "pos")], hour(0), hour(4)) == 22  # DE-PQ §2.12


def test_a_provider_is_found_in_any_case_or_refused(tmp_path):
    units = [unit(**ALL), unit("V", "H", provider="Other", **ALL)]
    own = built(tmp_path, "ch", units, certificates=[certificate(), certificate("H")])
    assert Limits(own, "ch", "other").most_mw([("afrr", "pos")], hour(0), hour(1)) == 10
    with pytest.raises(InputError, match="no group belongs to the provider 'Nobody'"):
        Limits(own, "ch", "Nobody")


def test_grants_take_the_place_of_listed_certificates(tmp_path):
    own = Limits(built(tmp_path, "ch", [unit(**ALL)]), "ch", granted=[Grant("G", "afrr", 7, 0)])
    assert [own.most_mw([reserve], hour(0), hour(1)) for reserve in FRR] == [7, 0, 0, 0]


def test_the_excess_is_that_of_the_tightest_set_of_products(tmp_path):
    """Hall's theorem gives it without a solver."""
    rng = random.Random(16)
    plants = [(rng.randint(10, 20), [rng.randint(0, 10) for _ in FRR]) for _ in range(4)]
    units = [
        unit(f"U{n}", f"G{n}", nominal_output_mw=rated, **dict(zip(ALL, powers, strict=True)))
        for n, (rated, powers) in enumerate(plants)
    ]
    held = [certificate(f"G{n}", product) for n in range(4) for product in ("afrr", "mfrr")]
    own = limits(tmp_path, units, certificates=held)
    for _ in range(40):
        asked = [rng.randint(1, 25) for _ in FRR]
        expected = max(
            sum(asked[n] for n in chosen)
            - sum(min(rated, sum(powers[n] for n in chosen)) for rated, powers in plants)
            for size in range(5)
            for chosen in itertools.combinations(range(4), size)
        )
        found = own.excesses(offer(*own, mw) for own, mw in zip(FRR, asked, strict=True))
        assert sum(excess.excess_mw for excess in found) == expected
