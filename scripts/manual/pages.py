"""A page of the manual, taken apart into its code blocks, links and anchors.

Words after a block's language, which no reader sees, say how it is tried:

- `file=NAME` saves the block under that name for the commands after it;
- `exit=1,3` gives the exit codes that its commands may have; without it, a `console` block must
  exit with 0, and any other with a verdict;
- `show=1,3` keeps only those paragraphs of the output in a `console` block;
- `without=PASS` leaves out the checks that have this status;
- `parse-only` is for commands that need a server, a mailbox or a plant; so is an indented block.

A comment that begins with `<!-- given` holds commands that prepare what the page takes for granted.
"""

import re
import shlex
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

from markdown_it import MarkdownIt
from markdown_it.token import Token

ROOT = Path(__file__).resolve().parents[2]
_GIVEN = "<!-- given"


@dataclass(frozen=True)
class Block:
    language: str
    marks: dict[str, str]
    text: str
    first_line: int  # of its text, counted from 0

    def commands(self) -> Iterator[tuple[str, list[str]]]:
        """Each as it is typed, and as its words."""
        if self.language not in ("sh", "bat", "console"):
            return
        prompt = r"\$ " if self.language == "console" else ""
        for found in re.finditer(rf"^{prompt}((?:.*\\\n)*.+)", self.text, re.MULTILINE):
            words = shlex.split(found[1].replace("\\\n", " "), comments=True)
            for is_joint, command in groupby(words, "&&".__eq__):
                if not is_joint:
                    yield found[0], list(command)


def all_pages() -> list[Path]:
    return sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")])


def _tokens(page: Path) -> list[Token]:
    return MarkdownIt().enable("table").parse(page.read_text("utf-8"))


def blocks(page: Path) -> Iterator[Block]:
    for token in _tokens(page):
        first_line = token.map[0] + 1 if token.map else 0
        if token.type == "fence":
            language, *marks = token.info.split() or ["text"]
            named = dict(mark.partition("=")[::2] for mark in marks)
            yield Block(language, named, token.content, first_line)
        elif token.type == "code_block":
            yield Block("sh", {"parse-only": ""}, token.content, first_line - 1)
        elif token.type == "html_block" and token.content.startswith(_GIVEN):
            text = token.content.removeprefix(_GIVEN).rstrip().removesuffix("-->")
            yield Block("sh", {}, text, first_line)


def links(page: Path) -> list[str]:
    inline = (child for token in _tokens(page) for child in token.children or ())
    return [str(target) for t in inline if (target := t.attrGet("href") or t.attrGet("src"))]


def anchors(page: Path) -> set[str]:
    """As GitHub and the site both form them from the headings."""
    tokens = _tokens(page)
    titles = (tokens[at + 1].content for at, t in enumerate(tokens) if t.type == "heading_open")
    slugs = Counter(re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles)
    return {f"{slug}-{n}" if n else slug for slug, count in slugs.items() for n in range(count)}
