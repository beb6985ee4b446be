"""How fast exports are read, beside a bare `polars.read_csv` of the same files."""

import shutil
import subprocess
import sys
from pathlib import Path

import polars as pl

from benchmarks.measure import REGELWERK, SHARED, has_shared, in_turns, line, ratio

BARE_READ = """
import pathlib, sys, polars
for path in sorted(pathlib.Path(sys.argv[1]).iterdir()):
    polars.read_csv(path, separator=";", decimal_comma=sys.argv[2] == "comma")
"""
TO_RECORDING = """
import sys
from regelwerk.prequal.recording._group import read_recording
from regelwerk.prequal.recording.columns import RESERVE
assert len(read_recording(sys.argv[1], RESERVE, None).t) == int(sys.argv[2])
"""
BATTERY = "energy_mwh = 1.2\npower_mw = 1.25\nfcr_mw = 1.0\n"
# Every row is needed, which is the worst case: tags that no command reads are only skipped.
TAGS = ("P_Ist", "P_Soll", "Arbeitspunkt")
ROWS = 10_000_000


def run(scratch: Path) -> None:
    tag_export(scratch / "tags")
    if has_shared():
        frequency(scratch)


def write_tags(path: Path, rows: int) -> None:
    """A synthetic archive with a row for each tag and second."""
    n = pl.int_range(rows, dtype=pl.Int64)
    second, tag = n // len(TAGS), n % len(TAGS)
    asked = second // 900 % 2 * 10
    value = pl.when(tag == 0).then(20 + asked + n * 37 % 101 / 1000).when(tag == 1).then(asked)
    pl.select(
        VarName=tag.replace_strict(dict(enumerate(TAGS))),
        TimeString=(1_775_001_600_000 + second * 1000).cast(pl.Datetime("ms")),
        VarValue=value.otherwise(20),
        Validity=1,
    ).write_csv(
        path,
        separator=";",
        decimal_comma=True,
        float_precision=3,
        datetime_format="%d.%m.%Y %H:%M:%S",
    )


def tag_export(folder: Path) -> None:
    folder.mkdir()
    commands = []
    for file, rows in ((folder.with_suffix(".csv"), ROWS // 4), (folder / "archive.csv", ROWS)):
        write_tags(file, rows - rows % len(TAGS))
        commands.append((sys.executable, "-c", TO_RECORDING, file, rows // len(TAGS)))
    read = (sys.executable, "-c", BARE_READ, folder, "comma")
    (quarter, _), (whole, peak), (bare, _) = in_turns(*commands, read, rounds=3)
    ratio("Ten million tag rows to a recording / bare read", whole, bare, "3x")
    ratio("Ten million tag rows / a quarter of them", whole, quarter, "4x")
    line("Peak memory for ten million tag rows", f"{peak:.2f} GB")
    shutil.rmtree(folder)


def frequency(scratch: Path) -> None:
    folder, battery = scratch / "csv", scratch / "battery.toml"
    battery.write_text(BATTERY)
    writer = [sys.executable, SHARED / "tools/frequency_csv.py", folder, "2024", "2025"]
    subprocess.run(writer, check=True, stdout=subprocess.DEVNULL)
    read = (sys.executable, "-c", BARE_READ, folder, "point")
    simulate = (*REGELWERK, "storage", "simulate", battery, folder, "--rules", "de")
    (bare, _), (whole, peak) = in_turns(read, simulate, rounds=5)
    ratio("Two years of CSVs to verdict / bare read", whole, bare, "1.7x")
    line("Its peak memory", f"{peak:.2f} GB", "1.5 GB")
