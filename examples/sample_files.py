"""The synthetic files that the manual's commands work on.

Run it as `python examples/sample_files.py FOLDER`. The two exports imitate a control system:
title rows, tag names, kW, decimal commas, and a set point that includes the operating point.
"""

import sys
from datetime import datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl

from regelwerk import prequal, voltage
from regelwerk.jobs.demo import BATTERY_TOML
from regelwerk.prequal.planning.rehearse import model_recording
from regelwerk.storage.model.synthetic import synthetic_frequency

START = datetime(2026, 3, 10, 9, 0, tzinfo=ZoneInfo("Europe/Berlin"))
BASE_KW, RESERVE_KW, RAMP_KW_PER_S = 3000, 5000, 28
PHASE_S = 16 * 60
HEAD = """\
Archivexport Gasmotor 1 (synthetisch)
Zeitraum: {start:%d.%m.%Y}

Datum;Uhrzeit;GM1.P_GEN;GM1.P_VORG;GM1.P_FPL;GM1.T_ÖL
;;kW;kW;kW;°C
"""


def engine_export(start, dead_time_s):
    """A gas engine's aFRR test, in which it is called twice."""
    rng = np.random.default_rng(dead_time_s)
    asked = BASE_KW + RESERVE_KW * np.repeat([0, 1, 0, 1, 0], PHASE_S)
    lines, ramped, power = [], BASE_KW, BASE_KW
    for second, setpoint in enumerate(asked):
        target = asked[max(0, second - dead_time_s)]
        ramped += np.clip(target - ramped, -RAMP_KW_PER_S, RAMP_KW_PER_S)
        power += (ramped - power) / 4
        if second % 2 == 0:
            cells = (power + rng.normal(0, 25), setpoint, BASE_KW, 78 + power / 1000)
            numbers = ";".join(f"{cell:.1f}".replace(".", ",") for cell in cells)
            lines.append(f"{start + timedelta(seconds=second):%d.%m.%Y;%H:%M:%S};{numbers}\n")
    return HEAD.format(start=start) + "".join(lines)


def afrr_log(levels, mw, seed=1):
    """A turbine that follows a set point through these shares of its aFRR, 10 minutes each."""
    asked = mw * np.repeat(levels, 600)
    signal = pl.DataFrame({"time": np.arange(len(asked), dtype=float), "setpoint_mw": asked})
    plant = prequal.PlantModel(dead_time_s=3, ramp_mw_per_s=0.6, lag_s=3, noise_mw=0.03, seed=seed)
    return model_recording(plant, signal)


def voltage_plans(folder):
    """A day's first plan, and a second that raises the voltage from 04:00."""
    midnight = datetime(2026, 3, 2, tzinfo=ZoneInfo("Europe/Zurich"))
    folder.mkdir(exist_ok=True)
    for version, hour, later_kv in ((1, 0, 235.0), (2, 4, 236.0)):
        kv = {"SSILS 2": [235.0] * 16 + [later_kv] * 80}
        voltage.write_plan(voltage.Plan(midnight.replace(hour=hour), version, kv), folder)


def write(folder):
    (folder / "frequency").mkdir(parents=True, exist_ok=True)
    if not (battery := folder / "battery.toml").exists():
        battery.write_text(BATTERY_TOML, "utf-8")
    synthetic_frequency().write_parquet(folder / "frequency/synthetic.parquet")
    afrr_log([0, 1, 0, -1, 0, 0.5, -0.5, 0], 16).write_csv(folder / "hydro-afrr.csv")
    afrr_log([0, 1, 0.4, -1, -0.3, 0.7, 0], 16, seed=2).write_csv(folder / "pool-afrr.csv")
    voltage_plans(folder / "plans")
    for name, days, dead_time_s in (("export-1.csv", 0, 44), ("export-2.csv", 7, 12)):
        text = engine_export(START + timedelta(days), dead_time_s)
        (folder / name).write_text(text, "cp1252", newline="\r\n")


if __name__ == "__main__":
    write(Path(sys.argv[1] if len(sys.argv) > 1 else "regelwerk-demo/samples"))
