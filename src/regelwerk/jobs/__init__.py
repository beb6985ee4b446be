"""Work that takes many runs."""

from regelwerk.jobs._sweep import sweep

__all__ = ["sweep"]
