"""Synthetic examples, written as the files that a user would bring."""

from dataclasses import dataclass, replace
from pathlib import Path

from regelwerk import prequal, storage
from regelwerk.language import say
from regelwerk.prequal.planning.rehearse import model_recording
from regelwerk.results import Result
from regelwerk.results.output import replacing
from regelwerk.storage.model.synthetic import synthetic_frequency
from regelwerk.tables.fields import Progress

_SYNTHETIC = say("The input is synthetic. It shows how the program works and proves nothing.")
BATTERY_TOML = """\
name = "Synthetic example"
energy_mwh = 1.2            # usable
power_mw = 1.25
fcr_mw = 1.0
charge_efficiency = 0.95
discharge_efficiency = 0.95
initial_soc = 0.5
deadband_mhz = 10

[management]
strategy = "schedule"       # or "lean", "none", or "band" with low_soc and high_soc
lead_minutes = 30
"""


@dataclass(frozen=True)
class Demo:
    """`report` is where its report belongs."""

    result: Result
    report: Path
    command: str


def _demo(result: Result, report: Path, command: str) -> Demo:
    result = replace(result, kind="", warnings=(_SYNTHETIC, *result.warnings))
    return Demo(result, report, command)


def battery_demo(folder: Path, progress: Progress) -> Demo:
    battery, frequency = folder / "battery.toml", folder / "synthetic-frequency.parquet"
    if not battery.exists():  # the user may have made it their own
        with replacing(battery) as draft:
            draft.write_text(BATTERY_TOML, "utf-8")
    with replacing(frequency) as draft:
        synthetic_frequency().write_parquet(draft)
    result = storage.simulate(storage.Battery.load(battery), frequency, "de", progress=progress)
    command = f"regelwerk storage simulate {battery} {frequency} --rules de"
    return _demo(result, folder / "battery.html", command)


def recording_demos(folder: Path) -> list[Demo]:
    """A German aFRR test of 10 MW by a brisk plant, and by one that starts late."""
    signal, demos = prequal.profile("de-afrr", 10, direction="up"), []
    for name, dead_time_s in (("passing", 12), ("failing", 42)):
        plant = prequal.PlantModel(
            dead_time_s=dead_time_s, ramp_mw_per_s=0.06, lag_s=6, noise_mw=0.07
        )
        file = folder / f"synthetic-afrr-{name}.csv"
        with replacing(file) as draft:
            model_recording(plant, signal).write_csv(draft)
        command = f"regelwerk test de-operating {file} --product afrr"
        demos.append(
            _demo(prequal.de_operating(file, "afrr"), folder / f"afrr-{name}.html", command)
        )
    return demos
