"""The drain forecast, on artificial records whose right answer is known."""

import numpy as np
import pytest

from regelwerk.storage.recharge._forecast import GAIN, forecast_terms, weighted

DAY = 1440
LEADS = [0, 1, 15, 22, 30, 60, 100, 240]


def expected_drain(drain, clock, lead, sign=0):
    return weighted(*forecast_terms(drain, clock, lead), lead, sign)


def forecast(drain, lead=30, sign=0, first_minute=0):
    return expected_drain(drain, first_minute + np.arange(0, len(drain), 15), lead, sign)


def noise(days, memory_minutes=10):
    """Drain about as lively as the real grid's: 0.1 MW per MW, correlated over some minutes."""
    white = np.random.default_rng(1).normal(size=days * DAY)
    kernel = np.exp(-np.arange(6 * memory_minutes) / memory_minutes)
    return np.convolve(white, kernel / np.linalg.norm(kernel))[: len(white)] * 0.1 / 60


def daily_pattern(days):
    """0.2 MW of discharge from 06:00 to 07:00 and of charge from 18:00 to 19:00."""
    day = np.zeros(DAY)
    day[6 * 60 : 7 * 60] = 0.2 / 60
    day[18 * 60 : 19 * 60] = -0.2 / 60
    return np.tile(day, days)


def swing(drain, expected, lead):
    """Stored energy above target after each quarter-hour, with lossless, unlimited trades."""
    drained = np.concatenate([[0.0], np.cumsum(drain)])
    sold = 0.0
    stored = []
    for quarter, planned in enumerate(expected):
        sold += GAIN * (-drained[max(15 * quarter - lead, 0)] - sold - planned)
        stored.append(-drained[15 * quarter + 15] - sold)
    return np.array(stored)


@pytest.mark.parametrize("lead", LEADS)
@pytest.mark.parametrize("clock_change", [0, -60, 60])
def test_nothing_after_the_decision_is_used(lead, clock_change):
    drain = noise(4)
    clock = np.arange(0, len(drain), 15)
    clock[200:] += clock_change
    expected = expected_drain(drain, clock, lead)
    for quarter in (0, 17, 199, 200, 203, 300):
        changed = drain.copy()
        changed[max(15 * quarter - lead, 0) :] = 0.01
        np.testing.assert_array_equal(
            expected_drain(changed, clock, lead)[: quarter + 1], expected[: quarter + 1]
        )


@pytest.mark.parametrize("lead", LEADS)
def test_the_last_minute_before_the_decision_is_used(lead):
    drain = np.zeros(DAY)
    drain[15 * 40 - lead - 1] = 0.01
    assert forecast(drain, lead)[40] > 0


@pytest.mark.parametrize("sign", [0, 1, -1])
@pytest.mark.parametrize("value", [0.0, np.nan])
def test_a_flat_or_missing_record_forecasts_zero(sign, value):
    assert not forecast(np.full(3 * DAY, value), sign=sign).any()


def test_an_empty_record_gives_an_empty_forecast():
    assert forecast(np.zeros(0)).shape == (0,)


@pytest.mark.parametrize("lead", LEADS)
@pytest.mark.parametrize("power", [0.05, 0.245, -0.245, 1.0, -1.0])
def test_a_held_deviation_is_forecast_in_its_direction_and_size(lead, power):
    minutes = forecast(np.full(10 * DAY, power / 60), lead)[lead // 15 + 1 :] / (power / 60)
    assert minutes.min() > 0
    # The plan may reach beyond the delivery quarter-hour, because trade power is limited.
    assert minutes.max() < 1.25 * (lead + 15) + 30


@pytest.mark.parametrize("lead", [0, 30, 240])
def test_a_steady_drain_leaves_the_store_on_target(lead):
    drain = np.full(60 * DAY, 0.1 / 60)
    assert np.abs(swing(drain, forecast(drain, lead), lead)[-96:]).max() < 0.005


@pytest.mark.parametrize("lead", [15, 30, 50])
def test_a_daily_pattern_is_learnt(lead):
    drain = daily_pattern(30)
    planned = swing(drain, forecast(drain, lead), lead)
    unplanned = swing(drain, np.zeros(30 * 96), lead)
    assert np.abs(planned[-96:]).max() < 0.4 * np.abs(unplanned[-96:]).max()


def test_the_pattern_follows_the_local_clock():
    drain = daily_pattern(30)
    clock = np.arange(0, len(drain), 15)
    clock[-96:] += 60
    drain[-DAY:] = np.nan  # only the clock can tell when the discharge is due
    expected = expected_drain(drain, clock, 30)[-96:]
    assert 6 * 60 <= clock[-96:][expected.argmax()] % DAY < 7 * 60


def test_a_lasting_disturbance_is_anticipated():
    drain = noise(10, memory_minutes=60)
    planned = swing(drain, forecast(drain), 30)
    unplanned = swing(drain, np.zeros(10 * 96), 30)
    assert planned.std() < 0.8 * unplanned.std()


def test_an_incident_is_not_expected_again_the_next_day():
    drain = np.zeros(22 * DAY)
    drain[20 * DAY + 600 : 20 * DAY + 660] = 1 / 60  # 1 MWh
    assert np.abs(forecast(drain)[-96:]).max() < 0.05


def test_gaps_do_not_erase_the_pattern():
    drain = daily_pattern(45)
    holed = drain.copy()
    holed[:7] = holed[-7:] = holed[30 * DAY : 44 * DAY] = np.nan
    expected = forecast(holed)
    assert np.isfinite(expected).all()
    np.testing.assert_allclose(expected[-96:], forecast(drain)[-96:], atol=0.01)


@pytest.mark.parametrize("sign", [1, -1])
def test_one_sided_fcr_is_forecast_on_its_side_and_keeps_the_store_centred(sign):
    drain = sign * np.maximum(noise(20), 0)
    expected = forecast(drain, sign=sign)
    assert (sign * expected >= 0).all()
    drain_within_lead = 30 * abs(drain.mean())
    assert abs(swing(drain, expected, 30)[10 * 96 :].mean()) < 0.25 * drain_within_lead


def test_the_record_may_start_at_any_time_of_day():
    drain = noise(3)
    np.testing.assert_allclose(forecast(drain, first_minute=-5 * DAY + 615), forecast(drain))


def test_inconsistent_arguments_are_refused():
    with pytest.raises(ValueError, match="15 minutes"):
        expected_drain(np.zeros(29), np.array([0, 15]), 30)
    with pytest.raises(ValueError, match="negative"):
        forecast(np.zeros(30), lead=-1)
