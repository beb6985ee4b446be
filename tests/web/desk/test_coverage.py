"""From an award to its energy bids, their activation, and the operator's view of the statement."""

import io
from datetime import UTC, date, datetime, timedelta

import openpyxl
import pytest
from previews import previewed
from team import BLOCK, DAY, WEEK, bid, energy_bid, upload

from regelwerk.service.trading import coverage

THE_WEEK = {"from": "2026-03-02", "to": "2026-03-08"}
MISSING = "/api/energy-bids/missing"


def awarded(team, period, *products, mw=10):
    hydro = team.join("Hydro", mw=50)
    tender = team.open(period, **dict.fromkeys(products, mw))
    for product in products:
        hydro.post(f"{tender}/bids", json=bid(product, (product, mw, 1)))
    for action in ("close", "clear"):
        team.operator.post(f"{tender}/{action}").raise_for_status()
    return hydro


def uncovered(client, days):
    return client.get("/api/coverage", params=days).json()["figures"]["uncovered"]


def test_a_week_is_filled_from_two_prices_and_withdrawn_again(team):
    hydro = awarded(team, WEEK, "SRL+", "SRL-")
    assert "672 awarded quarter-hours lack energy bids" in hydro.get("/").text
    prices = {"json": {"prices": {"SRL+": 120.5, "SRL-": 20}}, "params": THE_WEEK}
    shown = previewed(hydro, f"POST {MISSING}", **prices)
    assert shown.changes["Bids"] == (None, 1344)
    assert next(iter(shown.changes.values())) == (None, 168 * 10 * (120.5 - 20))
    assert (shown.confirm().json()["bids"], uncovered(hydro, THE_WEEK)) == (1344, 0)
    assert hydro.post(MISSING, **prices).status_code == 409
    assert "lack energy bids" not in hydro.get("/").text
    team.now = datetime(2026, 3, 8, 21, 30, tzinfo=UTC)  # the gates of the last hour are open
    assert hydro.delete("/api/energy-bids/open", params=THE_WEEK).status_code == 200
    assert uncovered(hydro, THE_WEEK) == 4


def test_filling_leaves_own_bids_and_closed_gates_alone(small_team):
    hydro = awarded(small_team, BLOCK, "SRL+", "TRL+")
    own = energy_bid("2026-03-02 10.00 SRE+", "SRE+", 5, "2026-03-02T10:00", 7)
    hydro.post("/api/energy-bids", json={"bids": [own]})
    small_team.now = datetime(2026, 3, 2, 7, tzinfo=UTC)  # 08:00, so the first open one is 08:30
    answer = hydro.post(MISSING, params=DAY, json={"prices": {"SRL+": 9}}).json()
    assert answer["bids"] == 14 and "TRL+ has no price" in answer["warnings"][0]
    rows = hydro.get("/api/energy-bids", params=DAY).json()
    at_ten = [(row["mw"], row["price"]) for row in rows if row["start"] == "2026-03-02T09:00:00Z"]
    assert at_ten == [(5, 7), (5, 9)]
    found = coverage.read(small_team.service, "Hydro", *[date(2026, 3, 2)] * 2)
    assert {name: row[1:-1] for name, row in found.calendar()[date(2026, 3, 2)].items()} == {
        "SRL+": [(32, 2, "missed", 10), (34, 14, "covered", 0)],
        "TRL+": [(32, 4, "missed", 10), (36, 12, "open", 10)],
    }


@pytest.mark.parametrize(("day", "quarters"), [("2026-03-29", 12), ("2026-10-25", 20)])
def test_the_prefilled_workbook_closes_the_gaps_once_it_has_prices(small_team, day, quarters):
    hydro, days = awarded(small_team, f"{day}T00", "TRL-"), {"from": day}

    def sent(book):
        book.save(file := io.BytesIO())
        body = {"file": upload(hydro, "bids.xlsx", file.getvalue())}
        return hydro.post("/api/energy-bids/sheets", json=body)

    book = openpyxl.load_workbook(io.BytesIO(hydro.get(MISSING, params=days).content))
    assert (book.active.max_row, sent(book).status_code) == (1 + quarters, 422)
    for row in list(book.active.rows)[1:]:
        row[4].value = 12.5
    assert (sent(book).json()["warnings"], uncovered(hydro, days)) == ([], 0)
    assert hydro.get("/energy", params=days).text.count("to 04:00: covered</span>") == 1


def test_rows_without_a_price_are_left_out_only_on_request(small_team):
    hydro = awarded(small_team, BLOCK, "SRL+")

    def sent(*prices, **more):
        rows = [f"b{n},SRE+,2026-03-02 09:{15 * n:02},10,{own}" for n, own in enumerate(prices)]
        file = upload(hydro, "b.csv", "\n".join(["bid,product,start,mw,price", *rows]).encode())
        return hydro.post("/api/energy-bids/sheets", json={"file": file, **more})

    assert sent(9, "").status_code == 422
    for prices in (("", ""), (9, "", "dear")):
        assert sent(*prices, priced_only=True).status_code == 422
    warnings = sent(9, "", "", priced_only=True).json()["warnings"]
    assert "2 rows have no price, and are left out: 3, 4." in warnings
    assert uncovered(hydro, DAY) == 15


def test_the_operator_activates_in_merit_order_and_sees_each_statement(team):
    cheap, dear, operator = team.join("Cheap", mw=20), team.join("Dear", mw=20), team.operator
    for client, price in ((cheap, 100), (dear, 200)):
        own = energy_bid("secret", mw=20, price=price, divisible=client is cheap)
        client.post("/api/energy-bids", json={"bids": [own]})

    def need(mw):
        return {"needs": [{"start": "2026-03-02T08:00", "mw": mw}]}

    team.now = datetime(2026, 3, 2, 6, 35, tzinfo=UTC)  # the gate's last instant
    assert "sealed" in operator.post("/api/activations", json=need(12)).text
    assert "secret" not in operator.get("/energy/activations").text
    team.now += timedelta(seconds=1)
    assert "secret" in operator.get("/energy/activations").text
    shown = previewed(operator, "POST /api/activations", json=need(12))
    assert shown.changes["Owed to the providers (EUR)"] == (None, 300)
    assert shown.confirm().json()["activations"] == 1
    assert "MW more than" in previewed(operator, "POST /api/activations", json=need(9)).warnings
    sheet = {"file": upload(operator, "needs.csv", "start,mw\n2026-03-02 08:00,30")}
    told = " ".join(operator.post("/api/activations", json=sheet).json()["warnings"])
    assert "2 MW unmet" in told and "on top of it" in told
    assert operator.post("/api/activations", json=need(1)).status_code == 409
    for name, eur in (("Cheap", 500), ("Dear", 1000)):
        own = operator.get("/api/statement", params=DAY | {"provider": name}).json()
        assert own["figures"]["energy_eur"] == eur
    assert "1,000.00 EUR" in operator.get("/energy/statement", params={"provider": "Dear"}).text
    for path in ("/api/statement", "/energy/statement"):
        assert cheap.get(path, params=DAY | {"provider": "Dear"}).status_code == 403


def test_an_activation_may_not_undo_a_later_one(small_team):
    hydro, operator = small_team.join("Hydro", mw=20), small_team.operator
    linked = energy_bid("b", start="2026-03-02T08:15", conditions="a:direct")
    hydro.post("/api/energy-bids", json={"bids": [energy_bid("a"), linked]})
    small_team.now += timedelta(days=1)
    needs = [{"start": "2026-03-02T08:15"}, {"start": "2026-03-02T08:05", "mode": "direct"}]
    answers = [operator.post("/api/activations", json={"needs": [n | {"mw": 5}]}) for n in needs]
    assert answers[0].status_code == 200 and "would break the activation N1" in answers[1].text
