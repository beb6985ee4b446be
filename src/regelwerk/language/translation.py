"""Messages in a user's language, from the gettext catalogues in `catalogues/CODE`."""

import gettext
import os
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from datetime import date, datetime
from decimal import Decimal
from functools import cache
from pathlib import Path
from string import Formatter
from typing import Any, Self, TypeVar

from regelwerk.language._walking import reworded
from regelwerk.language.text import Text, say, written

T = TypeVar("T")

CATALOGUES = Path(__file__).with_name("catalogues")
_COUNTRIES = {"Europe/Zurich": "CH", "Europe/Berlin": "DE"}
_ZONE_NAMES: dict[str, str] = {name: name for name in (say("CET"), say("CEST"))}


def available() -> list[str]:
    return ["en", *sorted(folder.name for folder in CATALOGUES.iterdir() if folder.is_dir())]


@dataclass(frozen=True)
class Language:
    """`country` decides how numbers are written and, in Switzerland, that there is no ß."""

    code: str = "en"
    country: str | None = None

    @classmethod
    def named(cls, name: str | None = None) -> Self:
        """From `de`, `de-CH` or `de_CH.UTF-8`. The default is REGELWERK_LANG, or else English.

        A language without a catalogue raises LookupError.
        """
        given = name or os.environ.get("REGELWERK_LANG") or "en"
        match = re.fullmatch(r"([a-z]+)(?:[-_]([a-z]{2}))?(?:\..*)?", given.strip().lower())
        if not match or match[1] not in available():
            raise LookupError(given)
        return cls(match[1], match[2] and match[2].upper())

    def in_zone(self, zone: str) -> Self:
        """A result is written for its rulebook's country, unless the user named one."""
        return replace(self, country=self.country or _COUNTRIES.get(zone))

    @property
    def tag(self) -> str:
        return f"{self.code}-{self.country}" if self.country else self.code

    @property
    def name(self) -> str:
        """Its name for itself, such as Deutsch."""
        return str(_conventions(self).locale.language_name)

    def __call__(self, text: str) -> str:
        """A message in this language. Any other string stays as it is."""
        if self.code == "en" or not isinstance(text, Text):
            return text
        parts = []
        for literal, name, spec, conversion in Formatter().parse(self._template(text)):
            parts.append(literal.replace("ß", "ss") if self.country == "CH" else literal)
            if name is not None:
                parts.append(self._value(text.values[name], spec or "", conversion))
        return "".join(parts)

    def looked_up(self, english: str) -> str:
        """A message without values, of which another library kept only the English."""
        if self.code == "en" or english not in _catalogue(self.code)[0]:
            return english
        return self(Text(english, {}))

    def digits(self, english: str) -> str:
        """A number such as 1,234.5 with this language's marks."""
        return english if self.code == "en" else english.translate(_conventions(self).marks)

    def _template(self, text: Text) -> str:
        forms, plural_form = _catalogue(self.code)
        if text.plural is None:
            return forms.get(text.template, (text.template,))[0]
        count: Any = text.values["count"]
        if (own := forms.get(text.template + "\0")) is None:
            return text.template if count == 1 else text.plural
        return own[plural_form(int(count) if count == int(count) else 2)]

    def _value(self, value: Any, spec: str, conversion: str | None) -> str:
        if isinstance(value, str):
            value = self(value)
        if conversion:  # as a program would read it
            return format(repr(value) if conversion == "r" else str(value), spec)
        if isinstance(value, date):
            return self._date(value, spec)
        text = written(value, spec)
        return self.digits(text) if isinstance(value, int | float | Decimal) else text

    def _date(self, day: date, spec: str) -> str:
        own = _conventions(self)
        spec = spec or ("%Y-%m-%d %H:%M:%S %Z" if isinstance(day, datetime) else "%Y-%m-%d")
        zone = day.strftime("%Z")
        named = {
            "%Y-%m-%d": own.date,
            "%Z": self(_ZONE_NAMES.get(zone, zone)),
            "%a": own.locale.days["format"]["abbreviated"][day.weekday()],
            "%A": own.locale.days["format"]["wide"][day.weekday()],
            "%b": own.locale.months["format"]["abbreviated"][day.month],
            "%B": own.locale.months["format"]["wide"][day.month],
        }
        return day.strftime(re.sub("|".join(named), lambda found: named[found[0]], spec)).rstrip()


ENGLISH = Language()


@dataclass(frozen=True)
class _Conventions:
    locale: Any
    marks: Mapping[int, str]
    date: str


@cache
def _conventions(language: Language) -> _Conventions:
    from babel import Locale, UnknownLocaleError, numbers

    try:
        locale = Locale(language.code, language.country)
    except UnknownLocaleError:
        locale = Locale(language.code)
    marks = {".": numbers.get_decimal_symbol(locale), ",": numbers.get_group_symbol(locale)}
    parts = {"d": "%d", "M": "%m", "y": "%Y"}
    day = re.sub("d+|M+|y+", lambda part: parts[part[0][0]], locale.date_formats["short"].pattern)
    return _Conventions(locale, {ord(mark): own for mark, own in marks.items()}, day)


@cache
def _catalogue(code: str) -> tuple[dict[str, tuple[str, ...]], Callable[[int], int]]:
    """Each template's forms, and which of them a count takes. A plural's key ends in NUL."""
    from babel.messages.pofile import read_po

    forms: dict[str, tuple[str, ...]] = {}
    plural = "n != 1"
    for path in sorted((CATALOGUES / code).glob("*.po")):
        with path.open("rb") as stream:
            catalogue = read_po(stream)
        plural = catalogue.plural_expr
        for message in catalogue:
            if isinstance(message.id, str) and message.id and message.string:
                forms[message.id] = (str(message.string),)
            elif message.pluralizable and message.string and all(message.string):
                forms[message.id[0] + "\0"] = tuple(message.string)
    return forms, gettext.c2py(plural)


def translated(item: T, language: Language) -> T:
    """A message, or a result or anything else that holds messages. A mapping's keys stay."""
    return item if language.code == "en" else reworded(item, language)
