import random

import polars as pl
import pytest
from stdnum.eu import eic
from unit_logs import at, series, table

from regelwerk import signals
from regelwerk.results import InputError

OWN, OTHER, SUPPLIER = (
    stem + eic.calc_check_digit(stem)
    for stem in ("12X-EXAMPLE-OWN", "12X-EXAMPLE-BG2", "12X-EXAMPLE-SUP")
)
RENEWABLES, STAND_IN = "12X-0000002013-0", "12XSDL-BGE-FLF-6"


def plant(name="U", **changes):
    return {
        "name": name, "group": "G",
        "technology": "KVA", "balance_group_eic": OTHER, "supplier_eic": SUPPLIER,
        "supplier": "Example", "feed_in_tariff": "no", "direct_marketing": "no",
        "metering_point": f"CH{name}",
    } | changes  # fmt: skip


def power(mw, seconds=range(0, 3600, 900), name="U"):
    return series([{"unit": name, "activated_mw": mw}], seconds)


def pooled(delivered, *plants, **options):
    return signals.pooling(delivered, pl.DataFrame(plants), balance_group=OWN, **options)


def flows(result):
    return [(row["out_party"], row["in_party"], row["mw"]) for row in table(result, "schedules")]


@pytest.mark.parametrize(
    ("group", "direct", "expected"),
    [
        (OWN, "no", [(STAND_IN, RENEWABLES, 5)]),
        (OTHER, "no", [(STAND_IN, RENEWABLES, 5), (SUPPLIER, OTHER, 5)]),
        (OWN, "yes", []),
        (OTHER, "yes", [(SUPPLIER, OTHER, 10)]),
    ],
)
def test_table_30(group, direct, expected):
    waste = plant(balance_group_eic=group, feed_in_tariff="yes", direct_marketing=direct)
    result = pooled(power(10.0), waste)
    assert flows(result) == expected * 4
    assert result.figures["feed_in_tariff_mwh"] == 10


def test_another_plant_in_the_tariff_is_wholly_in_the_renewables_group():
    result = pooled(power(10.0), plant(technology="BGA", feed_in_tariff="yes"))
    assert flows(result) == [(STAND_IN, RENEWABLES, 10)] * 4


def test_table_28_and_no_netting():
    result = pooled(power(lambda t: 6.0 if t < 300 else -3.0, range(0, 900, 10)), plant())
    assert flows(result) == [(OTHER, SUPPLIER, 2), (SUPPLIER, OTHER, 2)]
    assert [row["direction"] for row in table(result, "schedules")] == ["down", "up"]


@pytest.mark.parametrize(
    ("group", "supplier", "stand_in"),
    [
        ("12XBKW-HANDEL--X", "BKW", "12XSDL-BKW-FLF-X"),
        ("12XCKW-HANDEL--K", "CKW", "12X-0000001926-M"),
        ("12XCKW-HANDEL--K", "IWB", "12XSDL-IWB-FLF-L"),
    ],
)
def test_table_29(group, supplier, stand_in):
    unit = plant(balance_group_eic=group, supplier_eic=group, supplier=supplier)
    assert flows(pooled(power(1.0), unit))[0] == (stand_in, group, 1)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"supplier_eic": OTHER}, "no stand-in"),
        ({"supplier_eic": ""}, "supplier_eic: it is empty"),
        ({"balance_group_eic": OTHER[:-1] + "-"}, "no valid EIC"),
        ({"feed_in_tariff": "yes", "direct_marketing": ""}, "say yes or no"),
        ({"feed_in_tariff": "yes", "metering_point": ""}, "Pronovo"),
        ({"feed_in_tariff": "perhaps"}, "is not yes or no"),
        ({"name": "V"}, "no such unit"),
        ({"feed_in_tariff": "yes", "technology": ""}, "technology: it is empty"),
    ],
)
def test_what_would_misdirect_energy_is_refused(changes, words):
    with pytest.raises(InputError, match=words):
        pooled(power(1.0), plant() | changes)


@pytest.mark.parametrize("seed", range(3))
def test_energy_is_conserved_across_quarter_hours(seed):
    rng = random.Random(seed)
    samples = {t: rng.uniform(-5, 5) for t in range(3, 3000, 7)}
    figures = pooled(power(samples.get, samples), plant()).figures
    assert figures["up_mwh"] == pytest.approx(
        sum(max(0, p) for p in samples.values()) * 7 / 3600, abs=1e-5
    )
    assert figures["down_mwh"] == pytest.approx(
        sum(max(0, -p) for p in samples.values()) * 7 / 3600, abs=1e-5
    )


@pytest.mark.parametrize(("before", "status"), [(0.0, "pass"), (1.0, "review")])
def test_a_gap_in_an_activation(before, status):
    delivered = power(lambda t: before if t == 20 else 1.0, [0, 10, 20, 500, 510])
    assert pooled(delivered, plant()).verdict == status


def test_the_monthly_report_has_every_quarter_hour_and_only_upward_energy(cli, tmp_path):
    delivered = pl.DataFrame({"time": [at(0), at(0)], "unit": "=U", "energy_mwh": [2.0, -1.0]})
    delivered.write_csv(energy := tmp_path / "energy.csv")
    plants = [plant(name, feed_in_tariff="yes") for name in ("=U", "idle")]
    pl.DataFrame(plants).write_csv(master := tmp_path / "units.csv")
    options = ("--portfolio", master, "--balance-group", OWN, "--json")
    run = cli(
        "signals", "pooling", energy, *options, "--feed-in-report", report := tmp_path / "r.csv"
    )
    sums = pl.read_csv(report).group_by("unit").agg(pl.len(), pl.col("mwh").sum()).sort("unit")
    assert sums.rows() == [("'=U", 31 * 96 - 4, 2), ("idle", 31 * 96 - 4, 0)]
    assert run.json["figures"]["due"] == "2026-03-03"


def test_a_late_sample_loses_no_energy():
    result = pooled(power(36.0, [0, 10, 23, 30, 40, 50]), plant())
    assert (result.verdict, result.figures["up_mwh"]) == ("pass", 36 * 60 / 3600)


def test_a_unit_whose_log_ends_in_an_activation():
    delivered = pl.concat([power(1.0, range(0, 100, 10)), power(1.0, range(0, 50, 10), "V")])
    assert pooled(delivered, plant(), plant("V")).check("gaps").at == at(40)


def test_elapsed_seconds_are_no_quarter_hours():
    with pytest.raises(InputError, match="column time: give a date"):
        pooled(pl.DataFrame({"time": [0, 900], "unit": "U", "energy_mwh": 1.0}), plant())


def test_the_repeated_hour_unit_by_unit():
    walls = [f"2025-10-26 0{h}:{m:02}" for h in (1, 2, 2, 3) for m in range(0, 60, 15)]
    rows = [
        {"time": t, "unit": u, "energy_mwh": n + 1.0} for u in "UV" for n, t in enumerate(walls)
    ]
    result = pooled(pl.DataFrame(rows), plant(), plant("V"))
    assert [row["mwh"] for row in table(result, "schedules")] == list(range(2, 34, 2))


def test_an_accent_matches_however_it_is_encoded():
    assert pooled(power(1.0, name="Su\u0308d"), plant("S\u00fcd")).figures["up_mwh"] == 1
