"""How long the home, portfolio, tender and energy pages take after a year of trading."""

import statistics
import sys
import time
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

from sqlalchemy import Connection, insert, select

from benchmarks.measure import line
from regelwerk import market
from regelwerk.database.market import (
    VOLUMES,
    afrr_energy,
    afrr_signal,
    awards,
    bids,
    energy_bids,
    tenders,
)
from regelwerk.market.energy.activations import Activation
from regelwerk.service.trading.activations import insert_all
from regelwerk.service.trading.energy import from_rows
from regelwerk.timegrid import QUARTER_MS, epoch_ms, instant
from regelwerk.web.serve import calm_collector

sys.path.insert(0, str(Path(__file__).parents[2] / "tests"))
from team import NOW, Team, energy_bid, upload

PROVIDERS = [f"Provider {number}" for number in range(20)]
FIRST, LAST = NOW - timedelta(days=365), NOW + timedelta(days=8)
WINNERS, ACTIVATIONS_A_DAY = PROVIDERS[:2], 12


def add_tenders(db: Connection) -> None:
    """Every week and block, with two bids of each provider. The first two providers win."""
    rows = [
        {
            **{"period": own.name, "start": own.start, "end": own.end, "state": "cleared"},
            **{"demand": {"SRL+": 10, "SRL-": 10}, "closes_at": own.start, "lapses_at": own.start},
            "outcome": {"cost_chf": 200, "awarded_mw": {}, "deficit_mw": {}},
            "publication": "head" + "\n;SRL+;5;MW;5;MW;10.00" * 2 * len(PROVIDERS),
        }
        for own in market.calendar(FIRST.date(), NOW.date() + timedelta(days=1))
    ]
    db.execute(insert(tenders), rows)
    common = {"round": 1, "received_at": FIRST, **dict.fromkeys(VOLUMES.values(), 0)}
    offered = [
        common
        | {"tender": tender, "organisation": name, "reference": product}
        | {"steps": [{"product": product, "mw": 5, "cents": 1000}]}
        for tender in db.scalars(select(tenders.c.id))
        for name in PROVIDERS
        for product in ("SRL+", "SRL-")
    ]
    db.execute(insert(bids), offered)
    won = db.execute(select(bids.c.id, bids.c.reference).where(bids.c.organisation.in_(WINNERS)))
    db.execute(insert(awards), [{"bid": n, "product": p, "mw": 5, "cents": 1000} for n, p in won])


def add_energy(db: Connection, name: str) -> None:
    """A bid each way in every quarter-hour, each of them called on, and some activations."""
    starts = range(epoch_ms(FIRST), epoch_ms(LAST), QUARTER_MS)
    past = [start for start in starts if start < epoch_ms(NOW)]
    for product in ("SRE+", "SRE-"):
        (model,) = from_rows([energy_bid("e", product, 10, NOW)])
        rows = [
            {"organisation": name, "reference": bid.id, "start": instant(start)}
            | {"cells": vars(bid), "received_at": FIRST}
            for start in starts
            for bid in [replace(model, id=f"{product}{start}", provider=name, start_ms=start)]
        ]
        db.execute(insert(energy_bids), rows)
        own = {"organisation": name, "product": product, "wh": 500_000, "cents": 5000}
        db.execute(insert(afrr_energy), [own | {"start": instant(start)} for start in past])
    called = Activation(
        id=name, bid=None, provider=name, name="TRE_mFRR_da+", platform="TRE", mode="scheduled",
        start_ms=0, minutes=15, kw=5000, bid_price=10_000,
    )  # fmt: skip
    times = past[:: 96 // ACTIVATIONS_A_DAY]
    insert_all(db, [replace(called, start_ms=start) for start in times])


def run(scratch: Path) -> None:
    team = Team(scratch / "year.sqlite")
    provider, *_ = [team.join(name, mw=100) for name in PROVIDERS]
    with team.service.store.write() as db:
        add_tenders(db)
        past = range(epoch_ms(FIRST), epoch_ms(NOW), QUARTER_MS)
        signal = [{"start": instant(start), "covered_ms": QUARTER_MS} for start in past]
        db.execute(insert(afrr_signal), signal)
        for name in WINNERS:
            add_energy(db, name)
    book = upload(provider, "portfolio.xlsx", provider.get("/api/portfolio/template").content)
    provider.put("/api/portfolio", json={"file": book, "rules": "ch"})
    team.work()
    draft = provider.post("/api/applications", json={"group": "Hydro", "product": "afrr"}).json()
    team.work()
    calm_collector()  # as the server does
    longest = "?from=2025-12-01&to=2026-01-31"
    for who, client, paths in (
        (
            "provider",
            provider,
            [
                *("/", "/portfolio", f"/applications/{draft['id']}", "/tenders", "/tenders/1000"),
                *("/energy", f"/energy{longest}", f"/energy/statement{longest}"),
            ],
        ),
        (
            "operator",
            team.operator,
            [
                "/",
                "/tenders?tenders=W1",
                f"/energy/activations{longest}",
                f"/energy/coverage{longest}",
                f"/energy/statement{longest}",
            ],
        ),
    ):
        for path in paths:
            times = []
            for _ in range(5):
                start = time.perf_counter()
                client.get(path).raise_for_status()
                times.append(1000 * (time.perf_counter() - start))
            name = f"{who}: {path.replace(longest, ', 62 days')}"
            line(name, f"{statistics.median(times):.0f} ms, the first {times[0]:.0f} ms", "300 ms")
