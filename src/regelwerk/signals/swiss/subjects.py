"""The units, RPUs, groups, nodes and pool that Swiss signals are formed for, and their names."""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from regelwerk.language import say
from regelwerk.results import InputError
from regelwerk.signals.log.read import UnitLog
from regelwerk.signals.log.slab import NONE, Codes, Floats, Slab
from regelwerk.signals.swiss.signals import SIGNALS, Signal, SwissSignals
from regelwerk.tables.fields import quoted

_COLUMNS = {"rpu": "rpu", "group": "provider_unit", "node": "node"}
_SWISS_PRODUCTS = {"fcr": "PRL", "afrr": "SRL", "mfrr": "TRL"}
_SHARED_NAMES = {name for name, count in Counter(s.name for s in SIGNALS).items() if count > 1}


class Channel(NamedTuple):
    """One signal for all subjects of one level."""

    signal: Signal
    level: str

    @property
    def is_online(self) -> bool:
        return self.level in self.signal.online


def channels(log: UnitLog, products: Iterable[str], level: str) -> list[Channel]:
    """`pool`: the pool's alone. `group`: with all that is sent live. `unit`: all."""
    found = [
        Channel(signal, own)
        for signal in SIGNALS
        if signal.product in products and signal.rests_on in log.present
        for own in signal.levels
        if own != "rpu" or "rpu" in log.present
    ]
    wanted = {"pool": False, "group": True}
    return [
        channel
        for channel in found
        if level == "unit" or channel.level == "pool" or (channel.is_online and wanted[level])
    ]


class Subjects:
    def __init__(self, log: UnitLog, provider: str) -> None:
        self._log, self._provider = log, provider

    def names(self, level: str) -> list[str]:
        """Without a column for them, each unit is a group of its own."""
        if level == "pool":
            return [self._provider]
        return self._log.labels.get(_COLUMNS.get(level, ""), self._log.units)

    def _codes(self, slab: Slab, level: str) -> Codes | None:
        if level == "pool":
            return np.zeros((1, slab.width), np.int64)
        codes = slab.codes.get(_COLUMNS.get(level, ""))
        if level == "group" and codes is not None and (codes == NONE).any():
            unit = self._log.units[int((codes == NONE).any(axis=0).argmax())]
            if not np.isnan(slab.get("actual_mw")[:, self._log.units.index(unit)]).all():
                cause = say("the unit {unit} is in no RPU or RPG", unit=quoted(unit))
                raise InputError(cause, self._log.name, None, "provider_unit")
        return codes

    def values(self, formed: SwissSignals, channel: Channel) -> Floats:
        """A row an instant and a column a subject, without binary dust or a negative zero."""
        codes, count = self._codes(formed.slab, channel.level), len(self.names(channel.level))
        return formed.slab.whole(formed.values(channel.signal, codes, count).round(9) + 0.0)

    def official(self, channel: Channel, slab: Slab) -> list[str]:
        """As the tables spell them: `Psek_ist_A_S`, `Ppri_refpos_S`, and offline `Statik_TE1`."""
        signal, names = channel.signal, self.names(channel.level)
        if channel.level == "pool":
            return [f"{signal.name}_{self._provider}"]
        if signal.name == "Bitspann" and (codes := self._codes(slab, "group")) is not None:
            groups = self.names("group")
            names = [f"{groups[code]}_{name}" for code, name in zip(codes[0], names, strict=True)]
        product = f"_{_SWISS_PRODUCTS[signal.product]}" if signal.name in _SHARED_NAMES else ""
        ending = f"_{self._provider}" if signal.online else ""
        return [f"{signal.name}{product}_{name}{ending}" for name in names]
