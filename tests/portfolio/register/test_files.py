import openpyxl
import polars as pl
import pytest
from portfolios import TODAY, certificate, group, rows, unit

from regelwerk import portfolio
from regelwerk.portfolio import check, marketable, write_template
from regelwerk.results import InputError

UNITS = [unit("A", afrr_pos_mw=6), unit("B", afrr_pos_mw=7)]
OUTAGES = [{"subject": "A", "start": "2026-04-01 00:00", "end": "2026-04-03 00:00"}]


def workbook(file, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, own in sheets.items():
        sheet = book.create_sheet(title)
        for row in (own[0], *(row.values() for row in own)):
            sheet.append(list(row))
    book.save(file)
    return file


@pytest.mark.parametrize("name", ["p.xlsx", "p.toml", "p.csv", "folder"])
@pytest.mark.parametrize("rules", ["ch", "de"])
def test_each_template_passes(tmp_path, cli, rules, name):
    assert cli("portfolio", "init", tmp_path / name, "--rules", rules).code == 0
    outcome = cli("portfolio", "check", tmp_path / name, "--rules", rules, "--json")
    assert (outcome.code, outcome.json["figures"]["units"], outcome.json["warnings"]) == (0, 5, [])


def test_the_template_has_drop_downs_and_is_never_replaced(tmp_path):
    write_template(file := tmp_path / "p.xlsx")
    lists = openpyxl.load_workbook(file)["units"].data_validations.dataValidation
    assert {'"GE,PU,GEPU"', '"yes,no"'} <= {own.formula1 for own in lists}
    assert any("KVA" in (own.formula1 or "") for own in lists)
    with pytest.raises(InputError, match="there already"):
        write_template(file)


def test_german_titles_headings_and_units(tmp_path):
    names = {"nominal_output_mw": "Nennwirkleistung Output (kW)", "town": "Ort", "type": "Typ"}
    units = [
        {names.get(k, k): v for k, v in (u | {"nominal_output_mw": 20000}).items()} for u in UNITS
    ]
    sheets = {"Einheiten": units, "Testate": [certificate()], "Ausfälle": OUTAGES}
    result = marketable(workbook(tmp_path / "p.xlsx", **sheets), "ch", TODAY, hours=24)
    assert (result.verdict, rows(result, "marketable")[0]["pos_mw"]) == ("pass", 7)


def test_outages_under_another_title_are_not_passed_over(tmp_path):
    with pytest.raises(InputError, match=r"Revisions.*looks like the table outages"):
        check(workbook(tmp_path / "p.xlsx", units=UNITS, Revisions=OUTAGES), "ch")


def test_choosing_a_sheet_or_column_keeps_the_other_tables(tmp_path, cli):
    units = [{"Anlage" if k == "name" else k: v for k, v in u.items()} for u in UNITS]
    file = workbook(tmp_path / "p.xlsx", Old=UNITS[:1], New=units, groups=[group(afrr_pos_mw=0)])
    command = ("portfolio", "check", file, "--rules", "ch", "--sheet", "new", "--json")
    outcome = cli(*command, "--column", "name=Anlage")
    assert [fault["rule"] for fault in outcome.json["faults"]] == ["connection-points"]
    assert (
        "no column 'Primary'"
        in cli(*command, "--column", "name=Anlage", "--column", "fcr_mw=Primary").err
    )


def test_a_fault_has_the_row_that_a_spreadsheet_shows(tmp_path):
    text = pl.DataFrame([UNITS[0], UNITS[1] | {"technology": "coal"}]).write_csv(separator=";")
    (file := tmp_path / "p.csv").write_text(f"Our units\n\n{text}")
    assert [(f["row"], f["name"]) for f in rows(check(file, "ch"), "faults")] == [(5, "B")]


def test_a_data_frame():
    assert check(pl.DataFrame(UNITS), "ch").verdict == "pass"


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("p.csv", "name,group\n", "1 to 1,000,000 units"),
        ("p.csv", "a,b\n1,2\n", "no column was recognised as name"),
        ("p.toml", "", "1 to 1,000,000 units"),
        ("p.toml", "units = 3", "must be a list of tables"),
        ("p.xlsx", "", ""),
    ],
)
def test_unusable_files(tmp_path, cli, name, content, cause):
    (tmp_path / name).write_text(content)
    outcome = cli("portfolio", "check", tmp_path / name, "--rules", "ch", "--json")
    assert (outcome.code, outcome.out) == (2, "")
    assert name in outcome.err
    assert cause in outcome.err


@pytest.mark.parametrize(("rules", "other"), [("ch", "DE-PQ"), ("de", "CH-PQ")])
def test_a_result_cites_only_its_own_rulebook(tmp_path, rules, other):
    write_template(file := tmp_path / "p.toml", rules)
    own = portfolio.load(file)
    for result in (
        check(own, rules),
        marketable(own, rules, TODAY),
        portfolio.certificates(own, rules),
        portfolio.change(own, own, rules),
        portfolio.dossier(own, "Battery", "fcr", rules),
    ):
        assert other not in str(result.to_dict())
