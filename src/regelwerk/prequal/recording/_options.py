"""The reading options of a test log."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from regelwerk.language import joined, say
from regelwerk.language.options import option
from regelwerk.results import InputError
from regelwerk.tables.fields import ReadOptions, quoted

_CONSUMED = ("actual_mw", "operating_point_mw")
_INVERTIBLE = (*_CONSUMED, "setpoint_mw", "received_mw", "reserve_mw")


@dataclass(frozen=True, kw_only=True)
class LogOptions(ReadOptions):
    """The options of `ReadOptions`, and those for a test log.

    Parameters
    ----------
    consumption_positive
        The power and the operating point are logged with consumption positive.
    invert
        The names of columns that are logged with the opposite sign.
    start, end
        The part of the log to keep. Each is a time, or a number of seconds as the log counts them
        (from its first row, if it has dates).

    Examples
    --------
    >>> options = LogOptions(columns={"actual_mw": "P_Plant"}, on_change=True, start=600)
    >>> options.save("plant.toml")
    >>> LogOptions.load("plant.toml").start
    600
    """

    consumption_positive: bool = False
    invert: Sequence[str] = ()
    start: datetime | float | None = None
    end: datetime | float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in self.invert if isinstance(self.invert, Sequence) else [self.invert]:
            if name not in _INVERTIBLE:
                cause = say(
                    "{option} knows {known}, not {name}",
                    option=option("invert"),
                    known=joined(_INVERTIBLE),
                    name=quoted(name),
                )
                raise InputError(cause)
        for name, edge in (("start", self.start), ("end", self.end)):
            if not isinstance(edge, datetime | int | float | None):
                raise InputError(say("{option} takes a time or seconds", option=option(name)))


def inverted(options: ReadOptions) -> set[str]:
    if not isinstance(options, LogOptions):
        return set()
    return {*options.invert, *(_CONSUMED if options.consumption_positive else ())}


def edges_of(
    options: ReadOptions | None,
) -> tuple[datetime | float | None, datetime | float | None]:
    """The start and the end of the part to keep."""
    return (options.start, options.end) if isinstance(options, LogOptions) else (None, None)
