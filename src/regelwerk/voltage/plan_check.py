"""A plan's verdict, clause by clause."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from regelwerk.language import joined, say, say_count, sentences
from regelwerk.language.options import option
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
from regelwerk.results.checks import against_limit, not_assessed, outcome
from regelwerk.results.result import Value
from regelwerk.rulebooks import CH_VOLTAGE, VoltageRules
from regelwerk.tables.fields import FilePath, quoted
from regelwerk.timegrid import epoch_ms
from regelwerk.voltage.file_name import quarters_in
from regelwerk.voltage.plan import Parsed, Plan, parse_file, plan_text
from regelwerk.voltage.plan_rules import Finding, History, findings

_MOST_PLOTS = 8
_NAME_LENGTH = 7
_RULES = {
    "step": (say("Greatest change in a quarter-hour"), "§5.1"),
    "nuclear-hour": (say("Change within an hour at a nuclear node"), "§5.2"),
    "nuclear-step": (say("Change between hours at a nuclear node"), "§5.2"),
    "handover": (say("Change from the plan before"), "§5"),
    "past": (say("Change to a value before the valid time"), "§3.2"),
    "limits": (say("Distance beyond your own limits"), "§2.2.2.2"),
}
_COLUMNS = {
    "node": say("Node"),
    "start": say("Quarter-hour"),
    "rule": say("Rule"),
    "kv": "kV",
    "limit": say("Limit (kV)"),
}


def _readings(rules: VoltageRules) -> tuple[Reading, ...]:
    valid_time = say(
        "The valid time counts the time elapsed since local midnight, so it ends at 2245 or 2445 "
        "on a day with a clock change."
    )
    nuclear = say(
        "A nuclear node is constant within each hour and may move {nuclear_kv:g} kV between "
        "hours, in place of the {step_kv:g} kV limit.",
        nuclear_kv=rules.nuclear_step_kv,
        step_kv=rules.step_kv,
    )
    own = say("A partner judges a plan on its own nodes. A fault at another node is a warning.")
    return (
        Reading("valid-time", "CH-VOLT §2.3.2, §3.3", valid_time),
        Reading("nuclear", "CH-VOLT §5.2", nuclear),
        Reading("own-nodes", "CH-VOLT §2.2.2.2", own),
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
    broken = say_count(
        "It is broken once, at {node}.",
        "It is broken {count:,} times, worst at {node}.",
        count,
        node=worst.node,
    )
    doubt = None if worst.is_certain else say("A version that is not at hand may explain it.")
    return against_limit(
        rule,
        title,
        f"CH-VOLT {clause}",
        value=worst.kv,
        bound="max",
        limit=worst.limit,
        unit="kV",
        message=sentences(broken, doubt) if count else say("No value breaks it."),
        remedy=say("Refuse the plan, and ask for a new version.")
        if worst.is_certain
        else say("Compare with the version just before."),
        otherwise=Status.FAIL if worst.is_certain else Status.REVIEW,
        at=plan._name.start_of(worst.quarter) if count else None,
    )


def _has_nodes(missing: list[str]) -> Check:
    lacking = say("It lacks {nodes}.", nodes=joined(map(quoted, missing)))
    return against_limit(
        "nodes",
        say("Named nodes that the plan lacks"),
        "CH-VOLT §3.1",
        value=len(missing),
        bound="max",
        limit=0,
        unit="",
        message=lacking if missing else say("It has all."),
        remedy=say("Check the names, or ask for a new version."),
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
    warnings: list[str] = []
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
            say(
                "Faults that do not count, at other nodes or in the past, are at {nodes}.",
                nodes=joined(list(others)[:10]),
            )
        )
    checks = [_check(rule, by_rule[rule], plan) for rule in _RULES if rule in by_rule]
    if named:
        checks.insert(0, _has_nodes([name for name in named if name not in codes]))
    breaches = [finding for found in by_rule.values() for finding in found if finding.excess > 0]
    return Judged(checks, breaches, warnings, own)


def _plot(
    plan: Plan, previous: Plan | None, node: str, judged: Judged, limits: tuple[float, float] | None
) -> Plot:
    name, values = plan._name, np.array(plan.kv[node])
    x = np.array([epoch_ms(name.start_of(q)) for q in range(len(values) + 1)], "datetime64[ms]")

    def line(label: str, y: np.ndarray) -> Line:
        return Line(label, x, np.append(y, y[-1]), steps=True)

    layers: list[Line | Limit | Marks | Span] = [
        line(say("Version {version}", version=plan.version), values)
    ]
    if name.quarter:
        layers.append(Span(say("Past"), x[:1], x[name.quarter : name.quarter + 1]))
    layers += [Limit(say("Your limits"), limits)] if limits else []
    for rule, (title, _) in _RULES.items():
        wrong = sorted({b.quarter for b in judged.breaches if (b.node, b.rule) == (node, rule)})
        layers += [Marks(title, x[wrong], values[wrong])] if wrong else []
    below = []
    if previous and previous._name.day == name.day and (code := previous.find(node)):
        old = np.array(previous.kv[code])
        layers.insert(1, line(say("Version {version}", version=previous.version), old))
        below.append(Panel(say("Difference (kV)"), (line(say("New less old"), values - old),)))
    return Plot(
        joined(dict.fromkeys([node, plan.long_names.get(node) or node])),
        say("Time"),
        (Panel(say("Set point (kV)"), tuple(layers)), *below),
    )


def _node_warnings(plan: Plan, before: Plan | None, own: list[str]) -> Iterator[str]:
    if before and (gone := [node for node in before.kv if plan.find(node) is None]):
        yield say(
            "The plan before had nodes that this one lacks: {nodes}.", nodes=joined(gone[:10])
        )
    if before and (new := [node for node in own if before.find(node) is None]):
        yield say(
            "These nodes are not in the plan before, so they were not compared: {nodes}.",
            nodes=joined(new[:10]),
        )
    if short := [quoted(node) for node in own if len(node) != _NAME_LENGTH]:
        yield say("A UCTE name has seven characters, unlike {nodes}.", nodes=joined(short[:10]))


def _not_compared(plan: Plan, before: Plan | None, judged: Judged) -> Iterator[Check]:
    cause = (
        say("No earlier value is at hand for that time.")
        if before
        else say("It needs {option}.", option=option("previous"))
    )
    for rule in ("handover", "past") if plan._name.quarter else ("handover",):
        if not any(check.id == rule for check in judged.checks):
            title, clause = _RULES[rule]
            yield not_assessed(rule, title, f"CH-VOLT {clause}", cause)


def _breaches(plan: Plan, judged: Judged) -> Table:
    rows: list[dict[str, Value]] = [
        {
            "node": breach.node,
            "start": plan._name.start_of(breach.quarter),
            "rule": breach.rule,
            "kv": breach.kv,
            "limit": breach.limit,
        }
        for breach in sorted(judged.breaches, key=lambda breach: (breach.quarter, breach.node))
    ]
    return Table("breaches", say("Breaches"), _COLUMNS, tuple(rows))


def _plots(plan: Plan, before: Plan | None, judged: Judged, concern: Concern) -> tuple[Plot, ...]:
    broken = {finding.node for finding in judged.breaches}
    shown = sorted(judged.own, key=lambda node: node not in broken)[:_MOST_PLOTS]
    limits = {plan.find(node): limit for node, limit in concern.limits.items()}
    return tuple(_plot(plan, before, node, judged, limits.get(node)) for node in shown)


def _result(
    plan: Plan,
    before: Plan | None,
    concern: Concern,
    rules: VoltageRules,
    files: Sequence[Parsed],
) -> Result:
    name, judged = plan._name, judge(plan, History([before] if before else []), concern, rules)
    checks = (*judged.checks, *_not_compared(plan, before, judged))
    elsewhere = [warning for file in files for warning in file.demand(concern.nodes)]
    return Result(
        title=say("Voltage plan {file}", file=name.file),
        headline=outcome(
            say("Version {version} for {day}", version=name.version, day=name.day), checks
        ),
        checks=checks,
        figures={
            "nodes": len(plan.kv),
            "quarter_hours": quarters_in(name.day),
            "version": name.version,
            "valid_from": name.valid_from,
        },
        labels={
            "nodes": say("Nodes"),
            "quarter_hours": say("Quarter-hours"),
            "version": say("Version"),
            "valid_from": say("Valid from"),
            **{f"rule={rule}": title for rule, (title, _) in _RULES.items()},
        },
        warnings=(*elsewhere, *_node_warnings(plan, before, judged.own), *judged.warnings),
        tables=(_breaches(plan, judged),),
        plots=_plots(plan, before, judged, concern),
        rulebook=rules.book,
        readings=_readings(rules),
        overrides=rules.overrides,
        inputs=tuple(file.source for file in files),
        zone=rules.zone,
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

    Parameters
    ----------
    plan
        The plan, or its file under its official name.
    rules
        The rule set.
    previous
        The plan of the version or the day before.
    nodes
        Your own nodes. A fault at any other is then a warning.
    nuclear
        The nodes of nuclear plants.
    limits
        For a node, the least and the most voltage that you can hold, in kV.

    Examples
    --------
    >>> from datetime import datetime
    >>> from regelwerk import voltage
    >>> plan = voltage.Plan(datetime(2026, 3, 2), 1, {"SDEMO 2": [230.0] * 48 + [233.0] * 48})
    >>> step = voltage.check(plan).checks[0]
    >>> step.id, step.status.value, step.value
    ('step', 'fail', 3.0)
    """
    files, limits = list[Parsed](), dict(limits or {})
    for node, (low, high) in limits.items():
        if not low < high:
            raise InputError(
                say("the least voltage at {node} must be below the most", node=quoted(node))
            )
    concern = Concern([*nodes, *limits] if nodes else None, nuclear, limits)

    def read(source: Plan | FilePath) -> Plan:
        if isinstance(source, Plan):
            plan_text(source)  # refuses what no file could hold
            return source
        files.append(parsed := parse_file(source))
        parsed.demand(concern.nodes)
        return parsed.plan

    plan, before = read(plan), None if previous is None else read(previous)
    if before and (before._name.day, before.version) >= (plan._name.day, plan.version):
        cause = say(
            "{previous} is not an earlier version or day than {plan}",
            previous=before.file_name,
            plan=plan.file_name,
        )
        raise InputError(cause)
    return _result(plan, before, concern, rules, files)
