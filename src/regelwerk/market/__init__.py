"""The Swiss reserve market from bid to settlement: CH-aFRR and CH-mFRR."""

from regelwerk.market._activate import activate
from regelwerk.market._afrr import split_afrr
from regelwerk.market._calendar import Period, calendar
from regelwerk.market._check_bids import check_bids
from regelwerk.market._clear import clear
from regelwerk.market._coverage import coverage
from regelwerk.market._entsoe._envelope import Envelope
from regelwerk.market._entsoe._receive import acknowledge_document, read_document
from regelwerk.market._entsoe._write_bids import write_bid_document
from regelwerk.market._entsoe._write_orders import write_activation_documents
from regelwerk.market._entsoe._write_planned import write_planned_documents
from regelwerk.market._entsoe._write_schedule import write_schedule_documents
from regelwerk.market._replay import replay
from regelwerk.market._settle import settle
from regelwerk.market._statement import statement

__all__ = [
    "Envelope",
    "Period",
    "acknowledge_document",
    "activate",
    "calendar",
    "check_bids",
    "clear",
    "coverage",
    "read_document",
    "replay",
    "settle",
    "split_afrr",
    "statement",
    "write_activation_documents",
    "write_bid_document",
    "write_planned_documents",
    "write_schedule_documents",
]
