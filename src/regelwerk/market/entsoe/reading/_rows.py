"""What turning a document into one of our tables needs, whatever the table."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import UTC, datetime
from decimal import Decimal

from regelwerk.language import joined, say
from regelwerk.market.entsoe.schema import _codes as codes
from regelwerk.market.entsoe.schema._model import Document, Node
from regelwerk.market.entsoe.schema._points import points
from regelwerk.market.sheets import Row
from regelwerk.tables.fields import quoted


@dataclass(frozen=True)
class Sheet:
    """`notes` say what was assumed, and what has no column."""

    name: str
    rows: list[Row]
    notes: list[str]


def sole_point(document: Document, series: Node) -> tuple[Node, datetime, datetime]:
    (node, start, end), *others = points(series)
    if others or start is None or end is None:
        raise document.error(
            series, say("{id} has several points, and a row has one", id=quoted(series["mRID"]))
        )
    return node, start, end


def whole_minutes(start: datetime, end: datetime) -> int:
    return round((end - start).total_seconds() / 60)


def exact(document: Document, node: Node, text: str | None, decimals: int) -> Decimal | None:
    if text is None:
        return None
    try:
        if (kept := round(Decimal(text), decimals)) == Decimal(text):
            return kept
    except ArithmeticError:
        pass
    raise document.error(
        node,
        say(
            "{text} is no number of at most {decimals} decimals",
            text=quoted(text),
            decimals=decimals,
        ),
    )


def noted_time(document: Document, node: Node, text: str | None) -> datetime | None:
    try:
        if text is None:
            return None
        if (moment := datetime.fromisoformat(text)).tzinfo is not None:
            return moment.astimezone(UTC)
    except (ValueError, OverflowError):
        pass
    raise document.error(node, say("{text} is no time with an offset", text=quoted(text)))


def left_behind(document: Document, taken: Collection[str], keys: Collection[str]) -> list[str]:
    """Names the series' elements that are neither `taken` nor notes under these `keys`."""
    names = {
        node.name
        for series in document.series
        for node in (*series.children, *(n for p in points(series) for n in p.node.children))
        if node.name not in taken and (node.name != "Reason" or codes.note_in(node)[0] not in keys)
    }
    return (
        [say("the table has no column for {names}.", names=joined(sorted(names)))] if names else []
    )
