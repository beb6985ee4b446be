"""What the operator records, and what a statement says of the gaps in it."""

from datetime import UTC, datetime

import pytest
from previews import previewed
from sqlalchemy import update
from team import BLOCK, DAY, bid, energy_bid, upload

from regelwerk.database.market import afrr_signal

HEAD = "activation,bid,provider,product,platform,mode,start,mw,bid_price,clearing_price"
OWED = "Owed to the providers (EUR)"


@pytest.fixture
def hydro(team):
    """It won 10 MW of SRL+ from 08:00 to 12:00, and it is 08:50."""
    hydro, tender = team.join("Hydro", mw=50), team.open(BLOCK, SRL_up=10)
    hydro.post(f"{tender}/bids", json=bid("a", ("SRL+", 10, 1)))
    for action in ("close", "clear"):
        team.operator.post(f"{tender}/{action}").raise_for_status()
    hydro.post("/api/energy-bids/missing", params=DAY, json={"prices": {"SRL+": 120}})
    rows = [
        energy_bid(own, mw=10, start=f"2026-03-02T{own}", price=200, divisible=True)
        for own in ("08:00", "08:15", "08:30")
    ]
    hydro.post("/api/energy-bids", json={"bids": rows}).raise_for_status()
    team.now = datetime(2026, 3, 2, 7, 50, tzinfo=UTC)
    return hydro


def shown(team, route, rows, **more):
    body = {"file": upload(team.operator, "sheet.csv", "\n".join(rows))} | more
    return previewed(team.operator, f"POST /api/{route}/sheets", json=body)


def mari(start, mw=10, name="", provider="Hydro", price=200):
    return f"N1,{name},{provider},TRE_mFRR_da+,MARI,scheduled,2026-03-{start},{mw},{price},300"


def statement(client):
    own = client.get("/api/statement", params=DAY).json()
    return own, {c["id"]: c["value"] for c in own["checks"] if c["status"] != "pass"}


def test_a_statement_passes_only_with_the_whole_signal_and_its_prices(team, hydro):
    def record(minutes, mw, price=""):
        rows = (f"2026-03-02 08:{minute:02},{mw},{price}" for minute in range(minutes))
        shown(
            team, "afrr-signal", ["time,setpoint_mw,clearing_price", *rows], replace=True
        ).confirm()

    assert statement(hydro)[1] == {"signal": 3 * 900}  # the quarter-hours that have ended
    record(20, 12)
    own, unmet = statement(hydro)
    assert unmet == pytest.approx({"signal": 25 * 60, "prices": 10 / 3, "served": 2 / 3}, abs=1e-3)
    assert own["verdict"] == "review"
    assert [row["remark"] for row in own["lines"]].count("Paid as bid for want of a price") == 2
    page = hydro.get("/energy/statement", params=DAY).text
    assert "More may be owed" in page and "What is missing" in page
    record(45, 0, 150)
    assert statement(hydro)[0]["verdict"] == "pass"
    with team.service.store.write() as db:
        db.execute(update(afrr_signal).values(covered_ms=None))
    assert list(statement(hydro)[1]) == ["signal-record"]


def test_the_signal_is_due_for_a_bid_without_an_award(team):
    hydro = team.join("Hydro", mw=20)
    rows = [energy_bid(own, "SRE+", start=f"2026-03-02T{own}") for own in ("08:00", "09:00")]
    hydro.post("/api/energy-bids", json={"bids": rows})
    team.now = datetime(2026, 3, 3, tzinfo=UTC)
    rows = [f"2026-03-02 08:{minute:02},4,150" for minute in range(15)]
    shown(team, "afrr-signal", ["time,setpoint_mw,clearing_price", *rows]).confirm()
    assert statement(hydro)[1] == {"signal": 900}


def test_an_activation_without_a_bid_shows_its_money_and_is_held_against_the_bids(team, hydro):
    assert not shown(team, "activations", [HEAD, mari("02 08:15")]).warnings
    assert "still open" in shown(team, "activations", [HEAD, mari("05 08:15")]).warnings
    assert "allows 1 to 10 MW" in shown(team, "activations", [HEAD, mari("02 08:15", 11)]).warnings
    own = shown(team, "activations", [HEAD, mari("02 08:15", 90, price=2000)])
    assert own.changes[OWED] == (None, 90 * 2000 / 4) and "90 MW" in own.changes["Hydro, MARI"][1]
    assert "do not cover the activation N1" in own.warnings
    own.confirm()
    assert statement(hydro)[1]["against-bids"] == 1


@pytest.mark.parametrize(("name", "provider"), [("08:15", "hydro"), ("Hydro/08:15", "Hydro")])
def test_a_bid_is_named_as_the_page_shows_it(team, hydro, name, provider):
    own = shown(team, "activations", [HEAD, mari("02 08:15", 10, name, provider)])
    assert own.confirm().json() == {"activations": 1, "warnings": []}
    own, unmet = statement(hydro)
    assert own["figures"]["energy_eur"] == 750 and "against-bids" not in unmet


def test_a_platforms_sheet_leaves_the_national_activations(team, hydro):
    team.operator.post("/api/activations", json={"needs": [{"start": "2026-03-02T08:15", "mw": 4}]})
    rows = [HEAD, mari("02 08:00"), mari("02 08:15", 6)]
    assert shown(team, "activations", rows).confirm().json()["warnings"] == []
    own = shown(team, "activations", [*rows[:2], mari("02 08:15", 8)], replace=True)
    assert (
        own.changes[OWED] == (16 * 300 / 4, 18 * 300 / 4) and "no longer on offer" in own.warnings
    )
    own.confirm()
    assert statement(hydro)[0]["figures"]["energy_eur"] == (18 * 300 + 4 * 200) / 4
