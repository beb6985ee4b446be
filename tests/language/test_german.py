"""The commands with --lang de."""

import errno
import json
import re
import tomllib
from pathlib import Path

import pytest
import typer
from openpyxl import load_workbook
from pypdf import PdfReader
from recordings import answered

from regelwerk import catalog
from regelwerk.cli import _GROUPS, _JUDGING, build_app
from regelwerk.language import foreign, formatted
from regelwerk.language.translation import Language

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
    assert not ENGLISH.search(outcome.err.replace(str(log), ""))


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


def commands(command=None, words=()):
    command = command or typer.main.get_command(build_app())
    yield words, command
    for name, inner in getattr(command, "commands", {}).items():
        yield from commands(inner, (*words, name))


def test_every_help_text_has_a_translation():
    german = Language("de")
    catalogued = {
        command.words for group in _GROUPS + _JUDGING for command in catalog.commands(group)
    }
    texts = {
        item.help
        for words, command in commands()
        if words not in catalogued
        for item in (command, *command.params)
    }
    assert [text for text in texts if text and german.looked_up(text) == text] == []


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("test --help", "Zeigt diese Hilfe."),
        ("test plan --help", "Beispiel: regelwerk test plan"),
        ("test plan de-fcr", "Die Option '--mw' fehlt."),
        ("test plan de-fcr --mw", "benötigt einen Wert"),
        ("test plan de-fcr --mw x", "Erwartet wird eine Zahl."),
        ("storage simulate", "Das Argument"),
        ("signals init a --rules fr", "'fr'. Zur Wahl stehen 'ch', 'de'."),
        ("storage simulate a b --rules fr", "--rules erwartet ch oder de, nicht 'fr'"),
        ("storage simulat", "Meinten Sie 'simulate'?"),
        ("rules --jsn", "Meinten Sie --json?"),
        ("rules more", "Überzählige Argumente: more"),
    ],
)
def test_help_and_usage_errors_are_german(cli, monkeypatch, line, expected):
    monkeypatch.setenv("COLUMNS", "200")
    german, english = (cli(*line.split(), "--lang", code) for code in ("de", "en"))
    assert german.code == english.code == (0 if "--help" in line else 2)
    assert expected in german.out + german.err
    assert not ENGLISH.search(german.out + german.err)
    assert re.search("Usage: regelwerk|Error", english.out + english.err)
    assert not re.search("Optionen|Fehler|Hilfe", english.out + english.err)


def test_the_systems_common_errors_are_translated_and_others_kept():
    german = Language("de")
    assert german(foreign(OSError(errno.ENOSPC, "whatever"))) == "Der Datenträger ist voll"
    assert german(foreign(ValueError("no {luck}"))) == "no {luck}"


@pytest.mark.parametrize(
    ("value", "english", "german"),
    [(5e-05, "0.00005", "0,00005"), (1234567.0, "1,230,000", "1.230.000"), (0.5, "0.5", "0,5")],
)
def test_a_number_in_a_sentence_has_no_exponent(value, english, german):
    text = formatted(value, ",.3g")
    assert (text, Language("de")(text)) == (english, german)


@pytest.mark.parametrize(
    ("value", "spec", "english", "german"),
    [
        (-0.2, ".0f", "0", "0"),
        (-0.001, ".2f", "0.00", "0,00"),
        (-0.05, ".2f", "-0.05", "-0,05"),
        (-0.0, "g", "0", "0"),
        (-1.53e-15, ".3g", "0", "0"),
        (-1e20, "g", "-1e+20", "-1e+20"),
    ],
)
def test_a_number_that_rounds_to_zero_is_plain_zero(value, spec, english, german):
    text = formatted(value, spec)
    assert (text, Language("de")(text)) == (english, german)


def test_a_dossier_is_ready_to_sign_and_says_how_to_repeat_it(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cli("portfolio", "init")
    line = "portfolio dossier portfolio.xlsx Hydro --product afrr --rules ch --out out --lang de"
    cli(*line.split(), "--applicant", "Kraftwerk AG")
    text = " ".join(text_of(tmp_path / "out.pdf").split())
    expected = ("Antragsteller Kraftwerk AG", "Unterschrift", "--evidence", "--lang de")
    assert [words for words in expected if words not in text] == []


@pytest.mark.parametrize(
    ("made_in", "shown_in", "words"),
    [("en", "de", "Toleranzband"), ("de", "en", "Tolerance band")],
)
def test_a_dossier_quotes_its_evidence_in_its_own_language(
    cli, tmp_path, monkeypatch, made_in, shown_in, words
):
    monkeypatch.chdir(tmp_path)
    cli("portfolio", "init", "pool.toml")
    answered().write_csv("log.csv")
    made = cli("test", "ch-afrr", "log.csv", "--nominal-mw", 40, "--json", "--lang", made_in)
    Path("new.json").write_text(made.out)
    Path("old.json").write_text(json.dumps({k: v for k, v in made.json.items() if k != "wording"}))
    line = "portfolio dossier pool.toml Hydro --product afrr --rules ch --json --lang"
    shown = cli(*line.split(), shown_in, "--evidence", "new.json", "--evidence", "old.json").json
    assert shown["evidence_1"][0]["title"] == words
    assert shown["evidence_2"][0]["title"] == made.json["checks"][0]["title"]
    assert shown["settings"]["applicant"] == "Example provider"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a = ja", "Anführungszeichen (Zeile 1, Spalte 5)"),
        ("a = 1\na = 2\n", "kommt zweimal vor"),
        ('a = "x\n', "Anführungszeichen fehlt"),
        ('a = "C:\\Users"', "Backslash"),
        ("a = [1", "Klammer fehlt (am Ende der Datei)"),
        ("?", "nicht zulässig"),
    ],
)
def test_a_fault_in_toml_is_german(text, expected):
    with pytest.raises(tomllib.TOMLDecodeError) as error:
        tomllib.loads(text)
    assert expected in Language("de")(foreign(error.value))


def test_the_placeholders_of_help_are_german(cli):
    shown = cli("storage", "simulate", "--help", "--lang", "de").out
    assert ("BATTERIE.toml" in shown, re.findall("FILE|VALUE|HEADER|OPTIONS", shown)) == (True, [])
