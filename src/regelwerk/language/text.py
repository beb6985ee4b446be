"""A message is an English string that remembers its template and values.

So a rule needs no language, and a result can be translated after it was made or stored. Adding,
slicing or formatting a message gives a plain string, which stays English, and so does `str`: put
one message into another as a value, or use `joined`, `sentences` and `message_of`.
"""

import re
from collections.abc import Iterable, Mapping
from datetime import date, time
from decimal import Decimal
from numbers import Integral, Real
from string import Formatter
from typing import Any, Self

Placed = str | int | float | Decimal | date | time
_EXPONENT = re.compile(r"\de[-+]\d")
_NEGATIVE_ZERO = re.compile(r"(?<!\d)-0(?:\.0+)?(?!\.?\d)")
_AWKWARD = re.compile(f"{_EXPONENT.pattern}|{_NEGATIVE_ZERO.pattern}")
_LEAST, _MOST = 1e-12, 1e15  # less is a rounding error, and more is absurd


def written(value: Any, spec: str) -> str:
    """As `format`, but 0.00005 and not 5e-05, and 0 and not -0 or 1e-15."""
    text = format(value, spec)
    if not isinstance(value, int | float) or "e" in spec or not _AWKWARD.search(text):
        return text
    if abs(value) < _LEAST or _NEGATIVE_ZERO.search(text):
        return format(0.0, spec)
    return format(Decimal(text), ",f" if "," in spec else "f") if abs(value) < _MOST else text


class _ForPeople(Formatter):
    def format_field(self, value: Any, format_spec: str) -> str:
        return written(value, format_spec)


class Text(str):
    """`template` has named placeholders. `plural` stands for it unless the value `count` is 1."""

    template: str
    plural: str | None
    values: Mapping[str, Placed]

    def __new__(cls, template: str, values: Mapping[str, Any], plural: str | None = None) -> "Text":
        english = template if plural is None or values["count"] == 1 else plural
        kept = {name: _kept(value) for name, value in values.items()}
        filled = english.format_map(values)
        if _AWKWARD.search(filled):  # rare, and the other way is several times slower
            filled = _ForPeople().vformat(english, (), values)
        return restored(filled, template, kept, plural)

    def __reduce__(self) -> tuple[Any, ...]:
        return restored, (str(self), self.template, self.values, self.plural)

    def __deepcopy__(self, memo: Any) -> Self:
        return self


def restored(english: str, template: str, values: Mapping[str, Placed], plural: str | None) -> Text:
    text = str.__new__(Text, english)
    text.template, text.values, text.plural = template, values, plural
    return text


def _kept(value: Any) -> Placed:
    """Only what can be stored, so that a message holds on to no error, frame or array."""
    if type(value) in (str, int, float, Text) or isinstance(value, Decimal | date | time):
        return value  # type: ignore[no-any-return]
    if isinstance(value, Real) and not isinstance(value, bool):
        return int(value) if isinstance(value, Integral) else float(value)
    return message_of(value)


def message_of(item: object) -> str:
    """As `str`, but a message stays one, and so does the message with which an error was raised."""
    if isinstance(item, BaseException) and len(item.args) == 1 and isinstance(item.args[0], Text):
        return item.args[0]
    return item if isinstance(item, Text) else str(item)


def say(template: str, /, **values: Any) -> Text:
    """One whole sentence or label: `say("It took {time_s:.1f} s.", time_s=31.5)`."""
    return Text(template, values)


def say_count(one: str, many: str, count: int, /, **values: Any) -> Text:
    """`say_count("One day is missing.", "{count} days are missing.", 3)`."""
    return Text(one, {**values, "count": count}, many)


def formatted(value: Any, spec: str) -> Text:
    """A number or a date alone, which each language writes in its own way."""
    return Text(f"{{value:{spec}}}", {"value": value})


def joined(parts: Iterable[Any], separator: str = ", ") -> Text:
    """A list of names, numbers or messages."""
    values = {f"part{place}": part for place, part in enumerate(parts)}
    return Text(separator.join(f"{{{name}}}" for name in values), values)


def mid_sentence(title: str) -> Text:
    """A title within a sentence. English drops its capital; other languages keep it."""
    english = title[:1].lower() + title[1:] if title[1:2].islower() else title
    return restored(english, "{title}", {"title": title}, None)


def all_of(parts: Iterable[Any]) -> Text:
    """As in "a, b and c"."""
    *others, last = parts
    return (
        say("{others} and {last}", others=joined(others), last=last) if others else joined([last])
    )


def one_of(parts: Iterable[Any]) -> Text:
    """As in "a, b or c"."""
    *others, last = parts
    return say("{others} or {last}", others=joined(others), last=last) if others else joined([last])


def sentences(*parts: str | None) -> Text:
    """Whole sentences, one after another. Those that are empty or None are left out."""
    return joined(filter(None, parts), " ")
