"""The Swiss signals: CH-PQ §11.1."""

import numpy as np

from regelwerk.gateway._values import Claims, Flags, Values, first_of
from regelwerk.gateway.forming.base import Columns, Moment, Offered, log_of, slab_of
from regelwerk.gateway.setup.config import Config
from regelwerk.gateway.setup.pool import DISPATCH, Pool
from regelwerk.signals.log.columns import PRODUCTS, SIDES, SWISS
from regelwerk.signals.log.slab import Floats
from regelwerk.signals.swiss import signals as ch_signals
from regelwerk.signals.swiss.subjects import Subjects, channels


class Swiss:
    def __init__(self, pool: Pool, config: Config) -> None:
        own = {f"{product}_activated_mw": 0 for product in ("afrr", "mfrr")}
        log = log_of(
            pool, config, SWISS, dict.fromkeys(pool.given, 0) | own, ch_signals.products_of
        )
        self._products, self._rules = ch_signals.products_of(log), config.signal_rules
        self._subjects, example = Subjects(log, config.provider), next(log.slabs())
        online = [
            channel for channel in channels(log, self._products, "group") if channel.is_online
        ]
        self._channels, self._codes = sorted(online, key=lambda c: c.level != "pool"), example.codes
        every = [
            Offered(name, c.signal.unit, c.signal.meaning, not c.signal.unit)
            for c in self._channels
            for name in self._subjects.official(c, example)
        ]
        # An optional signal, such as a semi-active node's reactive limit, exists where it has a
        # value.
        known = {name: own.copy() for name, own in pool.given.items()}
        for point in (point for own in pool.points.values() for point in own):
            if point.signal in known:
                known[point.signal][point.unit] = 0
        is_optional = np.repeat(
            [c.signal.optional for c in self._channels],
            [len(self._subjects.names(c.level)) for c in self._channels],
        )
        self._is_sent = ~is_optional | ~np.isnan(
            self._all(0, known | {"synchronised": np.ones(len(pool))})
        )
        self.offered = [
            signal for signal, is_sent in zip(every, self._is_sent, strict=True) if is_sent
        ]

    def _all(self, ms: int, values: Values) -> Floats:
        formed = ch_signals.SwissSignals(slab_of(ms, values, self._codes), self._rules)
        return np.concatenate(
            [self._subjects.values(formed, channel)[0] for channel in self._channels]
        )

    def claims(self, ms: int, values: Values, is_tested: Flags) -> Claims:
        return {
            (p, side): first_of(values, f"{p}_awarded_{side}_mw", f"{p}_awarded_mw")
            for p in PRODUCTS
            for side in SIDES
        }

    def form(self, moment: Moment) -> tuple[Floats, Columns]:
        values = {name: own for name, own in moment.values.items() if name not in DISPATCH}
        values |= {f"{p}_active": moment.taking_part(p) for p in self._products if p in PRODUCTS}
        values |= {f"{p}_activated_mw": moment.shares[p] for p in ("afrr", "mfrr")}
        if moment.is_stuck.any():  # it stays in the sums, and can be nowhere but where it is
            for name in {"min_mw", "max_mw"} & values.keys():
                values[name] = np.where(moment.is_stuck, values["actual_mw"], values[name])
        return self._all(moment.ms, values)[self._is_sent], dict(values)
