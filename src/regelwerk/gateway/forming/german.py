"""The signals that go to the TSO, formed each cycle by the rules of `signals`."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import polars as pl

from regelwerk.gateway.control.set_points import first_of
from regelwerk.gateway.setup.config import Config
from regelwerk.gateway.setup.units import DISPATCH, Pool
from regelwerk.results import InputError
from regelwerk.signals.german import values as de_values
from regelwerk.signals.german.points import POINTS
from regelwerk.signals.log.columns import GERMAN, PRODUCTS, SIDES, SWISS
from regelwerk.signals.log.read import UnitLog
from regelwerk.signals.log.slab import Floats, Slab
from regelwerk.signals.swiss import signals as ch_signals
from regelwerk.signals.swiss.subjects import Subjects, channels

Claims = dict[tuple[str, str], Floats]
_DECIMALS = 6
_BANDS = ("point_mw", "min_mw", "max_mw", "pq_mw", "pos_mw", "neg_mw")


@dataclass(frozen=True)
class Offered:
    name: str
    unit: str
    meaning: str
    is_single: bool = False


@dataclass(frozen=True)
class Moment:
    """`is_dropped` marks the units that have failed for so long that they no longer count."""

    ms: int
    values: Mapping[str, Floats]
    shares: Mapping[str, Floats]
    is_dropped: np.ndarray
    is_tested: np.ndarray
    received_mw: float


class Forming(Protocol):
    offered: list[Offered]

    def claims(self, ms: int, values: Mapping[str, Floats], is_tested: np.ndarray) -> Claims: ...

    def form(self, moment: Moment) -> tuple[Floats, dict[str, Floats | pl.Series]]:
        """The signals, and the columns of the log of units from which `signals` forms the same."""


def _log(pool: Pool, config: Config, columns: Mapping[str, object]) -> UnitLog:
    """`signals` says which columns are lacking."""
    frame = pool.names.with_columns(
        **{name: pl.lit(value) for name, value in columns.items() if name not in DISPATCH}
    )
    try:
        log = UnitLog(
            frame, SWISS if config.rules == "ch" else GERMAN, None, None, config.signal_rules.zone
        )
        (ch_signals if config.rules == "ch" else de_values).products_of(log)
    except InputError as error:
        raise InputError(error.cause.partition(";")[0], pool.file) from None
    return log


def _slab(ms: int, values: Mapping[str, Floats], codes: Mapping[str, np.ndarray]) -> Slab:
    return Slab(np.array([ms]), 1, {name: own[None, :] for name, own in values.items()}, codes)


def _taking_part(moment: Moment, product: str) -> Floats:
    is_out = moment.is_dropped | (moment.is_tested & (product != "fcr"))
    return np.where(is_out, 0, first_of(moment.values, f"{product}_active", otherwise=1))


class Swiss:
    def __init__(self, pool: Pool, config: Config) -> None:
        own = {f"{product}_activated_mw": 0 for product in ("afrr", "mfrr")}
        log = _log(pool, config, dict.fromkeys(pool.given, 0) | own)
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

    def _all(self, ms: int, values: Mapping[str, Floats]) -> Floats:
        formed = ch_signals.SwissSignals(_slab(ms, values, self._codes), self._rules)
        return np.concatenate(
            [self._subjects.values(formed, channel)[0] for channel in self._channels]
        )

    def claims(self, ms: int, values: Mapping[str, Floats], is_tested: np.ndarray) -> Claims:
        return {
            (p, side): first_of(values, f"{p}_awarded_{side}_mw", f"{p}_awarded_mw")
            for p in PRODUCTS
            for side in SIDES
        }

    def form(self, moment: Moment) -> tuple[Floats, dict[str, Floats | pl.Series]]:
        values = {name: own for name, own in moment.values.items() if name not in DISPATCH}
        values |= {f"{p}_active": _taking_part(moment, p) for p in self._products if p in PRODUCTS}
        values |= {f"{p}_activated_mw": moment.shares[p] for p in ("afrr", "mfrr")}
        return self._all(moment.ms, values)[self._is_sent], dict(values)


class German:
    """One pool for each product. Only the pools' points are sent."""

    def __init__(self, pool: Pool, config: Config) -> None:
        self._pool, self._config, self._rules = pool, config, config.signal_rules
        self._ids = {
            product: config.pools[product] for product in PRODUCTS if product in config.pools
        }
        if "fcr" in self._ids and "fcr_target_mw" not in pool.given:
            raise InputError(
                "FCR needs fcr_target_mw, as a point from the plant's own controller", pool.file
            )
        columns: dict[str, object] = {
            name: 0 for name in pool.given if not name.endswith("_active")
        }
        columns |= {f"{p}_pool": id for p, id in self._ids.items()} | {
            "afrr_target_mw": 0,
            "mfrr_target_mw": 0,
        }
        self._log = _log(pool, config, columns | {"tso_target_mw": 0})
        self._codes = next(self._log.slabs()).codes
        self._is_read = {name: pool.is_read(name) for name in ("anticipated_mw", "afrr_active")}
        self._points = [
            (product, point)
            for product in self._ids
            for point in POINTS
            if product in point.products
            and point.realtime[2] != "-"
            and (point.passes or "unit") in self._log.present
        ]
        self.offered = [
            Offered(
                f"{product}_{self._ids[product]}_{point.name}",
                point.unit,
                f"{PRODUCTS[product]}: {point.title}",
                point.name == "status",
            )
            for product, point in self._points
        ]
        self._claimed: tuple[bytes, Claims] = b"", {}

    def _formed(
        self, ms: int, values: Mapping[str, Floats], is_in: Mapping[str, np.ndarray]
    ) -> de_values.GermanValues:
        assert self._pool.awards is not None
        codes = {**self._codes, **{name: own[None, :] - 1 for name, own in is_in.items()}}
        return de_values.GermanValues(
            _slab(ms, values, codes), self._log, self._pool.awards, self._rules
        )

    def claims(self, ms: int, values: Mapping[str, Floats], is_tested: np.ndarray) -> Claims:
        """The awards lie on the units whose band is known, or one gap would free them all."""
        assert self._pool.awards is not None
        is_in = {}
        for p in self._ids:
            total = values["actual_mw"] + values["operating_point_mw"]
            for side, limit in (("pos", "max_mw"), ("neg", "min_mw")):
                total = total + first_of(values, f"{p}_{limit}", limit)
                total = total + first_of(values, f"{p}_pq_{side}_mw", f"{p}_pq_mw")
                total = total + first_of(values, f"{p}_reserved_{side}_mw", otherwise=0)
            is_out = np.isnan(total) | (is_tested & (p != "fcr"))
            is_in[f"{p}_pool"] = (values[f"{p}_active"] == 1) & ~is_out
        # They seldom change, and forming them is a third of the cycle.
        basis = [own for name, own in values.items() if name.endswith(_BANDS)]
        basis += [
            self._pool.awards.of(p, id).power(side, np.array([ms]))
            for p, id in self._ids.items()
            for side in SIDES
        ]
        key = b"".join(own.tobytes() for own in (*basis, *is_in.values()))
        if key != self._claimed[0]:
            reservations = self._formed(ms, values, is_in).reservations
            self._claimed = key, {name: own[0] for name, own in reservations.items()}
        return self._claimed[1]

    def _anticipated(self, moment: Moment) -> tuple[Floats, Floats]:
        """Each unit's operating point after the lead time, and whether it will be in the pool."""
        later = self._pool.planned(moment.ms + int(1000 * (self._rules.anticipation_s or 0)))
        stated = first_of(moment.values, "anticipated_mw")
        is_stated = self._is_read["anticipated_mw"] | ~np.isnan(stated)
        point = np.where(is_stated, stated, later["operating_point_mw"])
        present, planned = (first_of(own, "afrr_active") for own in (moment.values, later))
        is_in = np.where(self._is_read["afrr_active"], present, planned)
        return point, np.where(moment.is_dropped | moment.is_tested, 0, is_in)

    def form(self, moment: Moment) -> tuple[Floats, dict[str, Floats | pl.Series]]:
        values = {
            n: own
            for n, own in moment.values.items()
            if n not in DISPATCH and not n.endswith("_active")
        }
        values |= {
            "afrr_target_mw": moment.shares["afrr"] + moment.shares["test"],
            "mfrr_target_mw": moment.shares["mfrr"],
        }
        values |= {
            "fault": moment.is_dropped * 1.0,
            "tso_target_mw": np.full(len(self._pool), moment.received_mw),
        }
        values["anticipated_mw"], will_be_in = self._anticipated(moment)
        parts = {f"{product}_pool": _taking_part(moment, product) for product in self._ids}
        is_in = {name: part != 0 for name, part in parts.items()}
        # While it is unknown whether a unit takes part, so are the pool's sums.
        is_unknown = np.isnan(sum(parts.values()))
        for name in ("actual_mw", "operating_point_mw", "anticipated_mw"):
            values[name] = np.where(is_unknown, np.nan, values[name])
        formed = self._formed(moment.ms, values, is_in)
        is_live, signals = {product: formed.is_live(product)[0, 0] for product in self._ids}, []
        for product, point in self._points:
            if point.name == "status":
                signals.append(formed.status[product][0, 0])
            elif point.name == "target_echo_mw":
                signals.append(moment.received_mw)
            elif not is_live[product]:
                signals.append(0)
            elif point.name == "anticipated_mw":
                signals.append(np.where(will_be_in == 0, 0, values["anticipated_mw"]).sum())
            else:
                signals.append(formed.of_pools(point, product)[0, 0])
        labels = {f"{p}_pool": pl.Series([self._rules.no_pool, id]) for p, id in self._ids.items()}
        pools = {name: labels[name].gather(own.astype(np.int64)) for name, own in is_in.items()}
        return np.array(signals, float).round(_DECIMALS) + 0.0, {**values, **pools}


def forming(pool: Pool, config: Config) -> Forming:
    return Swiss(pool, config) if config.rules == "ch" else German(pool, config)
