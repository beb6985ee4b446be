"""The books that the rule sets come from."""

from dataclasses import dataclass
from datetime import date

from regelwerk.language import say


@dataclass(frozen=True)
class Edition:
    """One edition of a rulebook. `name` and `issued` are None where the book bears none.

    The numbers of one that `is_second_hand` were reported by others, and give no `pass`.
    """

    book: str
    rules: str
    name: str | None
    issued: date | None
    citation: str
    is_second_hand: bool = False

    @property
    def label(self) -> str:
        """For a result's title."""
        if self.name is None:
            return self.rules
        if self.is_second_hand:
            return say("{rules}, edition {name} as reported", rules=self.rules, name=self.name)
        return say("{rules}, edition {name}", rules=self.rules, name=self.name)


_SWISS, _GERMAN = say("Swiss rules"), say("German rules")

CH_PQ = Edition(
    "CH-PQ",
    _SWISS,
    None,
    None,
    say("CH-PQ: Swissgrid, Präqualifikationsbedingungen. The copy used bears no edition or date."),
)
CH_TENDERS = Edition(
    "CH-aFRR, CH-mFRR",
    _SWISS,
    None,
    None,
    say(
        "CH-aFRR and CH-mFRR: Swissgrid, Ausschreibungsbedingungen Sekundärregelung and "
        "Ausschreibungsbedingungen Tertiärregelung. The copies used bear no edition or date."
    ),
)
CH_VOLT = Edition(
    "CH-VOLT",
    _SWISS,
    None,
    date(2020, 1, 1),
    say("CH-VOLT: Swissgrid, distribution of voltage plans, process from 1 January 2020"),
)
DE_PQ = Edition(
    "DE-PQ",
    _GERMAN,
    "1.04",
    date(2022, 6, 3),
    say(
        "DE-PQ: 50Hertz, Amprion, TenneT and TransnetBW, PQ Conditions for FCR, aFRR and mFRR "
        "in Germany, version 1.04 of 3 June 2022. Later editions exist."
    ),
)
DE_PQ_1_06 = Edition(
    "DE-PQ",
    _GERMAN,
    "1.06",
    date(2026, 10, 7),
    say(
        "DE-PQ: 50Hertz, Amprion, TenneT and TransnetBW, PQ Conditions for FCR, aFRR and mFRR "
        "in Germany, version 1.06 of 7 October 2026. Its limits for storage are second-hand, and "
        "all else is taken from version 1.04 of 3 June 2022. Later editions may exist."
    ),
    is_second_hand=True,
)
