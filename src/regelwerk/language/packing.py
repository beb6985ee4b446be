"""Messages as JSON, so that what was stored can still be translated."""

from collections.abc import Callable, Mapping
from datetime import date, datetime, time
from decimal import Decimal
from typing import Any
from zoneinfo import ZoneInfo

from regelwerk.language.text import Text, restored

Hook = Callable[[Any], Any]


def _refuse(item: Any) -> Any:
    raise TypeError(f"{item!r:.60} is of no kind that can be kept")


def packed(item: Any, other: Hook = _refuse) -> Any:
    """Lists and mappings of messages, numbers and dates. `other` turns anything else into these.

    What JSON lacks becomes an object whose key `$` names its kind.
    """
    if isinstance(item, Text):
        parts = [str(item), item.template, packed(item.values), item.plural]
        return {"$": "text", "is": parts}
    if item is None or type(item) in (str, bool, int, float):
        return item
    if isinstance(item, list | tuple):
        return [packed(part, other) for part in item]
    if isinstance(item, Mapping):
        if "$" in item or any(type(key) is not str for key in item):
            return {"$": "pairs", "is": packed(list(item.items()), other)}
        return {key: packed(part, other) for key, part in item.items()}
    if isinstance(item, datetime):
        return {"$": "datetime", "is": [item.isoformat(), getattr(item.tzinfo, "key", None)]}
    for name, kind in (("date", date), ("time", time), ("decimal", Decimal)):
        if isinstance(item, kind):
            return {"$": name, "is": str(item)}
    return {"$": "other", "is": packed(other(item), other)}


def unpacked(data: Any, other: Hook = _refuse) -> Any:
    """Undoes `packed`, but that a tuple comes back as a list."""
    if isinstance(data, list):
        return [unpacked(part, other) for part in data]
    if not isinstance(data, dict):
        return data
    if "$" not in data:
        return {key: unpacked(part, other) for key, part in data.items()}
    makers: dict[str, Hook] = {
        "text": lambda parts: restored(*parts),
        "pairs": dict,
        "datetime": _moment,
        "date": date.fromisoformat,
        "time": time.fromisoformat,
        "decimal": Decimal,
        "other": other,
    }
    return makers[data["$"]](unpacked(data["is"], other))


def _moment(parts: list[Any]) -> datetime:
    moment, zone = datetime.fromisoformat(parts[0]), parts[1]
    return moment.astimezone(ZoneInfo(zone)) if zone else moment
