"""Checks that know where in a log they were decided, even if the log has no dates."""

from dataclasses import dataclass, field, fields, replace
from typing import Any

from regelwerk.prequal.recording._recording import Recording
from regelwerk.results import Check


@dataclass(frozen=True, kw_only=True)
class Finding(Check):
    """A plot marks it at `shown_s` seconds into `log`."""

    log: Recording = field(repr=False)
    shown_s: float


def placed(
    check: Check, log: Recording, seconds: float | None, shown_s: float | None = None
) -> Check:
    """The check at so many seconds into the log. Its mark may lie elsewhere, at `shown_s`."""
    if seconds is None:
        return check
    return Finding(
        **_own_fields(replace(check, at=log.at(seconds))),
        log=log,
        shown_s=float(seconds if shown_s is None else shown_s),
    )


def plain(check: Check) -> Check:
    """Without its log, which a result must not hold on to."""
    return Check(**_own_fields(check))


def _own_fields(check: Check) -> dict[str, Any]:
    return {own.name: getattr(check, own.name) for own in fields(Check)}
