"""What a command asks of a table, and the options with which a user settles doubts."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Literal

from regelwerk.results import Input, InputError
from regelwerk.timegrid import find_zone

FilePath = str | os.PathLike[str]
# Called with what is being done and the share of it that is done.
Progress = Callable[[str, float], None]


def no_progress(task: str, share: float) -> None:
    """Report to nobody."""


Quantity = Literal[
    "time", "frequency", "power", "energy", "apparent", "reactive", "voltage", "share", "number",
    "text", "flag", "day",
]  # fmt: skip


@dataclass(frozen=True)
class Field:
    """A column. A heading matches if it is one of `names` or, failing that, holds a keyword.

    Both are written as `_names.heading` leaves them: lower case, no accents, blanks or units.
    """

    name: str
    quantity: Quantity
    names: tuple[str, ...] = ()
    keywords: tuple[str, ...] = ()
    required: bool = True
    choices: tuple[str, ...] = ()  # each a value, then any other spellings of it, parted by |


TIME = Field(
    "time",
    "time",
    ("time", "t", "zeit", "heure", "temps", "date", "datum", "tag", "day", "jour", "ts", "dtm"),
    ("time", "date", "datum", "zeit", "horodat", "elapsed", "epoch", "second", "sekunde"),
)
FREQUENCY = Field(
    "frequency_hz",
    "frequency",
    ("frequency", "frequenz", "netzfrequenz", "frequence", "freq", "f", "df", "deltaf"),
    ("freq", "f50", "deviation", "abweichung", "ecart"),
)
SETPOINT = Field(
    "setpoint_mw",
    "power",
    ("setpoint", "sollwert", "soll", "consigne", "target"),
    ("setpoint", "soll", "consigne"),
)


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Settles what a file leaves open.

    `columns` maps a canonical name to a heading or a column number, and `units` to a unit.
    `timezone` is for time stamps that carry none; the default is Central European local time.
    """

    columns: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    date_order: str | None = None
    decimal: str | None = None
    timezone: str | None = None
    sheet: str | None = None

    def __post_init__(self) -> None:
        if self.date_order not in (None, "dmy", "mdy", "ymd"):
            raise InputError(f"--date-order takes dmy, mdy or ymd, not {self.date_order!r}")
        if self.decimal not in (None, "point", "comma"):
            raise InputError(f"--decimal takes point or comma, not {self.decimal!r}")
        if self.timezone is not None:
            find_zone(self.timezone)


def general(options: ReadOptions | None) -> ReadOptions:
    """For a command's further tables, which have other columns and sheets than its first."""
    given = options or ReadOptions()
    return ReadOptions(date_order=given.date_order, decimal=given.decimal, timezone=given.timezone)


@dataclass
class ReadLog:
    """The files that were read, and what the reader assumed or passed over in them."""

    inputs: list[Input] = field(default_factory=list)
    _files_by_note: dict[str, dict[str, None]] = field(default_factory=dict)

    def note(self, file: str, text: str) -> None:
        self._files_by_note.setdefault(text, {})[file] = None

    @property
    def notes(self) -> list[str]:
        """Each note once, however many files it holds for."""
        lines = []
        for text, (first, *others) in self._files_by_note.items():
            lines.append(f"{first}{f' and {len(others)} more' if others else ''}: {text}")
        return lines


def quoted(cell: object) -> str:
    """A user's text, short enough for a message."""
    text = "" if cell is None else str(cell)
    return repr(text if len(text) <= 60 else text[:57] + "...")
