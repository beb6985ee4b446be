import hashlib
import os
import subprocess
import sys

import polars as pl
import pytest
from batteries import TOML, frame, wander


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
    outcome = cli("storage", "simulate", name, "f.csv", "--rules", rules, "--json")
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
    assert [row["verdict"] for row in sweep.json["designs"]] == ["fail", "review", "pass"]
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
    assert (done.returncode, done.stderr) == (0, "")
    assert "2025-03-03 01:00:00 CET" in done.stdout
    assert "limit >= 1.25" in done.stdout
