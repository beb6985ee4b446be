"""A document in memory. Values keep their spelling, so that writing it again changes none."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import NamedTuple

from regelwerk.language import joined, say
from regelwerk.market.entsoe.schema._layouts import Kind, Layout
from regelwerk.results import InputError


class DocumentError(InputError):
    """Its `row` is a line of the XML."""

    def __str__(self) -> str:
        line = say("line {line}", line=str(self.row)) if self.row else None
        place = joined(filter(None, (self.file, line)))
        return joined([place, self.cause], ": ") if place else self.cause


class Coded(NamedTuple):
    id: str
    scheme: str


@dataclass(frozen=True, slots=True)
class Node:
    name: str
    text: str = ""
    scheme: str | None = None
    children: tuple["Node", ...] = ()
    line: int | None = field(default=None, compare=False)

    def all(self, *names: str) -> list["Node"]:
        return [child for child in self.children if child.name in names]

    def find(self, name: str) -> "Node | None":
        return next((child for child in self.children if child.name == name), None)

    def get(self, name: str, *inner: str) -> str | None:
        child = self.find(name)
        return None if child is None else child.get(*inner) if inner else child.text

    def __getitem__(self, name: str) -> str:
        """The text of an element that the layout requires."""
        return self.all(name)[0].text

    def span(self, name: str) -> tuple[datetime, datetime]:
        edges = self.all(name)[0]
        return datetime.fromisoformat(edges["start"]), datetime.fromisoformat(edges["end"])

    def walk(self) -> Iterator["Node"]:
        yield self
        for child in self.children:
            yield from child.walk()


@dataclass(frozen=True)
class Document:
    """`hints` are the root's schema locations. `remarks` counts the comments left behind."""

    kind: Kind
    root: Node
    name: str = field(default="", compare=False)
    hints: tuple[tuple[str, str], ...] = ()
    remarks: int = field(default=0, compare=False)

    @property
    def mrid(self) -> str:
        return self.root["mRID"]

    @property
    def revision(self) -> int:
        """An acknowledgement has none, and counts as the first."""
        return int(self.root.get("revisionNumber") or 1)

    @property
    def sender(self) -> str:
        return self.root["sender_MarketParticipant.mRID"]

    @property
    def receiver(self) -> str:
        return self.root["receiver_MarketParticipant.mRID"]

    @property
    def created(self) -> datetime:
        return datetime.fromisoformat(self.root["createdDateTime"])

    @property
    def series(self) -> list[Node]:
        return self.root.all(*self.kind.series)

    def error(self, node: Node, cause: str) -> DocumentError:
        return DocumentError(cause, self.name, node.line)


Content = Mapping[str, object]


def build(kind: Kind, content: Content) -> Document:
    """Elements come in any order. A list repeats one, and None leaves it out."""
    return Document(kind, _node(kind.root, content, kind.layout))


def _node(name: str, value: object, layout: object) -> Node:
    if isinstance(value, Node):
        return replace(value, name=name)
    if isinstance(value, Coded):
        return Node(name, *value)
    if not isinstance(value, Mapping):
        return Node(name, str(value))
    assert isinstance(layout, Layout)
    slots = layout.slots
    children = (
        _node(key, item, slots[key].holds)
        for key in sorted(value, key=lambda key: slots[key].place)
        for item in (value[key] if isinstance(value[key], list) else [value[key]])
        if item is not None
    )
    return Node(name, children=tuple(children))


def content_of(node: Node) -> dict[str, object]:
    """For `build`, to make a changed copy."""
    return {name: node.all(name) for name in {child.name for child in node.children}}
