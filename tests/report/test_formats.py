import re
from dataclasses import replace
from datetime import UTC, datetime
from decimal import Decimal

import numpy as np
import openpyxl
import pypdf
import pytest

from regelwerk import __version__
from regelwerk.language.translation import ENGLISH, Language
from regelwerk.report import write_report
from regelwerk.report.document import document
from regelwerk.report.terminal import summary
from regelwerk.report.text import measures, number, shown_alike
from regelwerk.results import (
    Check,
    Input,
    Line,
    Marks,
    Override,
    Panel,
    Plot,
    Reading,
    Result,
    Status,
    Table,
)
from regelwerk.results.drawing import figure

HOSTILE = '=1+1 <script>x</script> #panic("x") $\\bad$ *a*'
CHECK = Check(
    id="response-time",
    title="Response time",
    clause="DE-PQ §2.3.2",
    status=Status.FAIL,
    message="Responds after 45 s.",
    value=45,
    limit=30,
    unit="s",
    at=datetime(2026, 3, 2, 9, 15, tzinfo=UTC),
    remedy="Respond sooner.",
)
RESULT = Result(
    title=HOSTILE,
    headline="9.8 MW fails.",
    checks=(CHECK,),
    figures={"pq_pos_mw": 9.8},
    warnings=("bell\x07 and \x1b[2J",),
    tables=(Table("units", "Units", {"name": "Name"}, ({"name": HOSTILE},)),),
    plots=(Plot("Power", "s", (Panel("MW", (Line(HOSTILE, np.arange(3), np.ones(3)),)),)),),
    readings=(Reading("bands", "DE-PQ §2.3", "Bands lie around the mean."),),
    overrides=(Override("response_s", "DE-PQ §2.3.2", 25, 30),),
    inputs=(Input("log.csv", "ab" * 32),),
)
IN_ORDER = ("FAIL", "9.8 MW fails.", "response_s is 30", "DE-PQ §2.3.2", "45 s", "-15 s")
AFTER = ("10:15:00 CET", "Respond sooner.", "Bands lie around the mean.", "log.csv", "ab" * 32)


def assert_complete(text):
    assert re.search(".*".join(map(re.escape, IN_ORDER + AFTER)), " ".join(text.split()))
    assert f"regelwerk {__version__}" in text


def test_html_is_self_contained_and_escapes_text(tmp_path):
    write_report(RESULT, tmp_path / "r.HTML")
    page = (tmp_path / "r.HTML").read_text("utf-8")
    assert_complete(page)
    assert "<script" not in page
    assert re.findall(r'(?:src|href)="(\w+):', page) == ["data"]


def test_pdf_shows_text_as_text(tmp_path):
    write_report(RESULT, tmp_path / "r.pdf")
    text = "\n".join(page.extract_text() for page in pypdf.PdfReader(tmp_path / "r.pdf").pages)
    assert_complete(text)
    assert HOSTILE in text


def test_a_workbook_holds_numbers_and_no_formula(tmp_path):
    write_report(RESULT, tmp_path / "r.xlsx")
    book = openpyxl.load_workbook(tmp_path / "r.xlsx")
    assert book.sheetnames == ["Summary", "Checks", "Units", "Plots", "Basis"]
    assert [cell.value for cell in book["Checks"][2]][3:8] == [45, "max", 30, -15, "s"]
    assert (book["Units"]["A2"].value, book["Units"]["A2"].data_type) == (HOSTILE, "s")


def test_the_terminal_gets_no_control_codes():
    text = summary(RESULT)
    assert "Response time: 45 s (limit ≤ 30 s)" in text
    assert not re.search("[\x07\x1b]", text)


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (63158400, "63,158,400"),
        (5 / 6, "0.8333"),
        (120.125, "120.125"),
        (-0.0, "0"),
        (1e-9, "0.000000001"),
    ],
)
def test_numbers(value, text):
    assert number(value) == text


def test_a_near_miss_never_looks_equal_to_its_limit():
    check = Check(
        id="", title="", clause="", status=Status.FAIL, message="", value=30.0001, limit=30
    )
    assert measures(check) == ("30.0001", "≤ 30", "-0.0001")


@pytest.mark.parametrize(
    ("value", "unit", "text"), [(1, "faults", "1 fault"), (2, "days", "2 days"), (1, "s", "1 s")]
)
def test_one_of_a_counted_unit(value, unit, text):
    check = Check(
        id="", title="", clause="", status=Status.FAIL, message="", value=value, unit=unit
    )
    assert measures(check)[0] == text


def test_noise_beside_a_large_value_shows_as_zero_but_a_stated_value_stays():
    assert shown_alike([-0.002531, 9.99612, 10.00421], "UTC") == ["0", "10", "10"]
    column = shown_alike([-0.0002, 9.99612, 10.00421, 0.125, None], "UTC")
    assert column == ["0.000", "9.996", "10.004", "0.125", "\u2013"]


@pytest.mark.parametrize(
    ("value", "limit", "unit", "expected"),
    [
        (1.00000489, 1, "MW", ("1 MW", "≥ 1 MW", "0 MW")),
        (1.9999032, 2, "MW", ("1.9999 MW", "≥ 2 MW", "-0.0001 MW")),
        (31.25529, 31.25, "%", ("31.26 %", "≥ 31.25 %", "+0.01 %")),
        (-0.14331, 46.15385, "%", ("-0.14 %", "≥ 46.15 %", "-46.3 %")),
        (150, 0.834, "MW", ("150 MW", "≥ 0.834 MW", "+149 MW")),
    ],
)
def test_a_margin_is_no_finer_than_its_value(value, limit, unit, expected):
    assert measures(replace(CHECK, value=value, limit=limit, unit=unit, bound="min")) == expected


def with_table(*rows, **changes):
    table = Table("rows", "Rows", {key: key.capitalize() for key in rows[0]}, rows)
    return replace(RESULT, tables=(table,), plots=(), **changes)


def test_people_get_words_for_ids_and_no_empty_column_and_programs_the_ids():
    row = {"mode": "direct", "status": "fail", "rule": "r-1", "bid": "direct", "remark": None}
    result = with_table(row, labels={"rule=r-1": "First"})
    (grid,) = document(result, language=Language("de")).tables
    assert grid.rows == [["Direktabruf", "nicht erfüllt", "First", "direct"]]
    assert (len(grid.headings), result.to_dict()["rows"]) == (4, [row])


def test_a_time_loses_its_seconds_only_if_its_whole_column_has_none():
    whole, odd = CHECK.at, CHECK.at.replace(second=7)
    assert shown_alike([whole], "UTC") == ["2026-03-02 09:15 UTC"]
    assert shown_alike([whole, odd], "UTC")[0] == "2026-03-02 09:15:00 UTC"


def test_a_workbook_shows_cents_and_few_digits_but_keeps_all(tmp_path):
    result = with_table({"eur": Decimal("1482.50"), "mw": 9.574150655})
    write_report(result, tmp_path / "r.xlsx")
    cells = openpyxl.load_workbook(tmp_path / "r.xlsx")["Rows"][2]
    expected = [(1482.5, "#,##0.00"), (9.574150655, "#,##0.000")]
    assert [(cell.value, cell.number_format) for cell in cells] == expected


def test_a_wide_table_keeps_a_row_on_one_line_and_later_pages_say_whose_they_are(tmp_path):
    row = {"provider": "Synthetic Hydro", "product": "TRE_mFRR_da+", "start": CHECK.at}
    row |= {f"amount that was received {n}": Decimal("-143.99") for n in range(6)}
    result = with_table(*[row] * 70, title="Statement")
    write_report(result, tmp_path / "r.pdf", applicant="Kraftwerk AG")
    text = pypdf.PdfReader(tmp_path / "r.pdf").pages[1].extract_text()
    assert "Statement · Kraftwerk AG" in text
    assert re.search("Synthetic Hydro +TRE_mFRR_da. +2026-03-02 10:15 CET +-143.99", text)


def test_a_check_has_one_number_on_all_plots():
    def plot(*labels):
        marks = (Marks(label, np.ones(1), np.ones(1)) for label in labels)
        return Plot("", "s", (Panel("MW", (*marks, Line("Power", np.arange(3), np.ones(3)))),))

    plots = plot("Late: 45 s", "Share: 85 %"), plot("Share: 90 %")
    legend = figure(plots[1], "UTC", ENGLISH, plots).axes[0].get_legend()
    assert [text.get_text() for text in legend.texts] == ["Power", "(2) Share: 90\xa0%"]


@pytest.mark.parametrize(("columns", "words"), [(2, 60), (1, 1500), (30, 3)])
def test_a_table_of_long_texts_loses_no_word(tmp_path, columns, words):
    row = {f"column {n}": " ".join(["reserve"] * words) for n in range(columns)}
    write_report(with_table(row), tmp_path / "r.pdf")
    pages = pypdf.PdfReader(tmp_path / "r.pdf").pages
    assert sum(page.extract_text().count("reserve") for page in pages) == columns * words


def test_a_workbooks_row_is_as_high_as_its_wrapped_text(tmp_path):
    write_report(with_table({"text": "short"}, {"text": "word " * 30}), tmp_path / "r.xlsx")
    rows = openpyxl.load_workbook(tmp_path / "r.xlsx")["Rows"].row_dimensions
    assert (rows[2].height, rows[3].height) == (None, 3 * 15)
