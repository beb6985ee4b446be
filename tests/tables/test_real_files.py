import csv
from datetime import datetime
from pathlib import Path

import polars as pl
import pytest
from tables.logs import read, read_mw

from regelwerk.tables import Quality

DATA = Path(__file__).resolve().parents[3] / "shared" / "data"
YEAR = DATA / "frequency" / "continental-europe-2024.parquet"

pytestmark = pytest.mark.skipif(not DATA.is_dir(), reason="the real data in ../shared is absent")


def test_iberian_blackout():
    record = read(DATA / "frequency" / "iberia-2025-04-28.csv")
    assert record.start_ms == datetime.fromisoformat("2025-04-28T09:00Z").timestamp() * 1000
    # 703 rows read 40.x Hz, 59 lie between that and 45 Hz, and 10 read NaN.
    assert (record.step_ms, record.quality.impossible, record.quality.blank) == (2000, 762, 10)


def test_afrr_setpoint_with_mixed_separators():
    path = DATA / "afrr" / "SRL_Soll_20250501.csv"
    _, *rows = csv.reader(path.read_text().splitlines())
    assert read_mw(path) == [float(row[1]) for row in rows]


def test_autumn_day_as_local_csv_equals_its_parquet(tmp_path):
    local = pl.col("time").dt.convert_time_zone("Europe/Berlin")
    day = pl.scan_parquet(YEAR).slice(25_880_000, 100_000).collect()
    day.write_parquet(tmp_path / "day.parquet")
    day.select(
        DATE=local.dt.strftime("%d.%m.%Y"), TIME=local.dt.strftime("%H:%M:%S"), F="frequency_hz"
    ).write_csv(tmp_path / "day.csv", separator=";", decimal_comma=True, float_precision=3)
    assert day.select(local.dt.dst_offset().n_unique()).item() == 2
    values = [round((hz - 50) * 100_000) for hz in day["frequency_hz"]]
    for record in map(read, tmp_path.iterdir()):
        assert record.start_ms == day[0, "time"].timestamp() * 1000
        assert record.values.tolist() == values
        assert record.quality == Quality(samples=100_000)
