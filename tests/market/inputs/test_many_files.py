import polars as pl
import pytest
from bid_sheets import activation, award, capacity, energy, frame, table

from regelwerk import market
from regelwerk.results import InputError

DAY = 24 * 60


def folder_of(folder, *tables):
    folder.mkdir()
    for number, rows in enumerate(tables):
        frame(rows).write_csv(folder / f"{number}.csv")
    return folder


def test_ids_recur_from_day_to_day(tmp_path):
    days = (600, 600 + DAY)
    bids = folder_of(tmp_path / "b", *([energy(start=s, mw=12, price=s)] for s in days))
    calls = folder_of(tmp_path / "a", *([activation(bid="a", start=s, bid_price=s)] for s in days))
    result = market.statement(activations=calls, bids=bids)
    assert (result.verdict, result.figures["energy_eur"]) == ("pass", 3 * sum(days))


def test_a_fault_names_its_own_file_and_row(tmp_path):
    bids = folder_of(tmp_path / "b", [energy("a"), energy("b")], [energy("c"), energy("d", mw=3)])
    (fault,) = table(market.check_bids(bids), "faults")
    assert (fault["file"][-5:], fault["row"]) == ("1.csv", 3)
    calls = folder_of(tmp_path / "a", [activation("x")], [activation("y", mw=0.0)])
    with pytest.raises(InputError, match=r"1\.csv, row 2, column mw"):
        market.settle(calls)


def test_a_copy_of_a_file_is_not_paid_twice(tmp_path):
    with pytest.raises(InputError, match="the same award"):
        market.statement(awards=folder_of(tmp_path / "w", [award()], [award()]))
    with pytest.raises(InputError, match="this id and start"):
        market.settle(folder_of(tmp_path / "a", [activation()], [activation()]))
    renamed = folder_of(tmp_path / "r", [activation("x")], [activation("y")])
    assert market.statement(activations=renamed).check("twins").status == "review"


def test_what_clear_writes_as_a_workbook_is_read_again(tmp_path):
    bids = folder_of(
        tmp_path / "b",
        *([row] for row in capacity(("=a", "TRL+", 10, 2), ("b", "TRL+", 10, 3)).to_dicts()),
    )
    market.clear(bids, {"TRL+": 20}, tender="2026-10-25T00", out=(file := tmp_path / "won.xlsx"))
    assert market.statement(awards=file).figures["capacity_chf"] == 50
    assert pl.read_excel(file)["bid"].to_list() == ["=a", "b"]


@pytest.mark.parametrize(
    ("name", "verdict", "eur"), [("NORTH", "pass", 300), ("Nort", "review", 0)]
)
def test_a_providers_name(name, verdict, eur):
    sources = {
        "awards": frame([award(provider="North")]),
        "activations": frame([activation(provider=name)]),
    }
    result = market.statement(**sources, provider="north")
    assert (result.verdict, result.figures["energy_eur"]) == (verdict, eur)
