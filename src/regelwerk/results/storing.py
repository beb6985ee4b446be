"""A whole result as bytes, to be shown later in any language and format."""

import gzip
import json
from base64 import b64decode, b64encode
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from regelwerk import results
from regelwerk.language.packing import packed, unpacked
from regelwerk.results import Result, Status

_KINDS = {name: kind for name, kind in vars(results).items() if is_dataclass(kind)}


def stored(result: Result) -> bytes:
    return gzip.compress(json.dumps(packed(result, _taken_apart)).encode(), 3, mtime=0)


def restored(content: bytes) -> Result:
    result: Result = unpacked(json.loads(gzip.decompress(content)), _put_together)
    return result


def _taken_apart(item: Any) -> list[Any]:
    if isinstance(item, Status):
        return ["Status", item.value]
    if isinstance(item, np.ndarray):
        return ["array", [item.dtype.str, b64encode(item.tobytes()).decode()]]
    if is_dataclass(item):
        return [type(item).__name__, {own.name: getattr(item, own.name) for own in fields(item)}]
    if isinstance(item, np.generic):
        return ["plain", item.item()]
    # Such as a cited number, or a member of an enumeration.
    kind = next((kind for kind in (int, float) if isinstance(item, kind)), str)
    return ["plain", kind(item)]


def _put_together(parts: list[Any]) -> Any:
    name, content = parts
    if name == "Status":
        return Status(content)
    if name == "array":
        return np.frombuffer(b64decode(content[1]), content[0])
    if name == "plain":
        return content
    kind: Any = _KINDS[name]
    return kind(**{key: tuple(v) if isinstance(v, list) else v for key, v in content.items()})
