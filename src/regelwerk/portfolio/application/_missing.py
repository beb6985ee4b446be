"""What an application still lacks, and the command that proves each item."""

import shlex
from collections.abc import Sequence

from regelwerk.language import joined, say
from regelwerk.language.options import option
from regelwerk.portfolio.application._checklist import Requirement
from regelwerk.portfolio.application._evidence import Claim
from regelwerk.results import Check, Status, Table

# By the kind of result. Words in capitals stand for the applicant's own files and numbers.
_COMMANDS = {
    "ch-fcr": "test ch-fcr UP.csv DOWN.csv --nominal-mw {rated_mw:g}",
    "ch-deadband": "test ch-deadband LOG.csv",
    "ch-energy": "test ch-energy DISCHARGE.csv CHARGE.csv --nominal-mw {rated_mw:g}",
    "ch-afrr": "test ch-afrr LOG.csv --nominal-mw {rated_mw:g}",
    "ch-mfrr": "test ch-mfrr LOG.csv",
    "ch-storage": "storage simulate BATTERY.toml FREQUENCY --rules ch",
    "de-operating": "test de-operating LOG.csv --product {product}",
    "de-energy": "test de-energy LOG.csv --product {product} --marketable-mw {marketable_mw:g}",
    "de-wind": "test de-wind LOG.csv --product {product} --installed-mw {rated_mw:g}",
    "de-trial": "test de-trial LOG.csv --reserved-mw MW --marketable-mw {marketable_mw:g}",
    "de-control-system": "test de-control-system LOG.csv",
    "de-storage": "storage simulate BATTERY.toml FREQUENCY --rules de",
    "de-storage-frr": "storage frr BATTERY.toml",
}
_OF_THE_PORTFOLIO = ("structure", "pool-minimum")


def command_for(requirement: Requirement, claim: Claim, file: str) -> str | None:
    """None where only a document can answer it."""
    if not requirement.proofs:
        return None
    kind = requirement.proofs[0].kind
    if kind in _OF_THE_PORTFOLIO:
        return f"regelwerk portfolio check {shlex.quote(file)} --rules {claim.rules.country}"
    kind = kind if kind in _COMMANDS else kind.rpartition("-")[0]
    words = _COMMANDS[kind].format(
        product=claim.product,
        rated_mw=claim.rated_mw,
        marketable_mw=max(claim.marketable("pos"), claim.marketable("neg")),
    )
    return f"regelwerk {words} --json > {kind}.json"


def remedy_for(requirement: Requirement, command: str | None) -> str:
    if command is None:
        return say(
            "List a document for §{clause} in the portfolio's table 'documents'.",
            clause=requirement.clause,
        )
    if requirement.proofs[0].kind in _OF_THE_PORTFOLIO:
        return say("Mend the portfolio. This lists its faults: {command}", command=command)
    return say(
        "Give a passing result as {option}. This makes it: {command}",
        option=option("evidence"),
        command=command,
    )


def missing_table(checks: Sequence[Check], commands: Sequence[str | None]) -> Table:
    """One test may answer several requirements, and is then one item."""
    items: dict[str, list[tuple[Check, str | None]]] = {}
    for check, command in zip(checks, commands, strict=True):
        if check.status is Status.FAIL:
            items.setdefault(command or check.id, []).append((check, command))
    rows = tuple(
        {
            "clause": joined(dict.fromkeys(check.clause for check, _ in own)),
            "requirement": joined((check.title for check, _ in own), "; "),
            "why": joined(dict.fromkeys(check.message for check, _ in own), " "),
            "command": own[0][1],
        }
        for own in items.values()
    )
    columns = {
        "clause": say("Clause"),
        "requirement": say("Requirement"),
        "why": say("Why"),
        "command": say("Command that proves it"),
    }
    return Table("missing", say("Still missing"), columns, rows, repeats_checks=True)
