"""What a provider is owed in a period, and whether the files account for all of it."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property

from regelwerk.language import say
from regelwerk.language.options import option
from regelwerk.market.energy.activations import Activation, breaches_of
from regelwerk.market.energy.against_bids import CLAUSE, against_the_bids
from regelwerk.market.energy.book import Book
from regelwerk.market.energy.mandatory_bids import Duties, Gap, duties, gaps_in
from regelwerk.market.inputs.bid_kinds import ENERGY_CLAUSE
from regelwerk.market.settlement.lines import Key, Line, lines_of, narrowed
from regelwerk.market.settlement.records import Records
from regelwerk.market.settlement.split import Split, secondary_quarters, signal_check, signal_gaps
from regelwerk.market.settlement.tertiary import (
    Quarter,
    activation_checks,
    price_check,
    quarters,
)
from regelwerk.market.sheets import Breach, Row, breach_check
from regelwerk.results import Check, Status, Table
from regelwerk.results.checks import against_limit, not_assessed
from regelwerk.rulebooks import MarketRules
from regelwerk.tables.fields import quoted
from regelwerk.timegrid import HOUR_MS, QUARTER_MS, instant

# An activation's ramps, its end and the links of its bid reach no further from its start.
_REACH_MS = 2 * HOUR_MS
PAID_AS_BID = Check(
    id="capacity",
    title=say("Capacity"),
    clause="CH-aFRR §3(h); CH-mFRR §3.1(h)",
    status=Status.PASS,
    message=say("Each award is for a week or a block, and is paid as bid when that starts."),
)
_MISSING = {"what": say("What is missing"), "start": say("From"), "end": say("To")}


class Account:
    """For the chosen provider, or for all. `settled` has the energy of the period's
    quarter-hours."""

    def __init__(self, records: Records, span: tuple[float, float], rules: MarketRules) -> None:
        self.records, self.span, self._rules = records, span, rules
        low, high = span
        self.awards = [
            own
            for own in records.awards
            if self._is_own(own.provider) and own.start_ms < high and own.end_ms > low
        ]
        self.activations = [
            records.prices.of_activation(own) if records.prices else own
            for own in records.orders.activations
            if self._is_own(own.provider) and low - _REACH_MS <= own.start_ms < high + _REACH_MS
        ]
        self.by_activation = [
            (own, part)
            for own in self.activations
            for part in quarters(own, rules)
            if self._holds(part)
        ]
        self._signal = signal = records.signal and records.signal.within(low, high)
        if signal and records.prices:
            signal = records.prices.of_signal(signal)
        self._split = signal and Split(signal, records.bids, records.awards, rules)
        self.secondary = list(filter(self._holds, self._split.quarters)) if self._split else []
        self.settled = [*(part for _, part in self.by_activation), *self.secondary]
        self.lines: dict[Key, Line] = narrowed(lines_of(self.awards, self.settled), None, low, high)

    def _is_own(self, provider: str) -> bool:
        return self.records.providers.chosen in (None, provider)

    def _holds(self, quarter: Quarter) -> bool:
        return self._is_own(quarter.provider) and self.span[0] <= quarter.start_ms < self.span[1]

    @cached_property
    def due(self) -> Duties:
        return duties(self.awards, *self.span)

    @cached_property
    def bid_gaps(self) -> list[Gap]:
        return gaps_in(self.due, self.records.bids)

    @cached_property
    def signal_gaps(self) -> dict[int, int]:
        """The signal is due wherever it could have called an award or a bid."""
        offered = {
            bid.start_ms
            for bid in self.records.bids
            if bid.name.startswith("SRE") and self._is_own(bid.provider)
        }
        low, high = self.span
        due = [own for own in secondary_quarters(self.awards) | offered if low <= own < high]
        if self._signal is None:
            return dict.fromkeys(sorted(due), QUARTER_MS)
        return signal_gaps(self._signal, due, inner=False)

    @cached_property
    def without_activations(self) -> set[int]:
        """The quarter-hours under a TRL award, if no file says what was activated."""
        if self.records.given.activations is not None:
            return set()
        return {start for start, _, product in self.due if product.startswith("TRL")}

    @cached_property
    def faults(self) -> list[Breach]:
        """Of the activations, in themselves and against their bids."""
        own = [fault for each in self.activations for fault in breaches_of(each, self._rules)]
        return own + (self._against_bids or [])

    @cached_property
    def _against_bids(self) -> list[Breach] | None:
        """None if there is nothing to hold them against."""
        records = self.records
        if records.given.bids is None:
            return None
        is_named = any(own.bid for own in self.activations)
        if not (records.tertiary or is_named or records.orders.unjoined):
            return None
        book, (low, high) = Book(records.tertiary, {}), self.span
        # Another's activation of one of our bids may be ours, under a wrong name.
        strays = [
            own
            for own in records.orders.activations
            if not self._is_own(own.provider)
            and low <= own.start_ms < high
            and own.bid
            and any(
                bid.start_ms // QUARTER_MS == own.start_ms // QUARTER_MS
                and self._is_own(bid.provider)
                for bid in book.named(own.bid, own.start_ms, own.provider)
            )
        ]
        held = against_the_bids([*self.activations, *strays], book)
        return [*records.orders.unjoined, *held]

    def unaccounted(self) -> set[int]:
        """The quarter-hours of the awards whose energy the files leave in doubt."""
        doubted = {*self.signal_gaps, *self.without_activations}
        doubted |= {own.start_ms for own in self.settled if own.unpriced_wh}
        doubted |= set(self._split.unserved) if self._split else set()
        return doubted & {start for start, _, _ in self.due}

    def checks(self) -> list[Check]:
        given, prices = self.records.given, self.records.prices
        checks = [PAID_AS_BID] if self.awards else []
        if given.activations is None and given.signal is None and given.bids is None:
            message = say(
                "This statement is for capacity alone; no activations or signal were given."
            )
            checks.append(
                not_assessed("energy", say("Energy"), "CH-aFRR §2.2; CH-mFRR §2.2.2", message)
            )
        else:
            checks += [
                *self._tertiary_checks(),
                *self._secondary_checks(),
                price_check(self.settled),
            ]
        if given.bids is not None:
            remedy = say("These bids took no part; `market bids check` lists them.")
            clause, faults = ENERGY_CLAUSE, self.records.bid_faults
            checks.append(breach_check("bids", say("Faults in bids"), clause, faults, remedy))
        checks += [prices.check(self._rules.zone)] if prices else []
        return checks + self.records.providers.checks()

    def _secondary_checks(self) -> Iterator[Check]:
        if self._split:
            yield self._split.check()
        if self._split or self.signal_gaps:
            yield signal_check(self.signal_gaps)

    def _tertiary_checks(self) -> Iterator[Check]:
        if starts := self.without_activations:
            yield _doubt(
                "activations",
                say("Quarter-hours under a TRL award without a list of activations"),
                len(starts),
                say("No file says what was activated."),
                say(
                    "Add the activations. A table with headings and no rows says that there were "
                    "none."
                ),
            )
        if self.activations:
            yield from activation_checks(self.activations, self._rules)[0]
        yield from self._bid_checks()
        yield from self._order_doubts()

    def _bid_checks(self) -> Iterator[Check]:
        title = say("Activations that their bids do not allow")
        if self._against_bids is not None and self.records.given.activations is not None:
            remedy = say(
                "Those with a price were settled as they stand. Correct them, or dispute them."
            )
            yield breach_check("against-bids", title, CLAUSE, self._against_bids, remedy)
        elif unjoined := self.records.orders.unjoined:
            yield _doubt(
                "against-bids",
                say("Orders that were not settled, for want of their bids"),
                len(unjoined),
                say("No tertiary bids were given."),
                say("Add the energy bids. They give these orders their product and price."),
            )
        elif self.activations:
            yield not_assessed("against-bids", title, CLAUSE, say("No tertiary bids were given."))

    def _order_doubts(self) -> Iterator[Check]:
        low, high = self.span
        if assumed := [own for own in self.records.orders.assumed if low <= own.start_ms < high]:
            yield _doubt(
                "platform",
                say("Orders that name no platform"),
                len(assumed),
                say(
                    "The first is {id}. They were paid as bid, as national activations.",
                    id=quoted(assumed[0].id),
                ),
                say(
                    "If MARI activated them, give {mari}; otherwise {national}.",
                    mari=option("platform", "MARI"),
                    national=option("platform", "TRE"),
                ),
            )
        if twins := _twins(self.activations):
            yield _doubt(
                "twins",
                say("Activations that another file seems to hold too"),
                len(twins),
                say(
                    "The first is {id} in {file}. Both were settled.",
                    id=quoted(twins[0].id),
                    file=twins[0].file,
                ),
                say("If they are one, remove one of them."),
            )

    def missing(self) -> list[Row]:
        """Each lack once, for each unbroken run of quarter-hours."""
        unpriced = [own for own in self.settled if own.unpriced_wh]
        lacks: dict[str, Iterable[int]] = {
            say("The aFRR signal"): self.signal_gaps,
            say("PICASSO's clearing price"): (
                own.start_ms for own in unpriced if not own.activation
            ),
            say("MARI's or TERRE's clearing price"): (
                own.start_ms for own in unpriced if own.activation
            ),
            say("SRE bids for all of the signal"): self._split.unserved if self._split else (),
            say("The activations"): self.without_activations,
        }
        return [row for what, starts in lacks.items() for row in missing_rows(what, starts)]


def missing_rows(what: str, starts: Iterable[int]) -> list[Row]:
    known = set(starts)
    firsts = sorted(start for start in known if start - QUARTER_MS not in known)
    lasts = sorted(start for start in known if start + QUARTER_MS not in known)
    return [
        {"what": what, "start": instant(first), "end": instant(last + QUARTER_MS)}
        for first, last in zip(firsts, lasts, strict=True)
    ]


def missing_table(rows: Iterable[Row]) -> Table:
    return Table("missing", say("What is missing"), _MISSING, tuple(rows))


def _doubt(id: str, title: str, count: int, message: str, remedy: str) -> Check:
    return against_limit(
        id,
        title,
        "CH-mFRR §4.2",
        value=count,
        bound="max",
        limit=0,
        unit="",
        message=message,
        remedy=remedy,
        otherwise=Status.REVIEW,
    )


def _twins(activations: Sequence[Activation]) -> list[Activation]:
    """An order and a list of orders give the same activation different ids."""
    firsts: dict[object, Activation] = {}
    return [
        own
        for own in activations
        if firsts.setdefault(
            (own.provider, own.bid, own.name, own.start_ms, own.kw, own.bid_price), own
        ).file
        != own.file
    ]
