"""`regelwerk test ch-...`."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated

from regelwerk import prequal
from regelwerk.archive.layout import is_archive
from regelwerk.catalog import reading
from regelwerk.catalog._recordings import Logs, Nominal, logged
from regelwerk.catalog.declaring.command import Call, command
from regelwerk.catalog.declaring.parameter import Ask, evidence
from regelwerk.language import say
from regelwerk.results import Result
from regelwerk.rulebooks import CH_AFRR_TEST, CH_FCR_TEST, CH_MFRR_TEST

swiss = partial(command, reading=reading.recording, section=say("Switzerland"))
_RESPONSE, _RESERVE = "frequency_hz actual_mw", "actual_mw operating_point_mw setpoint_mw"


@dataclass(frozen=True)
class _BothWays(Logs):
    """A test whose two directions may stand in a file each."""

    files: Annotated[
        Sequence[Path], evidence(say("The test's recordings"), say("A folder gives a summary."))
    ]

    @property
    def are_one_test(self) -> bool:
        return self.group or not any(file.is_dir() and not is_archive(file) for file in self.files)


@swiss(
    "test ch-fcr",
    title=say("Switzerland: FCR ramp test"),
    summary=say("The FCR ramp test in both directions (CH-PQ §7.1)."),
    example="up.csv down.csv --nominal-mw 40",
    columns=logged(_RESPONSE),
)
def fcr(
    call: Call,
    /,
    nominal_mw: Nominal,
    band: Annotated[
        Path | None,
        Ask(
            say("Swissgrid's tolerance band"),
            say("Figure 16 as a table of time, low_pct and high_pct."),
            typed_as="band.csv",
        ),
    ] = None,
    *,
    logs: _BothWays,
) -> Result:
    judge = partial(
        prequal.ch_fcr,
        nominal_mw=nominal_mw,
        band=band,
        group=logs.group,
        rules=call.rules(CH_FCR_TEST),
    )
    return logs.judged(call, judge)


@swiss(
    "test ch-deadband",
    title=say("Switzerland: FCR deadband"),
    summary=say("The deadband staircase (CH-PQ §7.1.3.1)."),
    example="staircase.csv",
    columns=logged(_RESPONSE),
)
def deadband(call: Call, /, *, logs: Logs) -> Result:
    judge = partial(prequal.ch_deadband, rules=call.rules(CH_FCR_TEST))
    return logs.judged(call, judge)


@swiss(
    "test ch-energy",
    title=say("Switzerland: usable energy"),
    summary=say("The test of usable energy (CH-PQ §7.1.3.3)."),
    example="discharge.csv charge.csv --nominal-mw 5",
    columns=logged(_RESPONSE),
)
def energy(call: Call, /, nominal_mw: Nominal, *, logs: _BothWays) -> Result:
    judge = partial(
        prequal.ch_energy, nominal_mw=nominal_mw, group=logs.group, rules=call.rules(CH_FCR_TEST)
    )
    return logs.judged(call, judge)


@swiss(
    "test ch-events",
    title=say("Switzerland: FCR from real events"),
    summary=say("The alternative FCR test from real frequency events (CH-PQ §7.3.1)."),
    example="month.csv --nominal-mw 40",
    columns=logged(_RESPONSE, "operating_point_mw"),
)
def events(call: Call, /, nominal_mw: Nominal, *, logs: Logs) -> Result:
    judge = partial(prequal.ch_events, nominal_mw=nominal_mw, rules=call.rules(CH_FCR_TEST))
    return logs.judged(call, judge)


@swiss(
    "test ch-afrr",
    title=say("Switzerland: aFRR test"),
    summary=say("The aFRR test, symmetric or in one direction (CH-PQ §9)."),
    example="log.csv --nominal-mw 60",
    columns=logged(_RESERVE, "received_mw"),
)
def afrr(
    call: Call,
    /,
    nominal_mw: Nominal,
    offered_mw: Annotated[
        float | None,
        Ask(say("Band to offer"), say("The test must cover most of it."), unit="MW"),
    ] = None,
    *,
    logs: Logs,
) -> Result:
    judge = partial(
        prequal.ch_afrr,
        nominal_mw=nominal_mw,
        offered_mw=offered_mw,
        rules=call.rules(CH_AFRR_TEST),
    )
    return logs.judged(call, judge)


@swiss(
    "test ch-mfrr",
    title=say("Switzerland: mFRR test activation"),
    summary=say("A test activation of mFRR or RR (CH-PQ §10.3)."),
    example="activation.csv",
    columns=logged(_RESERVE),
)
def mfrr(call: Call, /, *, logs: Logs) -> Result:
    judge = partial(prequal.ch_mfrr, rules=call.rules(CH_MFRR_TEST))
    return logs.judged(call, judge)
