"""The rules that an energy bid must keep: CH-aFRR §5(2), CH-mFRR §4.1."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from regelwerk.language import one_of, say, say_count
from regelwerk.market.energy.bids import EnergyBid, by_id, read_energy_bids
from regelwerk.market.energy.products import closed_platform, gate_ms
from regelwerk.market.inputs.sheet import Source
from regelwerk.market.sheets import MINUTE_MS, SOLE_PROVIDER, Breach
from regelwerk.rulebooks import MarketRules
from regelwerk.tables.fields import ReadLog, ReadOptions, quoted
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


def _slice_faults(bid: EnergyBid, rules: MarketRules) -> Iterator[str]:
    product, into_hour = bid.product, bid.start_ms % HOUR_MS
    if cause := closed_platform(product.platforms, bid.start_ms, rules):
        yield cause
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


def _own_faults(
    bids: Sequence[EnergyBid], rules: MarketRules, at_ms: int | None
) -> Iterator[tuple[EnergyBid, str]]:
    """Bids are many and their terms few, so like terms are judged once."""
    volumes: dict[object, list[str]] = {}
    slices: dict[object, tuple[list[str], int]] = {}
    limit_eur = rules.max_energy_price_eur
    for bid in bids:
        if (volume := volumes.get(terms := (bid.name, bid.kw, bid.min_kw, bid.divisible))) is None:
            volume = volumes[terms] = list(_volume_faults(bid, rules))
        if (timing := slices.get(slot := (bid.name, bid.start_ms, bid.minutes))) is None:
            gate = gate_ms(bid.product, bid.start_ms, rules)
            timing = slices[slot] = list(_slice_faults(bid, rules)), gate
        if volume or timing[0]:
            yield from ((bid, cause) for cause in (*volume, *timing[0]))
        if abs(bid.cents) > 100 * limit_eur:
            yield (
                bid,
                say("the price is beyond {limit_eur:,g} EUR/MWh either way", limit_eur=limit_eur),
            )
        received = at_ms if bid.received_ms is None else bid.received_ms
        if received is not None and received > timing[1]:
            yield (
                bid,
                say("the gate closed at {gate}", gate=local_text(instant(timing[1]), rules.zone)),
            )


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


def linked_bids(bid: EnergyBid, name: str, known: Mapping[str, list[EnergyBid]]) -> list[EnergyBid]:
    """The provider's bids of that id that a link can reach, or failing that any one of them."""
    own = [other for other in known.get(name, ()) if other.provider == bid.provider]
    reach = bid.product.reach * QUARTER_MS
    return [other for other in own if 0 < bid.start_ms - other.start_ms <= reach] or own[:1]


def _link_faults(
    bid: EnergyBid, known: Mapping[str, list[EnergyBid]], rules: MarketRules
) -> Iterator[str]:
    yield from _option_faults(bid)
    product = bid.product
    links = [(other, product.reach, True) for other, _ in bid.conditions if product.reach]
    links += [(bid.technical_link, 1, False)] if bid.technical_link and product.technical else []
    counts: Counter[int] = Counter()
    for name, reach, is_counted in links:
        if not (others := linked_bids(bid, name, known)):
            yield say("the provider has no bid {name} in this sheet", name=quoted(name))
        elif len({other.start_ms for other in others}) > 1:
            yield say("two bids that a link can reach have the id {name}", name=quoted(name))
        elif (back := bid.start_ms - (other := others[0]).start_ms) not in range(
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


def groups_of(bids: Sequence[EnergyBid]) -> dict[tuple[str, int, str, str], list[EnergyBid]]:
    """By provider, first start, kind and name. A name may be used again after an hour's pause."""
    found: dict[tuple[str, int, str, str], list[EnergyBid]] = {}
    latest: dict[tuple[str, str, str], tuple[int, int]] = {}
    for bid in sorted((bid for bid in bids if bid.groups), key=lambda bid: bid.start_ms):
        for kind, name in bid.groups:
            first, last = latest.get((bid.provider, kind, name), (bid.start_ms, bid.start_ms))
            first = first if bid.start_ms - last <= HOUR_MS else bid.start_ms
            latest[bid.provider, kind, name] = first, bid.start_ms
            found.setdefault((bid.provider, first, kind, name), []).append(bid)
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


def _breach(bid: EnergyBid, cause: str) -> Breach:
    return Breach(bid.row, bid.id, bid.product.clause, cause, bid.file)


def breaches_of(
    bids: Sequence[EnergyBid], rules: MarketRules, at_ms: int | None = None, ids_recur: bool = True
) -> list[Breach]:
    """`at_ms` is when the bids without a time of receipt are sent. In one document, or among the
    bids that a provider has placed, ids do not recur."""
    keys = [bid.key if ids_recur else bid.id for bid in bids]
    found: list[tuple[EnergyBid, str]] = []
    if len(set(keys)) < len(keys):
        uses, cause = Counter(keys), say("another row has this id")
        found += [(bid, cause) for bid, key in zip(bids, keys, strict=True) if uses[key] > 1]
    found += _own_faults(bids, rules, at_ms)
    tied = [b for b in bids if b.conditions or b.technical_link or b.groups or not b.available]
    known = by_id(bids) if tied else {}
    found += [(bid, cause) for bid in tied for cause in _link_faults(bid, known, rules)]
    for (_, _, kind, _), members in groups_of(tied).items():
        found += [(bid, cause) for cause in _group_faults(kind, members) for bid in members]
    return [_breach(bid, cause) for bid, cause in found]


def _without_copies(bids: list[EnergyBid], log: ReadLog) -> list[EnergyBid]:
    """A bid that stands alike in two files, such as a sheet and the document sent, counts once.

    A bid that names no provider may repeat the only one's. If it differs, the two are at fault.
    """
    if len({bid.file for bid in bids}) < 2:
        return bids
    named = {bid.provider for bid in bids} - {SOLE_PROVIDER}
    is_one = len(named) < 2
    firsts: dict[tuple[object, ...], EnergyBid] = {}
    kept, copies = [], set()
    for bid in bids:
        first = firsts.setdefault((is_one or bid.provider, bid.id, bid.start_ms), bid)
        if first.file == bid.file:
            kept.append(bid)
            continue
        first.provider = bid.provider = next(iter(named)) if is_one and named else bid.provider
        if _terms(first) == _terms(bid):
            first.received_ms = first.received_ms or bid.received_ms
            copies.add((bid.file, first.file))
        else:
            kept.append(bid)
    for file, other in sorted(copies):
        log.note(file, say("the bids that {other} holds too count once.", other=other))
    return kept


def _terms(bid: EnergyBid) -> EnergyBid:
    return replace(bid, received_ms=None, row=0)


def sound_bids(
    data: Source, rules: MarketRules, options: ReadOptions | None, log: ReadLog
) -> tuple[list[EnergyBid], list[Breach]]:
    """The bids that take part, and the faults of the others."""
    bids, sheet = read_energy_bids(data, options, log)
    sheet.refuse_faults()
    bids = _without_copies(bids, log)
    breaches = breaches_of(bids, rules)
    if faulty := {(breach.file, breach.row) for breach in breaches}:
        bids = [bid for bid in bids if (bid.file, bid.row) not in faulty]
    return bids, breaches
