"""What the latest portfolio leaves of the certificates that were granted."""

from datetime import UTC, datetime, timedelta

import pytest
from portfolios import battery, toml, unit
from sqlalchemy import update
from team import upload

from regelwerk.database.team import jobs
from regelwerk.results import InputError
from regelwerk.service.qualification._certified import room

START = datetime(2026, 3, 2, 7, tzinfo=UTC)
END = START + timedelta(hours=4)
FRR = {"afrr_pos_mw": 10, "afrr_neg_mw": 10, "mfrr_pos_mw": 10, "mfrr_neg_mw": 10}
SOLD = [{"product": "fcr", "start": START, "end": END, "pos_mw": 4, "neg_mw": 4}]


def room_mw(team, units, **tables):
    """For upward aFRR, with certificates for 8 MW of everything."""
    client = team.join("Hydro", mw=8)
    file = upload(client, "p.toml", toml("ch", units, **tables).encode())
    client.put("/api/portfolio", json={"file": file, "rules": "ch"})
    with team.service.store.write() as db:
        db.execute(update(jobs).filter_by(state="queued").values(state="done"))
        return room(db, "Hydro", START, END)["SRL+",] / 1000


@pytest.mark.parametrize(
    ("units", "tables", "mw"),
    [
        ([unit(**FRR)], {}, 8),
        ([unit(**FRR)], {"outages": [{"subject": "U", "start": END - timedelta(minutes=1)}]}, 0),
        ([battery(mwh=12, **FRR)], {}, 3),  # 12 MWh over four hours
        ([unit(nominal_output_mw=10, fcr_mw=4, **FRR)], {"commitments": SOLD}, 2),
        ([unit(group="Other", **FRR)], {}, 0),
    ],
)
def test_outages_stores_and_fcr_limit_the_bids(small_team, units, tables, mw):
    assert room_mw(small_team, units, **tables) == mw


def test_an_outage_that_matches_no_unit_is_not_passed_over(small_team):
    with pytest.raises(InputError, match=r"must be mended.*no unit or group 'u'"):
        room_mw(small_team, [unit(**FRR)], outages=[{"subject": "u", "start": START}])


def test_the_tender_page_says_what_the_portfolio_leaves(small_team):
    room_mw(small_team, [battery(mwh=12, **FRR)])
    client = small_team.join("clerk", organisation="Hydro")
    page = client.get(small_team.open(**{"SRL+": 5}).removeprefix("/api")).text
    assert "leave 3 MW of SRL+ in this period" in page
