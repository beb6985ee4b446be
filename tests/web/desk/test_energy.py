"""Energy bids on their way through `market activate` to the statement."""

from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

import pytest
from sqlalchemy import insert
from team import DAY, bid, energy_bid, upload

from regelwerk.database.market import afrr_energy
from regelwerk.service.trading import energy

LATER = datetime(2026, 3, 3, tzinfo=UTC)


def offer(client, *rows):
    return client.post("/api/energy-bids", json={"bids": list(rows)})


def send(client, route, content, **more):
    body = {"file": upload(client, "sheet.csv", content)} | more
    return client.post(f"/api/{route}/sheets", json=body)


def figures(client, **days):
    return client.get("/api/statement", params=days or DAY).json()["figures"]


def test_the_round_trip_through_market_activate(team, cli, tmp_path):
    hydro, other = team.join("Hydro AG, Olten", mw=99), team.join("Other", mw=99)
    linked = {"start": "2026-03-02T08:15", "conditions": "a:direct"}
    offer(hydro, energy_bid("a", mw=20), energy_bid("b", mw=20, price=50.05, **linked))
    offer(other, energy_bid("a", mw=20, price=200))
    for hour in ("08", "18"):  # one name for two groups
        same = {"start": f"2026-03-02T{hour}:00", "exclusive": "x"}
        assert offer(other, *(energy_bid(hour + n, "mFRR_sa+", **same) for n in "12")).is_success
    team.now = LATER
    bids, needs, out = (tmp_path / f"{name}.csv" for name in ("bids", "needs", "out"))
    bids.write_bytes(team.operator.get("/api/energy-bids", params=DAY | {"format": "csv"}).content)

    def activated(*rows):
        needs.write_text("\n".join(["start,mw", *rows]))
        assert cli("market", "activate", bids, "--needs", needs, "--out", out).code == 0
        return out.read_text()

    assert send(team.operator, "activations", activated("2026-03-02 08:15,20")).is_success
    assert figures(hydro)["energy_eur"] == 250.25  # 5 MWh
    both = activated("2026-03-02 08:00,40", "2026-03-02 08:15,20")  # A1 is another one now
    assert send(team.operator, "activations", both).status_code == 409
    wrong = both.replace("Other/a,Other", 'Other/a,"Hydro AG, Olten"')
    assert "not the bid's" in send(team.operator, "activations", wrong, replace=True).text
    assert send(team.operator, "activations", both, replace=True).json()["activations"] == 3
    assert [figures(own)["energy_eur"] for own in (hydro, other)] == [750.25, 1000]
    assert "Hydro" not in other.get("/api/activations", params=DAY).text


def test_the_afrr_signal_is_split_by_price_and_settled(team):
    cheap, dear = team.join("Cheap", mw=20), team.join("Dear", mw=20)
    offer(cheap, energy_bid("a", "SRE+", 10, price=100))
    offer(dear, energy_bid("a", "SRE+", 10, price=200))
    signal = "time,setpoint_mw,clearing_price\n" + "".join(
        f"2026-03-02 08:{minute:02},{12 if minute < 15 else 4},150\n" for minute in range(30)
    )
    assert "future" in send(team.operator, "afrr-signal", signal).text
    team.now = LATER
    assert (
        "no bid covers: 1 MWh" in send(team.operator, "afrr-signal", signal).json()["warnings"][0]
    )
    assert [
        send(team.operator, "afrr-signal", signal, replace=again).status_code
        for again in (False, True)
    ] == [409, 200]
    # 2.5 MWh at the clearing price, and 0.5 MWh at the higher bid.
    assert [figures(own)["energy_eur"] for own in (cheap, dear)] == [375, 100]
    assert dear.get("/api/statement", params=DAY | {"format": "pdf"}).content.startswith(b"%PDF")
    assert dear.get("/api/statement", params={"from": "2026-03-01"}).json() is None


@pytest.mark.parametrize(("day", "quarters"), [("2026-03-29", 12), ("2026-10-25", 20)])
def test_the_first_block_of_a_day_on_which_the_clocks_change(small_team, day, quarters):
    hydro, tender = small_team.join("Hydro", mw=20), small_team.open(f"{day}T00")
    for name in "ab":
        hydro.post(f"{tender}/bids", json=bid(name, ("TRL+", 10, 0.29)))
    for action in ("close", "clear"):
        start = datetime.fromisoformat(
            small_team.operator.post(f"{tender}/{action}").json()["start"]
        )
    assert "clocks change" in offer(hydro, energy_bid("x", start=f"{day}T02:15")).text
    starts = [(start + timedelta(minutes=15 * n)).isoformat() for n in range(quarters)]
    offer(hydro, *(energy_bid(own, mw=20 - (own == starts[9]), start=own) for own in starts))
    covered = hydro.get("/api/coverage", params={"from": day}).json()["figures"]
    assert covered == {"quarter_hours": quarters, "uncovered": 1}
    assert figures(hydro, **{"from": day})["capacity_chf"] == 5.8


def test_a_sheet_says_what_was_passed_over_and_is_one_providers(small_team):
    hydro, row = small_team.join("Hydro", mw=20), "mFRR_da+,2026-03-02 08:00,5,1"
    answer = send(hydro, "energy-bids", f"bid,product,start,mw,price,remark\na,{row},x")
    assert answer.json()["warnings"] == ["sheet.csv: these columns are not used: 'remark'."]
    mixed = f"bid,product,start,mw,price,provider\na,{row},Hydro\nb,{row},Other"
    assert "several providers" in send(hydro, "energy-bids", mixed).text


def test_the_operator_waits_for_a_bid_that_is_stamped_but_not_yet_stored(team, monkeypatch):
    hydro, real, listing = team.join("Hydro", mw=20), energy._within_marketable_power, []

    def slowly(*arguments):
        team.now = LATER
        listing.append(pool.submit(team.operator.get, "/api/energy-bids", params=DAY))
        with pytest.raises(TimeoutError):
            listing[0].result(0.5)
        real(*arguments)

    monkeypatch.setattr(energy, "_within_marketable_power", slowly)
    with ThreadPoolExecutor(1) as pool:
        offer(hydro, energy_bid("a"))
    assert [row["bid"] for row in listing[0].result().json()] == ["Hydro/a"]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (
            "name,product,start,mw,price\na,SRE+,2026-03-02 08:00,5,1",
            "head the right one bid",
        ),
        ("bid,product,start,mw,price\na,SRE+,02/03/2026 08:00,5,1", "write it like 2026-03-31"),
        ("bid,product,start,mw,price\na,SRE+,2026-03-29 02:00,5,1", "with their offset"),
    ],
)
def test_a_refusal_names_no_option_of_the_command_line(small_team, content, words):
    detail = send(small_team.join("Hydro"), "energy-bids", content).json()["detail"]
    assert words in detail and "--" not in detail


def test_an_empty_download_has_its_headings(small_team):
    text = small_team.operator.get("/api/energy-bids", params={"format": "csv"}).text
    assert text.startswith("bid,provider,received,")


def test_a_statements_page_has_the_first_lines_and_the_totals_of_all(team):
    """Each quarter-hour has 0.5 MWh for 50.01 EUR, and the day has 96 of them."""
    hydro, midnight = team.join("Hydro"), datetime(2026, 3, 1, 23, tzinfo=UTC)
    own = {"organisation": "Hydro", "product": "SRE+", "wh": 500_000, "cents": 5001}
    own |= {"unpriced_wh": 500_000, "unpriced_cents": 5001}
    rows = [own | {"start": midnight + timedelta(minutes=15 * n)} for n in range(-3, 100)]
    with team.service.store.write() as db:
        db.execute(insert(afrr_energy), rows)
    whole = hydro.get("/api/statement", params=DAY).json()
    assert (whole["figures"]["energy_eur"], len(whole["lines"])) == (4800.96, 96)
    page = hydro.get("/energy/statement", params=DAY).text
    assert "4,800.96 EUR" in page and "the first 50 lines" in page and "More may be owed" in page
    assert "2026-03-02 12:15<" in page and "2026-03-02 12:30" not in page


def test_names_that_differ_only_in_case_are_questioned(small_team):
    hydro, tender = small_team.join("Hydro", mw=50), small_team.open()

    def warnings(name):
        capacity = hydro.post(f"{tender}/bids", json=bid(name, ("TRL+", 5, 1)))
        return [
            own.json().get("warnings", []) for own in (capacity, offer(hydro, energy_bid(name)))
        ]

    assert warnings("Süd") == warnings("Süd") == [[], []]
    assert [own.endswith("of its own: SÜD, Süd.") for (own,) in warnings("SÜD")] == [True, True]
    assert warnings("Nord") == [[], []]


@pytest.mark.parametrize(
    ("start", "shown"),
    [("2026-10-25T01:45+02:00", "2026-10-25 01:45<"), ("2026-10-25T02:15+01:00", "02:15 CET<")],
)
def test_only_the_hour_that_occurs_twice_is_shown_with_its_zone(small_team, start, shown):
    offer(hydro := small_team.join("Hydro", mw=20), energy_bid("a", start=start))
    assert shown in hydro.get("/energy", params={"from": "2026-10-25"}).text
