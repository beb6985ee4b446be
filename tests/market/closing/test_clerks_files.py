"""One block, in files as a German spreadsheet saves them, with amounts worked out by hand."""

from decimal import Decimal

import live
import pytest
from bid_sheets import table

from regelwerk import market
from regelwerk.archive.layout import MARK
from regelwerk.gateway.run import _open_archive
from regelwerk.results import InputError

AWARDS = """Gebot;Anbieter;Produkt;Leistung [MW];Preis;Von;Bis
C1;Zürich AG;TRL+;10;1.248,20;02.03.2026 08:00;02.03.2026 12:00
"""
BIDS = "Gebots-ID;Anbieter;Produkt;Beginn;Menge [MW];Arbeitspreis;Teilbar\n" + "".join(
    f"T{n};Zürich AG;TRE_mFRR_da+;02.03.2026 {8 + n // 4:02}:{n % 4 * 15:02};10;180,00;ja\n"
    for n in range(16)
)
ORDERS = """Abruf;Gebot;Plattform;Abrufart;Beginn;Leistung [MW]
A1;T4;TRE;Fahrplan;02.03.2026 09:00;6
"""
# Each ramp moves a twelfth of the 1.5 MWh into the quarter-hour beside it.
STATEMENT = """Produkt;Beginn;Menge;Einheit;Betrag
TRL+;02.03.2026 08:00;10;MW;12.482,00
TRE_mFRR_da+;02.03.2026 08:45;0,125;MWh;22,50
TRE_mFRR_da+;02.03.2026 09:00;1,25;MWh;225,00
TRE_mFRR_da+;02.03.2026 09:15;0,125;MWh;22,50
"""
SOUND = "pass", Decimal("12482.00"), Decimal("270.00")


@pytest.fixture
def save(tmp_path):
    def save(**changes):
        files = {"awards": AWARDS, "bids": BIDS, "orders": ORDERS, "statement": STATEMENT} | changes
        for name, text in files.items():
            if text:
                (tmp_path / f"{name}.csv").write_text(text, "cp1252", newline="\r\n")
        return tmp_path

    return save


def outcome(folder, **more):
    result = market.month(folder, **more)
    return result.verdict, result.figures["capacity_chf"], result.figures["energy_eur"]


def unnamed(text):
    return text.replace("Anbieter;", "").replace("Zürich AG;", "")


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"awards": AWARDS.replace("1.248,20", "CHF 1.248,20")},
        {"bids": BIDS.replace("180,00", "180,00 €")},
        {"statement": STATEMENT.replace("82,00", "82,00 CHF").replace(",50", ",50 €")},
        {"statement": STATEMENT.replace("1,25;MWh", "1250;kWh").replace("10;MW", "10000;kW")},
        {"statement": STATEMENT + "Total EUR;;;;270,00\n"},
        {"awards": AWARDS + "Summe;;;10;;;\n"},
        {"copy": BIDS},
        {"copy": unnamed(BIDS)},
    ],
)
def test_another_way_to_save_it_gives_the_same_month(save, changes):
    assert outcome(save(**changes)) == SOUND


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"awards": AWARDS.replace("1.248,20", "1.248,20 €")}, "this price is in CHF/MW"),
        ({"statement": STATEMENT.replace("225,00", "CHF 225,00")}, "this amount is in EUR"),
        ({"statement": STATEMENT.replace("1,25;MWh", "1,25;MW")}, "this quantity is in MWh"),
        ({"statement": STATEMENT + "Pönale;;;;-270,00\n"}, "Pönale"),
        ({"copy": unnamed(AWARDS)}, "awarded twice"),
    ],
)
def test_what_would_change_the_money_is_refused(save, changes, cause):
    with pytest.raises(InputError, match=cause):
        market.month(save(**changes))


def test_a_quantity_is_compared_in_its_unit(save):
    result = market.month(save(statement=STATEMENT.replace("1,25;MWh", "1,25;kWh")))
    assert [row["finding"] for row in table(result, "differences")] == ["Quantity"]
    assert "Swissgrid" in result.check("received").remedy


@pytest.mark.parametrize("form", [str, unnamed])
def test_two_versions_of_a_bid_are_a_fault(save, form):
    result = market.month(save(copy=form(BIDS).replace("180,00", "181,00", 1)))
    assert (result.check("bids").status, result.check("bids").value) == ("fail", 2)


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_our_own_statement_never_passes_for_swissgrids(save, suffix):
    folder = save(statement=None)
    files = {name: folder / f"{name}.csv" for name in ("awards", "bids")}
    market.statement(**files, activations=folder / "orders.csv", out=folder / f"ours.{suffix}")
    result = market.month(folder)
    assert (result.verdict, result.check("received").status) == ("review", "skipped")
    assert outcome(save()) == SOUND


def test_a_line_for_another_month_is_not_dropped_unseen(save):
    folder = save(statement=STATEMENT + "TRL+;02.02.2026 08:00;10;MW;-500,00\n")
    assert market.month(folder).check("month").status == "review"
    assert outcome(folder, month="2026-03") == SOUND


def test_lost_bids_are_named_and_swissgrid_is_not_blamed(save):
    result = market.month(save(bids=None))
    assert "Energy bids" in result.check("complete").message
    assert (result.check("against-bids").status, result.check("against-bids").value) == (
        "review",
        1,
    )
    assert "your own files" in result.check("received").remedy


@pytest.mark.parametrize(("max_mw", "short_mw"), [(10.0, 0), (7.0, 3)])
def test_the_gateways_archive_is_the_log_of_units(save, cli, tmp_path_factory, max_mw, short_mw):
    """Ten seconds of the block, from a pool that offers mFRR alone."""
    place = tmp_path_factory.mktemp("gateway")
    units = [live.unit("a", max_mw=max_mw, afrr_active=0)]
    gateway = live.Stepped(live.configure(place, units))
    archive = _open_archive(gateway)
    for _ in range(10):
        gateway.run()
        archive.flush()
    archive.close()
    mark = archive.root / MARK
    folder = save()
    assert cli("market", "month", folder, archive.root, "--json").json["verdict"] == "review"
    mark.write_text(mark.read_text().replace("true", "false"))  # as if its plants were real
    found = cli("market", "month", folder, archive.root, "--json").json
    checks = {check["id"]: check for check in found["checks"]}
    assert (checks["files"]["status"], found["figures"]["energy_eur"]) == ("pass", 270)
    assert checks["held-mfrr"]["value"] == short_mw
    assert checks["availability-mfrr"]["status"] == "fail"
