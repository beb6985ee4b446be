"""What a change of composition does to a prequalification (CH-PQ §3.2.2, point 11; DE-PQ §1.3)."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from typing import Any

import polars as pl

from regelwerk.portfolio._check import result, structure_check, tally
from regelwerk.portfolio._fields import POWERS, PRODUCTS
from regelwerk.portfolio._model import Country, Portfolio, loaded, rules_for
from regelwerk.results import Result, Status, Table
from regelwerk.rulebooks import PortfolioRules
from regelwerk.tables._fields import ReadOptions
from regelwerk.tables._read import Data

Row = dict[str, Any]
_EQUIPMENT = (
    *("technology", "type", "limited_energy", "storage_mwh", "nominal_input_mw"),
    *("nominal_output_mw", "min_input_mw", "max_input_mw", "min_output_mw", "max_output_mw"),
)
_TESTS = {
    "ch": {
        "fcr": "ch-fcr, ch-deadband",
        "afrr": "ch-afrr",
        "mfrr": "no test, but Swissgrid's agreement",
    },
    "de": {"fcr": "de-operating", "afrr": "de-operating", "mfrr": "de-operating"},
}
_STORAGE_TESTS = {
    "ch": {"fcr": "ch-energy, storage simulate"},
    "de": {
        "fcr": "de-energy, storage simulate",
        "afrr": "de-energy, storage frr",
        "mfrr": "de-energy, storage frr",
    },
}


@dataclass(frozen=True)
class Effect:
    """`kept_mw` holds at once, `at_most_mw` once the TSO agrees and the tests are passed."""

    group: str
    product: str
    direction: str
    change: str
    before_mw: float
    kept_mw: float
    at_most_mw: float
    validity: str
    tests: str
    status: Status


def change(
    old: Portfolio | Data,
    new: Portfolio | Data,
    rules: Country | PortfolioRules,
    *,
    options: ReadOptions | None = None,
) -> Result:
    """Compare two states of a portfolio. The powers in `old` count as prequalified."""
    rules, old, new = rules_for(rules), loaded(old, options), loaded(new, options)
    structure_check(old, rules)
    structure = structure_check(new, rules)
    before, after = _Side(old), _Side(new)
    effects = [
        effect
        for name in dict.fromkeys([*after.groups, *before.groups])
        for effect in _effects(name, before, after, rules)
    ]
    findings = [
        (
            e.status,
            f"{e.group} ({PRODUCTS[e.product]}): {e.change}. Validity: {e.validity}. Tests: "
            f"{e.tests}.",
        )
        for e in effects
    ]
    clause = "CH-PQ §3.2.2" if rules.country == "ch" else "DE-PQ §1.3"
    checks = [
        tally(
            "change",
            "Effect on the prequalification",
            clause,
            findings,
            "No change needs a new prequalification.",
        ),
        structure,
    ]
    changed = {effect.group for effect in effects}
    open_groups = {effect.group for effect in effects if effect.status is not Status.PASS}
    columns = {
        "group": "Group",
        "product": "Product",
        "direction": "Direction",
        "change": "Change",
        "before_mw": "Before (MW)",
    }
    columns |= {
        "kept_mw": "At once (MW)",
        "at_most_mw": "At most (MW)",
        "validity": "Validity",
        "tests": "Tests",
    }
    outcome = result(
        "Change of a portfolio",
        f"Groups that change: {len(changed):,}. Of these, {len(open_groups):,} need the TSO.",
        new,
        rules,
        checks=checks,
        figures={"groups_changed": ("Groups that change", len(changed))},
        tables=[Table("changes", "Changes", columns, tuple(map(asdict, effects)))],
    )
    return replace(outcome, inputs=old.inputs + new.inputs)


class _Side:
    def __init__(self, portfolio: Portfolio) -> None:
        self.groups: dict[str, Row] = {row["name"]: row for row in portfolio.groups.to_dicts()}
        self.units: dict[str, dict[str, Row]] = defaultdict(dict)
        columns = pl.col(
            "group", "name", "through", "connection_point", *_EQUIPMENT, r"^[am]?f[cr]r_.*mw$"
        )
        for row in portfolio.members.select(columns).to_dicts():
            self.units[row["group"]][row["name"]] = row


def _equipment(unit: Row) -> tuple[Any, ...]:
    return tuple(unit[column] for column in _EQUIPMENT)


def _named(verb: str, names: list[str]) -> list[str]:
    more = f" and {len(names) - 3:,} more" * (len(names) > 3)
    return [f"{verb} {', '.join(names[:3])}{more}"] if names else []


def _effects(name: str, before: _Side, after: _Side, rules: PortfolioRules) -> Iterator[Effect]:
    old, new = before.groups.get(name), after.groups.get(name)
    old_units, new_units = before.units.get(name, {}), after.units.get(name, {})
    added = [unit for key, unit in new_units.items() if key not in old_units]
    removed = [unit for key, unit in old_units.items() if key not in new_units]
    altered = [
        key
        for key, unit in new_units.items()
        if key in old_units
        and (_equipment(unit), unit["connection_point"])
        != (_equipment(old_units[key]), old_units[key]["connection_point"])
    ]
    for product, columns in POWERS.items():
        for column in dict.fromkeys(columns):
            was, claimed = (side[column] if side else 0.0 for side in (old, new))
            if (was or claimed) and (added or removed or altered or was != claimed):
                direction = (
                    "both" if product == "fcr" else "upward" if "pos" in column else "downward"
                )
                base = Effect(name, product, direction, "", was, 0, claimed, "", "", Status.REVIEW)
                if new is None or not claimed:
                    yield replace(
                        base,
                        change="it leaves the pool",
                        validity="ends",
                        tests="none",
                        status=Status.PASS,
                    )
                    continue
                tests = _TESTS[rules.country][product]
                if new["limited_energy"] and product in _STORAGE_TESTS[rules.country]:
                    tests += f", {_STORAGE_TESTS[rules.country][product]}"
                if new["provider"] != (old or new)["provider"]:
                    yield replace(
                        base,
                        change="it changes its provider",
                        validity="new, for five years",
                        tests=f"{tests}: whole group",
                    )
                    continue
                context = _Context(
                    base, column, tests, added, removed, altered, old_units, before, after
                )
                yield context.swiss(rules) if rules.country == "ch" else context.german()


@dataclass(frozen=True)
class _Context:
    base: Effect
    column: str
    tests: str
    added: list[Row]
    removed: list[Row]
    altered: list[str]
    old_units: dict[str, Row]
    before: _Side
    after: _Side

    def _whole_rpus(self, units: list[Row], side: _Side) -> dict[str, float]:
        """The prequalified RPUs that these units make up, unchanged."""
        names, found = {unit["name"] for unit in units}, {}
        for rpu in {unit["through"] for unit in units} - {None}:
            old, own = self.before.units.get(rpu, {}), side.units[rpu]
            is_same = old.keys() == own.keys() and all(
                _equipment(old[key]) == _equipment(own[key]) for key in own
            )
            if is_same and own.keys() <= names and self.before.groups[rpu][self.column]:
                found[rpu] = self.before.groups[rpu][self.column]
        return found

    def _amount(self, units: list[Row], side: _Side) -> float:
        rpus = self._whole_rpus(units, side)
        return sum(rpus.values()) + float(
            sum(u[self.column] or 0 for u in units if u["through"] not in rpus)
        )

    @property
    def _words(self) -> str:
        added, removed = ([unit["name"] for unit in units] for units in (self.added, self.removed))
        return "; ".join(
            _named("adds", added) + _named("removes", removed) + _named("alters", self.altered)
        )

    def _whole(self, change: str, kept_mw: float = 0) -> Effect:
        ends = "ends; " * (self.base.before_mw > 0 and not kept_mw)
        return replace(
            self.base,
            change=change,
            kept_mw=kept_mw,
            validity=f"{ends}five years from a new prequalification",
            tests=f"{self.tests}: whole group",
        )

    def _power_only(self) -> Effect:
        base = self.base
        if base.at_most_mw > base.before_mw:
            return self._whole("more power" if base.before_mw else "a new product", base.before_mw)
        return replace(
            base,
            change="less power",
            kept_mw=base.at_most_mw,
            validity="unchanged",
            tests="none",
            status=Status.PASS,
        )

    def swiss(self, rules: PortfolioRules) -> Effect:
        base = self.base
        if not self._words:
            return self._power_only()
        rpus = self._whole_rpus(self.added, self.after)
        loose = [unit for unit in self.added if unit["through"] not in rpus]
        if self.altered or (not base.before_mw and (loose or self.old_units)):
            return self._whole(self._words if self.old_units else "a new group")
        cap = rules.max_fcr_mw if base.product == "fcr" else float("inf")
        rest = max(0.0, base.before_mw - self._amount(self.removed, self.before))
        sure, most = (
            round(min(cap, rest + mw), 9)
            for mw in (sum(rpus.values()), self._amount(self.added, self.after))
        )
        effect = replace(
            base,
            change=self._words,
            kept_mw=sure,
            at_most_mw=most,
            validity="unchanged",
            tests="none",
        )
        if not base.before_mw:
            effect = replace(
                effect, kept_mw=0, validity="that of its RPUs, if Swissgrid forms the group"
            )
        elif loose:
            known = {_equipment(unit) for unit in self.old_units.values()}
            alike = all(_equipment(unit) in known for unit in loose)
            tests = f"{self.tests}: added units" + "; being identical, a few may be waived" * alike
            effect = replace(
                effect, tests=tests, validity="unchanged; renewed only if the whole group is tested"
            )
        elif not self.removed and base.at_most_mw <= sure + 1e-9:
            effect = replace(effect, status=Status.PASS)
        if self.removed:
            tests = (
                f"{self.tests}: whole group, unless Swissgrid agrees that the rest is not affected"
            )
            effect = replace(
                effect,
                kept_mw=0,
                tests=tests,
                validity="ends unless agreed; then updated only if the first units left",
            )
        return self._claim(effect)

    def german(self) -> Effect:
        base = self.base
        if not self._words:
            effect = self._power_only()
        elif self.altered or not base.before_mw or len(self.removed) == len(self.old_units):
            effect = self._whole(self._words if self.old_units else "a new group")
        else:
            most = (
                base.before_mw
                - self._amount(self.removed, self.before)
                + self._amount(self.added, self.after)
            )
            tests = [f"{self.tests}: added units, then --add"] * bool(self.added) + [
                "de-operating --remove"
            ] * bool(self.removed)
            validity = "ends unless the TSO accepts an application for the change"
            return self._claim(
                replace(
                    base,
                    change=self._words,
                    at_most_mw=round(max(0.0, most), 9),
                    validity=validity,
                    tests="; ".join(tests),
                )
            )
        return (
            replace(effect, tests=effect.tests + ", de-trial")
            if base.product == "fcr" and not base.before_mw
            else effect
        )

    def _claim(self, effect: Effect) -> Effect:
        if self.base.at_most_mw <= effect.at_most_mw + 1e-9:
            return effect
        return replace(
            effect,
            tests=f"{effect.tests}. The {self.base.at_most_mw:g} MW stated need a test of the "
            "whole group",
            status=Status.REVIEW,
        )
