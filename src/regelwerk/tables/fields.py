"""What a command asks of a table, and what the reader tells of its work."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from regelwerk.language import joined, say
from regelwerk.language.options import option
from regelwerk.results import Input, InputError
from regelwerk.tables.options import BY_NAME
from regelwerk.tables.options import FilePath as FilePath
from regelwerk.tables.options import ReadOptions as ReadOptions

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

    Both are written as `heading` leaves them: lower case, no accents, blanks or units.
    """

    name: str
    quantity: Quantity
    names: tuple[str, ...] = ()
    keywords: tuple[str, ...] = ()
    required: bool = True
    choices: tuple[str, ...] = ()  # each a value, then any other spellings of it, parted by |

    @property
    def is_measured(self) -> bool:
        """A measurement tells of its own moment. Any other value stands until it is changed."""
        return self.quantity == "frequency" or self.name.partition(":")[0] in _MEASURED


def requiring(fields: Sequence[Field], *names: str) -> list[Field]:
    return [replace(own, required=own.required or own.name in names) for own in fields]


_MEASURED = ("actual_mw", "reserve_mw", "available_mw", "power_mw")
# What the options may name beside a command's own columns.
LAYOUT_NAMES = ("time", "date", "tag", "value", "quality")

TIME = Field(
    "time",
    "time",
    ("time", "t", "zeit", "heure", "temps", "date", "datum", "tag", "day", "jour", "ts", "dtm"),
    ("time", "tstamp", "date", "datum", "zeit", "horodat", "elapsed", "epoch", "second", "sekunde"),
)
FREQUENCY = Field(
    "frequency_hz",
    "frequency",
    ("frequency", "frequenz", "netzfrequenz", "frequence", "freq", "f", "df", "deltaf", "fnetz"),
    ("freq", "f50", "deviation", "abweichung", "ecart"),
)
SETPOINT = Field(
    "setpoint_mw",
    "power",
    (
        *("setpoint", "sollwert", "soll", "consigne", "target", "psoll"),
        *("regelleistungssollwert", "afrrtarget", "afrrtargetfromtsotobsp"),
    ),
    ("setpoint", "soll", "consigne", "target"),
)


def general(options: ReadOptions | None) -> ReadOptions:
    """For a command's further tables, which have other columns and sheets than its first. Options
    that are aimed at a file reach it here too."""
    given = options or ReadOptions()
    return ReadOptions(
        date_order=given.date_order,
        decimal=given.decimal,
        timezone=given.timezone,
        for_files=given.for_files,
    )


def mistyped_names(fields: Sequence[Field], options: ReadOptions) -> Iterator[str]:
    """A mapping may name other commands' columns. One that is nearly a column of these, which the
    mapping leaves open, was probably meant for it."""
    known = {*LAYOUT_NAMES, *(wanted.name for wanted in fields)}
    for argument in BY_NAME:
        given = getattr(options, argument)
        for name in sorted(given.keys() - known):
            from difflib import get_close_matches

            open_ = [wanted for wanted in fields if wanted.name not in given]
            names = {other: f.name for f in open_ for other in (f.name, *f.names)}
            for close in get_close_matches(name.lower(), names, 1, 0.85):
                yield say(
                    "{name} in the mapping was not used. Is {known} meant?",
                    name=quoted(f"{argument}.{name}"),
                    known=names[close],
                )


def checked_options(fields: Sequence[Field], options: ReadOptions) -> ReadOptions:
    """Refuse an option that these fields give no meaning. Drop the spare ones of a mapping."""
    names = [wanted.name for wanted in fields]
    numeric = [f.name for f in fields if f.quantity not in ("time", "day", "text", "flag")]
    known = {
        "columns": [*LAYOUT_NAMES, *names],
        "units": ["time", "quality", *names],
        "constants": [f.name for f in fields if f.quantity not in ("time", "day", "text")],
    }
    for argument in BY_NAME:
        allowed = known.get(argument, numeric)
        for name in getattr(options, argument):
            if name not in allowed and name not in options.spare_names:
                raise InputError(
                    say(
                        "{option} knows {known}, not {name}",
                        option=option(argument),
                        known=joined(dict.fromkeys(allowed)),
                        name=quoted(name),
                    )
                )
    return options.only(known["columns"]) if options.spare_names else options


@dataclass(frozen=True)
class ColumnUse:
    """Where a canonical column came from. `heading` is None for a constant."""

    file: str
    name: str
    heading: str | None
    unit: str | None = None


@dataclass
class ReadLog:
    """The files that were read, and what the reader assumed or passed over in them.

    `options` holds, for each table, the reading options that were set for it. `doubts` are the
    notes that keep a test from passing.
    """

    inputs: list[Input] = field(default_factory=list)
    options: dict[str, dict[str, Any]] = field(default_factory=dict)
    doubts: list[str] = field(default_factory=list)
    _uses: dict[str, dict[str, ColumnUse]] = field(default_factory=dict)
    _files_by_note: dict[str, dict[str, None]] = field(default_factory=dict)

    def note(self, file: str, text: str) -> None:
        self._files_by_note.setdefault(text, {})[file] = None

    def use(self, file: str, name: str, heading: str | None, unit: str | None = None) -> None:
        self._uses.setdefault(file, {})[name] = ColumnUse(file, name, heading, unit)

    def apply(self, file: str, options: ReadOptions) -> None:
        self.options[file] = {k: v for k, v in options.given().items() if k != "for_files"}
        for name in options.constants:
            self.use(file, name, None)

    def add_inputs(self, inputs: Iterable[Input]) -> None:
        self.inputs.extend(inputs)
        self.describe_inputs()

    def describe_inputs(self) -> None:
        """Give each input the columns and options with which its tables were read."""
        lines: dict[str, dict[str, None]] = {}
        for table, options in self.options.items():
            uses = self._uses.get(table, {}).values()
            told = dict.fromkeys([*filter(None, map(_told, uses)), *_told_options(options)])
            for part in re.split(r"[/\\]|, (?=sheet '|\[\[)", table):
                lines.setdefault(part, {}).update(told)
        self.inputs[:] = [
            replace(own, read_as=tuple(lines[own.name])) if own.name in lines else own
            for own in self.inputs
        ]

    def take(self, other: "ReadLog") -> None:
        """Add what another log tells of columns and doubts."""
        for file, uses in other._uses.items():
            self._uses.setdefault(file, {}).update(uses)
        self.options |= other.options
        self.doubts += other.doubts
        for text, files in other._files_by_note.items():
            self._files_by_note.setdefault(text, {}).update(files)

    @property
    def columns(self) -> list[ColumnUse]:
        return [use for uses in self._uses.values() for use in uses.values()]

    @property
    def notes(self) -> list[str]:
        """Each note once, however many files it holds for."""
        return [
            say("{file} and {count} more: {note}", file=first, count=len(others), note=text)
            if others
            else joined([first, text], ": ")
            for text, (first, *others) in self._files_by_note.items()
        ]


def _told(use: ColumnUse) -> str | None:
    if use.heading is None:
        return None
    values = {"name": use.name, "heading": quoted(use.heading), "unit": use.unit}
    return (
        say("{name}: {heading} in {unit}", **values)
        if use.unit
        else joined([use.name, values["heading"]], ": ")
    )


def _told_options(options: Mapping[str, Any]) -> Iterator[str]:
    for argument, value in options.items():
        if isinstance(value, Mapping):
            yield from (option(argument, own, key=key) for key, own in value.items())
        elif isinstance(value, list | tuple):
            yield from (option(argument, own) for own in value)
        else:
            yield option(argument, value if isinstance(value, int | float) else str(value))


def quoted(cell: object) -> str:
    """A user's text, short enough for a message. Its backslashes stay single, to be copied."""
    text = "" if cell is None else str(cell)
    return repr(text if len(text) <= 60 else text[:57] + "...").replace("\\\\", "\\")
