import os
import subprocess
import sys
from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from regelwerk.results import InputError
from regelwerk.timegrid import find_zone, instant, local_text, quarter_hours, to_wall_clock


@pytest.mark.parametrize("zone", ["Europe/Berlin", "Europe/Zurich"])
@pytest.mark.parametrize(
    ("day", "count", "first"),
    [
        (date(2025, 1, 15), 96, "2025-01-14T23:00Z"),
        (date(2025, 3, 30), 92, "2025-03-29T23:00Z"),
        (date(2025, 7, 1), 96, "2025-06-30T22:00Z"),
        (date(2025, 10, 26), 100, "2025-10-25T22:00Z"),
    ],
)
def test_quarter_hours_of_a_day(zone, day, count, first):
    start = datetime.fromisoformat(first)
    assert quarter_hours(day, zone) == [start + timedelta(minutes=15 * n) for n in range(count)]


def test_instant_counts_milliseconds():
    assert instant(1_735_689_600_250) == datetime(2025, 1, 1, 0, 0, 0, 250_000, UTC)


def test_local_text_tells_the_repeated_hours_apart():
    first, second = (datetime(2025, 10, 26, hour, 30, tzinfo=UTC) for hour in (0, 1))
    assert local_text(first, "Europe/Zurich") == "2025-10-26 02:30:00 CEST"
    assert local_text(second, "Europe/Zurich") == "2025-10-26 02:30:00 CET"


@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/New_York", "Australia/Lord_Howe"])
def test_wall_clock_agrees_with_the_standard_library(zone):
    seconds = np.arange(1_704_067_200, 1_767_225_600, 1800)
    local = (datetime.fromtimestamp(s, ZoneInfo(zone)) for s in seconds.tolist())
    expected = [moment.replace(tzinfo=UTC).timestamp() * 1000 for moment in local]
    assert to_wall_clock(seconds * 1000, zone).tolist() == expected


@pytest.mark.parametrize(
    ("name", "minutes"),
    [("utc", 0), ("+01:00", 60), ("+0100", 60), ("UTC+2", 120), ("GMT+1", 60), ("-00:30", -30)],
)
def test_fixed_zones(name, minutes):
    assert find_zone(name).utcoffset(None) == timedelta(minutes=minutes)


@pytest.mark.parametrize("name", ["", "Mars/Olympus", "Europe", "+25", "+01:99", "localtime"])
def test_unknown_zone_is_refused(name):
    with pytest.raises(InputError, match="unknown time zone"):
        find_zone(name)


def test_nothing_depends_on_the_hosts_zone():
    script = """
from datetime import date
import numpy as np
from regelwerk.timegrid import *
day = quarter_hours(date(2025, 10, 26))
wall = np.array([1_761_451_200_000])  # 04:00 that day
print(len(day), local_text(day[12], "Europe/Zurich"), instant(0).isoformat())
print(Resolver(find_zone(CENTRAL_EUROPE)).instants(wall)[0])
"""
    environment = {**os.environ, "TZ": "Pacific/Auckland"}
    output = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
    assert output.splitlines() == [
        "100 2025-10-26 02:00:00 CET 1970-01-01T00:00:00+00:00",
        "1761447600000",
    ]
