import random
from datetime import date, timedelta
from itertools import combinations

import pytest
from portfolios import (
    TODAY,
    battery,
    built,
    certificate,
    event,
    group,
    pool,
    rows,
    shared_battery,
    unit,
)

from regelwerk.portfolio import marketable
from regelwerk.portfolio.offering._marketable import periods
from regelwerk.portfolio.offering._packing import best_disjoint
from regelwerk.results import InputError

TWO = [unit("A", afrr_pos_mw=10, afrr_neg_mw=6), unit("B", afrr_pos_mw=7, afrr_neg_mw=8)]


def out(subject, start="2026-04-01 00:00", end=None):
    return {"outages": [{"subject": subject, "start": start, "end": end}]}


def offered(folder, rules, units, hours=4, **tables):
    own = [certificate(product=product) for product in ("fcr", "afrr")]
    portfolio = built(folder, rules, units, **{"certificates": own} | tables)
    return marketable(portfolio, rules, TODAY, hours=hours)


def powers(result):
    return [(row["pos_mw"], row["neg_mw"]) for row in rows(result, "marketable")]


@pytest.mark.parametrize(
    ("tables", "mw"),
    [({}, 22), (out("Battery"), 20), (out("Plant 3"), 16), (out("RPG 2"), 12)],
)
def test_the_pool_of_de_pq_2_12(tmp_path, tables, mw):
    # Without plant 3, the battery lifts one of the others by 1 MW; it cannot serve alone.
    result = offered(tmp_path, "de", **shared_battery(), **tables)
    assert set(powers(result)) == {(mw, 0)}
    assert f"{mw} MW up" in result.headline


@pytest.mark.parametrize("seed", range(25))
def test_the_packing_against_exhaustive_search(seed):
    chance = random.Random(seed)
    units = {f"G{n}": set(chance.sample(range(9), chance.randint(1, 3))) for n in range(9)}
    worth = {name: chance.randint(0, 5000) / 1000 for name in units}
    rivals = {frozenset(name for name in units if n in units[name]) for n in range(9)}

    def is_disjoint(names):
        return not any(units[a] & units[b] for a, b in combinations(names, 2))

    choices = (names for size in range(10) for names in combinations(units, size))
    best = max(sum(map(worth.get, names)) for names in choices if is_disjoint(names))
    chosen = best_disjoint(worth, rivals)
    assert is_disjoint(chosen)
    assert sum(map(worth.get, chosen)) == pytest.approx(best)


def store(mwh, recharge, **power):
    return {"units": [battery(mwh=mwh, **power)], "groups": [group(recharge=recharge, **power)]}


BOTH = {"afrr_pos_mw": 10, "afrr_neg_mw": 10}
LEANING = {
    "units": [unit(fcr_mw=3), battery(fcr_mw=2)],
    "groups": [group(type="RPG", fcr_mw=5, limited_energy=False)],
}


@pytest.mark.parametrize(
    ("rules", "tables", "expected"),
    [
        ("ch", {"units": TWO}, (17, 14)),
        ("ch", {"units": TWO, **out("A")}, (7, 8)),
        ("ch", {"units": TWO, **out("G")}, (0, 0)),
        ("ch", {"units": TWO, "certificates": []}, (0, 0)),
        ("ch", {"units": TWO, "events": [event("suspended", TODAY)]}, (0, 0)),
        ("ch", {"units": [TWO[0], unit("B", afrr_pos_mw=5, afrr_neg_mw=4)], **out("A")}, (5, 0)),
        ("ch", LEANING | out("B"), (3, 3)),
        ("ch", LEANING | out("U"), (0, 0)),
        (
            "de",
            {"units": TWO, "groups": [group(type="RPG", marketable_afrr_pos_mw=9, **BOTH)]},
            (9, 10),
        ),
        ("de", {"units": TWO, "pools": [pool(backup="largest-unit")]}, (7, 6)),
        (
            "de",
            {"units": TWO, "pools": [pool(backup="largest-group", external_backup_mw=15)]},
            (15, 14),
        ),
        ("de", {"units": TWO, "pools": [pool(backup_mw=4, minimum_mw=11)]}, (13, 0)),
        # B states no contribution, so its loss may cost all that A does not give.
        (
            "de",
            {
                "units": [unit("A", afrr_pos_mw=1), unit("B")],
                "groups": [group(type="RPG", afrr_pos_mw=10)],
                "pools": [pool(backup="largest-unit")],
            },
            (0, 0),
        ),
        ("de", store(8, False, fcr_mw=10), (2, 2)),  # two hours each way
        ("de", store(5, True, fcr_mw=10), (6, 6)),  # 5/6 MWh a MW
        ("ch", store(4, True, fcr_mw=10), (8, 8)),  # 15 minutes each way
        ("ch", store(40, True, fcr_mw=20), (16, 16)),  # 20 MW / 1.25
        ("de", store(40, False, **BOTH), (5, 5)),  # four hours each way
        ("de", store(12, True, **BOTH), (6, 6)),  # one hour each way
        ("de", store(48, False, **BOTH) | {"hours": 24}, (1, 1)),
        ("ch", store(12, False, **BOTH) | {"hours": 1}, (6, 6)),
        ("ch", store(12, True, **BOTH), (10, 10)),
        (
            "de",
            {"units": [battery(mwh=40, **BOTH)], "groups": [group(limited_energy=False, **BOTH)]},
            (5, 5),
        ),
    ],
)
def test_what_a_pool_can_offer(tmp_path, rules, tables, expected):
    assert set(powers(offered(tmp_path, rules, **tables))) == {expected}


def test_an_outage_costs_each_period_that_it_touches(tmp_path):
    outages = out("A", "2026-04-01 07:59", "2026-04-01 12:00")["outages"]
    result = offered(tmp_path, "ch", TWO, outages=outages + out("A", "2026-04-01 23:00")["outages"])
    assert [pos for pos, _ in powers(result)] == [17, 7, 7, 17, 17, 7]
    assert [(row["start"][11:16], row["end"][11:16]) for row in rows(result, "reductions")] == [
        ("02:00", "10:00"),
        ("18:00", "22:00"),
    ]
    assert result.check("remaining-units").status == "skipped"


@pytest.mark.parametrize(("days", "mw"), [(6, 17), (5, 0)])
def test_a_certificate_must_last_for_the_whole_period(tmp_path, days, mw):
    own = [certificate(valid_until=TODAY + timedelta(days))]
    assert powers(offered(tmp_path, "ch", TWO, 168, certificates=own))[0][0] == mw


def test_a_unit_counts_in_one_pool_of_a_product(tmp_path):
    result = offered(
        tmp_path,
        "de",
        [TWO[0], TWO[1] | {"group": "R"}],
        24,
        groups=[
            group("R", "RPG", afrr_pos_mw=17, pools="One"),
            group(parent="R", afrr_pos_mw=10, pools="Two"),
        ],
        pools=[pool(name="One"), pool(name="Two")],
        certificates=[certificate(), certificate("R")],
    )
    assert sum(pos for pos, _ in powers(result)) <= 17


@pytest.mark.parametrize(
    ("tables", "verdict"),
    [
        ({}, "pass"),
        ({"certificates": []}, "review"),
        (out("A"), "review"),
        ({"pools": [pool(backup="none")]}, "review"),
        ({"events": [event("provisional", TODAY)]}, "review"),
        ({"groups": [group(**BOTH)]}, "fail"),
    ],
)
def test_the_verdict(tmp_path, tables, verdict):
    sound = {"pools": [pool(backup_mw=1)], "certificates": [certificate()]}
    assert offered(tmp_path, "de", TWO, **sound | tables).verdict == verdict


def test_a_portfolio_without_power(tmp_path):
    assert offered(tmp_path, "ch", [unit()]).headline == "No group has a prequalified power."


@pytest.mark.parametrize(
    ("day", "hours", "lengths"),
    [
        (date(2026, 3, 29), 4, [3] + [4] * 5),
        (date(2026, 10, 25), 4, [5] + [4] * 5),
        (date(2026, 3, 29), 1, [1] * 23),
        (date(2026, 10, 25), 1, [1] * 25),
    ],
)
def test_periods_across_a_clock_change(day, hours, lengths):
    spans = periods(day, day, hours, "Europe/Berlin")
    assert [(end - start) / timedelta(hours=1) for start, end in spans] == lengths


@pytest.mark.parametrize(("days", "hours"), [(-1, 4), (400, 4), (0, 5)])
def test_impossible_periods(days, hours):
    with pytest.raises(InputError):
        periods(TODAY, TODAY + timedelta(days), hours, "Europe/Berlin")
