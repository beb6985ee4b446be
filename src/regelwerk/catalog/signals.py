"""`regelwerk signals`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from regelwerk.catalog import reading
from regelwerk.catalog._archives import extracted
from regelwerk.catalog._shared import Country, End, Out, Product, Start
from regelwerk.catalog.declaring.command import Call, command
from regelwerk.catalog.declaring.parameter import Ask, evidence
from regelwerk.language import say
from regelwerk.results import Result
from regelwerk.rulebooks import CH_SIGNALS, DE_SIGNALS

if TYPE_CHECKING:
    from regelwerk.tables.fields import Field

_RULES = {"ch": CH_SIGNALS, "de": DE_SIGNALS}
_AWARDS = Ask(
    say("Awards"),
    say(
        "With the columns product, pool, start, end, pos_mw and neg_mw, or as `market clear` "
        "writes them."
    ),
)

Provider = Annotated[
    str,
    Ask(
        say("Provider"),
        say("As it ends the signals' names, and stands in the awards."),
        shown_as="NAME",
    ),
]
Listing = Annotated[
    Path | None,
    Ask(say("List of the signals"), flag="--list", shown_as="FILE.csv", writes="signal-list.csv"),
]
Level = Annotated[Literal["pool", "group", "unit"], Ask(say("Lowest level"))]


@dataclass(frozen=True)
class _Log:
    """The parameters that say how the units' log is read."""

    files: Annotated[
        Sequence[Path],
        evidence(say("The units' log"), say("A row for each unit, and for each instant.")),
    ]
    static: Annotated[
        Path | None,
        Ask(say("Columns that never change"), say("A table of units, or the portfolio.")),
    ] = None
    align: Annotated[
        float | None,
        Ask(say("Step to round the units' times to"), say("If they differ."), unit="s"),
    ] = None

    def judged(
        self, call: Call, judge: Callable[..., Result], period: tuple[Start, End] = (None, None)
    ) -> Result:
        """Of a gateway's archive, only `period` is read."""
        with extracted(self.files, period) as logs:
            return judge(
                logs,
                static=self.static,
                align_s=self.align,
                options=call.options,
                progress=call.progress,
            )


@dataclass(frozen=True)
class _SignalsOrLog(_Log):
    files: Annotated[Sequence[Path], evidence(say("The pool's signals, or the units' log"))]


def _swiss() -> "Sequence[Field]":
    from regelwerk.signals.log.columns import SWISS
    from regelwerk.tables.fields import requiring

    return requiring(SWISS, "min_mw", "max_mw")


def _german() -> "Sequence[Field]":
    from regelwerk.signals.log.columns import GERMAN
    from regelwerk.tables.fields import requiring

    return requiring(GERMAN, "time", "operating_point_mw")


def _delivered() -> "Sequence[Field]":
    from regelwerk.signals.log.columns import DELIVERED

    return DELIVERED


@command(
    "signals ch",
    title=say("Switzerland: monitoring signals"),
    summary=say("Form the Swiss monitoring signals of a snapshot or a time series."),
    example="snapshot.csv",
    reading=reading.table,
    columns=_swiss,
)
def ch(
    call: Call,
    /,
    log: _Log,
    provider: Provider = "SDV",
    level: Level = "group",
    out: Out = None,
    listing: Listing = None,
) -> Result:
    from regelwerk import signals

    judge = partial(
        signals.ch,
        rules=call.rules(CH_SIGNALS),
        provider=provider,
        level=level,
        out=out,
        signal_list=listing,
    )
    return log.judged(call, judge)


@command(
    "signals de",
    title=say("Germany: real-time data points"),
    summary=say("Form the German real-time data points, and check allocation and resolution."),
    example="units.csv --awards awards.csv",
    reading=reading.table,
    columns=_german,
)
def de(
    call: Call,
    /,
    log: _Log,
    awards: Annotated[Path, _AWARDS],
    level: Level = "pool",
    realtime_s: Annotated[
        float | None, Ask(say("Step agreed for real-time values"), unit="s")
    ] = None,
    out: Out = None,
    listing: Listing = None,
) -> Result:
    from regelwerk import signals

    judge = partial(
        signals.de,
        awards=awards,
        rules=call.rules(DE_SIGNALS),
        level=level,
        realtime_s=realtime_s,
        out=out,
        signal_list=listing,
    )
    return log.judged(call, judge)


@command(
    "signals audit",
    title=say("Audit of the reserve held"),
    summary=say("Find when less was held than was awarded, and how available the data was."),
    example="units.csv --awards awards.csv --rules ch",
    reading=reading.table,
)
def audit(
    call: Call,
    /,
    log: _SignalsOrLog,
    awards: Annotated[Path, _AWARDS],
    rules: Country,
    provider: Provider = "SDV",
    start: Start = None,
    end: End = None,
) -> Result:
    from regelwerk import signals

    judge = partial(
        signals.audit,
        awards=awards,
        rules=call.rules(_RULES[rules]),
        provider=provider,
        start=start,
        end=end,
    )
    return log.judged(call, judge, (start, end))


@command(
    "signals export",
    title=say("Offline data for the TSO"),
    summary=say("Write the offline data that a TSO asks for."),
    example="units.csv --product afrr --rules ch --out offline.csv",
    reading=reading.table,
)
def export(
    call: Call,
    /,
    log: _Log,
    product: Product,
    rules: Country,
    out: Annotated[
        Path,
        Ask(say("Offline data"), say("A .csv, .parquet or .xlsx file."), writes="offline-data.csv"),
    ],
    awards: Annotated[Path | None, _AWARDS] = None,
    start: Start = None,
    end: End = None,
    requested: Annotated[date | None, Ask(say("Day on which Swissgrid asked for it"))] = None,
) -> Result:
    from regelwerk import signals

    judge = partial(
        signals.export,
        product=product,
        rules=call.rules(_RULES[rules]),
        out=out,
        awards=awards,
        start=start,
        end=end,
        requested=requested,
    )
    return log.judged(call, judge, (start, end))


@command(
    "signals pooling",
    title=say("Switzerland: pooling"),
    summary=say("Sum delivered energy by quarter-hour, balance group and supplier."),
    example="delivered.csv --portfolio portfolio.xlsx --out pooling.csv",
    reading=reading.table,
    columns=_delivered,
)
def pooling(
    call: Call,
    /,
    files: Annotated[
        Sequence[Path],
        evidence(
            say("Delivered energy"),
            say("With the columns time, unit, and energy_mwh or activated_mw."),
        ),
    ],
    portfolio: Annotated[Path, Ask(say("Portfolio"), say("The units' master data."))],
    balance_group: Annotated[
        str | None,
        Ask(say("Your own balance group"), say("If the portfolio lacks it."), shown_as="EIC"),
    ] = None,
    out: Out = None,
    feed_in_report: Annotated[
        Path | None, Ask(say("Profiles for Pronovo"), writes="feed-in.csv")
    ] = None,
) -> Result:
    from regelwerk import signals

    with extracted(files) as logs:
        return signals.pooling(
            logs,
            portfolio,
            call.rules(CH_SIGNALS),
            balance_group=balance_group,
            out=out,
            feed_in_report=feed_in_report,
            options=call.options,
        )
