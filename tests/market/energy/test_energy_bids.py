from decimal import Decimal

import polars as pl
import pytest
from bid_sheets import at, award, energy, frame, table

from regelwerk import market
from regelwerk.results import InputError

EARLIER = [
    energy(f"{name}{n}", "mFRR_da+", start)
    for name, start in (("p", 585), ("q", 570), ("r", 555))
    for n in range(4)
]


def faults(*bids, **options):
    return [
        row["cause"]
        for row in table(market.check_bids(frame([*EARLIER, *bids]), **options), "faults")
    ]


def links(names, condition="direct"):
    return "; ".join(f"{name}:{condition}" for name in names.split())


@pytest.mark.parametrize(
    ("product", "sound", "faulty", "words"),
    [
        ("SRE+", {"mw": 5}, {"mw": 4}, "from 5 to 100"),
        ("RR-", {"mw": -100}, {"mw": 101}, "from 5 to 100"),
        ("RR+", {"mw": 6}, {"mw": 5.5}, "whole number"),
        ("RR+", {"mw": 6}, {"mw": 4.9996}, "three decimals"),
        ("mFRR_sa+", {"price": 15_000}, {"price": 15_000.01}, "beyond 15,000"),
        ("SRE-", {"price": -15_000}, {"price": -15_000.01}, "beyond 15,000"),
        ("RR+", {"minutes": 30}, {"minutes": 45}, "15, 30 or 60"),
        ("RR+", {"minutes": 30, "start": 630}, {"minutes": 30, "start": 645}, "delivery hour"),
        ("mFRR_sa-", {"start": 615}, {"start": 610}, "quarter-hour"),
        ("RR_TREnergie-_l", {"start": 660}, {"start": 615}, "on the hour"),
        ("RR_TREnergie-_l", {"divisible": "no"}, {"divisible": "yes"}, "always indivisible"),
        ("SRE+", {"divisible": "yes"}, {"divisible": "no"}, "always divisible"),
        ("SRE+", {}, {"min_mw": 2.0}, "no minimum"),
        ("mFRR_da+", {"min_mw": 10.0}, {"min_mw": 11.0}, "minimum lies"),
        ("mFRR_da+", {"min_mw": 2.0}, {"min_mw": 2.5}, "steps of 1 MW"),
        ("RR+", {"min_mw": 2.5}, {"min_mw": 2.55}, "steps of 0.1 MW"),
        (
            "TRE_mFRR_sa+",
            {"conditions": links("p0 p1 p2")},
            {"conditions": links("p0 p1 p2 p3")},
            "more than 3",
        ),
        (
            "TRE_mFRR_da+",
            {"conditions": links("p0")},
            {"conditions": links("q0")},
            "quarter-hour before",
        ),
        ("TRE_mFRR_da+", {}, {"conditions": links("p0", "activated")}, "does not know"),
        (
            "TRE_mFRR_da+",
            {},
            {"conditions": links("p0"), "available": "no"},
            "unavailable by default",
        ),
        (
            "mFRR_da+",
            {"conditions": links("p0"), "available": "no"},
            {"available": "no"},
            "unavailable by default",
        ),
        (
            "mFRR_da+",
            {"conditions": links("p0 p1 p2 q0 q1 q2")},
            {"conditions": links("r0")},
            "2 quarter-hours",
        ),
        ("mFRR_da+", {}, {"conditions": "p0:direct; p0:scheduled"}, "one condition"),
        ("mFRR_da+", {}, {"conditions": links("nobody")}, "no bid 'nobody'"),
        ("mFRR_da+", {}, {"conditions": "p0"}, "BID:CONDITION"),
        ("mFRR_da+", {"technical_link": "p0"}, {"technical_link": "q0"}, "quarter-hour before"),
        ("mFRR_da+", {}, {"technical_link": "p0", "provider": "Q"}, "no bid 'p0'"),
        ("TRE_mFRR_da+", {}, {"technical_link": "p0"}, "no technical links"),
        ("RR_TRE_mFRR_sa+", {}, {"conditions": links("p0")}, "does not know"),
    ],
)
def test_each_rule(product, sound, faulty, words):
    assert faults(energy(product=product, **sound)) == []
    (cause,) = faults(energy(product=product, **faulty))
    assert words in cause


@pytest.mark.parametrize(
    ("product", "kind", "second", "words"),
    [
        ("RR+", "linked", {"start": 615}, None),
        ("RR+", "linked", {"start": 660}, "one hour"),
        ("mFRR_sa+", "linked", {}, "no linked bids"),
        ("mFRR_sa+", "exclusive", {"product": "mFRR_da-"}, None),
        ("mFRR_sa+", "exclusive", {"product": "RR+"}, "mixes products"),
        ("mFRR_sa+", "multipart", {"price": 120}, None),
        ("mFRR_sa+", "multipart", {"product": "mFRR_sa-"}, "one product, direction"),
        ("TRE_mFRR_sa+", "multipart", {}, "no multipart bids"),
    ],
)
def test_groups(product, kind, second, words):
    found = faults(
        energy("a", product, **{kind: "G"}), energy("b", **{"product": product, kind: "G"} | second)
    )
    assert [words in cause for cause in found] == [True, True] * bool(words)


@pytest.mark.parametrize(
    ("product", "gate"),
    [
        ("SRE+", 620),
        ("mFRR_da-", 620),
        ("mFRR_sa+", 620),
        ("TRE_mFRR_da+", 575),
        ("TRE_mFRR_sa-", 575),
        ("RR+", 545),
        ("RR_TRE_mFRR_sa+", 545),
    ],
)
def test_gate_closure_for_a_quarter_to_eleven(product, gate):
    sheet = frame([energy(product=product, start=645)])
    assert [market.check_bids(sheet, at=at(gate + late)).verdict for late in (0, 0.02)] == [
        "pass",
        "fail",
    ]


def test_all_faults_are_listed_at_once(cli, tmp_path):
    (file := tmp_path / "bids.csv").write_text(
        "bid;product;start;mw;price\n"
        "a;SRE+;02.03.2026 10:00;viel;1\nb;SRE;02.03.2026 10:00;5;1\n"
        "c;SRE+;02.03.2026 10:00;3;1\nc;SRE+;02.03.2026 10:00;5;1,5\n"
    )
    run = cli("market", "bids", "check", file, "--json")
    assert (run.code, [row["row"] for row in run.json["faults"]]) == (1, [2, 3, 4, 4, 5])


def gaps(bids, awards, start, **options):
    result = market.coverage(
        frame(bids), frame(awards), start=at(start), end=at(start + 15), **options
    )
    return [(row["product"], row["mw"]) for row in table(result, "gaps")]


WEEK = 7 * 24 * 60


@pytest.mark.parametrize(
    ("start", "direct", "scheduled", "missing"),
    [
        (210, 30, 0, []),
        (210, 29, 50, [("TRE_mFRR_da-", 1)]),
        (225, 20, 10, []),
        (225, 19, 50, [("TRE_mFRR_da-", 1)]),
        (225, 20, 9, [("TRE_mFRR_sa-", 1)]),
        (225, 19, 0, [("TRE_mFRR_da-", 1), ("TRE_mFRR_sa-", 10)]),
        (WEEK - 15, 0, 30, []),
        (WEEK - 15, 5, 24, [("TRE_mFRR_sa-", 1)]),
        (WEEK - 30, 5, 30, [("TRE_mFRR_da-", 25)]),
    ],
)
def test_coverage_by_the_three_cases(start, direct, scheduled, missing):
    awards = [award("TRL-", 20, 0, 168), award("TRL-", 10, start // 240 * 240)]
    offers = {"TRE_mFRR_da-": direct, "TRE_mFRR_sa-": scheduled, "mFRR_da-": 99, "TRE_mFRR_da+": 99}
    assert (
        gaps([energy(name, name, start, mw) for name, mw in offers.items() if mw], awards, start)
        == missing
    )


def test_only_the_providers_own_sound_bids_cover():
    bids = [
        energy("a", "SRE+", 0, 6),
        energy("b", "SRE+", 0, 4),
        energy("c", "SRE+", 0, provider="Q"),
    ]
    assert gaps(bids, [award("SRL+")], 0) == [("SRE+", 4)]


def test_the_missing_bids_close_the_gaps(tmp_path):
    awards = frame([award("TRL+", 103), award("SRL-", 7), award("TRL+", 100)])
    bids, file = frame([energy("mandatory-1", "SRE-", 0, 5)]), tmp_path / "missing.csv"
    prices = {"up_price": Decimal("250.5"), "down_price": Decimal(-10)}
    assert market.coverage(bids, awards, missing_bids=file, **prices).figures["uncovered"] == 16
    added = pl.read_csv(file, try_parse_dates=True)
    assert set(added["mw"]) == {5, 7, 67, 68}
    assert (
        market.coverage(pl.concat([bids, added], how="diagonal_relaxed"), awards).verdict == "pass"
    )


def test_a_raised_direct_bid_counts_toward_the_scheduled_gap(tmp_path):
    awards, file = frame([award("TRL+", 20, 0, 168), award()]), tmp_path / "missing.csv"
    period = {"start": at(225), "end": at(240), "up_price": Decimal(1)}
    market.coverage(frame([energy(start=225, mw=19)]), awards, missing_bids=file, **period)
    added = pl.read_csv(file).select("product", "mw").rows()
    assert added == [("TRE_mFRR_da+", 5), ("TRE_mFRR_sa+", 30 - 19 - 5)]


def test_bids_of_nobody_are_not_held_against_several_providers():
    with pytest.raises(InputError, match="add the column `provider`"):
        market.coverage(frame([energy()]).drop("provider"), frame([award(), award(provider="Q")]))


def test_a_misspelt_column_is_named():
    (warning,) = market.check_bids(frame([energy(exclusiv="G")])).warnings
    assert "not used: 'exclusiv'" in warning
