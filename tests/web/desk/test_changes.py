"""Nothing is stored that was not meant: previews, versions, and colleagues who work at once."""

import itertools
import re
from datetime import timedelta

import pytest
from previews import previewed
from team import BLOCK, WEEK, bid, energy_bid, upload

from regelwerk.results import InputError
from regelwerk.service import today
from regelwerk.service.base import User
from regelwerk.service.tendering import _steps


def bids_of(client, tender):
    return client.get(f"{tender}/bids").json()["bids"]


def test_a_bid_shows_its_total_and_what_it_replaces(team):
    anna, beat = (team.join(name, organisation="Hydro", mw=25) for name in ("anna", "beat"))
    route = f"POST {(tender := team.open())}/bids"
    shown = previewed(anna, route, json=bid("a", ("TRL+", 10, 12.5)))
    first = "TRL+ 10 MW at 12.50 CHF/MW, in all 125.00 CHF"
    assert (shown.changes, bids_of(anna, tender)) == ({"a, step 1": (None, first)}, [])
    assert shown.confirm().headers["X-Receipt"]
    shown = previewed(beat, route, json=bid("a", ("TRL+", 20, 0.29)))
    assert "which anna placed" in shown.warnings
    assert shown.confirm().status_code == 200
    assert anna.get("/api/audit").json()[0]["changes"] == [
        {"what": "a, step 1", "old": first, "new": "TRL+ 20 MW at 0.29 CHF/MW, in all 5.80 CHF"}
    ]
    assert first in anna.get(tender.removeprefix("/api")).text  # among the earlier versions


def test_a_colleagues_bid_is_never_overwritten_in_silence(team):
    anna, beat = (team.join(name, organisation="Hydro", mw=25) for name in ("anna", "beat"))
    route = f"{(tender := team.open())}/bids"
    anna.post(route, json=bid("a", ("TRL+", 10, 1)))
    seen, other = bids_of(beat, tender)[0]["version"], bid("a", ("TRL+", 5, 2))
    assert "anna placed a bid called a" in beat.post(route, json=other | {"version": 0}).text
    shown = previewed(beat, f"POST {route}", json=other)
    anna.post(route, json=bid("a", ("TRL+", 10, 3)))
    stale = [
        shown.confirm(),
        beat.post(route, json=other | {"version": seen}),
        beat.delete(route, params={"reference": "a", "version": seen}),
    ]
    assert [own.status_code for own in stale] == [409] * 3
    assert bids_of(anna, tender)[0]["steps"][0]["price"] == 3
    assert "anna" in beat.post(route, json=other).json()["warnings"][0]  # as released, it is made
    anna.post("/api/energy-bids", json={"bids": [energy_bid("e")]})
    later = {"bids": [energy_bid("e", start="2026-03-03T08:00")]}
    told = " ".join(beat.post("/api/energy-bids", json=later).json()["warnings"])
    assert "which anna placed" in told and "another time" in told


def test_a_plain_bid_is_checked_as_a_sheet_would_be(monkeypatch):
    def outcome(steps):
        try:
            return _steps.checked_form("a", bid("a", *steps)["steps"])
        except InputError as error:
            return str(error)

    sizes, prices = (-5, 4, 5, 7.5, 100, 101), (-0.01, 0, 0.29, 1.005, 1e6, 1e6 + 0.01)
    cases = [[("TRL-", mw, price)] for mw in sizes for price in prices]
    pairs = itertools.combinations_with_replacement(("SRL+", "SRL-", "TRL+", "TRL-"), 2)
    cases += [[(one, 5, 1), (other, 5, 2)] for one, other in pairs]
    quick = list(map(outcome, cases))
    monkeypatch.setattr(_steps, "_is_plainly_sound", lambda steps: False)
    assert quick == list(map(outcome, cases))
    assert {isinstance(own, str) for own in quick} == {False, True}


def test_a_tender_is_mended_then_cancelled(team):
    hydro, operator, tender = team.join("Hydro", mw=20), team.operator, team.open()
    hydro.post(f"{tender}/bids", json=bid("a", ("TRL+", 20, 1)))
    terms = {"demand": {"TRL+": 200}, "closes_at": team.later(90), "version": 1}
    shown = previewed(operator, f"PUT {tender}", json=terms)
    assert shown.changes == {
        "Gate closure": ("2026-03-01T10:00:00Z", "2026-03-01T10:30:00Z"),
        "TRL+ (MW)": (20, 200),
    }
    assert shown.confirm().json()["lapses_at"] == "2026-03-01T22:30:00Z"
    assert operator.put(tender, json=terms).status_code == 409
    assert "was changed after you had bid" in hydro.get("/").text
    again = team.open()
    assert hydro.post(f"{again}/bids", json=bid("a", ("TRL+", 20, 1))).status_code == 409
    assert (
        operator.post(f"{tender}/cancel", json={"reason": "Twice."}).json()["state"] == "cancelled"
    )
    assert [
        hydro.post(f"{again}/bids", json=bid("a", ("TRL+", 20, 1))).status_code,
        hydro.post(f"{tender}/bids", json=bid("b", ("TRL+", 5, 1))).status_code,
        operator.post(f"{tender}/clear").status_code,
    ] == [200, 409, 409]
    assert "was cancelled" in hydro.get("/").text and bids_of(operator, tender) == []
    operator.post(f"{again}/close")
    assert operator.put(again, json=terms).status_code == 409
    assert operator.post(f"{again}/cancel", json={"reason": "Late."}).status_code == 409
    found = operator.get("/tenders", params={"tenders": "cancelled TRL+"}).text
    assert 'href="/tenders/1"' in found and 'href="/tenders/2"' not in found


@pytest.mark.parametrize(("need", "is_same"), [("TRL+", True), ("total+", True), ("TRL-", False)])
def test_a_duplicate_tender_is_questioned(small_team, need, is_same):
    small_team.open()
    body = {"period": BLOCK, "demand": {need: 5}, "closes_at": small_team.later(5)}
    shown = previewed(small_team.operator, "POST /api/tenders", json=body)
    assert ("Tender 1 buys the same" in shown.warnings) == is_same


def test_a_sheet_of_many_bids_is_summed_up(small_team):
    hydro, tender = small_team.join("Hydro", mw=200), small_team.open()
    sheet = "bid,product,mw,price\n" + "".join(f"b{n},TRL+,5,{n}\n" for n in range(30))
    file = {"file": upload(hydro, "bids.csv", sheet)}
    changes = previewed(hydro, f"POST {tender}/bids/sheets", json=file).changes
    assert changes["The most that they can earn (CHF)"] == (None, 5 * 29 * 30 / 2)
    assert (changes["Bids"], changes["Further steps"]) == ((None, 30), (None, 10))


def test_the_home_page_follows_a_gate(small_team):
    team, hydro = small_team, small_team.join("Hydro", mw=20)
    tender = team.open(WEEK, minutes=600)

    def told(client, hours=0):
        team.now += timedelta(hours=hours)
        concerns = today.read(team.service, User(**client.get("/api/me").json())).concerns
        return [(own.level, own.link) for own in concerns]

    link = tender.removeprefix("/api")
    assert [told(hydro), told(hydro, 8)] == [[("notice", link)], [("warning", link)]]
    hydro.post(f"{tender}/bids", json=bid("a", ("TRL+", 20, 1)))
    assert told(hydro) == []
    # The gate closes after 10 hours, and the bids lapse 12 hours later.
    assert [told(team.operator, hours) for hours in (3, 10, 2)] == [
        [("warning", link)],
        [("alarm", link)],
        [],
    ]


def test_no_preview_tells_the_cost_while_a_second_round_can_follow(small_team):
    hydro, tender = small_team.join("Hydro", mw=50), small_team.open(**{"TRL+": 20})
    hydro.post(f"{tender}/bids", json=bid("a", ("TRL+", 15, 9)))
    small_team.operator.post(f"{tender}/close")
    for _state in ("closed", "deficit"):
        shown = previewed(small_team.operator, f"POST {tender}/clear", json={"final": True})
        assert shown.changes == {"TRL+ deficit (MW)": (None, 5), "TRL+ awarded (MW)": (None, 15)}
        small_team.operator.post(f"{tender}/clear")
    assert shown.confirm().json()["outcome"]["cost_chf"] == 135


@pytest.mark.parametrize(
    ("words", "found"),
    [
        ("week 10/2026", ["week 10/2026"]),
        ("2026-W10", ["week 10/2026"]),
        ("2026-03-02 08:00", ["2026-03-02 08:00\u201312:00"]),
        ("2026-03-02 08:00\u201312:00", ["2026-03-02 08:00\u201312:00"]),
    ],
)
def test_a_tender_is_found_by_the_period_that_its_list_shows(small_team, words, found):
    for period in ("2026-W10", "2026-03-02T08", "2026-03-02T12"):
        small_team.open(period)
    page = small_team.operator.get("/tenders", params={"tenders": words}).text
    assert re.findall(r'href="/tenders/\d+">(.*?)<', page) == found
