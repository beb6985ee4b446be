"""ENTSO-E documents (IEC 62325-451). Swissgrid's own dialect of them is unverified."""

from regelwerk.market.entsoe.reading._orders import Order, orders
from regelwerk.market.entsoe.schema._model import Document
from regelwerk.market.entsoe.schema._xml import parse
from regelwerk.market.entsoe.writing._answers import acknowledgement
from regelwerk.market.entsoe.writing._refusal import refusal

__all__ = ["Document", "Order", "acknowledgement", "orders", "parse", "refusal"]
