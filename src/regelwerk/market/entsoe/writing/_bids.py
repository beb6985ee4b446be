"""A sheet of energy or capacity bids as a reserve-bid document."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import polars as pl

from regelwerk.language import one_of, say, say_count
from regelwerk.language.options import option
from regelwerk.market.capacity import bids as capacity_bids
from regelwerk.market.capacity.bids import sole_period
from regelwerk.market.capacity.calendar import Period, period
from regelwerk.market.energy.bid_rules import breaches_of, groups_of
from regelwerk.market.energy.bids import EnergyBid, read_energy_bids
from regelwerk.market.energy.products import gate_ms, sign_of
from regelwerk.market.entsoe._files import check_xml_targets, chosen_provider, save
from regelwerk.market.entsoe._outcome import files_table, form_check, outcome
from regelwerk.market.entsoe.schema import _codes as codes
from regelwerk.market.entsoe.schema import _values as v
from regelwerk.market.entsoe.schema._conform import value_fault
from regelwerk.market.entsoe.schema._layouts import RESERVE_BIDS, UNIT_NAMES
from regelwerk.market.entsoe.schema._model import Coded, Content, Document
from regelwerk.market.entsoe.writing._envelope import Envelope, Head, derived_id, wrong_eics
from regelwerk.market.inputs.bid_kinds import CAPACITY_CLAUSE, ENERGY_CLAUSE, by_kind
from regelwerk.market.inputs.sheet import Sheet
from regelwerk.market.money import is_finer, money
from regelwerk.market.sheets import MINUTE_MS, SOLE_PROVIDER, Breach, breach_check, breach_table
from regelwerk.results import Check, InputError, Result
from regelwerk.results.checks import not_assessed
from regelwerk.rulebooks import CH_MARKET, MarketRules
from regelwerk.tables.fields import FilePath, ReadLog, ReadOptions, quoted
from regelwerk.tables.registers.register import Fault, Register
from regelwerk.tables.series.read import Data
from regelwerk.tables.sources.sheet import ROW
from regelwerk.timegrid import epoch_ms, instant

GROUP_ELEMENTS = {
    "linked": "linkedBidsIdentification",
    "multipart": "multipartBidIdentification",
    "exclusive": "exclusiveBidsIdentification",
}
CAPACITY_PROCESSES = {"SRL": codes.AFRR, "TRL": codes.MFRR}


@dataclass(frozen=True)
class _Offer:
    """One series. Its `elements` lack what all offers have in common."""

    bid: str
    provider: str
    received: datetime | None
    process: str
    start: datetime
    end: datetime
    point: Content
    elements: Content
    notes: Content


def refuse_unfit(sheet: Register, *columns: str) -> None:
    """By row, where the writer would only name the element."""
    for column in columns:
        for row, text in sheet.frame.select(ROW, column).drop_nulls().rows():
            if cause := value_fault(text, v.REMARK if column == "provider" else v.ID):
                sheet.faults.append(Fault(row, column, cause))
    sheet.refuse_faults()


def _chains(bids: Sequence[EnergyBid]) -> dict[str, str]:
    """In a document, technically linked bids share one id."""
    chains: dict[str, str] = {}
    for bid in sorted(bids, key=lambda bid: bid.start_ms):
        if (earlier := bid.technical_link) is not None:
            chains[bid.id] = chains.setdefault(earlier, derived_id(bid.provider, earlier))
    return chains


def _energy_elements(bid: EnergyBid, chain: str | None, unit: str) -> Content:
    product = bid.product
    mode = codes.SCHEDULED_OR_DIRECT if product.direct else codes.SCHEDULED_ONLY
    return {
        "mRID": bid.id,
        "auction.mRID": product.family,
        "currency_Unit.name": "EUR",
        f"energyPrice_{unit}": codes.MEGAWATT_HOUR,
        "divisible": codes.YES if bid.divisible else codes.NO,
        "flowDirection.direction": codes.DIRECTIONS[bid.sign],
        "standard_MarketProduct.marketProductType": (
            mode if codes.process_of(product) == codes.MFRR else codes.STANDARD
        ),
        "status": {
            "value": codes.CONDITIONALLY[bid.available] if bid.conditions else codes.AVAILABLE
        },
        "Linked_BidTimeSeries": [
            {"mRID": other, "status": {"value": codes.CONDITION_CODES[condition][bid.available]}}
            for other, condition in bid.conditions
        ],
        GROUP_ELEMENTS["linked"]: chain,
        **{GROUP_ELEMENTS[kind]: name for kind, name in bid.groups},
    }


def _energy_offers(bids: Sequence[EnergyBid], unit: str, file: str, log: ReadLog) -> list[_Offer]:
    for (_, name), count in Counter(key[2:] for key in groups_of(bids)).items():
        if count > 1:
            cause = say(
                "two groups are called {name}; rename one, or choose a provider",
                name=quoted(name),
            )
            raise InputError(cause, file)
    chains, starts = _chains(bids), {bid.id: bid.start_ms for bid in bids}
    sharing = Counter((chain, starts[id]) for id, chain in chains.items())
    offers = []
    for bid in bids:
        link = bid.technical_link
        if is_wider := link is not None and sharing[chains[link], starts[link]] > 1:
            log.note(
                file,
                say(
                    "a technical link branches. To the receiver, it binds a bid to every "
                    "branch in the quarter-hour before."
                ),
            )
        point = {
            "quantity.quantity": v.number_text(bid.kw, 3),
            "minimum_Quantity.quantity": v.number_text(bid.min_kw, 3) if bid.divisible else None,
            "energy_Price.amount": money(bid.cents),
        }
        offers.append(
            _Offer(
                bid.id,
                bid.provider,
                None if bid.received_ms is None else instant(bid.received_ms),
                codes.process_of(bid.product),
                instant(bid.start_ms),
                instant(bid.start_ms + bid.minutes * MINUTE_MS),
                point,
                _energy_elements(bid, chains.get(bid.id), unit),
                {"technical_link": link if is_wider else None},
            )
        )
    return offers


def _capacity_offers(steps: pl.DataFrame, tender: Period, unit: str) -> list[_Offer]:
    """At most one step is awarded, so a bid is a group of exclusive series."""
    offers, numbers = [], Counter[str]()
    for step in steps.iter_rows(named=True):
        bid, family = step["bid"], step["product"][:-1]
        numbers[bid] += 1
        id = f"{bid}/{numbers[bid]}"
        elements = {
            "mRID": id if v.ID.fits(id) else derived_id(id),
            "auction.mRID": family,
            "currency_Unit.name": "CHF",
            f"price_{unit}": codes.MEGAWATT,
            "divisible": codes.NO,
            GROUP_ELEMENTS["exclusive"]: bid,
            "flowDirection.direction": codes.DIRECTIONS[sign_of(step["product"])],
        }
        point = {"quantity.quantity": step["mw"], "price.amount": money(step["cents"])}
        who = (bid, step["provider"], step["received"], CAPACITY_PROCESSES[family])
        offers.append(_Offer(*who, tender.start, tender.end, point, elements, {}))
    return offers


def _series(offer: _Offer, head: Head, unit: str, has_eic: bool) -> Content:
    received, minutes = offer.received, (offer.end - offer.start).total_seconds() / 60
    notes = {
        "provider": None if has_eic else offer.provider,
        "received": received.isoformat() if received and received.microsecond else None,
    }
    return {
        **offer.elements,
        "businessType": codes.OFFER,
        "acquiring_Domain.mRID": head.area,
        "connecting_Domain.mRID": head.area,
        "provider_MarketParticipant.mRID": Coded(offer.provider, codes.EIC) if has_eic else None,
        f"quantity_{unit}": codes.MEGAWATT,
        "marketAgreement.createdDateTime": received and v.second_text(received),
        "Period": {
            "timeInterval": v.interval(offer.start, offer.end),
            "resolution": f"PT{minutes:.0f}M",
            "Point": {"position": 1, **offer.point},
        },
        "Reason": codes.as_notes({**notes, **offer.notes}),
    }


def _content(offers: Sequence[_Offer], head: Head, version: str) -> Content:
    processes, names = {o.process for o in offers}, wrong_eics(o.provider for o in offers)
    return {
        "type": codes.TENDER,
        "process.processType": processes.pop() if len(processes) == 1 else None,
        RESERVE_BIDS[version].period: v.interval(
            min(offer.start for offer in offers), max(offer.end for offer in offers)
        ),
        "subject_MarketParticipant.mRID": head.sender,
        "subject_MarketParticipant.marketRole.type": codes.PROVIDER,
        "Bid_TimeSeries": [
            _series(offer, head, UNIT_NAMES[version], offer.provider not in names)
            for offer in offers
        ],
    }


def _narrow(sheet: Sheet, provider: str | None, log: ReadLog) -> None:
    sheet.refuse_faults()
    if sheet.frame.is_empty():
        raise InputError(say("the sheet holds no bid"), sheet.name)
    names = sheet.frame["provider"].fill_null(SOLE_PROVIDER)
    if provider is not None:
        sheet.frame = sheet.frame.filter(names == chosen_provider(names, provider, sheet.name))
    elif names.n_unique() > 1:
        log.note(
            sheet.name,
            say(
                "the bids are of several providers; {provider} chooses one.",
                provider=option("provider"),
            ),
        )


def _energy_bids(sheet: Sheet, bids: Sequence[EnergyBid]) -> list[EnergyBid]:
    for name in ("mw", "min_mw"):
        sheet.flag(is_finer(name, 1000), name, say("it has more than three decimals"))
    refuse_unfit(sheet, "bid", "provider", *GROUP_ELEMENTS)
    rows = set(map(sheet.place, sheet.frame[ROW]))
    return [bid for bid in bids if (bid.file, bid.row) in rows]


@dataclass(frozen=True)
class _Judged:
    """A sheet's bids as offers, and their faults under `clause`. `notes` are further checks."""

    count: int
    clause: str
    breaches: Sequence[Breach]
    offers: Sequence[_Offer]
    notes: tuple[Check, ...] = ()


def _misplaced_tender() -> InputError:
    return InputError(
        say(
            "{tender} names the period of capacity bids, and of those alone",
            tender=option("tender"),
        )
    )


def _judged_capacity(sheet: Sheet, delivery: Period, rules: MarketRules, unit: str) -> _Judged:
    refuse_unfit(sheet, "bid", "provider")
    judged = capacity_bids.judged(sheet, rules, None, delivery)
    calendar = say("It stands in Swissgrid's calendar.")
    return _Judged(
        sheet.frame["bid"].n_unique(),
        CAPACITY_CLAUSE,
        judged.breaches,
        _capacity_offers(judged.frame, delivery, unit),
        (not_assessed("gate", say("Gate closure"), CAPACITY_CLAUSE, calendar),),
    )


def _judged_energy(
    sheet: Sheet,
    read: Sequence[EnergyBid],
    now_ms: int,
    rules: MarketRules,
    unit: str,
    log: ReadLog,
) -> _Judged:
    bids, count = _energy_bids(sheet, read), sheet.frame["bid"].n_unique()
    if breaches := breaches_of(bids, rules, now_ms, ids_recur=False):
        return _Judged(count, ENERGY_CLAUSE, breaches, ())
    offers = _energy_offers(bids, unit, sheet.name, log)
    if any(now_ms > gate_ms(bid.product, bid.start_ms, rules) for bid in bids):
        log.note(sheet.name, say("a gate has closed since the bids were received."))
    return _Judged(count, ENERGY_CLAUSE, (), offers)


def write_bid_document(
    bids: Data,
    out: FilePath,
    envelope: Envelope,
    rules: MarketRules = CH_MARKET,
    *,
    provider: str | None = None,
    tender: str | None = None,
    version: str = "7.4",
    options: ReadOptions | None = None,
) -> Result:
    """Write a bid sheet as a reserve-bid document.

    Nothing is written if a bid breaks a rule, since the others' links and groups may rest on it.

    Parameters
    ----------
    bids
        Energy bids or capacity bids.
    out
        The .xml file.
    envelope
        Who sends the documents to whom, and when.
    rules
        The tenders' numbers, with any overrides.
    provider
        Whose rows count, in any case of letters. The default is everyone's.
    tender
        The period of capacity bids, named as `calendar` does.
    version
        The schema's version, 7.2 or 7.4.
    options
        Settles what the files leave open, such as a heading or the time zone.

    Examples
    --------
    >>> import polars as pl
    >>> bid = {"bid": "a", "product": "SRE+", "mw": 10, "price": 100}
    >>> bids = pl.DataFrame([bid | {"start": "2026-03-23 10:00"}])
    >>> from datetime import datetime
    >>> head = {"sender": "12XEXAMPLE-BSP-5", "receiver": "10XEXAMPLE-TSO-M"}
    >>> envelope = Envelope(**head, created=datetime(2026, 3, 23, 8))
    >>> write_bid_document(bids, "bids.xml", envelope).headline
    'The document holds 1 bid.'
    """
    check_xml_targets(out)
    if version not in RESERVE_BIDS:
        raise InputError(
            say(
                "the schema is {versions}, not {version}",
                versions=one_of(RESERVE_BIDS),
                version=quoted(version),
            )
        )
    head, log, unit = Head(envelope), ReadLog(), UNIT_NAMES[version]
    capacity, energy = by_kind(bids, options, log)
    if capacity and energy:
        raise InputError(say("capacity bids and energy bids go into separate documents"))
    if capacity:
        delivery = None if tender is None else period(tender)
        sheet = capacity_bids.read_steps(capacity, options, log, delivery)
        if (delivery := delivery or sole_period(sheet)) is None:
            raise _misplaced_tender()
        _narrow(sheet, provider, log)
        judged = _judged_capacity(sheet, delivery, rules, unit)
    elif tender is not None:
        raise _misplaced_tender()
    else:
        read, sheet = read_energy_bids(energy or bids, options, log)
        _narrow(sheet, provider, log)
        judged = _judged_energy(sheet, read, epoch_ms(head.created), rules, unit, log)
    written = {}
    if not judged.breaches:
        roles, content = (codes.PROVIDER, codes.ALLOCATOR), _content(judged.offers, head, version)
        written[Path(out)] = head.document(RESERVE_BIDS[version], roles, content)
        save(written)
    return _result(judged, written, rules, log)


def _result(
    judged: _Judged, written: Mapping[Path, Document], rules: MarketRules, log: ReadLog
) -> Result:
    breaches, count = judged.breaches, judged.count
    remedy = say(
        "Mend each row in the list. A bid without `received` counts as sent at {at}, or now.",
        at=option("at"),
    )
    return outcome(
        log,
        {"bids": (say("Bids"), count), "faults": (say("Faults"), len(breaches))},
        rules,
        title=say("Reserve-bid document"),
        headline=say_count(
            "Nothing was written: the sheet has 1 fault.",
            "Nothing was written: the sheet has {count:,} faults.",
            len(breaches),
        )
        if breaches
        else say_count("The document holds 1 bid.", "The document holds {count:,} bids.", count),
        checks=(
            breach_check("bids", say("Faults in bids"), judged.clause, breaches, remedy),
            *judged.notes,
            *([form_check()] if written else []),
        ),
        tables=(breach_table(breaches), files_table(written)),
    )
