import random

import polars as pl
import pytest
from unit_logs import at, named, series, swiss

from regelwerk import signals
from regelwerk.results import InputError
from regelwerk.signals.log import _order, read

POOL = "Ppri_refpos Ppri_refneg Psek_ist Psek_max Psek_min Pter_ist Pter_up Pter_down".split()


def of(*units, **options):
    return signals.ch(pl.DataFrame(units, infer_schema_length=None), provider="S", **options)


def by_hand(units):
    """Eq. 18-31 and Table 16, unit by unit."""
    sums = dict.fromkeys(POOL, 0.0)
    for u in units:

        def claims(sign, *products, u=u):
            return sum(
                u[f"{p}_awarded_mw"] - sign * u.get(f"{p}_activated_mw", 0) for p in products
            )

        if u["fcr_active"]:
            response = u["nominal_mw"] * 0.2 / (u["droop_pct"] / 100 * 50)
            sums["Ppri_refpos"] += min(response, u["max_mw"] - u["actual_mw"])
            sums["Ppri_refneg"] += min(response, u["actual_mw"] - u["min_mw"])
        if u["afrr_active"]:
            sums["Psek_ist"] += u["actual_mw"]
            sums["Psek_max"] += min(u["afrr_pq_mw"], u["max_mw"]) - claims(1, "fcr", "mfrr")
            sums["Psek_min"] += max(-u["afrr_pq_mw"], u["min_mw"]) + claims(-1, "fcr", "mfrr")
        if u["mfrr_active"]:
            sums["Pter_ist"] += u["actual_mw"]
            sums["Pter_up"] += u["max_mw"] - claims(1, "fcr", "afrr") - u["actual_mw"]
            sums["Pter_down"] += u["actual_mw"] - u["min_mw"] - claims(-1, "fcr", "afrr")
    return sums | {name: max(0, sums[name]) for name in ("Pter_up", "Pter_down")}


def random_unit(name, rng):
    low, high = rng.choice([(0, 20), (5, 30), (-12, 0), (-8, 8), (-15, -3)])
    unit = swiss(name, provider_unit=rng.choice("AB"), min_mw=float(low), max_mw=float(high))
    unit |= {"actual_mw": rng.uniform(low, high), "droop_pct": rng.uniform(0.4, 8)}
    for product in ("fcr", "afrr", "mfrr"):
        unit[f"{product}_active"] = rng.randint(0, 1)
        unit[f"{product}_awarded_mw"] = rng.uniform(0, 2)
        unit[f"{product}_activated_mw"] = rng.uniform(-1, 1)
    return unit | {"afrr_pq_mw": rng.uniform(1, 25)}


def test_the_reference_pool(shared, cli):
    run = cli("signals", "ch", shared / "examples/reference-pool.csv", "--json")
    assert run.code == 0
    assert [run.json["figures"][name] for name in POOL] == [5.5, 6, 41, 49, 22, 41, 26, 21]
    assert "FCR up shows 5.5 MW, less than the units' 6 MW" in run.out


def test_the_reference_pool_by_group_and_unit(shared):
    found = named(signals.ch(shared / "examples/reference-pool.csv", provider="S", level="unit"))
    printed = {
        "Bitsek_A_S": 1, "Bitsek_G_S": 1, "Psek_ist_A_S": 3, "Psek_ist_G_S": 38, "Pter_ist_A_S": 3,
        "Pter_ist_G_S": 38, "Status_TE1": 1, "Status_TE2": 0, "Status_TE8": 0, "Status_G": 1,
        "Pist_TE4": 18, "Pist_TE8": 0, "Pist_A": 3, "Pist_G": 28, "Statik_TE2": 0, "Statik_A": 4,
        "Statik_G": 3.2, "Ppri_refpos_TE4_S": 2, "Zugesprochene_Leistung_G": 5,
        "Maximale_Leistung_TRL_G": 70,
    }  # fmt: skip
    assert {name: found[name] for name in printed} == printed


@pytest.mark.parametrize("seed", range(12))
def test_mixed_pools_follow_the_equations(seed):
    rng = random.Random(seed)
    units = [random_unit(f"U{n}", rng) for n in range(7)]
    figures = of(*units).figures
    assert {name: figures[name] for name in POOL} == pytest.approx(by_hand(units), abs=1e-8)


def test_a_load_agrees_with_the_equations_in_magnitudes():
    load = swiss(min_mw=-10.0, max_mw=-2.0, actual_mw=-7.0, fcr_awarded_mw=1.0, afrr_awarded_mw=0.5)
    figures = of(load).figures
    assert figures["Pter_up"] == 7 - (2 + 0.5 + 1)  # eq. 32
    assert figures["Pter_down"] == 10 - (0.5 + 1 + 7)  # eq. 33
    assert (figures["Psek_max"], figures["Psek_min"]) == (-2 - 1, -10 + 1)  # eq. 26 and 27


def test_operating_points_add_up_as_in_equations_22_and_23():
    unit = swiss(operating_point_mw=8.0, mfrr_activated_mw=3.0, afrr_activated_mw=-1.0)
    found = named(of(unit, level="unit"))
    assert [found[name] for name in ("PAP_G", "PsekAP_G_S", "Psollwert_U", "PsekY_U")] == [
        8,
        11,
        10,
        -1,
    ]


def test_awards_may_differ_by_direction():
    unit = swiss(mfrr_awarded_pos_mw=4.0, mfrr_awarded_neg_mw=1.0, afrr_pq_pos_mw=15.0)
    figures = of(unit).figures
    assert (figures["Psek_max"], figures["Psek_min"]) == (11, 1)


def test_a_groups_droop_and_charge():
    first = swiss("A", rpu="R", nominal_mw=10.0, droop_pct=2.0, soc_pct=20.0, energy_mwh=1.0)
    second = swiss("B", rpu=None, nominal_mw=30.0, droop_pct=6.0, soc_pct=60.0, energy_mwh=3.0)
    found = named(of(first, second, level="unit"))
    assert (found["Statik_G"], found["SoC_G"], found["Statik_R"]) == (40 / (5 + 5), 50, 2)


def test_voltage_signals_count_consumption_positive_and_only_synchronised_units():
    def machine(name, node, on, limits=(-30.0, 40.0), **more):
        return {
            "unit": name, "provider_unit": "P", "node": node, "synchronised": on, "actual_mw": 50.0,
            "reactive_mvar": 10.0, "reactive_min_mvar": limits[0], "reactive_max_mvar": limits[1],
            "voltage_kv": 231.0, "phase_shifter": None,
        } | more  # fmt: skip

    result = of(
        machine("1", "N", 1, phase_shifter=1),
        machine("2", "N", 1, voltage_kv=None),
        machine("3", "N", 0),
        machine("4", "Semi", 1, (None, None)),
    )
    assert named(result) == {
        "PSpann_ist_N_S": -100, "QSpann_ist_N_S": -20, "QSpann_min_N_S": -80, "QSpann_max_N_S": 60,
        "USpann_ist_N_S": 231, "Bitspann_P_1_S": 1,
        "PSpann_ist_Semi_S": -50, "QSpann_ist_Semi_S": -10, "USpann_ist_Semi_S": 231,
    }  # fmt: skip
    with pytest.raises(InputError, match="voltage_kv: it is empty"):
        of(machine("1", "N", 1, voltage_kv=None), machine("2", "M", 1))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"droop_pct": None}, "row 2, column droop_pct: it is empty"),
        ({"droop_pct": 0.04}, "write 4 for 4 %"),
        ({"afrr_active": None}, "column afrr_active: it is empty"),
        ({"fcr_awarded_mw": None}, "column fcr_awarded_mw: it is empty"),
        ({"mfrr_awarded_mw": -1.0}, "without a sign"),
        ({"min_mw": 30.0}, "above max_mw"),
        ({"unit": "A"}, "'A' has a second row"),
        ({"provider_unit": None}, "in no RPU or RPG"),
    ],
)
def test_a_faulty_snapshot_is_refused(changes, words):
    with pytest.raises(InputError, match=words):
        of(swiss("A"), swiss("B") | changes)


def test_a_column_that_a_signal_needs_cannot_be_left_out():
    with pytest.raises(InputError, match="FCR needs the column fcr_awarded_mw"):
        signals.ch(pl.DataFrame([swiss()]).drop("fcr_awarded_mw"))


@pytest.mark.parametrize("order", ["time", "unit", "random"])
@pytest.mark.parametrize("piece", [7, 10**6])
def test_a_series_in_any_order_and_any_pieces(order, piece, tmp_path, monkeypatch):
    for module in (read, _order):
        monkeypatch.setattr(module, "PIECE_ROWS", piece)
    rng = random.Random(1)
    instants = [[random_unit(name, rng) for name in "UVW"] for _ in range(12)]
    log = pl.concat(series(units, [2 * t]) for t, units in enumerate(instants))
    log = log.sample(fraction=1, shuffle=True, seed=1) if order == "random" else log.sort(order)
    result = signals.ch(log, provider="S", out=(out := tmp_path / "signals.parquet"))
    written = pl.read_parquet(out)
    assert result.verdict == "pass"
    assert written["time"].to_list() == [at(2 * t) for t in range(12)]
    for row, units in zip(written.to_dicts(), instants, strict=True):
        assert {name: row[f"{name}_S"] for name in POOL} == pytest.approx(by_hand(units), abs=1e-8)
        in_a = [unit for unit in units if unit["provider_unit"] == "A"]
        assert row["Psek_ist_A_S"] == pytest.approx(by_hand(in_a)["Psek_ist"], abs=1e-8)


def test_a_missing_row_empties_the_signals_and_cannot_pass(tmp_path):
    log = series([swiss("A"), swiss("B")], range(5))
    result = signals.ch(log[[0, 1, 2, 4, 5, 6, 7, 8, 9]], out=(out := tmp_path / "out.csv"))
    written = pl.read_csv(out)
    assert (
        written["Psek_ist_SDV"].to_list()
        == written["Psek_ist_G_SDV"].to_list()
        == [20, None, 20, 20, 20]
    )
    assert (result.verdict, result.check("complete").at) == ("review", at(1))
    assert signals.ch(series([swiss()], [0, 1, 2, 5, 6])).check("complete").value == 2


@pytest.mark.parametrize(("step", "status"), [(10, "pass"), (11, "fail")])
def test_resolution(step, status):
    assert signals.ch(series([swiss()], range(0, 99, step))).check("resolution").status == status


def test_columns_that_never_change_may_stand_in_their_own_table():
    static = pl.DataFrame([swiss("A"), swiss("B", max_mw=30.0)]).drop("actual_mw")
    log = series([{"unit": "B", "actual_mw": 4.0}, {"unit": "A", "actual_mw": 6.0}], [0, 2])
    assert signals.ch(log, static=static).figures["Pter_up"] == 50 - 10
    with pytest.raises(InputError, match="the unit 'B' of data frame is missing"):
        signals.ch(log, static=static.head(1))


def test_the_list_and_the_output_keep_text_as_text(cli, tmp_path):
    pl.DataFrame([swiss(provider_unit="=1+1")]).write_csv(file := tmp_path / "pool.csv")
    listing = tmp_path / "list.csv"
    assert cli("signals", "ch", file, "--list", listing).code == 0
    rows = {row["name"]: row for row in pl.read_csv(listing).to_dicts()}
    assert (rows["Bitsek_=1+1_SDV"]["kind"], rows["Pter_up_SDV"]["unit"]) == ("online", "MW")
    assert cli("signals", "ch", file, "--out", file).code == 2
