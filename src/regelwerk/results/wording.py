"""The sentences of a result that serves as evidence, as one string for its JSON.

JSON holds them in one language. From this string a dossier can quote them in any.
"""

import json
import re
import zlib
from base64 import b64decode, b64encode
from collections.abc import Sequence
from string import Formatter

from regelwerk.language import Text
from regelwerk.language.packing import packed, unpacked

_MOST_BYTES = 1_000_000
_DAMAGE = (ValueError, LookupError, TypeError, AttributeError, ArithmeticError)


def wording(texts: Sequence[str]) -> str:
    return b64encode(zlib.compress(json.dumps(packed(texts)).encode())).decode()


def from_wording(content: str) -> list[str] | None:
    """None if it is damaged, or not of this program's making."""
    try:
        plain = zlib.decompressobj().decompress(b64decode(content), _MOST_BYTES)
        texts: list[str] = list(unpacked(json.loads(plain)))
        for text in texts:
            _try_out(text)
    except (*_DAMAGE, RecursionError, zlib.error):
        return None
    return texts


def _try_out(text: object) -> None:
    """A template that fills here, and to a sane length, will fill in a report too."""
    if not isinstance(text, str):
        raise TypeError(text)
    if not isinstance(text, Text):
        return
    for value in text.values.values():
        if isinstance(value, Text):
            _try_out(value)
    for template in (text.template, text.plural or ""):
        fields = [(name, spec or "") for _, name, spec, _ in Formatter().parse(template) if name]
        is_plain = all(n in text.values and not re.search(r"\d{3}|{", spec) for n, spec in fields)
        if not is_plain or len(fields) > len(text.values) + 2:
            raise ValueError(template)
    if len(Text(text.template, text.values, text.plural)) != len(text):
        raise ValueError(text)
