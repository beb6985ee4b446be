"""`regelwerk test de-...`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated

from regelwerk import prequal
from regelwerk.catalog import reading
from regelwerk.catalog._recordings import Logs, logged
from regelwerk.catalog._shared import AsOf, Product
from regelwerk.catalog.declaring.command import Call, command
from regelwerk.catalog.declaring.parameter import Ask
from regelwerk.language import say
from regelwerk.results import Result
from regelwerk.rulebooks import DE_AFRR_CHANNEL, DE_AFRR_TEST, DE_FCR_TEST, DE_MFRR_TEST

german = partial(command, reading=reading.recording, section=say("Germany"))
_RULES = {"fcr": DE_FCR_TEST, "afrr": DE_AFRR_TEST, "mfrr": DE_MFRR_TEST}
_OPERATING = logged("actual_mw operating_point_mw", "setpoint_mw frequency_hz")

Marketable = Annotated[float, Ask(say("Marketable power"), say("As applied for."), unit="MW")]
OneDirection = Annotated[bool, Ask(say("Only one direction is offered"))]


@dataclass(frozen=True)
class _Dated(Logs):
    """A German recording must be recent on the day of the application."""

    as_of: AsOf = None

    def judged(self, call: Call, test: Callable[..., Result]) -> Result:
        return super().judged(call, partial(test, as_of=self.as_of))


@german(
    "test de-operating",
    title=say("Germany: operating test"),
    summary=say("The operating test (DE-PQ §2.3, §3.1.1)."),
    example="log.csv --product afrr --report report.pdf",
    columns=_OPERATING,
)
def operating(
    call: Call,
    /,
    product: Product,
    add: Annotated[Sequence[Path], Ask(say("Unit to add"), say("It was tested alone."))] = (),
    remove: Annotated[Sequence[str], Ask(say("Unit to take out of the group"))] = (),
    marketable_mw: Annotated[
        float | None,
        Ask(
            say("Marketable power"), say("For a store, whose energy is then judged too."), unit="MW"
        ),
    ] = None,
    one_direction: OneDirection = False,
    limited_energy: Annotated[
        bool,
        Ask(say("It is a store with limited energy"), say("It may run out in the last cycle.")),
    ] = False,
    *,
    logs: _Dated,
) -> Result:
    judge = partial(
        prequal.de_operating,
        product=call.rules(_RULES[product]),
        add=add,
        remove=remove,
        marketable_mw=marketable_mw,
        one_direction=one_direction,
        limited_energy=limited_energy,
    )
    return logs.judged(call, judge)


@german(
    "test de-energy",
    title=say("Germany: usable energy"),
    summary=say("The proof of usable energy (DE-PQ §2.7.4)."),
    example="log.csv --product fcr --marketable-mw 5",
    columns=_OPERATING,
)
def energy(
    call: Call,
    /,
    product: Product,
    marketable_mw: Marketable,
    one_direction: OneDirection = False,
    required_mwh: Annotated[
        float | None,
        Ask(say("Required energy"), say("If it is not the usual minimum."), unit="MWh"),
    ] = None,
    *,
    logs: _Dated,
) -> Result:
    judge = partial(
        prequal.de_energy,
        product=call.rules(_RULES[product]),
        marketable_mw=marketable_mw,
        one_direction=one_direction,
        required_mwh=required_mwh,
    )
    return logs.judged(call, judge)


@german(
    "test de-renewal",
    title=say("Germany: renewal from operating data"),
    summary=say("Renewal from operating data (DE-PQ §2.4)."),
    example="week.csv --product afrr --previous-pos-mw 10",
    columns=_OPERATING,
)
def renewal(
    call: Call,
    /,
    product: Product,
    previous_pos_mw: Annotated[
        float | None, Ask(say("Prequalified upward so far"), unit="MW")
    ] = None,
    previous_neg_mw: Annotated[
        float | None, Ask(say("Prequalified downward so far"), unit="MW")
    ] = None,
    *,
    logs: _Dated,
) -> Result:
    judge = partial(
        prequal.de_renewal,
        product=call.rules(_RULES[product]),
        previous_pos_mw=previous_pos_mw,
        previous_neg_mw=previous_neg_mw,
    )
    return logs.judged(call, judge)


@german(
    "test de-wind",
    title=say("Germany: wind"),
    summary=say("A wind park's possible injection and operating test (DE-PQ §2.9)."),
    example="park.csv --product mfrr --installed-mw 40",
    columns=logged("actual_mw available_mw setpoint_mw", "limit_mw"),
)
def wind(
    call: Call,
    /,
    product: Product,
    installed_mw: Annotated[float, Ask(say("Installed power"), unit="MW")],
    pq_mw: Annotated[float | None, Ask(say("Power applied for"), unit="MW")] = None,
    *,
    logs: _Dated,
) -> Result:
    judge = partial(
        prequal.de_wind, product=call.rules(_RULES[product]), installed_mw=installed_mw, pq_mw=pq_mw
    )
    return logs.judged(call, judge)


@german(
    "test de-trial",
    title=say("Germany: four-hour FCR trial"),
    summary=say("The four-hour FCR trial (DE-PQ §3.1.6)."),
    example="trial.csv --reserved-mw 3 --marketable-mw 3 --limited-energy",
    columns=logged(
        "frequency_hz actual_mw operating_point_mw", "setpoint_mw energy_pos_mwh energy_neg_mwh"
    ),
)
def trial(
    call: Call,
    /,
    reserved_mw: Annotated[
        float, Ask(say("Reserved power"), say("The FCR held during the trial."), unit="MW")
    ],
    marketable_mw: Marketable,
    limited_energy: Annotated[bool, Ask(say("It is a store with limited energy"))] = False,
    *,
    logs: _Dated,
) -> Result:
    judge = partial(
        prequal.de_trial,
        reserved_mw=reserved_mw,
        marketable_mw=marketable_mw,
        limited_energy=limited_energy,
        rules=call.rules(DE_FCR_TEST),
    )
    return logs.judged(call, judge)


@german(
    "test de-trigger",
    title=say("Germany: FCR with trigger frequencies"),
    summary=say("FCR with trigger frequencies, on a supplied profile (DE-PQ §3.1.3)."),
    example="log.csv --profile profile.csv",
    columns=logged("frequency_hz actual_mw operating_point_mw"),
)
def trigger(
    call: Call,
    /,
    profile: Annotated[Path, Ask(say("The TSO's frequency profile"))],
    *,
    logs: _Dated,
) -> Result:
    judge = partial(prequal.de_trigger, profile=profile, rules=call.rules(DE_FCR_TEST))
    return logs.judged(call, judge)


@german(
    "test de-control-system",
    title=say("Germany: the pool's control system"),
    summary=say("A pool's aFRR against the acceptance and tolerance channels (DE-PQ §2.10)."),
    example="pool.csv",
    columns=logged("actual_mw operating_point_mw setpoint_mw"),
)
def control_system(
    call: Call,
    /,
    one_direction: OneDirection = False,
    *,
    logs: _Dated,
) -> Result:
    judge = partial(
        prequal.de_control_system, one_direction=one_direction, rules=call.rules(DE_AFRR_CHANNEL)
    )
    return logs.judged(call, judge)
