import numpy as np
import polars as pl
import pytest
from recordings import (
    activation,
    answered,
    bump,
    follow,
    ramp,
    rate_limited,
    statuses,
    step,
    unmet,
    without,
)

from regelwerk.prequal import ch_afrr, ch_mfrr
from regelwerk.results import InputError

SHORT = {"power-shown": "review"}


def plain_exceedance(frame, nominal, amplitude):
    """Eq. 15 to 17 as docs/readings.md puts them, for an even step that divides 10 s."""
    s, p = (
        frame["setpoint_mw"].to_list(),
        (frame["actual_mw"] - frame["operating_point_mw"]).to_list(),
    )
    tt, band = frame["time"][1], max(s) - min(s)
    t1, back, ahead = band / nominal / 0.005, round(20 / tt), round(10 / tt)
    limit, area = s[0], 0
    for i in range(len(s)):
        limit = (t1 / tt * limit + s[max(0, i - back)]) / (1 + t1 / tt)
        near = [limit, *s[max(0, i - back) : i + ahead + 1]]
        area += tt * max(
            0, min(near) - amplitude * band - p[i], p[i] - max(near) - amplitude * band
        )
    return 100 * area / (band * tt * (len(s) - 1))


@pytest.mark.parametrize("step_s", [1, 2, 10])
@pytest.mark.parametrize("seed", range(3))
def test_the_exceedance_follows_its_equations(seed, step_s):
    recording = answered(shape=ramp(20 + 15 * seed, 100), noise=0.4, seed=seed, step_s=step_s)
    figures = ch_afrr(recording, 80).figures
    assert (figures["band_mw"], figures["t1_s"]) == (20, 50)
    assert figures["exceedance_pct"] == pytest.approx(plain_exceedance(recording, 80, 0.025))
    assert figures["exceedance_wide_pct"] == pytest.approx(plain_exceedance(recording, 80, 0.05))


def offset(share):
    """Exactly on the signal, but off by a share of the band."""
    return answered(shape=step).with_columns(pl.col("actual_mw") + 20 * share)


@pytest.mark.parametrize(
    ("recording", "options", "expected"),
    [
        (answered(), {}, {}),
        (answered([0, 10, 5, 0], ramp(5, 10)), {}, {}),
        (answered([0, -10, -5, 0], ramp(5, 10)), {}, {}),
        (answered(shape=lambda s: 1 - np.exp(-np.maximum(s - 20, 0) / 50)), {}, {}),
        (offset(0.015), {}, {}),
        (offset(0.034), {}, SHORT),
        (offset(0.04), {}, SHORT | {"exceedance": "review"}),
        (offset(0.059), {}, SHORT | {"exceedance": "review"}),
        (offset(0.066), {}, SHORT | {"exceedance": "fail"}),
        (answered(shape=ramp(0, 300)), {}, {"exceedance": "fail", "gradient": "fail"}),
        (answered(shape=ramp(0, 25)), {"nominal_mw": 800}, {"gradient": "review"}),
        (answered(), {"offered_mw": 33.3}, {}),
        (answered(), {"offered_mw": 33.4}, {"tested-share": "fail"}),
        (answered(step_s=10), {}, {}),
        (answered(step_s=11), {}, {"resolution": "fail"}),
        (
            bump(bump(answered(), 900, 100, 1), 900, 100, 1, "operating_point_mw"),
            {},
            {"operating-point": "fail"},
        ),
        (without(answered(), 900, 8), {}, {}),
        (without(answered(), 900, 10), {}, {"gaps": "review"}),
    ],
)
def test_each_side_of_a_limit(recording, options, expected):
    assert unmet(ch_afrr(recording, **{"nominal_mw": 80} | options)) == expected


@pytest.mark.parametrize(
    ("recording", "expected"),
    [
        (rate_limited(0.5), {}),
        (rate_limited(0.6, noise=0.3), {}),
        (rate_limited(0.48), {"gradient": "review"}),
        (rate_limited(0.4, noise=0.3), {"gradient": "review"}),
        (answered(shape=lambda s: 1 - np.exp(-s / 40), noise=0.2), {}),
        (rate_limited(0.33), {"gradient": "review"}),
        (rate_limited(0.25, noise=0.15), {"gradient": "review"}),
    ],
)
def test_the_gradient_of_a_plant_inside_the_band(recording, expected):
    assert unmet(ch_afrr(recording, 100)) == expected


def test_a_stray_setpoint_keeps_its_figure_but_cannot_pass():
    result = ch_afrr(bump(answered(shape=ramp(70, 20)), 1400, 2, 55, "setpoint_mw"), 100)
    assert (result.figures["band_mw"], unmet(result)) == (70, SHORT | {"test-signal": "review"})


@pytest.mark.parametrize("step_s", [1, 10])
def test_the_tip_of_a_triangular_signal_is_no_stray_value(step_s):
    t = np.arange(0, 1200, step_s)
    signal = follow(t, np.arange(0, 500, 100), [0, 10, -10, 10, 0], ramp(0, 100))
    power = signal + np.random.default_rng(0).normal(0, 0.01, len(t))
    columns = {"time": t, "actual_mw": power, "operating_point_mw": 0.0, "setpoint_mw": signal}
    assert unmet(ch_afrr(pl.DataFrame(columns), 100)) == {}


@pytest.mark.parametrize(
    "recording",
    [
        answered([0, 10], means=[0, 0], phase_s=[300, 16]),
        answered([0, 10, -10], means=[0, 10, 10], phase_s=[300, 300, 16]),
    ],
)
def test_a_log_that_ends_before_the_band_asks_for_power(recording):
    assert ch_afrr(recording, 100).check("test-signal").status == "review"


def test_the_operating_point_may_be_noisy_and_a_small_move_is_open():
    noise = np.random.default_rng(0).normal(0, 0.03, len(answered()))
    assert unmet(ch_afrr(answered().with_columns(pl.col("operating_point_mw") + noise), 80)) == {}
    moved = bump(answered(), 900, 100, 0.3, "operating_point_mw")
    assert unmet(ch_afrr(moved, 80)) == {"operating-point": "review"}


def test_idle_time_cannot_thin_out_a_breach():
    padded = answered(shape=ramp(70, 100), phase_s=[40_000, 400, 400, 400, 400, 400])
    result = ch_afrr(padded, 80)
    assert result.figures["exceedance_pct"] < 1
    assert result.check("exceedance").status == "review"


@pytest.mark.parametrize(("late_s", "status"), [(6, "pass"), (20, "pass"), (90, "review")])
def test_the_transmission_delay(late_s, status):
    recording = answered(shape=ramp(late_s, 20))
    recording = recording.with_columns(
        received_mw=pl.col("setpoint_mw").shift(late_s // 2, fill_value=0)
    )
    check = ch_afrr(recording, 80).check("transmission")
    assert (check.value, check.status, "the link is the cause" in check.message) == (
        late_s,
        status,
        late_s == 90,
    )


@pytest.mark.parametrize("seed", range(5))
def test_time_operating_point_scale_and_direction_change_nothing(seed):
    recording = answered(shape=ramp(15 * seed, 90), noise=0.3, seed=seed)
    base, powers = ch_afrr(recording, 80), pl.col("^.*_mw$")
    for change, nominal in (
        (pl.col("time") + 4321.5, 80),
        (pl.col("actual_mw", "operating_point_mw") - 400, 80),
        (powers * 0.01, 0.8),
        (-powers, 80),
    ):
        result = ch_afrr(recording.with_columns(change), nominal)
        assert statuses(result) == statuses(base)
        assert result.figures["exceedance_pct"] == pytest.approx(base.figures["exceedance_pct"])


def test_a_nominal_power_too_small_for_the_signal_is_refused():
    with pytest.raises(InputError, match="nominal_mw"):
        ch_afrr(answered(), 0.08)


@pytest.mark.parametrize("ramped_setpoint", [False, True])
def test_a_test_activation_is_shown_and_never_passes(ramped_setpoint):
    result = ch_mfrr(activation(ramped_setpoint))
    assert unmet(result) == {"tracking": "review"}
    figures = result.figures
    assert (figures["due_mwh"], figures["delivered_mwh"], figures["max_error_mw"]) == pytest.approx(
        (3, 3, 0), abs=0.03
    )


def test_a_late_ramp_and_a_short_log():
    rows = ch_mfrr(activation(late_s=120)).to_dict()["ramps"]
    assert [(row["duration_s"], row["late_s"]) for row in rows] == [
        pytest.approx((600, 120), abs=2)
    ] * 2
    assert ch_mfrr(activation().head(2100)).check("ramps-recorded").status == "pass"
    assert ch_mfrr(activation().head(2090)).check("ramps-recorded").status == "fail"
