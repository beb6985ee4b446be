"""A result in a notebook, and in store."""

from dataclasses import replace
from datetime import UTC, datetime
from decimal import Decimal

import pytest

from regelwerk import prequal
from regelwerk.report.write import render
from regelwerk.results import Table
from regelwerk.results.storing import restored, stored


@pytest.fixture(scope="module")
def result():
    rows = (
        {"at": datetime(2026, 3, 2, tzinfo=UTC), "eur": Decimal("1.10"), "mw": 1},
        {"at": None, "eur": Decimal("2.25"), "mw": 2.5},
    )
    table = Table("lines", "Lines", {"at": "At", "eur": "EUR", "mw": "MW"}, rows)
    late = prequal.rehearse("de-afrr", prequal.PlantModel(dead_time_s=45), 5)
    return replace(late, tables=(*late.tables, table), warnings=("<script>",))


def test_its_repr_is_the_verdict_and_the_headline(result):
    assert repr(result) == f"<Result fail: {result.headline}>"


def test_its_html_has_every_check_and_escapes_text(result):
    page = result._repr_html_()
    assert page.count("<tr>") == len(result.checks)
    assert "&lt;script&gt;" in page


def test_a_table_by_name_is_a_frame_with_exact_money(result):
    frame = result.table("lines")
    assert (frame["eur"].sum(), frame["mw"].to_list()) == (Decimal("3.35"), [1, 2.5])
    with pytest.raises(KeyError, match="lines, checks"):
        result.table("line")


def test_a_plot_shows_itself(result):
    assert result.plot()._repr_png_().startswith(b"\x89PNG")
    with pytest.raises(IndexError):
        result.plot(99)


def test_a_stored_result_gives_the_same_json_and_report(result):
    again = restored(stored(result))
    assert again.to_dict() == result.to_dict()
    assert render(again, ".html") == render(result, ".html")
