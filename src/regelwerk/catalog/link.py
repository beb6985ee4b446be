"""`regelwerk link`."""

import logging
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated, Literal

from regelwerk.catalog._shared import End, Start
from regelwerk.catalog.declaring.command import Call, command
from regelwerk.catalog.declaring.parameter import Ask
from regelwerk.language import say
from regelwerk.results import Result
from regelwerk.timegrid import CENTRAL_EUROPE, aware


@command(
    "link faults",
    title=say("Link: fault log"),
    summary=say("Show the fault log."),
    example="link/archive --from 2026-03-01T00:00",
    has_rules=False,
    is_local=True,
)
def faults(
    call: Call,
    /,
    archive: Annotated[
        Path, Ask(say("The archive's folder"), shown_as="ARCHIVE", is_argument=True)
    ],
    start: Start = None,
    end: End = None,
) -> Result:
    from regelwerk.archive.fault_report import fault_report

    first, last = (edge and aware(edge, CENTRAL_EUROPE) for edge in (start, end))
    return fault_report(archive, first, last, datetime.now(UTC))


@command(
    "link rehearse",
    title=say("Link: rehearsal"),
    summary=say(
        "Play a test signal through the gateway to a simulated plant, and judge the archive."
    ),
    example="link/link.toml --mw 5",
    has_rules=False,
    is_local=True,
)
def rehearse(
    call: Call,
    /,
    config: Annotated[
        Path | None,
        Ask(
            say("The gateway's TOML file"),
            say("The default is a synthetic pool."),
            shown_as="CONFIG",
            is_argument=True,
        ),
    ] = None,
    rules: Annotated[Literal["ch", "de"], Ask(say("Rules"), say("For the synthetic pool."))] = "ch",
    unit: Annotated[
        str | None, Ask(say("Technical unit"), say("The default is the first."), shown_as="NAME")
    ] = None,
    mw: Annotated[
        float | None,
        Ask(say("Power to test"), say("The default is all that it has room for."), unit="MW"),
    ] = None,
    keep: Annotated[
        Path | None, Ask(say("Folder to keep the archive in"), shown_as="FOLDER", writes="archive")
    ] = None,
) -> Result:
    from regelwerk.gateway.trials import rehearse as rehearsal

    for name in ("regelwerk", "hat"):
        logging.getLogger(name).addHandler(logging.NullHandler())
    return rehearsal.rehearse(config, rules, unit, mw, keep, call.progress)
