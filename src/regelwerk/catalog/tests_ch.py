"""`regelwerk test ch-...`."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from regelwerk import prequal
from regelwerk.cli._common import Overrides, judging, overridden
from regelwerk.cli._recordings import Files, Group, Nominal, judged
from regelwerk.results import Result
from regelwerk.rulebooks import CH_AFRR_TEST, CH_FCR_TEST, CH_MFRR_TEST

app = typer.Typer()
command = partial(app.command, rich_help_panel="Switzerland")

BothWays = Annotated[
    list[Path],
    typer.Argument(metavar="FILE...", help="The test's recordings. A folder gives a summary."),
]


def _one_test(files: list[Path], group: bool) -> bool:
    return group or not any(file.is_dir() for file in files)


@command("ch-fcr")
@judging
def fcr(
    files: BothWays,
    nominal_mw: Nominal,
    log: Any,
    progress: Any,
    band: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Figure 16's band: time, low_pct, high_pct.")
    ] = None,
    group: Group = False,
    override: Overrides = None,
) -> Result:
    """The FCR ramp test in both directions (CH-PQ §7.1)."""
    rules = overridden(CH_FCR_TEST, override)
    judge = partial(
        prequal.ch_fcr, nominal_mw=nominal_mw, band=band, group=group, rules=rules, options=log
    )
    return judged(files, _one_test(files, group), judge, progress)


@command("ch-deadband")
@judging
def deadband(
    files: Files, log: Any, progress: Any, group: Group = False, override: Overrides = None
) -> Result:
    """The deadband staircase (CH-PQ §7.1.3.1)."""
    judge = partial(prequal.ch_deadband, rules=overridden(CH_FCR_TEST, override), options=log)
    return judged(files, group, judge, progress)


@command("ch-energy")
@judging
def energy(
    files: BothWays,
    nominal_mw: Nominal,
    log: Any,
    progress: Any,
    group: Group = False,
    override: Overrides = None,
) -> Result:
    """The test of usable energy (CH-PQ §7.1.3.3)."""
    rules = overridden(CH_FCR_TEST, override)
    judge = partial(prequal.ch_energy, nominal_mw=nominal_mw, group=group, rules=rules, options=log)
    return judged(files, _one_test(files, group), judge, progress)


@command("ch-events")
@judging
def events(
    files: Files,
    nominal_mw: Nominal,
    log: Any,
    progress: Any,
    group: Group = False,
    override: Overrides = None,
) -> Result:
    """The alternative FCR test from real frequency events (CH-PQ §7.3.1)."""
    rules = overridden(CH_FCR_TEST, override)
    judge = partial(prequal.ch_events, nominal_mw=nominal_mw, rules=rules, options=log)
    return judged(files, group, judge, progress)


@command("ch-afrr")
@judging
def afrr(
    files: Files,
    nominal_mw: Nominal,
    log: Any,
    progress: Any,
    offered_mw: Annotated[
        float | None, typer.Option(help="The whole band to be offered, for the 60 % rule.")
    ] = None,
    group: Group = False,
    override: Overrides = None,
) -> Result:
    """The aFRR test, symmetric or in one direction (CH-PQ §9)."""
    rules = overridden(CH_AFRR_TEST, override)
    judge = partial(
        prequal.ch_afrr, nominal_mw=nominal_mw, offered_mw=offered_mw, rules=rules, options=log
    )
    return judged(files, group, judge, progress)


@command("ch-mfrr")
@judging
def mfrr(
    files: Files, log: Any, progress: Any, group: Group = False, override: Overrides = None
) -> Result:
    """A test activation of mFRR or RR (CH-PQ §10.3)."""
    judge = partial(prequal.ch_mfrr, rules=overridden(CH_MFRR_TEST, override), options=log)
    return judged(files, group, judge, progress)
