import io
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest
from team import DAY, WEEK, bid, upload

from regelwerk.service.base import User
from regelwerk.service.team import files
from regelwerk.service.tendering import bids


def standing(client, tender):
    return {
        row["reference"]: row["award"] and row["award"]["mw"]
        for row in client.get(f"{tender}/bids").json()["bids"]
    }


def test_from_bids_to_the_statement(team):
    hydro, battery, tender = team.join("Hydro", mw=50), team.join("Battery", mw=50), team.open()
    assert hydro.post(f"{tender}/bids", json=bid("a", ("TRL+", 10, 9))).json() == {
        "received_at": "2026-03-01T09:00:00Z"
    }
    sheet = (
        b"bid;provider;received;product;mw;price\n"
        b"x;Hydro;01.01.2020 00:00;TRL+;20;4,50\ny;Hydro;01.01.2020 00:00;TRL+;5;1\n"
    )
    hydro.post(f"{tender}/bids", json=bid("a", ("TRL+", 10, 5), ("TRL+", 20, 4.5)))
    battery.post(f"{tender}/bids/sheets", json={"file": upload(battery, "bids.csv", sheet)})
    battery.delete(f"{tender}/bids", params={"reference": "y"})
    assert (standing(team.operator, tender), team.operator.post(f"{tender}/clear").status_code) == (
        {},
        409,
    )
    team.now += timedelta(minutes=61)
    assert team.operator.post(f"{tender}/clear").json()["outcome"]["cost_chf"] == 90
    assert (standing(hydro, tender), standing(battery, tender)) == ({"a": 20}, {"x": None})
    assert b"Hydro" not in battery.get(f"{tender}/publication").content

    assert hydro.get("/api/coverage", params=DAY).json()["figures"]["uncovered"] == 16
    rows = [
        f"e{n},TRE_mFRR_da+,2026-03-02 {8 + n // 4:02}:{n % 4 * 15:02},20,100" for n in range(16)
    ]
    hydro.post(
        "/api/energy-bids/sheets",
        json={"file": upload(hydro, "e.csv", "\n".join(["bid,product,start,mw,price", *rows]))},
    )
    assert hydro.get("/api/coverage", params=DAY).json()["verdict"] == "pass"
    called = (
        "activation,provider,product,platform,mode,start,mw,bid_price\n"
        "A1,Hydro,TRE_mFRR_da+,TRE,scheduled,2026-03-02 09:00,12,100"
    )
    file = {"file": upload(team.operator, "a.csv", called)}
    assert [
        team.operator.post("/api/activations/sheets", json=file).status_code for _ in range(2)
    ] == [200, 409]
    assert hydro.get("/api/statement", params=DAY).json()["figures"] == {
        "capacity_chf": 90,
        "energy_eur": 300,
    }
    assert battery.get("/api/statement", params=DAY).json() is None
    assert "300.00 EUR" in hydro.get("/energy/statement", params=DAY).text


@pytest.mark.parametrize(("late_ms", "status"), [(0, 200), (1, 409)])
def test_gate_closure(small_team, late_ms, status):
    hydro, tender = small_team.join("Hydro", mw=50), small_team.open()
    hydro.post(f"{tender}/bids", json=bid("a", ("TRL+", 10, 9)))
    small_team.now += timedelta(hours=1, milliseconds=late_ms)
    assert hydro.post(f"{tender}/bids", json=bid("b", ("TRL+", 10, 9))).status_code == status
    assert hydro.delete(f"{tender}/bids", params={"reference": "a"}).status_code == status


@pytest.mark.parametrize(
    ("step", "words"),
    [
        (("TRL+", 4, 1), "step 2: a step is 5 MW or more"),
        (("TRL+", 5, 0.001), "two decimals"),
        (("TRL+", 51, 1), "50 MW are prequalified"),
    ],
)
def test_a_refused_change_leaves_the_bid(small_team, step, words):
    hydro, tender = small_team.join("Hydro", mw=50), small_team.open()
    hydro.post(f"{tender}/bids", json=bid("a", ("TRL+", 10, 9)))
    assert (
        words in hydro.post(f"{tender}/bids", json=bid("a", ("TRL+", 10, 1), step)).json()["detail"]
    )
    assert hydro.get(f"{tender}/bids").json()["bids"][0]["steps"] == [
        {"product": "TRL+", "mw": 10, "price": 9}
    ]


def test_only_prequalified_power_is_bid_across_overlapping_tenders(team):
    hydro, nobody = team.join("Hydro", mw=30), team.join("Newcomer")
    week, first, second = team.open(WEEK), team.open(), team.open("2026-03-02T12")

    def is_taken(client, tender, name, mw):
        return client.post(f"{tender}/bids", json=bid(name, ("TRL+", mw, 1))).status_code == 200

    assert not is_taken(nobody, first, "a", 5)
    assert [is_taken(hydro, tender, "a", 20) for tender in (first, second)] == [True, True]
    assert [is_taken(hydro, week, "w", mw) for mw in (11, 10)] == [False, True]
    hydro.delete(f"{first}/bids", params={"reference": "a"})
    with ThreadPoolExecutor(6) as pool:
        assert sum(pool.map(lambda n: is_taken(hydro, first, f"b{n}", 10), range(6))) == 2


def test_a_second_round_with_frozen_bids(team):
    hydro, tender = team.join("Hydro", mw=50), team.open()
    hydro.post(f"{tender}/bids", json=bid("a", ("TRL+", 15, 9)))
    team.operator.post(f"{tender}/close")
    short = team.operator.post(f"{tender}/clear").json()
    assert (short["state"], short["outcome"], standing(hydro, tender)) == (
        "deficit",
        {"deficit_mw": {"TRL+": 5}},
        {"a": None},
    )
    team.operator.post(f"{tender}/second-round", json={"closes_at": team.later(30)})
    assert [
        hydro.post(f"{tender}/bids", json=bid(name, ("TRL+", 5, 20))).status_code for name in "ab"
    ] == [409, 200]
    team.operator.post(f"{tender}/close")
    team.operator.post(f"{tender}/clear")
    assert standing(hydro, tender) == {"a": 15, "b": 5}


def test_a_tender_clears_once(team):
    hydro, tender = team.join("Hydro", mw=50), team.open()
    hydro.post(f"{tender}/bids", json=bid("a", ("TRL+", 20, 9)))
    team.now += timedelta(hours=2)
    with ThreadPoolExecutor(6) as pool:
        assert (
            sorted(pool.map(lambda _: team.operator.post(f"{tender}/clear").status_code, range(6)))
            == [200] + [409] * 5
        )
    assert [row["action"] for row in team.operator.get("/api/audit").json()].count(
        "cleared a tender"
    ) == 1


def test_a_bid_that_is_stamped_but_not_yet_stored_takes_part(team, monkeypatch):
    hydro, tender, real, clearing = team.join("Hydro", mw=50), team.open(), bids.commitments, []

    def slowly(*arguments):
        team.now += timedelta(hours=2)
        clearing.append(pool.submit(team.operator.post, f"{tender}/clear"))
        with pytest.raises(TimeoutError):
            clearing[0].result(0.5)
        return real(*arguments)

    with ThreadPoolExecutor(1) as pool, monkeypatch.context() as patched:
        patched.setattr(bids, "commitments", slowly)
        assert hydro.post(f"{tender}/bids", json=bid("a", ("TRL+", 20, 9))).status_code == 200
    assert standing(hydro, tender) == {"a": 20}


def test_energy_bids_change_until_their_own_gate(team):
    hydro = team.join("Hydro", mw=20)

    def place(name, mw, start="2026-03-01T11:00", **more):
        row = {"bid": name, "product": "mFRR_da+", "start": start, "mw": mw, "price": 99.5} | more
        return hydro.post("/api/energy-bids", json={"bids": [row]}).status_code

    assert [place("a", 15), place("b", 6), place("a", 14), place("b", 6), place("c", 4)] == [
        200,
        409,
        200,
        200,
        422,
    ]
    assert place("linked", 5, "2026-03-01T11:15", technical_link="b") == 200
    assert hydro.delete("/api/energy-bids", params={"bid": "b"}).status_code == 409
    assert team.operator.get("/api/energy-bids").json() == []
    team.now += timedelta(minutes=36)
    assert [
        place("a", 5, "2026-03-01T12:00"),
        place("late", 5),
        hydro.delete("/api/energy-bids", params={"bid": "a"}).status_code,
    ] == [409, 422, 409]
    assert [row["bid"] for row in team.operator.get("/api/energy-bids").json()] == [
        "Hydro/a",
        "Hydro/b",
    ]


@pytest.mark.parametrize(("product", "hours"), [("SRL+", 24), ("TRL+", 12)])
def test_without_a_result_the_bids_lapse(small_team, product, hours):
    """CH-aFRR §3(e), CH-mFRR §3.1(e)."""
    team, hydro = small_team, small_team.join("Hydro", mw=50)
    week, block = (
        team.open("2026-W11", **{product: 20}),
        team.open("2026-03-09T08", 3000, total_up=5),
    )
    hydro.post(f"{week}/bids", json=bid("a", (product, 50, 1)))
    team.now += timedelta(hours=1 + hours)
    assert hydro.post(f"{block}/bids", json=bid("a", (product, 5, 1))).status_code == 409
    team.now += timedelta(milliseconds=1)
    assert hydro.post(f"{block}/bids", json=bid("a", (product, 5, 1))).status_code == 200
    assert team.operator.post(f"{week}/clear").status_code == 409
    assert "lapsed" in hydro.get(week.removeprefix("/api")).text


def test_a_week_with_a_total_demand(small_team):
    hydro, tender = small_team.join("Hydro", mw=50), small_team.open(WEEK, SRL_up=10, total_up=30)
    for name, step in {"a": ("SRL+", 10, 9), "b": ("SRL+", 20, 8), "c": ("TRL+", 20, 1)}.items():
        hydro.post(f"{tender}/bids", json=bid(name, step))
    assert hydro.post(f"{tender}/bids", json=bid("d", ("TRL-", 5, 1))).status_code == 422
    small_team.operator.post(f"{tender}/close")
    outcome = small_team.operator.post(f"{tender}/clear").json()["outcome"]
    assert (outcome["cost_chf"], outcome["awarded_mw"]["TRL+"]) == (110, 20)
    assert standing(hydro, tender) == {"a": 10, "b": None, "c": 20}
    assert hydro.get("/api/statement", params={"from": "2026-03-03"}).json() is None


def test_a_bid_does_not_wait_for_a_large_file(small_team):
    hydro, tender, seen = small_team.join("Hydro", mw=50), small_team.open(), []
    small_team.service.upload_limit_mb = 5

    class Slow(io.BytesIO):
        def read(self, size):
            placed = pool.submit(hydro.post, f"{tender}/bids", json=bid("a", ("TRL+", 5, 1)))
            unfinished = pool.submit(hydro.post, f"{tender}/bids/sheets", json={"file": 1})
            seen.append((placed.result(20).status_code, unfinished.result(20).status_code))
            return super().read(size)

    with ThreadPoolExecutor(1) as pool:
        user = User(**hydro.get("/api/me").json())
        files.upload(small_team.service, user, "large.csv", Slow(bytes(1_500_000)))
    assert seen == [(200, 404)] * 3


@pytest.mark.parametrize(
    "changes",
    [
        {"closes_at": "0001-01-01T00:00"},
        {"closes_at": "9999-12-31T23:59-23:00"},
        {"demand": {"TRL+": 10**400}},
    ],
)
def test_a_tender_out_of_all_bounds(small_team, changes):
    body = {"period": WEEK, "demand": {"TRL+": 5}, "closes_at": small_team.later(5)} | changes
    assert small_team.operator.post("/api/tenders", json=body).status_code == 422
