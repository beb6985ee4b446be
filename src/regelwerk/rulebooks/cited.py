"""Numbers that know their clause, and sets of them that a user can override."""

from dataclasses import dataclass, fields, replace
from typing import Any, Literal, Self, TypeVar

from regelwerk.language import joined, say
from regelwerk.results import InputError, Override
from regelwerk.rulebooks.editions import Edition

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
    """The numbers of one edition of a rulebook on one subject."""

    edition: Edition
    zone: str

    @property
    def book(self) -> str:
        """The rulebook and its edition, as a report cites them."""
        return self.edition.citation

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
                raise InputError(
                    say(
                        "cannot override {name!r}; choose from {numbers}",
                        name=name,
                        numbers=joined(numbers),
                    )
                )
            old = numbers[name]
            if not 1 / _WIDEST_OVERRIDE <= value / old.default <= _WIDEST_OVERRIDE:
                raise InputError(
                    say(
                        "cannot override {name} with {value:g}: it must be within a factor of "
                        "{widest_override} of the rulebook's {default:g}. Check the unit",
                        name=name,
                        value=value,
                        widest_override=_WIDEST_OVERRIDE,
                        default=old.default,
                    )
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
        raise InputError(say("the rules are ch or de, not {rules!r}", rules=rules))
    if isinstance(rules, str):
        return swiss if rules == "ch" else german
    return rules
