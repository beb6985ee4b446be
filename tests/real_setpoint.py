"""Germany's real aFRR set point, followed by a pool whose first unit in merit gives nothing."""

from pathlib import Path

import numpy as np
import polars as pl
from live import GERMAN, Stepped, Wired, award, configure, unit

from regelwerk import prequal

FILE = Path(__file__).resolve().parents[2] / "shared/data/afrr/SRL_Soll_20250501.csv"
_PEAK_MW, _LAG_S = 25, 4


def with_a_dead_unit(folder, seconds=86_400, dies_at_s=0):
    """The set point is scaled to what the three living units can give. A minute of rest goes before
    it, since the record begins in the midst of an activation."""
    lines = FILE.read_text().splitlines()[1 : seconds + 1]
    signal = np.array([float(line.split(",")[1]) for line in lines])
    signal = np.concatenate([np.zeros(60), signal * _PEAK_MW / abs(signal).max()])
    plant = Wired(
        lambda units, tables, **settings: Stepped(configure(folder, units, tables, **settings)),
        units=[unit(name, merit=place, ramp_mw_per_s=0.5) for place, name in enumerate("abcd")],
        tables={"awards": [award("afrr", _PEAK_MW)]},
        **GERMAN,
    )
    gateway, actual = plant.gateway, []

    def gives(number, mw, before):
        return 0 if number == 0 and len(actual) >= dies_at_s else before + (mw - before) / _LAG_S

    plant.gives = gives
    gateway.cycle = gateway.loop.step  # the verdict needs no signals
    gateway.on_signal = lambda: None  # each cycle takes up its second's set point
    for mw in signal.tolist():
        gateway.command(mw)
        plant.run()
        actual.append(sum(plant.actual))
    columns = {"time": np.arange(len(signal)), "actual_mw": actual, "setpoint_mw": signal}
    return prequal.de_control_system(pl.DataFrame(columns).with_columns(operating_point_mw=0.0))
