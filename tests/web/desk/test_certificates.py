"""What certificates let a provider bid, and what becomes of its bids when they end."""

from datetime import timedelta

import pytest
from sqlalchemy import insert, select, update
from team import DAY, WEEK, bid, energy_bid

from regelwerk import market
from regelwerk.database.team import applications


def status(client, tender, name, *steps):
    steps = [(product, mw, 1) for product, mw in steps]
    return client.post(f"{tender}/bids", json=bid(name, *steps)).status_code


def offer(client, *rows):
    return client.post("/api/energy-bids", json={"bids": list(rows)})


def certify(team, like, **changes):
    """Another application, as a copy of the one with the id `like`."""
    with team.service.store.write() as db:
        row = db.execute(select(applications).filter_by(id=like)).one()._asdict()
        del row["id"]
        return db.scalar(insert(applications).values(row | changes).returning(applications.c.id))


def step(team, id, name, **more):
    body = {"step": name, "note": "A reason."} | more
    assert team.operator.post(f"/api/applications/{id}/steps", json=body).status_code == 200


def standing(client, tender):
    own = client.get(f"{tender}/bids").json()
    return [row["reference"] for row in own["bids"]], own["struck"]


def test_all_products_share_a_groups_range(team):
    """A plant of 0 to 60 MW, certified for 50 MW of each product."""
    hydro = team.join("Hydro", mw=50, range_mw=60)
    tender = team.open(total_up=99, total_down=99)
    assert status(hydro, tender, "either", ("SRL+", 40), ("SRL-", 30)) == 200  # binds 40
    assert [status(hydro, tender, "b", ("TRL+", mw)) for mw in (21, 20)] == [409, 200]
    refused = hydro.post(f"{tender}/bids", json=bid("c", ("TRL-", 5, 1))).json()["detail"]
    assert "65 MW of SRL+, TRL+ and TRL- together, and your groups can hold 60" in refused
    assert offer(hydro, energy_bid("a", "SRE+", 50)).status_code == 200
    assert [offer(hydro, energy_bid("b", "mFRR_da+", mw)).status_code for mw in (11, 10)] == [
        409,
        200,
    ]


def test_another_groups_range_does_not_help_a_product_that_it_lacks(small_team):
    hydro = small_team.join("Hydro", mw=50, range_mw=60)
    certify(small_team, 2, group="Pump", pos_kw=0, neg_kw=200_000, range_kw=200_000)
    tender = small_team.open(total_up=99, total_down=99)
    assert [
        status(hydro, tender, product, (product, mw))
        for product, mw in (("SRL+", 50), ("TRL+", 11), ("TRL+", 10), ("TRL-", 100))
    ] == [200, 409, 200, 200]


def test_an_rpu_counts_once_within_its_rpg(small_team):
    hydro, tender = small_team.join("Hydro", mw=30), small_team.open()
    certify(small_team, 2, group="Valley", pos_kw=45_000, rpus=["G"])
    assert [status(hydro, tender, "a", ("TRL+", mw)) for mw in (46, 45)] == [409, 200]


def test_a_revoked_certificate_takes_the_bids_that_rested_on_it(team):
    hydro, won, tender = team.join("Hydro", mw=50), team.open(WEEK), team.open(total_up=60)
    status(hydro, won, "awarded", ("TRL+", 20))
    for action in ("close", "clear"):
        team.operator.post(f"{won}/{action}")
    status(hydro, tender, "tertiary", ("TRL+", 30))
    status(hydro, tender, "secondary", ("SRL+", 50))
    soon = "2026-03-01T10:30"
    rows = [energy_bid("bound", "mFRR_da+", 5, soon), energy_bid("free", "mFRR_da+", 5)]
    assert offer(hydro, *rows, energy_bid("other", "SRE+", 5)).status_code == 200
    team.now += timedelta(minutes=6)
    step(team, 2, "revoke")
    assert standing(hydro, tender) == (["secondary"], ["tertiary"])
    assert standing(hydro, won) == (["awarded"], [])
    left = hydro.get("/api/energy-bids", params={"from": "2026-03-01", "to": DAY["from"]}).json()
    assert [row["bid"] for row in left] == ["bound", "other"]
    assert "were struck: tertiary" in hydro.get(tender.removeprefix("/api")).text
    assert "struck a bid" in hydro.get("/api/audit").text
    assert "struck a bid" not in team.operator.get("/api/audit").text


def test_a_smaller_certificate_takes_the_latest_bids_and_what_is_linked_to_them(small_team):
    hydro, tender = small_team.join("Hydro", mw=50), small_team.open()
    for name in "abc":
        status(hydro, tender, name, ("TRL+", 15))
        offer(hydro, energy_bid(name, "mFRR_da+", 15))
    offer(hydro, energy_bid("d", "mFRR_da+", 5, "2026-03-02T08:15", technical_link="c"))
    step(small_team, certify(small_team, 2, state="complete"), "grant", pos_mw=30)
    assert standing(hydro, tender) == (["a", "b"], ["c"])
    assert [row["bid"] for row in hydro.get("/api/energy-bids", params=DAY).json()] == ["a", "b"]


@pytest.mark.parametrize(("rules", "state"), [("ch", "revoked"), ("de", "granted")])
def test_a_swiss_refusal_ends_the_earlier_certificate(small_team, rules, state):
    """CH-PQ §3.2.2, point 12."""
    hydro = small_team.join("Hydro", mw=50)
    with small_team.service.store.write() as db:
        db.execute(update(applications).values(rules=rules))
    step(small_team, certify(small_team, 2, state="complete"), "refuse")
    states = [row["state"] for row in hydro.get("/api/applications").json()]
    assert states == ["refused", state, "granted"]


def test_a_bid_that_is_struck_during_the_clearing_wins_nothing(team, monkeypatch):
    hydro, tender, real = team.join("Hydro", mw=50), team.open(WEEK), market.clear
    status(hydro, tender, "a", ("TRL+", 20))
    team.operator.post(f"{tender}/close")
    with monkeypatch.context() as patched:
        patched.setattr(market, "clear", lambda *a, **k: step(team, 2, "revoke") or real(*a, **k))
        assert team.operator.post(f"{tender}/clear").status_code == 409
    assert team.operator.post(f"{tender}/clear").json()["outcome"]["deficit_mw"] == {"TRL+": 20}


def test_of_exclusive_energy_bids_the_largest_counts(small_team):
    hydro = small_team.join("Hydro", mw=20)
    either = [energy_bid(f"x{mw}", "mFRR_sa+", mw, exclusive="x") for mw in (15, 12)]
    assert [offer(hydro, *either, energy_bid("b", mw=mw)).status_code for mw in (6, 5)] == [
        409,
        200,
    ]
