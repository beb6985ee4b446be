"""The set point in force at a node: CH-VOLT §2.2.1.1, §3.2, §3.3."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from regelwerk.language import say
from regelwerk.results import InputError
from regelwerk.tables.fields import FilePath, quoted
from regelwerk.timegrid import aware, find_zone, quarter_hours
from regelwerk.voltage.file_name import ZONE, PlanName, is_plan_file, place_of
from regelwerk.voltage.plan import Plan, parse_file


@dataclass(frozen=True)
class SetPoint:
    """A node's set point, and the plan that it comes from.

    Parameters
    ----------
    node
        The node's UCTE name.
    kv
        The voltage to hold, in kV.
    plan
        The plan's file name.
    carried_over
        Whether the plan is an earlier day's.

    Examples
    --------
    >>> from datetime import datetime
    >>> from regelwerk import voltage
    >>> plan = voltage.Plan(datetime(2026, 3, 2), 1, {"SDEMO 2": [230.0] * 48 + [233.0] * 48})
    >>> point = voltage.setpoint([plan], "SDEMO 2", datetime(2026, 3, 3, 6))
    >>> point.kv, point.carried_over
    (230.0, True)
    """

    node: str
    kv: float
    plan: str
    carried_over: bool


def name_in_force(names: Iterable[PlanName], at: datetime) -> PlanName | None:
    return max((name for name in names if name.valid_from <= at), default=None)


def quarter_of(name: PlanName, at: datetime) -> int:
    """On another day, by the wall clock. An hour that the plan has twice counts the first time, and
    in one that it lacks, its last value before holds."""
    day, quarter = place_of(at)
    if day == name.day:
        return quarter
    zone = find_zone(ZONE)
    wanted, clock = (
        at.astimezone(zone).time(),
        [t.astimezone(zone).time() for t in quarter_hours(name.day, ZONE)],
    )
    return clock.index(max(time for time in clock if time <= wanted))


def in_force(plans: Iterable[Plan], node: str, at: datetime) -> SetPoint | None:
    by_name = {plan._name: plan for plan in plans}
    if (name := name_in_force(by_name, at)) is None or (code := by_name[name].find(node)) is None:
        return None
    kv = by_name[name].kv[code][quarter_of(name, at)]
    return SetPoint(code, kv, name.file, name.day != place_of(at)[0])


def _by_name(plans: Iterable[Plan | FilePath]) -> dict[PlanName, list[Plan | Path]]:
    found: dict[PlanName, list[Plan | Path]] = {}
    for item in [plans] if isinstance(plans, str | Path) else plans:
        if isinstance(item, Plan):
            found.setdefault(item._name, []).append(item)
            continue
        path = Path(item)
        files = [f for f in path.iterdir() if is_plan_file(f.name)] if path.is_dir() else [path]
        for file in sorted(files):
            found.setdefault(PlanName.parse(file.name, str(file)), []).append(file)
    return found


def setpoint(plans: Iterable[Plan | FilePath], node: str, at: datetime) -> SetPoint:
    """The highest version that is valid by then, or else the last earlier day's.

    Parameters
    ----------
    plans
        The plans that were not refused: as such, as files, or as folders, in any order.
    node
        The node's UCTE name or long name.
    at
        The instant. One without a zone is Swiss local time.

    Examples
    --------
    >>> from datetime import datetime
    >>> from regelwerk import voltage
    >>> plan = voltage.Plan(datetime(2026, 3, 2), 1, {"SDEMO 2": [230.0] * 48 + [233.0] * 48})
    >>> voltage.setpoint([plan], "SDEMO 2", datetime(2026, 3, 2, 12)).kv
    233.0
    """
    at, candidates = aware(at, ZONE), _by_name(plans)
    if (name := name_in_force(candidates, at)) is None:
        raise InputError(say("no plan is valid by then"))
    found = set()
    for source in candidates[name]:
        if isinstance(source, Path):
            parsed = parse_file(source)
            parsed.demand([node])
            source = parsed.plan
        found.add(in_force([source], node, at))
    if (
        len(found) > 1
        or sum((n.day, n.version) == (name.day, name.version) for n in candidates) > 1
    ):
        raise InputError(say("two different plans have this version"), name.file)
    if (point := found.pop()) is None:
        raise InputError(say("the plan in force has no node {node}", node=quoted(node)), name.file)
    return point
