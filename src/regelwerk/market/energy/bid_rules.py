"""The rules that an energy bid must keep: CH-aFRR §5(2), CH-mFRR §4.1."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

from regelwerk.market.energy.bids import EnergyBid, read_energy_bids
from regelwerk.market.energy.products import gate_ms
from regelwerk.market.sheets import MINUTE_MS, Breach
from regelwerk.rulebooks import MarketRules
from regelwerk.tables.fields import ReadLog, ReadOptions, quoted
from regelwerk.tables.series.read import Data
from regelwerk.timegrid import HOUR_MS, QUARTER_MS, instant, local_text


def _own_faults(bid: EnergyBid, rules: MarketRules, at_ms: int | None) -> Iterator[str]:
    product = bid.product
    if not rules.min_bid_mw <= bid.kw / 1000 <= rules.max_bid_mw or bid.kw % 1000:
        yield f"a bid is a whole number from {rules.min_bid_mw:g} to {rules.max_bid_mw:g} MW"
    if abs(bid.cents) > 100 * rules.max_energy_price_eur:
        yield f"the price is beyond {rules.max_energy_price_eur:,g} EUR/MWh either way"
    if bid.minutes not in product.minutes:
        yield f"{product.family} lasts {' or '.join(map(str, product.minutes))} minutes"
    is_hourly = product.minutes == (60,)
    if bid.start_ms % (HOUR_MS if is_hourly else QUARTER_MS):
        yield f"it does not start on {'the hour' if is_hourly else 'a quarter-hour'}"
    elif (
        bid.minutes in product.minutes
        and bid.start_ms % HOUR_MS + bid.minutes * MINUTE_MS > HOUR_MS
    ):
        yield "it reaches beyond its delivery hour"
    if bid.divisible not in product.divisible:
        yield f"{product.family} is always {'indivisible' if bid.divisible else 'divisible'}"
    if bid.min_kw and (product.family == "SRE" or not bid.divisible):
        yield f"{'SRE' if bid.divisible else 'an indivisible bid'} has no minimum"
    elif not 0 <= bid.min_kw <= bid.kw or bid.min_kw % product.step_kw:
        yield f"the minimum lies within the bid's volume, in steps of {product.step_kw / 1000:g} MW"
    received, gate = (
        at_ms if bid.received_ms is None else bid.received_ms,
        gate_ms(product, bid.start_ms, rules),
    )
    if received is not None and received > gate:
        yield f"the gate closed at {local_text(instant(gate), rules.zone)}"
    for kind, _ in bid.groups:
        if kind not in product.groups:
            yield f"{product.family} has no {kind} bids"
    if len(bid.groups) > 1:
        yield "a bid is in one linked, multi-part or exclusive group at most"


def _link_faults(
    bid: EnergyBid, by_id: Mapping[str, EnergyBid], rules: MarketRules
) -> Iterator[str]:
    product = bid.product
    if not bid.available and not (bid.conditions and product.technical):
        yield "only an mFRR_da or mFRR_sa bid with conditions can be unavailable by default"
    if bid.technical_link and not product.technical:
        yield f"{product.family} has no technical links"
    for condition in dict.fromkeys(condition for _, condition in bid.conditions):
        if condition not in product.conditions:
            yield f"{product.family} does not know the condition {condition}"
        elif condition.endswith("-for-direct") and not product.direct:
            yield (
                f"the condition {condition} bears on direct activation, which {product.family} "
                "lacks"
            )
    if len({other for other, _ in bid.conditions}) < len(bid.conditions):
        yield "a link has one condition"
    links = [(other, product.reach, True) for other, _ in bid.conditions if product.reach]
    links += [(bid.technical_link, 1, False)] if bid.technical_link and product.technical else []
    counts: Counter[int] = Counter()
    for name, reach, is_counted in links:
        if (other := by_id.get(name)) is None or other.provider != bid.provider:
            yield f"the provider has no bid {quoted(name)} in this sheet"
        elif (back := bid.start_ms - other.start_ms) not in range(
            QUARTER_MS, reach * QUARTER_MS + 1, QUARTER_MS
        ):
            yield (
                f"{quoted(name)} is not in the "
                f"{'quarter-hour' if reach == 1 else 'two quarter-hours'} before"
            )
        elif not other.product.reach:
            yield f"{quoted(name)} is for {other.product.family}, which has no such links"
        else:
            counts[back] += is_counted
    if max(counts.values(), default=0) > rules.most_links:
        yield f"it has more than {rules.most_links:g} links to one quarter-hour"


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
        yield "it is alone in its group"
    if any(bid.product.platforms != first.product.platforms for bid in members):
        yield "its group mixes products"
    span = HOUR_MS if "TERRE" in first.product.platforms and kind != "multipart" else QUARTER_MS
    if any(bid.start_ms // span != first.start_ms // span for bid in members):
        yield f"its group is not within one {'hour' if span == HOUR_MS else 'quarter-hour'}"
    if kind == "multipart" and any(
        (b.name, b.minutes) != (first.name, first.minutes) for b in members
    ):
        yield "the parts of a multi-part bid have one product, direction and length"


def breaches_of(
    bids: Sequence[EnergyBid], rules: MarketRules, file: str, at_ms: int | None = None
) -> list[Breach]:
    """`at_ms` is when the bids without a time of receipt are sent."""
    by_id, uses = {bid.id: bid for bid in bids}, Counter(bid.id for bid in bids)
    found = [(bid, "another row has this id") for bid in bids if uses[bid.id] > 1]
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
