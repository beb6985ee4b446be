"""The application for one group and product, with what is proven and what is missing."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from functools import cached_property
from typing import Any

import polars as pl

from regelwerk.language import formatted, joined, say, sentences
from regelwerk.portfolio._results import Finding, first_few, result
from regelwerk.portfolio.application._checklist import Proof, Requirement, checklist
from regelwerk.portfolio.application._evidence import Claim, Evidence, read_evidence
from regelwerk.portfolio.application._missing import command_for, missing_table, remedy_for
from regelwerk.portfolio.application.tables import evidence_table, group_table, unit_tables
from regelwerk.portfolio.lifecycle._validity import Validity
from regelwerk.portfolio.offering._pool_offer import Pool
from regelwerk.portfolio.register._load import loaded
from regelwerk.portfolio.register._model import Portfolio, offers, rules_for
from regelwerk.portfolio.register.fields import POWERS, PRODUCTS
from regelwerk.portfolio.register.words import FREQUENCY_CONTROLS
from regelwerk.portfolio.structure._check import structure_check
from regelwerk.results import Check, InputError, Result, Status, Table
from regelwerk.results.checks import worst
from regelwerk.rulebooks import PortfolioRules
from regelwerk.rulebooks.cited import Country
from regelwerk.tables.fields import FilePath, ReadOptions
from regelwerk.tables.series.read import Data
from regelwerk.timegrid import today

_BEST_FIRST = (Status.PASS, Status.REVIEW, Status.FAIL)
col = pl.col
# The units that must have a document, where not all must.
_CONCERNED = {
    "pooled": col("is_pooled").fill_null(True),
    "feed-in": col("feed_in_tariff") & ~col("direct_marketing").fill_null(False),
}


def dossier(
    portfolio: Portfolio | Data,
    group: str,
    product: str,
    rules: Country | PortfolioRules,
    *,
    evidence: Sequence[Result | FilePath] = (),
    as_of: date | None = None,
    options: ReadOptions | None = None,
) -> Result:
    """Hold an RPU or RPG against the country's checklist for `product`: fcr, afrr or mfrr.

    A requirement passes only if a result in `evidence` proves it. One for which the portfolio lists
    a document is `review`, since only the TSO can judge that. The rest fail as missing.

    Parameters
    ----------
    portfolio
        What `load` returned, or the workbook, TOML file, folder or frame to load.
    group
        The RPU or RPG, by name or EIC.
    product
        "fcr", "afrr" or "mfrr".
    rules
        "ch", "de" or a rule set.
    evidence
        Results of tests and simulations, or their JSON files, or folders of those.
    as_of
        The day of the application. The default is today.
    options
        What the files leave open, such as the names of columns.

    Examples
    --------
    >>> from regelwerk import portfolio
    >>> portfolio.write_template("pool.toml")
    >>> portfolio.dossier("pool.toml", "Hydro", "afrr", "ch").figures["proven"]
    2
    """
    if product not in PRODUCTS:
        raise InputError(say("the product is fcr, afrr or mfrr, not {product!r}", product=product))
    rules, portfolio = rules_for(rules), loaded(portfolio, options)
    case = _Case(
        portfolio, rules, group, product, read_evidence(evidence), as_of or today(rules.zone)
    )
    return _result(
        case, [r for r in checklist(rules, product) if not r.only_if or r.only_if in case.traits]
    )


def _result(case: "_Case", needed: list[Requirement]) -> Result:
    portfolio, rules, product = case.portfolio, case.rules, case.product
    checks = [case.judge(requirement) for requirement in needed]
    proven, filed, missing = (
        sum(check.status is status for check in checks) for status in _BEST_FIRST
    )
    name, (pos, neg) = case.group["name"], (case.group[column] for column in POWERS[product])
    used = {proof.kind for requirement in needed for proof in requirement.proofs}
    outcome = result(
        say("Application of {name} for {product}", name=name, product=PRODUCTS[product]),
        say(
            "{pos:g} MW upward and {neg:g} MW downward. Of {count} requirements: {proven} "
            "proven, {filed} for the TSO to judge, {missing} missing or not met.",
            pos=pos,
            neg=neg,
            count=len(checks),
            proven=proven,
            filed=filed,
            missing=missing,
        ),
        portfolio,
        rules,
        checks=checks,
        figures={
            "as_of": (say("As of"), formatted(case.as_of, "")),
            "proven": (say("Proven"), proven),
            "for_the_tso": (say("For the TSO"), filed),
            "missing": (say("Missing or not met"), missing),
        },
        tables=case.tables(checks, needed),
        plots=[plot for item in case.evidence for plot in item.plots],
        warnings=[
            say("{name} answers no requirement of this application.", name=item.source.name)
            for item in case.evidence
            if item.result.kind not in used
        ],
    )
    sources = (source for item in case.evidence for source in (item.source, *item.result.inputs))
    method = say(
        "That each result rests on real data of this group is the applicant's statement. "
        "Documents are listed, not read."
    )
    controls = {f"value={kind}": words for kind, words in FREQUENCY_CONTROLS.items()}
    return replace(
        outcome,
        inputs=(*outcome.inputs, *sources),
        method=(method,),
        settings={"applicant": case.group["provider"], "name": name},
        labels={**outcome.labels, **controls},
    )


class _Case:
    def __init__(
        self,
        portfolio: Portfolio,
        rules: PortfolioRules,
        name: str,
        product: str,
        evidence: list[Evidence],
        as_of: date,
    ) -> None:
        self.portfolio, self.rules, self.product = portfolio, rules, product
        self.evidence, self.as_of = evidence, as_of
        self.group: dict[str, Any] = portfolio.group(name)
        name = str(self.group["name"])
        self.structure = structure_check(portfolio, rules, {name})
        self.sides = [
            side
            for side, column in zip(("pos", "neg"), POWERS[product], strict=True)
            if self.group[column]
        ]
        if not self.sides:
            raise InputError(
                say(
                    "{name} has no {product} power to apply for; fill in {powers}",
                    name=name,
                    product=PRODUCTS[product],
                    powers=POWERS[product][0],
                )
            )
        self.units = portfolio.members.filter(col("group") == name)
        self.pool = portfolio.pooled.filter(col("group") == name, col("product") == product)[
            0, "pool"
        ]
        self.validity = Validity(portfolio, rules)
        rated = pl.max_horizontal("nominal_input_mw", "nominal_output_mw")
        self.claim = Claim(
            self.group,
            product,
            rules,
            as_of,
            frozenset([name, *self.units["name"], *self.units["through"].drop_nulls()]),
            self.units.filter(offers(product)).select(rated.sum()).item(),
            self.validity.changed((name, product), as_of),
            (name, product) in self.validity.certificates,
        )

    @cached_property
    def traits(self) -> set[str]:
        """What decides which requirements apply."""
        portfolio, rules = self.portfolio, self.rules
        direct = portfolio.members.filter(
            col("through").is_null(), col("name").is_in(self.units["name"].implode())
        )
        traits = {
            "limited": self.group["limited_energy"],
            "unlimited": not self.group["limited_energy"],
            "pooled": len(self.units.filter(_CONCERNED["pooled"])),
            "abroad": (~self.units["control_area"].is_in(list(rules.control_areas))).any(),
            "downward": "neg" in self.sides,
            "wind": self.units["technology"].str.contains("(?i)^wka$|wind").any(),
            "feed-in": len(self.units.filter(_CONCERNED["feed-in"])),
            "shared": direct["name"].is_duplicated().any(),
        }
        return {trait for trait, holds in traits.items() if holds}

    def _command(self, requirement: Requirement) -> str | None:
        sources = self.portfolio.inputs
        is_file = len(sources) == 1 and sources[0].sha256
        return command_for(requirement, self.claim, sources[0].name if is_file else "PORTFOLIO")

    def tables(self, checks: list[Check], needed: list[Requirement]) -> list[Table]:
        return [
            missing_table(checks, list(map(self._command, needed))),
            group_table(self.portfolio, self.group, self.pool),
            *unit_tables(self.units),
            *(evidence_table(number, item) for number, item in enumerate(self.evidence, 1)),
        ]

    def judge(self, requirement: Requirement) -> Check:
        kinds = [proof.kind for proof in requirement.proofs]
        findings = [
            finding for proof in requirement.proofs if (finding := self._proven(proof, requirement))
        ]
        if not kinds:
            findings = [self._documented(requirement)]
        status, message = min(
            findings,
            key=lambda f: _BEST_FIRST.index(f[0]),
            default=(Status.FAIL, say("No result proves it.")),
        )
        remedy = remedy_for(requirement, self._command(requirement))
        return Check(
            id=f"{requirement.clause}-{requirement.part}".rstrip("-"),
            title=requirement.text,
            clause=f"{self.rules.edition.book} §{requirement.clause}",
            status=status,
            message=message,
            remedy=remedy if status is Status.FAIL else "",
        )

    def _proven(self, proof: Proof, requirement: Requirement) -> Finding | None:
        if proof.kind == "structure":
            return self._structure()
        if proof.kind == "pool-minimum":
            return self._pool_minimum()
        if proof.kind == "document":
            return self._documented(requirement)
        kinds = {p.kind: p for p in requirement.proofs}
        items = [
            role for item in self.evidence for role in item.roles() if role.result.kind in kinds
        ]
        if not items:
            return None
        # Each direction may be proven by a result of its own.
        best = [
            min(
                (self._weigh(i, kinds[i.result.kind], side) for i in items),
                key=lambda f: _BEST_FIRST.index(f[0]),
            )
            for side in self.sides
        ]
        status = worst(status for status, _ in best)
        return status, sentences(*dict.fromkeys(message for own, message in best if own is status))

    def _weigh(self, item: Evidence, proof: Proof, side: str) -> Finding:
        name, status = item.source.name, item.status(proof)
        if status is Status.FAIL:
            return status, say("{name} does not pass.", name=name)
        if objections := list(item.objections(self.claim, side)):
            status, why = max(objections, key=lambda o: _BEST_FIRST.index(o[0]))
            return status, say("{name} is not enough: {why}.", name=name, why=why)
        if status is Status.REVIEW:
            return status, say("{name} leaves it to the TSO.", name=name)
        return status, say("Proven by {name}.", name=name)

    def _structure(self) -> Finding:
        is_unknown = "balance-groups" in self.rules.clauses and self.units["is_pooled"].has_nulls()
        if self.structure.status is Status.PASS and is_unknown:
            return (
                Status.REVIEW,
                say(
                    "The provider's own balance group is not given, so the fields for pooling "
                    "were not asked for."
                ),
            )
        return self.structure.status, self.structure.message

    def _pool_minimum(self) -> Finding:
        """Beside this group, only those count that hold a certificate."""
        pool = Pool.of(self.portfolio, self.pool, self.product, self.rules)
        if pool.least_mw is None:
            return Status.REVIEW, say("The portfolio does not state the tender's least offer.")
        counted = frozenset(
            name
            for name in pool.groups["name"]
            if name == self.group["name"]
            or self.validity.on((name, self.product), self.as_of).state == "valid"
        )
        sizes = dict(zip(("pos", "neg"), pool.size(counted), strict=True))
        least, most = (extreme(sizes[side] for side in self.sides) for extreme in (min, max))
        status = (
            Status.PASS
            if least >= pool.least_mw
            else Status.REVIEW
            if most >= pool.least_mw
            else Status.FAIL
        )
        return (
            status,
            say(
                "With this group and those certified, {name} has {least:g} MW; it needs "
                "{least_mw:g}.",
                name=pool.name,
                least=least,
                least_mw=pool.least_mw,
            ),
        )

    def _documented(self, requirement: Requirement) -> Finding:
        clause = col("clause").str.extract(r"([0-9]+(?:\.[0-9]+)*)\.?\s*$") == requirement.clause
        listed = self.portfolio["documents"].filter(clause)
        listed = listed.with_columns(self.portfolio.resolved("subject"))
        own = [self.group["name"], self.pool, self.group["provider"]]
        general = listed.filter(col("subject").is_in([name for name in own if name]))
        if len(general):
            return Status.REVIEW, say(
                "On file, not read: {documents}.", documents=joined(general["document"].head(5))
            )
        if not requirement.by_unit:
            return Status.FAIL, say("No document or declaration is listed.")
        units = self.units.filter(_CONCERNED.get(requirement.only_if, True))
        subjects = listed["subject"].implode()
        lacking = units.filter(
            ~col("name").is_in(subjects) & ~col("through").is_in(subjects).fill_null(False)
        )["name"]
        if len(lacking):
            return Status.FAIL, say(
                "No document is listed for {units}.", units=first_few(lacking.to_list(), 5)
            )
        return Status.REVIEW, say("A document is on file for each unit, but not read.")
