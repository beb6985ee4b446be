from datetime import date

import polars as pl
import pytest
from unit_logs import at, awards, german, series, swiss, table

from regelwerk import signals
from regelwerk.report import write_report
from regelwerk.results import InputError
from regelwerk.rulebooks import CH_SIGNALS, DE_SIGNALS
from regelwerk.signals.log import read

QUARTER = range(0, 900, 10)


def fcr_signals(seconds, up=5.0):
    return series([{"Ppri_refpos_SDV": up, "Ppri_refneg_SDV": 5.0}], seconds)


def test_a_shortfall_has_its_time_and_depth(tmp_path):
    log = fcr_signals(QUARTER, lambda t: {100: 4.0, 110: 2.0}.get(t, 5.0))
    result = signals.audit(log, awards(("fcr", 3, 3), ("fcr", 2, 2)), CH_SIGNALS)
    (row,) = table(result, "shortfalls")
    assert (row["direction"], row["start"], row["end"], row["short_mw"]) == (
        "up",
        at(100),
        at(120),
        3,
    )
    assert result.figures["short_mwh"] == pytest.approx((10 + 30) / 3600, abs=1e-6)
    assert (result.verdict, result.check("held-fcr").at) == ("fail", at(110))
    assert signals.audit(fcr_signals(QUARTER), awards(("fcr", 5, 5)), CH_SIGNALS).verdict == "pass"
    write_report(result, tmp_path / "audit.html")


@pytest.mark.parametrize(("lost", "status"), [(9, "pass"), (10, "fail")])
@pytest.mark.parametrize("how", ["rows", "values"])
def test_availability(lost, status, how):
    seconds, gone = range(0, 18_000, 10), range(500, 500 + 10 * lost, 10)
    log = fcr_signals(seconds, lambda t: None if t in gone else 5.0)
    log = log.drop_nulls() if how == "rows" else log
    result = signals.audit(log, awards(("fcr", 5, 5, 0, 18_000)), CH_SIGNALS)
    assert result.figures["availability_pct"] == pytest.approx(100 - lost / 18)
    assert result.check("availability-fcr").status == status
    assert result.check("held-fcr").status == ("pass" if status == "pass" else "review")


def test_what_the_archive_does_not_cover_is_not_available():
    won = awards(("fcr", 5, 5, 0, 1800), ("mfrr", 5, 0, 900, 1800))
    result = signals.audit(fcr_signals(QUARTER), won, CH_SIGNALS)
    assert [result.check(f"availability-{p}").value for p in ("fcr", "mfrr")] == [50, 0]
    assert signals.audit(fcr_signals(QUARTER), won, CH_SIGNALS, end=at(900)).verdict == "pass"
    coarse = signals.audit(fcr_signals(range(0, 900, 60)), won, CH_SIGNALS, end=at(900))
    assert coarse.figures["availability_pct"] == pytest.approx(100 / 6)


@pytest.mark.parametrize("product", ["afrr", "mfrr"])
@pytest.mark.parametrize(
    ("actual", "activated", "award", "status"),
    [
        (18.0, 8.0, 10, "pass"),
        (18.0, 7.0, 10, "fail"),
        (10.0, -1.0, 10, "fail"),
        (10.0, None, 10, "review"),
        (10.0, None, 11, "fail"),
    ],
)
def test_activated_reserve_counts_as_held(product, actual, activated, award, status, tmp_path):
    logged = {} if activated is None else {f"{product}_activated_mw": activated}
    log, won = series([swiss(actual_mw=actual, **logged)], QUARTER), awards((product, award, award))
    signals.ch(log, out=(archive := tmp_path / "signals.csv"))
    assert signals.audit(log, won, CH_SIGNALS).verdict == status
    assert signals.audit(archive, won, CH_SIGNALS).verdict == status


@pytest.mark.parametrize(("until", "status"), [(1800, "pass"), (1804, "fail")])
def test_germany_allows_a_quarter_hour_to_restore(until, status, tmp_path):
    unit = german(max_mw=lambda t: 4.0 if 800 <= t < until else 50.0)
    log, won = series([unit], range(0, 2700, 4)), awards(("afrr", 10, 10, 0, 2700))
    signals.de(log, won, level="unit", out=(archive := tmp_path / "points.csv"))
    for data in (log, archive):
        result = signals.audit(data, won, DE_SIGNALS)
        assert result.check("restored-afrr-1").status == status
        assert (result.check("held-afrr-1").value, result.figures["short_s"]) == (6, until - 800)


def test_a_gap_neither_ends_a_german_fault_nor_passes():
    seconds, won = [t for t in range(0, 2700, 4) if t != 1200], awards(("afrr", 10, 10, 0, 2700))
    short = german(max_mw=lambda t: 4.0 if 800 <= t < 2000 else 50.0)
    assert (
        signals.audit(series([short], seconds), won, DE_SIGNALS).check("restored-afrr-1").value
        == 1100
    )
    assert signals.audit(series([german()], seconds), won, DE_SIGNALS).verdict == "review"


def test_an_archive_that_contradicts_itself_is_refused():
    won = awards(("fcr", 5, 5))
    assert signals.audit(pl.concat([fcr_signals(QUARTER)] * 2), won, CH_SIGNALS).verdict == "pass"
    with pytest.raises(InputError, match="row 91, column time: an earlier row"):
        signals.audit(pl.concat([fcr_signals(QUARTER), fcr_signals([0], 1.0)]), won, CH_SIGNALS)
    with pytest.raises(InputError, match="give their ending as provider"):
        signals.audit(fcr_signals(QUARTER), won, CH_SIGNALS, provider="other")


def test_the_rules_may_be_named_by_their_country(tmp_path):
    log, won = series([swiss()], range(0, 900, 10)), awards(("afrr", 1, 1))
    assert signals.audit(log, won, "ch").checks == signals.audit(log, won, CH_SIGNALS).checks
    assert signals.export(log, "mfrr", "ch", tmp_path / "out.csv").rulebook == CH_SIGNALS.book
    with pytest.raises(InputError, match="ch or de, not 'at'"):
        signals.audit(log, won, "at")


def test_swiss_offline_data(tmp_path):
    unit, out = swiss(frequency_hz=49.998, operating_point_mw=9.0), tmp_path / "fcr.csv"
    unit |= {"afrr_activated_mw": 0.0, "mfrr_activated_mw": 0.0}
    log = series([unit, unit | {"unit": "V", "fcr_active": 0}], range(10))
    result = signals.export(
        log, "fcr", CH_SIGNALS, out, start=at(2), end=at(5), requested=date(2026, 12, 22)
    )
    rows = pl.read_csv(out)
    assert (result.verdict, result.figures["due"]) == ("pass", "2026-12-30")  # Christmas Day is off
    assert rows["time"].n_unique() == 3
    assert rows.head(3).select("name", "Status", "Fnetz", "Pist", "Psollwert", "Statik").rows() == [
        ("U", 1, 49.998, 10, 9, 4),
        ("V", 0, None, 0, 0, 0),
        ("G", 1, None, 10, 9, 4),
    ]
    assert (
        signals.export(log.drop("frequency_hz"), "fcr", CH_SIGNALS, out).check("content").status
        == "fail"
    )
    assert signals.export(log, "fcr", CH_SIGNALS, out, end=at(12)).check("period").value == 2


@pytest.mark.parametrize(
    ("product", "step", "status"),
    [("fcr", 1, "pass"), ("fcr", 2, "fail"), ("afrr", 2, "pass"), ("mfrr", 3, "fail")],
)
def test_swiss_offline_resolution(product, step, status, tmp_path):
    result = signals.export(
        series([swiss()], range(0, 12, step)), product, CH_SIGNALS, tmp_path / "x.csv"
    )
    assert result.check("resolution").status == status


@pytest.mark.parametrize("piece", [60, 10**6])
def test_german_offline_data_has_every_second_but_fills_no_gap(piece, tmp_path, monkeypatch):
    monkeypatch.setattr(read, "PIECE_ROWS", piece)
    unit = german(products=["fcr"], actual_mw=float, frequency_hz=50.0124)
    log, out = (
        series([unit], [t for t in range(-2000, -1000, 2) if not -1500 <= t < -1490]),
        tmp_path / "x.parquet",
    )
    result = signals.export(log, "fcr", DE_SIGNALS, out, awards=awards(("fcr", 1, 1)))
    pool = pl.read_parquet(out).filter(level="pool")
    kept = [t for t in range(-2000, -1000) if not -1500 <= t < -1490]
    assert pool.select("time", "injection_mw").rows() == [(at(t), t // 2 * 2) for t in kept]
    assert (set(pool["frequency_hz"]), result.verdict) == ({50.012}, "review")


def test_a_refused_export_leaves_no_file(cli, tmp_path):
    series([swiss()], range(3)).write_csv(log := tmp_path / "log.csv")
    period = ("--from", "2025-01-01T00:00", "--to", "2025-01-02T00:00")
    run = cli(
        "signals",
        "export",
        log,
        "--product",
        "fcr",
        "--rules",
        "ch",
        "--out",
        tmp_path / "x.csv",
        *period,
    )
    assert (run.code, list(tmp_path.iterdir())) == (2, [log])
    assert "no row lies in the period" in run.err
