"""Whose a row is, where one file names its providers and another does not."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TypeVar

from regelwerk.language import say
from regelwerk.market.capacity.awards import Award
from regelwerk.market.energy.activations import Activation
from regelwerk.market.energy.bids import EnergyBid
from regelwerk.market.sheets import SOLE_PROVIDER
from regelwerk.results import InputError

Owned = TypeVar("Owned", Activation, Award, EnergyBid)


def owner(*groups: Iterable[Activation | Award | EnergyBid], chosen: str | None = None) -> str:
    """The provider of the rows that name none: the `chosen` one, or else the only one named."""
    names = {item.provider for group in groups for item in group}
    named = sorted(names - {SOLE_PROVIDER})
    if chosen is None and SOLE_PROVIDER in names and len(named) > 1:
        raise InputError(
            say(
                "one file names {count:,} providers and another names none; add the column "
                "`provider` to it",
                count=len(named),
            )
        )
    return chosen or (named[0] if len(named) == 1 else SOLE_PROVIDER)


def owned(items: Sequence[Owned], name: str) -> list[Owned]:
    return [replace(i, provider=name) if i.provider == SOLE_PROVIDER else i for i in items]
