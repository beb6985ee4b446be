"""What the forming of each country's signals takes and gives."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import polars as pl

from regelwerk.gateway._values import Claims, Flags, Values, first_of
from regelwerk.gateway.setup._table import without_options
from regelwerk.gateway.setup.config import Config
from regelwerk.gateway.setup.pool import DISPATCH, Pool
from regelwerk.results import InputError
from regelwerk.signals.log.read import UnitLog
from regelwerk.signals.log.slab import Codes, Floats, Slab
from regelwerk.tables.fields import Field

Columns = dict[str, Floats | pl.Series]


@dataclass(frozen=True)
class Offered:
    name: str
    unit: str
    meaning: str
    is_single: bool = False


@dataclass(frozen=True)
class Moment:
    """`is_dropped` marks the units that have failed for so long that they no longer count, and
    `is_stuck` those that are measured but do not move. `is_out` has, for a product, the units that
    cannot give it. `received_mw` is each aFRR pool's set point, as it came from the TSO."""

    ms: int
    values: Values
    shares: Mapping[str, Floats]
    is_dropped: Flags
    is_stuck: Flags
    is_out: Mapping[str, Flags]
    received_mw: Floats

    def is_absent(self, product: str) -> Flags:
        return self.is_dropped | self.is_out.get(product, False)

    def taking_part(self, product: str) -> Floats:
        flags = first_of(self.values, f"{product}_active", otherwise=1)
        return np.where(self.is_absent(product), 0, flags)


class Forming(Protocol):
    offered: list[Offered]

    def claims(self, ms: int, values: Values, is_tested: Flags) -> Claims: ...

    def form(self, moment: Moment) -> tuple[Floats, Columns]:
        """The signals, and the columns of the log of units from which `signals` forms the same."""


def log_of(
    pool: Pool,
    config: Config,
    fields: Sequence[Field],
    columns: Mapping[str, float | pl.Series],
    check: Callable[[UnitLog], object],
) -> UnitLog:
    """`signals` says, in `check`, which columns are lacking."""
    frame = pool.names.with_columns(
        **{name: pl.lit(value) for name, value in columns.items() if name not in DISPATCH}
    )
    try:
        check(log := UnitLog(frame, fields, None, None, config.signal_rules.zone))
    except InputError as error:
        raise InputError(without_options(error.cause), pool.file) from None
    return log


def slab_of(ms: int, values: Values, codes: Mapping[str, Codes]) -> Slab:
    return Slab(np.array([ms]), 1, {name: own[None, :] for name, own in values.items()}, codes)
