"""Whether a document is as its schema demands. Reader and writer both ask."""

from collections.abc import Iterator
from itertools import islice

from regelwerk.language import joined, say
from regelwerk.market.entsoe.schema._layouts import Layout
from regelwerk.market.entsoe.schema._model import Document, Node
from regelwerk.market.entsoe.schema._values import NOT_IN_XML, SCHEME, Leaf
from regelwerk.tables.fields import quoted

_SHOWN = 20
_Faults = Iterator[tuple[Node, str]]


def value_fault(text: str, leaf: Leaf) -> str | None:
    if NOT_IN_XML.search(text):
        return say("{text} holds a control character", text=quoted(text))
    return (
        None
        if leaf.fits(text)
        else say("{text} must be {wanted}", text=quoted(text), wanted=leaf.wanted)
    )


def _leaf_faults(node: Node, leaf: Leaf) -> _Faults:
    if node.children:
        yield node, say("{name} holds a value, not elements", name=node.name)
    elif cause := value_fault(node.text, leaf):
        yield node, joined([node.name, cause], ": ")
    if leaf.is_coded and node.scheme is None:
        yield node, say("{name} needs a codingScheme", name=node.name)
    elif node.scheme is not None and not leaf.is_coded:
        yield node, say("{name} has no codingScheme", name=node.name)
    elif node.scheme is not None and (cause := value_fault(node.scheme, SCHEME)):
        yield node, say("the codingScheme of {name}: {cause}", name=node.name, cause=cause)


def _faults(node: Node, layout: Layout) -> _Faults:
    if node.text or node.scheme is not None:
        yield (
            node,
            say("{name} holds elements, and no text or codingScheme of its own", name=node.name),
        )
    seen, last = set(), None
    for child in node.children:
        if (slot := layout.slots.get(child.name)) is None:
            yield (
                child,
                say("{name} has no element {element}", name=node.name, element=quoted(child.name)),
            )
            continue
        if child.name in seen and not slot.repeats:
            yield child, say("{name} is given twice", name=child.name)
        elif last is not None and slot.place < layout.slots[last].place:
            yield child, say("{name} belongs before {last}", name=child.name, last=last)
        seen.add(last := child.name)
        if isinstance(slot.holds, Leaf):
            yield from _leaf_faults(child, slot.holds)
        else:
            yield from _faults(child, slot.holds)
    yield from (
        (node, say("{name} lacks {element}", name=node.name, element=name))
        for name in layout.required
        if name not in seen
    )


def refuse_nonconforming(document: Document) -> None:
    if faults := list(islice(_faults(document.root, document.kind.layout), _SHOWN + 1)):
        (node, cause), *others = faults[:_SHOWN]
        lines = [
            say("line {line}: {text}", line=at.line, text=text) if at.line else text
            for at, text in others
        ]
        lines += [say("and more")] if faults[_SHOWN:] else []
        raise document.error(node, joined([cause, *lines], "\n  "))
