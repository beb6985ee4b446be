"""The options with which a user settles what a file leaves open."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import TYPE_CHECKING, Annotated

from regelwerk.catalog.declaring.parameter import Ask
from regelwerk.language import say

if TYPE_CHECKING:
    from regelwerk.prequal import LogOptions
    from regelwerk.tables.fields import ReadOptions

Columns = Annotated[
    Mapping[str, str] | None,
    Ask(say("Column"), say("Its heading or number."), flag="--column", shown_as="NAME=HEADER"),
]
Units = Annotated[
    Mapping[str, str] | None,
    Ask(say("Unit of a column"), say("Such as kW or mHz."), flag="--unit", shown_as="NAME=UNIT"),
]
DateOrder = Annotated[
    str | None,
    Ask(say("Order of dates"), say("For dates like 01/02/2025."), shown_as="dmy|mdy|ymd"),
]
DecimalMark = Annotated[
    str | None, Ask(say("Decimal mark"), say("For numbers like 1,234."), shown_as="point|comma")
]
Zone = Annotated[
    str | None,
    Ask(say("Time zone"), say("For times without one. The default is CET/CEST."), shown_as="ZONE"),
]
Sheet = Annotated[str | None, Ask(say("Sheet of the workbook"), shown_as="NAME")]


def table(
    columns: Columns = None,
    units: Units = None,
    date_order: DateOrder = None,
    decimal: DecimalMark = None,
    timezone: Zone = None,
    sheet: Sheet = None,
) -> "ReadOptions":
    from regelwerk.tables.fields import ReadOptions

    return ReadOptions(
        columns=columns or {},
        units=units or {},
        date_order=date_order,
        decimal=decimal,
        timezone=timezone,
        sheet=sheet,
    )


def recording(
    columns: Columns = None,
    units: Units = None,
    date_order: DateOrder = None,
    decimal: DecimalMark = None,
    timezone: Zone = None,
    sheet: Sheet = None,
    consumption_positive: Annotated[
        bool,
        Ask(say("Consumption counts positive"), say("In the power and the operating point.")),
    ] = False,
    invert: Annotated[Sequence[str], Ask(say("Column with the opposite sign"))] = (),
    start: Annotated[
        datetime | float | None,
        Ask(say("Start"), say("What comes before is left out."), flag="--from"),
    ] = None,
    end: Annotated[
        datetime | float | None, Ask(say("End"), say("What comes after is left out."), flag="--to")
    ] = None,
) -> "LogOptions":
    from regelwerk.prequal import LogOptions

    inverted = ["actual_mw", "operating_point_mw"] if consumption_positive else []
    return LogOptions(
        **vars(table(columns, units, date_order, decimal, timezone, sheet)),
        invert=tuple(dict.fromkeys([*inverted, *invert])),
        start=start,
        end=end,
    )
