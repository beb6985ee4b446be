"""The books that the rule sets come from."""

from dataclasses import dataclass
from datetime import date

from regelwerk.language import say


@dataclass(frozen=True)
class Edition:
    """One edition of a rulebook. `name` and `issued` are None where the book bears none."""

    book: str
    name: str | None
    issued: date | None
    citation: str


CH_PQ = Edition("CH-PQ", None, None, say("CH-PQ: Swissgrid, Präqualifikationsbedingungen"))
CH_TENDERS = Edition(
    "CH-aFRR, CH-mFRR",
    None,
    None,
    say(
        "CH-aFRR and CH-mFRR: Swissgrid, Ausschreibungsbedingungen Sekundärregelung and "
        "Ausschreibungsbedingungen Tertiärregelung"
    ),
)
CH_VOLT = Edition(
    "CH-VOLT",
    None,
    date(2020, 1, 1),
    say("CH-VOLT: Swissgrid, distribution of voltage plans, process from 1 January 2020"),
)
DE_PQ = Edition(
    "DE-PQ",
    "1.04",
    date(2022, 6, 3),
    say(
        "DE-PQ: 50Hertz, Amprion, TenneT and TransnetBW, PQ Conditions for FCR, aFRR and mFRR "
        "in Germany, version 1.04 of 3 June 2022. Later editions exist."
    ),
)
