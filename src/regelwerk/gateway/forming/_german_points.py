"""Which German data points are sent: the pools', and those of groups and units on request."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from regelwerk.gateway.forming.base import Offered
from regelwerk.gateway.setup.config import Config, Requested
from regelwerk.gateway.setup.pool import Pool
from regelwerk.language import one_of, say
from regelwerk.results import InputError
from regelwerk.signals.german.points import LEVELS, POINTS, Point
from regelwerk.signals.log.columns import PRODUCTS
from regelwerk.signals.log.read import UnitLog
from regelwerk.signals.log.slab import Codes
from regelwerk.tables.fields import quoted


@dataclass(frozen=True)
class Channel:
    """One data point, for the pools, groups or units with these names and at these places."""

    product: str
    level: str
    point: Point
    names: Sequence[str]
    places: Codes

    def offered(self) -> Iterator[Offered]:
        point, kind = self.point, "" if self.level == "pool" else f"{self.level}_"
        meaning = say("{product}: {title}", product=PRODUCTS[self.product], title=point.title)
        for name in self.names:
            own = f"{self.product}_{kind}{name}_{point.name}"
            yield Offered(own, point.unit, meaning, point.name == "status")


def groups_of(log: UnitLog) -> tuple[Sequence[str], Codes]:
    """Their names, and each unit's place among them. Without groups, each unit is its own."""
    if "provider_unit" in log.labels:
        return log.labels["provider_unit"], next(log.slabs()).codes["provider_unit"][0]
    return log.units, np.arange(len(log.units))


def _points(log: UnitLog, product: str, level: str) -> list[Point]:
    return [
        point
        for point in POINTS
        if product in point.products
        and point.realtime[LEVELS.index(level)] != "-"
        and (point.passes or "unit") in log.present
    ]


def _requested(wish: Requested, pool: Pool, config: Config, log: UnitLog) -> list[Channel]:
    names, codes = groups_of(log) if wish.level == "group" else (log.units, np.arange(len(pool)))
    found, wanted = [], set(wish.names or names)
    for product in (product for product in PRODUCTS if product in config.pools):
        places = [p for p in np.unique(codes[pool.takes_part(product)]) if names[p] in wanted]
        found += [
            Channel(product, wish.level, point, [names[p] for p in places], np.array(places, int))
            for point in _points(log, product, wish.level)
            if places
        ]
    if unknown := sorted(set(wish.names) - {name for own in found for name in own.names}):
        raise InputError(
            say("`requested` names {name}, which is in no pool", name=quoted(unknown[0]))
        )
    known = dict.fromkeys(own.point.name for own in found)
    if known and (unknown := sorted(set(wish.points) - known.keys())):
        raise InputError(
            say(
                "`requested` names the point {name}, but the tables give only {choices}",
                name=quoted(unknown[0]),
                choices=one_of(known),
            )
        )
    return [own for own in found if own.point.name in (wish.points or known)]


def channels(pool: Pool, config: Config, log: UnitLog) -> list[Channel]:
    found = [
        Channel(product, "pool", point, ids, np.arange(len(ids)))
        for product in PRODUCTS
        if product in config.pools and (ids := config.pool_ids(product))
        for point in _points(log, product, "pool")
    ]
    for wish in config.requested:
        found += _requested(wish, pool, config, log)
    names = [signal.name for own in found for signal in own.offered()]
    if len(set(names)) < len(names):
        raise InputError(say("`requested` names a data point twice"))
    for product in {own.product for own in found if own.point.name == "pool"}:
        if not all(id.isdecimal() for id in config.pool_ids(product)):
            raise InputError(say("the point `pool` is a number, so each pool's id must be one"))
    return found
