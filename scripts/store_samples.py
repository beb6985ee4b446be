"""Store what a user of this version would have, for every later version's tests to open.

    python scripts/store_samples.py tests/promises/stored/VERSION
    python scripts/store_samples.py --archive tests/promises/stored/archive-FORMAT
    python scripts/store_samples.py --recharge tests/promises/stored/recharge-FORMAT
    python scripts/store_samples.py --portfolio tests/promises/stored/portfolio-FORMAT

All of it is synthetic. A version's folder is made once, and never changed afterwards.
"""

import gzip
import math
import shutil
import sys
import tempfile
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import polars as pl
from sqlalchemy import delete, select
from xlsxwriter import Workbook

from regelwerk import portfolio
from regelwerk.archive.writer import Cycle, Writer
from regelwerk.database.backup import back_up
from regelwerk.database.team import files, job_files
from regelwerk.gateway.run import _open_archive
from regelwerk.jobs.demo import BATTERY_TOML
from regelwerk.storage import Battery, next_trade
from regelwerk.tables.values.typed import INSTANT
from regelwerk.timegrid import epoch_ms

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import exchange
import live
from team import Team, bid, upload


def recording() -> str:
    """Two cycles of 10 MW, each change made within 60 s."""
    rows, power = ["time,actual_mw,operating_point_mw,setpoint_mw"], 0
    for second in range(0, 4800, 4):
        asked = second // 960 % 2 * 10
        rows.append(f"{second},{power},0,{asked}")
        power += (asked > power) - (asked < power)
    return "\n".join(rows)


def fill(team: Team, folder: Path, scratch: Path) -> None:
    plant, operator = team.join("Plant"), team.operator
    team.set_password("plant")

    def sent(client: Any, method: str, path: str, **body: object) -> None:
        client.request(method, path, json=body).raise_for_status()
        team.work()

    test = {"kind": "de-operating", "parameters": {"product": "afrr"}}
    sent(plant, "POST", "/api/jobs", **test, files=[upload(plant, "test.csv", recording())])
    book = upload(plant, "portfolio.xlsx", (folder / "portfolio.xlsx").read_bytes())
    sent(plant, "PUT", "/api/portfolio", file=book, rules="ch")
    sent(plant, "POST", "/api/applications", group="Hydro", product="afrr")
    sent(plant, "PUT", "/api/applications/1/evidence", jobs=[1])
    for client, step in ((plant, "submit"), (operator, "confirm"), (operator, "grant")):
        sent(client, "POST", "/api/applications/1/steps", step=step, note="Seen on paper.")
    tender = team.open(SRL_up=10)
    sent(plant, "POST", f"{tender}/bids", **bid("Stausee ä", ("SRL+", 10, 4.55)))
    energy = {"bid": "e1", "product": "SRE+", "start": "2026-03-02T08:00", "mw": 10, "price": 120}
    sent(plant, "POST", "/api/energy-bids", bids=[energy])
    team.now += timedelta(hours=2)
    sent(operator, "POST", f"{tender}/clear")
    called = (
        "activation,provider,product,platform,mode,start,mw,bid_price\n"
        "A1,Plant,TRE_mFRR_da+,TRE,scheduled,2026-03-02 09:00,12,100"
    )
    sent(operator, "POST", "/api/activations/sheets", file=upload(operator, "called.csv", called))
    agents = exchange.Exchange(scratch, team.service.store.name)
    agents.send({4: 231.5})
    agents.run()
    agents.store.close()
    team.now += timedelta(days=1)
    signal = "time,setpoint_mw\n" + "".join(f"2026-03-02 08:{m:02},4\n" for m in range(15))
    sent(operator, "POST", "/api/afrr-signal/sheets", file=upload(operator, "signal.csv", signal))


def store_database(folder: Path, scratch: Path) -> None:
    team = Team(file := scratch / "regelwerk.sqlite")
    fill(team, folder, scratch)
    store = team.service.store
    with store.write() as db:  # reports are large, and stored like any other file
        reports = list(db.scalars(select(job_files.c.file).filter_by(role="output")))
        db.execute(delete(job_files).filter_by(role="output"))
        db.execute(delete(files).where(files.c.id.in_(reports)))
    back_up(store, folder / "backup.zip")
    raw = store.engine.raw_connection()
    raw.cursor().execute("VACUUM")
    raw.close()
    store.close()
    (folder / "regelwerk.sqlite.gz").write_bytes(gzip.compress(file.read_bytes(), mtime=0))


def store_gateway(folder: Path) -> None:
    """62 s with 4 MW asked for, so that there are files of a minute and of a second."""
    gateway = live.Stepped(live.configure(folder, [live.unit("a"), live.unit("b")]))
    _open_archive(gateway)
    for _ in range(62):
        gateway.command(4)
        gateway.run()
        gateway.archive.flush()
    gateway.archive.close()


def store_archive(folder: Path) -> None:
    """62 s in which unit a gives 5 + sin(second) MW, and the small unit b a hundredth of that."""
    folder.mkdir(parents=True)
    writer = Writer(folder, 38, lambda cause, text: None, simulated=True)
    for second in range(62):
        moment, mw = (
            datetime(2026, 3, 2, 9, tzinfo=UTC) + timedelta(seconds=second),
            5 + math.sin(second),
        )
        stamp = pl.lit(moment, INSTANT).alias("time")
        units = {"unit": ["a", "b"], "actual_mw": [mw, mw / 100], "afrr_pq_mw": [10.0, 0.1]}
        own = {"units": units, "signals": {"signal": ["Psek_ist_S"], "value": [1.01 * mw]}}
        frames = {name: pl.DataFrame(rows).select(stamp, pl.all()) for name, rows in own.items()}
        writer.add(Cycle(moment, frames, {"time": epoch_ms(moment)}))
        writer.flush()
    writer.close()


def store_recharge(folder: Path) -> None:
    """A battery with each strategy, and its state after an hour at 49.98 Hz and 30 % charge."""
    folder.mkdir(parents=True)
    plant = "energy_mwh = 1.5\npower_mw = 1.25\nfcr_mw = 1.0\n"
    plant += "charge_efficiency = 0.95\ndischarge_efficiency = 0.95\n"
    now = datetime(2026, 3, 2, 9, tzinfo=UTC)
    times = pl.datetime_range(now - timedelta(hours=1), now, "1s", closed="left", eager=True)
    hour = pl.DataFrame({"time": times, "frequency_hz": 49.98})
    for name, keys in (("band", "low_soc = 0.4\nhigh_soc = 0.6\n"), ("lean", "")):
        file = folder / f"{name}.toml"
        file.write_text(f'{plant}\n[management]\nstrategy = "{name}"\nlead_minutes = 30\n{keys}')
        state, schedule = folder / f"{name}.json", folder / "schedule.csv"
        written: dict[str, Any] = {"state": state, "schedule": schedule, "schedule_unit": name}
        next_trade(Battery.load(file), hour, "de", now=now, soc_pct=30, **written)


def store_portfolio(folder: Path) -> None:
    """A generator of 0 to 20 MW that has sold 4 MW of FCR for a block, in each of three forms."""
    powers = {"fcr_mw": 5, "afrr_pos_mw": 20, "afrr_neg_mw": 20}
    unit = {"name": "Turbine", "group": "Hydro", "provider": "Synthetic", "technology": "SKW"}
    sizes = {"nominal_output_mw": 20, "min_output_mw": 0, "max_output_mw": 20}
    block = {"start": "2026-03-02 08:00", "end": "2026-03-02 12:00"}
    tables: dict[str, list[dict[str, Any]]] = {
        "units": [{**unit, "type": "GE", **sizes, **powers}],
        "groups": [{"name": "Hydro", "type": "RPU", **powers}],
        "certificates": [
            {"group": "Hydro", "product": own, "issued": "2025-01-01"} for own in ("fcr", "afrr")
        ],
        "commitments": [{"product": "fcr", **block, "pos_mw": 4, "neg_mw": 4}],
    }
    (folder / "tables").mkdir(parents=True)
    (folder / "portfolio.toml").write_text(exchange.toml(tables))
    with Workbook(folder / "portfolio.xlsx") as book:
        for name, rows in tables.items():
            pl.DataFrame(rows).write_csv(folder / "tables" / f"{name}.csv")
            pl.DataFrame(rows).write_excel(book, name)


def main(folder: Path) -> None:
    folder.mkdir(parents=True)
    try:
        portfolio.write_template(folder / "portfolio.xlsx", "ch")
        (folder / "battery.toml").write_text(BATTERY_TOML)
        (folder / "partner.toml").write_text(exchange.toml(exchange.partner_settings()))
        with tempfile.TemporaryDirectory() as scratch:
            store_database(folder, Path(scratch))
        store_gateway(folder)
    except BaseException:
        shutil.rmtree(folder)
        raise


if __name__ == "__main__":
    parts = {
        "--archive": store_archive,
        "--recharge": store_recharge,
        "--portfolio": store_portfolio,
    }
    parts.get(sys.argv[1], main)(Path(sys.argv[-1]))
