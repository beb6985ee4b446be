"""Whether a document is as its schema demands. Reader and writer both ask."""

from collections.abc import Iterator
from itertools import islice

from regelwerk.market.entsoe.schema._layouts import Layout
from regelwerk.market.entsoe.schema._model import Document, Node
from regelwerk.market.entsoe.schema._values import NOT_IN_XML, SCHEME, Leaf
from regelwerk.tables.fields import quoted

_SHOWN = 20
_Faults = Iterator[tuple[Node, str]]


def value_fault(text: str, leaf: Leaf) -> str | None:
    if NOT_IN_XML.search(text):
        return f"{quoted(text)} holds a control character"
    return None if leaf.fits(text) else f"{quoted(text)} must be {leaf.wanted}"


def _leaf_faults(node: Node, leaf: Leaf) -> _Faults:
    if node.children:
        yield node, f"{node.name} holds a value, not elements"
    elif cause := value_fault(node.text, leaf):
        yield node, f"{node.name}: {cause}"
    if leaf.is_coded != (node.scheme is not None):
        yield node, f"{node.name} {'needs a' if leaf.is_coded else 'has no'} codingScheme"
    elif node.scheme is not None and (cause := value_fault(node.scheme, SCHEME)):
        yield node, f"the codingScheme of {node.name}: {cause}"


def _faults(node: Node, layout: Layout) -> _Faults:
    if node.text or node.scheme is not None:
        yield node, f"{node.name} holds elements, and no text or codingScheme of its own"
    seen, last = set(), None
    for child in node.children:
        if (slot := layout.slots.get(child.name)) is None:
            yield child, f"{node.name} has no element {quoted(child.name)}"
            continue
        if child.name in seen and not slot.repeats:
            yield child, f"{child.name} is given twice"
        elif last is not None and slot.place < layout.slots[last].place:
            yield child, f"{child.name} belongs before {last}"
        seen.add(last := child.name)
        if isinstance(slot.holds, Leaf):
            yield from _leaf_faults(child, slot.holds)
        else:
            yield from _faults(child, slot.holds)
    yield from ((node, f"{node.name} lacks {name}") for name in layout.required if name not in seen)


def refuse_nonconforming(document: Document) -> None:
    if faults := list(islice(_faults(document.root, document.kind.layout), _SHOWN + 1)):
        (node, cause), *others = faults[:_SHOWN]
        lines = [f"line {at.line}: {text}" if at.line else text for at, text in others]
        lines += ["and more"] * (len(faults) > _SHOWN)
        raise document.error(node, "\n  ".join([cause, *lines]))
