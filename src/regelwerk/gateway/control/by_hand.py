"""What a person has set: a manual set point (DE-PQ §3.2.1), and the unit under test.

It lies in a file beside the configuration, so it outlasts a restart and needs no open port.
"""

import json
import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from regelwerk.language import one_of, say
from regelwerk.results import InputError
from regelwerk.results.output import replacing


@dataclass(frozen=True)
class ByHand:
    """Where a product has several pools, `pools` has the MW under keys such as "afrr 101"."""

    afrr_mw: float | None = None
    mfrr_mw: float | None = None
    under_test: str | None = None
    pools: dict[str, float] = field(default_factory=dict)

    def set_points(self, product: str, ids: Sequence[str]) -> Iterator[tuple[int, float]]:
        """Each with the place of its pool."""
        mw = {"afrr": self.afrr_mw, "mfrr": self.mfrr_mw}[product]
        if len(ids) == 1 and mw is not None:
            yield 0, mw
        for place, id in enumerate(ids if self.pools else ()):
            if (key := f"{product} {id}") in self.pools:
                yield place, self.pools[key]

    @property
    def count(self) -> int:
        """Of manual set points."""
        return len(self.pools) + (self.afrr_mw is not None) + (self.mfrr_mw is not None)

    def with_set_point(
        self, product: str, ids: Sequence[str], pool: str | None, mw: float | None
    ) -> "ByHand":
        """None ends it; without a pool, for all of the product's."""
        if pool not in ids and (pool or (ids[1:] and mw is not None)):
            if not all(ids):
                raise InputError(say("this product has no pools to choose from"))
            raise InputError(say("give the pool: {pools}", pools=one_of(ids)))
        ended = f"{product} {pool}" if pool else None
        pools = {
            key: own
            for key, own in self.pools.items()
            if (key != ended if ended else not key.startswith(product))
        }
        if ids[1:] and mw is not None:
            pools[f"{product} {pool}"], mw = mw, None
        own = replace(self, afrr_mw=mw) if product == "afrr" else replace(self, mfrr_mw=mw)
        return replace(own, pools=pools)

    def as_dict(self) -> dict[str, Any]:
        return {key: value for key, value in asdict(self).items() if value != {}}


def file_of(config: Path) -> Path:
    return config.with_suffix(".manual.json")


def read(path: Path) -> ByHand:
    try:
        found = ByHand(**json.loads(path.read_bytes()))
        stated = [mw for mw in (found.afrr_mw, found.mfrr_mw) if mw is not None]
        for mw in (*stated, *found.pools.values()):
            if type(mw) not in (int, float) or not math.isfinite(mw):
                raise ValueError(say("a set point is no finite number"))
        if not isinstance(found.under_test, str | None):
            raise ValueError(say("under_test is no name"))
    except FileNotFoundError:
        return ByHand()
    except (OSError, ValueError, TypeError, OverflowError, AttributeError) as error:
        cause = say("it cannot be read: {why}. Deleting it ends every manual setting", why=error)
        raise InputError(cause, str(path)) from None
    return found


def write(path: Path, by_hand: ByHand) -> None:
    with replacing(path) as draft:
        draft.write_text(json.dumps(by_hand.as_dict()), "utf-8")
