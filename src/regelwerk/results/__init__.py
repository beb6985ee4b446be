"""What every rule returns, and the error that unusable input raises."""

from regelwerk.results._plot import Band, Limit, Line, Marks, Panel, Plot, Span
from regelwerk.results.checks import Check, Status
from regelwerk.results.errors import InputError
from regelwerk.results.result import Input, Override, Reading, Result, Table

__all__ = [
    "Band",
    "Check",
    "Input",
    "InputError",
    "Limit",
    "Line",
    "Marks",
    "Override",
    "Panel",
    "Plot",
    "Reading",
    "Result",
    "Span",
    "Status",
    "Table",
]
