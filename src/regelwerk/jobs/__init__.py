"""Work that takes many runs."""

from regelwerk.jobs.design_sweep import sweep

__all__ = ["sweep"]
