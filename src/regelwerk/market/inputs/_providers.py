"""Whose a row is, where files spell a provider differently or name none."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from difflib import SequenceMatcher
from itertools import combinations
from typing import TypeVar

from regelwerk.language import joined, say
from regelwerk.market.capacity.awards import Award
from regelwerk.market.energy.activations import Activation
from regelwerk.market.energy.bids import EnergyBid
from regelwerk.market.sheets import SOLE_PROVIDER, folded
from regelwerk.results import Check, InputError, Status
from regelwerk.tables.fields import quoted

Owned = TypeVar("Owned", Activation, Award, EnergyBid)
_ALIKE = 0.75
_MOST_COMPARED = 200


class Providers:
    """Names match in any case. Rows that name none are the `chosen` one's, or the only one's."""

    def __init__(
        self, *groups: Iterable[Activation | Award | EnergyBid], chosen: str | None = None
    ) -> None:
        self._files = [dict.fromkeys(item.provider for item in group) for group in groups]
        names = [name for own in self._files for name in own]
        self._spellings = {folded(name): name for name in names[::-1] if name != SOLE_PROVIDER}
        self.named = sorted(self._spellings.values())
        self.chosen = None if chosen is None else self._spellings.get(folded(chosen), chosen)
        if chosen is None and SOLE_PROVIDER in names and len(self.named) > 1:
            raise InputError(
                say(
                    "one file names {count:,} providers and another names none; add the column "
                    "`provider` to it",
                    count=len(self.named),
                )
            )
        self.default = self.chosen or (self.named[0] if len(self.named) == 1 else SOLE_PROVIDER)

    def spelled(self, name: str) -> str:
        if name == SOLE_PROVIDER or folded(name) == folded(self.default):
            return self.default
        return self._spellings.get(folded(name), name)

    def owned(self, items: Sequence[Owned]) -> list[Owned]:
        names = {name: self.spelled(name) for name in {item.provider for item in items}}
        return [
            item
            if names[item.provider] == item.provider
            else replace(item, provider=names[item.provider])
            for item in items
        ]

    def _alike(self) -> list[tuple[str, str]]:
        """Names that are nearly the same, unless each kind of file has both."""
        files = [{self.spelled(name) for name in own} for own in self._files if own]
        names = sorted({*self.named[:_MOST_COMPARED], self.default} - {SOLE_PROVIDER})
        return [
            pair
            for pair in combinations(names, 2)
            if self.chosen in (None, *pair)
            and not all(own.issuperset(pair) for own in files)
            and SequenceMatcher(None, folded(pair[0]), folded(pair[1])).ratio() >= _ALIKE
        ]

    def checks(self) -> list[Check]:
        """A misspelt name takes its money to a provider that does not exist."""
        return [
            Check(
                id="providers",
                title=say("Providers' names"),
                clause="CH-aFRR §1; CH-mFRR §1",
                status=Status.REVIEW,
                message=say(
                    "{one} and {other} were settled as two providers.",
                    one=quoted(one),
                    other=quoted(other),
                ),
                remedy=say("If they are one, spell the name alike in all files."),
            )
            for one, other in self._alike()[:1]
        ]

    def notes(self) -> list[str]:
        others = [quoted(name) for name in self.named if self.chosen not in (None, name)]
        if not others:
            return []
        return [
            say("The lines of other providers were left out: {names}.", names=joined(others[:12]))
        ]
