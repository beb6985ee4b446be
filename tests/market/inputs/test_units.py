from decimal import Decimal

import pytest
from bid_sheets import activation, at, award, capacity, energy, frame, table

from regelwerk import market
from regelwerk.results import InputError

BID = capacity(("a", "TRL+", 10, 2.5))


@pytest.mark.parametrize(
    ("heading", "beside", "chf"),
    [
        ("Preis [CHF/MW]", None, 25),
        ("Preis [CHF/MWh]", None, 25 * 167),
        ("price (CHF/MW/h)", None, 25 * 167),
        ("price_chf_mwh", None, 25 * 167),
        ("Preis [Rp./kWh]", None, 250 * 167),
        ("Preis", "CHF/MWh*", 25 * 167),
        ("Preis [€/MW]", None, None),
        ("Preis", "EUR/MW", None),
        ("Preis [CHF/MW]", "CHF/MWh", None),
        ("Preis [USD]", None, None),
        ("Preis", "CHF/MW/Tag", None),
    ],
)
def test_a_capacity_price_is_converted_or_refused(heading, beside, chf):
    sheet = frame([BID.row(0, named=True) | ({"Einheit": beside} if beside else {})])
    sheet = sheet.rename({"price": heading})
    if chf is None:
        with pytest.raises(InputError, match="this price is in CHF/MW"):
            market.clear(sheet, {"TRL+": 10}, tender="2026-W13")
    else:
        assert market.clear(sheet, {"TRL+": 10}, tender="2026-W13").figures["cost_chf"] == chf


def test_a_price_for_each_hour_needs_its_period():
    with pytest.raises(InputError, match="needs its period"):
        market.clear(BID.rename({"price": "price [CHF/MWh]"}), {"TRL+": 10})
    awards = frame([award()]).rename({"price": "Preis [CHF/MWh]"})
    assert market.statement(awards=awards).figures["capacity_chf"] == 10 * 5 * 4


def test_energy_is_priced_in_euros_for_the_mwh():
    for heading in ("price [CHF/MWh]", "price [EUR/MW]"):
        assert market.check_bids(frame([energy()]).rename({"price": heading})).verdict == "fail"
    called = frame([activation(platform="MARI", clearing_price=15.0)])
    in_cents = called.rename({"clearing_price": "clearing_price [ct/kWh]"})
    assert market.settle(in_cents).figures["amount_eur"] == 3 * 150
    with pytest.raises(InputError, match="EUR/MWh"):
        market.settle(frame([activation(currency="CHF")]))


def test_a_statement_in_the_wrong_currency():
    theirs = frame([{"product": "TRL+", "start": at(0), "amount": 50.0, "currency": "EUR"}])
    with pytest.raises(InputError, match="this amount is in CHF"):
        market.statement(awards=frame([award()]), received=theirs)


def test_published_prices_for_each_hour(tmp_path):
    (file := tmp_path / "published.csv").write_text(
        "Ausschreibung;Beschreibung;Angebotenes Volumen;Einheit;Zugesprochenes Volumen;Einheit;"
        "Leistungspreis;Einheit;Angebotspreis;Einheit\n"
        "TRL+_26_KW13;Tertiary Power UP;10;MW;10;MW;334;CHF/MW;2.00;CHF/MWh*\n"
        "TRL+_26_KW13;Tertiary Power UP;10;MW;0;MW;0;CHF/MW;2.01;CHF/MWh*\n"
    )
    mine = capacity(("mine", "TRL+", 10, 1.99)).rename({"price": "price [CHF/MWh]"})
    result = market.replay(file, bids=mine)
    assert result.figures["reproduced"] == 1
    assert [row["price"] for row in table(result, "awards")] == [167 * Decimal("1.99")]
