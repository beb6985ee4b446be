"""A tender's anonymised result, in the layout that Swissgrid publishes."""

from fractions import Fraction
from pathlib import Path

import polars as pl

from regelwerk.market.capacity.calendar import Period
from regelwerk.market.money import money, rounded
from regelwerk.results.output import replacing
from regelwerk.timegrid import find_zone

_HEADINGS = (
    "Ausschreibung;Beschreibung;Angebotenes Volumen;Einheit;Zugesprochenes Volumen;Einheit;"
    "Leistungspreis;Einheit;Kosten;Einheit;Preis;Einheit;Land;Angebotspreis;Einheit;Teilbarkeit"
)


def date_in_id(period: Period, zone: str) -> str:
    """How a published tender's id names its week or day."""
    start = period.start.astimezone(find_zone(zone))
    year, week, _ = start.isocalendar()
    return f"{year % 100:02}_KW{week:02}" if period.is_weekly else f"{start:%y_%m_%d}"


def _names(product: str, period: Period, zone: str) -> str:
    start, when = period.start.astimezone(find_zone(zone)), date_in_id(period, zone)
    block = "" if period.is_weekly else f" {start.hour:02}:00 bis {start.hour + 4:02}:00"
    if product.startswith("SRL"):
        return f"SRL_{when};Secondary control Auction {product}{block}"
    return f"{product}_{when};Tertiary Power {'UP' if product == 'TRL+' else 'DOWN'}{block}"


def publication(steps: pl.DataFrame, period: Period, zone: str) -> str:
    """A row for each bid and direction, sorted so that not even the order of receipt shows.

    `steps` has `won`. A row bears the price of the award, or else of the largest step.
    """
    bids = (
        steps.sort("won", "mw")
        .group_by("bid", "product")
        .agg(
            pl.col("cents").last(),
            offered=pl.col("mw").max(),
            awarded=(pl.col("mw") * pl.col("won")).sum(),
        )
        .select("product", "cents", "offered", "awarded")
    )
    lines = [_HEADINGS]
    for product, cents, offered, awarded in sorted(bids.rows()):
        price, hourly = money(cents), money(rounded(Fraction(cents, period.hours)))
        lines.append(
            f"{_names(product, period, zone)};{offered};MW;{awarded};MW;{price};CHF/MW;"
            f"{money(cents * awarded)};CHF;{hourly};CHF/MWh*;CH;{hourly};CHF/MWh*;Nicht teilbar"
        )
    return "\r\n".join(lines) + "\r\n"


def publish(steps: pl.DataFrame, period: Period, zone: str, path: Path) -> None:
    with replacing(path) as draft:
        draft.write_bytes(publication(steps, period, zone).encode("latin-1"))
