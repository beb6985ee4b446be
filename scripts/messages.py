"""Bring a language's catalogues up to the messages in the source: `python scripts/messages.py de`.

A new language needs only this and the translations. Each package has a file, and a message that
several use stands in the first. A translation is kept wherever its message has moved. One whose
message has left the source goes to `former.po`, since users' stored results still hold it.
"""

import ast
import sys
from collections.abc import Iterator
from pathlib import Path

from babel.messages.catalog import Catalog
from babel.messages.pofile import read_po, write_po
from jinja2 import Environment, nodes

from regelwerk.language.translation import CATALOGUES

SOURCE = CATALOGUES.parents[1]
# How many of their first arguments are templates.
MARKERS = {"say": 1, "say_count": 2}
FORMER = "former"
Id = str | tuple[str, ...]


def _calls(path: Path) -> Iterator[tuple[int, str, list[object]]]:
    """Babel's own extractor loses a message that stands within another's call."""
    text = path.read_text("utf-8")
    if path.suffix == ".py":
        for node in ast.walk(ast.parse(text)):
            if isinstance(node, ast.Call) and isinstance(node.func, ast.Name):
                yield node.lineno, node.func.id, [getattr(a, "value", None) for a in node.args]
    else:
        for call in Environment().parse(text).find_all(nodes.Call):
            if isinstance(call.node, nodes.Name):
                yield call.lineno, call.node.name, [getattr(a, "value", None) for a in call.args]


def messages() -> dict[Id, str]:
    """Each message, and the first file that has it."""
    found: dict[Id, str] = {}
    for path in sorted([*SOURCE.rglob("*.py"), *SOURCE.rglob("*.html")]):
        place = path.relative_to(SOURCE).as_posix()
        for line, name, arguments in sorted(_calls(path), key=lambda call: call[0]):
            if name in MARKERS:
                templates = arguments[: MARKERS[name]]
                if not all(isinstance(template, str) for template in templates):
                    raise ValueError(f"{place}, line {line}: a template must be one literal")
                found.setdefault(templates[0] if name == "say" else tuple(templates), place)
    return found


def translations(code: str, files: str = "*") -> dict[Id, object]:
    known = {}
    for path in (CATALOGUES / code).glob(f"{files}.po"):
        with path.open("rb") as stream:
            known |= {message.id: message.string for message in read_po(stream) if message.id}
    return known


def update(code: str) -> None:
    known, catalogues = translations(code), {}
    places = messages()
    former = [id for id, text in known.items() if id not in places and any(text)]
    for id in [*places, *sorted(former, key=str)]:
        package = places.get(id, FORMER).partition("/")[0]
        if package not in catalogues:
            catalogues[package] = Catalog(code, fuzzy=False)
        where = [(places[id], None)] if id in places else []
        message = catalogues[package].add(id, known.get(id), where)
        message.flags.clear()
    folder = CATALOGUES / code
    folder.mkdir(exist_ok=True)
    for path in folder.glob("*.po"):
        path.unlink()
    for package, catalogue in catalogues.items():
        with (folder / f"{package}.po").open("wb") as stream:
            stream.write(_header(catalogue).encode())
            write_po(stream, catalogue, width=100, omit_header=True)


def _header(catalogue: Catalog) -> str:
    """Without Babel's dates and placeholders for names."""
    return (
        'msgid ""\nmsgstr ""\n'
        f'"Language: {catalogue.locale_identifier}\\n"\n'
        f'"Plural-Forms: {catalogue.plural_forms}\\n"\n'
        '"Content-Type: text/plain; charset=utf-8\\n"\n\n'
    )


if __name__ == "__main__":
    update(sys.argv[1])
