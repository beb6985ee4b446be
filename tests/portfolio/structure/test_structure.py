import random

import polars as pl
import pytest
from portfolios import (
    FOREIGN,
    LEVEL_1,
    POOLING,
    battery,
    built,
    certificate,
    code,
    group,
    pool,
    rows,
    saved,
    shared_battery,
    unit,
)
from recordings import statuses, unmet
from stdnum.eu import eic

from regelwerk.portfolio import check
from regelwerk.portfolio.register.eic import invalid
from regelwerk.portfolio.structure._findings import RULES


def alone(**facts):
    return {"units": [unit(**facts)]}


def pair(first=None, second=None, **tables):
    return {"units": [unit("A", **first or {}), unit("B", **second or {})], **tables}


def central(*powers, control="central", **facts):
    """An RPG of two sites for each power."""
    names = [f"G{n}" for n in range(len(powers))]
    return {
        "units": [
            unit(name + site, name, nominal_output_mw=400, fcr_mw=mw / 2)
            for name, mw in zip(names, powers, strict=True)
            for site in "ab"
        ],
        "groups": [
            group(name, "RPG", fcr_mw=mw, frequency_control=control, **facts)
            for name, mw in zip(names, powers, strict=True)
        ],
    }


def neighbours(first, second, **tables):
    here = {"connection_point": "X"}
    return pair({"group": "G", **here, **first}, {"group": "H", **here, **second}, **tables)


def two_providers(first, second):
    return {"units": [unit("U", "G", **first), unit("U", "H", provider="Q", **second)]}


HERE, FCR, AFRR = {"connection_point": "X"}, {"fcr_mw": 2}, {"afrr_pos_mw": 5}
BIG, SHARED = {"nominal_output_mw": 400}, {"shared_plant": True}
NESTED = [group("G", parent="R"), group("H", parent="R"), group("R", "RPG")]
# The rules, the one check concerned, its status, and the portfolio.
CASES = [
    ("ch", "unused-input", "pass", alone(afrr_pos_mw=5) | {"certificates": [certificate()]}),
    ("ch", "unused-input", "review", alone(fcr_mw=5) | {"certificates": [certificate()]}),
    ("ch", "unused-input", "review", alone(afrr_pos_mw=5) | {"groups": [group()]}),
    ("ch", "unused-input", "review", alone(afrr_pos_mw=5, afr_neg_mw=5)),
    (
        "de",
        "unused-input",
        "review",
        alone(afrr_pos_mw=5) | {"pools": [pool(control_area="TenneT")]},
    ),
    ("ch", "references", "fail", pair(None, {"group": "g"})),
    ("ch", "references", "pass", alone(afrr_pos_mw=5, fcr_mw=1) | {"pools": [pool(), pool("fcr")]}),
    ("ch", "values", "pass", alone(fcr_mw="2")),
    ("ch", "values", "fail", alone(fcr_mw="two")),
    ("ch", "values", "fail", alone(fcr_mw=-2)),
    ("ch", "references", "pass", alone() | {"groups": [group()]}),
    ("ch", "references", "fail", pair({}, {"group": "H"}, groups=[group()])),
    ("ch", "references", "fail", {"units": [unit(), unit()]}),
    ("ch", "references", "fail", {"units": [unit("Süd 1"), unit("su\u0308d\xa01")]}),
    ("de", "references", "fail", alone() | {"outages": [{"subject": "X", "start": "2026-01-01"}]}),
    ("ch", "required-fields", "pass", alone(**POOLING, **LEVEL_1)),
    ("ch", "required-fields", "pass", alone(droop_pct=None, gradient_pct_per_s=None)),
    ("ch", "required-fields", "fail", alone(droop_pct=None, **FCR)),
    ("ch", "required-fields", "fail", alone(gradient_pct_per_s=None, **AFRR)),
    ("ch", "required-fields", "fail", alone(voltage_kv=220)),
    ("ch", "required-fields", "fail", alone(balance_group_eic=FOREIGN)),
    ("ch", "required-fields", "fail", alone(feed_in_tariff=True)),
    ("ch", "required-fields", "fail", alone(limited_energy=True)),
    ("ch", "required-fields", "fail", alone(type="GEPU")),
    ("ch", "required-fields", "fail", alone() | {"groups": [group(**AFRR)]}),
    ("de", "required-fields", "pass", alone(street=None, technology=None)),
    ("de", "required-fields", "fail", alone(metering_point=None)),
    ("de", "required-fields", "fail", alone(limited_energy=None)),
    ("de", "required-fields", "fail", pair({}, {"group": None, **AFRR})),
    ("ch", "plausible", "pass", alone(fcr_mw=10, afrr_pos_mw=20)),
    ("ch", "plausible", "fail", alone(fcr_mw=10.1)),
    ("ch", "plausible", "fail", alone(min_output_mw=21)),
    ("ch", "plausible", "fail", alone(apparent_mva=19)),
    ("de", "plausible", "fail", alone(voltage_kv=16000)),
    ("ch", "plausible", "review", alone(voltage_kv=1)),
    ("ch", "eic", "pass", alone(eic=code("99WA"))),
    ("ch", "eic", "fail", alone(eic=code("99WA").replace("WA", "WB"))),
    ("ch", "eic", "fail", pair({"eic": code("99WA")}, {"eic": code("99WA")})),
    ("ch", "technology", "pass", alone(technology="pva")),
    ("ch", "technology", "fail", alone(technology="MIX")),
    ("ch", "derived-sums", "pass", pair(groups=[group(type="RPG", nominal_output_mw=40)])),
    ("ch", "derived-sums", "fail", pair(groups=[group(type="RPG", nominal_output_mw=40.01)])),
    (
        "ch",
        "derived-sums",
        "fail",
        pair({"technology": "LKW"}, groups=[group(type="RPG", technology="SKW")]),
    ),
    ("ch", "derived-sums", "review", alone(**AFRR) | {"groups": [group(afrr_pos_mw=6)]}),
    ("ch", "connection-points", "pass", pair(HERE, HERE, groups=[group()])),
    ("ch", "connection-points", "fail", pair(groups=[group()])),
    (
        "de",
        "connection-points",
        "fail",
        pair(HERE, {"connection_point": "x"}, groups=[group(type="RPG")]),
    ),
    ("de", "connection-points", "fail", alone() | {"groups": [group(), group("Empty")]}),
    ("ch", "nesting", "pass", pair({}, {"group": "H"}, groups=NESTED)),
    ("ch", "nesting", "fail", pair(groups=[group(type="RPG", parent="R"), group("R", "RPG")])),
    ("de", "nesting", "fail", alone() | {"groups": [group(parent="R"), group("R")]}),
    ("ch", "control-area", "pass", alone(control_area="Swissgrid")),
    ("ch", "control-area", "review", alone(control_area="Amprion")),
    ("de", "control-area", "fail", alone(control_area="Swissgrid")),
    ("de", "control-area", "fail", pair({}, {"control_area": "TenneT"})),
    (
        "de",
        "control-area",
        "fail",
        alone(**AFRR)
        | {"groups": [group(pools="Pool", **AFRR)], "pools": [pool(control_area="TenneT")]},
    ),
    ("ch", "grid-level-1", "pass", pair({"voltage_kv": 150}, {"voltage_kv": 0.4})),
    ("ch", "grid-level-1", "fail", pair(LEVEL_1, {"voltage_kv": 150})),
    ("ch", "balance-groups", "pass", pair(POOLING, POOLING | {"balance_group_eic": code("99XB")})),
    ("ch", "balance-groups", "fail", pair(POOLING)),
    ("ch", "balance-groups", "review", pair(POOLING, providers=[])),
    ("ch", "balance-groups", "skipped", pair(providers=[])),
    ("ch", "one-group", "pass", neighbours(FCR, FCR)),
    ("ch", "one-group", "pass", pair({"group": "G; R"}, {"group": "H"}, groups=NESTED)),
    ("ch", "one-group", "fail", alone(group="G; H")),
    ("ch", "one-group", "fail", neighbours(FCR, AFRR)),
    (
        "ch",
        "one-group",
        "fail",
        {
            "units": [*neighbours(FCR, AFRR)["units"], unit("C", "R", **AFRR)],
            "groups": [group(**FCR), group("H", parent="R"), group("R", "RPG", afrr_pos_mw=10)],
        },
    ),
    ("de", "one-group", "pass", neighbours(FCR, AFRR)),
    ("de", "one-group", "review", shared_battery()),
    ("ch", "one-provider", "pass", two_providers(SHARED, SHARED)),
    ("ch", "one-provider", "fail", two_providers(SHARED, {})),
    ("de", "one-provider", "review", two_providers(FCR, AFRR)),
    ("de", "one-provider", "fail", two_providers(AFRR, AFRR)),
    ("de", "one-provider", "fail", pair({}, {"provider": "Q"})),
    ("ch", "pools", "pass", alone(**AFRR) | {"pools": [pool(), pool("fcr", "Other")]}),
    ("ch", "pools", "fail", alone() | {"pools": [pool(), pool(name="Other")]}),
    ("de", "pools", "fail", alone(**AFRR) | {"pools": [pool(), pool(name="Other")]}),
    ("de", "pools", "fail", pair(AFRR, {"group": "H", "provider": "Q", **AFRR}, pools=[pool()])),
    ("ch", "pool-minimum", "pass", alone(fcr_mw=1, afrr_pos_mw=5, mfrr_neg_mw=5)),
    ("ch", "pool-minimum", "fail", alone(fcr_mw=0.99)),
    ("ch", "pool-minimum", "fail", alone(afrr_pos_mw=4.9, afrr_neg_mw=4.9)),
    ("ch", "pool-minimum", "fail", alone(mfrr_neg_mw=4.9)),
    ("ch", "pool-minimum", "review", alone(afrr_pos_mw=5, afrr_neg_mw=4)),
    (
        "ch",
        "pool-minimum",
        "fail",
        pair(
            {"afrr_pos_mw": 3},
            {"group": "R"},
            groups=[group(parent="R", afrr_pos_mw=3), group("R", "RPG", afrr_pos_mw=3)],
        ),
    ),
    ("ch", "pool-minimum", "skipped", alone()),
    ("de", "pool-minimum", "skipped", alone(**AFRR)),
    ("de", "pool-minimum", "pass", alone(**AFRR) | {"pools": [pool(minimum_mw=5)]}),
    ("de", "pool-minimum", "fail", {"units": [battery(**AFRR)], "pools": [pool(minimum_mw=5)]}),
    ("ch", "fcr-limit", "pass", alone(fcr_mw=150, **BIG)),
    ("ch", "fcr-limit", "fail", central(150.1, control="local")),
    ("de", "fcr-limit", "pass", central(151, control="local")),
    ("de", "fcr-limit", "fail", alone(fcr_mw=150.1, **BIG)),
    ("ch", "frequency-control", "pass", central(100, control="central-fallback")),
    ("ch", "frequency-control", "review", central(30, 30, 15)),
    ("ch", "frequency-control", "fail", central(30.1)),
    ("ch", "frequency-control", "fail", central(30, 30, 15.1)),
    ("ch", "frequency-control", "fail", central(16, 16, controller="One")),
    ("ch", "frequency-control", "review", central(5, control="equivalent")),
    ("ch", "frequency-control", "review", central(5, control=None)),
    (
        "ch",
        "frequency-control",
        "fail",
        alone(**FCR) | {"groups": [group(frequency_control="central", **FCR)]},
    ),
    ("de", "frequency-control", "pass", central(5, control="central-fallback")),
    ("de", "frequency-control", "fail", central(5)),
    ("ch", "limited-energy", "pass", {"units": [battery(limited_energy=False, **AFRR)]}),
    ("de", "limited-energy", "fail", {"units": [battery(limited_energy=False, **AFRR)]}),
    (
        "ch",
        "limited-energy",
        "fail",
        {"units": [battery(fcr_mw=6)], "groups": [group(fcr_mw=6, limited_energy=False)]},
    ),
    ("ch", "limited-energy", "review", {"units": [battery(), unit()]}),
    ("ch", "gradient", "pass", alone(gradient_pct_per_s=0.5, **AFRR)),
    ("ch", "gradient", "fail", alone(gradient_pct_per_s=0.49, **AFRR)),
    # (20 MW x 2 % + 400 MW x 0.4 %) / 420 MW is 0.48 %.
    (
        "ch",
        "gradient",
        "fail",
        pair({"gradient_pct_per_s": 2, **AFRR}, {"gradient_pct_per_s": 0.4, **BIG, **AFRR}),
    ),
]


@pytest.mark.parametrize(
    ("rules", "rule", "status", "tables"), CASES, ids=[" ".join(case[:3]) for case in CASES]
)
def test_each_rule(tmp_path, rules, rule, status, tables):
    result = check(built(tmp_path, rules, **tables), rules)
    assert statuses(result)[rule] == status
    if status == "pass":
        assert unmet(result) == {}


def test_every_rule_has_a_passing_and_a_failing_case():
    worst = dict.fromkeys(RULES, "fail") | {"unused-input": "review"}
    assert {(rule, s) for rule in RULES for s in ("pass", worst[rule])} <= {
        own[1:3] for own in CASES
    }


@pytest.mark.parametrize(("least", "status"), [(22, "pass"), (22.1, "fail")])
def test_a_shared_unit_counts_once_against_the_least_offer(tmp_path, least, status):
    shared = built(tmp_path, "de", **shared_battery(), pools=[pool(minimum_mw=least)])
    assert check(shared, "de").check("pool-minimum").status == status


def test_all_faults_are_listed_by_row(tmp_path, cli):
    units = [unit("A", technology="coal", town=None), unit("B"), unit("C", fcr_mw="x", eic="1")]
    outcome = cli(
        "portfolio", "check", saved(tmp_path / "p.toml", "ch", units), "--rules", "ch", "--json"
    )
    assert outcome.code == 1
    assert sorted((f["row"], f["name"], f["rule"]) for f in outcome.json["faults"]) == [
        (1, "A", "required-fields"),
        (1, "A", "technology"),
        (3, "C", "eic"),
        (3, "C", "values"),
    ]


def test_the_sums_of_a_group(tmp_path):
    units = [unit("A", afrr_pos_mw=4), battery(mw=2.5, mwh=3, afrr_pos_mw=1.5)]
    result = check(built(tmp_path, "ch", units), "ch")
    (sums,) = rows(result, "groups")
    expected = {"type": "RPG", "technology": "MIX", "storage_mwh": 3, "apparent_mva": 22.5}
    expected |= {"nominal_input_mw": 2.5, "nominal_output_mw": 22.5}
    assert {key: sums[key] for key in expected} == expected
    assert rows(result, "pools") == [
        {"pool": "P aFRR", "product": "afrr", "pos_mw": 5.5, "neg_mw": 0}
    ]


def test_check_characters_agree_with_stdnum():
    chance, letters = random.Random(0), "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ-"
    stems = ["12X" + "".join(chance.choices(letters, k=12)) for _ in range(100)]
    codes = [stem + last for stem in stems for last in letters] + ["12X", "12Xä" + "0" * 12]
    assert set(invalid(pl.Series(codes))) == {c for c in codes if not eic.is_valid(c)}
