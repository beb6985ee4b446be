"""A Sphinx extension that adds the navigation and the reference to plain Markdown pages."""

import re
from pathlib import Path

from pygments.lexers.special import TextLexer
from sphinx.application import Sphinx

from scripts.manual import reference

_OUTSIDE = re.compile(r"\[([^]]+)\]\(((?:\.\./)+[A-Z]+\.md)[^)]*\)")
_GENERATED = {"reference/commands": reference.commands, "reference/library": reference.library}


def _toctree(entries: list[str], option: str) -> str:
    return "\n".join(["", "```{toctree}", ":hidden:", option, "", *entries, "```", ""])


def _navigation(index: str) -> str:
    """Each section of the start page is one of the sidebar, with the pages that its list links."""
    trees = []
    for section in index.split("\n## ")[1:]:
        entries = re.findall(r"^- \[(.+?)\]\(([\w/-]+)\.md\)", section, re.MULTILINE)
        caption = f":caption: {section.splitlines()[0]}"
        trees.append(_toctree([f"{title} <{page}>" for title, page in entries], caption))
    return "".join(trees)


def _complete(app: Sphinx, name: str, source: list[str]) -> None:
    # README.md and CONTRIBUTING.md lie outside the site, so it offers them as files.
    source[0] = _OUTSIDE.sub(r"{download}`\1 <\2>`", source[0])
    if name == "index":
        source[0] += _navigation(source[0])
    elif name in _GENERATED:
        source[0] += "\n" + _GENERATED[name]()
    elif Path(app.srcdir, name).is_dir():
        source[0] += _toctree([f"/{name}/*"], ":glob:")


def setup(app: Sphinx) -> None:
    app.add_lexer("csv", TextLexer)
    app.connect("source-read", _complete)
