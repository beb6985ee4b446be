"""`regelwerk test de-...`."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from regelwerk import prequal
from regelwerk.cli._common import Overrides, Product, day, judging, overridden
from regelwerk.cli._recordings import Files, Group, judged
from regelwerk.results import Result
from regelwerk.rulebooks import DE_AFRR_CHANNEL, DE_AFRR_TEST, DE_FCR_TEST, DE_MFRR_TEST

app = typer.Typer()
command = partial(app.command, rich_help_panel="Germany")


_RULES = {Product.FCR: DE_FCR_TEST, Product.AFRR: DE_AFRR_TEST, Product.MFRR: DE_MFRR_TEST}
ProductOption = Annotated[Product, typer.Option(case_sensitive=False, help="The reserve.")]
AsOf = Annotated[
    str | None, typer.Option(metavar="DATE", help="The date of the application; default today.")
]
Marketable = Annotated[float, typer.Option(help="The marketable power applied for.")]
OneDirection = Annotated[
    bool, typer.Option("--one-direction", help="Only upward or only downward is offered.")
]


@command("de-operating")
@judging
def operating(
    files: Files,
    product: ProductOption,
    log: Any,
    progress: Any,
    group: Group = False,
    add: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help="Add a unit that was tested alone.")
    ] = None,
    remove: Annotated[
        list[str] | None, typer.Option(metavar="UNIT", help="Take a unit out of the group.")
    ] = None,
    marketable_mw: Annotated[
        float | None, typer.Option(help="For a store: judge its energy for this power too.")
    ] = None,
    one_direction: OneDirection = False,
    as_of: AsOf = None,
    override: Overrides = None,
) -> Result:
    """The operating test (DE-PQ §2.3, §3.1.1)."""
    judge = partial(
        prequal.de_operating,
        product=overridden(_RULES[product], override),
        add=add or (),
        remove=remove or (),
        marketable_mw=marketable_mw,
        one_direction=one_direction,
        as_of=day("--as-of", as_of),
        options=log,
    )
    return judged(files, group, judge, progress)


@command("de-energy")
@judging
def energy(
    files: Files,
    product: ProductOption,
    marketable_mw: Marketable,
    log: Any,
    progress: Any,
    one_direction: OneDirection = False,
    required_mwh: Annotated[float | None, typer.Option(help="If not the usual minimum.")] = None,
    group: Group = False,
    as_of: AsOf = None,
    override: Overrides = None,
) -> Result:
    """The proof of usable energy (DE-PQ §2.7.4)."""
    judge = partial(
        prequal.de_energy,
        product=overridden(_RULES[product], override),
        marketable_mw=marketable_mw,
        one_direction=one_direction,
        required_mwh=required_mwh,
        as_of=day("--as-of", as_of),
        options=log,
    )
    return judged(files, group, judge, progress)


@command("de-renewal")
@judging
def renewal(
    files: Files,
    product: ProductOption,
    log: Any,
    progress: Any,
    previous_pos_mw: Annotated[float | None, typer.Option(help="Prequalified so far, up.")] = None,
    previous_neg_mw: Annotated[float | None, typer.Option(help="The same, down.")] = None,
    group: Group = False,
    as_of: AsOf = None,
    override: Overrides = None,
) -> Result:
    """Renewal from operating data (DE-PQ §2.4)."""
    judge = partial(
        prequal.de_renewal,
        product=overridden(_RULES[product], override),
        previous_pos_mw=previous_pos_mw,
        previous_neg_mw=previous_neg_mw,
        as_of=day("--as-of", as_of),
        options=log,
    )
    return judged(files, group, judge, progress)


@command("de-wind")
@judging
def wind(
    files: Files,
    product: ProductOption,
    installed_mw: Annotated[float, typer.Option(help="The installed power.")],
    log: Any,
    progress: Any,
    pq_mw: Annotated[float | None, typer.Option(help="The power applied for.")] = None,
    group: Group = False,
    as_of: AsOf = None,
    override: Overrides = None,
) -> Result:
    """A wind park's possible injection and operating test (DE-PQ §2.9)."""
    judge = partial(
        prequal.de_wind,
        product=overridden(_RULES[product], override),
        installed_mw=installed_mw,
        pq_mw=pq_mw,
        as_of=day("--as-of", as_of),
        options=log,
    )
    return judged(files, group, judge, progress)


@command("de-trial")
@judging
def trial(
    files: Files,
    reserved_mw: Annotated[float, typer.Option(help="The FCR held during the trial.")],
    marketable_mw: Marketable,
    log: Any,
    progress: Any,
    limited_energy: Annotated[
        bool, typer.Option("--limited-energy", help="It is a store.")
    ] = False,
    group: Group = False,
    as_of: AsOf = None,
    override: Overrides = None,
) -> Result:
    """The four-hour FCR trial (DE-PQ §3.1.6)."""
    judge = partial(
        prequal.de_trial,
        reserved_mw=reserved_mw,
        marketable_mw=marketable_mw,
        limited_energy=limited_energy,
        as_of=day("--as-of", as_of),
        rules=overridden(DE_FCR_TEST, override),
        options=log,
    )
    return judged(files, group, judge, progress)


@command("de-trigger")
@judging
def trigger(
    files: Files,
    profile: Annotated[Path, typer.Option(metavar="FILE", help="The TSO's frequency profile.")],
    log: Any,
    progress: Any,
    group: Group = False,
    as_of: AsOf = None,
    override: Overrides = None,
) -> Result:
    """FCR with trigger frequencies, on a supplied profile (DE-PQ §3.1.3)."""
    judge = partial(
        prequal.de_trigger,
        profile=profile,
        as_of=day("--as-of", as_of),
        rules=overridden(DE_FCR_TEST, override),
        options=log,
    )
    return judged(files, group, judge, progress)


@command("de-control-system")
@judging
def control_system(
    files: Files,
    log: Any,
    progress: Any,
    one_direction: OneDirection = False,
    group: Group = False,
    as_of: AsOf = None,
    override: Overrides = None,
) -> Result:
    """A pool's aFRR against the acceptance and tolerance channels (DE-PQ §2.10)."""
    judge = partial(
        prequal.de_control_system,
        one_direction=one_direction,
        as_of=day("--as-of", as_of),
        rules=overridden(DE_AFRR_CHANNEL, override),
        options=log,
    )
    return judged(files, group, judge, progress)
