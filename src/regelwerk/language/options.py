"""An option within a message, which each face spells in its own way.

The library names the argument, as in `units={'actual_mw': 'kW'}`. The command line passes what it
shows through `with_flags`, which gives `--unit actual_mw=kW`.
"""

import shlex
from collections.abc import Callable
from typing import Any, TypeVar

from regelwerk.language._walking import reworded
from regelwerk.language.text import Text, joined

T = TypeVar("T")

_BARE = "{argument}"
_SET = "{argument}=True"
_VALUED = "{argument}={given!r}"
_KEYED = "{argument}={{{key!r}: {given!r}}}"
_FLAGS = {
    "columns": "--column",
    "units": "--unit",
    "constants": "--constant",
    "scales": "--scale",
    "align_s": "--align",
    "for_files": "--for",
    "start": "--from",
    "end": "--to",
}


def flag_of(argument: str) -> str:
    return _FLAGS.get(argument, "--" + argument.replace("_", "-"))


def option(argument: str, value: str | float | None = None, *, key: str | None = None) -> Text:
    """A value for `say`: `option("sheet")`, `option("on_change", True)`,
    `option("timezone", "UTC")` or `option("units", "kW", key="actual_mw")`."""
    words = [flag_of(argument)]
    if value is not None and value is not True:
        words.append(shlex.quote(str(value) if key is None else f"{key}={value}"))
    values: dict[str, Any] = {"argument": argument, "as_flag": " ".join(words)}
    if value is None:
        return Text(_BARE, values)
    if value is True:
        return Text(_SET, values)
    if key is None:
        return Text(_VALUED, values | {"given": value})
    return Text(_KEYED, values | {"given": value, "key": key})


def with_flags(item: T) -> T:
    """A message, or a result or anything else that holds messages, for the command line."""
    return respelled(item, lambda option: joined([option.values["as_flag"]]))


def respelled(item: T, spell: Callable[[Text], str]) -> T:
    """`spell` gets each option, whose values are `argument` and perhaps `given` and `key`."""

    def with_options(text: Text) -> str:
        if "as_flag" in text.values:
            return spell(text)
        values = reworded(text.values, with_options)
        return text if values is text.values else Text(text.template, values, text.plural)

    return reworded(item, with_options)
