"""Results of tests and simulations, and what each proves for a group."""

import hashlib
import json
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict, ValidationError

from regelwerk.portfolio._checklist import Proof
from regelwerk.portfolio._fields import POWERS
from regelwerk.results import Input, InputError, Plot, Result, Status
from regelwerk.results._check import worst
from regelwerk.rulebooks import PortfolioRules
from regelwerk.tables._encoding import whole_lines
from regelwerk.tables._fields import FilePath
from regelwerk.tables._sources import reading, shown
from regelwerk.timegrid import add_months, local_day

_MOST_BYTES = 50_000_000
_ROUNDING = 5e-4  # MW and MWh are stated to three decimals


class StoredCheck(BaseModel):
    id: str
    title: str
    clause: str
    status: Status
    message: str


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

    def number(self, name: str) -> float:
        value = self.figures.get(name, self.settings.get(name))
        return value if isinstance(value, float) else 0.0


@dataclass(frozen=True)
class Evidence:
    source: Input
    result: Stored
    plots: tuple[Plot, ...] = ()

    def status(self, proof: Proof) -> Status:
        """A check that is named but absent or skipped has proved nothing."""
        own = {check.id: check.status for check in self.result.checks}
        if not proof.checks:
            return worst(own.values())
        found = (own.get(id, Status.SKIPPED) for id in proof.checks)
        return worst(Status.FAIL if status is Status.SKIPPED else status for status in found)

    def shortfall(self, group: dict[str, Any], product: str, side: str) -> str:
        """Why it does not cover what the group applies for in one direction, if it does not."""
        result, column = self.result, POWERS[product][side == "neg"]
        applied = group[column]
        marketable = min(applied, group[f"marketable_{column}"] or applied)
        test = result.kind.split("-")[1]
        has, needs = {
            "operating": (result.number(f"pq_{side}_mw"), applied),
            "wind": (result.number(f"pq_{side}_mw"), applied),
            "renewal": (result.number(f"pq_{side}_mw"), applied),
            "fcr": (result.number(f"pq_{side}_mw"), applied),
            "afrr": (result.number(f"pq_{side}_mw"), applied),
            "trial": (result.number("marketable_mw"), marketable),
            "storage": (
                result.number("fcr_mw" if product == "fcr" else f"marketable_{side}_mw"),
                marketable,
            ),
            "energy": (
                result.number("marketable_mw") or result.number(f"pq_{side}_mw"),
                marketable,
            ),
        }.get(test, (0, 0))
        if has + _ROUNDING < needs:
            return (
                f"it shows {has:.6g} MW {'upward' if side == 'pos' else 'downward'}, but "
                f"{needs:g} are applied for"
            )
        stored = group["storage_mwh"] or 0
        if test == "storage" and result.number("energy_mwh") > stored + _ROUNDING:
            return f"it assumes {result.number('energy_mwh'):g} MWh, but the group has {stored:g}"
        if test == "storage" and product == "fcr" and result.settings.get("direction") != "both":
            return "it covers one direction only"
        return ""

    def doubt(
        self, group: dict[str, Any], rules: PortfolioRules, as_of: date
    ) -> tuple[Status, str]:
        result, recorded = self.result, self.result.figures.get("recorded")
        if rules.evidence_months and not result.kind.startswith("de-storage"):
            if not isinstance(recorded, str):
                return Status.REVIEW, "its recording has no dates, so its age is not known"
            if (
                add_months(
                    local_day(datetime.fromisoformat(recorded), rules.zone),
                    round(rules.evidence_months),
                )
                < as_of
            ):
                return Status.FAIL, f"it is older than {rules.evidence_months:g} months"
        if result.overrides:
            return Status.REVIEW, "it was judged with numbers that differ from the rulebook"
        if "-energy" in result.kind and result.number("usable_energy_mwh") + _ROUNDING < (
            group["storage_mwh"] or 0
        ):
            return (
                Status.REVIEW,
                f"it proves {result.number('usable_energy_mwh'):.4g} of the "
                f"{group['storage_mwh']:g} MWh stated",
            )
        return Status.PASS, ""


def read_evidence(item: Result | FilePath) -> Evidence:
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
            raise InputError("a result is expected here, and its limit is 50 MB", name)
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
            datetime.fromisoformat(recorded)
    except (ValidationError, ValueError):
        raise InputError("this is not a result that a command printed with --json", name) from None
    if "-" not in stored.kind:
        raise InputError(
            "a rehearsal, demo, sizing or summary proves nothing; give the result of a single "
            "test or simulation",
            name,
        )
    return Evidence(source, stored, item.plots if isinstance(item, Result) else ())
