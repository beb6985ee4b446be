"""What the commands on test recordings share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from regelwerk import prequal
from regelwerk.catalog._archives import extracted
from regelwerk.catalog.declaring.command import Call
from regelwerk.catalog.declaring.parameter import Ask, evidence
from regelwerk.language import say
from regelwerk.results import Result

if TYPE_CHECKING:
    from regelwerk.tables.fields import Field

Nominal = Annotated[float, Ask(say("Nominal power"), say("Of the unit or group."), unit="MW")]

_FROM_ARCHIVES = (
    *("time", "unit", "actual_mw", "operating_point_mw", "setpoint_mw", "frequency_hz"),
    *("energy_pos_mwh", "energy_neg_mwh"),
)


def logged(needed: str, optional: str = "") -> "Callable[[], Sequence[Field]]":
    """A test's columns by their names. The reader is loaded only when they are asked for."""

    def fields() -> "list[Field]":
        from regelwerk.prequal.recording import columns
        from regelwerk.tables.fields import Field

        known = {own.name: own for own in vars(columns).values() if isinstance(own, Field)}
        return [
            *(known[name] for name in needed.split()),
            *(columns.optional(known[name]) for name in optional.split()),
        ]

    return fields


@dataclass(frozen=True)
class Logs:
    """The parameters that say which recordings are judged."""

    files: Annotated[
        Sequence[Path], evidence(say("Recording"), say("Several, or a folder, give a summary."))
    ]
    group: Annotated[
        bool, Ask(say("The files are the units of one group"), say("They are summed."))
    ] = False
    only: Annotated[
        Sequence[str], Ask(say("Unit or group of the gateway's archive"), is_local=True)
    ] = ()

    @property
    def are_one_test(self) -> bool:
        """Only on request, since a sum of separate tests would prove too many MW."""
        return self.group

    def judged(self, call: Call, test: Callable[..., Result]) -> Result:
        """`test` gets the recordings and the reading options. Separate tests give a summary."""
        from regelwerk.tables.layout.matching import UnclearColumnError

        log, judge = call.options, partial(test, options=call.options)
        assert isinstance(log, prequal.LogOptions)
        period = log.start, log.end
        with extracted(
            self.files, period, zone=log.timezone, only=self.only, columns=_FROM_ARCHIVES
        ) as logs:
            if self.are_one_test or (len(logs) == 1 and not logs[0].is_dir()):
                return judge(logs)
            try:
                return prequal.summary(logs, judge, progress=call.progress)
            except UnclearColumnError:  # none is a test alone, so each may hold one of its signals
                return judge(logs)
