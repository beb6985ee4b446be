import polars as pl
import pytest
from bid_sheets import activation, at, capacity, energy, frame, table

from regelwerk import market

YEAR = 365 * 24 * 60


def test_a_bid_for_another_tender_or_after_its_delivery_began():
    bids = capacity(*((name, "TRL+", 10, 1) for name in "abc")).with_columns(
        tender=pl.Series(["2025-W11", "2025-W12", "2025-W11"]),
        received=pl.Series([at(0), at(0), at(7 * 24 * 60 + 1)]),
    )
    result = market.clear(bids, {"TRL+": 30}, tender="2025-W11")
    causes = [row["cause"] for row in table(result, "faults")]
    assert causes == ["it is for another tender than 2025-W11", "it came after its delivery began"]
    assert [row["bid"] for row in table(market.check_bids(bids), "faults")] == ["c"]


@pytest.mark.parametrize(("start", "verdict"), [(600, "pass"), (600 + YEAR, "fail")])
def test_terre_has_closed(start, verdict):
    assert market.check_bids(frame([energy(product="RR+", start=start)])).verdict == verdict
    called = activation(product="RR+", platform="TERRE", start=start, clearing_price=1.0)
    assert market.settle(frame([called])).verdict == verdict


@pytest.fixture
def plant(tmp_path):
    """A generator that runs from 0 to 10 MW, and is out on 5 March."""
    powers = dict.fromkeys(("afrr_pos_mw", "afrr_neg_mw", "mfrr_pos_mw", "mfrr_neg_mw"), 10)
    powers["fcr_mw"] = 5
    unit = {"name": "T", "group": "G", "provider": "P", "technology": "SKW", "type": "GE"}
    unit |= {"nominal_output_mw": 10, "min_output_mw": 0, "max_output_mw": 10}
    tables = {
        "units": [unit | powers],
        "groups": [{"name": "G", "type": "RPU"} | powers],
        "certificates": [
            {"group": "G", "product": p, "issued": "2024-01-01"} for p in ("fcr", "afrr", "mfrr")
        ],
        "outages": [{"subject": "T", "start": "2025-03-05 00:00", "end": "2025-03-06 00:00"}],
    }
    for name, rows in tables.items():
        frame(rows).write_csv(tmp_path / f"{name}.csv")
    return tmp_path


@pytest.mark.parametrize(
    ("steps", "tender", "excess"),
    [
        ([("a", "SRL+", 5), ("a", "SRL+", 10)], "2025-03-04T00", 0),
        ([("a", "SRL+", 10), ("a", "SRL-", 10)], "2025-03-04T00", 0),
        ([("a", "SRL+", 8), ("b", "TRL+", 10), ("c", "TRL-", 10)], "2025-03-04T00", 18),
        ([("a", "SRL+", 10)], "2025-03-05T00", 10),
    ],
)
def test_capacity_bids_against_the_portfolio(plant, steps, tender, excess):
    bids = capacity(*((*step, 1) for step in steps)).drop("provider")
    result = market.check_bids(bids, tender=tender, portfolio=plant)
    assert (result.figures["excess_mw"], result.verdict == "fail") == (excess, bool(excess))


def test_energy_bids_draw_on_their_award(plant):
    bids = frame([energy("a", "SRE+", 0, 6)])
    block = {"start": at(0), "end": at(240), "mw": 6}
    found = [
        market.check_bids(bids, portfolio=plant, awards=frame([block | {"product": name}]))
        for name in ("SRL+", "TRL+")
    ]
    assert [own.figures["excess_mw"] for own in found] == [0, 2]
