"""The rules that an energy bid must keep: CH-aFRR §5(2), CH-mFRR §4.1."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

from regelwerk.language import one_of, say, say_count
from regelwerk.market.energy.bids import EnergyBid, read_energy_bids
from regelwerk.market.energy.products import gate_ms
from regelwerk.market.sheets import MINUTE_MS, Breach
from regelwerk.rulebooks import MarketRules
from regelwerk.tables.fields import ReadLog, ReadOptions, quoted
from regelwerk.tables.series.read import Data
from regelwerk.timegrid import HOUR_MS, QUARTER_MS, instant, local_text


def _volume_faults(bid: EnergyBid, rules: MarketRules) -> Iterator[str]:
    product = bid.product
    if not rules.min_bid_mw <= bid.kw / 1000 <= rules.max_bid_mw or bid.kw % 1000:
        yield say(
            "a bid is a whole number from {min_mw:g} to {max_mw:g} MW",
            min_mw=rules.min_bid_mw,
            max_mw=rules.max_bid_mw,
        )
    if bid.divisible and True not in product.divisible:
        yield say("{family} is always indivisible", family=product.family)
    if not bid.divisible and False not in product.divisible:
        yield say("{family} is always divisible", family=product.family)
    if bid.min_kw and not bid.divisible:
        yield say("an indivisible bid has no minimum")
    elif bid.min_kw and not product.minimum:
        yield say("{family} has no minimum", family=product.family)
    elif not 0 <= bid.min_kw <= bid.kw or bid.min_kw % product.step_kw:
        yield say(
            "the minimum lies within the bid's volume, in steps of {step_mw:g} MW",
            step_mw=product.step_kw / 1000,
        )


def _slice_faults(bid: EnergyBid) -> Iterator[str]:
    product, into_hour = bid.product, bid.start_ms % HOUR_MS
    if bid.minutes not in product.minutes:
        yield say(
            "{family} lasts {minutes} minutes",
            family=product.family,
            minutes=one_of(product.minutes),
        )
    if product.is_hourly and into_hour:
        yield say("it does not start on the hour")
    elif into_hour % QUARTER_MS:
        yield say("it does not start on a quarter-hour")
    elif bid.minutes in product.minutes and into_hour + bid.minutes * MINUTE_MS > HOUR_MS:
        yield say("it reaches beyond its delivery hour")


def _own_faults(bid: EnergyBid, rules: MarketRules, at_ms: int | None) -> Iterator[str]:
    yield from _volume_faults(bid, rules)
    if abs(bid.cents) > 100 * rules.max_energy_price_eur:
        yield say(
            "the price is beyond {limit_eur:,g} EUR/MWh either way",
            limit_eur=rules.max_energy_price_eur,
        )
    yield from _slice_faults(bid)
    received = at_ms if bid.received_ms is None else bid.received_ms
    if received is not None and received > (gate := gate_ms(bid.product, bid.start_ms, rules)):
        yield say("the gate closed at {gate}", gate=local_text(instant(gate), rules.zone))


def _option_faults(bid: EnergyBid) -> Iterator[str]:
    """The groups, links and conditions that its product does not have."""
    product, family = bid.product, bid.product.family
    for kind, _ in bid.groups:
        if kind not in product.groups:
            yield say("{family} has no {kind} bids", family=family, kind=kind)
    if len(bid.groups) > 1:
        yield say("a bid is in one linked, multi-part or exclusive group at most")
    if not bid.available and not (bid.conditions and product.technical):
        yield say("only an mFRR_da or mFRR_sa bid with conditions can be unavailable by default")
    if bid.technical_link and not product.technical:
        yield say("{family} has no technical links", family=family)
    for condition in dict.fromkeys(condition for _, condition in bid.conditions):
        if condition not in product.conditions:
            yield say(
                "{family} does not know the condition {condition}",
                family=family,
                condition=condition,
            )
        elif condition.endswith("-for-direct") and not product.direct:
            yield say(
                "the condition {condition} bears on direct activation, which {family} lacks",
                condition=condition,
                family=family,
            )
    if len({other for other, _ in bid.conditions}) < len(bid.conditions):
        yield say("a link has one condition")


def _link_faults(
    bid: EnergyBid, by_id: Mapping[str, EnergyBid], rules: MarketRules
) -> Iterator[str]:
    yield from _option_faults(bid)
    product = bid.product
    links = [(other, product.reach, True) for other, _ in bid.conditions if product.reach]
    links += [(bid.technical_link, 1, False)] if bid.technical_link and product.technical else []
    counts: Counter[int] = Counter()
    for name, reach, is_counted in links:
        if (other := by_id.get(name)) is None or other.provider != bid.provider:
            yield say("the provider has no bid {name} in this sheet", name=quoted(name))
        elif (back := bid.start_ms - other.start_ms) not in range(
            QUARTER_MS, reach * QUARTER_MS + 1, QUARTER_MS
        ):
            yield say_count(
                "{name} is not in the quarter-hour before",
                "{name} is not in the {count} quarter-hours before",
                reach,
                name=quoted(name),
            )
        elif not other.product.reach:
            yield say(
                "{name} is for {family}, which has no such links",
                name=quoted(name),
                family=other.product.family,
            )
        else:
            counts[back] += is_counted
    if max(counts.values(), default=0) > rules.most_links:
        yield say("it has more than {most:g} links to one quarter-hour", most=rules.most_links)


def groups_of(bids: Sequence[EnergyBid]) -> dict[tuple[str, str, str], list[EnergyBid]]:
    """By provider, kind and name."""
    found: dict[tuple[str, str, str], list[EnergyBid]] = {}
    for bid in bids:
        for kind, name in bid.groups:
            found.setdefault((bid.provider, kind, name), []).append(bid)
    return found


def _group_faults(kind: str, members: list[EnergyBid]) -> Iterator[str]:
    first = members[0]
    if len(members) == 1:
        yield say("it is alone in its group")
    if any(bid.product.platforms != first.product.platforms for bid in members):
        yield say("its group mixes products")
    span = HOUR_MS if kind in first.product.hourly_groups else QUARTER_MS
    if any(bid.start_ms // span != first.start_ms // span for bid in members):
        yield (
            say("its group is not within one hour")
            if span == HOUR_MS
            else say("its group is not within one quarter-hour")
        )
    if kind == "multipart" and any(
        (b.name, b.minutes) != (first.name, first.minutes) for b in members
    ):
        yield say("the parts of a multi-part bid have one product, direction and length")


def breaches_of(
    bids: Sequence[EnergyBid], rules: MarketRules, file: str, at_ms: int | None = None
) -> list[Breach]:
    """`at_ms` is when the bids without a time of receipt are sent."""
    by_id, uses = {bid.id: bid for bid in bids}, Counter(bid.id for bid in bids)
    found = [(bid, say("another row has this id")) for bid in bids if uses[bid.id] > 1]
    for bid in bids:
        found += [
            (bid, cause)
            for cause in (*_own_faults(bid, rules, at_ms), *_link_faults(bid, by_id, rules))
        ]
    for (_, kind, _), members in groups_of(bids).items():
        found += [(bid, cause) for cause in _group_faults(kind, members) for bid in members]
    return [Breach(bid.row, bid.id, bid.product.clause, cause, file) for bid, cause in found]


def sound_bids(
    data: Data, rules: MarketRules, options: ReadOptions | None, log: ReadLog
) -> tuple[list[EnergyBid], list[Breach]]:
    """The bids that take part, and the faults of the others."""
    bids, sheet = read_energy_bids(data, options, log)
    sheet.refuse_faults()
    breaches = breaches_of(bids, rules, sheet.name)
    faulty = {breach.row for breach in breaches}
    return [bid for bid in bids if bid.row not in faulty], breaches
