"""Results of tests and simulations, and what each proves for a group."""

import hashlib
import json
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict, ValidationError

from regelwerk.language import foreign, say
from regelwerk.portfolio.application._checklist import Proof
from regelwerk.portfolio.register.fields import POWERS
from regelwerk.results import Input, InputError, Plot, Result, Status
from regelwerk.results.checks import worst
from regelwerk.results.wording import from_wording
from regelwerk.rulebooks import PortfolioRules
from regelwerk.tables.fields import FilePath
from regelwerk.tables.sources.encoding import whole_lines
from regelwerk.tables.sources.files import reading, shown
from regelwerk.timegrid import add_months, local_day

Objection = tuple[Status, str]
_NEARLY = 1.05
_MOST_BYTES = 50_000_000
_ROUNDING = 5e-4  # MW and MWh are stated to three decimals
# A doubt about the log is a doubt about every check that was made on it.
_EVIDENCE_CHECKS = ("measured-values", "rounding", "independent-columns")


class StoredCheck(BaseModel):
    id: str
    title: str
    clause: str
    status: Status
    message: str


class StoredUnit(BaseModel):
    unit: str


class Stored(BaseModel):
    """The part of a result's JSON that a dossier reads."""

    model_config = ConfigDict(allow_inf_nan=False)
    kind: str
    title: str
    headline: str
    checks: list[StoredCheck]
    figures: dict[str, float | str | None]
    settings: dict[str, float | str | None]
    overrides: list[Any]
    inputs: list[Input]
    units: list[StoredUnit] = []
    wording: str = ""

    def sentences(self) -> list[str]:
        """The title and the headline, then each check's title and message. Without `wording` they
        stay in the language that they were made in."""
        plain = [self.title, self.headline]
        plain += [text for check in self.checks for text in (check.title, check.message)]
        kept = from_wording(self.wording)
        return kept if kept and len(kept) == len(plain) else list(map(foreign, plain))

    def number(self, name: str) -> float:
        value = self.figures.get(name, self.settings.get(name))
        return value if isinstance(value, float) else 0.0


@dataclass(frozen=True)
class Claim:
    """What a group applies for. `units` names its units and RPUs, and `rated_mw` is the rated power
    of those that take part. `changed` is the last change of its equipment."""

    group: dict[str, Any]
    product: str
    rules: PortfolioRules
    day: date
    units: frozenset[str]
    rated_mw: float
    changed: date | None
    was_certified: bool

    def applied(self, side: str) -> float:
        return float(self.group[POWERS[self.product][side == "neg"]])

    def marketable(self, side: str) -> float:
        """Only Germany sizes a store by less than its prequalified power."""
        stated = self.group[f"marketable_{POWERS[self.product][side == 'neg']}"]
        applied = self.applied(side)
        return (
            min(applied, stated or applied)
            if self.rules.provides("sized-by-marketable")
            else applied
        )


@dataclass(frozen=True)
class Evidence:
    source: Input
    result: Stored
    plots: tuple[Plot, ...] = ()

    def status(self, proof: Proof) -> Status:
        """A result that fails proves nothing, and nor does a check that is absent or skipped."""
        own = {check.id: check.status for check in self.result.checks}
        if not proof.checks or Status.FAIL in own.values():
            return worst(own.values())
        found = [own.get(id, Status.SKIPPED) for id in proof.checks]
        found += [own[id] for id in _EVIDENCE_CHECKS if id in own]
        return worst(Status.FAIL if status is Status.SKIPPED else status for status in found)

    def roles(self) -> Iterator["Evidence"]:
        """An operating test that was judged for a marketable power proves the energy as well."""
        yield self
        if self._test == "operating" and self.result.number("marketable_mw"):
            kind = self.result.kind.replace("operating", "energy")
            yield replace(self, result=self.result.model_copy(update={"kind": kind}))

    def objections(self, claim: Claim, side: str) -> Iterator[Objection]:
        """Why it may not cover what the group applies for in one direction."""
        yield from self._power(claim, side)
        yield from self._store(claim) if self._test == "storage" else self._age(claim)
        yield from self._plant(claim)
        if self.result.overrides:
            yield Status.REVIEW, say("it was judged with numbers that differ from the rulebook")

    @property
    def _test(self) -> str:
        return self.result.kind.split("-")[1]

    def _power(self, claim: Claim, side: str) -> Iterator[Objection]:
        result, test = self.result, self._test
        figure, needs = f"pq_{side}_mw", claim.applied(side)
        if test in ("deadband", "control", "mfrr"):  # these measure no power of the group
            return
        if test == "events":
            figure = "estimated_fcr_mw"
        elif test == "storage":
            figure = "fcr_mw" if claim.product == "fcr" else f"marketable_{side}_mw"
            needs = claim.marketable(side)
        elif test == "trial" or result.kind.startswith("de-energy"):
            figure, needs = "marketable_mw", claim.marketable(side)
        has = result.number(figure)
        if has + _ROUNDING < needs:
            # CH-PQ §9.3 lets a test cover more than it moves; §3.2.2, point 9, does not.
            covered = has * result.number("max_band_mw") / (result.number("band_mw") or 1)
            status = Status.REVIEW if covered + _ROUNDING >= needs else Status.FAIL
            up = say(
                "it shows {mw:.6g} MW upward, but {applied_mw:g} are applied for",
                mw=has,
                applied_mw=needs,
            )
            down = say(
                "it shows {mw:.6g} MW downward, but {applied_mw:g} are applied for",
                mw=has,
                applied_mw=needs,
            )
            yield status, up if side == "pos" else down
        swing = claim.group["swing_mw_of_units"] or 0
        if has > swing * _NEARLY:
            yield (
                Status.FAIL,
                say(
                    "it shows {has:.6g} MW, but the group's range is {swing:g} MW",
                    has=has,
                    swing=swing,
                ),
            )

    def _store(self, claim: Claim) -> Iterator[Objection]:
        result, stored = self.result, claim.group["storage_mwh"] or 0
        rated = min(
            filter(None, (claim.group[f"nominal_{s}_mw"] for s in ("input", "output"))), default=0
        )
        for name, unit, has in (("energy_mwh", "MWh", stored), ("power_mw", "MW", rated)):
            if result.number(name) > has + _ROUNDING:
                yield (
                    Status.FAIL,
                    say(
                        "it assumes {assumed:g} {unit}, but the group has {has:g}",
                        assumed=result.number(name),
                        unit=unit,
                        has=has,
                    ),
                )
        if claim.product == "fcr" and result.settings.get("direction") != "both":
            yield Status.FAIL, say("it covers one direction only")
        if result.number("group") and claim.group["type"] == "RPU":
            yield Status.FAIL, say("it simulates an RPG, and this is an RPU")
        # Both directions draw on the same store, so one simulation must hold both.
        for side in ("pos", "neg"):
            yield from self._power(claim, side)

    def _age(self, claim: Claim) -> Iterator[Objection]:
        recorded, rules = self.result.figures.get("recorded"), claim.rules
        if not isinstance(recorded, str):
            if rules.evidence_months or claim.changed:
                yield Status.REVIEW, say("its recording has no dates, so its age is not known")
            return
        day = local_day(datetime.fromisoformat(recorded), rules.zone)
        if day > claim.day:
            yield (
                Status.FAIL,
                say("it was recorded on {day}, after the day of the application", day=day),
            )
        elif rules.evidence_months and add_months(day, round(rules.evidence_months)) < claim.day:
            yield (
                Status.FAIL,
                say(
                    "it is older than {evidence_months:g} months",
                    evidence_months=rules.evidence_months,
                ),
            )
        elif add_months(day, round(12 * rules.validity_years)) <= claim.day:
            yield (
                Status.FAIL,
                say(
                    "it is older than a certificate's {validity_years:g} years",
                    validity_years=rules.validity_years,
                ),
            )
        if claim.changed and day < claim.changed:
            yield (
                Status.REVIEW,
                say(
                    "it was recorded before the equipment changed on {changed}",
                    changed=claim.changed,
                ),
            )

    def _plant(self, claim: Claim) -> Iterator[Objection]:
        """Signs that it was recorded on another plant."""
        result, group = self.result, claim.group
        nominal, stored = result.number("nominal_mw"), group["storage_mwh"] or 0
        if (
            nominal
            and not claim.rated_mw / _NEARLY
            <= nominal
            <= (group["swing_mw_of_units"] or 0) * _NEARLY
        ):
            yield (
                Status.REVIEW,
                say(
                    "it takes the rated power as {nominal:g} MW, but the units have {rated_mw:g}",
                    nominal=nominal,
                    rated_mw=claim.rated_mw,
                ),
            )
        if strangers := sorted({row.unit for row in result.units} - claim.units):
            yield (
                Status.REVIEW,
                say(
                    "it was recorded with {unit}, which is not in the group",
                    unit=strangers[0],
                ),
            )
        usable = result.number("usable_energy_mwh")
        if self._test == "energy" and usable + _ROUNDING < stored:
            yield (
                Status.REVIEW,
                say(
                    "it proves {usable:.4g} of the {stored:g} MWh stated",
                    usable=usable,
                    stored=stored,
                ),
            )
        if self._test == "renewal" and not claim.was_certified:
            yield Status.REVIEW, say("it renews a prequalification, but no certificate is listed")


def read_evidence(items: Sequence[Result | FilePath] | FilePath) -> list[Evidence]:
    """A folder stands for the JSON files in it."""
    found = []
    for item in [items] if isinstance(items, str | os.PathLike) else items:
        if isinstance(item, Result) or not Path(item).is_dir():
            found.append(_read_one(item))
            continue
        files = sorted(own for own in Path(item).rglob("[!.]*") if own.suffix.lower() == ".json")
        if not files:
            raise InputError(say("the folder holds no .json file"), shown(Path(item)))
        found += map(_read_one, files)
    return found


def _read_one(item: Result | FilePath) -> Evidence:
    if isinstance(item, Result):
        name, source, text = (
            item.title,
            Input(item.title, None),
            json.dumps(item.to_dict()).encode(),
        )
    else:
        name = shown(Path(item))
        with reading(name), Path(item).open("rb") as stream:
            content = stream.read(_MOST_BYTES + 1)
        if len(content) > _MOST_BYTES:
            raise InputError(say("a result is expected here, and its limit is 50 MB"), name)
        source = Input(shown(Path(item).name), hashlib.sha256(content).hexdigest())
        # A Windows shell saves redirected output as UTF-16.
        text = (
            content
            if content.lstrip().startswith(b'{"')
            else b"".join(whole_lines([content], name))
        )
    try:
        stored = Stored.model_validate_json(text)
        if isinstance(recorded := stored.figures.get("recorded"), str):
            local_day(datetime.fromisoformat(recorded), "UTC")
    except (ValidationError, ValueError, OverflowError):
        raise InputError(
            say("this is not a result that a command printed with --json"), name
        ) from None
    if "-" not in stored.kind:
        raise InputError(
            say(
                "a rehearsal, demo, sizing or summary proves nothing; give the result of a "
                "single test or simulation"
            ),
            name,
        )
    return Evidence(source, stored, item.plots if isinstance(item, Result) else ())
