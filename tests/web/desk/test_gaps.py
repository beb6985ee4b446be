"""Who is told of awards that are not covered, and how the bids that cover them hang together."""

import io
import re
from datetime import UTC, datetime, timedelta

import openpyxl
import pytest
from portfolios import toml, unit
from previews import previewed
from sqlalchemy import update
from team import BLOCK, DAY, InlineRunner, bid, energy_bid, upload

from regelwerk.database.team import applications, jobs
from regelwerk.service.base import User
from regelwerk.service.qualification._strike import strike_uncovered

MISSING = "/api/energy-bids/missing"
EIGHT = datetime(2026, 3, 2, 7, tzinfo=UTC)


@pytest.fixture
def team(small_team):
    return small_team


@pytest.fixture
def hydro(team):
    """It won 10 MW each of SRL+ and TRL+, from 08:00 to 12:00."""
    hydro, tender = team.join("Hydro", mw=40), team.open(BLOCK, SRL_up=10, TRL_up=10)
    for product in ("SRL+", "TRL+"):
        hydro.post(f"{tender}/bids", json=bid(product, (product, 10, 1)))
    for action in ("close", "clear"):
        team.operator.post(f"{tender}/{action}").raise_for_status()
    return hydro


def fill(client, tertiary=1250):
    return client.post(MISSING, params=DAY, json={"prices": {"SRL+": 120.5, "TRL+": tertiary}})


def status(client, path):
    return re.search(r'<h1>.*?badge \w+">(.*?)<', client.get(path).text)[1]


def test_an_outage_or_an_ended_certificate_under_an_award_is_told(team, hydro):
    fill(hydro)
    assert status(hydro, "/") == status(hydro, "/energy") == "all is well"
    outage = {
        "subject": "U",
        "start": EIGHT + timedelta(hours=1),
        "end": EIGHT + timedelta(hours=2),
    }
    units = [unit(nominal_output_mw=40, afrr_pos_mw=20, mfrr_pos_mw=20)]
    file = upload(hydro, "p.toml", toml("ch", units, outages=[outage]).encode())
    hydro.put("/api/portfolio", json={"file": file, "rules": "ch"})
    with team.service.store.write() as db:
        db.execute(update(jobs).filter_by(state="queued").values(state="done"))
    assert status(hydro, "/") == status(hydro, "/energy") == "warning"
    assert "In 4 quarter-hours your awards" in hydro.get("/").text
    assert "09:00 to 10:00: cannot be delivered" in hydro.get("/energy").text
    refused = hydro.post(
        "/api/energy-bids", json={"bids": [energy_bid("a", start="2026-03-02T09:00")]}
    )
    assert "outages" in refused.text and "leave 0 MW of the 40 MW" in refused.text
    team.now = EIGHT
    with team.service.store.write() as db:
        db.execute(update(applications).values(state="revoked"))
    assert (
        "In 16 quarter-hours your awards" in hydro.get("/").text and status(hydro, "/") == "alarm"
    )


def test_a_missed_gate_is_told_to_both_sides_for_three_more_days(team, hydro):
    team.now = EIGHT - timedelta(minutes=30)
    assert status(hydro, "/") == status(hydro, "/energy") == "alarm"
    assert "Hydro had" not in team.operator.get("/").text  # its bids are still sealed
    assert "12:00:" not in team.operator.get("/energy/coverage").text
    team.now += timedelta(minutes=10)
    fill(hydro)
    assert "08:00 to 09:00: 10 MW were missing" in team.operator.get("/energy/coverage").text
    assert "Hydro" not in team.join("Other").get("/energy/coverage?provider=Hydro").text.replace(
        "provider=Hydro", ""
    )
    for days, is_told in ((3, True), (4, False)):
        team.now = EIGHT + timedelta(days=days)
        assert ("4 quarter-hours have passed" in hydro.get("/").text) == is_told
        assert ("4 quarter-hours have passed" in hydro.get("/energy").text) == is_told
        assert ("Hydro had too few" in team.operator.get("/").text) == is_told


def links(client):
    rows = client.get("/api/energy-bids", params=DAY).json()
    return {row["bid"][11:16]: row["conditions"] for row in rows if "TRE" in row["bid"]}


def test_filled_power_cannot_be_called_twice(team, hydro):
    book = openpyxl.load_workbook(io.BytesIO(hydro.get(MISSING, params=DAY).content))

    def sent():
        book.save(file := io.BytesIO())
        body = {"file": upload(hydro, "bids.xlsx", file.getvalue()), "priced_only": True}
        return hydro.post("/api/energy-bids/sheets", json=body)

    assert sent().json()["detail"] == "bids.xlsx: no row has a price"
    for row in list(book.active.rows)[1:]:
        row[4].value = None if "08.30" in row[0].value else 200
    assert sent().is_success and links(hydro)["08.45"] is None
    fill(hydro)
    whole = links(hydro)
    assert whole["08.45"] == "2026-03-02 08.30 TRE_mFRR_da+:direct"
    assert [at for at, own in whole.items() if not own] == ["08.00"]
    assert hydro.delete(
        "/api/energy-bids", params={"bid": "2026-03-02 09.00 TRE_mFRR_da+"}
    ).is_success
    fill(hydro)
    assert links(hydro) == whole
    team.now += timedelta(days=2)
    needs = [{"start": "2026-03-02T08:37", "mode": "direct"}, {"start": "2026-03-02T08:45"}]
    answers = [
        team.operator.post("/api/activations", json={"needs": [n | {"mw": 10}]}) for n in needs
    ]
    assert [own.status_code for own in answers] == [200, 409]


def test_a_struck_bid_does_not_take_the_following_ones_with_it(team, hydro):
    hydro.post("/api/energy-bids", json={"bids": [energy_bid("own", "mFRR_sa+", 20)]})
    team.now += timedelta(seconds=1)
    fill(hydro)
    with team.service.store.write() as db:
        db.execute(update(applications).values(pos_kw=20_000))
        strike_uncovered(team.service, db, User(0, "Operator", "Operator", "operator"), "Hydro")
    assert len(left := links(hydro)) == 15 and left["08.15"] is None


def test_a_change_that_uncovers_an_award_is_warned_of(hydro):
    fill(hydro)

    def told(product="SRE+", mw=10):
        own = energy_bid("2026-03-02 09.00 SRE+", product, mw, "2026-03-02T09:00", divisible=True)
        return previewed(hydro, "POST /api/energy-bids", json={"bids": [own]}).warnings

    assert told() == "" and "SRL+ then lacks 4 MW" in told(mw=6)
    assert "lacks 10 MW" in told("SRE-") and "another product" in told("SRE-")
    gone = previewed(hydro, "DELETE /api/energy-bids/open", params=DAY | {"search": "TRL+"})
    assert "TRL+ then lack up to 10 MW" in gone.warnings and "in 16 quarter" in gone.warnings
    page = hydro.get("/energy", params={"change": "2026-03-02 09.00 SRE+"}).text
    assert re.search(r'name="bids.0.price"[^>]* value="120.50?"', page)


def test_bids_are_found_by_what_the_page_shows(hydro):
    fill(hydro)
    for search, count in {
        "02.03.2026": 32,
        "2026-03-02 10:00": 2,
        "120.50": 16,
        "120,5 9:15": 1,
        "1,250.00": 16,
        "1.250,00 trl+": 16,
        "TRL-": 0,
        "03.03.2026": 0,
        "25:00": 0,
    }.items():
        answer = hydro.delete(
            "/api/energy-bids/open",
            params=DAY | {"search": search},
            headers={"X-Confirm": "preview"},
        )
        rows = answer.json()["preview"]["changes"][1:] if answer.is_success else []
        found = rows[0]["old"] if count > 8 else len([own for own in rows if "2026" in own["what"]])
        assert found == count, search
        assert ("Nothing matches" in hydro.get("/energy", params={"bids": search}).text) == (
            not count
        )


def test_a_form_is_not_told_of_rows(team, hydro):
    need = {"needs": [{"start": "2026-03-02T08:07", "mw": 5}]}
    for answer, cause in (
        (fill(hydro, 20000), "the price is beyond 15,000"),
        (fill(hydro, 1.234), "more than two decimals"),
        (team.operator.post("/api/activations", json=need), "Start: a scheduled need"),
    ):
        assert answer.text.count(cause) == 1 and not re.search("row|frame", answer.text)


def test_no_page_waits_for_a_portfolio_to_be_read(team, hydro, monkeypatch):
    units = [unit(nominal_output_mw=40, afrr_pos_mw=3, mfrr_pos_mw=3)]
    file = upload(hydro, "p.toml", toml("ch", units).encode())
    hydro.put("/api/portfolio", json={"file": file, "rules": "ch"})
    team.work(InlineRunner)
    monkeypatch.delattr("regelwerk.service.qualification._available._limits")
    assert "In 16 quarter-hours your awards" in hydro.get("/").text
