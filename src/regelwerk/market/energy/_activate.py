"""Tertiary activation through the day: TERRE, then MARI, then the national merit order."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import count

from regelwerk.language import say
from regelwerk.market.energy.activations import FIELDS, Activation, breaches_of
from regelwerk.market.energy.against_bids import (
    against_the_bid,
    against_the_groups,
    read_platforms,
    turn,
)
from regelwerk.market.energy.bid_rules import sound_bids
from regelwerk.market.energy.book import Book
from regelwerk.market.energy.needs import Need, national, read_needs
from regelwerk.market.entsoe.reading.as_tables import with_documents
from regelwerk.market.sheets import (
    Breach,
    Row,
    breach_check,
    breach_table,
    check_outputs,
    result,
    write_rows,
)
from regelwerk.results import Check, InputError, Result, Table
from regelwerk.results.checks import against_limit
from regelwerk.rulebooks import CH_MARKET, MarketRules
from regelwerk.tables.fields import FilePath, ReadLog, ReadOptions, general
from regelwerk.tables.series.read import Data
from regelwerk.timegrid import instant

_SHOWN = {
    "activation": say("Activation"),
    "bid": say("Bid"),
    "product": say("Product"),
    "platform": say("Platform"),
    "mode": say("Mode"),
    "start": say("Start"),
    "mw": "MW",
    "bid_price": "EUR/MWh",
}
_NEEDS = {
    "start": say("Start"),
    "mode": say("Mode"),
    "mw": say("Needed (MW)"),
    "activated_mw": say("Activated (MW)"),
}


@dataclass
class _Course:
    """`met` pairs each need with the MW activated for it. `breaches` are the platforms'."""

    done: list[Activation] = field(default_factory=list)
    met: list[tuple[Need, int]] = field(default_factory=list)
    breaches: list[Breach] = field(default_factory=list)

    @property
    def unmet(self) -> list[tuple[Need, int]]:
        return [(need, left) for need, mw in self.met if (left := abs(need.mw) - abs(mw)) > 0]


def _turn(event: Activation | Need) -> tuple[int, ...]:
    platform = event.platform if isinstance(event, Activation) else "TRE"
    return turn(event.start_ms, event.mode, platform, event.row)


def _run(events: Sequence[Activation | Need], book: Book, rules: MarketRules) -> _Course:
    given = {event.id for event in events if isinstance(event, Activation)}
    course, ids = _Course(), (id for n in count(1) if (id := f"A{n}") not in given)
    for event in sorted(events, key=_turn):
        if isinstance(event, Need):
            taken = [(replace(own, id=next(ids)), bid) for own, bid in national(event, book)]
            for own, bid in taken:
                book.record(own, bid)
                course.done.append(own)
            course.met.append((event, sum(own.sign * own.kw // 1000 for own, _ in taken)))
        else:
            course.done.append(own := replace(event, id=event.id or next(ids)))
            course.breaches += against_the_bid(own, book) + breaches_of(own, rules)
    course.breaches += against_the_groups(book)
    return course


def _needs_check(course: _Course) -> Check:
    unmet = course.unmet
    return against_limit(
        "needs",
        say("Greatest need left open"),
        "CH-mFRR §4.1.1(c)",
        value=max((mw for _, mw in unmet), default=0),
        bound="max",
        limit=0,
        unit="MW",
        message=say(
            "{unmet:,} of {needs:,} needs exceed the bids available.",
            unmet=len(unmet),
            needs=len(course.met),
        ),
        remedy=say("More bids are needed, or a smaller guaranteed volume."),
        at=instant(unmet[0][0].start_ms) if unmet else None,
    )


def _platforms_check(course: _Course) -> Check:
    title = say("Faults in the platforms' activations")
    remedy = say("They were taken as they stand. Correct them, or dispute them.")
    return breach_check("platforms", title, "CH-mFRR §4.1, §4.2", course.breaches, remedy)


def _needs_table(course: _Course) -> Table:
    rows: list[Row] = [
        {"start": instant(need.start_ms), "mode": need.mode, "mw": need.mw, "activated_mw": mw}
        for need, mw in course.met
    ]
    return Table("needs", say("National needs"), _NEEDS, tuple(rows))


def activate(
    bids: Data,
    needs: Data | None = None,
    rules: MarketRules = CH_MARKET,
    *,
    platforms: Data | None = None,
    guaranteed_up_mw: int = 0,
    guaranteed_down_mw: int = 0,
    out: FilePath | None = None,
    options: ReadOptions | None = None,
) -> Result:
    """Meet the national needs from the bids that TERRE and MARI have left.

    Parameters
    ----------
    bids
        Energy bids.
    needs
        The MW needed at each start, negative for downward.
    rules
        The tenders' numbers, with any overrides.
    platforms
        What TERRE and MARI activated. It is held against the bids.
    guaranteed_up_mw
        Upward MW that are kept for direct activation.
    guaranteed_down_mw
        Downward MW that are kept for direct activation, as a magnitude.
    out
        Gets all activations for `settle`, as .xlsx, .csv or .parquet.
    options
        Settles what the files leave open, such as a heading or the time zone.

    Examples
    --------
    >>> import polars as pl
    >>> bid = {"bid": "a", "product": "TRE_mFRR_sa+", "mw": 10, "price": 100}
    >>> bids = pl.DataFrame([bid | {"start": "2026-03-23 10:00"}])
    >>> needs = pl.DataFrame([{"start": "2026-03-23 10:00", "mw": 10}])
    >>> activate(bids, needs).figures["activations"]
    1
    """
    check_outputs(out)
    if needs is None and platforms is None:
        raise InputError(say("give the national needs, the platforms' activations, or both"))
    if min(guaranteed_up_mw, guaranteed_down_mw) < 0:
        raise InputError(say("a guaranteed volume is a magnitude, without a sign"))
    log = ReadLog()
    sound, faulty = sound_bids(with_documents(bids, "bids", options, log), rules, options, log)
    book = Book(sound, {1: 1000 * guaranteed_up_mw, -1: 1000 * guaranteed_down_mw})
    events: list[Activation | Need] = []
    events += [] if needs is None else read_needs(needs, rules, general(options), log)
    if platforms is not None:
        orders = with_documents(platforms, "activations", general(options), log)
        events += read_platforms(orders, book, general(options), log)
    course = _run(events, book, rules)
    rows = [activation.as_row() for activation in course.done]
    write_rows(rows, [column.name for column in FIELDS], out)
    checks = [] if needs is None else [_needs_check(course)]
    checks += [] if platforms is None else [_platforms_check(course)]
    remedy = say("These bids took no part. Mend them.")
    checks.append(breach_check("bids", say("Faults in bids"), "CH-mFRR §4.1", faulty, remedy))
    done = course.done
    return result(
        rules,
        log,
        {
            "activations": (say("Activations"), len(done)),
            "unmet_needs": (say("Needs not met"), len(course.unmet)),
        },
        ["merit-order", "gate", "links"],
        title=say("Tertiary activation"),
        headline=say(
            "Activations: {count:,}, of which national: {national:,}.",
            count=len(done),
            national=sum(a.platform == "TRE" for a in done),
        ),
        checks=tuple(checks),
        tables=(
            breach_table(faulty),
            replace(breach_table(course.breaches, "activation"), name="platform_faults"),
            _needs_table(course),
            Table("activations", say("Activations"), _SHOWN, tuple(rows)),
        ),
    )
