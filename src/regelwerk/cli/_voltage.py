"""`regelwerk voltage`."""

import json
import logging
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import asdict
from datetime import UTC, datetime
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from regelwerk.cli._common import (
    AsJson,
    Overrides,
    day,
    emit,
    judging,
    moment,
    number,
    overridden,
    pairs,
)
from regelwerk.cli._service import start_logging, stop_signal
from regelwerk.results import Check, InputError, Result, Status
from regelwerk.rulebooks import CH_VOLTAGE
from regelwerk.timegrid import aware, today

app = typer.Typer(help="Swissgrid's voltage plans, for the partner and for the sender.")

Config = Annotated[Path, typer.Argument(help="The agent's TOML file.")]
Once = Annotated[bool, typer.Option("--once", help="Run one cycle, and end.")]


class Code(StrEnum):
    ACK = "ACK"
    CONF = "CONF"
    NCNF = "NCNF"


def _range(text: str) -> tuple[float, float]:
    low, dots, high = text.partition("..")
    if not dots:
        raise InputError(f"--limits takes NODE=MIN..MAX in kV, not {text!r}")
    return number("--limits", low), number("--limits", high)


@app.command()
@judging
def check(
    plan: Annotated[Path, typer.Argument(help="A plan, under its official name.")],
    nuclear: Annotated[
        list[str] | None, typer.Option(metavar="NODE", help="A nuclear node.")
    ] = None,
    previous: Annotated[
        Path | None, typer.Option(metavar="PLAN", help="The version or the day before.")
    ] = None,
    node: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Judge only your own nodes.")
    ] = None,
    limits: Annotated[
        list[str] | None, typer.Option(metavar="NODE=MIN..MAX", help="Your own limits in kV.")
    ] = None,
    override: Overrides = None,
) -> Result:
    """Hold a plan against the limits."""
    from regelwerk import voltage

    own = {name: _range(text) for name, text in pairs("--limits", limits).items()}
    rules = overridden(CH_VOLTAGE, override)
    return voltage.check(
        plan, rules, previous=previous, nodes=node, nuclear=nuclear or (), limits=own
    )


@app.command()
def reply(
    status: Annotated[Path, typer.Argument(help="The XML that came with the plan.")],
    code: Annotated[Code, typer.Option(case_sensitive=False, help="The answer.")],
    no_contact: Annotated[
        bool, typer.Option("--no-contact", help="With NCNF: do not call us.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Print the XML that answers a plan."""
    from regelwerk import voltage

    xml = voltage.reply(status, code.value, no_contact=no_contact)
    emit(json.dumps({"subject": f"Spannungsplan {code}", "xml": xml}) if as_json else xml.rstrip())


@app.command()
def setpoint(
    node: Annotated[str, typer.Argument(help="Its UCTE name or long name.")],
    sources: Annotated[
        list[Path], typer.Argument(help="Plans, folders of them, or an agent's TOML file.")
    ],
    at: Annotated[str | None, typer.Option(metavar="TIME", help="Default now.")] = None,
    as_json: AsJson = False,
) -> None:
    """Print the set point in force, in kV."""
    when = moment("--at", at) or datetime.now(UTC)
    if len(sources) == 1 and sources[0].suffix.lower() == ".toml":
        from regelwerk import agents

        point = agents.setpoint(sources[0], node, when)
    else:
        from regelwerk import voltage

        point = voltage.setpoint(sources, node, when)
    emit(json.dumps(asdict(point)) if as_json else f"{point.kv:.1f}")


@contextmanager
def _agent(path: Path, role: str, with_mail: bool) -> Iterator[Any]:
    from regelwerk.agents.config import load
    from regelwerk.agents.operator import Operator
    from regelwerk.agents.partner import Partner
    from regelwerk.mail.memory import MemoryPost
    from regelwerk.mail.post import ServerPost

    config = load(path, role)
    post = ServerPost(config.mail, path.parent) if with_mail else MemoryPost(config.mail.address)
    with closing(post), closing(config.open_store(path.parent)) as store:
        yield (
            Partner(config, store, post, base=path.parent)
            if config.partner
            else Operator(config, store, post)
        )


def _run(path: Path, role: str, once: bool) -> None:
    start_logging()
    with _agent(path, role, with_mail=True) as agent:
        if once:
            agent.step()
            if agent.is_cut_off:
                raise InputError("the mail server could not be used", str(path))
        else:
            logging.getLogger("regelwerk").info(
                "The %s runs on %s.", role, agent.config.mail.address
            )
            agent.run(stop_signal())


@app.command()
def partner(config: Config, once: Once = False) -> None:
    """Receive, check and answer plans until stopped."""
    _run(config, "partner", once)


@app.command()
def operator(config: Config, once: Once = False) -> None:
    """Send the queued plans, repeat them and track the answers until stopped."""
    _run(config, "operator", once)


@app.command()
def send(
    config: Config,
    plan: Annotated[Path, typer.Argument(help="The values; the version is given for you.")],
    valid_from: Annotated[
        str | None, typer.Option(metavar="TIME", help="Default: as the file's name says.")
    ] = None,
    despite_faults: Annotated[
        bool, typer.Option("--despite-faults", help="To rehearse a refusal.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Queue a plan for the operator to send."""
    from regelwerk.voltage.file_name import PlanName
    from regelwerk.voltage.plan import read_content

    start = moment("--valid-from", valid_from) or PlanName.parse(plan.name).valid_from
    with _agent(config, "operator", with_mail=False) as agent:
        name = agent.submit(
            read_content(plan), str(plan), aware(start, CH_VOLTAGE.zone), despite_faults
        )
    emit(json.dumps({"plan": name.file}) if as_json else f"{name.file} is queued.")


@app.command()
def notice(config: Config, as_json: AsJson = False) -> None:
    """Queue the notice "Kein Spannungsplan" for the operator to send."""
    with _agent(config, "operator", with_mail=False) as agent:
        agent.notify(
            "No voltage plan can be made at present. The last one stays in force. Please do not "
            "call."
        )
    emit(json.dumps({"queued": True}) if as_json else "The notice is queued.")


@app.command()
@judging
def enter(
    config: Config,
    plan: Annotated[Path, typer.Argument(help="A plan, under its official name.")],
) -> Result:
    """Give the partner a plan from the portal, while mail is down."""
    from regelwerk.voltage.file_name import PlanName
    from regelwerk.voltage.plan import parse_file, read_content

    source, name = parse_file(plan).source, PlanName.parse(plan.name)
    logging.getLogger("regelwerk").addHandler(logging.NullHandler())
    with _agent(config, "partner", with_mail=False) as agent:
        state, reason = agent.enter(name, read_content(plan))
    verdict, headline = {
        "confirmed": (Status.PASS, "It will be followed. Acknowledge it in the portal."),
        "refused": (Status.FAIL, "It is refused, and the plan before stays in force."),
        "received": (Status.REVIEW, "It waits for the version before it. Enter that one too."),
    }[state]
    followed = Check(
        id="plan",
        title="The plan can be followed",
        clause="CH-VOLT §2.1.2, §2.2.2.2",
        status=verdict,
        message=reason or headline,
    )
    return Result(
        title=f"Voltage plan {name.file}",
        headline=headline,
        checks=(followed,),
        figures={},
        rulebook=CH_VOLTAGE.book,
        inputs=(source,),
        zone=CH_VOLTAGE.zone,
    )


@app.command()
def acknowledge(
    config: Config,
    plan: Annotated[str, typer.Argument(help="The plan's file name.")],
    partner: Annotated[
        str | None, typer.Option(metavar="NAME", help="At the operator: who acknowledges.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Acknowledge and confirm a plan by hand."""
    from regelwerk.agents import config as configuration
    from regelwerk.agents import records

    settings = configuration.load(config)
    with closing(settings.open_store(config.parent)) as store, store.write() as db:
        records.acknowledge(db, settings.name, plan, partner, datetime.now(UTC))
    emit(json.dumps({"confirmed": True}) if as_json else "It counts as acknowledged and confirmed.")


@app.command()
@judging
def status(config: Config) -> Result:
    """Show an agent's set points, plans, answers and alarms."""
    from regelwerk.agents import config as configuration
    from regelwerk.agents import status as agent_status

    settings = configuration.load(config)
    with closing(settings.open_store(config.parent)) as store, store.read() as db:
        return agent_status.status(db, settings.name, datetime.now(UTC))


@app.command()
@judging
def rehearse(
    on: Annotated[str | None, typer.Option("--day", metavar="DATE", help="Default today.")] = None,
) -> Result:
    """Play a day's exchange between both agents, with no mail server."""
    from regelwerk.agents import rehearse as rehearsal

    logging.getLogger("regelwerk").addHandler(logging.NullHandler())
    return rehearsal.rehearse(day("--day", on) or today(CH_VOLTAGE.zone))
