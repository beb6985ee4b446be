"""The Swiss reserve market from bid to settlement: CH-aFRR and CH-mFRR."""

from regelwerk.market._activate import activate
from regelwerk.market._afrr import split_afrr
from regelwerk.market._calendar import calendar
from regelwerk.market._check_bids import check_bids
from regelwerk.market._clear import clear
from regelwerk.market._coverage import coverage
from regelwerk.market._replay import replay
from regelwerk.market._settle import settle
from regelwerk.market._statement import statement

__all__ = [
    "activate",
    "calendar",
    "check_bids",
    "clear",
    "coverage",
    "replay",
    "settle",
    "split_afrr",
    "statement",
]
