import re
from datetime import UTC, datetime

import numpy as np
import openpyxl
import pypdf
import pytest

from regelwerk import __version__
from regelwerk.report import write_report
from regelwerk.report.terminal import summary
from regelwerk.report.text import measures, number, shown, to_scale
from regelwerk.results import (
    Check,
    Input,
    Line,
    Override,
    Panel,
    Plot,
    Reading,
    Result,
    Status,
    Table,
)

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
    column = to_scale([-0.002531, 9.99612, 10.00421, 0.125, None])
    assert [shown(value, "UTC") for value in column] == ["0", "10", "10", "0.125", "\u2013"]
