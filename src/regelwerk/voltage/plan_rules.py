"""What a plan must keep: CH-VOLT §2.2.2.2, §3.2 and §5."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from regelwerk.rulebooks import VoltageRules
from regelwerk.voltage.file_name import QUARTER
from regelwerk.voltage.in_force import in_force
from regelwerk.voltage.plan import Plan


@dataclass(frozen=True)
class Finding:
    """`kv` is what was measured. `is_certain` is false where a version that is not at hand could
    explain it."""

    rule: str
    node: str
    quarter: int
    kv: float
    limit: float
    is_certain: bool = True

    @property
    def excess(self) -> float:
        return round(self.kv - self.limit, 6)


@dataclass(frozen=True)
class History:
    """The plans before the one that is judged. Those `refused` never came into force, but the
    sender may still count their values as the past."""

    accepted: Sequence[Plan] = ()
    refused: Sequence[Plan] = field(default=())

    def of_day(self, plan: Plan) -> list[Plan]:
        return [p for p in (*self.accepted, *self.refused) if p._name.day == plan._name.day]

    def lacks_a_version(self, plan: Plan) -> bool:
        return plan.version - 1 not in (0, *(p.version for p in self.of_day(plan)))


def _change(before: float, after: float) -> float:
    return round(abs(after - before), 6)


def _past(plans: Sequence[Plan], plan: Plan, node: str) -> list[float | None]:
    """The values that these plans of the same day put before the new one's valid time."""
    values: list[float | None] = [None] * plan._name.quarter
    for earlier in sorted(
        (p for p in plans if p._name.day == plan._name.day), key=lambda p: p.version
    ):
        if (code := earlier.find(node)) is not None:
            first = 0 if None in values else earlier._name.quarter
            values[first:] = earlier.kv[code][first : len(values)]
    return values


def findings(
    plan: Plan,
    node: str,
    history: History,
    nuclear: Collection[str],
    limits: Mapping[str, tuple[float, float]],
    rules: VoltageRules,
) -> Iterator[Finding]:
    """Everything that is measured at a node, within its limit or not."""
    values, first = plan.kv[node], plan._name.quarter

    def step(rule: str, quarter: int, before: float) -> Finding:
        limit = float(
            rules.step_kv if node not in nuclear else 0 if quarter % 4 else rules.nuclear_step_kv
        )
        own = (
            rule
            if node not in nuclear or rule == "handover"
            else "nuclear-hour"
            if quarter % 4
            else "nuclear-step"
        )
        return Finding(own, node, quarter, _change(before, values[quarter]), limit)

    yield from (step("step", quarter, values[quarter - 1]) for quarter in range(1, len(values)))
    if point := in_force(history.accepted, node, plan._name.valid_from - QUARTER):
        yield step("handover", first, point.kv)
    # A version in which the node could not be read says nothing about its past.
    earlier = [p for p in history.of_day(plan) if p.find(node) is not None]
    known = {p.version for p in earlier}
    is_whole = known >= set(range(min(known, default=plan.version), plan.version))
    settled = min((p._name.quarter for p in earlier), default=0)
    pasts = (
        _past(plans, plan, node)
        for plans in (history.accepted, (*history.accepted, *history.refused))
    )
    for quarter, olds in enumerate(zip(*pasts, strict=True)):
        if changes := [_change(old, values[quarter]) for old in olds if old is not None]:
            yield Finding("past", node, quarter, min(changes), 0, is_whole or quarter < settled)
    if node in limits:
        low, high = limits[node]
        yield from (
            Finding("limits", node, q, round(max(0, low - kv, kv - high), 6), 0)
            for q, kv in enumerate(values)
        )
