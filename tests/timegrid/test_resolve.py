from zoneinfo import ZoneInfo

import numpy as np
import pytest

from regelwerk.timegrid import Resolver, SkippedTimeError


def ms(day, clocks):
    return np.array([f"{day}T{clock}" for clock in clocks.split()], "M8[ms]").astype(np.int64)


@pytest.fixture
def resolver():
    return Resolver(ZoneInfo("Europe/Berlin"))


@pytest.mark.parametrize(
    ("wall", "utc"),
    [
        ("02:00 02:30 02:00 02:30 03:00", "00:00 00:30 01:00 01:30 02:00"),
        ("03:00 02:30 02:00 02:30 02:00", "02:00 01:30 01:00 00:30 00:00"),
        ("02:00 02:00 02:30 02:30 03:00", "00:00 01:00 00:30 01:30 02:00"),
        ("02:40 02:50 03:00", "01:40 01:50 02:00"),
        ("02:30 02:32 02:31 02:50 02:10 03:00", "00:30 00:32 00:31 00:50 01:10 02:00"),
    ],
    ids=["in order", "newest first", "sorted by wall clock", "begins inside", "a row astray"],
)
def test_repeated_hour_is_resolved_by_row_order(resolver, wall, utc):
    result = resolver.instants(ms("2025-10-26", wall))
    assert result.tolist() == ms("2025-10-26", utc).tolist()
    assert not resolver.guessed


def test_marked_passes_count_before_row_order(resolver):
    result = resolver.instants(ms("2025-10-26", "02:10 02:20"), np.array([2, 1], np.int8))
    assert result.tolist() == ms("2025-10-26", "01:10 00:20").tolist()


def test_hour_that_stands_once_is_summer_time_and_reported(resolver):
    result = resolver.instants(ms("2025-10-26", "01:59 02:30 03:00"))
    assert result[1:].tolist() == ms("2025-10-26", "00:30 02:00").tolist()
    assert resolver.guessed == ms("2025-10-26", "01:00").tolist()


def test_spring_joins_without_a_gap(resolver):
    result = resolver.instants(ms("2025-03-30", "01:59:59 03:00:00"))
    assert result.tolist() == ms("2025-03-30", "00:59:59 01:00:00").tolist()


def test_skipped_time_is_refused_with_its_index(resolver):
    with pytest.raises(SkippedTimeError) as caught:
        resolver.instants(ms("2025-03-30", "01:59:59 02:00:00"))
    assert caught.value.index == 1


def test_two_hourly_rows_are_the_two_passes():
    wall = np.array(["2026-10-25T02", "2026-10-25T02", "2026-10-25T03"], "datetime64[ms]")
    instants = Resolver(ZoneInfo("Europe/Zurich")).instants(wall.astype(np.int64))
    assert np.diff(instants).tolist() == [3_600_000] * 2
