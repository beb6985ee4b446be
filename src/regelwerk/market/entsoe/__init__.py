"""ENTSO-E documents (IEC 62325-451). Swissgrid's own dialect of them is unverified."""

from regelwerk.market._entsoe._answers import acknowledgement
from regelwerk.market._entsoe._model import Document
from regelwerk.market._entsoe._orders import Order, orders
from regelwerk.market._entsoe._xml import parse

__all__ = ["Document", "Order", "acknowledgement", "orders", "parse"]
