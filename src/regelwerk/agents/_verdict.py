"""Whether a partner can follow a stored plan: CH-VOLT §2.2.2.2."""

from dataclasses import dataclass
from typing import Any

from sqlalchemy import Connection, Row, exc, select

from regelwerk.agents.records import history_of, name_of, parsed
from regelwerk.database.voltage import plans
from regelwerk.language import formatted, joined, say, sentences
from regelwerk.results import Check, InputError, Status
from regelwerk.rulebooks import VoltageRules
from regelwerk.voltage.plan import Plan
from regelwerk.voltage.plan_check import Concern, judge


@dataclass(frozen=True)
class Verdict:
    """`reason` is empty for a sound plan. With `may_change`, a version that has not come could
    explain every fault."""

    reason: str
    remarks: str = ""
    is_own_cause: bool = False
    may_change: bool = False


def finding_text(check: Check) -> str:
    return joined([check.title, check.message], ": ")


def _fault_text(check: Check) -> str:
    amount = joined(filter(None, [formatted(check.value, "g"), check.unit]), " ")
    return say(
        "{title}: {amount}. {message}", title=check.title, amount=amount, message=check.message
    )


def verdict_on(db: Connection, row: Row[Any], concern: Concern, rules: VoltageRules) -> Verdict:
    try:
        return _verdict(db, row, concern, rules)
    except InputError as error:
        return Verdict(str(error))
    except exc.SQLAlchemyError:
        raise  # not the plan's fault
    except Exception as error:  # what cannot be judged is not confirmed, and holds up no other
        return Verdict(say("It could not be judged: {cause}", cause=f"{error!r:.200}"))


def _verdict(db: Connection, row: Row[Any], concern: Concern, rules: VoltageRules) -> Verdict:
    name = name_of(row)
    if not row.content:
        raise InputError(say("the plan is missing, empty or attached twice"), name.file)
    content, history = parsed(row.content, name), history_of(db, row.party, name)
    warnings = content.demand(concern.nodes)

    def own_values(plan: Plan) -> list[object]:
        return [plan.kv.get(plan.find(node) or "") for node in concern.nodes or ()]

    twins = select(plans).filter_by(
        party=row.party, day=name.day, version=name.version, state="confirmed"
    )
    for twin in db.execute(twins).all():
        known = parsed(twin.content, name_of(twin)).plan
        if name_of(twin) != name or own_values(known) != own_values(content.plan):
            raise InputError(say("another plan of this version is confirmed already"), name.file)
    judged = judge(content.plan, history, concern, rules, forgive_past=True)
    faults = [check for check in judged.checks if check.status is Status.FAIL]
    doubts = [finding_text(c) for c in judged.checks if c.status is Status.REVIEW]
    broken = {check.id for check in faults}
    return Verdict(
        sentences(*map(_fault_text, faults)),
        sentences(*warnings, *judged.warnings, *doubts),
        is_own_cause=broken == {"limits"},
        may_change=bool(broken)
        and broken <= {"handover", "past"}
        and history.lacks_a_version(content.plan),
    )
