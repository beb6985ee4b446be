"""Prequalification tests, judged from their recordings: CH-PQ §7-§10, DE-PQ §2.3-§2.10 and §3.1."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from regelwerk.prequal._ch_afrr import ch_afrr
    from regelwerk.prequal._ch_deadband import ch_deadband
    from regelwerk.prequal._ch_energy import ch_energy
    from regelwerk.prequal._ch_events import ch_events
    from regelwerk.prequal._ch_fcr import ch_fcr
    from regelwerk.prequal._ch_mfrr import ch_mfrr
    from regelwerk.prequal._de_control_system import de_control_system
    from regelwerk.prequal._de_energy import de_energy
    from regelwerk.prequal._de_operating import de_operating
    from regelwerk.prequal._de_renewal import de_renewal
    from regelwerk.prequal._de_trial import de_trial
    from regelwerk.prequal._de_trigger import de_trigger
    from regelwerk.prequal._de_wind import de_wind
    from regelwerk.prequal._log import LogOptions
    from regelwerk.prequal._profile import profile
    from regelwerk.prequal._rehearse import PlantModel, rehearse
    from regelwerk.prequal._summary import summary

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
_MODULES = {"LogOptions": "log", "PlantModel": "rehearse"}


def __getattr__(name: str) -> Any:
    """Each test is loaded when it is first used, so that one command does not pay for all."""
    if name not in __all__:
        raise AttributeError(name)
    return getattr(import_module(f"{__name__}._{_MODULES.get(name, name)}"), name)


def __dir__() -> list[str]:
    return __all__
