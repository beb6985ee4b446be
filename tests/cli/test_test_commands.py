import subprocess
import sys

import openpyxl
import polars as pl
import pytest
from recordings import cycles, ramp


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "logs").mkdir()
    cycles("afrr").write_csv("logs/good.csv")
    cycles("afrr", shape=ramp(44, 10)).write_csv("logs/late.csv")
    return tmp_path


def run(cli, line):
    return cli("test", *line.split(), "--json")


def test_a_german_spreadsheet_in_kw_with_consumption_positive(cli, folder):
    rows = ["Betriebsfahrt;;;", "Zeit;Istleistung [kW];Arbeitspunkt [kW];Sollwert [kW]"]
    for t, actual, point, setpoint in cycles("afrr").rows():
        cells = (f"{1000 * mw:.1f}".replace(".", ",") for mw in (-actual, -point, setpoint))
        rows.append(
            "02.03.2026 "
            f"{10 + t // 3600:02.0f}:{t // 60 % 60:02.0f}:{t % 60:02.0f};{';'.join(cells)}"
        )
    (folder / "log.csv").write_bytes("\r\n".join([*rows, ""]).encode("cp1252"))
    outcome = run(
        cli, "de-operating log.csv --product afrr --consumption-positive --as-of 2026-04-01"
    )
    assert (outcome.code, outcome.json["figures"]["pq_pos_mw"]) == (0, 10)
    assert outcome.json["phases"][1]["start"] == "2026-03-02T09:15:00Z"


def test_a_folder_gives_one_table_and_files_are_summed_only_on_request(cli, folder):
    assert run(cli, "de-operating logs --product afrr --group").json["figures"]["pq_pos_mw"] == 20
    (folder / "logs/notes.csv").write_text("nothing here\n")
    outcome = run(cli, "de-operating logs --product afrr --report all.xlsx")
    rows = [
        (row["file"], row["verdict"], row.get("pq_pos_mw")) for row in outcome.json["recordings"]
    ]
    assert rows == [
        ("good.csv", "pass", 10),
        ("late.csv", "fail", 10),
        ("notes.csv", "unusable", None),
    ]
    assert outcome.code == 1


@pytest.mark.parametrize(
    ("test", "options", "code"),
    [
        ("de-fcr", "--dead-time-s 1 --lag-s 4", 0),
        ("de-fcr", "--dead-time-s 1 --lag-s 20", 1),
        ("de-afrr", "--dead-time-s 10 --ramp-mw-per-s 0.05 --energy-mwh 10", 0),
        ("de-afrr", "--ramp-mw-per-s 0.03", 1),
        ("de-mfrr", "--dead-time-s 200 --lag-s 60 --direction down", 0),
        ("ch-fcr", "--lag-s 3 --nominal-mw 100", 3),
        ("ch-fcr", "--dead-time-s 12 --lag-s 3 --nominal-mw 100", 1),
        ("ch-deadband", "--deadband-mhz 10", 0),
        ("ch-deadband", "--deadband-mhz 14", 1),
        ("ch-energy", "--nominal-mw 12 --energy-mwh 6", 0),
        ("ch-mfrr", "--ramp-mw-per-s 0.0167", 3),
        ("ch-afrr", "--signal logs/good.csv --nominal-mw 20 --lag-s 60", 0),
        ("ch-afrr", "--signal logs/good.csv --nominal-mw 20 --lag-s 300", 1),
    ],
)
def test_a_rehearsal(cli, test, options, code):
    outcome = run(cli, f"rehearse {test} --mw 10 --noise-mw 0.02 {options}")
    assert (outcome.code, outcome.json["title"][:9]) == (code, "Rehearsal")


def test_a_planned_workbook_can_be_filled_in_and_judged(cli):
    written = run(cli, "plan de-fcr --mw 2 --direction up --out plan").json
    assert pl.read_csv(written["profile"])["frequency_hz"].unique().sort().to_list() == [49.8, 50]
    blank = run(cli, f"de-operating {written['workbook']} --product fcr")
    assert (blank.code, "actual_mw has no value" in blank.err) == (2, True)
    book = openpyxl.load_workbook(written["workbook"])
    for _, _, setpoint, actual, point in book["Recording"].iter_rows(min_row=2):
        actual.value, point.value = 5 + setpoint.value, 5
    book.save(written["workbook"])
    outcome = run(cli, f"de-operating {written['workbook']} --product fcr")
    assert (outcome.code, outcome.json["figures"]["pq_pos_mw"]) == (0, 2)
    assert run(cli, "plan de-fcr --mw 2 --out plan").code == 2


def test_the_command_after_a_planned_energy_proof_judges_the_energy(cli):
    written = run(cli, "plan de-fcr --mw 2 --energy-mwh 2.4 --out store").json
    assert written["command"].endswith("--product fcr --marketable-mw 2")


@pytest.mark.parametrize(
    ("line", "code"),
    [
        ("de-energy fcr.csv --product fcr --marketable-mw 10 --one-direction", 0),
        ("de-renewal fcr.csv --product afrr --previous-pos-mw 10", 1),
        ("de-wind wind.csv --product fcr --installed-mw 60", 1),
        ("de-trial fcr.csv --reserved-mw 10 --marketable-mw 12", 3),
        ("de-trigger fcr.csv --profile fcr.csv", 3),
        ("de-control-system fcr.csv", 3),
        ("ch-fcr fcr.csv --nominal-mw 100", 3),
        ("ch-energy fcr.csv --nominal-mw 100", 1),
        ("ch-events fcr.csv --nominal-mw 100", 3),
        ("ch-afrr fcr.csv --nominal-mw 100", 0),
        ("ch-mfrr fcr.csv", 3),
    ],
)
def test_every_command_writes_a_report(cli, folder, line, code):
    recording = cycles("fcr").with_columns(frequency_hz=50 - pl.col("setpoint_mw") / 50)
    recording.write_csv("fcr.csv")
    recording.rename({"operating_point_mw": "available_mw"}).write_csv("wind.csv")
    assert run(cli, f"{line} --report r.html").code == code
    assert "data:image/svg" in (folder / "r.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("ch-afrr logs/good.csv --nominal-mw 0", "--nominal-mw takes a positive"),
        ("ch-afrr logs --nominal-mw nan", "--nominal-mw needs a number"),
        ("ch-fcr logs/good.csv --nominal-mw 9", "frequency_hz"),
        ("de-operating logs/good.csv --product afrr --as-of tomorrow", "--as-of takes a date"),
        ("de-operating logs/good.csv --product afrr --from 2026-01-01T10:00", "has no dates"),
        ("de-renewal logs/good.csv --product afrr", "--previous-pos-mw"),
        ("plan ch-afrr --mw 5", "Swissgrid sends the signal"),
        ("rehearse de-afrr --mw 5 --lag-s -1", "--lag-s"),
    ],
)
def test_unusable_input_exits_2(cli, line, cause):
    outcome = run(cli, line)
    assert (outcome.code, outcome.out, cause in outcome.err) == (2, "", True)


def test_a_test_is_judged_without_the_libraries_that_it_does_not_need():
    line = "-X importtime -m regelwerk test de-operating logs/good.csv --product afrr --json"
    done = subprocess.run([sys.executable, *line.split()], capture_output=True, text=True)
    loaded = {row.rpartition("|")[2].strip() for row in done.stderr.splitlines()}
    assert done.returncode == 0
    assert "polars" in loaded
    assert not loaded & {"pydantic", "numba", "matplotlib", "scipy", "rich", "babel"}
