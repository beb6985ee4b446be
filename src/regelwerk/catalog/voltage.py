"""`regelwerk voltage`."""

import logging
from collections.abc import Mapping, Sequence
from contextlib import closing
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Annotated

from regelwerk.catalog.declaring.command import Call, command
from regelwerk.catalog.declaring.parameter import Ask
from regelwerk.catalog.declaring.values import number
from regelwerk.language import say
from regelwerk.results import Check, InputError, Result, Status
from regelwerk.rulebooks import CH_VOLTAGE
from regelwerk.timegrid import today

Config = Annotated[Path, Ask(say("The agent's TOML file"), shown_as="CONFIG", is_argument=True)]
Plan = Annotated[
    Path,
    Ask(
        say("Voltage plan"),
        say("Under its official name."),
        shown_as="PLAN",
        is_argument=True,
        is_evidence=True,
    ),
]


def _range(text: str) -> tuple[float, float]:
    low, dots, high = text.partition("..")
    if not dots:
        raise InputError(say("--limits takes NODE=MIN..MAX in kV, not {text!r}", text=text))
    return number("--limits", low), number("--limits", high)


@command(
    "voltage check",
    title=say("Voltage plan: check"),
    summary=say("Hold a plan against the limits."),
    example="PLAN.txt --previous YESTERDAY.txt",
)
def check(
    call: Call,
    /,
    plan: Plan,
    nuclear: Annotated[Sequence[str], Ask(say("Nuclear node"), shown_as="NODE")] = (),
    previous: Annotated[
        Path | None, Ask(say("Plan of the version or day before"), shown_as="PLAN")
    ] = None,
    node: Annotated[Sequence[str], Ask(say("Your own node"), say("Only these are judged."))] = (),
    limits: Annotated[
        Mapping[str, str] | None, Ask(say("Your own limits"), unit="kV", shown_as="NODE=MIN..MAX")
    ] = None,
) -> Result:
    from regelwerk import voltage

    own = {name: _range(text) for name, text in (limits or {}).items()}
    return voltage.check(
        plan,
        call.rules(CH_VOLTAGE),
        previous=previous,
        nodes=node or None,
        nuclear=nuclear,
        limits=own,
    )


@command(
    "voltage enter",
    title=say("Voltage plan: enter by hand"),
    summary=say("Give the partner a plan from the portal, while mail is down."),
    example="partner.toml PLAN.txt",
    has_rules=False,
    is_local=True,
)
def enter(call: Call, /, config: Config, plan: Plan) -> Result:
    from regelwerk.agents.opening import opened
    from regelwerk.voltage.file_name import PlanName
    from regelwerk.voltage.plan import parse_file, read_content

    source, name = parse_file(plan).source, PlanName.parse(plan.name)
    logging.getLogger("regelwerk").addHandler(logging.NullHandler())
    with opened(config, "partner") as agent:
        state, reason = agent.enter(name, read_content(plan))
    verdict, headline = {
        "confirmed": (Status.PASS, say("It will be followed. Acknowledge it in the portal.")),
        "refused": (Status.FAIL, say("It is refused, and the plan before stays in force.")),
        "received": (Status.REVIEW, say("It waits for the version before it. Enter that one too.")),
    }[state]
    followed = Check(
        id="plan",
        title=say("The plan can be followed"),
        clause="CH-VOLT §2.1.2, §2.2.2.2",
        status=verdict,
        message=reason or headline,
    )
    return Result(
        title=say("Voltage plan {file}", file=name.file),
        headline=headline,
        checks=(followed,),
        figures={},
        rulebook=CH_VOLTAGE.book,
        inputs=(source,),
        zone=CH_VOLTAGE.zone,
    )


@command(
    "voltage status",
    title=say("Voltage plans: an agent's status"),
    summary=say("Show an agent's set points, plans, answers and alarms."),
    example="partner.toml",
    has_rules=False,
    is_local=True,
)
def status(call: Call, /, config: Config) -> Result:
    from regelwerk.agents import config as configuration
    from regelwerk.agents import status as agent_status

    settings = configuration.load(config)
    with closing(settings.open_store(config.parent)) as store, store.read() as db:
        return agent_status.status(db, settings.name, datetime.now(UTC))


@command(
    "voltage rehearse",
    title=say("Voltage plans: rehearsal"),
    summary=say("Play a day's exchange between both agents, with no mail server."),
    example="--day 2026-03-29",
    has_rules=False,
    is_local=True,
)
def rehearse(
    call: Call,
    /,
    day: Annotated[
        date | None, Ask(say("Day"), say("The default is today."), is_today=True)
    ] = None,
) -> Result:
    from regelwerk.agents import rehearse as rehearsal

    logging.getLogger("regelwerk").addHandler(logging.NullHandler())
    return rehearsal.rehearse(day or today(CH_VOLTAGE.zone))
