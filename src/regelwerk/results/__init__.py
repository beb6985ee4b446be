"""What every rule returns, and the error that unusable input raises."""

from regelwerk.results._check import Check, Status
from regelwerk.results._error import InputError
from regelwerk.results._plot import Band, Limit, Line, Marks, Panel, Plot, Span
from regelwerk.results._result import Input, Override, Reading, Result, Table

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
