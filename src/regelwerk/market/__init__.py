"""The Swiss reserve market from bid to settlement: CH-aFRR and CH-mFRR."""

from regelwerk.market._check_bids import check_bids
from regelwerk.market.capacity._clear import clear
from regelwerk.market.capacity.calendar import Period, calendar
from regelwerk.market.closing._example import write_example
from regelwerk.market.closing.month import month
from regelwerk.market.energy._activate import activate
from regelwerk.market.energy._check_coverage import coverage
from regelwerk.market.entsoe.reading._acknowledge import acknowledge_document
from regelwerk.market.entsoe.reading._receive import read_document
from regelwerk.market.entsoe.writing._bids import write_bid_document
from regelwerk.market.entsoe.writing._envelope import Envelope
from regelwerk.market.entsoe.writing._orders import write_activation_documents
from regelwerk.market.entsoe.writing._planned import write_planned_documents
from regelwerk.market.entsoe.writing._schedule import write_schedule_documents
from regelwerk.market.published._replay import replay
from regelwerk.market.settlement._settle import settle
from regelwerk.market.settlement.afrr import split_afrr
from regelwerk.market.settlement.statement import statement

__all__ = [
    "Envelope",
    "Period",
    "acknowledge_document",
    "activate",
    "calendar",
    "check_bids",
    "clear",
    "coverage",
    "month",
    "read_document",
    "replay",
    "settle",
    "split_afrr",
    "statement",
    "write_activation_documents",
    "write_bid_document",
    "write_example",
    "write_planned_documents",
    "write_schedule_documents",
]
