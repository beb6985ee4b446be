"""A stored portfolio with `commitments` (see scripts/store_samples.py) still limits the bids."""

from pathlib import Path

import pytest
from bid_sheets import capacity

from regelwerk import market

SAMPLES = sorted(Path(__file__).with_name("stored").glob("portfolio-*/*"))


@pytest.mark.parametrize("file", SAMPLES, ids=lambda file: f"{file.parent.name}/{file.name}")
@pytest.mark.parametrize(("tender", "excess_mw"), [("2026-03-02T08", 8), ("2026-03-02T12", 0)])
def test_what_is_sold_elsewhere_is_served_first(file, tender, excess_mw):
    # 4 MW of FCR are held both ways, so they take 8 of the generator's 20 MW until noon.
    bids = capacity(("a", "SRL+", 20, 1)).drop("provider")
    assert market.check_bids(bids, tender=tender, portfolio=file).figures["excess_mw"] == excess_mw
