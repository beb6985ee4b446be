import hashlib
import os
import subprocess
import sys

import polars as pl
import pytest
from batteries import TOML, frame, month, wander

from regelwerk import catalog


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "b.toml").write_text(TOML)
    (tmp_path / "small.toml").write_text(TOML.replace("= 1.2\n", "= 0.6\n"))
    frame(wander(1, 4000, 10)).write_csv("f.csv")
    return tmp_path


@pytest.mark.parametrize(
    ("name", "rules", "code", "verdict"),
    [("b.toml", "de", 0, "pass"), ("small.toml", "de", 1, "fail"), ("b.toml", "CH", 3, "review")],
)
def test_the_exit_code_is_the_verdict(cli, files, name, rules, code, verdict):
    month().write_parquet("m.parquet")
    outcome = cli("storage", "simulate", name, "m.parquet", "--rules", rules, "--json")
    assert (outcome.code, outcome.json["verdict"], outcome.err) == (code, verdict, "")


def test_the_fixed_fields_and_trace_columns(cli, files):
    answer = cli(*"storage simulate b.toml f.csv --rules de --json --trace t.csv".split()).json
    figures = "samples missing_s soc_min soc_max soc_final alert_count alert_s out_of_range_s"
    figures += " bought_mwh sold_mwh full_cycles required_energy_mwh"
    assert set(figures.split()) <= set(answer["figures"])
    for check in answer["checks"]:
        assert {"id", "clause", "status", "value", "limit", "unit", "at", "message"} <= set(check)
    digest = hashlib.sha256((files / "f.csv").read_bytes()).hexdigest()
    assert answer["inputs"][1] == {"name": "f.csv", "sha256": digest}
    trace = pl.read_csv("t.csv")
    columns = "time frequency_hz fcr_mw schedule_mw power_mw soc alert reserve_weight"
    assert (trace.columns, len(trace)) == (columns.split(), 4000)
    assert trace["time"][1] == "2025-03-03T00:00:01Z"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("simulate b.toml none.csv --rules de", "none.csv: there is no such file"),
        ("simulate f.csv b.toml --rules de", "f.csv: this is not valid TOML"),
        ("simulate b.toml f.csv", "--rules"),
        ("simulate b.toml f.csv --rules de --report r.docx", ".html, .pdf or .xlsx"),
        ("simulate b.toml f.csv --rules de --trace t.csv --report no/r.pdf", "does not exist"),
        ("simulate b.toml f.csv --rules de --trace f.csv", "this is an input"),
        ("simulate b.toml . --rules de --trace f.csv", "this is an input"),
        ("simulate b.toml f.csv --rules de --override recovery_h=two", "needs a number"),
        ("size b.toml f.csv --rules de --column frequency_hz", "NAME=VALUE"),
        ("sweep b.toml f.csv --rules de --vary fcr_mw=1:2:1e-9", "limit of 10,000"),
        ("sweep b.toml f.csv --rules de --vary fcr_mw=2:1:1", "rising range"),
        ("simulate b.toml f.csv --rules ch --edition 1.06", "--edition is for the German rules"),
        ("simulate b.toml f.csv --rules de --strategy own.py", "--strategy takes FILE.py:FUNCTION"),
        ("simulate b.toml f.csv --rules de --strategy own.py:f", "own.py: cannot be read"),
        ("next b.toml --rules de --soc-pct 50 --state s.json", "needs the recent frequency"),
        ("next b.toml f.csv --rules de --soc-pct 0.5 --state s.json", "--soc-pct takes percent"),
        ("audit b.toml f.csv --rules de", "soc_pct"),
        ("frr b.toml", "fcr_mw: no such key"),
    ],
)
def test_unusable_input_exits_2_and_writes_nothing(cli, files, arguments, cause):
    before = {path: path.read_bytes() for path in files.iterdir()}
    outcome = cli("storage", *arguments.split(), "--json")
    assert (outcome.code, outcome.out) == (2, "")
    assert cause in outcome.err
    assert {path: path.read_bytes() for path in files.iterdir()} == before


def test_size_sweep_and_frr_write_reports(cli, files):
    size = cli(*"storage size b.toml f.csv --rules de --json --report s.xlsx".split())
    assert size.json["figures"]["min_energy_mwh"] == 0.959
    vary = "--vary energy_mwh=0.8:1.0:0.1 --report w.html --json"
    sweep = cli(*f"storage sweep b.toml f.csv --rules de {vary}".split())
    assert [row["verdict"] for row in sweep.json["designs"]] == ["fail", "review", "review"]
    (files / "frr.toml").write_text("energy_mwh = 4\npower_mw = 2\nmarketable_pos_mw = 1\n")
    assert cli("storage", "frr", "frr.toml", "--report", "frr.pdf").code == 0
    assert all((files / name).stat().st_size > 5000 for name in ("s.xlsx", "w.html", "frr.pdf"))


def test_a_missing_extra_is_named(cli, files, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    outcome = cli(*"storage sweep b.toml f.csv --rules de --vary fcr_mw=1 --cluster x".split())
    assert (outcome.code, ".[cluster]" in outcome.err) == (2, True)


def test_the_demo_is_labelled_synthetic(cli, files):
    outcome = cli("demo")
    assert outcome.code == 0
    assert "synthetic" in (files / "regelwerk-demo/battery.html").read_text("utf-8")


def test_the_rules_are_listed(cli):
    listed = cli("rules", "--json").json
    assert listed["CH_STORAGE"]["power_ratio"] == {"value": 1.25, "clause": "CH-PQ §6.6.2"}


def test_the_hosts_zone_and_encoding_change_nothing(files):
    host = os.environ | {"TZ": "Asia/Tokyo", "PYTHONIOENCODING": "ascii"}
    command = [sys.executable, *"-m regelwerk storage simulate b.toml f.csv --rules de".split()]
    done = subprocess.run(command, env=host, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (3, "")
    assert "2025-03-03 01:00:00 CET" in done.stdout
    assert "limit >= 1.25" in done.stdout


def test_a_strategy_file_is_run_and_named(cli, files):
    code = 'def steady(state):\n    """Always buys."""\n    print("hello")\n    return -0.01\n'
    (files / "own.py").write_text(code)
    answer = cli(
        *"storage simulate b.toml f.csv --rules de --strategy own.py:steady --json".split()
    )
    assert answer.json["figures"]["bought_mwh"] == pytest.approx(0.01 * 2200 / 3600)
    digest = hashlib.sha256(code.encode()).hexdigest()
    assert {"name": "own.py", "sha256": digest} in answer.json["inputs"]
    assert "Always buys." in " ".join(answer.json["method"])


@pytest.mark.parametrize(
    ("code", "cause"),
    [
        ("def f(state):\n    return 1 / 0\n", "own.py, row 2: the strategy stopped with ZeroDiv"),
        ("def f(state):\n    raise SystemExit(0)\n", "SystemExit"),
        ("\ndef f(:\n", "own.py, row 2: the strategy stopped with SyntaxError"),
        ("g = 1\n", "defines no function f"),
    ],
)
def test_a_faulty_strategy_file_is_unusable_input(cli, files, code, cause):
    (files / "own.py").write_text(code)
    outcome = cli(*"storage simulate b.toml f.csv --rules de --strategy own.py:f".split())
    assert (outcome.code, cause in outcome.err) == (2, True)


def test_only_the_command_line_can_name_code(cli, files):
    (files / "own.py").write_text("open('ran', 'w')\n")
    (files / "b.toml").write_text(TOML.replace('"schedule"', '"own.py:f"'))
    assert cli(*"storage simulate b.toml f.csv --rules de".split()).code == 2
    assert not (files / "ran").exists()
    asked = [p for c in catalog.commands("storage") for p in c.parameters if p.name == "strategy"]
    assert {parameter.ask.is_local for parameter in asked} == {True}


def test_next_takes_a_correction_and_writes_the_schedule(cli, files):
    (files / "b.toml").write_text(TOML.replace('"schedule"', '"band"\nlow_soc=0.4\nhigh_soc=0.6'))
    call = "storage next b.toml --rules de --soc-pct 58 --state s.json --now 2026-03-02T10:00"
    extra = "--pending 2026-03-02T10:15=-0.2 --schedule s.csv --schedule-unit B1 --json"
    figures = cli(*call.split(), *extra.split()).json["figures"]
    # 0.2 MW for a quarter-hour adds 4 % to the 58.
    assert (figures["start"], figures["trade_mw"]) == ("2026-03-02T09:30:00Z", 0.25)
    assert pl.read_csv("s.csv")["operating_point_mw"].to_list() == [-0.2, 0.25, 0]
