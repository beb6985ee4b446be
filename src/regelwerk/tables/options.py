"""The options with which a user settles what a file leaves open, and their file, the mapping."""

import json
import math
import os
import re
import tomllib
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, fields, replace
from datetime import datetime
from pathlib import Path, PurePath
from typing import Any, Self

from regelwerk.language import foreign, joined, one_of, say
from regelwerk.language.options import option
from regelwerk.results import InputError
from regelwerk.results.output import replacing
from regelwerk.tables import limits
from regelwerk.tables.sources.encoding import whole_lines
from regelwerk.timegrid import find_zone

FilePath = str | os.PathLike[str]
# The options whose keys are canonical column names.
BY_NAME = ("columns", "units", "constants", "scales", "subtract")
# In TOML, one of these that is added at the end of the file lands in the last table.
_PLAIN = {
    "on_change", "time_format", "date_order", "decimal", "timezone", "sheet",
    "consumption_positive", "invert",
}  # fmt: skip
_CHOICES = {"date_order": ("dmy", "mdy", "ymd"), "decimal": ("point", "comma")}
_KEY_OF_FLAG = {"column": "columns", "unit": "units", "constant": "constants", "scale": "scales"}


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Settles what a file leaves open.

    Parameters
    ----------
    columns
        For a canonical name: the heading, tag, channel or column number (from 1) that holds it.
    units
        For a canonical name: the unit in which it is logged, such as `kW`. For `quality`: the
        code of a good sample, as in `good:0`.
    constants
        For a canonical name that is not logged: its value, in the unit that the name ends in.
    scales
        For a canonical name: the factor from the logged number to the unit that the name ends in.
    subtract
        For a canonical name: the heading of a column that is taken off it.
    select
        For a heading: the value that a row must have there, such as one device's name.
    on_change
        The values were written on change, and hold until the next.
    time_format
        A `strptime` pattern, for time stamps that nothing else reads.
    date_order
        `dmy`, `mdy` or `ymd`, for dates like 01/02/2025.
    decimal
        `point` or `comma`, for numbers like 1,234.
    timezone
        The zone of time stamps that carry none. The default is Central European local time.
    sheet
        The workbook's sheet.
    for_files
        For the name of a file or folder: options that hold for it alone, before the others.
    spare_names
        Canonical names and files in these options that a command may lack. `load` fills it, since
        one mapping serves all commands.

    Examples
    --------
    >>> options = ReadOptions(units={"actual_mw": "kW"}, constants={"operating_point_mw": 0})
    >>> options.save("plant.toml")
    >>> ReadOptions.load("plant.toml", timezone="UTC").units
    {'actual_mw': 'kW'}
    """

    columns: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    constants: Mapping[str, float] = field(default_factory=dict)
    scales: Mapping[str, float] = field(default_factory=dict)
    subtract: Mapping[str, str] = field(default_factory=dict)
    select: Mapping[str, str] = field(default_factory=dict)
    on_change: bool = False
    time_format: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    timezone: str | None = None
    sheet: str | None = None
    for_files: Mapping[str, "ReadOptions"] = field(default_factory=dict)
    spare_names: Collection[str] = ()

    def __post_init__(self) -> None:
        for argument, choices in _CHOICES.items():
            if getattr(self, argument) not in (None, *choices):
                raise _wrong(argument, one_of(choices), getattr(self, argument))
        for argument in ("time_format", "timezone", "sheet"):
            if not isinstance(getattr(self, argument), str | None):
                raise _wrong(argument, say("text"), getattr(self, argument))
        if not isinstance(self.on_change, bool):
            raise _wrong("on_change", say("true or false"), self.on_change)
        if self.timezone is not None:
            find_zone(self.timezone)
        if self.time_format is not None:
            _check_time_format(self.time_format)
        self._check_pairs()
        aimed = {
            file: own if isinstance(own, ReadOptions) else self._from_values(own)
            for file, own in self.for_files.items()
        }
        object.__setattr__(self, "for_files", aimed)

    def _check_pairs(self) -> None:
        for argument in (*BY_NAME, "select", "for_files"):
            if not isinstance(getattr(self, argument), Mapping):
                raise _wrong(argument, say("names with a value each"), getattr(self, argument))
        for argument in ("columns", "units", "subtract", "select"):
            texts = {name: str(value) for name, value in getattr(self, argument).items()}
            object.__setattr__(self, argument, texts)
        for argument in ("constants", "scales"):
            for value in getattr(self, argument).values():
                if not isinstance(value, int | float) or not math.isfinite(value):
                    raise _wrong(argument, say("a number"), value)
        if 0 in self.scales.values():
            raise _wrong("scales", say("a factor other than zero"), 0)
        for one, other in (("scales", "units"), *(("constants", o) for o in BY_NAME)):
            both = getattr(self, one).keys() & getattr(self, other).keys()
            if both and one != other:
                raise InputError(
                    say(
                        "{name} has both {one} and {other}; give one of them",
                        name=min(both),
                        one=option(one),
                        other=option(other),
                    )
                )

    def given(self) -> dict[str, Any]:
        """The options that are set, as plain values."""
        values = {f.name: getattr(self, f.name) for f in fields(self) if f.name != "spare_names"}
        values["for_files"] = {file: own.given() for file, own in self.for_files.items()}
        return {
            name: value
            for name, value in values.items()
            if value is not None and value is not False and value not in ({}, (), [])
        }

    def over(self, other: "ReadOptions") -> Self:
        """These options, and the other's wherever these say nothing."""
        merged, own = other.given(), self.given()
        # One way of stating a column's size replaces the other ways.
        rivals = {"units": ("scales",), "scales": ("units",), "constants": BY_NAME}
        for argument in BY_NAME:
            for rival in (*rivals.get(argument, ()), "constants"):
                kept = merged.get(rival, {}).items()
                merged[rival] = {k: v for k, v in kept if k not in own.get(argument, {})}
        for name, value in own.items():
            merged[name] = {**merged.get(name, {}), **value} if isinstance(value, dict) else value
        aimed = {**other.for_files, **self.for_files}
        for file in self.for_files.keys() & other.for_files.keys():
            aimed[file] = self.for_files[file].over(other.for_files[file])
        spare = {*self.spare_names, *(set(other.spare_names) - self._names())}
        kind = type(other) if issubclass(type(other), type(self)) else type(self)
        return kind(**{**merged, "for_files": aimed, "spare_names": tuple(sorted(spare))})  # type: ignore[return-value]

    def _names(self) -> set[str]:
        return {name for argument in (*BY_NAME, "for_files") for name in getattr(self, argument)}

    def for_file(self, name: str) -> Self:
        """The options for one table, named as in messages."""
        options = self
        for key, own in self.for_files.items():
            if is_named(name, key):
                options = own.over(options)  # type: ignore[assignment]
        return options

    def only(self, names: Collection[str]) -> Self:
        """Without what concerns other columns than these."""
        kept: dict[str, Any] = {
            argument: {k: v for k, v in getattr(self, argument).items() if k in names}
            for argument in BY_NAME
        }
        return replace(
            self, **kept, for_files={f: o.only(names) for f, o in self.for_files.items()}
        )

    @classmethod
    def load(cls, path: FilePath, **options: Any) -> Self:
        """Read a mapping. `options` count before those in the file."""
        name = os.fsencode(path).decode(errors="replace")
        try:
            limits.check_size(name, Path(path).stat().st_size, limits.SETTINGS_BYTES)
            text = b"".join(whole_lines([Path(path).read_bytes()], name)).decode()
            saved = cls._from_values(tomllib.loads(text.replace("\xa0", " ")))
        except OSError as error:
            raise InputError(say("cannot be read: {cause}", cause=foreign(error)), name) from None
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            raise InputError(
                say("this is not valid TOML. {error}", error=foreign(error)), name
            ) from None
        except InputError as error:
            raise InputError(error.cause, name) from None
        return cls(**options).over(replace(saved, spare_names=tuple(saved._names())))

    @classmethod
    def _from_values(cls, values: Any) -> Self:
        if not isinstance(values, Mapping):
            raise _wrong("for_files", say("names with a value each"), values)
        known = [f.name for f in fields(cls)]
        values = {_KEY_OF_FLAG.get(k, k.replace("-", "_")): v for k, v in values.items()}
        for key in sorted(values.keys() - known):
            raise InputError(
                say(
                    "{key!r} is no reading option of this command; they are {known}",
                    key=key,
                    known=joined(name for name in known if name != "spare_names"),
                )
            )
        options = cls(**values)
        for argument in BY_NAME:
            for key in sorted(getattr(options, argument).keys() & _PLAIN):
                cause = say(
                    "{key} stands below the heading [{table}]. Move it above the first heading",
                    key=key,
                    table=argument,
                )
                raise InputError(cause)
        return options

    def as_toml(self) -> str:
        """The text of the mapping."""
        return "\n".join(_toml_lines(self.given(), "")).strip() + "\n"

    def save(self, path: FilePath) -> None:
        """Write the options as a mapping."""
        with replacing(Path(path)) as draft:
            draft.write_text(self.as_toml(), encoding="utf-8")


def is_named(table: str, key: str) -> bool:
    """Whether a table is, or lies in, the file or folder that `key` names."""
    whole, part = (f"/{PurePath(text).as_posix().strip('/')}" for text in (table, key))
    return whole.endswith(part) or f"{part}/" in whole or f"{part}, " in whole


def _wrong(argument: str, expected: str, value: object) -> InputError:
    return InputError(
        say(
            "{option} takes {expected}, not {value}",
            option=option(argument),
            expected=expected,
            value=repr(value)[:60],
        )
    )


def _check_time_format(pattern: str) -> None:
    with suppress(ValueError, re.error):
        sample = datetime.fromisoformat("2025-03-31T12:00Z").strftime(pattern)
        datetime.strptime(sample, pattern)  # noqa: DTZ007
        if "%" in pattern:
            return
    raise _wrong("time_format", say("a pattern like %d.%m.%Y %H:%M:%S"), pattern)


def _toml_lines(values: Mapping[str, Any], path: str) -> Iterator[str]:
    def key(name: str) -> str:
        return name if name.isidentifier() and name.isascii() else json.dumps(name)

    plain = {name: value for name, value in values.items() if not isinstance(value, Mapping)}
    if plain and path:
        yield f"\n[{path[:-1]}]"
    for name, value in plain.items():
        text = value.isoformat() if isinstance(value, datetime) else None
        yield f"{key(name)} = {text or json.dumps(value, ensure_ascii=False)}"
    for name, value in values.items():
        if name not in plain:
            yield from _toml_lines(value, f"{path}{key(name)}.")
