"""The negative acknowledgement of a file that breaks its schema."""

from datetime import datetime

from regelwerk.market.entsoe.schema import _codes as codes
from regelwerk.market.entsoe.schema._conform import value_fault
from regelwerk.market.entsoe.schema._layouts import ACKNOWLEDGEMENT
from regelwerk.market.entsoe.schema._model import Coded, Document, build
from regelwerk.market.entsoe.schema._values import SCHEME, Leaf, second_text
from regelwerk.market.entsoe.schema._xml import salvaged_head, serialise
from regelwerk.market.entsoe.writing._answers import ECHOED, reason
from regelwerk.market.entsoe.writing._envelope import derived_id
from regelwerk.results import InputError
from regelwerk.rulebooks import CH_MARKET
from regelwerk.timegrid import aware

_ID, _ROLE = "{}_MarketParticipant.mRID", "{}_MarketParticipant.marketRole.type"


def _fitting(found: Coded | None, element: str) -> Coded | str | None:
    """What was read, if the acknowledgement's `element` can hold it."""
    leaf = ACKNOWLEDGEMENT.layout.slots[element].holds
    if not found or not found.id or not isinstance(leaf, Leaf) or value_fault(found.id, leaf):
        return None
    if not leaf.is_coded:
        return found.id
    return found._replace(scheme=codes.EIC) if value_fault(found.scheme, SCHEME) else found


def refusal(content: bytes, error: InputError, now: datetime) -> bytes | None:
    """The answer to a file that `parse` refused with this error, if its parties can be read."""
    answer = refusing(content, error, now)
    return None if answer is None else serialise(answer)


def refusing(
    content: bytes, error: InputError, now: datetime, sender: Coded | None = None
) -> Document | None:
    """None unless both parties are known. `sender` answers, if the file's receiver is illegible."""
    root, head = salvaged_head(content)
    parts = {
        element: _fitting(head.get(source), element)
        for element, source in (
            *((name.format("receiver"), name.format("sender")) for name in (_ID, _ROLE)),
            *((name.format("sender"), name.format("receiver")) for name in (_ID, _ROLE)),
            *((f"received_MarketDocument.{name}", name) for name in ECHOED),
        )
    }
    parts[_ID.format("sender")] = parts[_ID.format("sender")] or sender
    parts[_ROLE.format("sender")] = parts[_ROLE.format("sender")] or codes.RECEIVER
    # Two programs must not reject each other's acknowledgements for ever.
    if root == ACKNOWLEDGEMENT.root or not all(
        parts[_ID.format(n)] for n in ("sender", "receiver")
    ):
        return None
    cause = f"line {error.row}: {error.cause}" if error.row else error.cause
    answer = {
        **parts,
        "createdDateTime": second_text(aware(now, CH_MARKET.zone)),
        "Reason": [reason(codes.REJECTED, ""), reason(codes.CANNOT_BE_PROCESSED, cause)],
    }
    return build(ACKNOWLEDGEMENT, {"mRID": derived_id(answer), **answer})
