"""Swissgrid's published tender results."""

from regelwerk.market.published._read import FIELDS as FIELDS
