"""Every scenario, by name."""

from . import (
    ch_afrr,
    ch_deadband,
    ch_energy,
    ch_fcr,
    de_control_system,
    de_energy,
    de_operating,
    de_renewal,
    de_wind,
    no_tolerance,
)
from ._run import Run, Scenario

_MODULES = (
    de_operating,
    de_energy,
    de_renewal,
    de_wind,
    de_control_system,
    ch_fcr,
    ch_deadband,
    ch_energy,
    ch_afrr,
    no_tolerance,
)
SCENARIOS = {scenario.name: scenario for module in _MODULES for scenario in module.SCENARIOS}

__all__ = ["SCENARIOS", "Run", "Scenario"]
