"""Parameters that commands of several files have."""

from datetime import date, datetime
from pathlib import Path
from typing import Annotated, Literal

from regelwerk.catalog.declaring.parameter import Ask, evidence
from regelwerk.language import say

Country = Annotated[Literal["ch", "de"], Ask(say("Rules"), say("Swiss or German."))]
Product = Annotated[Literal["fcr", "afrr", "mfrr"], Ask(say("Product"))]
AsOf = Annotated[
    date | None, Ask(say("Date of the application"), say("The default is today."), is_today=True)
]
Start = Annotated[datetime | None, Ask(say("Start of the period"), flag="--from")]
End = Annotated[
    datetime | None, Ask(say("End of the period"), say("It is not included."), flag="--to")
]
Out = Annotated[
    Path | None,
    Ask(say("Table of the result"), say("A .csv or .parquet file."), writes="table.csv"),
]
BidSheet = Annotated[Path, evidence(say("Sheet of capacity or energy bids"))]
TenderOfBids = Annotated[
    str | None, Ask(say("Tender"), say("For capacity bids, like 2026-W13."), shown_as="PERIOD")
]
