import pytest
from bid_sheets import activation, at, award, energy, frame, table

from regelwerk import market
from regelwerk.results import InputError

BIDS = frame(energy(f"s{n}", "SRE+", 15 * n) for n in range(16))
AWARDS = frame([award("SRL+")])


def signal(minutes, **columns):
    return frame({"time": at(n), "setpoint_mw": 4.0, **columns} for n in range(minutes))


@pytest.mark.parametrize(("minutes", "verdict", "open"), [(240, "pass", 0), (224, "review", 2)])
def test_every_quarter_hour_of_an_award_needs_its_signal(minutes, verdict, open):
    result = market.statement(awards=AWARDS, bids=BIDS, signal=signal(minutes, clearing_price=150))
    assert (result.verdict, result.figures["unaccounted"]) == (verdict, open)
    assert result.check("signal").value == 60 * (240 - minutes)


def test_energy_is_not_left_out_for_want_of_a_file():
    assert market.statement(awards=AWARDS, activations=frame([activation()])).verdict == "review"
    both = frame([award("SRL+"), award("TRL+")])
    result = market.statement(awards=both, bids=BIDS, signal=signal(240, as_bid=True))
    assert [row["what"] for row in table(result, "missing")] == ["The activations"]
    assert market.statement(awards=both).check("energy").status == "skipped"


def test_what_was_paid_as_bid_is_named():
    prices = frame({"start": at(15 * n), "price": 150.0} for n in range(15))
    result = market.statement(awards=AWARDS, bids=BIDS, signal=signal(240), prices=prices)
    found = [result.figures[name] for name in ("energy_eur", "unpriced_mwh", "unpriced_eur")]
    assert (result.verdict, found) == ("review", [15 * 150 + 100, 1, 100])


def test_prices_finer_than_the_signal():
    prices = frame({"time": at(n / 2), "price": (300.0, 50.0)[n % 2]} for n in range(30))
    result = market.split_afrr(signal(15), BIDS, prices=prices)
    assert (result.verdict, result.figures["amount_eur"]) == ("pass", (300 + 100) / 2)
    assert market.split_afrr(signal(15, clearing_price=1), BIDS, prices=prices).verdict == "review"
    with pytest.raises(InputError, match="another price"):
        market.split_afrr(
            signal(15), BIDS, prices=frame({"time": at(0), "price": n} for n in (1, 2))
        )


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({}, None),
        ({"bid": None}, None),
        ({"mw": 13.0}, "allows"),
        ({"bid_price": 99.0}, "bid_price"),
        ({"bid": None, "bid_price": 99.0}, "no sound bid has"),
        ({"bid": "b"}, "no sound bid 'b'"),
        ({"start": 615}, "slice"),
    ],
)
def test_national_activations_are_held_against_the_bids(change, words):
    calls = frame([activation(**{"bid": "a"} | change)])
    result = market.statement(activations=calls, bids=frame([energy(mw=12)]))
    assert result.verdict == ("fail" if words else "pass")
    assert not words or words in table(result, "faults")[0]["cause"]


def test_our_bid_activated_under_another_name():
    calls = frame([activation("x", bid="a", provider="Other")])
    result = market.statement(activations=calls, bids=frame([energy(mw=12)]), provider="P")
    assert (result.verdict, result.figures["energy_eur"]) == ("fail", 0)
