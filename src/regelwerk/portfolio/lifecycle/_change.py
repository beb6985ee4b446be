"""What a change of composition does to a prequalification (CH-PQ §3.2.2, point 11; DE-PQ §1.3)."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from datetime import date
from typing import Any

from regelwerk.portfolio.lifecycle._validity import Validity
from regelwerk.portfolio.register._load import loaded
from regelwerk.portfolio.register._model import Portfolio, rules_for
from regelwerk.portfolio.register.fields import POWER_COLUMNS, POWERS, PRODUCTS
from regelwerk.portfolio.structure._check import result, structure_check, tally
from regelwerk.results import Result, Status, Table
from regelwerk.rulebooks import PortfolioRules
from regelwerk.rulebooks.cited import Country
from regelwerk.tables.fields import ReadOptions
from regelwerk.tables.series.read import Data
from regelwerk.timegrid import today

Row = dict[str, Any]
_EQUIPMENT = (
    *("technology", "type", "limited_energy", "storage_mwh", "nominal_input_mw"),
    *("nominal_output_mw", "min_input_mw", "max_input_mw", "min_output_mw", "max_output_mw"),
)
_PLACE = ("connection_point", "voltage_kv", "control_area")
# What else the TSO was told. A certificate holds only while that stays true.
_UNIT_FACTS = (
    *("droop_pct", "gradient_pct_per_s", "apparent_mva", "metering_point", "balance_group_eic"),
    *("supplier", "supplier_eic", "grid_eic", "grid_operator_eic", "feed_in_node", "substation"),
    *("feed_in_tariff", "direct_marketing", "shared_plant"),
)
_OF_FCR = {"droop_pct", "frequency_control", "controller"}
_GROUP_FACTS = ("limited_energy", "storage_mwh", "recharge", "frequency_control", "controller")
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
    as_of: date | None = None,
    options: ReadOptions | None = None,
) -> Result:
    """Compare two states of a portfolio. The powers in `old` count as prequalified, unless it
    lists certificates and theirs does not hold on the day, by default today."""
    rules, old, new = rules_for(rules), loaded(old, options), loaded(new, options)
    structure_check(old, rules)
    structure = structure_check(new, rules)
    day = as_of or today(rules.zone)
    before, after = _Side(old, rules, day), _Side(new, rules, day)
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
        warnings=["The old portfolio lists no certificates, so its powers count as prequalified."]
        * old["certificates"].is_empty(),
        tables=[Table("changes", "Changes", columns, tuple(map(asdict, effects)))],
    )
    return replace(outcome, inputs=old.inputs + new.inputs)


class _Side:
    def __init__(self, portfolio: Portfolio, rules: PortfolioRules, day: date) -> None:
        self.groups: dict[str, Row] = {row["name"]: row for row in portfolio.groups.to_dicts()}
        self.units: dict[str, dict[str, Row]] = defaultdict(dict)
        columns = ("group", "name", "through", "is_level_1", *_PLACE, *_EQUIPMENT, *_UNIT_FACTS)
        for row in portfolio.members.select(*columns, *POWER_COLUMNS).to_dicts():
            self.units[row["group"]][row["name"]] = row
        self._validity, self._day = Validity(portfolio, rules), day

    def prequalified(self, group: str, product: str, column: str) -> float:
        if group not in self.groups or (
            self._validity.certificates and not self._validity.on((group, product), self._day).holds
        ):
            return 0.0
        return float(self.groups[group][column])


def _equipment(unit: Row) -> tuple[Any, ...]:
    return tuple(unit[column] for column in _EQUIPMENT)


def _differing(old: Row, new: Row, columns: tuple[str, ...]) -> list[str]:
    """An empty cell is the same as no."""
    return [column for column in columns if (old[column] or None) != (new[column] or None)]


def _named(verb: str, names: list[str]) -> list[str]:
    more = f" and {len(names) - 3:,} more" * (len(names) > 3)
    return [f"{verb} {', '.join(names[:3])}{more}"] if names else []


def _effects(name: str, before: _Side, after: _Side, rules: PortfolioRules) -> Iterator[Effect]:
    old, new = before.groups.get(name), after.groups.get(name)
    old_units, new_units = before.units.get(name, {}), after.units.get(name, {})
    added = [unit for key, unit in new_units.items() if key not in old_units]
    removed = [unit for key, unit in old_units.items() if key not in new_units]
    kept = [(old_units[key], unit) for key, unit in new_units.items() if key in old_units]
    altered = [unit["name"] for was, unit in kept if _differing(was, unit, _PLACE + _EQUIPMENT)]
    facts = {fact for was, unit in kept for fact in _differing(was, unit, _UNIT_FACTS)}
    if old and new:
        facts.update(_differing(old, new, _GROUP_FACTS))
        facts -= {"storage_mwh"} if added or removed else set()
    for product, columns in POWERS.items():
        for column in dict.fromkeys(columns):
            stated, claimed = (side[column] if side else 0.0 for side in (old, new))
            own = facts - (set() if product == "fcr" else _OF_FCR)
            if old and new:
                own.update(_differing(old, new, ("provider",)))
                limits = [
                    min(side[column], side[f"marketable_{column}"] or side[column])
                    for side in (old, new)
                ]
                own.update([f"marketable_{column}"] * (limits[1] > limits[0] and claimed <= stated))
            is_same = not (added or removed or altered or stated != claimed)
            if not (stated or claimed) or (is_same and not own):
                continue
            direction = "both" if product == "fcr" else "upward" if "pos" in column else "downward"
            was = before.prequalified(name, product, column)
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
            context = _Context(
                base, column, tests, added, removed, altered, old_units, before, after
            )
            if "provider" in own:
                yield context.whole("it changes its provider")
                continue
            effect = context.swiss(rules) if rules.country == "ch" else context.german()
            yield _with_facts(effect, own, rules, alone=is_same) if own else effect


def _with_facts(effect: Effect, facts: set[str], rules: PortfolioRules, alone: bool) -> Effect:
    """Other master data that changed (CH-PQ §3.2.2, point 5; DE-PQ §1.10, §2.16)."""
    words = f"changes {', '.join(sorted(facts))}"
    effect = replace(effect, change=words if alone else f"{effect.change}; {words}")
    if rules.country == "de" and facts & {"supplier", "supplier_eic"} and effect.before_mw:
        note = "suspended until the new supplier's confirmation is in"
        effect = replace(effect, kept_mw=0)
    else:
        note = "the TSO must be told, and may ask for proof"
    validity = note if effect.validity == "unchanged" else f"{effect.validity}; {note}"
    return replace(effect, validity=validity, status=Status.REVIEW)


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
            is_same = old.keys() == own.keys() and not any(
                _differing(old[key], own[key], _PLACE + _EQUIPMENT) for key in own
            )
            mw = self.before.prequalified(rpu, self.base.product, self.column)
            if is_same and own.keys() <= names and mw:
                found[rpu] = mw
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

    def whole(self, change: str, kept_mw: float = 0) -> Effect:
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
            return self.whole(
                "more power" if base.before_mw else "not prequalified yet", base.before_mw
            )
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
            return self.whole(self._words if self.old_units else "a new group")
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
            if any(unit["is_level_1"] for unit in self.added):
                note = "unchanged, if Swissgrid allows a new structure on grid level 1"
                effect = replace(effect, validity=note)
            else:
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
            effect = self.whole(self._words if self.old_units else "a new group")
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
