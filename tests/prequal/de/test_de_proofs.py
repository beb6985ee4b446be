import numpy as np
import polars as pl
import pytest
from recordings import UP, bump, cycles, follow, ramp, step, trial, unmet, wind, without

from regelwerk.prequal import de_control_system, de_energy, de_trial, de_trigger, de_wind
from regelwerk.prequal.de._afrr_channels import channels
from regelwerk.rulebooks import DE_AFRR_CHANNEL


def test_energy_by_a_long_third_activation():
    recording = cycles("afrr", [*UP, 10, 0], phase_s=[900] * 5 + [5400, 900])
    result = de_energy(recording, "afrr", 10)
    assert (result.verdict, result.figures["variant"]) == ("pass", 1)
    assert result.figures["usable_energy_mwh"] == pytest.approx(20)
    assert unmet(de_energy(recording, "afrr", 10, required_mwh=20.01)) == {"usable-energy": "fail"}


def test_energy_by_repeated_cycles():
    def judged(count, **options):
        recording = cycles("fcr", [0, -10] * count + [0])
        at_rest = recording.with_columns(pl.col("actual_mw", "operating_point_mw") - 50)
        return de_energy(at_rest, "fcr", 10, **options)

    assert (judged(4).verdict, judged(4).figures["variant"]) == ("pass", 2)
    assert judged(3).figures["required_energy_mwh"] == pytest.approx(8.33, abs=0.01)
    assert unmet(judged(3)) == {"usable-energy": "fail"}
    assert judged(2, one_direction=True).verdict == "pass"
    discharging = cycles("fcr", [0, -10] * 4 + [0])
    assert unmet(de_energy(discharging, "fcr", 10)) == {"no-recharge": "review"}


def test_only_energy_at_the_marketable_power_and_without_recharge_counts():
    recording = cycles("afrr", [*UP, 10, 0], phase_s=[900] * 5 + [5400, 900])
    assert de_energy(recording, "afrr", 10.1).check("test-power").status == "pass"
    assert de_energy(recording, "afrr", 10.2).figures["usable_energy_mwh"] == 0
    faded = de_energy(bump(recording, 8100, 1800, -5), "afrr", 10)
    assert faded.figures["usable_energy_mwh"] == pytest.approx(15 - 10 * 60 / 3600, abs=0.01)
    recharged = bump(bump(recording, 2100, 360, -5), 2100, 360, -5, "operating_point_mw")
    assert de_energy(recharged, "afrr", 10).check("no-recharge").status == "fail"
    hidden = de_energy(bump(recording, 2100, 360, -5), "afrr", 10)
    assert hidden.figures["usable_energy_mwh"] == pytest.approx(19.5, abs=0.01)


@pytest.mark.parametrize(
    ("recording", "expected"),
    [
        (wind(6400), {}),
        (wind(6399), {"wind-values": "fail"}),
        (wind(bias=0.099), {}),
        (wind(bias=-0.101), {"wind-accuracy": "fail"}),
        (without(wind(), 1000, 60), {"wind-period": "review"}),
        (bump(wind(), 8500, 1, 2), {"acceptable-band": "fail"}),
    ],
)
def test_wind(recording, expected):
    assert unmet(de_wind(recording, "afrr", 60)) == expected


def test_wind_leaves_out_curtailment_and_calm():
    early, calm = pl.col("time") < 500, pl.col("time").is_between(500, 799)
    recording = wind().with_columns(
        actual_mw=pl.when(early).then(20).when(calm).then(5.9).otherwise("actual_mw"),
        limit_mw=pl.when(early).then(20.0),
    )
    result = de_wind(recording, "afrr", 60)
    assert (result.verdict, result.figures["values"]) == ("pass", 11_600 - 800)
    assert unmet(de_wind(recording, "afrr", 60, pq_mw=10.1)) == {"wind-power": "fail"}


def test_a_trial_shows_the_tracking_and_never_passes():
    result = de_trial(trial(), 2, 2.5)
    assert unmet(result) == {"tracking": "review"}
    assert (result.figures["gain_pct"], result.figures["delay_s"]) == (
        pytest.approx(90, abs=0.1),
        3,
    )


@pytest.mark.parametrize(
    ("recording", "changes", "check", "status"),
    [
        (trial(14_399), {}, "trial-duration", "review"),
        (without(trial(15_000), 7000, 10), {}, "trial-duration", "review"),
        (trial(), {"marketable_mw": 3.01}, "trial-power", "fail"),
        (trial().drop("setpoint_mw"), {}, "data-points", "fail"),
        (trial(), {"limited_energy": True}, "data-points", "fail"),
        (
            trial().with_columns(energy_pos_mwh=1, energy_neg_mwh=1),
            {"limited_energy": True},
            "data-points",
            "pass",
        ),
    ],
)
def test_a_trials_formal_conditions(recording, changes, check, status):
    assert (
        de_trial(recording, **{"reserved_mw": 2, "marketable_mw": 3} | changes).check(check).status
        == status
    )


PROFILE = pl.DataFrame(
    {"time": [0, 100, 200, 300, 400, 500], "frequency_hz": [50.0, 49.95, 49.9, 49.8, 50, 50]}
)


def triggered(hertz=(50, 49.95, 49.9, 49.8, 50), mw=(0, 0, 5, 10, 0)):
    t, starts = np.arange(560.0), [0, 160, 260, 360, 460]
    columns = {
        "frequency_hz": follow(t, starts, hertz, step),
        "actual_mw": follow(t, starts, mw, ramp(0, 5)),
    }
    return pl.DataFrame({"time": t, "operating_point_mw": 0.0} | columns)


def test_trigger_frequencies():
    result = de_trigger(triggered(), PROFILE)
    assert (unmet(result), result.figures["trigger_pos_mhz"]) == ({"tracking": "review"}, 100)
    assert (
        de_trigger(triggered(hertz=(50, 49.95, 49.9, 49.785, 50)), PROFILE).check("profile").status
        == "fail"
    )
    assert de_trigger(triggered().head(300), PROFILE).check("profile").status == "fail"
    assert de_trigger(triggered(mw=(0, 0, 10, 8, 0)), PROFILE).check("monotonic").status == "fail"


def plain_channel(s):
    """The formulas of docs/readings.md, second by second."""
    upper, lower = [s[0]], [s[0]]
    for t in range(1, len(s)):
        a = s[max(0, t - 31) : t + 1]
        b = s[max(0, t - 301) : t - 30] if t >= 31 else a
        upper.append(max(max(a), upper[-1] - round(max(1, abs(max(b) - max(a))) / 270, 3)))
        lower.append(min(min(a), lower[-1] + round(max(1, abs(min(b) - min(a))) / 270, 3)))
    return lower, upper


@pytest.mark.parametrize("seed", range(4))
def test_the_channels_follow_their_formulas(seed):
    random = np.random.default_rng(seed)
    setpoint = np.repeat(random.normal(0, 10 ** (seed - 1), 25), random.integers(1, 200, 25)).round(
        3
    )
    found, (lower, upper) = channels(setpoint, DE_AFRR_CHANNEL), plain_channel(setpoint.tolist())
    np.testing.assert_allclose([found.accepted_low, found.accepted_high], [lower, upper], atol=1e-9)
    np.testing.assert_allclose(found.tolerated_low, lower - 0.05 * np.abs(lower), atol=5.1e-4)


POOL = {"levels": [0, 27, -27, 10, 0], "phase_s": 720, "shape": ramp(25, 265)}


@pytest.mark.parametrize(
    ("recording", "expected"),
    [
        (cycles("afrr", **POOL), {}),
        (cycles("afrr", **POOL, step_s=4, noise=0.1), {}),
        (
            cycles("afrr", **POOL | {"shape": ramp(60, 265)}),
            {"under-delivery": "fail", "over-delivery": "review"},
        ),
        # 5 % of tolerance and 1 % of rounding make 1.62 MW.
        (bump(cycles("afrr", **POOL), 1200, 200, -1.62), {}),
        (bump(cycles("afrr", **POOL), 1200, 15, -1.63), {}),
        (bump(cycles("afrr", **POOL), 1200, 16, -1.63), {"under-delivery": "fail"}),
        (cycles("afrr", **POOL | {"levels": [0, 27, 5, 10, 0]}), {"control-signal": "review"}),
        (cycles("afrr", **POOL | {"levels": [0, 9, 9, 9, 9]}), {"control-signal": "review"}),
        (bump(cycles("afrr", **POOL), 1200, 16, 3), {"over-delivery": "review"}),
        (cycles("afrr", **POOL | {"phase_s": 719}), {"control-duration": "review"}),
        (
            cycles("afrr", [0, 5, -5] * 60, means=[0] * 180, phase_s=20),
            {"control-signal": "review", "share-delivered": "review"},
        ),
        (without(cycles("afrr", **POOL), 1200, 60), {"gaps": "review"}),
    ],
)
def test_the_control_system_test(recording, expected):
    assert unmet(de_control_system(recording)) == expected


@pytest.mark.parametrize(("gain", "mhz"), [(1, pytest.approx(77, abs=2)), (0, None)])
def test_the_trigger_on_a_ramped_profile(gain, mhz):
    """The plant starts at 70 mHz, and has a twentieth of its power 6.5 mHz later."""
    t = np.arange(1200.0)
    deviation = np.interp(t, [200, 500, 700, 1000], [0, 200, 200, 0])
    profile = pl.DataFrame({"time": t, "frequency_hz": 50 - deviation / 1000})
    power = gain * (deviation - 70).clip(0) / 13 + np.random.default_rng(0).normal(0, 0.03, len(t))
    log = profile.with_columns(actual_mw=power, operating_point_mw=0.0)
    assert de_trigger(log, profile).figures["trigger_pos_mhz"] == mhz


def test_a_pool_that_keeps_its_channel_by_brief_reversals_does_not_pass():
    log = cycles("afrr", [0, 20, -10, 5, -20, 10, 0], phase_s=600, shape=ramp(5, 40), noise=0.05)
    reversal = (pl.col("time") % 310 < 13) * -3 * (pl.col("actual_mw") - 50)
    result = de_control_system(log.with_columns(pl.col("actual_mw") + reversal))
    assert result.check("share-delivered").status == "review"
