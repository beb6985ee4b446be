"""The signals over TASE.2, and their list for the bilateral table."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import polars as pl

from regelwerk.gateway.forming.base import Offered
from regelwerk.telecontrol.tase2 import settings
from regelwerk.telecontrol.tase2.names import mms_names
from regelwerk.telecontrol.tase2.settings import Tase2Settings

if TYPE_CHECKING:
    from regelwerk.telecontrol.tase2.server import Tase2Server


def tase2_server(
    own: Tase2Settings, provider: str, offered: Sequence[Offered], stale_s: float = math.inf
) -> "Tase2Server":
    from regelwerk.telecontrol.tase2.server import Tase2Server  # MMS is slow to load

    names, is_single = [s.name for s in offered], [s.is_single for s in offered]
    return Tase2Server(own, provider, names, is_single, stale_s)


def bilateral_table(own: Tase2Settings, provider: str, offered: Sequence[Offered]) -> pl.DataFrame:
    return pl.DataFrame(
        {
            "signal": signal.name,
            "bilateral_table": own.bilateral_table,
            "domain": own.domain_of(provider),
            "mms_name": name,
            "tase2_type": settings.DIGITAL_TYPE if signal.is_single else settings.ANALOG_TYPE,
            "buffer_s": settings.DIGITAL_BUFFER_S if signal.is_single else settings.ANALOG_BUFFER_S,
            "integrity_s": settings.INTEGRITY_S,
            "unit": signal.unit,
            "meaning": signal.meaning,
        }
        for signal, name in zip(offered, mms_names(s.name for s in offered), strict=True)
    )


def beside(addresses: pl.DataFrame, table: pl.DataFrame) -> pl.DataFrame:
    """One list for both protocols. Commands have no TASE.2 name."""
    return addresses.join(table.drop("unit", "meaning"), "signal", "left", maintain_order="left")
