import errno
import itertools
import json
import os
import shutil
from datetime import UTC, datetime, timedelta
from pathlib import Path

import polars as pl
import pytest
from live import Stepped, causes, configure, unit

from regelwerk.archive import _reader, _writer
from regelwerk.archive._fault_report import fault_report
from regelwerk.archive._writer import Cycle, Writer
from regelwerk.results import InputError

NOON = datetime(2026, 3, 2, 11, 59, 57, tzinfo=UTC)


def write(root, seconds, days=38):
    writer = Writer(root, days, lambda cause, text: None)
    for second in seconds:
        rows = pl.DataFrame(
            {"time": [NOON + timedelta(seconds=second)], "unit": "a", "value": second}
        )
        writer.add(Cycle(rows["time"][0], {"units": rows, "signals": rows}, {"time": second}))
        writer.flush()
    writer.close()


def stored(root, start=None, end=None):
    return sorted(pl.concat(_reader.frames(root, "units", start, end))["value"])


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
    assert pl.concat(_reader.frames(writer.root, "units", None, None))["setpoint_mw"].to_list() == [
        1,
        3,
    ]
    assert [entry["text"] is None for entry in _reader.fault_entries(writer.root)] == [False, True]


@pytest.mark.parametrize(("minutes", "verdict"), [(30, "pass"), (30.1, "fail")])
def test_a_fault_must_end_a_quarter_hour_after_its_own(tmp_path, minutes, verdict):
    write(tmp_path, [0])
    entries = [(1, "no signal", "Lost."), (2, "source A", "Lost."), (minutes, "no signal", None)]
    lines = [
        json.dumps({"at": 60_000 * at, "cause": cause, "text": text}) for at, cause, text in entries
    ]
    (tmp_path / "faults.jsonl").write_text("\n".join([lines[0], '{"at": 1', *lines[1:]]))
    assert fault_report(tmp_path, None, None, NOON).verdict == verdict


def test_a_folder_in_use_or_of_a_newer_format_is_left_alone(tmp_path):
    (tmp_path / "notes.txt").touch()
    with pytest.raises(InputError, match="a folder of its own"):
        write(tmp_path, [])
    (tmp_path / "archive.json").write_text('{"format": 2}')
    with pytest.raises(InputError, match="a newer regelwerk"):
        write(tmp_path, [])
