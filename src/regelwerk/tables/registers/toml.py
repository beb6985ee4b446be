"""TOML files, as editors on any system save them."""

import hashlib
import re
import tomllib
from pathlib import Path
from typing import Any

from regelwerk.language import foreign, joined, say
from regelwerk.results import Input, InputError
from regelwerk.tables import limits
from regelwerk.tables.fields import quoted
from regelwerk.tables.sources.encoding import whole_lines
from regelwerk.tables.sources.files import reading, shown


def read_toml(path: Path, most_bytes: int) -> tuple[dict[str, Any], str, Input]:
    """The values, the text and the file's digest."""
    name = shown(path)
    with reading(name), path.open("rb") as stream:
        content = stream.read(most_bytes + 1)
    if len(content) > most_bytes:
        limit = most_bytes // limits.MB
        raise InputError(
            say("a TOML file is expected here, and its limit is {limit} MB", limit=limit), name
        )
    text = b"".join(whole_lines([content], name)).decode().replace("\xa0", " ")
    try:
        values = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise _syntax_error(error, text, name) from None
    return values, text, Input(shown(path.name), hashlib.sha256(content).hexdigest())


def _syntax_error(error: Exception, text: str, name: str) -> InputError:
    place = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(place[1]) - 1] if place else ""
    cause = say("this is not valid TOML. {error}", error=foreign(error))
    if re.search(r"=\s*\d+,\d", line):
        cause = say(
            "{cause}: {line}; write numbers with a decimal point", cause=cause, line=quoted(line)
        )
    elif line:
        cause = joined([cause, quoted(line)], ": ")
    return InputError(cause, name)
