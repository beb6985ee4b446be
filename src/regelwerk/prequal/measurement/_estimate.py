"""A measured quantity with its plausible range, and the rule that holds it against a limit."""

from dataclasses import dataclass
from typing import Self

from regelwerk.language import say, sentences
from regelwerk.results import Check, Status
from regelwerk.results.checks import Bound, within

# A range reaches this many standard errors each way.
REACH = 2.5


@dataclass(frozen=True)
class Estimate:
    """`value` fits the log best. Anything from `low` to `high` could have given the same log."""

    value: float
    low: float
    high: float

    @classmethod
    def around(cls, value: float, error: float = 0) -> Self:
        return cls(value, value - REACH * error, value + REACH * error)

    def times(self, factor: float) -> "Estimate":
        low, high = sorted((self.low * factor, self.high * factor))
        return Estimate(self.value * factor, low, high)

    def plus(self, amount: float) -> "Estimate":
        return Estimate(self.value + amount, self.low + amount, self.high + amount)


def against(
    id: str,
    title: str,
    clause: str,
    *,
    measured: Estimate,
    bound: Bound,
    limit: float,
    unit: str,
    message: str,
    remedy: str,
    allowance: float = 0,
    otherwise: Status = Status.FAIL,
) -> Check:
    """Pass if the whole range keeps the limit, `otherwise` if none of it does, and else `review`.

    `allowance` is a miss that does not count, such as one within rounding. The check still shows
    the rulebook's limit.
    """
    edge = limit - allowance if bound == "min" else limit + allowance
    kept = [within(end, edge, bound) for end in (measured.low, measured.high)]
    status = Status.PASS if all(kept) else Status.REVIEW if any(kept) else otherwise
    if any(kept) and not all(kept):
        message = sentences(
            message,
            say(
                "The log leaves it open between {low:.4g} and {high:.4g} {unit}.",
                low=measured.low,
                high=measured.high,
                unit=unit,
            ),
        )
    elif all(kept) and not within(measured.value, limit, bound):
        message = sentences(
            message, say("That is just beyond the limit, but within this check's allowance.")
        )
    return Check(
        id=id,
        title=title,
        clause=clause,
        status=status,
        message=message,
        value=round(measured.value, 9) + 0.0,
        limit=limit,
        bound=bound,
        unit=unit,
        remedy="" if status is Status.PASS else remedy,
    )
