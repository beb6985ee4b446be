"""The signals' official names, within MMS's limits."""

import hashlib
import re
import unicodedata
from collections.abc import Iterable

from regelwerk.language import say
from regelwerk.results import InputError

_LONGEST = 32
_SPELLED_OUT = str.maketrans(
    {"ä": "ae", "ö": "oe", "ü": "ue", "Ä": "Ae", "Ö": "Oe", "Ü": "Ue", "ß": "ss"}
)


def is_identifier(text: str) -> bool:
    return re.fullmatch(rf"[A-Za-z_$][A-Za-z0-9_$]{{0,{_LONGEST - 1}}}", text) is not None


def mms_name(official: str) -> str:
    """It depends on no other name, so a new unit never changes what was agreed."""
    spelled = unicodedata.normalize("NFC", official).translate(_SPELLED_OUT)
    bare = "".join(c for c in unicodedata.normalize("NFD", spelled) if not unicodedata.combining(c))
    name = re.sub("^(?=[0-9]|$)|[^A-Za-z0-9_]", "_", bare)
    if len(name) <= _LONGEST:
        return name
    digest = hashlib.sha256(official.encode()).hexdigest()[:6]
    return f"{name[: _LONGEST - len(digest) - 1]}_{digest}"


def mms_names(officials: Iterable[str]) -> list[str]:
    by_name: dict[str, str] = {}
    for official in officials:
        if (name := mms_name(official)) in by_name:
            raise InputError(
                say(
                    "over TASE.2 the signals {first} and {second} would both be {name}; rename one "
                    "of their units or groups",
                    first=by_name[name],
                    second=official,
                    name=name,
                )
            )
        by_name[name] = official
    return list(by_name)
