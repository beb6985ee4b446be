"""A unit's operating plan as planned-resource schedules: the recharge proof of DE-PQ §2.7.2."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date

import polars as pl

from regelwerk.language import say
from regelwerk.language.options import option
from regelwerk.market.entsoe._files import placed, save
from regelwerk.market.entsoe._outcome import (
    document_count,
    files_table,
    form_check,
    none_of,
    outcome,
)
from regelwerk.market.entsoe.schema import _codes as codes
from regelwerk.market.entsoe.schema import _values as v
from regelwerk.market.entsoe.schema._layouts import PLANNED
from regelwerk.market.entsoe.schema._model import Coded, Content, Document
from regelwerk.market.entsoe.writing._days import MOST_MW, days_of, periods, span_of
from regelwerk.market.entsoe.writing._envelope import Envelope, Head, coded
from regelwerk.market.money import scaled
from regelwerk.market.sheets import START, column
from regelwerk.results import InputError, Result, Status
from regelwerk.results.checks import not_assessed
from regelwerk.rulebooks import DE_STORAGE
from regelwerk.tables.fields import TIME, FilePath, ReadLog, ReadOptions
from regelwerk.tables.registers.register import find_tables
from regelwerk.tables.series.read import Data
from regelwerk.timegrid import QUARTER_MS, instant, local_text

_CLAUSE = "DE-PQ §2.7.2"
_RESOURCE_SCHEDULE, _SCHEDULE_DAY, _BY_RESOURCE = "A14", "A17", "A06"
_BUSINESS = {"production": ("A01", 1), "consumption": ("A04", -1)}
_DIALECT = say(
    "The German TSOs' own ERRP format is unverified. Agree "
    "the codes with the TSO before you rely on them."
)
_FIELDS = (
    replace(TIME, names=(*TIME.names, START.name, *START.names)),
    column("schedule_mw", "power", "fahrplan plan operatingpoint arbeitspunkt", required=False),
    column("mw", "power", required=False),
    column("reserve_weight", "number", required=False),  # marks a trace
)


def _read(data: Data, options: ReadOptions | None, log: ReadLog) -> tuple[dict[int, int], str]:
    """Watts by quarter-hour. A trace has a row a second, so it is read in blocks."""
    watts: dict[int, int] = {}
    tables = find_tables(data, _FIELDS, options or ReadOptions(), log)
    for table in tables:
        name, file = "mw" if "schedule_mw" not in table.present else "schedule_mw", table.cells.name
        if name not in table.present:
            cause = say(
                "no column was recognised as the plan; name it with {column}",
                column=option("columns", "HEADER", key="schedule_mw"),
            )
            raise InputError(cause, file)
        if "reserve_weight" in table.present:
            log.note(file, say("this is a simulation, and proves no executed trade."))
        for block in table.blocks(log, only=("time", name)):
            block.require("time", name)
            block.flag(
                pl.col(name).abs() > MOST_MW,
                name,
                say("the limit is {most_mw:,} MW", most_mw=MOST_MW),
            )
            block.refuse_faults()
            quarter = pl.col("time").dt.epoch("ms") // QUARTER_MS * QUARTER_MS
            rows = block.frame.select("row", quarter, scaled(name, 10**6))
            for row, start, power in rows.unique(
                ["time", name], keep="first", maintain_order=True
            ).rows():
                if watts.setdefault(start, power) != power:
                    raise InputError(
                        say("the plan changes within its quarter-hour"), file, row, name
                    )
    return watts, tables[0].cells.name


def _series(name: str, watts: Mapping[int, int], resource: Coded, head: Head) -> Content:
    business, sign = _BUSINESS[name]
    return {
        "mRID": name,
        "businessType": business,
        "product": codes.ACTIVE_POWER,
        "connecting_Domain.mRID": head.area,
        "registeredResource.mRID": resource,
        "resourceProvider_MarketParticipant.mRID": head.sender,
        "measurement_Unit.name": codes.MEGAWATT,
        "objectAggregation": _BY_RESOURCE,
        "Series_Period": periods({start: max(0, sign * power) for start, power in watts.items()}),
    }


def _documents(
    watts: Mapping[int, int], days: Mapping[date, range], unit: Coded, head: Head
) -> dict[str, Document]:
    """One for each day that has a plan, by its file's name."""
    documents, roles = {}, (codes.RESOURCE_PROVIDER, codes.OPERATOR)
    for day, starts in days.items():
        if own := {start: watts[start] for start in starts if start in watts}:
            content = {
                "type": _RESOURCE_SCHEDULE,
                "process.processType": _SCHEDULE_DAY,
                PLANNED.period: span_of(starts),
                "PlannedResource_TimeSeries": [
                    _series(name, own, unit, head) for name in _BUSINESS
                ],
            }
            part = str(day) if len(days) > 1 else None
            documents[f"planned-{day}"] = head.document(PLANNED, roles, content, part)
    return documents


def write_planned_documents(
    plan: Data,
    out: FilePath,
    envelope: Envelope,
    *,
    resource: str,
    day: date | None = None,
    options: ReadOptions | None = None,
) -> Result:
    """Write a unit's plan as a planned-resource schedule for each day.

    Parameters
    ----------
    plan
        A storage trace, or a table of `start` and `mw`. Injection is positive.
    out
        A folder, or an .xml file if there is one day.
    envelope
        Who sends the documents to whom, and when. It must name the unit's control area.
    resource
        The unit's EIC.
    day
        The one local day to write. The default is all.
    options
        Settles what the files leave open, such as a heading or the time zone.

    Examples
    --------
    >>> import polars as pl
    >>> from datetime import datetime
    >>> head = {"sender": "12XEXAMPLE-BSP-5", "receiver": "10XEXAMPLE-TSO-M"}
    >>> envelope = Envelope(**head, created=datetime(2026, 3, 23, 8), area="10YDE-EON------1")
    >>> plan = pl.DataFrame([{"start": "2026-03-24 10:00", "mw": 2}])
    >>> unit = "11WEXAMPLE-BAT-K"
    >>> write_planned_documents(plan, "day.xml", envelope, resource=unit).figures["production_mwh"]
    0.5
    """
    if envelope.area is None:
        raise InputError(say("name the unit's control area with {area}", area=option("area")))
    head, log, zone = Head(envelope), ReadLog(), DE_STORAGE.zone
    unit = coded(option("resource"), resource, v.RESOURCE)
    watts, file = _read(plan, options, log)
    days = days_of(watts, day, zone, file)
    if not (documents := _documents(watts, days, unit, head)):
        raise InputError(say("the table has no row for {day}", day=day), file)
    save(written := placed(documents, out, is_daily=True))
    starts = [start for of_day in days.values() for start in of_day]
    planned = [watts[start] for start in starts if start in watts]
    missing = [local_text(instant(start), zone) for start in starts if start not in watts]
    fed, drawn = (sum(max(0, sign * power) for power in planned) / 4e6 for sign in (1, -1))
    remedy = say("They were left out. The plan must cover all the time in which reserve is held.")
    timing = say("A plan does not show whether its trades were made in time.")
    return outcome(
        log,
        {
            "documents": (say("Documents"), len(written)),
            "production_mwh": (say("Production (MWh)"), fed),
            "consumption_mwh": (say("Consumption (MWh)"), drawn),
        },
        DE_STORAGE,
        dialect=_DIALECT,
        title=say("Planned-resource schedules"),
        headline=say(
            "Wrote {fed_mwh:,.3f} MWh of production and "
            "{drawn_mwh:,.3f} MWh of consumption in {documents}.",
            fed_mwh=fed,
            drawn_mwh=drawn,
            documents=document_count(len(written)),
        ),
        checks=(
            form_check(),
            none_of(
                "gaps", say("Quarter-hours without a plan"), missing, remedy, Status.REVIEW, _CLAUSE
            ),
            not_assessed("in-time", say("Recharge decided in time"), _CLAUSE, timing),
        ),
        tables=(files_table(written),),
    )
