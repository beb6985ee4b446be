"""Delivered energy as schedules: post-scheduling (CH-aFRR §2.2, CH-mFRR §2.2.2) and pooling."""

from collections import Counter
from collections.abc import Mapping
from datetime import date
from typing import NamedTuple

import polars as pl

from regelwerk.language import joined, say
from regelwerk.language.options import option
from regelwerk.market.energy.products import BY_NAME
from regelwerk.market.entsoe._files import chosen_provider, placed, save
from regelwerk.market.entsoe._outcome import document_count, files_table, form_check, outcome
from regelwerk.market.entsoe.schema import _codes as codes
from regelwerk.market.entsoe.schema._layouts import SCHEDULE
from regelwerk.market.entsoe.schema._model import Coded, Content, Document
from regelwerk.market.entsoe.writing._days import MOST_MW, days_of, periods, span_of
from regelwerk.market.entsoe.writing._envelope import Envelope, Head, coded, wrong_eics
from regelwerk.market.money import scaled
from regelwerk.market.sheets import PROVIDER, SOLE_PROVIDER, START, column
from regelwerk.results import InputError, Result
from regelwerk.rulebooks import CH_MARKET
from regelwerk.tables.fields import FilePath, ReadLog, ReadOptions
from regelwerk.tables.registers.register import Register, find_tables
from regelwerk.tables.series.read import Data
from regelwerk.timegrid import QUARTER_MS

_FINALISED, _AGGREGATED_ENERGY, _POST_SCHEDULING = "A09", "A11", "A13"
_DETAIL, _BY_PARTY = "A01", "A03"
_TERTIARY, _PRIMARY, _SECONDARY, _ANY_RESERVE = "A10", "A11", "A12", "A45"
_BUSINESS = {name: _SECONDARY if name.startswith("SRE") else _TERTIARY for name in BY_NAME}
_POOLED_BUSINESS = {"fcr": _PRIMARY, "afrr": _SECONDARY, "mfrr": _TERTIARY, None: _ANY_RESERVE}
_PARTIES = ("out_party", "in_party")
_FIELDS = (
    START,
    column("mwh", "energy", "energy energie"),
    PROVIDER,
    *(column(name, "text", required=False) for name in ("activation", "product", *_PARTIES)),
    column("direction", "text", required=False, choices=("up", "down")),
)


class _Flow(NamedTuple):
    business: str
    direction: str
    source: Coded
    sink: Coded


_Energies = dict[_Flow, Counter[int]]  # Wh by quarter-hour


def _flag_pooled(sheet: Register) -> None:
    sheet.require("direction", *_PARTIES)
    for name in _PARTIES:
        wrong = list(wrong_eics(sheet.frame[name]))
        sheet.flag(pl.col(name).is_in(wrong), name, say("this is no valid EIC"))
    is_same = pl.col("out_party") == pl.col("in_party")
    sheet.flag(is_same, "in_party", say("it equals out_party, which leaves the direction open"))
    sheet.flag(pl.col("mwh") < 0, "mwh", say("give a magnitude; the parties give the direction"))
    known = list(filter(None, _POOLED_BUSINESS))
    sheet.flag(
        ~pl.col("product").is_in(known), "product", say("give {known} or none", known=joined(known))
    )


def _flag_settled(sheet: Register) -> None:
    sheet.require("product", *({"provider"} & sheet.present))
    sheet.flag(~pl.col("product").is_in(list(BY_NAME)), "product", say("this is no energy product"))
    is_against = (pl.col("mwh") != 0) & (
        (pl.col("mwh") > 0) != pl.col("product").str.ends_with("+")
    )
    sheet.flag(is_against, "mwh", say("upward energy is positive, and downward energy negative"))


def _read(data: Data, options: ReadOptions | None, log: ReadLog) -> tuple[pl.DataFrame, bool, str]:
    """The rows, whether they are pooled energy, and the first table's name."""
    sheets = [
        table.read(log) for table in find_tables(data, _FIELDS, options or ReadOptions(), log)
    ]
    is_pooled = bool(sheets[0].present.intersection(_PARTIES))
    key = pl.struct(field.name for field in _FIELDS if field.name != "mwh")
    rows = None
    for sheet in sheets:
        if bool(sheet.present.intersection(_PARTIES)) != is_pooled:
            raise InputError(
                say("pooled and settled energy go into separate documents"), sheet.name
            )
        sheet.frame = sheet.frame.with_columns(
            pl.col("start").dt.epoch("ms"), pl.col("direction").cast(pl.String)
        )
        sheet.require("start", "mwh")
        sheet.flag(pl.col("start") % QUARTER_MS != 0, "start", say("no quarter-hour starts here"))
        sheet.flag(
            pl.col("mwh").abs() > MOST_MW / 4,
            "mwh",
            say("the limit is {most_mw:,} MW", most_mw=MOST_MW),
        )
        (_flag_pooled if is_pooled else _flag_settled)(sheet)
        own = sheet.frame.select(field.name for field in _FIELDS)
        rows = own if rows is None else pl.concat([rows, own])
        is_new = rows.select(key.is_first_distinct()).to_series().tail(len(own))
        sheet.flag(pl.lit(~is_new), "start", say("an earlier row has this energy's quarter-hour"))
        sheet.refuse_faults()
    assert rows is not None
    return rows.with_columns(wh=scaled("mwh", 10**6).abs()), is_pooled, sheets[0].name


def _energies(rows: pl.DataFrame, parties: tuple[Coded, Coded] | None) -> _Energies:
    """`parties` are the provider and the TSO. Pooled rows name their own (CH-PQ §25, Table 28)."""
    energies: _Energies = {}
    for row in rows.iter_rows(named=True):
        if parties is None:
            source, sink = (Coded(row[name], codes.EIC) for name in _PARTIES)
            flow = _Flow(_POOLED_BUSINESS[row["product"]], row["direction"], source, sink)
        elif row["product"].endswith("+"):
            flow = _Flow(_BUSINESS[row["product"]], "up", *parties)
        else:
            flow = _Flow(_BUSINESS[row["product"]], "down", *reversed(parties))
        energies.setdefault(flow, Counter())[row["start"]] += row["wh"]
    return dict(sorted(energies.items()))


def _series(flow: _Flow, wh: Mapping[int, int], starts: range, head: Head) -> Content:
    return {
        "mRID": f"{flow.business}_{flow.direction}_{flow.source.id}_{flow.sink.id}",
        "version": head.revision,
        "businessType": flow.business,
        "product": codes.ACTIVE_POWER,
        "objectAggregation": _BY_PARTY,
        "in_Domain.mRID": head.area,
        "out_Domain.mRID": head.area,
        "in_MarketParticipant.mRID": flow.sink,
        "out_MarketParticipant.mRID": flow.source,
        "measurement_Unit.name": codes.MEGAWATT,
        "Period": periods({start: 4 * wh[start] for start in starts}),
    }


def _parties(head: Head, balance_group: str | None, from_tso: bool) -> tuple[Coded, Coded]:
    """The provider or its balance group, and the TSO."""
    own, tso = (head.receiver, head.sender) if from_tso else (head.sender, head.receiver)
    if balance_group is not None:
        own = coded(option("balance_group"), balance_group)
    if own == tso:
        raise InputError(
            say(
                "{balance_group} equals the TSO, which leaves the direction open",
                balance_group=option("balance_group"),
            )
        )
    return own, tso


def _documents(
    energies: _Energies, days: Mapping[date, range], head: Head, is_pooled: bool, from_tso: bool
) -> dict[str, Document]:
    """One for each day, by its file's name."""
    roles = (codes.OPERATOR, codes.PROVIDER) if from_tso else (codes.PROVIDER, codes.OPERATOR)
    documents = {}
    for day, starts in days.items():
        content = {
            "type": _AGGREGATED_ENERGY if is_pooled else _FINALISED,
            "process.processType": _POST_SCHEDULING,
            "process.classificationType": _DETAIL,
            SCHEDULE.period: span_of(starts),
            "TimeSeries": [_series(flow, wh, starts, head) for flow, wh in energies.items()],
        }
        stem = f"{'pooling' if is_pooled else 'post-scheduling'}-{day}"
        part = str(day) if len(days) > 1 else None
        documents[stem] = head.document(SCHEDULE, roles, content, part)
    return documents


def _total_mwh(energies: _Energies, days: Mapping[date, range], direction: str) -> float:
    flows = [wh for flow, wh in energies.items() if flow.direction == direction]
    return sum(wh[start] for wh in flows for starts in days.values() for start in starts) / 10**6


def write_schedule_documents(
    energy: Data,
    out: FilePath,
    envelope: Envelope,
    *,
    provider: str | None = None,
    balance_group: str | None = None,
    day: date | None = None,
    from_tso: bool = False,
    options: ReadOptions | None = None,
) -> Result:
    """Write delivered energy as a schedule for each day.

    Parameters
    ----------
    energy
        MWh by quarter-hour, as `settle`, `split_afrr` or `signals.pooling` write them.
    out
        A folder, or an .xml file if there is one day.
    envelope
        Who sends the documents to whom, and when.
    provider
        Whose rows are written, if the table names several.
    balance_group
        The EIC with which the TSO exchanges settled energy. The default is the provider's.
    day
        The one local day to write. The default is all.
    from_tso
        Whether the TSO is the sender, and not the provider.
    options
        Settles what the files leave open, such as a heading or the time zone.

    Examples
    --------
    >>> import polars as pl
    >>> from datetime import datetime
    >>> head = {"sender": "12XEXAMPLE-BSP-5", "receiver": "10XEXAMPLE-TSO-M"}
    >>> envelope = Envelope(**head, created=datetime(2026, 3, 23, 8))
    >>> energy = pl.DataFrame([{"start": "2026-03-22 10:00", "product": "SRE+", "mwh": 2}])
    >>> write_schedule_documents(energy, "day.xml", envelope).figures["up_mwh"]
    2.0
    """
    head, log = Head(envelope), ReadLog()
    rows, is_pooled, file = _read(energy, options, log)
    parties = None
    if not is_pooled:
        names = rows["provider"].fill_null(SOLE_PROVIDER)
        rows = rows.filter(names == chosen_provider(names, provider, file))
        parties = _parties(head, balance_group, from_tso)
    elif provider is not None or balance_group is not None:
        raise InputError(
            say("pooled energy names its parties, and takes no provider or balance group")
        )
    energies, days = _energies(rows, parties), days_of(rows["start"], day, CH_MARKET.zone, file)
    documents = _documents(energies, days, head, is_pooled, from_tso)
    save(written := placed(documents, out, is_daily=True))
    up, down = _total_mwh(energies, days, "up"), _total_mwh(energies, days, "down")
    return outcome(
        log,
        {
            "documents": (say("Documents"), len(written)),
            "up_mwh": (say("Upward (MWh)"), up),
            "down_mwh": (say("Downward, as a magnitude (MWh)"), down),
        },
        title=say("Schedules for pooling") if is_pooled else say("Schedules for post-scheduling"),
        headline=say(
            "Wrote {up:,.3f} MWh up and {down:,.3f} MWh down in {documents}.",
            up=up,
            down=down,
            documents=document_count(len(written)),
        ),
        checks=(form_check(),),
        tables=(files_table(written),),
    )
