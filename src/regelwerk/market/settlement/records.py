"""A provider's files, read and joined: orders to bids, and both to their prices."""

from dataclasses import dataclass

from regelwerk.language import one_of, say
from regelwerk.market.capacity.awards import Award, read_awards
from regelwerk.market.energy.activations import read_activations
from regelwerk.market.energy.against_bids import PLATFORM_ORDER, Orders, read_orders
from regelwerk.market.energy.bid_rules import sound_bids
from regelwerk.market.energy.bids import EnergyBid
from regelwerk.market.energy.book import Book
from regelwerk.market.energy.products import TERTIARY
from regelwerk.market.entsoe.reading.as_tables import with_documents
from regelwerk.market.inputs._providers import Providers
from regelwerk.market.inputs.sheet import Source
from regelwerk.market.settlement.afrr_signal import Signal, read_signal
from regelwerk.market.settlement.prices import Prices
from regelwerk.market.sheets import Breach
from regelwerk.results import InputError
from regelwerk.rulebooks import MarketRules
from regelwerk.tables.fields import ReadLog, ReadOptions, quoted


@dataclass(frozen=True, kw_only=True)
class Sources:
    awards: Source | None = None
    bids: Source | None = None
    activations: Source | None = None
    signal: Source | None = None
    prices: Source | None = None


@dataclass(frozen=True)
class Records:
    """`bids` are the sound ones, and `tertiary` those of them that an order can name."""

    given: Sources
    providers: Providers
    awards: list[Award]
    bids: list[EnergyBid]
    tertiary: list[EnergyBid]
    bid_faults: list[Breach]
    orders: Orders
    signal: Signal | None
    prices: Prices | None


def _orders(
    given: Sources,
    bids: list[EnergyBid] | None,
    platform: str | None,
    options: ReadOptions,
    log: ReadLog,
) -> Orders:
    if given.activations is None:
        return Orders()
    data = with_documents(given.activations, "activations", options, log)
    if bids is None:
        return Orders(read_activations(data, options, log, needs_prices=False))
    book = Book([bid for bid in bids if bid.name in TERTIARY], {})
    return read_orders(data, book, platform, options, log)


def read_records(
    given: Sources,
    provider: str | None,
    platform: str | None,
    rules: MarketRules,
    options: ReadOptions,
    log: ReadLog,
    joins_always: bool = False,
) -> Records:
    """With `joins_always`, orders whose bids are all missing stay unjoined, and are not refused."""
    if platform is not None and (platform := platform.upper()) not in PLATFORM_ORDER:
        known = one_of(PLATFORM_ORDER)
        raise InputError(
            say("a platform is {known}, not {name}", known=known, name=quoted(platform))
        )
    awards = [] if given.awards is None else read_awards(given.awards, options, log, priced=True)
    bids, faults = list[EnergyBid](), list[Breach]()
    if given.bids is not None:
        bids, faults = sound_bids(
            with_documents(given.bids, "bids", options, log), rules, options, log
        )
    is_joined = joins_always or given.bids is not None
    orders = _orders(given, bids if is_joined else None, platform, options, log)
    providers = Providers(awards, bids, orders.activations, chosen=provider)
    bids, orders.activations = providers.owned(bids), providers.owned(orders.activations)
    return Records(
        given,
        providers,
        providers.owned(awards),
        bids,
        [bid for bid in bids if bid.name in TERTIARY],
        faults,
        orders,
        None if given.signal is None else read_signal(given.signal, options, log),
        None if given.prices is None else Prices(given.prices, options, log),
    )
