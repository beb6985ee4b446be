"""Between bytes and documents. No entity, DTD or address in a file is ever followed."""

import re
from contextlib import suppress
from typing import TYPE_CHECKING

from regelwerk.language import foreign, joined, one_of, say
from regelwerk.market.entsoe.schema._conform import refuse_nonconforming
from regelwerk.market.entsoe.schema._layouts import KINDS, Kind, Layout
from regelwerk.market.entsoe.schema._model import Coded, Document, DocumentError, Node
from regelwerk.market.entsoe.schema._values import BLANKS, Leaf
from regelwerk.tables.fields import quoted
from regelwerk.tables.limits import MB

if TYPE_CHECKING:
    from lxml.etree import _Element

MOST_BYTES = 50 * MB
_HEAD_BYTES = 1 * MB
_XSI = "{http://www.w3.org/2001/XMLSchema-instance}"
_HINTS = (f"{_XSI}schemaLocation", f"{_XSI}noNamespaceSchemaLocation")


def _line(element: "_Element") -> int | None:
    line: object = element.sourceline
    return line if isinstance(line, int) else None


def _kind(root: "_Element", name: str) -> Kind:
    namespace, _, local = root.tag.removeprefix("{").rpartition("}")
    named = [kind for kind in KINDS if kind.root == local]
    for kind in named:
        if kind.namespace == namespace:
            return kind
    if named:
        known = one_of(kind.namespace for kind in named)
        cause = say(
            "the namespace must be {known}, not {namespace!r}",
            known=known,
            namespace=namespace[:100],
        )
    else:
        known = joined(dict.fromkeys(kind.root for kind in KINDS))
        cause = say(
            "the root element must be one of {known}, not {local}", known=known, local=quoted(local)
        )
    raise DocumentError(cause, name, _line(root))


def _node(element: "_Element", holds: Leaf | Layout | None, prefix: str, name: str) -> Node:
    if not element.tag.startswith(prefix):
        cause = say("{tag} is outside the document's namespace", tag=quoted(element.tag))
        raise DocumentError(cause, name, _line(element))
    tag, text, children = element.tag[len(prefix) :], element.text or "", []
    for key in element.attrib:
        if key != "codingScheme" and (key not in _HINTS or element.getparent() is not None):
            raise DocumentError(
                say("{tag} has no attribute {key}", tag=tag, key=quoted(key)), name, _line(element)
            )
    for child in element:
        text += child.tail or ""
        if isinstance(child.tag, str) and holds is not None:
            slot = holds.slots.get(child.tag[len(prefix) :]) if isinstance(holds, Layout) else None
            children.append(_node(child, slot.holds if slot else None, prefix, name))
        if isinstance(holds, Layout):
            text = text.strip(BLANKS)[:1]
    if not isinstance(holds, Leaf) or holds.is_trimmed:
        text = text.strip(BLANKS)
    scheme = element.get("codingScheme")
    return Node(tag, text, scheme and scheme.strip(BLANKS), tuple(children), _line(element))


def parse(content: bytes, name: str) -> Document:
    """The document in `content`, if it is as its schema demands. `name` stands in errors."""
    from lxml import etree

    if len(content) > MOST_BYTES:
        raise DocumentError(
            say("the limit for a document is {most_mb} MB", most_mb=MOST_BYTES // MB), name
        )
    if not content.strip():
        raise DocumentError(say("the file is empty"), name)
    parser = etree.XMLParser(resolve_entities=False, load_dtd=False, no_network=True)
    try:
        root = etree.fromstring(content, parser)
    except etree.XMLSyntaxError as error:
        cause = re.sub(r"\s*, line \d+, column \d+$", "", str(error.msg))
        raise DocumentError(
            say("this is no well-formed XML: {cause}", cause=foreign(cause)), name, error.lineno
        ) from None
    if getattr(root.getroottree().docinfo, "doctype", ""):
        raise DocumentError(say("a DOCTYPE is not accepted; take it out"), name)
    kind = _kind(root, name)
    outside = (*root.itersiblings(), *root.itersiblings(preceding=True))
    document = Document(
        kind,
        _node(root, kind.layout, f"{{{kind.namespace}}}", name),
        name,
        hints=tuple((key, hint) for key in _HINTS if (hint := root.get(key)) is not None),
        remarks=len(outside) + sum(not isinstance(each.tag, str) for each in root.iter()),
    )
    refuse_nonconforming(document)
    return document


def salvaged_head(content: bytes) -> tuple[str, dict[str, Coded]]:
    """The root's name and its own values, as far as a damaged file still shows them."""
    from lxml import etree

    parser = etree.XMLParser(resolve_entities=False, load_dtd=False, no_network=True, recover=True)
    with suppress(etree.XMLSyntaxError):
        if (root := etree.fromstring(content[:_HEAD_BYTES], parser)) is not None:
            # The last may have been cut short, and an id cut short is somebody else's.
            whole = [own for own in root if own.tail or own.getnext() is not None]
            head = {
                own.tag.rpartition("}")[2]: Coded(
                    (own.text or "").strip(), own.get("codingScheme") or ""
                )
                for own in reversed(whole)
                if isinstance(own.tag, str) and not len(own)
            }
            return root.tag.rpartition("}")[2], head
    return "", {}


def serialise(document: Document) -> bytes:
    """Refuses what its schema, or `parse`, would."""
    from lxml import etree

    refuse_nonconforming(document)
    namespace = document.kind.namespace

    def fill(element: "_Element", node: Node) -> None:
        element.text = node.text or None
        if node.scheme is not None:
            element.set("codingScheme", node.scheme)
        for child in node.children:
            fill(etree.SubElement(element, f"{{{namespace}}}{child.name}"), child)

    root = etree.Element(
        f"{{{namespace}}}{document.root.name}",
        dict(document.hints),
        nsmap={None: namespace},  # type: ignore[dict-item]
    )
    fill(root, document.root)
    content = etree.tostring(root, encoding="UTF-8", xml_declaration=True, pretty_print=True)
    if len(content) > MOST_BYTES:
        raise DocumentError(
            say(
                "the document would pass {most_mb} MB; split its table",
                most_mb=MOST_BYTES // MB,
            )
        )
    return content
