import errno
import itertools
import json
import os
import shutil
from datetime import UTC, datetime, timedelta
from pathlib import Path

import polars as pl
import pytest
from live import Stepped, causes, configure, running, unit

from regelwerk.archive import reader
from regelwerk.archive import writer as _writer
from regelwerk.archive.fault_report import fault_report
from regelwerk.archive.writer import Cycle, Writer
from regelwerk.results import InputError

NOON = datetime(2026, 3, 2, 11, 59, 57, tzinfo=UTC)


def write(root, seconds, days=38, simulated=False):
    told = []
    writer = Writer(root, days, lambda *fault: fault[1] and told.append(fault), simulated)
    for second in seconds:
        moment = NOON + timedelta(seconds=second)
        rows = pl.DataFrame({"time": [moment], "unit": "a", "value": second})
        writer.add(
            Cycle(
                rows["time"][0],
                {"units": rows, "signals": rows},
                {"time": 1000 * int(moment.timestamp())},
            )
        )
        writer.flush()
    writer.close()
    return told


def stored(root, start=None, end=None):
    return sorted(pl.concat(reader.frames(root, "units", start, end))["value"])


def test_seconds_become_minutes_and_hours(tmp_path):
    write(tmp_path, [0, 1, 2, 3, 4, 63, 64])
    names = sorted(
        path.relative_to(tmp_path / "units/2026-03-02").as_posix()
        for path in tmp_path.glob("units/**/*.parquet")
    )
    assert names == ["11.parquet", "12/00.parquet", "12/01/00.parquet", "12/01/01.parquet"]
    assert stored(tmp_path) == [0, 1, 2, 3, 4, 63, 64]
    assert stored(tmp_path, NOON + timedelta(seconds=2), NOON + timedelta(seconds=64)) == [
        2,
        3,
        4,
        63,
    ]


def test_a_kill_at_any_rename_loses_no_earlier_row_and_doubles_none(tmp_path, monkeypatch):
    """Before each rename or deletion, a copy stands for what a kill would leave."""
    root, copies, numbers = tmp_path / "archive", [], itertools.count()
    write(root, [0, 1, 2])

    def copying(real):
        def call(*arguments, **options):
            copies.append(shutil.copytree(root, tmp_path / str(next(numbers))))
            return real(*arguments, **options)

        return call

    with monkeypatch.context() as patched:
        for owner, name in ((Path, "replace"), (Path, "rename"), (shutil, "rmtree")):
            patched.setattr(owner, name, copying(getattr(owner, name)))
        Writer._merge_finished(None, root / "units", NOON + timedelta(seconds=3))
    assert len(copies) == 8
    for copy in copies:
        visible = [
            p for p in copy.glob("units/**/*.parquet") if "/." not in p.relative_to(copy).as_posix()
        ]
        assert [value for path in sorted(visible) for value in pl.read_parquet(path)["value"]] in (
            [],
            [0, 1, 2],
        )
        assert stored(copy) == [0, 1, 2]
        write(copy, [4])
        assert stored(copy) == [0, 1, 2, 4]


def test_days_are_kept_as_long_as_due_even_if_the_clock_jumps(tmp_path):
    day = 86_400
    write(tmp_path, [n * day for n in range(7)], days=3)
    assert stored(tmp_path) == [n * day for n in range(2, 7)]
    write(tmp_path, [999 * day], days=3)
    assert set(stored(tmp_path)) >= {n * day for n in range(3, 7)}


def test_a_full_disk_raises_an_alarm_and_control_goes_on(tmp_path, monkeypatch):
    gateway = Stepped(configure(tmp_path, [unit("a")]))
    writer = gateway.archive = Writer(tmp_path / "archive", 38, gateway.faults.set)
    gateway.faults.note = writer.note

    def run(mw):
        gateway.command(mw)
        dispatched = gateway.run()
        writer.flush()
        return dispatched, "archive" in causes(gateway)

    def full(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    assert run(1) == ([1], False)
    with monkeypatch.context() as patched:
        patched.setattr(_writer.os, "fsync", full)
        assert run(2) == ([2], True)
    assert run(3) == ([3], False)
    writer.close()
    assert pl.concat(reader.frames(writer.root, "units", None, None))["setpoint_mw"].to_list() == [
        1,
        3,
    ]
    begun, over = (entry["text"] for entry in reader.fault_entries(writer.root))
    assert begun.startswith("The disk of the archive is full") and over is None


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="this system has no /dev/full")
@pytest.mark.parametrize(
    ("draft", "cause"), [("11/59/.58.parquet", "archive"), ("11/..59.whole", "disk")]
)
def test_a_disk_that_fills_within_a_file_is_named(tmp_path, draft, cause):
    write(tmp_path, [0])
    (tmp_path / f"units/2026-03-02/{draft}.part").symlink_to("/dev/full")
    told = write(tmp_path, [1, 3])
    assert told == [
        (cause, "The disk of the archive is full, and values are lost until there is room.")
    ]
    assert stored(tmp_path) == ([0, 3] if cause == "archive" else [0, 1, 3])


def test_a_damaged_second_keeps_no_later_minute_from_being_merged(tmp_path):
    write(tmp_path, [3])
    (tmp_path / "units/2026-03-02/12/00/00.parquet").write_text("damaged")
    assert "cannot be tidied" in write(tmp_path, [63, 123])[0][1]
    assert (tmp_path / "units/2026-03-02/12/01.parquet").exists()


def judged(root, entries, ran_until=60, now=60, start=None, end=None):
    """Times are minutes after 12:00, so DE-PQ §2.11 wants a fault of 12:01 mended by 12:30."""

    def at(minutes):
        return None if minutes is None else NOON + timedelta(seconds=3, minutes=minutes)

    write(root, [3, 3 + 60 * ran_until])
    lines = [
        json.dumps({"at": 1000 * at(minutes).timestamp(), "cause": cause, "text": text})
        for minutes, cause, text in entries
    ]
    (root / "faults.jsonl").write_text("\n".join([*lines[:1], '{"at": 1', *lines[1:]]))
    return fault_report(root, at(start), at(end), at(now)).verdict


@pytest.mark.parametrize(
    ("cause", "minutes", "verdict"),
    [
        ("no signal", 30, "pass"),
        ("no signal", 30.1, "fail"),
        ("unit a", 30, "pass"),
        ("unit a", 30.1, "review"),
    ],
)
def test_a_fault_must_end_a_quarter_hour_after_its_own(tmp_path, cause, minutes, verdict):
    entries = [(1, cause, "Lost."), (2, "source A", "Lost."), (minutes, cause, None)]
    assert judged(tmp_path, entries) == verdict


@pytest.mark.parametrize(("again", "verdict"), [(21.2, "fail"), (25, "pass")])
@pytest.mark.parametrize("start", [None, 26])
def test_a_restart_does_not_begin_a_faults_time_anew(tmp_path, again, verdict, start):
    entries = [
        (1, "no signal", "Lost."),
        (20, "stopped", "Not running."),
        (21, "started", None),
        (again, "no signal", "Lost."),
        (40, "no signal", None),
    ]
    assert judged(tmp_path, entries, start=start) == verdict


@pytest.mark.parametrize(("end", "verdict"), [(None, "review"), (1, "pass")])
def test_a_gateway_that_is_still_down_does_not_pass(tmp_path, end, verdict):
    assert judged(tmp_path, [], ran_until=1, now=31, end=end) == verdict


def test_a_time_before_the_archive_does_not_pass(tmp_path):
    with pytest.raises(InputError, match="nothing of that time"):
        judged(tmp_path, [], end=-24 * 60)


def test_a_clock_that_jumps_neither_doubles_a_second_nor_ends_the_archive(tmp_path):
    year = 365 * 86_400
    write(tmp_path, [0, 1, 1, year, 2, 3])
    write(tmp_path, [0, 2, 3, 4, 63])
    assert stored(tmp_path) == [0, 1, 2, 3, 4, 63, year]


def test_a_name_that_the_archive_lacks_is_refused(tmp_path):
    write(tmp_path, [0])
    with pytest.raises(InputError, match="no row of 'b'"):
        list(reader.frames(tmp_path, "units", None, None, ["a", "b"]))


def test_simulated_and_real_rows_are_never_mixed(tmp_path):
    write(tmp_path, [0], simulated=True)
    with pytest.raises(InputError, match="archive of a simulated plant"):
        write(tmp_path, [1])


def test_a_folder_in_use_or_of_a_newer_format_is_left_alone(tmp_path):
    (tmp_path / "notes.txt").touch()
    with pytest.raises(InputError, match="a folder of its own"):
        write(tmp_path, [])
    (tmp_path / "archive.json").write_text('{"format": 3}')
    with pytest.raises(InputError, match="a newer regelwerk"):
        write(tmp_path, [])


def test_a_second_gateway_is_kept_out_until_the_first_ends(tmp_path, cli):
    with running(file := configure(tmp_path, [unit("a")])):
        refused = cli("link", "run", file)
    assert (refused.code, "another gateway is writing" in refused.err) == (2, True)
    with running(file) as again:
        assert again.state
