"""What a change does to one group's prequalified power (CH-PQ §3.2.2, point 11; DE-PQ §1.3)."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

from regelwerk.language import joined, mid_sentence, say
from regelwerk.portfolio._results import first_few
from regelwerk.portfolio.lifecycle._validity import Validity
from regelwerk.portfolio.register._model import Portfolio
from regelwerk.portfolio.register.fields import POWER_COLUMNS, POWERS
from regelwerk.portfolio.register.words import COLUMN_NAMES
from regelwerk.results import Status
from regelwerk.rulebooks import PortfolioRules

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
    "CH-PQ": {
        "fcr": "ch-fcr, ch-deadband",
        "afrr": "ch-afrr",
        "mfrr": say("no test, but Swissgrid's agreement"),
    },
    "DE-PQ": {"fcr": "de-operating", "afrr": "de-operating", "mfrr": "de-operating"},
}
_UNCHANGED, _NO_TESTS = say("unchanged"), say("none")
_DIRECTIONS = {"pos": say("upward"), "neg": say("downward"), "both": say("both")}
_STORAGE_TESTS = {
    "CH-PQ": {"fcr": "ch-energy, storage simulate"},
    "DE-PQ": {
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


class Side:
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


def _listed(*phrases: str | None) -> str:
    return joined(filter(None, phrases), "; ")


@dataclass(frozen=True)
class _Difference:
    """Between two states of one group. `facts` are the other columns that changed."""

    old: Row | None
    new: Row | None
    old_units: dict[str, Row]
    added: list[Row]
    removed: list[Row]
    altered: list[str]
    facts: set[str]

    @classmethod
    def of(cls, name: str, before: Side, after: Side) -> "_Difference":
        old, new = before.groups.get(name), after.groups.get(name)
        old_units, new_units = before.units.get(name, {}), after.units.get(name, {})
        added = [unit for key, unit in new_units.items() if key not in old_units]
        removed = [unit for key, unit in old_units.items() if key not in new_units]
        kept = [(old_units[key], unit) for key, unit in new_units.items() if key in old_units]
        altered = [unit["name"] for was, unit in kept if _differing(was, unit, _PLACE + _EQUIPMENT)]
        facts = {fact for was, unit in kept for fact in _differing(was, unit, _UNIT_FACTS)}
        if old and new:
            facts.update(_differing(old, new, (*_GROUP_FACTS, "provider")))
            facts -= {"storage_mwh"} if added or removed else set()
        return cls(old, new, old_units, added, removed, altered, facts)

    def facts_of(self, product: str, column: str) -> set[str]:
        facts = self.facts - (set() if product == "fcr" else _OF_FCR)
        if self.old and self.new and self.new[column] <= self.old[column]:
            limit = f"marketable_{column}"
            was, then = (
                min(own[column], own[limit] or own[column]) for own in (self.old, self.new)
            )
            if then > was:
                facts.add(limit)
        return facts

    @property
    def words(self) -> str:
        """Empty if its units stay as they are."""
        added, removed = ([unit["name"] for unit in units] for units in (self.added, self.removed))
        return _listed(
            say("adds {units}", units=first_few(added, 3)) if added else None,
            say("removes {units}", units=first_few(removed, 3)) if removed else None,
            say("alters {units}", units=first_few(self.altered, 3)) if self.altered else None,
        )


def effects_on(name: str, before: Side, after: Side, rules: PortfolioRules) -> Iterator[Effect]:
    own = _Difference.of(name, before, after)
    for product, columns in POWERS.items():
        sides = ["both"] if product == "fcr" else ["pos", "neg"]
        for side, column in zip(sides, columns, strict=False):
            stated, claimed = (state[column] if state else 0.0 for state in (own.old, own.new))
            facts, is_same = own.facts_of(product, column), not own.words and stated == claimed
            if not (stated or claimed) or (is_same and not facts):
                continue
            was = before.prequalified(name, product, column)
            base = Effect(
                name, product, _DIRECTIONS[side], "", was, 0, claimed, "", "", Status.REVIEW
            )
            if own.new is None or not claimed:
                yield replace(
                    base,
                    change=say("it leaves the pool"),
                    validity=say("ends"),
                    tests=_NO_TESTS,
                    status=Status.PASS,
                )
                continue
            tests = _tests(rules, product, own.new["limited_energy"])
            context = _Context(base, column, tests, own, before, after, rules)
            if "provider" in facts:
                yield context.whole(say("it changes its provider"))
                continue
            effect = (
                context.extended() if rules.provides("extension-by-rpus") else context.applied_for()
            )
            yield _with_facts(effect, facts, rules, alone=is_same) if facts else effect


def _tests(rules: PortfolioRules, product: str, is_limited: bool | None) -> str:
    book = rules.edition.book
    of_store = _STORAGE_TESTS[book].get(product) if is_limited else None
    return joined(filter(None, (_TESTS[book][product], of_store)))


def _with_facts(effect: Effect, facts: set[str], rules: PortfolioRules, alone: bool) -> Effect:
    """Other master data that changed (CH-PQ §3.2.2, point 5; DE-PQ §1.10, §2.16)."""
    names = (mid_sentence(COLUMN_NAMES[fact]) for fact in sorted(facts))
    words = say("changes {columns}", columns=joined(names))
    effect = replace(effect, change=_listed(None if alone else effect.change, words))
    note = say("the TSO must be told, and may ask for proof")
    has_new_supplier = facts & {"supplier", "supplier_eic"}
    if rules.provides("suspension-on-change") and has_new_supplier and effect.before_mw:
        note = say("suspended until the new supplier's confirmation is in")
        effect = replace(effect, kept_mw=0)
    validity = _listed(None if effect.validity == _UNCHANGED else effect.validity, note)
    return replace(effect, validity=validity, status=Status.REVIEW)


@dataclass(frozen=True)
class _Context:
    base: Effect
    column: str
    tests: str
    units: _Difference
    before: Side
    after: Side
    rules: PortfolioRules

    def _whole_rpus(self, units: list[Row], side: Side) -> dict[str, float]:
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

    def _amount(self, units: list[Row], side: Side) -> float:
        rpus = self._whole_rpus(units, side)
        return sum(rpus.values()) + float(
            sum(u[self.column] or 0 for u in units if u["through"] not in rpus)
        )

    def whole(self, change: str, kept_mw: float = 0) -> Effect:
        ends = say("ends") if self.base.before_mw > 0 and not kept_mw else None
        anew = say("{years:g} years from a new prequalification", years=self.rules.validity_years)
        tests = say("{tests}: whole group", tests=self.tests)
        return replace(
            self.base, change=change, kept_mw=kept_mw, validity=_listed(ends, anew), tests=tests
        )

    def _rebuilt(self) -> Effect:
        return self.whole(self.units.words if self.units.old_units else say("a new group"))

    def _power_only(self) -> Effect:
        base = self.base
        if base.at_most_mw > base.before_mw:
            change = say("more power") if base.before_mw else say("not prequalified yet")
            return self.whole(change, base.before_mw)
        return replace(
            base,
            change=say("less power"),
            kept_mw=base.at_most_mw,
            validity=_UNCHANGED,
            tests=_NO_TESTS,
            status=Status.PASS,
        )

    def extended(self) -> Effect:
        """CH-PQ §3.2.2, point 11: prequalified RPUs bring their power with them."""
        base, units = self.base, self.units
        if not units.words:
            return self._power_only()
        rpus = self._whole_rpus(units.added, self.after)
        loose = [unit for unit in units.added if unit["through"] not in rpus]
        if units.altered or (not base.before_mw and (loose or units.old_units)):
            return self._rebuilt()
        cap = self.rules.max_fcr_mw if base.product == "fcr" else float("inf")
        rest = max(0.0, base.before_mw - self._amount(units.removed, self.before))
        sure, most = (
            round(min(cap, rest + mw), 9)
            for mw in (sum(rpus.values()), self._amount(units.added, self.after))
        )
        effect = replace(
            base,
            change=units.words,
            kept_mw=sure,
            at_most_mw=most,
            validity=_UNCHANGED,
            tests=_NO_TESTS,
        )
        return self._claim(
            self._with_removal(effect) if units.removed else self._with_addition(effect, loose)
        )

    def _with_removal(self, effect: Effect) -> Effect:
        tests = say(
            "{tests}: whole group, unless Swissgrid agrees that the rest is not affected",
            tests=self.tests,
        )
        validity = say("ends unless agreed; then updated only if the first units left")
        return replace(effect, kept_mw=0, tests=tests, validity=validity)

    def _with_addition(self, effect: Effect, loose: list[Row]) -> Effect:
        if not self.base.before_mw:
            return replace(
                effect, kept_mw=0, validity=say("that of its RPUs, if Swissgrid forms the group")
            )
        if loose:
            known = {_equipment(unit) for unit in self.units.old_units.values()}
            tests = say("{tests}: added units", tests=self.tests)
            if all(_equipment(unit) in known for unit in loose):
                tests = say(
                    "{tests}: added units; being identical, a few may be waived", tests=self.tests
                )
            return replace(
                effect,
                tests=tests,
                validity=say("unchanged; renewed only if the whole group is tested"),
            )
        if self.base.at_most_mw > effect.kept_mw + 1e-9:
            return effect
        if any(unit["is_level_1"] for unit in self.units.added):
            return replace(
                effect,
                validity=say("unchanged, if Swissgrid allows a new structure on grid level 1"),
            )
        return replace(effect, status=Status.PASS)

    def applied_for(self) -> Effect:
        """DE-PQ §1.3: every change of composition needs an application."""
        base, units = self.base, self.units
        if not units.words:
            effect = self._power_only()
        elif units.altered or not base.before_mw or len(units.removed) == len(units.old_units):
            effect = self._rebuilt()
        else:
            gain = self._amount(units.added, self.after) - self._amount(units.removed, self.before)
            tests = _listed(
                say("{tests}: added units, then --add", tests=self.tests) if units.added else None,
                "de-operating --remove" if units.removed else None,
            )
            validity = say("ends unless the TSO accepts an application for the change")
            most = round(max(0.0, base.before_mw + gain), 9)
            return self._claim(
                replace(base, change=units.words, at_most_mw=most, validity=validity, tests=tests)
            )
        if base.product == "fcr" and not base.before_mw:
            return replace(effect, tests=joined([effect.tests, "de-trial"]))
        return effect

    def _claim(self, effect: Effect) -> Effect:
        if self.base.at_most_mw <= effect.at_most_mw + 1e-9:
            return effect
        more = say("the {mw:g} MW stated need a test of the whole group", mw=self.base.at_most_mw)
        return replace(effect, tests=_listed(effect.tests, more), status=Status.REVIEW)
