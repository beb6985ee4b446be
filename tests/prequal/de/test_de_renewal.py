from datetime import date

import polars as pl
import pytest
from recordings import bump, cycles, dated, ramp, through, unmet, without

from regelwerk.prequal import de_renewal


def data(product="afrr", levels=(0, 10, 0), phase_s=4800, **changes):
    return cycles(product, list(levels), phase_s=phase_s, **changes)


def up(recording, product="afrr", previous=10, **options):
    return de_renewal(recording, product, previous_pos_mw=previous, **options)


@pytest.mark.parametrize(("previous", "confirmed"), [(8, 8), (10, 10), (10.2, 10.2), (10.21, 10)])
def test_98_percent_confirm_the_previous_power_and_never_more(previous, confirmed):
    result = up(data(), previous=previous)
    assert (result.verdict, result.figures["pq_pos_mw"], result.figures["pq_neg_mw"]) == (
        "pass",
        confirmed,
        None,
    )


def test_a_deactivation_proves_the_other_direction():
    assert de_renewal(data(noise=0.1), "afrr", previous_neg_mw=10).figures["pq_neg_mw"] == 10


def test_the_power_delivered_counts_where_it_is_less_than_the_signal():
    assert up(data(means=[0, 9.6, 0])).figures["pq_pos_mw"] == pytest.approx(9.6)


def test_for_fcr_a_change_of_schedule_is_the_signal():
    recording = data("fcr").with_columns(pl.col("operating_point_mw") + pl.col("setpoint_mw"))
    result = up(recording.drop("setpoint_mw"), "fcr")
    assert (result.verdict, result.figures["pq_pos_mw"]) == ("pass", 10)


def test_a_series_of_steps_is_one_change():
    recording = data(levels=(0, 3, 7, 10), phase_s=[7200, 60, 60, 7200], shape=ramp(0, 30))
    assert up(recording).figures["pq_pos_mw"] == 10


NO_CHANGE = {"valid-change": "fail"}


@pytest.mark.parametrize(
    ("recording", "expected"),
    [
        (data(shape=ramp(0, 315)), {}),
        (data(shape=ramp(0, 317)), NO_CHANGE),
        (data(shape=ramp(29, 10)), {}),
        (data(shape=ramp(35, 10)), {"response-time": "fail"}),
        (data(phase_s=[4800, 4800, 4799]), {"sequence": "fail"} | NO_CHANGE),
        (without(data(), 12_000, 3), {}),
        (without(data(), 12_000, 4), {"sequence": "fail"} | NO_CHANGE),
        (data(step_s=4), {}),
        (data(step_s=5), {"resolution": "fail"}),
        # The plant is in the channel after 114 s, and has 600 s of steady power 600 s later.
        (data(phase_s=[7200, 714, 7200]), {}),
        (data(phase_s=[7200, 713, 7200]), NO_CHANGE),
        (data(phase_s=[600, 7200, 7200]), {}),
        (data(phase_s=[599, 7200, 7200]), {"valid-change": "review"}),
        (data(levels=(0, 10), phase_s=[599, 14_400]), NO_CHANGE),
        (bump(data(), 4780, 1, 0.99), {}),
        (bump(data(), 4780, 1, 1.1), NO_CHANGE),
        (bump(data(), 4950, 4, 0.7), {}),
        (bump(data(), 4950, 5, 0.7), NO_CHANGE),
        (bump(data(), 6000, 100, 5), {}),
        (data(shape=through((0, 0), (100, 0.9))), NO_CHANGE),
    ],
)
def test_each_side_of_a_limit(recording, expected):
    assert unmet(up(recording)) == expected


@pytest.mark.parametrize(("held_s", "confirmed"), [(204, 10), (203, 0)])
@pytest.mark.parametrize(("then_mw", "extends"), [(5.1, True), (4.9, False)])
def test_ninety_seconds_follow_a_change_and_a_near_level_extends_them(
    held_s, confirmed, then_mw, extends
):
    recording = data(levels=(0, 10, then_mw), phase_s=[7200, held_s, 7200])
    largest = up(recording).to_dict()["changes"][0]
    assert (largest["mw"], largest["valid"]) == (
        pytest.approx(10, abs=0.01),
        bool(confirmed) and extends,
    )


def test_data_older_than_a_year_does_not_count():
    assert up(dated(data()), as_of=date(2027, 3, 2)).verdict == "pass"
    assert up(dated(data()), as_of=date(2027, 3, 3)).check("age").status == "fail"


def test_mfrr_from_minute_values():
    assert up(data("mfrr", step_s=60, shape=ramp(200, 500)), "mfrr").figures["pq_pos_mw"] == 10
