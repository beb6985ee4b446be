"""What a file holds, and which commands can read it."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from regelwerk.catalog.inspecting._result import inspect, plots
    from regelwerk.catalog.inspecting._survey import Survey, survey

__all__ = ["Survey", "inspect", "plots", "survey"]


def __getattr__(name: str) -> Any:
    """The reader is loaded when it is first used, and not for the list of commands."""
    if name not in __all__:
        raise AttributeError(name)
    module = "_survey" if name.lower() == "survey" else "_result"
    return getattr(import_module(f"{__name__}.{module}"), name)
