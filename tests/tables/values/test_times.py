from datetime import datetime

import polars as pl
import pytest
from tables.logs import (
    HEADER,
    ROW,
    START,
    contents,
    deviations,
    expected,
    millihertz,
    moments,
    read,
    refusal,
    rows,
    text,
)

# Five hours of minutes, with the change in the middle.
AUTUMN = {"start": datetime.fromisoformat("2024-10-26T22:30Z"), "count": 300, "step": 60}
SPRING = {**AUTUMN, "start": datetime.fromisoformat("2024-03-30T22:30Z")}
STAMPED = "{t:%Y-%m-%d %H:%M:%S};{hz}"


@pytest.mark.parametrize("change", [AUTUMN, SPRING], ids=["autumn", "spring"])
@pytest.mark.parametrize("row", [ROW, STAMPED, "{t:%d.%m.%Y %H:%M %Z};{hz}"])
@pytest.mark.parametrize("direction", [1, -1])
def test_clock_change(save, change, row, direction):
    record = read(save(text(*rows(row, **change)[::direction])))
    assert contents(record) == expected(**change)


@pytest.mark.parametrize("row", [ROW, STAMPED])
@pytest.mark.parametrize("block_rows", [30, 61, 149])
@pytest.mark.parametrize("odd_row", [140, 200])
def test_repeated_hour_across_blocks(save, small_blocks, row, block_rows, odd_row):
    small_blocks(block_rows)
    log = rows(row, **AUTUMN)
    log[odd_row] += "0"
    assert contents(read(save(text(*log)))) == expected(**AUTUMN)


@pytest.mark.parametrize("block_rows", [30, 45, 150])
def test_repeated_hour_across_blocks_of_a_frame(small_blocks, block_rows):
    small_blocks(block_rows)
    naive = [moment.replace(tzinfo=None) for moment in moments(**AUTUMN)]
    frame = pl.DataFrame({"time": naive, "df_mhz": deviations(300)})
    assert contents(read(frame)) == expected(**AUTUMN)


@pytest.mark.parametrize("change", [AUTUMN, SPRING], ids=["autumn", "spring"])
@pytest.mark.parametrize("cut", [90, 120, 150, 180, 210])
def test_clock_change_across_files(save, change, cut):
    log = rows(**change)
    files = [save(text(HEADER, *log[cut:]), "a.csv"), save(text(HEADER, *log[:cut]), "b.csv")]
    assert contents(read(files)) == expected(**change)


def test_hours_marked_2a_and_2b(save):
    log = rows("{t:%Y/%m/%d,%H:%M:%S},{hz}", **AUTUMN)
    log[90:150] = [row.replace(",02:", ",2A:") for row in log[90:150]]
    log[150:210] = [row.replace(",02:", ",2B:") for row in log[150:210]]
    assert contents(read(save(text(*log)))) == expected(**AUTUMN)
    second_pass_alone = read(save(text(*log[150:210])))
    assert second_pass_alone.start_ms == 1_729_990_800_000  # 01:00 UTC


def test_repeated_hour_that_stands_once_leaves_a_gap_and_a_note(small_blocks):
    small_blocks(90)  # so that a block begins with the hour
    naive = [moment.replace(tzinfo=None) for moment in moments(**AUTUMN)]
    frame = pl.DataFrame({"time": naive, "df_mhz": deviations(300)})
    record = read(pl.concat([frame[:150], frame[210:]]))
    assert (record.quality.missing_s, record.quality.longest_gap_ms) == (3600, 1_729_990_800_000)
    assert any("2024-10-27 does not stand twice" in note for note in record.notes)


def test_time_that_spring_skips_asks_for_the_zone(save):
    path = save(text("time;f", *rows("{utc:%Y-%m-%d %H:%M:%S};{hz}", **SPRING)))
    assert "row 212, column 'time': 2024-03-31 02:00:00 does not exist" in refusal(path)
    assert contents(read(path, timezone="UTC")) == expected(**SPRING)


def test_zone_in_the_title_is_pointed_out(save):
    assert "mentions UTC" in read(save(text("All times in UTC", HEADER, *rows()))).notes[0]


@pytest.mark.parametrize(("order", "day"), [("dmy", "2025-02-01"), ("mdy", "2025-01-02")])
def test_ambiguous_date_is_refused_until_the_option_settles_it(save, order, day):
    path = save(text("time,f", "01/02/2025 01:00:00,50.01", "01/02/2025 01:00:01,50.02"))
    assert "row 2, column 'time': the date '01/02/2025' could" in refusal(path)
    assert "--date-order" in refusal(path)
    start = datetime.fromisoformat(f"{day}T00:00Z")
    assert read(path, date_order=order).start_ms == start.timestamp() * 1000


@pytest.mark.parametrize("date", ["%d/%m/%Y", "%m/%d/%Y"])
def test_later_block_settles_the_date_order(save, small_blocks, date):
    small_blocks(50)
    days = {"start": datetime.fromisoformat("2025-02-09T00:00Z"), "count": 450, "step": 900}
    record = read(save(text(*rows(f"{{t:{date} %H:%M:%S}},{{hz}}", **days))))
    assert record.start_ms == days["start"].timestamp() * 1000
    assert (record.values[::900] / 100).tolist() == deviations(450)


def test_stamps_of_one_length_that_part_in_different_places(save):
    start = datetime.fromisoformat("2025-01-09T22:59:45Z")
    log = rows("{t.day}.{t.month}.{t.year} {t.hour}:{t:%M:%S};{hz}", start)
    assert contents(read(save(text(*log)))) == expected(start)
    assert contents(read(save(text(*log[::-1])))) == expected(start)


def test_excel_serial_numbers(save):
    serials = (45_672 + (n - 15) / 86_400 for n in range(30))  # 45672 is 15 January 2025
    log = (f"{serial:.6f};{hz}" for serial, hz in zip(serials, rows("{hz}"), strict=True))
    assert contents(read(save(text("Zeit;f", *log)))) == expected()


def test_midnight_written_as_24(save):
    log = rows()
    log[15] = log[15].replace("15.01.2025;00", "14.01.2025;24")
    assert contents(read(save(text(*log)))) == expected()


def test_date_option_is_not_added_to_a_full_stamp(save):
    path = save(text("Tag;time;f", *rows("{t:%d.%m.%Y};" + STAMPED)))
    assert contents(read(path, columns={"date": "Tag"})) == expected()


@pytest.mark.parametrize(
    ("header", "row", "tick_ms"),
    [("t;f", "{n}", 1000), ("time [ms];f", "{n}00", 100), ("Zeit;f", "{t:%H:%M:%S}", 1000)],
)
def test_times_without_a_date(save, header, row, tick_ms):
    path = save(text(header, *rows(row + ";{hz}")))
    record = read(path)
    assert (record.dated, record.tick_ms, millihertz(record)) == (False, tick_ms, deviations())
    assert "cannot be joined" in refusal([path, path])


def test_tenths_of_a_second(save):
    record = read(save(text(*rows("{t:%Y-%m-%d %H:%M:%S.%f},{hz}", step=0.1))))
    assert contents(record) == (START.timestamp() * 1000, 100, deviations())


def test_times_that_lost_their_seconds_are_refused(save):
    assert "lost their seconds" in refusal(save(text(*rows("{t:%d.%m.%Y %H:%M};{hz}"))))
