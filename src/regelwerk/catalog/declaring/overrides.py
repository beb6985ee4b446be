"""Numbers that a user states in place of a rulebook's, one by one or in a file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self, TypeVar

from regelwerk import rulebooks
from regelwerk.catalog.declaring.values import number, pairs
from regelwerk.language import joined, say
from regelwerk.results import Input, InputError
from regelwerk.rulebooks import Rules

R = TypeVar("R", bound=Rules)
Numbers = Mapping[str, float]


def rule_sets() -> dict[str, Rules]:
    return {name: own for name, own in vars(rulebooks).items() if isinstance(own, Rules)}


@dataclass(frozen=True)
class Overrides:
    """`by_file` holds each file's numbers by rule set. `single` ones go before those."""

    single: Numbers = field(default_factory=dict)
    by_file: Mapping[str, Mapping[str, Numbers]] = field(default_factory=dict)
    typed: Sequence[str] = ()
    inputs: Sequence[Input] = ()
    used: list[Rules] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @classmethod
    def parse(cls, flag: str, given: Sequence[str]) -> Self:
        """Each item is NAME=VALUE or a TOML file."""
        files = [item for item in given if item.lower().endswith(".toml")]
        single = pairs(flag, (item for item in given if item not in files))
        numbers = {name: number(flag, text) for name, text in single.items()}
        read = {file: _read(Path(file)) for file in files}
        by_file = {file: sections for file, (sections, _) in read.items()}
        return cls(numbers, by_file, given, [source for _, source in read.values()])

    def applied_to(self, published: R) -> R:
        names = [name for name, own in rule_sets().items() if own is published]
        numbers: dict[str, float] = {}
        for file, sets in self.by_file.items():
            if not any(name in sets for name in names):
                self.notes.append(
                    say(
                        "{file} has no section [{name}], so it changes nothing here.",
                        file=file,
                        name=joined(names),
                    )
                )
            for name in names:
                numbers |= sets.get(name, {})
        self.used.append(rules := published.override(**(numbers | dict(self.single))))
        return rules


def _read(path: Path) -> tuple[dict[str, Numbers], Input]:
    """Every section is checked, also those that this command does not use."""
    from regelwerk.tables import limits
    from regelwerk.tables.registers.toml import read_toml

    (sections, _, source), known = read_toml(path, limits.SETTINGS_BYTES), rule_sets()
    for name, numbers in sections.items():
        if name not in known or not isinstance(numbers, dict):
            raise InputError(
                say(
                    "{name} is no rule set. Put each number under its rule set's name, such as "
                    "[DE_FCR_TEST]; `regelwerk rules` lists them",
                    name=name,
                ),
                str(path),
            )
        try:
            sections[name] = {key: number(key, value) for key, value in numbers.items()}
            known[name].override(**sections[name])
        except InputError as error:
            raise InputError(joined([f"[{name}]", error.cause], " "), str(path)) from None
    return sections, source
