import json
import shlex
from dataclasses import replace
from datetime import date

import numpy as np
import openpyxl
import polars as pl
import pypdf
import pytest
from portfolios import (
    POOLING,
    TODAY,
    battery,
    built,
    certificate,
    code,
    event,
    group,
    pool,
    rows,
    saved,
    unit,
)
from recordings import SOON_AFTER, cycles, dated, ramp, statuses

from regelwerk import prequal, storage
from regelwerk.portfolio import dossier
from regelwerk.portfolio.application._checklist import checklist
from regelwerk.portfolio.application._missing import _COMMANDS
from regelwerk.results import InputError
from regelwerk.rulebooks import CH_PORTFOLIO, DE_AFRR_TEST, DE_PORTFOLIO

TEN = [unit(afrr_pos_mw=10)]


def operating(recording=None, product="afrr", **options):
    """10 MW upward, recorded on 2 March 2026."""
    recording = dated(cycles(product)) if recording is None else recording
    return prequal.de_operating(recording, product, as_of=SOON_AFTER, **options)


@pytest.fixture(scope="module")
def evidence():
    passed, halves = operating(), dated(cycles("afrr", [0, 5, 0, 5, 0]))
    swiss = cycles("afrr", [0, 10, -10, 5, -5, 0], shape=ramp(5, 30), phase_s=400, step_s=2)
    return {
        "passed": passed,
        "failed": operating(dated(cycles("afrr", shape=ramp(60, 100)))),
        "undated": operating(cycles("afrr")),
        "fcr": operating(product="fcr"),
        "stranger": operating(halves.join(pl.DataFrame({"unit": ["U", "Elsewhere"]}), how="cross")),
        "overridden": replace(passed, overrides=DE_AFRR_TEST.override(max_age_months=24).overrides),
        "swiss": prequal.ch_afrr(dated(swiss), 20),
        "other-rating": prequal.ch_afrr(dated(swiss), 80),
    }


def judged(folder, rules, product, units, evidence=(), as_of=TODAY, **tables):
    own = built(folder, rules, units, **tables)
    return statuses(dossier(own, "G", product, rules, evidence=evidence, as_of=as_of))


@pytest.mark.parametrize(
    ("given", "case", "status"),
    [
        ("passed", {}, "pass"),
        ("failed passed", {}, "pass"),
        ("failed", {}, "fail"),
        ("fcr", {}, "fail"),
        ("swiss", {}, "fail"),
        ("undated", {}, "review"),
        ("stranger", {}, "review"),
        ("overridden", {}, "review"),
        ("passed", {"units": [unit(afrr_pos_mw=10.01)]}, "fail"),
        ("passed", {"units": [unit(afrr_pos_mw=10, afrr_neg_mw=1)]}, "fail"),
        ("passed", {"units": [unit(afrr_pos_mw=2, nominal_output_mw=2)]}, "fail"),
        ("passed", {"as_of": date(2027, 3, 2)}, "pass"),
        ("passed", {"as_of": date(2027, 3, 3)}, "fail"),
        ("passed", {"as_of": date(2026, 3, 1)}, "fail"),
        ("passed", {"events": [event("equipment-changed", date(2026, 3, 3), "U")]}, "review"),
        ("passed", {"product": "mfrr", "units": [unit(mfrr_pos_mw=10)]}, "pass"),
        ("", {"documents": [{"subject": "G", "clause": "2.3", "document": "test.pdf"}]}, "fail"),
    ],
)
def test_the_german_operating_test(tmp_path, evidence, given, case, status):
    case = {"product": "afrr", "units": TEN} | case
    own = [evidence[name] for name in given.split()]
    assert judged(tmp_path, "de", evidence=own, **case)["2.3"] == status


@pytest.mark.parametrize(
    ("given", "case", "status"),
    [
        ("swiss", {}, "pass"),
        ("passed", {}, "fail"),
        ("other-rating", {}, "review"),
        ("swiss", {"units": [unit(afrr_pos_mw=16.6)]}, "review"),  # 10 MW are 60 % of 16.67
        ("swiss", {"units": [unit(afrr_pos_mw=16.7)]}, "fail"),
        ("swiss", {"as_of": date(2031, 3, 1)}, "pass"),
        ("swiss", {"as_of": date(2031, 3, 2)}, "fail"),
    ],
)
def test_the_swiss_afrr_test(tmp_path, evidence, given, case, status):
    found = judged(tmp_path, "ch", "afrr", evidence=[evidence[given]], **{"units": TEN} | case)
    assert found["21.1.9.3"] == status


@pytest.fixture(scope="module")
def simulation():
    calm = pl.DataFrame({"time": np.arange(0.0, 7200), "frequency_hz": 50.0})
    store = storage.Battery(energy_mwh=2, power_mw=1.5, fcr_mw=1)
    return storage.simulate(store, calm, "ch")


@pytest.mark.parametrize(
    ("facts", "status"),
    [({}, "pass"), ({"mw": 1.1}, "fail"), ({"mwh": 1.9}, "fail"), ({"fcr_mw": 1.1}, "fail")],
)
def test_a_simulation_must_be_of_this_store(tmp_path, simulation, facts, status):
    units = [battery(**{"mw": 1.5, "mwh": 2, "fcr_mw": 1} | facts)]
    found = judged(tmp_path, "ch", "fcr", units, [simulation])
    assert found["20.1.14.2"] == status
    assert found["20.1.14.1"] != "pass"  # two hours are not a year


def test_both_directions_must_share_one_simulated_store(tmp_path):
    def simulated(pos, neg):
        store = storage.FrrBattery(
            energy_mwh=40, power_mw=20, marketable_pos_mw=pos, marketable_neg_mw=neg
        )
        return storage.check_frr(store)

    units = [battery(mwh=40, afrr_pos_mw=3, afrr_neg_mw=3)]
    assert judged(tmp_path, "de", "afrr", units, [simulated(3, 3)])["2.7.1"] == "pass"
    assert (
        judged(tmp_path, "de", "afrr", units, [simulated(3, 0), simulated(0, 3)])["2.7.1"] == "fail"
    )


@pytest.mark.parametrize("product", ["fcr", "afrr", "mfrr"])
@pytest.mark.parametrize("rules", ["ch", "de"])
def test_documents_alone_tick_nothing(tmp_path, rules, product):
    needed = checklist({"ch": CH_PORTFOLIO, "de": DE_PORTFOLIO}[rules], product)
    documents = [{"subject": "G", "clause": r.clause, "document": "a.pdf"} for r in needed]
    units = [battery(mwh=20, fcr_mw=5, afrr_pos_mw=5, mfrr_pos_mw=5)]
    own = built(tmp_path, rules, units, documents=documents, pools=[pool(product, minimum_mw=1)])
    checks = dossier(own, "G", product, rules).checks
    section = {"fcr": 20, "afrr": 21, "mfrr": 24}[product]
    computed = {f"{section}.1.1", f"{section}.2.2"} if rules == "ch" else {"1.2", "1.6"}
    assert {check.id for check in checks if check.status == "pass"} == computed
    assert len({check.id for check in checks}) == len(checks)


def papers(clause, *subjects):
    return {"documents": [{"subject": s, "clause": clause, "document": "a.pdf"} for s in subjects]}


PAIR = [unit("A", afrr_pos_mw=3), unit("B", afrr_pos_mw=3)]
APART = [PAIR[0], PAIR[1] | {"group": "H"}]


@pytest.mark.parametrize(
    ("rules", "clause", "tables", "status"),
    [
        ("de", "2.16", {"units": PAIR, **papers("§2.16", "A", "B")}, "review"),
        ("de", "2.16", {"units": PAIR, **papers("2.16", "A")}, "fail"),
        ("de", "2.5", {"units": APART, **papers("2.5", "H")}, "fail"),
        ("de", "1.6", {"units": PAIR}, "review"),
        ("ch", "21.2.2", {"units": APART}, "fail"),
        ("ch", "21.2.2", {"units": APART, "certificates": [certificate("H")]}, "pass"),
        ("ch", "21.1.1", {"units": [PAIR[0] | {"town": None}, PAIR[1]]}, "fail"),
        ("ch", "21.1.1", {"units": [APART[0], APART[1] | {"town": None}]}, "pass"),
        ("ch", "21.1.1", {"units": PAIR, "providers": []}, "review"),
        ("ch", "21.2.5-pooling", {"units": PAIR}, None),
        ("ch", "21.2.5-pooling", {"units": [row | POOLING for row in PAIR]}, "fail"),
        ("ch", "5", {"units": [unit(afrr_pos_mw=5, feed_in_tariff=True)]}, "fail"),
    ],
)
def test_requirements_that_the_portfolio_answers(tmp_path, rules, clause, tables, status):
    assert judged(tmp_path, rules, "afrr", **tables).get(clause) == status


def test_a_group_by_its_eic(tmp_path):
    own = built(tmp_path, "ch", TEN, groups=[group(eic=code("99WG"), afrr_pos_mw=10)])
    assert dossier(own, code("99WG"), "afrr", "ch").checks == dossier(own, "G", "afrr", "ch").checks
    with pytest.raises(InputError, match="there is no group 'GG'; there is 'G'"):
        dossier(own, "GG", "afrr", "ch")
    with pytest.raises(InputError, match="no FCR power"):
        dossier(own, "G", "fcr", "ch")


@pytest.mark.parametrize("fault", ["{}", "time,actual_mw", "rehearsal"])
def test_what_is_no_evidence_is_refused(tmp_path, cli, evidence, fault):
    rehearsal = json.dumps(replace(evidence["passed"], kind="").to_dict())
    (proof := tmp_path / "proof.json").write_text(rehearsal if fault == "rehearsal" else fault)
    file = saved(tmp_path / "p.toml", "de", TEN)
    flags = ("--product", "afrr", "--rules", "de", "--evidence", proof, "--out", tmp_path / "out")
    outcome = cli("portfolio", "dossier", file, "G", *flags)
    assert (outcome.code, "proof.json" in outcome.err) == (2, True)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["p.toml", "proof.json"]


def test_users_text_stays_text(tmp_path, cli, evidence):
    name, markup, html = "=1+1", '#panic("x")*b*$x$', "<script>a</script>"
    units = [unit(markup, name, afrr_pos_mw=10, street=html, town="@SUM(A1)")]
    file = saved(tmp_path / "p.toml", "de", units)
    # As a Windows shell saves it.
    (proof := tmp_path / "proof.json").write_text(
        json.dumps(evidence["passed"].to_dict()), "utf-16"
    )
    flags = ("--product", "afrr", "--rules", "de", "--evidence", proof, "--as-of", TODAY, "--json")
    outputs = ("--out", tmp_path / "out.pdf", "--report", tmp_path / "out.html")
    outcome = cli("portfolio", "dossier", file, name, *flags, *outputs)
    assert outcome.code == 1
    assert {c["id"]: c["status"] for c in outcome.json["checks"]}["2.3"] == "pass"
    book = openpyxl.load_workbook(tmp_path / "out.xlsx")
    assert not [cell for sheet in book for row in sheet for cell in row if cell.data_type == "f"]
    assert {name, markup, html, "@SUM(A1)"} <= {cell.value for cell in book["Units"][2]}
    printed = "".join(page.extract_text() for page in pypdf.PdfReader(tmp_path / "out.pdf").pages)
    printed = "".join(printed.replace("\u200b", "").split())
    assert all(text in printed for text in (name, markup, html))
    assert html not in (tmp_path / "out.html").read_text(encoding="utf-8")


def test_one_log_proves_a_stores_power_and_its_energy(tmp_path):
    log = dated(cycles("afrr", [0, 10, 0, 10, 0, 10, 0], phase_s=[900] * 5 + [5500, 900]))
    store = [battery(afrr_pos_mw=10, nominal_output_mw=20, storage_mwh=20)]
    for options, status in (({"marketable_mw": 10}, "pass"), ({}, "fail")):
        found = judged(tmp_path, "de", "afrr", store, [operating(log, **options)])
        assert (found["2.3"], found["2.7.4"]) == ("pass", status)


def test_a_doubt_about_the_log_counts_for_each_of_its_checks(tmp_path):
    log = cycles("afrr", [0, 10, -10, 5, -5, 0], shape=ramp(5, 30), phase_s=400, step_s=2)
    for power, status in ((pl.col("actual_mw"), "pass"), (pl.col("actual_mw").round(), "review")):
        result = prequal.ch_afrr(dated(log.with_columns(power)), 20)
        assert judged(tmp_path, "ch", "afrr", TEN, [result])["21.1.3"] == status


def test_each_missing_item_is_listed_once_in_words_with_its_command(tmp_path):
    own = built(tmp_path, "ch", [battery(fcr_mw=5, droop_pct=None)])
    missing = {row["clause"]: row for row in rows(dossier(own, "G", "fcr", "ch"), "missing")}
    assert missing["CH-PQ §20.1.1"]["why"].endswith("Droop (%) is missing for B.")
    ramp = missing["CH-PQ §20.1.5, CH-PQ §20.1.12"]["command"]
    assert ramp.startswith("regelwerk test ch-fcr UP.csv DOWN.csv --nominal-mw 20 --json")
    commands = [row["command"] for row in missing.values() if row["command"]]
    assert len(commands) == len(set(commands)) == 5
    assert not any("_" in row["why"] + row["requirement"] for row in missing.values())


@pytest.mark.parametrize("command", _COMMANDS.values())
def test_a_proving_command_lacks_nothing_but_its_files(cli, command):
    words = command.format(product="afrr", rated_mw=5, marketable_mw=5).replace(" MW ", " 5 ")
    outcome = cli(*shlex.split(words))
    assert outcome.code == 2
    assert "no such file" in outcome.err.lower()


def test_a_folder_stands_for_the_results_in_it(tmp_path):
    own = built(tmp_path, "ch", [unit(afrr_pos_mw=5)])
    with pytest.raises(InputError, match=r"holds no \.json"):
        dossier(own, "G", "afrr", "ch", evidence=[tmp_path])
    (tmp_path / "test.json").write_text("{}")
    with pytest.raises(InputError, match=r"test\.json: this is not a result"):
        dossier(own, "G", "afrr", "ch", evidence=[tmp_path])
