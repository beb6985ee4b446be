"""What the results of the document commands share."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from regelwerk.language import say, say_count
from regelwerk.market.entsoe.schema._model import Document
from regelwerk.market.sheets import Row
from regelwerk.results import Check, Result, Status, Table
from regelwerk.results.checks import against_limit
from regelwerk.rulebooks import CH_MARKET, Rules
from regelwerk.tables.fields import ReadLog
from regelwerk.tables.sources.files import shown

STANDARD = "IEC 62325-451"
SWISS_DIALECT = say(
    "Swissgrid's own dialect of the ENTSO-E documents is unverified. Agree the codes with "
    "the TSO before you rely on them."
)
_FILES = {"file": say("File"), "id": "mRID", "series": say("Series")}


def outcome(
    log: ReadLog,
    figures: Mapping[str, tuple[str, Any]],
    rules: Rules = CH_MARKET,
    warnings: Iterable[str] = (),
    dialect: str = SWISS_DIALECT,
    **parts: Any,
) -> Result:
    return Result(
        figures={name: value for name, (_, value) in figures.items()},
        labels={name: label for name, (label, _) in figures.items()},
        warnings=(*warnings, *log.notes, dialect),
        rulebook=rules.book,
        overrides=rules.overrides,
        inputs=tuple(log.inputs),
        zone=rules.zone,
        **parts,
    )


def none_of(
    id: str,
    title: str,
    causes: Sequence[str],
    remedy: str,
    otherwise: Status = Status.FAIL,
    clause: str = STANDARD,
) -> Check:
    return against_limit(
        id,
        title,
        clause,
        value=len(causes),
        bound="max",
        limit=0,
        unit="",
        message=say("The first is {first}.", first=causes[0]) if causes else say("None was found."),
        remedy=remedy,
        otherwise=otherwise,
    )


def form_check() -> Check:
    """A document that is not in form never gets as far as a result."""
    message = say("Its elements, lengths and codes are as the schema demands.")
    return Check(id="form", title=say("Form"), clause=STANDARD, status=Status.PASS, message=message)


def files_table(documents: Mapping[Path, Document]) -> Table:
    rows: list[Row] = [
        {"file": shown(path), "id": document.mrid, "series": len(document.series)}
        for path, document in documents.items()
    ]
    return Table("documents", say("Documents written"), _FILES, tuple(rows))


def document_count(count: int) -> str:
    return say_count("1 document", "{count:,} documents", count)
