from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from recordings import (
    DOWN,
    SOON_AFTER,
    START,
    UP,
    bump,
    cycles,
    dated,
    ramp,
    statuses,
    through,
    unmet,
    without,
)

from regelwerk.prequal import LogOptions, de_operating
from regelwerk.results import InputError

PRODUCTS = ["fcr", "afrr", "mfrr"]


@pytest.mark.parametrize("product", PRODUCTS)
@pytest.mark.parametrize("sign", [1, -1])
def test_the_rulebooks_example_gives_36_mw(product, sign):
    means = [sign * mw for mw in (-1, 38, 2, 39, 0)]
    result = de_operating(
        cycles(product, [sign * mw for mw in (0, 38, 0, 38, 0)], means=means), product
    )
    tested, other = ("pq_pos_mw", "pq_neg_mw")[::sign]
    assert (result.verdict, result.figures[other]) == ("pass", None)
    assert result.figures[tested] == pytest.approx(36, abs=0.01)


@pytest.mark.parametrize(
    ("mw", "status"), [(2, "pass"), (2.01, "fail"), (-4, "pass"), (-4.01, "fail")]
)
def test_the_rulebooks_band_runs_from_minus_4_to_plus_2_mw(mw, status):
    recording = cycles("afrr", [0, 29, 0, 29, 0], means=[-1, 29, -1, 29, -1])
    # The second spike keeps the mean at -1 MW.
    recording = bump(bump(recording, 100, 1, mw + 1), 200, 2, -(mw + 1) / 2)
    assert de_operating(recording, "afrr").check("acceptable-band").status == status


@pytest.mark.parametrize("levels", [[*UP, -6, 0, -6, 0], [0, 10, 0, -6, 0, 10, 0, -6, 0]])
@pytest.mark.parametrize("product", PRODUCTS)
def test_both_directions_in_one_recording(product, levels):
    result = de_operating(cycles(product, levels), product)
    assert result.verdict == "pass"
    assert (result.figures["pq_pos_mw"], result.figures["pq_neg_mw"]) == pytest.approx((10, 6))


ON_THE_CURVE = through((2, 0), (15, 0.5), (30, 1))


@pytest.mark.parametrize(
    ("product", "changes", "expected"),
    [
        ("afrr", {"levels": [0, 10, 0]}, {"phases": "fail"}),
        ("afrr", {"levels": [0, 10, 0, 10]}, {"phases": "fail"}),
        ("afrr", {"phase_s": [600, 900, 900, 900, 900]}, {}),
        ("afrr", {"phase_s": [599, 900, 900, 900, 900]}, {"duration": "review"}),
        ("afrr", {"phase_s": [900, 899, 900, 900, 900]}, {"duration": "fail"}),
        ("fcr", {"phase_s": [810, 900, 900, 900, 900]}, {}),
        ("fcr", {"phase_s": [900, 900, 900, 900, 899]}, {"duration": "fail"}),
        ("mfrr", {"phase_s": 1350}, {}),
        ("mfrr", {"phase_s": 1349}, {"duration": "fail"}),
        ("afrr", {"step_s": 4}, {}),
        ("afrr", {"step_s": 5}, {"resolution": "fail"}),
        ("fcr", {"step_s": 0.2}, {}),
        ("mfrr", {"step_s": 60}, {}),
        ("mfrr", {"step_s": 69}, {"resolution": "fail"}),
        ("afrr", {"means": [0] * 5}, {"power": "fail"}),
        ("afrr", {"shape": ramp(29, 10)}, {}),
        ("afrr", {"shape": ramp(29, 250)}, {"response-time": "review"}),
        ("afrr", {"shape": ramp(31, 10)}, {"response-time": "fail"}),
        (
            "afrr",
            {"shape": through((0, 0), (10, 0.1), (40, 0), (100, 1))},
            {"response-time": "fail"},
        ),
        ("afrr", {"shape": ramp(0, 303)}, {}),
        ("afrr", {"shape": ramp(0, 305)}, {"power-reached": "fail"}),
        ("mfrr", {"shape": ramp(400, 340)}, {}),
        ("mfrr", {"shape": ramp(150, 600)}, {}),
        ("mfrr", {"shape": ramp(150, 600), "step_s": 60}, {"power-reached": "review"}),
        ("mfrr", {"shape": ramp(150, 630), "step_s": 60}, {"power-reached": "fail"}),
        ("mfrr", {"shape": ramp(400, 380)}, {"power-reached": "fail"}),
        ("fcr", {"shape": ON_THE_CURVE}, {}),
        ("fcr", {"shape": ramp(3, 5)}, {"fcr-start": "review", "fcr-early-rise": "review"}),
        (
            "fcr",
            {"shape": through((0, 0), (2, 0.05), (10, 0.28), (14, 0.6), (20, 1))},
            {"fcr-early-rise": "review"},
        ),
        ("fcr", {"shape": through((0, 0), (14, 0.48), (15, 0.491), (20, 1))}, {}),
        (
            "fcr",
            {"shape": through((0, 0), (14, 0.48), (15, 0.489), (20, 1))},
            {"fcr-minimum-curve": "fail"},
        ),
        (
            "fcr",
            {"shape": through((0, 0), (10, 0.6), (24, 0.78), (27, 1))},
            {"fcr-minimum-curve": "fail"},
        ),
        (
            "fcr",
            {"shape": through((0, 0), (9, 0.98), (30, 0.98), (31, 1))},
            {"power-reached": "fail", "fcr-minimum-curve": "fail"},
        ),
        ("fcr", {"shape": through((0, 0), (1, 1.29), (2, 1))}, {}),
        (
            "fcr",
            {"shape": through((0, 0), (1, 1.31), (2, 1))},
            {"overfulfilment": "fail", "acceptable-band": "fail"},
        ),
        ("fcr", {"levels": [0, 150, 0, 150, 0]}, {}),
        ("fcr", {"levels": [0, 151, 0, 151, 0]}, {"fcr-limit": "review"}),
    ],
)
def test_each_side_of_a_limit(product, changes, expected):
    assert unmet(de_operating(cycles(product, **changes), product)) == expected


@pytest.mark.parametrize(
    ("product", "bumps", "expected"),
    [
        ("afrr", [(1400, 30, 0.7)], {}),
        ("afrr", [(1400, 31, 0.7)], {"allowed-band": "review"}),
        ("afrr", [(900 * n + 400, 40, 0.7) for n in range(5)], {"allowed-band": "fail"}),
        ("afrr", [(1400, 1, -1.02)], {"acceptable-band": "fail"}),
        ("afrr", [(1100, 15, 0.9)], {}),
        ("afrr", [(1100, 1, 1.01)], {"acceptable-band": "fail"}),
        # Table 2's footnote: 10 % on the old side in the first 30 s, and 5 % from then on.
        ("afrr", [(900, 1, -0.99)], {}),
        ("afrr", [(900, 1, -1.01)], {"acceptable-band": "fail"}),
        ("afrr", [(960, 1, -5.49)], {"response-time": "fail"}),
        ("afrr", [(960, 1, -5.51)], {"response-time": "fail", "acceptable-band": "fail"}),
        ("afrr", [(1860, 1, 5.9)], {}),
        ("fcr", [(950, 4, 2.5)], {}),
        ("fcr", [(950, 5, 2.5)], {"allowed-band": "review"}),
        ("fcr", [(989, 1, 2.5)], {}),
        ("fcr", [(990, 1, 2.5)], {"acceptable-band": "fail"}),
        # A spike that no single value may have passes as part of a minute's mean.
        ("mfrr", [(2400, 10, 5)], {}),
        ("mfrr", [(2400, 60, 1.5)], {"allowed-band": "review"}),
        ("mfrr", [(2400, 60, 2.5)], {"acceptable-band": "fail", "allowed-band": "review"}),
    ],
)
def test_each_side_of_a_band(product, bumps, expected):
    recording = cycles(product)
    for start_s, seconds, mw in bumps:
        recording = bump(recording, start_s, seconds, mw)
    assert unmet(de_operating(recording, product)) == expected


def test_a_late_response_says_when_and_by_how_much():
    result = de_operating(dated(cycles("afrr", shape=ramp(44, 10))), "afrr", as_of=SOON_AFTER)
    check = result.check("response-time")
    assert (check.value, check.limit, check.at) == (45, 30, START + timedelta(seconds=930))
    assert "responds after 45 s; 30 s allowed" in check.message
    assert result.figures["carries_over_to_mfrr"] is False


def test_a_passed_afrr_test_carries_over():
    assert de_operating(cycles("afrr"), "afrr").figures["carries_over_to_mfrr"] is True


def test_the_power_reached_in_time_is_reported():
    recording = cycles("afrr", shape=through((0, 0), (300, 0.8), (301, 1)))
    figures = de_operating(recording, "afrr").figures
    assert figures["in_time_pos_mw"] == pytest.approx(8, abs=0.01)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize(
    ("product", "noise", "good", "bad", "fault"),
    [
        ("fcr", 0.2, ramp(1, 22), ramp(2, 34), "fcr-minimum-curve"),
        ("afrr", 0.15, ramp(12, 200), ramp(38, 100), "response-time"),
        ("afrr", 0.1, ramp(0, 280), ramp(0, 330), "power-reached"),
        ("mfrr", 0.8, ramp(100, 540), ramp(100, 780), "power-reached"),
    ],
)
def test_noise_neither_fails_a_good_plant_nor_passes_a_near_miss(
    product, noise, good, bad, fault, seed
):
    def judged(shape):
        return de_operating(cycles(product, shape=shape, noise=noise, seed=seed), product)

    assert judged(good).verdict == "pass"
    assert judged(bad).check(fault).status == "fail"


@pytest.mark.parametrize("seed", range(9))
def test_time_operating_point_scale_and_direction_change_nothing(seed):
    random, product = np.random.default_rng(seed), PRODUCTS[seed % 3]
    limit_s = {"fcr": 30, "afrr": 300, "mfrr": 750}[product]
    shape = ramp(limit_s * random.uniform(0, 0.14), limit_s * random.uniform(0.6, 1.1))
    recording = cycles(product, shape=shape, noise=random.uniform(0, 0.4), seed=seed)
    powers, drift = pl.col("^.*_mw$"), np.linspace(-70, 30, len(recording))
    base = de_operating(recording, product)
    for changed, factor in (
        (recording.with_columns(pl.col("time") + 12_345.5), 1),
        (dated(recording), 1),
        (recording.with_columns(pl.col("actual_mw", "operating_point_mw") + drift), 1),
        (recording.with_columns(powers * 0.003), 0.003),
        (recording.with_columns(-powers), 1),
    ):
        result = de_operating(changed, product, as_of=SOON_AFTER)
        assert statuses(result) | {"age": ""} == statuses(base) | {"age": ""}
        power = result.figures["pq_pos_mw"] or result.figures["pq_neg_mw"]
        assert power == pytest.approx(base.figures["pq_pos_mw"] * factor)


@pytest.mark.parametrize(("mhz", "status"), [(200, "pass"), (190, "pass"), (211, "review")])
def test_the_setpoint_can_come_from_the_frequency(mhz, status):
    recording = cycles("fcr", DOWN)
    wobble = np.random.default_rng(1).integers(-2, 3, len(recording)) / 1000
    hertz = 50 - pl.col("setpoint_mw") * mhz / 10_000 + wobble
    result = de_operating(recording.with_columns(frequency_hz=hertz).drop("setpoint_mw"), "fcr")
    assert (result.verdict, result.figures["pq_neg_mw"]) == (status, pytest.approx(10))


@pytest.mark.parametrize(
    ("as_of", "status"), [(date(2027, 3, 2), "pass"), (date(2027, 3, 3), "fail")]
)
def test_a_recording_is_recognised_for_twelve_months(as_of, status):
    assert de_operating(dated(cycles("afrr")), "afrr", as_of=as_of).verdict == status


def test_an_old_recording_does_not_pass_without_a_date_of_application():
    assert unmet(de_operating(dated(cycles("afrr"), START.replace(year=2020)), "afrr")) == {
        "age": "review"
    }


@pytest.mark.parametrize(("mw", "notices"), [(149, 0), (150, 1)])
def test_the_150_mw_notice(mw, notices):
    result = de_operating(cycles("afrr", [0, mw, 0, mw, 0]), "afrr")
    assert sum("agreed with the TSO" in warning for warning in result.warnings) == notices


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("product", PRODUCTS)
def test_an_untidy_log_gives_the_tidy_result(product, seed):
    random = np.random.default_rng(seed)
    exact = {"fcr": 900, "afrr": 900, "mfrr": 1350}[product]
    recording = cycles(product, phase_s=[5000, exact, exact, exact, 4000], noise=0.05, seed=seed)
    count = len(recording)
    recording = recording.with_columns(
        pl.col("time") + random.uniform(-0.2, 0.2, count),
        pl.col("setpoint_mw")
        + random.normal(0, 0.05, count)
        + 0.05 * np.sin(np.arange(count) / 50),
    ).filter(random.random(count) > 0.02)
    result = de_operating(recording, product)
    assert unmet(result) == {}
    assert (result.figures["pq_pos_mw"], result.figures["pq_neg_mw"]) == (
        pytest.approx(10, abs=0.03),
        None,
    )


def test_time_runs_from_the_start_of_a_setpoint_that_ramps():
    for dead_s, verdict in ((28, "pass"), (33, "fail")):
        recording = cycles("afrr", shape=ramp(dead_s, 30), phase_s=905).with_columns(
            setpoint_mw=cycles("afrr", shape=ramp(0, 60), phase_s=905)["actual_mw"] - 50
        )
        assert de_operating(recording, "afrr").verdict == verdict


@pytest.mark.parametrize(
    ("product", "lost_s", "status"),
    [("afrr", 3, "pass"), ("afrr", 4, "review"), ("mfrr", 12, "pass"), ("mfrr", 13, "review")],
)
def test_a_gap_never_hides_a_breach(product, lost_s, status):
    recording = without(bump(cycles(product), 2400, lost_s, 50), 2400, lost_s)
    assert de_operating(recording, product).verdict == status


def test_a_breach_counts_beside_a_blank_setpoint_or_a_repeated_time():
    spiked = bump(cycles("afrr"), 1400, 1, 5)
    blank = spiked.with_columns(setpoint_mw=pl.when(pl.col("time") != 1400).then("setpoint_mw"))
    assert de_operating(blank, "afrr").verdict == "fail"
    assert unmet(de_operating(pl.concat([cycles("afrr"), spiked[1400]]), "afrr")) == {
        "gaps": "review"
    }


def test_a_fault_in_idle_time_names_the_way_out():
    recording = bump(cycles("afrr", phase_s=[3000, 900, 900, 900, 900]), 100, 5, -20)
    assert "cut it off" in de_operating(recording, "afrr").check("acceptable-band").remedy
    assert de_operating(recording, "afrr", options=LogOptions(start=2000)).verdict == "pass"


def test_consumption_logged_as_positive_is_named_and_never_guessed():
    recording = cycles("afrr").with_columns(-pl.col("actual_mw", "operating_point_mw"))
    check = de_operating(recording, "afrr").check("power")
    assert (check.status, "consumption_positive" in check.remedy) == ("fail", True)
    options = LogOptions(invert=("actual_mw", "operating_point_mw"))
    assert de_operating(recording, "afrr", options=options).figures["pq_pos_mw"] == 10


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (pl.col("setpoint_mw") * 0, "never calls for an activation"),
        (pl.col("setpoint_mw") + 20, "without the operating point"),
        (pl.col("time") // 60 * 60, "repeat a time with another value"),
        (pl.col("actual_mw") * 1000, "units"),
    ],
)
def test_what_is_no_operating_test_is_refused(change, cause):
    with pytest.raises(InputError, match=cause):
        de_operating(cycles("afrr", noise=0.01).with_columns(change), "afrr")


@pytest.mark.parametrize(("shape", "is_slow"), [(ramp(18, 450), True), (ramp(44, 10), False)])
def test_what_a_slow_change_also_spoils_is_put_down_to_it(shape, is_slow):
    result = de_operating(cycles("afrr", shape=shape), "afrr")
    assert (result.check("power-reached").status == "fail") == is_slow
    assert ("slow change" in result.check("response-time").remedy) == is_slow
    assert ("slow change" in result.check("allowed-band").remedy) == is_slow
