"""The messages within a result, or within anything else that holds some."""

from collections.abc import Callable, Mapping
from dataclasses import fields, is_dataclass, replace
from operator import is_
from typing import Any, TypeVar

from regelwerk.language.text import Text

T = TypeVar("T")

_PLAIN = {str, int, float, bool, type(None)}  # most cells of a long table


def reworded(item: T, reword: Callable[[Text], str]) -> T:
    """With `reword` applied to each message in tuples, lists, dataclasses and a mapping's values.

    Whatever holds no changed message comes back itself, and not as a copy.
    """

    def changed(parts: list[Any]) -> list[Any] | None:
        new = [part if type(part) in _PLAIN else walked(part) for part in parts]
        return None if all(map(is_, new, parts)) else new

    def walked(part: Any) -> Any:
        if isinstance(part, Text):
            return reword(part)
        if type(part) in (tuple, list):
            return type(part)(new) if (new := changed(list(part))) else part
        if isinstance(part, Mapping):
            new = changed(list(part.values()))
            return dict(zip(part, new, strict=True)) if new else part
        if is_dataclass(type(part)):
            names = [field.name for field in fields(part) if field.init]
            new = changed([getattr(part, name) for name in names])
            return replace(part, **dict(zip(names, new, strict=True))) if new else part
        return part

    found: T = walked(item)
    return found
