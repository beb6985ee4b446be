"""Numbers that know their clause, and sets of them that a user can override."""

from dataclasses import dataclass, fields, replace
from typing import Any, Literal, Self, TypeVar

from regelwerk.results import InputError, Override

CH_PQ = "CH-PQ: Swissgrid, Präqualifikationsbedingungen"
CH_TENDERS = (
    "CH-aFRR and CH-mFRR: Swissgrid, Ausschreibungsbedingungen Sekundärregelung and "
    "Ausschreibungsbedingungen Tertiärregelung"
)
CH_VOLT = "CH-VOLT: Swissgrid, distribution of voltage plans, process from 1 January 2020"
DE_PQ = (
    "DE-PQ: 50Hertz, Amprion, TenneT and TransnetBW, PQ Conditions for FCR, aFRR and mFRR "
    "in Germany, version 1.04 of 3 June 2022"
)

# A newer edition moves a number; it does not move it this far. A slip of the unit does.
_WIDEST_OVERRIDE = 20


class Cited(float):
    """A number with its clause. `default` is the rulebook's value, whatever was overridden."""

    clause: str
    default: float

    def __new__(cls, value: float, clause: str, default: float | None = None) -> Self:
        number = super().__new__(cls, value)
        number.clause = clause
        number.default = float(value if default is None else default)
        return number

    def __reduce__(self) -> tuple[type[Self], tuple[float, str, float]]:
        return type(self), (float(self), self.clause, self.default)


@dataclass(frozen=True, kw_only=True)
class Rules:
    """The numbers of one rulebook on one subject."""

    book: str
    zone: str

    def numbers(self) -> dict[str, Cited]:
        """Every number that can be overridden, by name."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: value for name, value in values.items() if isinstance(value, Cited)}

    def override(self, /, **values: float) -> Self:
        """A copy with other numbers. Every result made with it lists them."""
        numbers = self.numbers()
        changed: dict[str, Any] = {}
        for name, value in values.items():
            if name not in numbers:
                raise InputError(f"cannot override {name!r}; choose from {', '.join(numbers)}")
            old = numbers[name]
            if not 1 / _WIDEST_OVERRIDE <= value / old.default <= _WIDEST_OVERRIDE:
                raise InputError(
                    f"cannot override {name} with {value:g}: it must be within a factor of "
                    f"{_WIDEST_OVERRIDE} of the rulebook's {old.default:g}. Check the unit"
                )
            changed[name] = Cited(value, old.clause, old.default)
        return replace(self, **changed)

    @property
    def overrides(self) -> tuple[Override, ...]:
        """The numbers that differ from the rulebook."""
        return tuple(
            Override(name, number.clause, number.default, float(number))
            for name, number in self.numbers().items()
            if number != number.default
        )


Country = Literal["ch", "de"]
R = TypeVar("R", bound=Rules)


def by_country(rules: Country | R, swiss: R, german: R) -> R:
    """The rule set that a caller gave, or named by its country."""
    if rules not in ("ch", "de") and not isinstance(rules, type(swiss)):
        raise InputError(f"the rules are ch or de, not {rules!r}")
    if isinstance(rules, str):
        return swiss if rules == "ch" else german
    return rules
