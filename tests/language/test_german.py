"""The commands with --lang de."""

import re
from pathlib import Path

import pytest
from openpyxl import load_workbook
from pypdf import PdfReader

LATE = "test rehearse de-afrr --mw 1234.5 --dead-time-s 45".split()
SWISS = "test rehearse ch-mfrr --mw 1234.5".split()
ENGLISH = re.compile(r"\b(the|of|is|are|and|with|from|not)\b")


def without_sentences(result):
    worded = ("title", "message", "remedy")
    checks = [{k: v for k, v in check.items() if k not in worded} for check in result["checks"]]
    return list(result), result["verdict"], result["figures"], result["settings"], checks


def test_json_differs_only_in_its_sentences(cli):
    english, german = (cli(*LATE, "--json", "--lang", code) for code in ("en", "de"))
    assert (german.code, without_sentences(german.json)) == (1, without_sentences(english.json))
    assert "Betriebsfahrt" in german.json["title"]


def test_the_environment_chooses_unless_the_flag_does(cli, monkeypatch):
    monkeypatch.setenv("REGELWERK_LANG", "de")
    assert ("NICHT ERFÜLLT" in cli(*LATE).out, "FAIL" in cli("--lang=en", *LATE).out) == (
        True,
        True,
    )
    outcome = cli(*LATE, "--lang", "xx")
    assert (outcome.code, "en or de" in outcome.err) == (2, True)


def test_a_refusal_is_german_and_names_the_file(cli, tmp_path):
    (log := tmp_path / "log.csv").write_text("time,actual_mw\n0,1\n1,1\n")
    outcome = cli("test", "ch-mfrr", log, "--lang", "de")
    assert (outcome.code, outcome.err[:7], "log.csv" in outcome.err) == (2, "Fehler:", True)
    assert not ENGLISH.search(outcome.err)


def text_of(path: Path):
    if path.suffix == ".pdf":
        return " ".join(page.extract_text() for page in PdfReader(path).pages)
    if path.suffix == ".xlsx":
        rows = (row for sheet in load_workbook(path) for row in sheet.iter_rows(values_only=True))
        return " ".join(cell for row in rows for cell in row if isinstance(cell, str))
    return re.sub("(?s)<style>.*</style>|<[^>]*>", " ", path.read_text("utf-8"))


@pytest.mark.parametrize("suffix", [".html", ".pdf", ".xlsx"])
def test_a_swiss_report_is_german_in_the_swiss_way(cli, tmp_path, suffix):
    cli(*SWISS, "--lang", "de", "--report", report := tmp_path / f"report{suffix}")
    text = text_of(report)
    assert ("ß" in text, ENGLISH.findall(text)) == (False, [])
    assert "1.234," not in text
    assert re.search(r"123[45](\.5)?|1['\u2019]23[45]", text)
