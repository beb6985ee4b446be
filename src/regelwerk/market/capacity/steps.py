"""A capacity tender as numbers: the steps on offer, and what is needed."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int64]
PRODUCTS = ("SRL+", "SRL-", "TRL+", "TRL-")
NEEDS = (*PRODUCTS, "total+", "total-")
# A row for each need, with a one for each product that counts toward it.
COUNTS = np.vstack([np.eye(4, dtype=np.int64), [1, 0, 1, 0], [0, 1, 0, 1]])


@dataclass(frozen=True)
class Steps:
    """Sorted by `bid`, which is the rank in order of receipt. `cost` is the step's, in cents.
    `id` is its place among all the tender's steps."""

    bid: Ints
    product: Ints
    mw: Ints
    cost: Ints
    id: Ints

    def __len__(self) -> int:
        return len(self.bid)

    def __getitem__(self, which: NDArray[Any]) -> "Steps":
        return Steps(
            *(part[which] for part in (self.bid, self.product, self.mw, self.cost, self.id))
        )

    @property
    def firsts(self) -> Ints:
        """Where each bid begins."""
        return np.flatnonzero(np.diff(self.bid, prepend=-1))

    @property
    def owner(self) -> Ints:
        """For each step, its bid's place in `firsts`."""
        return np.asarray(np.cumsum(np.diff(self.bid, prepend=-1) != 0) - 1)

    @property
    def covered(self) -> Ints:
        """Toward each need, if all of them were awarded."""
        return np.asarray(COUNTS @ np.bincount(self.product, self.mw, 4).astype(np.int64))

    @property
    def supply(self) -> Ints:
        """The most that could be awarded toward each need."""
        if not len(self):
            return np.zeros(len(NEEDS), np.int64)
        largest = np.maximum.reduceat(COUNTS[:, self.product] * self.mw, self.firsts, axis=1)
        return np.asarray(largest.sum(axis=1))


def deficit(awarded: Steps, needs: Ints) -> Ints:
    return (needs - awarded.covered).clip(0)


def droppable(awarded: Steps, needs: Ints) -> NDArray[np.bool_]:
    """The awards without which no need would be met any less."""
    slack = np.where(COUNTS == 1, (awarded.covered - needs)[:, None], np.iinfo(np.int64).max)
    return np.asarray(awarded.mw <= slack.min(axis=0)[awarded.product])
