"""What a file holds, and which commands can read it."""

from regelwerk.catalog.inspecting._result import inspect
from regelwerk.catalog.inspecting._survey import Survey, survey

__all__ = ["Survey", "inspect", "survey"]
