"""Logs whose signals look better, or worse, than the reserve behind them."""

import polars as pl
import pytest
from unit_logs import at, awards, german, series, swiss

from regelwerk import signals
from regelwerk.results import InputError
from regelwerk.rulebooks import CH_SIGNALS, DE_SIGNALS

QUARTER = range(0, 900, 10)


def resting(name="U", **changes):
    return swiss(name, afrr_activated_mw=0.0, mfrr_activated_mw=0.0) | changes


def held(product, units, *won):
    return signals.audit(series(units, QUARTER), awards(*won), CH_SIGNALS).check(f"held-{product}")


@pytest.mark.parametrize(
    ("each", "dealt", "status"), [(10, 0.0, "review"), (10, 10.0, "fail"), (5, 0.0, "pass")]
)
@pytest.mark.parametrize("product", ["afrr", "mfrr"])
def test_ten_megawatts_of_room_do_not_serve_two_awards(product, each, dealt, status):
    unit = resting(afrr_awarded_mw=dealt, mfrr_awarded_mw=dealt)
    assert held(product, [unit], ("afrr", each, each), ("mfrr", each, each)).status == status


def test_products_on_separate_units_need_no_shares():
    units = [resting("A", mfrr_active=0), resting("B", afrr_active=0)]
    assert held("afrr", units, ("afrr", 10, 10), ("mfrr", 10, 10)).status == "pass"


def test_an_activation_does_not_hide_an_overdrawn_range(tmp_path):
    # From 10 MW, 20 MW less 5 MW of aFRR leaves 5 MW of mFRR, and 10 MW are owed.
    unit = resting(actual_mw=20.0, afrr_awarded_mw=5.0, mfrr_activated_mw=10.0)
    check = held("mfrr", [unit], ("mfrr", 10, 0))
    assert (check.status, check.value) == ("fail", 5)
    signals.ch(series([unit], QUARTER), out=(archive := tmp_path / "signals.csv"))
    assert signals.audit(archive, awards(("mfrr", 10, 0)), CH_SIGNALS).verdict == "review"


@pytest.mark.parametrize(("pq", "status"), [(10.0, "pass"), (9.0, "review")])
def test_afrr_beyond_the_prequalified_power(pq, status):
    assert held("afrr", [resting(afrr_pq_mw=pq)], ("afrr", 0, 10)).status == status


@pytest.mark.parametrize(("actual", "status"), [(4.9, "pass"), (0.0, "review")])
def test_a_tripped_unit_has_no_room(actual, status):
    assert held("mfrr", [resting(min_mw=5.0, actual_mw=actual)], ("mfrr", 15, 0)).status == status


@pytest.mark.parametrize(
    ("point", "actual", "activated", "status"),
    [
        (10.0, 15.0, 5.0, "pass"),
        (10.0, 12.0, 5.0, "review"),  # still on its way
        (10.0, 0.0, 0.0, "fail"),  # no activation explains it
        (15.0, 20.0, 10.0, "review"),  # it can deliver only half
    ],
)
def test_the_operating_point_tells_a_lag_from_a_shortfall(point, actual, activated, status):
    unit = resting(operating_point_mw=point, actual_mw=actual, afrr_activated_mw=activated)
    assert held("afrr", [unit], ("afrr", 10, 10)).status == status


def test_an_archive_too_coarse_throughout_is_not_available():
    result = signals.audit(series([swiss()], range(0, 900, 11)), awards(("fcr", 1, 1)), CH_SIGNALS)
    assert result.figures["availability_pct"] == pytest.approx(100 * (900 - 81) / 900)


def test_a_sample_from_before_an_award_is_not_held_against_it():
    won = awards(("afrr", 5, 5), ("afrr", 10, 10, 900, 1800))
    for first in (-2, 2):
        log = series([german()], range(first, 1804, 4))
        assert signals.audit(log, won, DE_SIGNALS).verdict == "pass"
    weak = series([german(max_mw=7.0)], range(-2, 1804, 4))
    assert signals.audit(weak, won, DE_SIGNALS).figures["short_s"] == 900


def test_an_awarded_pool_without_a_unit_reserves_nothing():
    log, won = series([german(afrr_pool="99")], range(0, 900, 4)), awards(("afrr", 10, 10))
    result = signals.de(log, won)
    assert (result.check("awarded-pools").status, result.figures["pools_on"]) == ("review", 1)
    assert signals.audit(log, won, DE_SIGNALS).check("held-afrr-1").value == 10


def test_a_german_archive_needs_its_status_and_injection():
    def audit(**changes):
        row = {"product": "afrr", "name": "1", "status": "ON", "injection_mw": 0.0}
        row |= {"reservation_pos_mw": 5.0, "reservation_neg_mw": -5.0} | changes
        return signals.audit(series([row], range(0, 900, 4)), awards(("afrr", 5, 5)), DE_SIGNALS)

    assert audit().verdict == "pass"
    assert audit(status=lambda t: "OFF" if t == 8 else "ON").verdict == "fail"
    assert audit(injection_mw=lambda t: None if t == 8 else 0.0).verdict == "review"
    with pytest.raises(InputError, match="upward reserve is not negative"):
        audit(reservation_pos_mw=-5.0)


def test_a_restoration_that_nobody_saw_does_not_pass():
    won, unit = (
        awards(("afrr", 10, 10, 0, 2700)),
        german(max_mw=lambda t: 4.0 if t >= 800 else 50.0),
    )
    whole = series([unit], range(0, 2700, 4))
    for result in (
        signals.audit(series([unit], range(0, 1000, 4)), won, DE_SIGNALS),
        signals.audit(whole, won, DE_SIGNALS, end=at(1000)),
        signals.audit(whole, won, DE_SIGNALS, start=at(1800)),
    ):
        assert result.check("restored-afrr-1").status == "review"


@pytest.mark.parametrize(("cell", "cause"), [("", "it is empty"), ("#REF!", ".* is not a number")])
def test_an_award_without_its_power_is_refused(cell, cause):
    with pytest.raises(InputError, match=f"column pos_mw: {cause}"):
        signals.audit(series([swiss()], QUARTER), awards(("afrr", cell, 1)), CH_SIGNALS)


@pytest.mark.parametrize(
    ("pq", "step", "status"), [(5, 0.2, "pass"), (5, 0.5, "review"), (500, 2, "review")]
)
def test_rounding_to_a_grid_that_is_no_power_of_ten(pq, step, status):
    unit = german(afrr_pq_mw=float(pq), actual_mw=lambda t: step * (t % 7))
    result = signals.de(series([unit], range(0, 400, 4)), awards(("afrr", 1, 1)))
    assert result.check("rounding").status == status


def test_swiss_offline_data_needs_what_its_series_rest_on(tmp_path):
    log = series([resting(frequency_hz=50.0, operating_point_mw=9.0)], range(5))
    for lacking in (log.drop("afrr_activated_mw"), log.with_columns(energy_mwh=1.0)):
        result = signals.export(lacking, "fcr", CH_SIGNALS, tmp_path / "x.csv")
        assert result.check("content").status == "fail"
    unknown = log.with_columns(energy_mwh=1.0, soc_pct=pl.lit(None, pl.Float64))
    assert signals.export(unknown, "fcr", CH_SIGNALS, tmp_path / "x.csv").verdict == "review"


@pytest.mark.parametrize(
    ("start", "end", "verdict"), [(0, 10, "pass"), (5, 25, "review"), (5, 15, "fail")]
)
def test_offline_data_is_judged_within_its_period(start, end, verdict, tmp_path):
    log = series([resting(operating_point_mw=9.0)], [*range(10), *range(20, 30)])
    result = signals.export(
        log, "mfrr", CH_SIGNALS, tmp_path / "x.csv", start=at(start), end=at(end)
    )
    assert result.verdict == verdict


@pytest.mark.parametrize(("group", "verdict"), [("G", "pass"), ("H", "review")])
def test_each_german_group_owes_a_frequency(group, verdict, tmp_path):
    units = [
        german("A", ["fcr"], provider_unit="G", frequency_hz=50.0),
        german("B", ["fcr"], provider_unit=group, frequency_hz=None),
    ]
    won, out = awards(("fcr", 1, 1)), tmp_path / "x.csv"
    assert (
        signals.export(series(units, range(5)), "fcr", DE_SIGNALS, out, awards=won).verdict
        == verdict
    )


def test_a_short_gap_in_a_fine_log_is_not_filled(tmp_path):
    log, out = series([german(products=["mfrr"])], [0, 1, 2, 30, 31]), tmp_path / "x.parquet"
    signals.export(log, "mfrr", DE_SIGNALS, out, awards=awards(("mfrr", 1, 1)))
    assert pl.read_parquet(out)["time"].n_unique() == 5


@pytest.mark.parametrize(
    ("changes", "is_doubted"),
    [
        ({}, True),
        ({"actual_mw": 10.9}, False),  # within 5 % of the range
        ({"fcr_awarded_mw": 3.0}, False),
        ({"afrr_activated_mw": 3.0}, False),
        ({"afrr_activated_mw": 0.0}, True),
        ({"afrr_activated_mw": 0.0, "mfrr_activated_mw": 0.0}, False),
    ],
)
def test_an_activation_that_shows_in_the_power_must_be_logged(changes, is_doubted):
    unit = swiss(**{"actual_mw": 13.0, "operating_point_mw": 10.0} | changes)
    result = signals.ch(series([unit], range(3)))
    assert result.verdict == ("review" if is_doubted else "pass")
