"""A plan's verdict, clause by clause."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from regelwerk.results import (
    Check,
    InputError,
    Limit,
    Line,
    Marks,
    Panel,
    Plot,
    Reading,
    Result,
    Span,
    Status,
    Table,
)
from regelwerk.results.checks import against_limit, outcome
from regelwerk.rulebooks import CH_VOLTAGE, VoltageRules
from regelwerk.tables.fields import FilePath, quoted
from regelwerk.timegrid import epoch_ms
from regelwerk.voltage.file_name import quarters_in
from regelwerk.voltage.plan import Plan, node_key, parse_file, plan_text
from regelwerk.voltage.plan_rules import Finding, History, findings

_MOST_PLOTS = 8
_NAME_LENGTH = 7
_RULES = {
    "step": ("Greatest change in a quarter-hour", "§5.1"),
    "nuclear-hour": ("Change within an hour at a nuclear node", "§5.2"),
    "nuclear-step": ("Change between hours at a nuclear node", "§5.2"),
    "handover": ("Change from the plan before", "§5"),
    "past": ("Change to a value before the valid time", "§3.2"),
    "limits": ("Distance beyond your own limits", "§2.2.2.2"),
}
_COLUMNS = {
    "node": "Node",
    "start": "Quarter-hour",
    "rule": "Rule",
    "kv": "kV",
    "limit": "Limit (kV)",
}
_READINGS = (
    Reading(
        "valid-time",
        "CH-VOLT §2.3.2, §3.3",
        "The valid time counts the time elapsed since local midnight, so it ends at 2245 or 2445 "
        "on a day with a clock change.",
    ),
    Reading(
        "nuclear",
        "CH-VOLT §5.2",
        "A nuclear node is constant within each hour and may move 8 kV between hours, in place of "
        "the 2 kV limit.",
    ),
    Reading(
        "own-nodes",
        "CH-VOLT §2.2.2.2",
        "A partner judges a plan on its own nodes. A fault at another node is a warning.",
    ),
)


@dataclass(frozen=True)
class Concern:
    """Whose plan it is. Without `nodes`, every node is judged."""

    nodes: Collection[str] | None = None
    nuclear: Collection[str] = ()
    limits: Mapping[str, tuple[float, float]] = field(default_factory=dict)


@dataclass(frozen=True)
class Judged:
    checks: list[Check]
    breaches: list[Finding]
    warnings: list[str]
    own: list[str]


def _check(rule: str, own: list[Finding], plan: Plan) -> Check:
    worst = max(
        own, key=lambda finding: (finding.excess > 0 and finding.is_certain, finding.excess)
    )
    (title, clause), count = _RULES[rule], sum(finding.excess > 0 for finding in own)
    how_often = "once," if count == 1 else f"{count:,} times, worst"
    doubt = "" if worst.is_certain else " A version that is not at hand may explain it."
    return against_limit(
        rule,
        title,
        f"CH-VOLT {clause}",
        value=worst.kv,
        bound="max",
        limit=worst.limit,
        unit="kV",
        message=f"It is broken {how_often} at {worst.node}.{doubt}"
        if count
        else "No value breaks it.",
        remedy="Refuse the plan, and ask for a new version."
        if worst.is_certain
        else "Compare with the version just before.",
        otherwise=Status.FAIL if worst.is_certain else Status.REVIEW,
        at=plan._name.start_of(worst.quarter) if count else None,
    )


def judge(
    plan: Plan, history: History, concern: Concern, rules: VoltageRules, forgive_past: bool = False
) -> Judged:
    """With `forgive_past`, a fault that lies before the valid time and stood in an earlier version
    is a warning."""
    named = list(dict.fromkeys([*(concern.nodes or ()), *concern.nuclear, *concern.limits]))
    codes = {name: code for name in named if (code := plan.find(name)) is not None}
    nuclear = {codes[name] for name in concern.nuclear if name in codes}
    limits = {codes[name]: limit for name, limit in concern.limits.items() if name in codes}
    own = list(
        plan.kv
        if concern.nodes is None
        else dict.fromkeys(codes[n] for n in concern.nodes if n in codes)
    )
    by_rule: dict[str, list[Finding]] = {}
    others: dict[str, None] = {}
    warnings = []
    for node in plan.kv:
        found, is_own = list(findings(plan, node, history, nuclear, limits, rules)), node in own
        stood = {f.quarter for f in found if forgive_past and f.rule == "past" and not f.excess}
        for finding in found:
            if is_own and (finding.rule == "past" or finding.quarter not in stood):
                by_rule.setdefault(finding.rule, []).append(finding)
            elif finding.excess > 0:
                others[node] = None
    if others:
        warnings.append(
            "Faults that do not count, at other nodes or in the past, are at "
            f"{', '.join(list(others)[:10])}."
        )
    checks = [_check(rule, by_rule[rule], plan) for rule in _RULES if rule in by_rule]
    if named:
        missing = [name for name in named if name not in codes]
        checks.insert(0, against_limit(
            "nodes", "Named nodes that the plan lacks", "CH-VOLT §3.1", value=len(missing),
            bound="max", limit=0, unit="", remedy="Check the names, or ask for a new version.",
            message=f"It lacks {', '.join(map(quoted, missing))}." if missing else "It has all.",
        ))  # fmt: skip
    breaches = [finding for found in by_rule.values() for finding in found if finding.excess > 0]
    return Judged(checks, breaches, warnings, own)


def _plot(
    plan: Plan, previous: Plan | None, node: str, judged: Judged, limits: tuple[float, float] | None
) -> Plot:
    name, values = plan._name, np.array(plan.kv[node])
    x = np.array([epoch_ms(name.start_of(q)) for q in range(len(values) + 1)], "datetime64[ms]")
    wrong = sorted({finding.quarter for finding in judged.breaches if finding.node == node})

    def line(label: str, y: np.ndarray) -> Line:
        return Line(label, x, np.append(y, y[-1]), steps=True)

    layers: list[Line | Limit | Marks | Span] = [line(f"Version {plan.version}", values)]
    layers += [Span("Past", x[:1], x[name.quarter : name.quarter + 1])] * bool(name.quarter)
    layers += [Limit("Your limits", limits)] if limits else []
    layers.append(Marks("Breach", x[wrong], values[wrong]))
    below = []
    if previous and previous._name.day == name.day and (code := previous.find(node)):
        old = np.array(previous.kv[code])
        layers.insert(0, line(f"Version {previous.version}", old))  # under the new one
        below.append(Panel("Difference (kV)", (line("New less old", values - old),)))
    return Plot(
        f"{node}, {plan.long_names.get(node, '')}".rstrip(", "),
        "Time",
        (Panel("Set point (kV)", tuple(layers)), *below),
    )


def check(
    plan: Plan | FilePath,
    rules: VoltageRules = CH_VOLTAGE,
    *,
    previous: Plan | FilePath | None = None,
    nodes: Sequence[str] | None = None,
    nuclear: Sequence[str] = (),
    limits: Mapping[str, tuple[float, float]] | None = None,
) -> Result:
    """Hold a plan against the limits, and against the version or the day before.

    With `nodes`, a fault elsewhere is a warning. `limits` gives a node's least and most kV.
    """
    inputs, warnings, limits = [], [], dict(limits or {})
    for node, (low, high) in limits.items():
        if not low < high:
            raise InputError(f"the least voltage at {quoted(node)} must be below the most")
    own = [*nodes, *limits] if nodes else None

    def read(source: Plan | FilePath) -> Plan:
        if isinstance(source, Plan):
            plan_text(source)  # refuses what no file could hold
            return source
        parsed = parse_file(source)
        warnings.extend(parsed.demand(own))
        inputs.append(parsed.source)
        return parsed.plan

    plan, before = read(plan), None if previous is None else read(previous)
    name = plan._name
    if before and (before._name.day, before.version) >= (name.day, name.version):
        raise InputError(f"{before.file_name} is not an earlier version or day than {name.file}")
    judged = judge(plan, History([before] if before else []), Concern(own, nuclear, limits), rules)
    if before and (gone := [node for node in before.kv if plan.find(node) is None]):
        warnings.append(f"The plan before had nodes that this one lacks: {', '.join(gone[:10])}.")
    if before and (new := [node for node in judged.own if before.find(node) is None]):
        warnings.append(
            "These nodes are not in the plan before, so they were not compared: "
            f"{', '.join(new[:10])}."
        )
    if short := [node for node in judged.own if len(node) != _NAME_LENGTH]:
        warnings.append(
            f"A UCTE name has seven characters, unlike {', '.join(map(quoted, short[:10]))}."
        )
    checks, assessed = list(judged.checks), {check.id for check in judged.checks}
    for rule in ("handover", "past"):
        if rule not in assessed and (name.quarter or rule == "handover"):
            cause = (
                "No earlier value is at hand for that time." if before else "It needs --previous."
            )
            checks.append(
                Check(
                    id=rule,
                    title=_RULES[rule][0],
                    clause=f"CH-VOLT {_RULES[rule][1]}",
                    status=Status.SKIPPED,
                    message=cause,
                )
            )
    broken = {finding.node for finding in judged.breaches}
    shown = sorted(judged.own, key=lambda node: node not in broken)[:_MOST_PLOTS]
    own_limits = {node_key(plan.find(node) or ""): limit for node, limit in limits.items()}
    rows = (
        {
            "node": f.node,
            "start": name.start_of(f.quarter),
            "rule": f.rule,
            "kv": f.kv,
            "limit": f.limit,
        }
        for f in sorted(judged.breaches, key=lambda finding: (finding.quarter, finding.node))
    )
    return Result(
        title=f"Voltage plan {name.file}",
        headline=outcome(f"Version {name.version} for {name.day}", checks),
        checks=tuple(checks),
        figures={
            "nodes": len(plan.kv),
            "quarter_hours": quarters_in(name.day),
            "version": name.version,
            "valid_from": name.valid_from,
        },
        labels={
            "nodes": "Nodes",
            "quarter_hours": "Quarter-hours",
            "version": "Version",
            "valid_from": "Valid from",
        },
        warnings=(*warnings, *judged.warnings),
        tables=(Table("breaches", "Breaches", _COLUMNS, tuple(rows)),),  # type: ignore[arg-type]
        plots=tuple(
            _plot(plan, before, node, judged, own_limits.get(node_key(node))) for node in shown
        ),
        rulebook=rules.book,
        readings=_READINGS,
        overrides=rules.overrides,
        inputs=tuple(inputs),
        zone=rules.zone,
    )
