"""A series' points in time, and the faults that a schema cannot see."""

from collections import Counter
from collections.abc import Iterator
from datetime import datetime
from itertools import pairwise
from typing import NamedTuple

from regelwerk.language import say
from regelwerk.market.entsoe.schema import _codes as codes
from regelwerk.market.entsoe.schema._model import Document, Node
from regelwerk.market.entsoe.schema._values import length_of
from regelwerk.tables.fields import quoted

_PERIODS = ("Period", "Series_Period")


class Point(NamedTuple):
    """Without times, if its period has a fault."""

    node: Node
    start: datetime | None
    end: datetime | None


class Flaw(NamedTuple):
    """`series` is None for the document as a whole, and `code` is an acknowledgement's reason."""

    node: Node
    series: str | None
    code: str
    cause: str


def _positions(period: Node) -> list[int]:
    return [int(point["position"]) for point in period.all("Point")]


def _period_fault(period: Node, curve: str | None) -> tuple[str, str] | None:
    (start, end), step = period.span("timeInterval"), length_of(period["resolution"])
    if end <= start:
        return codes.BAD_INTERVAL, say("the period does not end after its start")
    if step is None or (end - start) % step:
        return codes.BAD_RESOLUTION, say(
            "the period is no multiple of a fixed {resolution}", resolution=period["resolution"]
        )
    if curve not in (None, codes.FIXED_BLOCKS, codes.VARIABLE_BLOCKS):
        return codes.UNSPECIFIED, say(
            "only curves of blocks are read, and {curve} is none", curve=curve
        )
    count, given = (end - start) // step, _positions(period)
    is_full = curve == codes.VARIABLE_BLOCKS or len(given) == count
    if not is_full or len(set(given)) < len(given) or min(given) != 1 or max(given) > count:
        return codes.BAD_POSITION, say(
            "the period has the positions 1 to {count}, each once", count=count
        )
    return None


def points(series: Node) -> Iterator[Point]:
    for period in series.all(*_PERIODS):
        nodes = sorted(period.all("Point"), key=lambda point: int(point["position"]))
        (start, end), step = period.span("timeInterval"), length_of(period["resolution"])
        if step is None or _period_fault(period, series.get("curveType")):
            yield from (Point(node, None, None) for node in nodes)
            continue
        edges = [start + (position - 1) * step for position in sorted(_positions(period))]
        for node, span in zip(nodes, pairwise([*edges, end]), strict=True):
            yield Point(node, *span)


def flaws(document: Document) -> Iterator[Flaw]:
    if not document.mrid.strip():
        yield Flaw(document.root, None, codes.UNSPECIFIED, say("the document's mRID is empty"))
    if not document.kind.period:
        return
    first, last = document.root.span(document.kind.period)
    if last <= first:
        cause = say("the document's period does not end after its start")
        yield Flaw(document.root, None, codes.BAD_INTERVAL, cause)
    uses = Counter(series["mRID"] for series in document.series)
    for series in document.series:
        id, reached = series["mRID"], first
        if not id.strip():
            yield Flaw(series, id, codes.SAME_ID, say("the series' mRID is empty"))
        elif uses[id] > 1:
            yield Flaw(
                series, id, codes.SAME_ID, say("another series has the mRID {id}", id=quoted(id))
            )
        for period in sorted(series.all(*_PERIODS), key=lambda own: own.span("timeInterval")):
            start, end = period.span("timeInterval")
            if fault := _period_fault(period, series.get("curveType")):
                yield Flaw(period, id, *fault)
            elif start < first or end > last:
                yield Flaw(period, id, codes.BAD_INTERVAL, say("the period leaves the document's"))
            elif start < reached:
                yield Flaw(period, id, codes.BAD_INTERVAL, say("the period overlaps another"))
            reached = max(reached, end)
