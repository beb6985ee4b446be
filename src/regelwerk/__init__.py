"""The Swiss and German balancing-reserve rulebooks, executable."""

__version__ = "0.1.0"
