"""How long the pages of results, the account, voltage plans and the gateway take after a year."""

import json
import logging
import statistics
import sys
import time
from datetime import timedelta
from pathlib import Path
from typing import Any
from unittest import mock

from sqlalchemy import func, insert, select

from benchmarks.measure import line
from regelwerk.archive.writer import Writer
from regelwerk.database.team import audit, files, job_files, jobs
from regelwerk.database.voltage import alarms, plans
from regelwerk.storage.model.synthetic import synthetic_frequency
from regelwerk.timegrid import DAY_MS, HOUR_MS
from regelwerk.web.serve import calm_collector

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import exchange
import live
from team import Team, upload

DAYS, RESULTS_A_DAY, CHANGES_A_DAY, UNITS = 365, 10, 500, 1000


def judge(team: Team, client: Any, scratch: Path) -> None:
    """Job 1 is a battery on a year of frequency, and job 2 an operating test."""
    synthetic_frequency(DAYS).write_parquet(file := scratch / "frequency.parquet")
    battery = {"energy_mwh": 1.2, "power_mw": 1.25, "fcr_mw": 1}
    order = {
        "kind": "storage-simulate",
        "files": [upload(client, file.name, file.read_bytes())],
        "parameters": {"battery": battery, "rules": "de"},
    }
    client.post("/api/jobs", json=order).raise_for_status()
    client.post("/api/examples/failing").raise_for_status()
    team.work()
    if failed := [job for job in client.get("/api/jobs").json() if job["state"] != "done"]:
        sys.exit(failed[0]["summary"])


def multiply(team: Team) -> None:
    """Copies of the operating test, of an audit entry, and of a day's voltage plan."""
    with team.service.store.write() as db:

        def copy_of(table: Any, *which: Any) -> dict[str, Any]:
            row = db.execute(select(table).where(*which).limit(1)).mappings().one()
            return {name: value for name, value in row.items() if name != "id"}

        columns = [column for column in jobs.c if column.name != "id"]
        again = insert(jobs).from_select(columns, select(*columns).where(jobs.c.id == 2))
        used = copy_of(job_files, job_files.c.job == 2, job_files.c.role == "input")
        for id in range(3, DAYS * RESULTS_A_DAY):
            db.execute(again)
            db.execute(insert(job_files), used | {"job": id})
        db.execute(insert(audit), [copy_of(audit)] * DAYS * CHANGES_A_DAY)
        for party in ("Plant", "Sender"):
            plan = copy_of(plans, plans.c.party == party)
            for days in range(1, DAYS):
                ago = timedelta(days=days)
                db.execute(insert(plans), plan | {"day": plan["day"] - ago})
                alarm = {
                    "cause": str(days),
                    "at": team.now - ago,
                    "level": "alarm",
                    "text": "x",
                }
                db.execute(insert(alarms), alarm | {"party": party})


def operate(team: Team, scratch: Path) -> None:
    """The voltage agents exchange a plan, and a gateway runs until the present."""
    agents = exchange.Exchange(scratch, team.service.store.name)
    agents.send()
    agents.run(minutes=60)
    team.now, seconds = agents.now, 150
    with mock.patch("live.START", team.now.timestamp() - seconds):
        gateway = live.Stepped(live.configure(scratch, [live.unit(f"u{n}") for n in range(UNITS)]))
    gateway.archive = Writer(scratch / "archive", 38, gateway.faults.set)
    for _ in range(seconds):
        gateway.command(100)
        gateway.run()
        gateway.archive.flush()
    gateway.archive.close()


def timed(client: Any, what: str, path: str) -> None:
    times = []
    for _ in range(5):
        start = time.perf_counter(), time.process_time()
        if client.get(path).raise_for_status().content == b"[]":
            sys.exit(f"{path} gave nothing")
        times.append((time.perf_counter() - start[0], time.process_time() - start[1]))
    wall, cpu = (1000 * statistics.median(own) for own in zip(*times, strict=True))
    line(what, f"{wall:.0f} ms ({cpu:.0f} ms of CPU)", "300 ms")


def first_look(client: Any, file: Path) -> None:
    """The page asks again while a dropped file is read, and no answer may keep it waiting."""
    order = json.dumps({"kind": "", "files": [upload(client, file.name, file.read_bytes())]})
    times, page, began = [], 'id="reading"', time.perf_counter()
    while 'id="reading"' in page:
        start = time.perf_counter()
        page = client.get("/qualify", params={"order": order}).raise_for_status().text
        times.append(time.perf_counter() - start)
    what = f"First look at {file.name}, {file.stat().st_size / 1e6:.0f} MB"
    done_s = time.perf_counter() - began
    line(what, f"{1000 * max(times):.0f} ms at most, form after {done_s:.1f} s", "300 ms")


def run(scratch: Path) -> None:
    logging.disable(logging.ERROR)  # the gateway misses its TSO
    team = Team(scratch / "bench.sqlite", archives={"Plant": scratch / "archive"})
    client = team.join("Plant")
    judge(team, client, scratch)
    operate(team, scratch)
    multiply(team)
    logging.disable(logging.NOTSET)
    calm_collector()  # as the server does
    first = synthetic_frequency(1)["time"].dt.epoch("ms")[0]

    def zoomed(ms: int) -> str:
        return f"/api/jobs/1/plots/0?from={first + 100 * DAY_MS}&to={first + 100 * DAY_MS + ms}"

    for what, path in {
        f"List of {DAYS * RESULTS_A_DAY:,} results": "/qualify",
        "Those results, searched": "/qualify?results=failing+afrr&results-page=100",
        "Form of a test, filled again": "/qualify?again=2",
        "Result of a test": "/results/2",
        "Result of a battery's year": "/results/1",
        "Both compared": "/results/1/compare?other=2",
        "Zoom to 130 days of that year": zoomed(130 * DAY_MS),
        "Zoom to 5 days": zoomed(5 * DAY_MS),
        "Zoom to an hour": zoomed(HOUR_MS),
        f"Account, with {DAYS * CHANGES_A_DAY:,} audit entries": "/account",
        "Those entries, searched": "/account?log=nothing",
        "Voltage plans": "/voltage",
        f"Live, with {UNITS:,} units": "/live",
        "Its plot's first 150 s": "/api/live/delivery",
    }.items():
        timed(client, what, path)
    synthetic_frequency(31).write_csv(scratch / "month.csv")
    for name in ("month.csv", "frequency.parquet"):
        first_look(client, scratch / name)
    with team.service.store.read() as db:
        kept = db.scalar(select(func.max(files.c.size)).filter_by(name="samples.bin"))
    line("Samples kept for the battery's year", f"{(kept or 0) / 1e6:.0f} MB")
    team.service.store.close()
