import random
from datetime import UTC, datetime, timedelta
from decimal import Decimal

import numpy as np
import polars as pl
import pytest
from bid_sheets import activation, at, award, energy, frame, table

from regelwerk import market
from regelwerk.results import InputError


def settled(**changes):
    rows = table(market.settle(frame([activation(**changes)])), "quarters")
    return [(row["start"], row["mwh"], row["eur"]) for row in rows]


def test_twelve_mw_for_a_quarter_hour(cli, tmp_path):
    frame([activation()]).write_csv(file := tmp_path / "a.csv")
    run = cli("market", "settle", file, "--json")
    assert [(q["start"][11:16], q["mwh"], q["eur"]) for q in run.json["quarters"]] == [
        ("08:45", 0.25, 25),
        ("09:00", 2.5, 250),
        ("09:15", 0.25, 25),
    ]
    assert (run.code, run.json["figures"]["energy_mwh"], run.json["figures"]["amount_eur"]) == (
        0,
        3,
        300,
    )


@pytest.mark.parametrize(
    ("product", "platform", "clearing", "eur"),
    [
        ("TRE_mFRR_sa+", "TRE", 150.0, 300),
        ("TRE_mFRR_sa+", "MARI", 150.0, 450),
        ("TRE_mFRR_sa+", "MARI", 50.0, 300),
        ("TRE_mFRR_sa-", "MARI", 150.0, -300),
        ("TRE_mFRR_sa-", "MARI", -20.0, 60),
        ("RR-", "TERRE", 50.0, -150),
        ("RR_TREnergie-_l", "TRE", None, -1200),
    ],
)
def test_prices(product, platform, clearing, eur):
    assert (
        sum(row[2] for row in settled(product=product, platform=platform, clearing_price=clearing))
        == eur
    )


def test_a_direct_activation_has_two_prices():
    direct = {"platform": "MARI", "mode": "direct", "start": 605, "clearing_price": 120.0}
    assert settled(**direct, next_clearing_price=200.0) == [
        (at(600), 2, 240),
        (at(615), 2.75, 550),
        (at(630), 0.25, 50),
    ]
    assert market.settle(frame([activation(**direct)])).verdict == "review"


@pytest.mark.parametrize("seed", range(25))
def test_energy_and_money_are_conserved(seed):
    rng = random.Random(seed)
    start, mw, price, sign = (
        600 + rng.randrange(900) / 60,
        rng.randint(1, 100),
        rng.randint(-9999, 9999),
        rng.choice([1, -1]),
    )
    end = 615 if start == 600 else 630
    rows = settled(
        product="TRE_mFRR_da" + "+-"[sign < 0],
        mode="direct",
        start=start,
        mw=float(mw),
        bid_price=price / 100,
    )
    total = sign * mw * (end - start) / 60
    assert sum(row[1] for row in rows) == pytest.approx(total, abs=1e-6)
    assert float(sum(row[2] for row in rows)) == pytest.approx(total * price / 100, abs=0.00501)
    for quarter, mwh, eur in rows:
        minutes = (quarter - at(0)).total_seconds() / 60 + (np.arange(900) + 0.5) / 60
        power = np.interp(minutes, [start - 5, start + 5, end - 5, end + 5], [0, mw, mw, 0])
        assert mwh == pytest.approx(sign * power.mean() / 4, abs=2e-6)
        assert float(eur) == pytest.approx(mwh * price / 100, abs=0.0101)


@pytest.mark.parametrize(
    "changes",
    [
        {"product": "mFRR_da+"},
        {"product": "TRE_mFRR_sa+", "mode": "direct"},
        {"start": 605},
        {"minutes": 30},
        {"mode": "direct", "minutes": 45},
        {"mw": 12.5},
        {"ordered": at(593)},
    ],
)
def test_an_activation_against_the_rules_fails(changes):
    assert market.settle(frame([activation(**changes)])).verdict == "fail"


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ([activation(platform="MARI")], "clearing_price: MARI and TERRE pay by it"),
        ([activation(mw=-5.0)], "magnitude"),
        ([activation(), activation()], "row 2, column activation"),
    ],
)
def test_what_cannot_be_settled_is_refused(rows, words):
    with pytest.raises(InputError, match=words):
        market.settle(frame(rows))


BIDS = frame(
    [
        energy("a", "SRE+", price=100),
        energy("b", "SRE+", price=50, provider="Q"),
        energy("c", "SRE+", mw=30, price=200),
        energy("d", "SRE-", price=30),
        energy("e", "SRE-", price=10, provider="Q"),
    ]
)


def signal(values, **columns):
    step = 15 / len(values)
    return frame(
        {"time": at(600 + n * step), "setpoint_mw": mw, **columns} for n, mw in enumerate(values)
    )


def shares(samples, **options):
    rows = table(market.split_afrr(samples, BIDS, **options), "quarters")
    return {(row["provider"], row["product"]): (row["mwh"], row["eur"]) for row in rows}


def test_the_signal_is_split_by_price_and_direction():
    assert shares(signal([16.0, -12.0])) == {
        ("P", "SRE+"): (0.75, 75),
        ("Q", "SRE+"): (1.25, Decimal("62.5")),
        ("P", "SRE-"): (-1.25, Decimal("-37.5")),
        ("Q", "SRE-"): (-0.25, Decimal("-2.5")),
    }


def test_as_cleared_but_never_worse_than_bid():
    paid = {
        key: eur for key, (_, eur) in shares(signal([20.0, -20.0], clearing_price=80.0)).items()
    }
    assert list(paid.values()) == [125, 100, Decimal("-37.5"), Decimal("-12.5")]


def test_pro_rata_on_a_fault():
    awards = frame([award("SRL+", 30, 480), award("SRL+", 10, 0, 168, provider="Q")])
    found = shares(signal([8.0, 8.0], fault=1), awards=awards)
    assert found == {("P", "SRE+"): (1.5, Decimal("262.5")), ("Q", "SRE+"): (0.5, 25)}
    with pytest.raises(InputError, match="give them with awards"):
        shares(signal([8.0, 8.0], fault=1))


@pytest.mark.parametrize("seed", range(5))
def test_the_split_conserves_energy_in_whole_kwh(seed):
    values = np.random.default_rng(seed).uniform(-20, 50, 225).round(3)
    energies = [mwh for mwh, _ in shares(signal(values.tolist())).values()]
    assert sum(e for e in energies if e > 0) == pytest.approx(values.clip(0).mean() / 4, abs=0.001)
    assert sum(e for e in energies if e < 0) == pytest.approx(
        values.clip(None, 0).mean() / 4, abs=0.001
    )
    assert energies == [round(e, 3) for e in energies]


@pytest.mark.parametrize(
    ("values", "verdict"),
    [([50.0] * 3, "pass"), ([50.001] * 3, "fail"), ([1.0, None, 1.0], "review")],
)
def test_a_signal_beyond_the_bids_or_with_a_gap(values, verdict):
    assert market.split_afrr(signal(values, as_bid=True), BIDS).verdict == verdict


def test_a_statement_and_each_difference(tmp_path):
    sources = {
        "awards": frame([award(price=12.35), award(provider="Q")]),
        "activations": frame([activation(provider="P")]),
        "signal": signal([16.0, 16.0], clearing_price=90.0),
        "bids": BIDS,
        "provider": "P",
    }
    ours = market.statement(**sources, out=(file := tmp_path / "statement.csv"))
    assert list(ours.figures.values())[:2] == [Decimal("123.50"), 300 + 150]
    assert market.statement(**sources, received=file).verdict == "pass"
    theirs = pl.read_csv(file).to_dicts()
    theirs[0]["amount"] -= 0.01
    theirs[1]["quantity"] += 0.001
    theirs[2]["product"] = "RR+"
    result = market.statement(**sources, received=frame(theirs).drop("provider"))
    assert [(row["finding"], row["difference"]) for row in table(result, "differences")] == [
        ("Not expected", -250),
        ("Amount", Decimal("0.01")),
        ("Quantity", 0),
        ("Missing", 250),
    ]
    assert result.verdict == "fail"


@pytest.mark.parametrize("provider", [None, "P"])
def test_activations_that_name_nobody_are_the_providers(provider):
    sources = {"awards": frame([award()]), "activations": frame([activation()])}
    totals = table(market.statement(**sources, provider=provider), "totals")
    assert [(row["provider"], row["amount"]) for row in totals] == [("P", 300), ("P", 50)]


def test_nothing_to_settle_is_no_pass():
    assert market.settle(frame([activation()]).clear()).verdict == "review"
    theirs = frame([{"product": "TRL+", "start": at(0), "amount": 1.0}])
    with pytest.raises(InputError, match="nothing is settled in the period"):
        market.statement(awards=frame([award()]), received=theirs, start=at(900))


def test_other_providers_lines_do_not_make_up_ones_own():
    line = {"product": "TRL+", "start": at(0), "amount": 25.0}
    theirs, ours = frame(line | {"provider": p} for p in "PQ"), frame([award()]).drop("provider")
    with pytest.raises(InputError, match="several providers"):
        market.statement(awards=ours, received=theirs)
    assert market.statement(awards=ours, received=theirs, provider="P").verdict == "fail"


@pytest.mark.parametrize(("mode", "doubts"), [("scheduled", 1), ("direct", 0)])
def test_maris_scheduled_price_is_one_for_both_directions(mode, doubts):
    rows = [
        activation(sign, f"mFRR_da{sign}", "MARI", mode, clearing_price=price)
        for sign, price in (("+", 120.0), ("-", 20.0))
    ]
    assert len(market.settle(frame(rows)).warnings) == doubts


def test_the_german_signal_of_a_day(shared):
    file = shared / "data/afrr/SRL_Soll_20250501.csv"
    values = np.array([float(line.split(",")[1]) for line in file.read_text().splitlines()[1:]])
    first = (datetime(2025, 4, 30, 22, tzinfo=UTC) - at(0)) // timedelta(minutes=1)
    bids = frame(
        energy(f"{n}{sign}{k}", f"SRE{sign}", first + 15 * n, 100)
        for n in range(96)
        for sign in "+-"
        for k in range(int(abs(values).max()) // 100 + 1)
    )
    result = market.split_afrr(file, bids)
    found = [result.figures[name] for name in ("up_mwh", "down_mwh")]
    expected = [values[sign * values > 0].sum() / 3600 for sign in (1, -1)]
    assert found == pytest.approx(expected, abs=96 * 0.0005)
    assert [check.id for check in result.checks if check.status != "pass"] == ["prices"]
