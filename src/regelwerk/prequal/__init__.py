"""Prequalification tests, judged from their recordings: CH-PQ §7-§10, DE-PQ §2.3-§2.10 and §3.1."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from regelwerk.prequal._summary import summary
    from regelwerk.prequal.ch._energy import ch_energy
    from regelwerk.prequal.ch._events import ch_events
    from regelwerk.prequal.ch._mfrr import ch_mfrr
    from regelwerk.prequal.ch.afrr._judge import ch_afrr
    from regelwerk.prequal.ch.deadband._judge import ch_deadband
    from regelwerk.prequal.ch.fcr._judge import ch_fcr
    from regelwerk.prequal.de._control_system import de_control_system
    from regelwerk.prequal.de._energy import de_energy
    from regelwerk.prequal.de._trial import de_trial
    from regelwerk.prequal.de._trigger import de_trigger
    from regelwerk.prequal.de._wind import de_wind
    from regelwerk.prequal.de.operating._judge import de_operating
    from regelwerk.prequal.de.renewal._judge import de_renewal
    from regelwerk.prequal.planning._profile import profile
    from regelwerk.prequal.planning.rehearse import PlantModel, rehearse
    from regelwerk.prequal.recording._log import LogOptions

__all__ = [
    "LogOptions",
    "PlantModel",
    "ch_afrr",
    "ch_deadband",
    "ch_energy",
    "ch_events",
    "ch_fcr",
    "ch_mfrr",
    "de_control_system",
    "de_energy",
    "de_operating",
    "de_renewal",
    "de_trial",
    "de_trigger",
    "de_wind",
    "profile",
    "rehearse",
    "summary",
]
_MODULES = {
    "LogOptions": "recording._log",
    "PlantModel": "planning.rehearse",
    "ch_afrr": "ch.afrr._judge",
    "ch_deadband": "ch.deadband._judge",
    "ch_energy": "ch._energy",
    "ch_events": "ch._events",
    "ch_fcr": "ch.fcr._judge",
    "ch_mfrr": "ch._mfrr",
    "de_control_system": "de._control_system",
    "de_energy": "de._energy",
    "de_operating": "de.operating._judge",
    "de_renewal": "de.renewal._judge",
    "de_trial": "de._trial",
    "de_trigger": "de._trigger",
    "de_wind": "de._wind",
    "profile": "planning._profile",
    "rehearse": "planning.rehearse",
    "summary": "_summary",
}


def __getattr__(name: str) -> Any:
    """Each test is loaded when it is first used, so that one command does not pay for all."""
    if name not in __all__:
        raise AttributeError(name)
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
