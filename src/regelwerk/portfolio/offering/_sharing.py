"""How much of several reserves a provider's groups can hold at once.

Every combination of bids is binding (CH-aFRR §3(d)), and all products draw on the same range of
power (CH-PQ §11, eq. 30-31) and the same stored energy. A small linear program deals them out.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import highspy
import numpy as np

Reserve = tuple[str, str]  # a product and a side
RESERVES = (("fcr", "pos"), ("afrr", "pos"), ("afrr", "neg"), ("mfrr", "pos"), ("mfrr", "neg"))
# What is sold already is served before what is only offered.
_PRECEDENCE = 1000.0


class Share(NamedTuple):
    """A group's part in a reserve: at most `mw`, each of which `uses` some of each resource."""

    group: str
    pool: str
    reserve: Reserve
    mw: float
    uses: Mapping[str, float]


class Block(NamedTuple):
    """The units that stand in exactly these groups, and what they have of each resource."""

    groups: Sequence[str]
    has: Mapping[str, float]


class Sharing:
    def __init__(
        self,
        shares: Sequence[Share],
        blocks: Sequence[Block],
        pool_mw: Mapping[tuple[str, Reserve], float],
    ) -> None:
        self._model = highspy.Highs()
        self._model.setOptionValue("output_flag", False)
        # Each row's terms sum to no more than its limit, which is zero unless it is stated.
        self._rows: dict[object, dict[int, float]] = defaultdict(dict)
        limits: dict[object, float] = {("pool", *key): mw for key, mw in pool_mw.items()}
        for worth in (1.0, _PRECEDENCE):
            for reserve in RESERVES:
                self._variable(0, {reserve: 1}, worth)
        for share in shares:
            terms: dict[object, float] = {share.reserve: -1, ("pool", share.pool, share.reserve): 1}
            terms |= {("group", share.group, name): use for name, use in share.uses.items()}
            self._variable(share.mw, terms)
        for number, block in enumerate(blocks):
            for resource, amount in block.has.items():
                limits["block", number, resource] = amount
                for group in block.groups:
                    drawn = {("group", group, resource): -1.0, ("block", number, resource): 1.0}
                    self._variable(amount, dict(drawn.items()))
        for key, row in self._rows.items():
            places, factors = np.array(list(row), np.int32), np.array(list(row.values()), float)
            self._model.addRow(-highspy.kHighsInf, limits.get(key, 0), len(row), places, factors)

    def _variable(self, most: float, terms: Mapping[object, float], worth: float = 0) -> None:
        place = self._model.getNumCol()
        self._model.addVar(0, most)
        self._model.changeColCost(place, -worth)
        for key, factor in terms.items():
            self._rows[key][place] = factor

    def held_mw(self, offered: Sequence[float], sold: Sequence[float]) -> float:
        """The most of `offered` that fits beside `sold`. Each has a power for each of RESERVES."""
        most = np.array([*offered, *sold], float)
        places = np.arange(len(most), dtype=np.int32)
        self._model.changeColsBounds(len(most), places, np.zeros(len(most)), most)
        self._model.run()
        if self._model.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            raise RuntimeError("holding nothing is always possible, so there is an optimum")
        return round(float(sum(self._model.getSolution().col_value[: len(offered)])), 6)
