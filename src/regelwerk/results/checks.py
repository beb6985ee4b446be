"""One clause, held against the evidence."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum
from typing import Literal

from regelwerk.language import joined, mid_sentence, say

Bound = Literal["min", "max"]


class Status(StrEnum):
    """`review` means that the TSO decides; `skipped`, that the clause was not assessed."""

    PASS = "pass"
    FAIL = "fail"
    REVIEW = "review"
    SKIPPED = "skipped"


STATUS_WORDS = {
    Status.PASS: say("pass"),
    Status.FAIL: say("fail"),
    Status.REVIEW: say("review"),
    Status.SKIPPED: say("skipped"),
}
COLOURS = {"pass": "#1d7a3e", "fail": "#c0262d", "review": "#9a6412", "skipped": "#6b7280"}


@dataclass(frozen=True, kw_only=True)
class Check:
    """A clause, what was measured, its limit, where it happened and what to do about it.

    `bound` says whether `limit` is the least or the most that `value` may be.
    """

    id: str
    title: str
    clause: str
    status: Status
    message: str
    value: float | None = None
    limit: float | None = None
    bound: Bound = "max"
    unit: str = ""
    at: datetime | None = None
    remedy: str = ""

    @property
    def margin(self) -> float | None:
        """Distance from the limit in `unit`: positive on the permitted side."""
        if self.value is None or self.limit is None:
            return None
        return _margin(self.value, self.limit, self.bound)


def _margin(value: float, limit: float, bound: Bound) -> float:
    # A value that equals its limit on paper must not miss it in binary: 1.375 / 1.1 is 1.25.
    if math.isclose(value, limit, rel_tol=1e-12):
        return 0.0
    return value - limit if bound == "min" else limit - value


def within(value: float, limit: float, bound: Bound) -> bool:
    """Whether a value keeps a limit, edge included. NaN never does."""
    return _margin(value, limit, bound) >= 0


def against_limit(
    id: str,
    title: str,
    clause: str,
    *,
    value: float,
    bound: Bound,
    limit: float,
    unit: str,
    message: str,
    remedy: str,
    otherwise: Status = Status.FAIL,
    at: datetime | None = None,
) -> Check:
    """A check that passes if the value keeps the limit, and else carries the remedy."""
    kept = within(value, limit, bound)
    return Check(
        id=id,
        title=title,
        clause=clause,
        status=Status.PASS if kept else otherwise,
        message=message,
        value=value,
        limit=limit,
        bound=bound,
        unit=unit,
        at=at,
        remedy="" if kept else remedy,
    )


def not_assessed(id: str, title: str, clause: str, message: str) -> Check:
    """A clause that the evidence cannot show. The message says why."""
    return Check(id=id, title=title, clause=clause, status=Status.SKIPPED, message=message)


def worst(statuses: Iterable[Status]) -> Status:
    """The worst status. Where nothing was assessed, nothing has passed: that is `review`."""
    seen = set(statuses)
    return next((s for s in (Status.FAIL, Status.REVIEW, Status.PASS) if s in seen), Status.REVIEW)


def not_passed(checks: Iterable[Check]) -> list[Check]:
    """The failures, then the reviews."""
    unmet = [check for check in checks if check.status in (Status.FAIL, Status.REVIEW)]
    return sorted(unmet, key=lambda check: check.status is Status.REVIEW)


def topics(checks: Iterable[Check]) -> str:
    """The checks' titles, to stand within a sentence."""
    return joined(map(mid_sentence, dict.fromkeys(check.title for check in checks)), "; ")


def outcome(subject: str, checks: Iterable[Check]) -> str:
    """A headline: what was judged, and which clauses decide it."""
    unmet = not_passed(checks)
    if not unmet:
        return say("{subject} meets every clause assessed.", subject=subject)
    deciding = topics(check for check in unmet if check.status is unmet[0].status)
    if unmet[0].status is Status.FAIL:
        return say("{subject} fails on: {deciding}.", subject=subject, deciding=deciding)
    return say(
        "{subject} is for the TSO to decide, on: {deciding}.", subject=subject, deciding=deciding
    )


def unmet_named(checks: Iterable[Check]) -> str | None:
    """A sentence for a headline that gives amounts alone, and so would not explain its verdict."""
    unmet = not_passed(checks)
    deciding = topics(check for check in unmet if check.status is unmet[0].status)
    if not unmet:
        return None
    if unmet[0].status is Status.FAIL:
        return say("Not met: {deciding}.", deciding=deciding)
    return say("Open: {deciding}.", deciding=deciding)


def worst_of(checks: Sequence[Check]) -> Check:
    """Of several findings on one clause, the one with the worst status and the least margin."""
    status = worst(check.status for check in checks)

    def margin(check: Check) -> float:
        if check.margin is not None:
            return check.margin
        return math.inf if status is Status.PASS else -math.inf

    return min([check for check in checks if check.status is status] or checks, key=margin)


def worst_of_each(checks: Iterable[Check]) -> list[Check]:
    by_id: dict[str, list[Check]] = {}
    for check in checks:
        by_id.setdefault(check.id, []).append(check)
    return [worst_of(findings) for findings in by_id.values()]
