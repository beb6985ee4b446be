"""Names that were not understood, and what they were probably meant to be."""

import difflib
import re
from collections.abc import Collection, Iterable

from regelwerk.language import say
from regelwerk.tables.fields import quoted

# A letter or two off. Further away, a heading is more likely a column of the user's own.
_LIKENESS = 0.85


def _bare(name: str) -> str:
    return re.sub(r"[^a-z0-9]", "", name.casefold())


def meant(name: str, choices: Iterable[str]) -> str | None:
    by_spelling = {_bare(choice): choice for choice in choices}
    close = difflib.get_close_matches(_bare(name), by_spelling, 1, _LIKENESS)
    return by_spelling[close[0]] if close else None


def misspelt_headings(unused: Iterable[str], absent: Collection[str]) -> list[str]:
    """A sentence for each. Passing over such a column would put a default in its place."""
    return [
        say(
            "The column {heading} is not used, but looks like {column}.",
            heading=quoted(heading),
            column=column,
        )
        for heading in unused
        if (column := meant(heading, absent))
    ]
