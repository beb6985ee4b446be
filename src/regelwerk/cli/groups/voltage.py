"""`regelwerk voltage`."""

import json
import shlex
import threading
from contextlib import closing
from dataclasses import asdict
from datetime import UTC, datetime
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from regelwerk.catalog.declaring.values import moment
from regelwerk.cli._common import AsJson, emit
from regelwerk.cli._help import example
from regelwerk.cli._service import start_logging, stop_signal
from regelwerk.language import say
from regelwerk.rulebooks import CH_VOLTAGE
from regelwerk.timegrid import aware

app = typer.Typer(help=say("Swissgrid's voltage plans, for the partner and for the sender."))

Config = Annotated[Path, typer.Argument(help=say("The agent's TOML file."))]
Once = Annotated[bool, typer.Option("--once", help=say("Run one cycle, and end."))]


class Code(StrEnum):
    ACK = "ACK"
    CONF = "CONF"
    NCNF = "NCNF"


@app.command(
    epilog=example("voltage reply STATUS.xml --code CONF"),
    help=say("Print the XML that answers a plan."),
)
def reply(
    status: Annotated[Path, typer.Argument(help=say("The XML that came with the plan."))],
    code: Annotated[Code, typer.Option(case_sensitive=False, help=say("The answer."))],
    no_contact: Annotated[
        bool, typer.Option("--no-contact", help=say("With NCNF: do not call us."))
    ] = False,
    as_json: AsJson = False,
) -> None:
    from regelwerk import voltage

    xml = voltage.reply(status, code.value, no_contact=no_contact)
    emit(json.dumps({"subject": f"Spannungsplan {code}", "xml": xml}) if as_json else xml.rstrip())


@app.command(
    epilog=example("voltage setpoint NODE plans/"), help=say("Print the set point in force, in kV.")
)
def setpoint(
    node: Annotated[str, typer.Argument(help=say("Its UCTE name or long name."))],
    sources: Annotated[
        list[Path], typer.Argument(help=say("Plans, folders of them, or an agent's TOML file."))
    ],
    at: Annotated[str | None, typer.Option(metavar="TIME", help=say("Default now."))] = None,
    as_json: AsJson = False,
) -> None:
    when = moment("--at", at) or datetime.now(UTC)
    if len(sources) == 1 and sources[0].suffix.lower() == ".toml":
        from regelwerk import agents

        point = agents.setpoint(sources[0], node, when)
    else:
        from regelwerk import voltage

        point = voltage.setpoint(sources, node, when)
    emit(json.dumps(asdict(point)) if as_json else f"{point.kv:.1f}")


def _run(path: Path, role: str, once: bool) -> None:
    from regelwerk.agents.opening import run

    start_logging()
    run(path, role, threading.Event() if once else stop_signal(), once)


@app.command(
    epilog=example("voltage partner partner.toml"),
    help=say("Receive, check and answer plans until stopped."),
)
def partner(config: Config, once: Once = False) -> None:
    _run(config, "partner", once)


@app.command(
    epilog=example("voltage operator operator.toml"),
    help=say("Send the queued plans, repeat them and track the answers until stopped."),
)
def operator(config: Config, once: Once = False) -> None:
    _run(config, "operator", once)


@app.command(
    epilog=example("voltage service partner.toml"),
    help=say("Write a systemd unit that runs an agent under a watchdog."),
)
def service(
    config: Config,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help=say("Default: beside the TOML file."))
    ] = None,
    as_json: AsJson = False,
) -> None:
    from regelwerk.agents.opening import write_service

    unit = write_service(config, out)
    command = shlex.join(["sudo", "systemctl", "enable", "--now", str(unit)])
    text = say("The unit is written. Start it with: {command}", command=command)
    emit(json.dumps({"unit": str(unit)}) if as_json else text)


@app.command(
    epilog=example("voltage send operator.toml PLAN.txt"),
    help=say("Queue a plan for the operator to send."),
)
def send(
    config: Config,
    plan: Annotated[Path, typer.Argument(help=say("The values; the version is given for you."))],
    valid_from: Annotated[
        str | None, typer.Option(metavar="TIME", help=say("Default: as the file's name says."))
    ] = None,
    despite_faults: Annotated[
        bool, typer.Option("--despite-faults", help=say("To rehearse a refusal."))
    ] = False,
    as_json: AsJson = False,
) -> None:
    from regelwerk.voltage.file_name import PlanName
    from regelwerk.voltage.plan import read_content

    start = moment("--valid-from", valid_from) or PlanName.parse(plan.name).valid_from
    from regelwerk.agents.opening import opened

    with opened(config, "operator") as agent:
        name = agent.submit(
            read_content(plan), str(plan), aware(start, CH_VOLTAGE.zone), despite_faults
        )
    emit(json.dumps({"plan": name.file}) if as_json else say("{file} is queued.", file=name.file))


@app.command(
    epilog=example("voltage notice operator.toml"),
    help=say('Queue the notice "Kein Spannungsplan" for the operator to send.'),
)
def notice(config: Config, as_json: AsJson = False) -> None:
    from regelwerk.agents.opening import opened

    with opened(config, "operator") as agent:
        agent.notify(
            "No voltage plan can be made at present. The last one stays in force. Please do not "
            "call."
        )
    emit(json.dumps({"queued": True}) if as_json else say("The notice is queued."))


@app.command(
    epilog=example("voltage acknowledge partner.toml PLAN.txt"),
    help=say("Acknowledge and confirm a plan by hand."),
)
def acknowledge(
    config: Config,
    plan: Annotated[str, typer.Argument(help=say("The plan's file name."))],
    partner: Annotated[
        str | None, typer.Option(metavar="NAME", help=say("At the operator: who acknowledges."))
    ] = None,
    as_json: AsJson = False,
) -> None:
    from regelwerk.agents import config as configuration
    from regelwerk.agents import records

    settings = configuration.load(config)
    with closing(settings.open_store(config.parent)) as store, store.write() as db:
        records.acknowledge(db, settings.name, plan, partner, datetime.now(UTC))
    emit(
        json.dumps({"confirmed": True})
        if as_json
        else say("It counts as acknowledged and confirmed.")
    )
