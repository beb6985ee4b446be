"""Whether a log can prove anything. Every test goes through this before its own rules.

A log that could have come from a plant that did not deliver is `review`.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from regelwerk.language import say, sentences
from regelwerk.prequal.evidence._operating_point import Role, independent_columns
from regelwerk.prequal.evidence._values import measured_values, rounding
from regelwerk.prequal.recording._recording import Recording
from regelwerk.results import Check, Status
from regelwerk.rulebooks.prequal_de import RENEWED_S
from regelwerk.tables.fields import ReadOptions

_BLURRED = say("The logger may have caused this, since the power is not logged as it was measured.")


@dataclass(frozen=True, kw_only=True)
class Demands:
    """What a test needs of its log.

    `power_mw` is the power that it would prove, and `rounding_mw` the greatest rounding error. A
    value may stand for `held_s`, and be joined to the next by a line for `joined_s`. The plant has
    `activation_s` to answer.
    """

    clause: str
    power_mw: float
    rounding_mw: float
    held_s: float
    activation_s: float
    joined_s: float = 0
    operating_point: Role = "plan"


@dataclass(frozen=True)
class Evidence:
    checks: list[Check]
    warnings: list[str]
    is_blurred: bool

    def weigh(self, findings: Iterable[Check]) -> list[Check]:
        """A blurred log proves no more against a plant than for it. These findings rest on the
        power's fine course, so there they cannot fail."""
        return [
            replace(check, status=Status.REVIEW, message=sentences(check.message, _BLURRED))
            if self.is_blurred and check.status is Status.FAIL
            else check
            for check in findings
        ]


def examine(recording: Recording, options: ReadOptions | None, demands: Demands) -> Evidence:
    held_s = max(demands.held_s, RENEWED_S if options and options.on_change else 0)
    values = measured_values(recording, demands.power_mw, held_s, demands.joined_s, demands.clause)
    rounded, warnings = rounding(recording, demands.rounding_mw, demands.clause)
    checks = [values, rounded]
    if "operating_point_mw" in recording.columns:
        checks.append(
            independent_columns(
                recording,
                demands.power_mw,
                demands.activation_s,
                demands.operating_point,
                demands.clause,
            )
        )
    return Evidence(checks, warnings, Status.REVIEW in (values.status, rounded.status))
