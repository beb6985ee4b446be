"""A pass that rests on what the log cannot show is for the TSO to decide."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from regelwerk.language import say
from regelwerk.results import Check, Status


@dataclass(frozen=True)
class Doubt:
    condition: str
    remedy: str

    def weigh(self, check: Check, strict: Check) -> Check:
        """`strict` is the same check without the benefit of this doubt."""
        if check.status is not Status.PASS or strict.status is Status.PASS:
            return check
        message = say(
            "{message} {condition}, it does not pass: {strict}",
            message=check.message,
            condition=self.condition,
            strict=strict.message,
        )
        return replace(check, status=Status.REVIEW, message=message, remedy=self.remedy)

    def weigh_all(self, checks: Iterable[Check], strict: Iterable[Check]) -> list[Check]:
        by_id = {check.id: check for check in strict}
        return [self.weigh(check, by_id.get(check.id, check)) for check in checks]


EARLIER = Doubt(
    say("If the request came at the earliest time that the log allows"),
    say("Hand in a log that shows exactly when the request changes."),
)
