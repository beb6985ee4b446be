"""What an engineer takes to a test: the profile to play, and a workbook to record into."""

import io
from pathlib import Path
from typing import NamedTuple

import polars as pl
import xlsxwriter

from regelwerk import prequal
from regelwerk.language import all_of, say
from regelwerk.language.translation import ENGLISH, Language
from regelwerk.results import InputError
from regelwerk.results.output import make_folder, replacing


class _Judging(NamedTuple):
    """The command that judges a test, and whether it reads the setpoint and the operating point.
    One that `proves_energy` does so only if it is told the marketable power."""

    command: str
    reads_setpoint: bool = True
    proves_energy: bool = False


_TESTS = {
    "de-fcr": _Judging("de-operating FILE --product fcr", proves_energy=True),
    "de-afrr": _Judging("de-operating FILE --product afrr", proves_energy=True),
    "de-mfrr": _Judging("de-operating FILE --product mfrr", proves_energy=True),
    "ch-fcr": _Judging("ch-fcr FILE --nominal-mw P", reads_setpoint=False),
    "ch-energy": _Judging("ch-energy FILE --nominal-mw P", reads_setpoint=False),
    "ch-deadband": _Judging("ch-deadband FILE", reads_setpoint=False),
    "ch-mfrr": _Judging("ch-mfrr FILE"),
}


def write_plan(
    test: str,
    mw: float,
    folder: Path,
    direction: str,
    energy_mwh: float | None,
    language: Language = ENGLISH,
) -> dict[str, str | float]:
    signal = prequal.profile(test, mw, direction=direction, energy_mwh=energy_mwh)
    played, blank = folder / f"{test}-profile.csv", folder / f"{test}-recording.xlsx"
    if blank.exists():
        raise InputError(
            say("it is there already and may hold a recording; move it, or give --out"), str(blank)
        )
    command = f"regelwerk test {_TESTS[test].command}"
    if energy_mwh is not None and _TESTS[test].proves_energy:
        command += f" --marketable-mw {mw:g}" + ("" if direction == "both" else " --one-direction")
    workbook = _workbook(test, signal, command, language)
    make_folder(folder)
    with replacing(played) as first, replacing(blank) as second:
        signal.write_csv(first)
        second.write_bytes(workbook)
    minutes = round(signal[-1, "time"] / 60)
    return {"profile": str(played), "workbook": str(blank), "minutes": minutes, "command": command}


def _workbook(test: str, signal: pl.DataFrame, command: str, language: Language) -> bytes:
    blanks = ["actual_mw", "operating_point_mw"]
    if not _TESTS[test].reads_setpoint:
        signal, blanks = signal.drop("setpoint_mw"), ["actual_mw"]
    stream = io.BytesIO()
    with xlsxwriter.Workbook(stream, {"in_memory": True}) as book:
        sheet = book.add_worksheet(language(say("Recording")))
        sheet.write_row(0, 0, [*signal.columns, *blanks], book.add_format({"bold": True}))
        for column, values in enumerate(signal.iter_columns()):
            sheet.write_column(1, column, values.to_list())
        sheet.set_column(0, 5, 20)
        sheet.freeze_panes(1, 0)
        notes = book.add_worksheet(language(say("How to fill it")))
        notes.set_column(0, 0, 110)
        notes.write_column(0, 0, [*map(language, _instructions(blanks, command))])
    return stream.getvalue()


def _instructions(blanks: list[str], command: str) -> list[str]:
    return [
        say("Fill in {blanks} in MW, with injection positive.", blanks=all_of(blanks)),
        say("The other columns hold the plan. Replace them with what was really logged."),
        say("The time may be seconds or time stamps. Do not interpolate or leave out rows."),
        say("For a group, add a column named unit and put each unit's rows below the others."),
        say("Then run: {command}", command=command),
    ]
