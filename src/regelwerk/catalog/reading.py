"""The options with which a user settles what a file leaves open."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple, TypeVar

from regelwerk.catalog.declaring.parameter import Ask, flattened
from regelwerk.catalog.declaring.values import number
from regelwerk.language import joined, say, sentences
from regelwerk.language.options import option
from regelwerk.results import InputError

if TYPE_CHECKING:
    from regelwerk.prequal import LogOptions
    from regelwerk.tables.fields import ReadOptions

Columns = Annotated[
    Mapping[str, str] | None,
    Ask(say("Column"), say("Its heading or number."), flag="--column", shown_as="NAME=HEADER"),
]
Units = Annotated[
    Mapping[str, str] | None,
    Ask(say("Unit of a column"), say("Such as kW or mHz."), flag="--unit", shown_as="NAME=UNIT"),
]
DateOrder = Annotated[
    str | None,
    Ask(say("Order of dates"), say("For dates like 01/02/2025."), shown_as="dmy|mdy|ymd"),
]
DecimalMark = Annotated[
    str | None, Ask(say("Decimal mark"), say("For numbers like 1,234."), shown_as="point|comma")
]
Zone = Annotated[
    str | None,
    Ask(say("Time zone"), say("For times without one. The default is CET/CEST."), shown_as="ZONE"),
]
Sheet = Annotated[str | None, Ask(say("Sheet of the workbook"), shown_as="NAME")]


Constants = Annotated[
    Mapping[str, str] | None,
    Ask(
        say("Column that is not logged"),
        say("Such as operating_point_mw=0."),
        flag="--constant",
        shown_as="NAME=VALUE",
    ),
]
Scales = Annotated[
    Mapping[str, str] | None,
    Ask(
        say("Factor of a column"),
        say("From percent, counts or rpm to the unit in its name."),
        flag="--scale",
        shown_as="NAME=FACTOR",
    ),
]
Subtract = Annotated[
    Mapping[str, str] | None, Ask(say("Column to take off another"), shown_as="NAME=HEADER")
]
Select = Annotated[
    Mapping[str, str] | None,
    Ask(say("Rows to read"), say("Such as those of one device."), shown_as="HEADER=VALUE"),
]
OnChange = Annotated[
    bool, Ask(say("Values were written on change"), say("They hold until the next."))
]
TimeFormat = Annotated[
    str | None,
    Ask(say("Pattern of the time stamps"), say("As for strptime."), shown_as="FORMAT"),
]
ForFiles = Annotated[
    Sequence[str],
    Ask(
        say("Option for one file or kind of file"),
        say("Such as bids:timezone=UTC or bids:column:price=Preis."),
        flag="--for",
        shown_as="FILE:OPTION",
    ),
]
MappingFile = Annotated[
    Path | None,
    Ask(
        say("Saved reading options"),
        say("`regelwerk inspect` writes them."),
        shown_as="FILE.toml",
        is_local=True,
    ),
]
_PAIRED = {
    "column": "columns",
    "unit": "units",
    "constant": "constants",
    "scale": "scales",
    "subtract": "subtract",
    "select": "select",
}
_SINGLE = ("time-format", "date-order", "decimal", "timezone", "sheet")
_AIMED = re.compile(
    rf"(?P<file>.+?):(?:(?P<paired>{'|'.join(_PAIRED)}):(?P<key>[^=]+)=(?P<entry>.+)"
    rf"|(?P<single>{'|'.join(_SINGLE)})=(?P<value>.+)|on-change)"
)
Options = TypeVar("Options", bound="ReadOptions")


class _OfAnyTable(NamedTuple):
    columns: Columns = None
    units: Units = None
    constants: Constants = None
    scales: Scales = None
    subtract: Subtract = None
    select: Select = None
    on_change: OnChange = False
    time_format: TimeFormat = None
    date_order: DateOrder = None
    decimal: DecimalMark = None
    timezone: Zone = None
    sheet: Sheet = None
    for_files: ForFiles = ()
    mapping: MappingFile = None


@flattened
def table(given: _OfAnyTable) -> "ReadOptions":
    from regelwerk.tables.fields import ReadOptions

    return _options(ReadOptions, given)


@flattened
def recording(
    given: _OfAnyTable,
    consumption_positive: Annotated[
        bool,
        Ask(say("Consumption counts positive"), say("In the power and the operating point.")),
    ] = False,
    invert: Annotated[Sequence[str], Ask(say("Column with the opposite sign"))] = (),
    start: Annotated[
        datetime | float | None,
        Ask(say("Start"), say("What comes before is left out."), flag="--from"),
    ] = None,
    end: Annotated[
        datetime | float | None, Ask(say("End"), say("What comes after is left out."), flag="--to")
    ] = None,
) -> "LogOptions":
    from regelwerk.prequal import LogOptions

    return _options(
        LogOptions,
        given,
        consumption_positive=consumption_positive,
        invert=invert,
        start=start,
        end=end,
    )


def _options(kind: type[Options], given: _OfAnyTable, **more: Any) -> Options:
    aimed = {file: _typed(own) for file, own in _for_files(given.for_files).items()}
    values = _typed({**given._asdict(), **more, "mapping": None, "for_files": aimed})
    return kind(**values) if given.mapping is None else kind.load(given.mapping, **values)


def _typed(given: Mapping[str, Any]) -> dict[str, Any]:
    values = {name: value for name, value in given.items() if value is not None}
    for name in values.keys() & {"constants", "scales"}:
        values[name] = {key: number(option(name), text) for key, text in values[name].items()}
    return values


def _for_files(texts: Sequence[str]) -> dict[str, dict[str, Any]]:
    aimed: dict[str, dict[str, Any]] = {}
    for text in texts:
        if not (found := _AIMED.fullmatch(text)):
            cause = say(
                "{option} takes a file and a reading option, as in bids:timezone=UTC or "
                "bids:column:price=Preis, not {text!r}",
                option=option("for_files"),
                text=text,
            )
            raise InputError(cause)
        own = aimed.setdefault(found["file"], {})
        if found["paired"]:
            own.setdefault(_PAIRED[found["paired"]], {})[found["key"]] = found["entry"]
        else:
            own[(found["single"] or "on-change").replace("-", "_")] = found["value"] or True
    return aimed


def aimed(options: Options, files: Mapping[str, Sequence[Path]], notes: list[str]) -> Options:
    """A kind of file, which is the name of a command's parameter, stands for the files given.

    `files` has each of the command's kinds. Saved options that reach nothing are noted.
    """
    from regelwerk.tables.options import is_named

    by_file: dict[str, ReadOptions] = {}
    for key, own in options.for_files.items():
        paths = [path for given in files.values() for path in given]
        if of_kind := files.get(key.replace("-", "_")):
            by_file |= {str(path): own for path in of_kind}
        elif any(is_named(str(path), key) or (path / key).exists() for path in paths):
            by_file[key] = own
        elif key not in options.spare_names:
            cause = say(
                "{option} names {key!r}, which is neither one of the files nor one of their "
                "kinds: {kinds}",
                option=option("for_files"),
                key=key,
                kinds=joined(kind for kind, given in files.items() if given),
            )
            raise InputError(cause)
        elif key.replace("-", "_") not in files:
            notes.append(
                say(
                    "The saved reading options for {key!r} were not used, since no file and no "
                    "kind of file has that name here.",
                    key=key,
                )
            )
    return replace(options, for_files=by_file)


@contextmanager
def aiming_hints(further: Mapping[str, Sequence[Path]]) -> Iterator[None]:
    """Where a further file's columns are unclear, the option that is named must be aimed at it."""
    try:
        yield
    except InputError as error:
        if not further:
            raise
        from regelwerk.tables.layout.matching import UnclearColumnError
        from regelwerk.tables.options import is_named

        for kind, paths in further.items() if isinstance(error, UnclearColumnError) else ():
            if any(is_named(str(error.file), str(path)) for path in paths):
                hint = say(
                    "For this file, give it as {option} {aim}.",
                    option=option("for_files"),
                    aim=f"{kind.replace('_', '-')}:column:NAME=HEADER",
                )
                raise UnclearColumnError(sentences(error.cause, hint), error.file) from None
        raise
