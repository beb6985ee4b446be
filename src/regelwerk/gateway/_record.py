"""What a cycle leaves in the archive: its rows, and the gateway's description of itself."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl

from regelwerk.archive.layout import FaultEntry
from regelwerk.gateway._faults import is_grave
from regelwerk.gateway.control.loop import Loop
from regelwerk.gateway.control.set_points import TARGETS, product_of
from regelwerk.gateway.forming.base import Columns, Offered
from regelwerk.language.packing import packed
from regelwerk.signals.log.slab import Floats
from regelwerk.tables.values.typed import INSTANT

_SHOWN = 200


def _asked(loop: Loop) -> Floats:
    """A test judges against the TSO's set point, not the part that bands and ramps let through.
    So the rest is spread over the units that owe it."""
    asked = np.zeros(len(loop.pool))
    for name, own in loop.counted.items():
        owing, codes = loop.situation.members[name], loop.pool.allocations[product_of(name)].codes
        if name != "test":
            owing = owing | ((loop.sums(name, owing) == 0)[codes] & ~loop.is_tested)
        rest = loop.targets[name] - loop.sums(name, own * owing if name == "test" else own)
        asked += own + owing * (rest / np.maximum(1, loop.sums(name, owing)))[codes]
    return asked.round(9)


class Record:
    def __init__(self, loop: Loop, offered: Sequence[Offered], addresses: Sequence[int]) -> None:
        self._loop, self._shown = loop, list(zip(offered[:_SHOWN], addresses, strict=False))
        names = [signal.name for signal in offered]
        for target, kind in (("afrr", "received"), *((name, "target") for name in TARGETS)):
            ids = loop.config.pool_ids(product_of(target))
            names += [f"{target}_{id}_{kind}" if ids[1:] else f"{target}_{kind}" for id in ids]
        self._names = pl.Series("signal", names)

    def frames(
        self, ms: int, columns: Columns, signals: Floats, received: Floats
    ) -> dict[str, pl.DataFrame]:
        # Built from series, since a query costs more than a small pool's whole cycle.
        loop, stamp = self._loop, pl.Series("time", [ms]).cast(INSTANT)
        units = [stamp.new_from_index(0, len(loop.pool)), *loop.pool.names]
        for name, own in (columns | {"setpoint_mw": _asked(loop)}).items():
            if isinstance(own, pl.Series):
                units.append(own.alias(name))
                continue
            column = pl.Series(name, own, nan_to_null=True)
            is_flag = name in loop.pool.flags or name == "fault"
            units.append(column.cast(pl.Boolean) if is_flag else column)
        values = np.concatenate([signals, received, *(loop.targets[name] for name in TARGETS)])
        sent = [stamp.new_from_index(0, len(values)), self._names]
        sent.append(pl.Series("value", values, nan_to_null=True))
        return {"units": pl.DataFrame(units), "signals": pl.DataFrame(sent)}

    def state(
        self, ms: int, signals: Floats, peers: list[str], faults: list[FaultEntry]
    ) -> dict[str, Any]:
        """As the archive's state file holds it."""
        loop, config = self._loop, self._loop.config
        mode = "writing" if loop.is_writing else "reading only"
        return {
            "time": ms,
            "provider": config.provider,
            "mode": "simulated" if config.simulate else mode,
            "peers": peers,
            "sources": [
                {
                    "name": feed.source.name,
                    "fault": feed.fault,
                    "message": packed(feed.fault),
                    "in_use": feed is own.current,
                }
                for own in loop.selectors.values()
                for feed in own.feeds
            ],
            "targets_mw": {name: float(own.sum()) for name, own in loop.targets.items()},
            "dispatched_mw": {name: float(own.sum()) for name, own in loop.counted.items()},
            "under_test": loop.by_hand.under_test,
            "units": len(loop.pool),
            "failed_units": int((loop.has_failed | loop.following.is_astray).sum()),
            "invalid_signals": int(np.isnan(signals).sum()),
            "fault_count": len(faults),
            "faults": [
                {**entry, "message": packed(entry["text"])}
                for entry in sorted(faults, key=is_grave, reverse=True)[:_SHOWN]
            ],
            "signals": [
                {
                    "name": signal.name,
                    "address": address,
                    "unit": signal.unit,
                    "value": None if math.isnan(value) else value,
                }
                for (signal, address), value in zip(
                    self._shown, signals[:_SHOWN].tolist(), strict=True
                )
            ],
        }
