from datetime import UTC, date, datetime

import pytest
from bid_sheets import at, capacity, table, won

from regelwerk import market
from regelwerk.results import InputError
from regelwerk.rulebooks import CH_MARKET

THREE = capacity(("a", "TRL+", 20, 1), ("b", "TRL+", 50, 2), ("c", "TRL+", 10, 5))


def test_the_command(cli, tmp_path):
    THREE.write_csv(bids := tmp_path / "bids.csv")
    run = cli(
        "market", "clear", bids, "--demand", "TRL+=25", "--json", "--report", tmp_path / "r.xlsx"
    )
    assert run.code == 0
    assert [(a["bid"], a["product"], a["mw"], a["price"]) for a in run.json["awards"]] == [
        ("a", "TRL+", 20, 1),
        ("c", "TRL+", 10, 5),
    ]
    assert (run.json["figures"]["cost_chf"], run.json["figures"]["deficit_mw"]) == (70, {"TRL+": 0})
    (lost,) = run.json["lost"]
    assert (lost["winning_price"], lost["reason"]) == (1.39, "Others fit the demand for less")
    short = cli("market", "clear", bids, "--demand", "TRL+=85", "--demand", "SRL-=5", "--json")
    assert (short.code, short.json["figures"]["deficit_mw"]) == (1, {"SRL-": 5, "TRL+": 5})
    assert cli("market", "clear", bids, "--demand", "PRL=5").code == 2


def test_one_step_of_a_bid_at_most_even_across_directions():
    both = capacity(
        ("a", "SRL+", 10, 1), ("a", "SRL-", -10, 1), ("b", "SRL+", 10, 3), ("c", "SRL-", 10, 2)
    )
    assert won(market.clear(both, {"SRL+": 10, "SRL-": 10})) == [
        ("a", "SRL+", 10),
        ("c", "SRL-", 10),
    ]


@pytest.mark.parametrize(
    ("steps", "words"),
    [
        ([("TRL+", 5, 0), ("TRL+", 100, 0.01)], None),
        ([("TRL+", 4, 1)], "5 MW or more"),
        ([("TRL+", -5, 1)], "5 MW or more"),
        ([("TRL+", 101, 1)], "100 MW at most"),
        ([("TRL+", 5.5, 1)], "whole number"),
        ([("TRL+", 5, -1)], "negative"),
        ([("TRL+", 5, 0.001)], "two decimals"),
        ([("TRL+", 5, 1), ("TRL-", 5, 1)], "one direction"),
        ([("TRL+", 5, 1), ("SRL+", 5, 1)], "not both"),
    ],
)
def test_a_faulty_bid_takes_no_part(steps, words):
    sheet = capacity(*(("x", *step) for step in steps), ("sound", "TRL+", 5, 9))
    result = market.clear(sheet, {"TRL+": 5})
    assert (result.verdict, won(result)[0][0]) == (("fail", "sound") if words else ("pass", "x"))
    assert [words in row["cause"] for row in table(market.check_bids(sheet), "faults")] == [
        True
    ] * bool(words)


def test_closure_and_release():
    result = market.clear(THREE, {"TRL+": 25}, closes=at(1))
    assert (won(result), table(result, "faults")[0]["bid"]) == ([("b", "TRL+", 50)], "c")
    assert result.figures["released_by"] == {"SRL": at(1 + 24 * 60), "TRL": at(1 + 12 * 60)}


@pytest.mark.parametrize(("most", "mw"), [(1, 80), (2, 70)])
def test_reduction_against_over_procurement(most, mw):
    result = market.clear(THREE, {"TRL+": 72}, reduce_up_to_mw=most)
    assert (result.verdict, result.figures["awarded_mw"]) == ("pass", {"TRL+": mw})


def test_the_second_round_adds_to_frozen_bids():
    second = capacity(("a", "TRL+", 90, 0), ("d", "TRL+", 30, 1))
    result = market.clear(THREE, {"TRL+": 100}, second_round=second)
    assert [row[0] for row in won(result)] == ["a", "b", "d"]
    assert "cannot be changed" in table(result, "faults")[0]["cause"]
    assert won(market.clear(THREE, {"TRL+": 20}, second_round=second)) == [("a", "TRL+", 20)]
    with pytest.raises(InputError, match="only a daily tender"):
        market.clear(THREE, {"TRL+": 100}, second_round=second, tender="2026-W10")


def test_a_deficit_can_be_shifted():
    result = market.clear(THREE, {"SRL+": 30, "TRL+": 20}, shift={"SRL+": "TRL+"})
    assert (result.verdict, won(result)) == ("pass", [("b", "TRL+", 50)])
    with pytest.raises(InputError, match="of one direction"):
        market.clear(THREE, {"SRL+": 30}, shift={"SRL+": "TRL-"})


def test_a_newer_limit():
    assert (
        market.check_bids(capacity(("a", "SRL+", 1, 1)), CH_MARKET.override(min_bid_mw=1)).verdict
        == "pass"
    )


@pytest.mark.parametrize(
    ("day", "hours"), [(date(2026, 3, 29), 3), (date(2026, 6, 1), 4), (date(2026, 10, 25), 5)]
)
def test_the_calendar_at_clock_changes(day, hours):
    week, *blocks = market.calendar(day, day)
    assert [week.hours, *(block.hours for block in blocks)] == [164 + hours, hours, 4, 4, 4, 4, 4]


def test_the_week_of_a_new_year(cli):
    week = cli("market", "calendar", "--from", "2027-01-01", "--json").json["periods"][0]
    assert (week["name"], week["start"]) == ("2026-W53", "2026-12-27T23:00:00Z")


def test_release_counts_real_hours_over_a_clock_change():
    closes = datetime(2026, 10, 24, 14, 30)  # noqa: DTZ001
    released = market.clear(THREE, {"TRL+": 5}, closes=closes).figures["released_by"]
    assert released["SRL"] == datetime(2026, 10, 25, 12, 30, tzinfo=UTC)


@pytest.mark.parametrize(
    ("demand", "more", "words"),
    [
        ({"TRL+": 5, "trl+": 9}, {}, "twice"),
        ({"TRL+": 5}, {"second_closes": at(9)}, "second_round"),
    ],
)
def test_no_option_is_passed_over(demand, more, words):
    with pytest.raises(InputError, match=words):
        market.clear(THREE, demand, **more)


def test_a_reduction_ends_as_late_as_it_can():
    bids = capacity(("a", "TRL+", 5, 100), ("b", "TRL+", 6, 101), ("c", "TRL+", 50, 102))
    assert [row[0] for row in won(market.clear(bids, {"TRL+": 12}, reduce_up_to_mw=7))] == [
        "a",
        "b",
    ]
