"""Published tenders: written, read and cleared again."""

from decimal import Decimal

import polars as pl
import pytest
from bid_sheets import capacity, table

from regelwerk import market
from regelwerk.results import InputError

THREE = capacity(("a", "TRL+", 20, 1), ("b", "TRL+", 50, 2), ("c", "TRL+", 10, 5))


def test_the_publication_is_anonymous_and_replays(tmp_path):
    market.clear(
        THREE, {"TRL+": 25}, tender="2026-03-29T00", publication=(file := tmp_path / "p.csv")
    )
    assert file.read_text("latin-1").splitlines()[1] == (
        "TRL+_26_03_29;Tertiary Power UP 00:00 bis 04:00;20;MW;20;MW;1.00;CHF/MW;20.00;CHF;0.33;"
        "CHF/MWh*;CH;0.33;CHF/MWh*;Nicht teilbar"
    )
    assert dict(market.replay(file).figures) == {"tenders": 1, "comparable": 1, "reproduced": 1}


def test_the_results_of_2015(shared):
    result = market.replay(shared / "data/tenders/2015_PRL_SRL_TRL_Ergebnis.csv")
    assert dict(result.figures) == {"tenders": 1031, "comparable": 352, "reproduced": 351}
    assert any("row 26558, the last, is cut off" in warning for warning in result.warnings)


def recent(tmp_path, *rows, tail=""):
    head = (
        "Ausschreibung;Beschreibung;Angebotenes Volumen;Einheit;Zugesprochenes Volumen;Einheit;"
        "Leistungspreis;Einheit;Kosten;Einheit;Preis;Einheit;Land;Angebotspreis;Einheit;Teilbarkeit"
    )
    lines = [
        f"{id};Secondary control Auction "
        f"{text};{mw};MW;{got};MW;{price};CHF/MW;0;CHF;0;"
        f"CHF/MWh*;Zürich;{price / (168 if 'KW' in id else 4):.2f};CHF/MWh*;Nicht teilbar"
        for id, text, mw, got, price in rows
    ]
    (file := tmp_path / "recent.csv").write_text("\n".join([head, *lines, tail]), "latin-1")
    return file


def test_the_recent_layout_with_own_bids(tmp_path):
    file = recent(
        tmp_path,
        ("SRL_24_KW06_S1", "SRL+", 10, 10, 4),
        ("SRL_24_KW06_S1", "SRL+", 10, 0, 5),
        ("SRL_24_KW06_S1", "SRL-", 10, 10, 4),
        ("SRL_24_KW06_S1", "SRL-", 10, 0, 3),
        ("SRL_24_KW06_S1_KORR", "SRL+", 20, 10, 2),
        ("SRL_24_KW06_S1_KORR", "SRL+", 20, 0, 9),
        tail="SRL_24_KW06_S1_KORR;Secondary control Auction SRL+;20;MW;0;MW;1",
    )
    result = market.replay(file, bids=capacity(("mine", "SRL+", 10, 3.99), ("tied", "SRL-", 10, 3)))
    assert list(result.figures.values()) == [3, 2, 1, 1, Decimal("39.90")]
    assert any("It was left out" in warning for warning in result.warnings)
    elsewhere = capacity(("mine", "SRL+", 10, 1)).with_columns(tender=pl.lit("SRL_24_KW06_S1_KORR"))
    (row,) = table(market.replay(file, bids=elsewhere), "awards")
    assert (row["tender"], row["comparable"]) == ("SRL_24_KW06_S1_KORR", False)


def test_an_own_bid_wins_in_one_direction_only(tmp_path):
    rows = (("SRL_24_KW06", "SRL+", 10, 10, 4), ("SRL_24_KW06", "SRL-", 10, 10, 9))
    mine = capacity(("mine", "SRL+", 10, 1), ("mine", "SRL-", 10, 2))
    (row,) = table(market.replay(recent(tmp_path, *rows), bids=mine), "awards")
    assert (row["description"][-4:], row["price"]) == ("SRL-", 2)


@pytest.mark.parametrize(
    ("block", "tenders"),
    [
        ("4", ["SRL_24_02_05"]),
        ("04:00", ["SRL_24_02_05"]),
        ("Week", ["SRL_24_KW06"]),
        ("05:00", None),
    ],
)
def test_an_own_bid_for_a_block_or_a_week(tmp_path, block, tenders):
    file = recent(
        tmp_path,
        ("SRL_24_KW06", "SRL+", 10, 10, 400),
        ("SRL_24_02_05", "SRL+ 00:00 bis 04:00", 10, 10, 9),
        ("SRL_24_02_05", "SRL+ 04:00 bis 08:00", 10, 10, 9),
    )
    mine = capacity(("mine", "SRL+", 10, 1))
    assert any("weeks and four-hour" in text for text in market.replay(file, bids=mine).warnings)
    mine = mine.with_columns(block=pl.lit(block))
    if tenders is None:
        with pytest.raises(InputError, match="column block: no published tender"):
            market.replay(file, bids=mine)
    else:
        assert [row["tender"] for row in table(market.replay(file, bids=mine), "awards")] == tenders


def test_a_no_break_space_makes_no_other_tender(tmp_path):
    rows = (("SRL_24_02_05", f"SRL+ 00:00{gap}bis 04:00", 10, 10, 9) for gap in " \xa0")
    assert market.replay(recent(tmp_path, *rows)).figures["tenders"] == 1
