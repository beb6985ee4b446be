"""Who sends a document to whom, when, and under which id."""

import uuid
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime

import polars as pl

from regelwerk.language import joined, say
from regelwerk.language.options import option
from regelwerk.market.entsoe.schema import _codes as codes
from regelwerk.market.entsoe.schema import _values as v
from regelwerk.market.entsoe.schema._conform import value_fault
from regelwerk.market.entsoe.schema._layouts import Kind
from regelwerk.market.entsoe.schema._model import Coded, Content, Document, build
from regelwerk.results import InputError
from regelwerk.rulebooks import CH_MARKET
from regelwerk.tables.fields import quoted
from regelwerk.timegrid import aware


@dataclass(frozen=True, kw_only=True)
class Envelope:
    """The head of an ENTSO-E document.

    Parameters
    ----------
    sender
        An EIC, or a coding scheme and an id like `A10:7600000000008`.
    receiver
        In the same form.
    created
        When the document is made. A time without a zone is Swiss local time.
    area
        The control area's EIC. The default is Switzerland.
    id
        The mRID. The default is derived from the content.
    revision
        From 1. A later one needs the `id` of the document that it replaces.

    Examples
    --------
    >>> from datetime import datetime
    >>> head = {"sender": "12XEXAMPLE-BSP-5", "receiver": "10XEXAMPLE-TSO-M"}
    >>> envelope = Envelope(**head, created=datetime(2026, 3, 23, 8))
    >>> envelope.revision
    1
    """

    sender: str
    receiver: str
    created: datetime
    area: str | None = None
    id: str | None = None
    revision: int = 1


def wrong_eics(ids: Iterable[str]) -> set[str]:
    from regelwerk.portfolio.register.eic import invalid  # its package is slow to load

    return set(invalid(pl.Series(list(ids), dtype=pl.String)))


def coded(flag: str, text: str, leaf: v.Leaf = v.PARTY) -> Coded:
    scheme, colon, id = text.strip().partition(":")
    found = Coded(id, scheme) if colon else Coded(scheme, codes.EIC)
    if found.scheme == codes.EIC and wrong_eics([found.id]):
        raise InputError(
            say(
                "{flag} takes an EIC, and {text} has the wrong form or check character. "
                "Another id follows its coding scheme, like A10:7600000000008",
                flag=flag,
                text=quoted(text),
            )
        )
    cause = value_fault(found.scheme, v.SCHEME) or value_fault(found.id, leaf)
    if cause or not found.id:
        raise InputError(joined([flag, cause or say("the id is empty")], ": "))
    return found


def derived_id(*parts: object) -> str:
    """The same content gets the same id, so a receiver can tell a repeat."""
    return uuid.uuid5(uuid.NAMESPACE_OID, ascii(parts)).hex


class Head:
    """An envelope whose parts have been checked."""

    def __init__(self, envelope: Envelope) -> None:
        self.sender = coded(option("sender"), envelope.sender)
        self.receiver = coded(option("receiver"), envelope.receiver)
        self.area = coded(option("area"), envelope.area or codes.SWISS_AREA, v.AREA)
        self.created = aware(envelope.created, CH_MARKET.zone)
        self.id, self.revision = envelope.id, envelope.revision
        if self.sender == self.receiver:
            raise InputError(say("the sender and the receiver are the same"))
        if self.id is not None and not self.id.strip():
            raise InputError(say("{id} is empty", id=option("id")))
        if self.revision != 1 and self.id is None:
            raise InputError(
                say(
                    "a later revision needs the {id} of the document that it replaces",
                    id=option("id"),
                )
            )

    def document(
        self, kind: Kind, roles: tuple[str, str], content: Content, part: str | None = None
    ) -> Document:
        """`part` tells it from the other documents of one run."""
        content = {
            "revisionNumber": self.revision,
            "sender_MarketParticipant.mRID": self.sender,
            "sender_MarketParticipant.marketRole.type": roles[0],
            "receiver_MarketParticipant.mRID": self.receiver,
            "receiver_MarketParticipant.marketRole.type": roles[1],
            "createdDateTime": v.second_text(self.created),
            "domain.mRID": self.area,
            **content,
        }
        id = "-".join(filter(None, (self.id, part))) if self.id else derived_id(content)
        return build(kind, {"mRID": id, **content})
