"""A table of activations as the requests that order them."""

from collections import Counter
from collections.abc import Iterable, Sequence

from regelwerk.language import say, say_count
from regelwerk.language.options import option
from regelwerk.market.energy.activations import PRICES, Activation, breaches_of, read_activations
from regelwerk.market.energy.products import latest_order_ms
from regelwerk.market.entsoe._files import chosen_provider, placed, save
from regelwerk.market.entsoe._outcome import (
    document_count,
    files_table,
    form_check,
    none_of,
    outcome,
)
from regelwerk.market.entsoe.schema import _codes as codes
from regelwerk.market.entsoe.schema import _values as v
from regelwerk.market.entsoe.schema._conform import value_fault
from regelwerk.market.entsoe.schema._layouts import ACTIVATION
from regelwerk.market.entsoe.schema._model import Content, Document
from regelwerk.market.entsoe.writing._envelope import Envelope, Head, derived_id
from regelwerk.market.sheets import MINUTE_MS, breach_check, breach_table
from regelwerk.results import Check, InputError, Result
from regelwerk.rulebooks import CH_MARKET, MarketRules
from regelwerk.tables.fields import FilePath, ReadLog, ReadOptions, quoted
from regelwerk.tables.series.read import Data
from regelwerk.timegrid import epoch_ms, instant

_CLAUSE = "CH-mFRR §4.2"
NOTED = ("activation", "provider", "product", "platform", *PRICES, "ordered")


def _process(activation: Activation) -> str:
    return codes.RR if activation.platform == "TERRE" else codes.MFRR


def _series(activation: Activation, head: Head) -> Content:
    id, start, end = activation.bid or activation.id, activation.start_ms, activation.end_ms
    if cause := value_fault(id, v.ID):
        column = "bid" if activation.bid else "activation"
        raise InputError(cause, activation.file, activation.row, column)
    if start % MINUTE_MS:
        cause = say("a document holds whole minutes only")
        raise InputError(cause, activation.file, activation.row, "start")
    row = activation.as_row()
    return {
        "mRID": id,
        "resourceProvider_MarketParticipant.mRID": head.receiver,
        "businessType": codes.RESERVE_BUSINESS[_process(activation)],
        "acquiring_Domain.mRID": head.area,
        "connecting_Domain.mRID": head.area,
        "measurement_Unit.name": codes.MEGAWATT,
        "flowDirection.direction": codes.DIRECTIONS[activation.sign],
        "marketObjectStatus.status": codes.ORDERED,
        "Period": {
            "timeInterval": v.interval(instant(start), instant(end)),
            "resolution": f"PT{(end - start) // MINUTE_MS}M",
            "Point": {"position": 1, "quantity": v.number_text(activation.kw, 3)},
        },
        "Reason": codes.as_notes({key: row[key] for key in NOTED}),
    }


def _batches(activations: Iterable[Activation]) -> dict[str, list[Activation]]:
    """By file name. A document has one mode and process, and names a bid once."""
    batches: dict[str, list[Activation]] = {}
    uses = Counter[tuple[str, str]]()
    for own in sorted(activations, key=lambda own: own.start_ms):
        stem = f"{instant(own.start_ms):%Y%m%dT%H%MZ}-{own.platform}-{own.mode}"
        uses[key := (stem, own.bid or own.id)] += 1
        batches.setdefault(stem if uses[key] == 1 else f"{stem}-{uses[key]}", []).append(own)
    return batches


def _request(batch: Sequence[Activation], head: Head, part: str | None) -> Document:
    first, series = batch[0], [_series(activation, head) for activation in batch]
    end = max(activation.end_ms for activation in batch)
    content = {
        "type": codes.REQUESTS[first.mode],
        "process.processType": _process(first),
        ACTIVATION.period: v.interval(instant(first.start_ms), instant(end)),
        "subject_MarketParticipant.mRID": head.receiver,
        "subject_MarketParticipant.marketRole.type": codes.PROVIDER,
        "order_MarketDocument.mRID": derived_id(head.receiver, head.id or series, part),
        "order_MarketDocument.revisionNumber": head.revision,
        "TimeSeries": series,
    }
    return head.document(ACTIVATION, (codes.OPERATOR, codes.PROVIDER), content, part)


def _lead_time_check(
    orders: Sequence[Activation], now_ms: int, rules: MarketRules, log: ReadLog
) -> Check:
    due = {a: latest_order_ms(a.platform, a.minutes, a.start_ms, rules) for a in orders}
    late = [
        quoted(a.id) for a in orders if (now_ms if a.ordered_ms is None else a.ordered_ms) > due[a]
    ]
    if not late and now_ms > min(due.values()):
        log.note(orders[0].file, say("a lead time has run out since the time in `ordered`."))
    remedy = say("Without `ordered`, an order counts as given at {at}, or now.", at=option("at"))
    return none_of("lead-time", say("Orders that come too late"), late, remedy, clause=_CLAUSE)


def write_activation_documents(
    activations: Data,
    out: FilePath,
    envelope: Envelope,
    rules: MarketRules = CH_MARKET,
    *,
    provider: str | None = None,
    options: ReadOptions | None = None,
) -> Result:
    """Write one provider's activations as orders, a document for each start, platform and mode.

    Nothing is written if an activation breaks a rule.

    Parameters
    ----------
    activations
        Activations, as `activate` writes them.
    out
        A folder, or an .xml file if there is one document.
    envelope
        Who sends the documents to whom, and when.
    rules
        The tenders' numbers, with any overrides.
    provider
        Whose rows are written, if the table names several.
    options
        Settles what the files leave open, such as a heading or the time zone.

    Examples
    --------
    >>> import polars as pl
    >>> order = {"activation": "x", "product": "TRE_mFRR_sa+", "platform": "TRE", "mw": 12}
    >>> order |= {"mode": "scheduled", "start": "2026-03-23 10:00", "bid_price": 100}
    >>> from datetime import datetime
    >>> head = {"sender": "12XEXAMPLE-BSP-5", "receiver": "10XEXAMPLE-TSO-M"}
    >>> envelope = Envelope(**head, created=datetime(2026, 3, 23, 8))
    >>> write_activation_documents(pl.DataFrame([order]), "orders", envelope).headline
    'Wrote 1 order in 1 document.'
    """
    head, log = Head(envelope), ReadLog()
    listed = read_activations(activations, options, log)
    name = chosen_provider((own.provider for own in listed), provider, log.inputs[0].name)
    own = [activation for activation in listed if activation.provider == name]
    breaches = [breach for activation in own for breach in breaches_of(activation, rules)]
    batches = {} if breaches else _batches(own)
    requests = {
        stem: _request(batch, head, stem if len(batches) > 1 else None)
        for stem, batch in batches.items()
    }
    save(written := placed(requests, out, is_daily=False) if requests else {})
    lead_time = _lead_time_check(own, epoch_ms(head.created), rules, log)
    return outcome(
        log,
        {
            "activations": (say("Activations"), len(own)),
            "documents": (say("Documents"), len(written)),
        },
        rules,
        title=say("Activation documents"),
        headline=say_count(
            "Nothing was written: the table has 1 fault.",
            "Nothing was written: the table has {count:,} faults.",
            len(breaches),
        )
        if breaches
        else say(
            "Wrote {orders} in {documents}.",
            orders=say_count("1 order", "{count:,} orders", len(own)),
            documents=document_count(len(written)),
        ),
        checks=(
            breach_check(
                "activations", say("Faults in activations"), _CLAUSE, breaches, say("Mend them.")
            ),
            lead_time,
            *([form_check()] if written else []),
        ),
        tables=(breach_table(breaches, "activation"), files_table(written)),
    )
