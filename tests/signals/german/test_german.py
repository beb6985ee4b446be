import polars as pl
import pytest
from unit_logs import at, awards, german, series, table

from regelwerk import signals
from regelwerk.results import InputError
from regelwerk.rulebooks import DE_SIGNALS
from regelwerk.signals.german._rows import decimals
from regelwerk.signals.log import read

ALL = ("fcr", "afrr", "mfrr")
AFRR = awards(("afrr", 10, 10))


@pytest.fixture
def written(tmp_path):
    def run(log, won=AFRR, level="pool"):
        signals.de(log, won, level=level, out=tmp_path / "out.parquet")
        return pl.read_parquet(tmp_path / "out.parquet")

    return run


def pools(units, won):
    return {row["product"]: row for row in table(signals.de(series(units, [0]), won), "pools")}


@pytest.mark.parametrize(
    ("products", "actual", "values"),
    [
        (("fcr",), 5, [5]),
        (("afrr",), 5, [5]),
        (("mfrr",), 5, [5]),
        (("fcr", "afrr"), 10, [10, 0]),
        (("fcr", "mfrr"), 10, [0, 10]),
        (("afrr", "mfrr"), 10, [0, 10]),
        (ALL, 15, [10, -5, 10]),
    ],
)
def test_table_5(products, actual, values):
    targets = {f"{product}_target_mw": 10.0 for product in products}
    unit = german(products=products, actual_mw=actual + 3.0, operating_point_mw=3.0, **targets)
    found = pools([unit], awards(*((product, 10, 10) for product in products)))
    assert [found[product]["reserve_mw"] for product in products] == values


def test_a_product_that_is_not_held_takes_no_error():
    found = pools([german(products=ALL, actual_mw=2.0)], awards(("fcr", 5, 5), ("mfrr", 5, 5)))
    assert [found[product]["error_mw"] for product in ALL] == [2, 0, 0]


@pytest.mark.parametrize(
    ("point", "band", "reserved"),
    [(0, (20, -20), (10, -10)), (44, (6, -20), (6, -10)), (-47, (20, -3), (10, -3))],
)
def test_band_and_reservation(point, band, reserved):
    row = pools([german(operating_point_mw=float(point))], AFRR)["afrr"]
    assert (row["band_pos_mw"], row["band_neg_mw"]) == band
    assert (row["reservation_pos_mw"], row["reservation_neg_mw"]) == reserved


def test_no_power_is_reserved_twice():
    both, won = german(products=ALL[:2], max_mw=15.0), awards(("fcr", 10, 10), ("afrr", 10, 10))
    assert [row["reservation_pos_mw"] for row in pools([both], won).values()] == [10, 5]
    spare = german("FCR only", ALL[:2], afrr_pool="99")
    assert [row["reservation_pos_mw"] for row in pools([both, spare], won).values()] == [10, 10]


def test_a_stated_reservation_binds():
    assert pools([german(afrr_reserved_pos_mw=4.0)], AFRR)["afrr"]["reservation_pos_mw"] == 4


def test_status_and_zeros_around_an_award(written):
    seconds = [-901, -900, -1, 0, 899, 900, 1799, 1800]
    rows = written(series([german(actual_mw=7.0)], seconds), level="unit")
    pool = rows.filter(level="pool")
    assert pool["status"].to_list() == ["OFF"] * 3 + ["ON"] * 2 + ["OFF"] * 3
    assert pool["reservation_pos_mw"].to_list() == [0, 0, 0, 10, 10, 0, 0, 0]
    for level in ("pool", "group", "unit"):
        assert rows.filter(level=level)["injection_mw"].to_list() == [0, *[7] * 6, 0]


def test_only_allocated_units_count(written):
    units = [
        german(name, provider_unit=group, afrr_pool=pool, actual_mw=mw, energy_pos_mwh=mwh)
        for name, group, pool, mw, mwh in [
            ("a", "G", "1", 1.0, 2.0),
            ("b", "G", "99", 2.0, 3.0),
            ("c", "H", "1", 4.0, None),
        ]
    ]
    rows = {row["name"]: row for row in written(series(units, [0]), level="unit").to_dicts()}
    assert [rows[name]["injection_mw"] for name in ("1", "G", "H")] == [5, 1, 4]
    assert [rows[name]["pool"] for name in ("1", "G", "a", "b")] == [None, "1", "1", "99"]
    assert [rows[name]["energy_pos_mwh"] for name in ("1", "G")] == [None, 2]  # unlimited, limited


@pytest.mark.parametrize("piece", [50, 10**6])
def test_the_anticipated_point_shows_the_pool_as_it_will_be(written, piece, monkeypatch):
    monkeypatch.setattr(read, "PIECE_ROWS", piece)
    stays = german("stays", operating_point_mw=lambda t: 1.0 if t < 800 else 2.0)
    joins = german("joins", operating_point_mw=8.0, afrr_pool=lambda t: "99" if t < 900 else "1")
    rows = written(series([stays, joins], range(0, 1400, 4)), awards(("afrr", 5, 5, 0, 1800)))
    found = dict(rows.select("time", "anticipated_mw").rows())
    assert [found[at(t)] for t in (496, 500, 596, 600, 1096, 1100)] == [1, 2, 2, 10, 10, None]
    assert len(rows) == 350


def status(units, id, seconds=range(0, 1200, 4), **options):
    return signals.de(series(units, seconds), AFRR, **options).check(id).status


def leaving(second, name="U", **changes):
    return german(name, afrr_pool=lambda t: "1" if t < second else "99", **changes)


def test_allocation_changes_at_the_quarter_hour_or_for_a_fault():
    def stand_in(pool):
        return german("stand-in", afrr_pool=lambda t: "99" if t < 500 else pool, fault=0)

    failing = leaving(400, fault=lambda t: int(t >= 400))
    assert status([leaving(900)], "allocation-times") == "pass"
    assert status([leaving(904)], "allocation-times") == "review"
    assert status([leaving(904, fault=0)], "allocation-times") == "fail"
    assert status([failing, stand_in("1")], "allocation-times") == "pass"
    assert status([failing, stand_in("2")], "allocation-times") == "fail"


@pytest.mark.parametrize(("second", "expected"), [(900, "pass"), (600, "review")])
def test_a_unit_changes_its_group_at_the_quarter_hour(second, expected):
    unit = german(provider_unit=lambda t: "A" if t < second else "B")
    assert status([unit], "allocation-times") == expected


@pytest.mark.parametrize(("second", "expected"), [(400, "pass"), (404, "fail")])
def test_a_failed_unit_leaves_its_pool(second, expected):
    assert status([leaving(second, fault=lambda t: int(t >= 400))], "failed-units") == expected


@pytest.mark.parametrize(("pool", "expected"), [("1", "pass"), ("99", "pass"), ("2", "fail")])
def test_a_group_is_in_one_pool(pool, expected):
    units = [german("a", provider_unit="G"), german("b", provider_unit="G", afrr_pool=pool)]
    assert status(units, "group-allocation", [0]) == expected


@pytest.mark.parametrize(
    ("announced_at", "changes", "expected"),
    [
        (300, {}, "pass"),
        (304, {}, "review"),
        (304, {"fault": 0}, "fail"),
        (600, {"fault": lambda t: int(t == 600)}, "pass"),
        (600, {"mfrr_target_mw": lambda t: 5.0 * (t >= 600)}, "pass"),
        (608, {"mfrr_target_mw": lambda t: 5.0 * (t >= 600)}, "review"),
        (300, {"anticipated_mw": lambda t: 5.0 * (t >= 300) + 0.39}, "pass"),
        (300, {"anticipated_mw": lambda t: 5.0 * (t >= 300) + 0.41}, "review"),
    ],
)
def test_the_anticipated_point_comes_true(announced_at, changes, expected):
    unit = german(
        products=ALL[1:],
        operating_point_mw=lambda t: 5.0 * (t >= 600),
        anticipated_mw=lambda t: 5.0 * (t >= announced_at),
    )
    assert status([unit | changes], "anticipation") == expected


def test_the_rounding_examples():
    assert [decimals(pq, DE_SIGNALS) for pq in (100, 50, 49, 10, 5, 0.04)] == [0, 0, 1, 1, 1, 4]


@pytest.mark.parametrize(
    ("pq", "step", "expected"), [(50, 1, "pass"), (5, 1, "review"), (5, 0.1, "pass")]
)
def test_coarse_rounding(pq, step, expected):
    unit = german(afrr_pq_mw=float(pq), actual_mw=lambda t: step * (t % 7))
    assert status([unit], "rounding") == expected


@pytest.mark.parametrize("realtime", [1, 2, 3, 4])
@pytest.mark.parametrize("offline", [1, 2, 3, 4])
def test_table_7(offline, realtime):
    permitted = {1: [1], 2: [1, 2], 3: [1, 3], 4: [1, 2, 4]}[realtime]
    found = status([german()], "compatible-resolution", range(0, 24, offline), realtime_s=realtime)
    assert found == ("pass" if offline in permitted else "fail")


@pytest.mark.parametrize(
    ("product", "step", "expected"),
    [("afrr", 4, "pass"), ("afrr", 5, "fail"), ("mfrr", 60, "pass"), ("mfrr", 61, "fail")],
)
def test_resolution(product, step, expected):
    assert status([german(products=[product])], "resolution", range(0, 300, step)) == expected


def test_an_award_runs_in_quarter_hours():
    with pytest.raises(InputError, match="column start: an award runs in whole quarter-hours"):
        signals.de(series([german()], [0]), awards(("afrr", 1, 1, 60)))


def test_the_command_writes_the_list_and_guards_names(cli, tmp_path):
    series([german("=cmd")], [0, 4]).write_csv(log := tmp_path / "log.csv")
    AFRR.write_csv(won := tmp_path / "awards.csv")
    out, listing = tmp_path / "out.csv", tmp_path / "list.csv"
    run = cli(
        "signals", "de", log, "--awards", won, "--out", out, "--level", "unit", "--list", listing
    )
    assert run.code == 0
    assert set(pl.read_csv(out)["name"]) == {"1", "'=cmd"}
    echo = pl.read_csv(listing).filter(name="target_echo_mw")
    assert echo.select("level", "offline", "realtime").rows() == [
        ("pool", "mandatory", "mandatory")
    ]
