"""The German data points: DE-PQ §5.1."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from regelwerk.gateway._values import Claims, Flags, Values, first_of, known
from regelwerk.gateway.forming._german_points import Channel, channels, groups_of
from regelwerk.gateway.forming.base import Columns, Moment, log_of, slab_of
from regelwerk.gateway.setup.config import Config
from regelwerk.gateway.setup.pool import DISPATCH, Allocation, Pool
from regelwerk.language import say
from regelwerk.results import InputError
from regelwerk.signals.german.values import GermanValues, products_of
from regelwerk.signals.log.columns import GERMAN
from regelwerk.signals.log.slab import NONE, Codes, Combination, Floats, combined
from regelwerk.timegrid import QUARTER_MS

_DECIMALS = 6
_BANDS = ("point_mw", "min_mw", "max_mw", "pq_mw", "pos_mw", "neg_mw")


class German:
    def __init__(self, pool: Pool, config: Config) -> None:
        self._pool, self._rules = pool, config.signal_rules
        self._pools: dict[str, Allocation] = {
            p: own for p, own in pool.allocations.items() if p in config.pools
        }
        if "fcr" in self._pools and "fcr_target_mw" not in pool.given:
            cause = say("FCR needs fcr_target_mw, as a point from the plant's own controller")
            raise InputError(cause, pool.file)
        numbers = [name for name in pool.given if not name.endswith("_active")]
        numbers += ["afrr_target_mw", "mfrr_target_mw", "tso_target_mw"]
        columns: dict[str, float | pl.Series] = dict.fromkeys(numbers, 0)
        columns |= {
            f"{p}_pool": pl.Series(own.ids).gather(own.codes) for p, own in self._pools.items()
        }
        self._log = log_of(pool, config, GERMAN, columns, products_of)
        self._codes, self._groups = next(self._log.slabs()).codes, groups_of(self._log)
        self._is_read = {name: pool.is_read(name) for name in ("anticipated_mw", "afrr_active")}
        self._channels = channels(pool, config, self._log)
        self.offered = [signal for channel in self._channels for signal in channel.offered()]
        self._claimed: tuple[tuple[int, bytes], Claims] = (0, b""), {}

    def _formed(self, ms: int, values: Values, is_in: Mapping[str, Flags]) -> GermanValues:
        assert self._pool.awards is not None
        codes = dict(self._codes)
        for product, own in is_in.items():
            codes[f"{product}_pool"] = np.where(own, codes[f"{product}_pool"], NONE)
        return GermanValues(slab_of(ms, values, codes), self._log, self._pool.awards, self._rules)

    def claims(self, ms: int, values: Values, is_tested: Flags) -> Claims:
        """The awards lie on the units whose band is known, or one gap would free them all."""
        is_in = {}
        for p in self._pools:
            total = values["actual_mw"] + values["operating_point_mw"]
            for side, limit in (("pos", "max_mw"), ("neg", "min_mw")):
                total = total + first_of(values, f"{p}_{limit}", limit)
                total = total + first_of(values, f"{p}_pq_{side}_mw", f"{p}_pq_mw")
                total = total + first_of(values, f"{p}_reserved_{side}_mw", otherwise=0)
            is_out = np.isnan(total) | (is_tested & (p != "fcr"))
            is_in[p] = (values[f"{p}_active"] == 1) & ~is_out
        # They seldom change, and forming them is a third of the cycle.
        basis = [own for name, own in values.items() if name.endswith(_BANDS)]
        key = ms // QUARTER_MS, b"".join(own.tobytes() for own in (*basis, *is_in.values()))
        if key != self._claimed[0]:
            reservations = self._formed(ms, values, is_in).reservations
            self._claimed = key, {name: own[0] for name, own in reservations.items()}
        return self._claimed[1]

    def _anticipated(self, moment: Moment) -> tuple[Floats, Flags]:
        """Each unit's operating point after the lead time, and whether it will be in the pool."""
        later = self._pool.planned(moment.ms + int(1000 * (self._rules.anticipation_s or 0)))
        stated = first_of(moment.values, "anticipated_mw")
        is_stated = self._is_read["anticipated_mw"] | ~np.isnan(stated)
        point = np.where(is_stated, stated, later["operating_point_mw"])
        present, planned = (first_of(own, "afrr_active") for own in (moment.values, later))
        is_in = np.where(self._is_read["afrr_active"], present, planned) != 0
        return point, is_in & ~moment.is_absent("afrr")

    def form(self, moment: Moment) -> tuple[Floats, Columns]:
        values = {
            name: own
            for name, own in moment.values.items()
            if name not in DISPATCH and not name.endswith("_active")
        }
        values |= {
            "afrr_target_mw": moment.shares["afrr"] + moment.shares["test"],
            "mfrr_target_mw": moment.shares["mfrr"],
            "fault": (moment.is_dropped | moment.is_stuck).astype(float),
            "tso_target_mw": moment.received_mw[self._pool.allocations["afrr"].codes],
        }
        values["anticipated_mw"], will_be_in = self._anticipated(moment)
        parts = {product: moment.taking_part(product) for product in self._pools}
        is_in = {product: part != 0 for product, part in parts.items()}
        # While it is unknown whether a unit takes part, so are the pool's sums.
        is_unknown = np.isnan(sum(parts.values()))
        for name in ("actual_mw", "operating_point_mw", "anticipated_mw"):
            values[name] = np.where(is_unknown, np.nan, values[name])
        formed = self._formed(moment.ms, values, is_in)
        places = {
            p: [formed.pools[p].index(id) for id in own.ids] for p, own in self._pools.items()
        }
        is_live = {p: formed.is_live(p)[0, places[p]] for p in self._pools}
        signals: list[Floats | Flags] = []
        for channel in self._channels:
            product, name = channel.product, channel.point.name
            if name == "status":
                signals.append(formed.status[product][0, places[product]])
            elif name == "target_echo_mw":
                signals.append(moment.received_mw)
            else:
                counted = will_be_in if name == "anticipated_mw" else is_in[product]
                signals.append(self._values(channel, formed, counted, is_live[product]))
        columns: Columns = dict(values)
        for product, own in self._pools.items():
            labels = pl.Series([self._rules.no_pool, *own.ids])
            columns[f"{product}_pool"] = labels.gather((own.codes + 1) * is_in[product])
        return np.concatenate(signals).astype(float).round(_DECIMALS) + 0.0, columns

    def _subjects(self, channel: Channel) -> tuple[Codes, int]:
        """Each unit's place among the pools, groups or units, and how many of these there are."""
        if channel.level == "pool":
            own = self._pools[channel.product]
            return own.codes, len(own.ids)
        if channel.level == "group":
            return self._groups[1], len(self._groups[0])
        return np.arange(len(self._pool)), len(self._pool)

    def _values(
        self, channel: Channel, formed: GermanValues, is_in: Flags, is_live: Flags
    ) -> Floats:
        """Of the units in the pool alone, so that a pool is its groups' sum. Away from an award,
        and outside every pool, zeros are sent."""
        pools, point = self._pools[channel.product], channel.point
        subjects, count = self._subjects(channel)

        def over_units(how: Combination, own: Floats, is_counted: Flags) -> Floats:
            codes = np.where(is_counted, subjects, NONE)[None, :]
            return np.asarray(combined(how, np.atleast_2d(own), codes, count)[0, channel.places])

        if point.name == "pool":
            ids = over_units("first", np.array(pools.ids, float)[pools.codes], is_in)
            return known(ids, float(self._rules.no_pool))
        is_counted = is_in & is_live[pools.codes]
        found = over_units(point.how, formed.of_units(point, channel.product), is_counted)
        if point.how == "sum":
            return found
        if channel.level == "pool":
            return np.where(is_live, found, 0)
        return np.where(over_units("sum", np.ones(len(is_in)), is_counted) > 0, found, 0)
