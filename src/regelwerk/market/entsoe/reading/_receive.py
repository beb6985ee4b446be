"""The commands for a document that has been received."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from regelwerk.language import joined, say, say_count, sentences
from regelwerk.market.entsoe._files import load, save
from regelwerk.market.entsoe._outcome import document_count, outcome
from regelwerk.market.entsoe.reading._activation_sheet import activation_sheet
from regelwerk.market.entsoe.reading._bid_sheet import bid_sheet
from regelwerk.market.entsoe.reading._describe import (
    answer_checks,
    figures_of,
    flaws_table,
    point_rows,
    reason_rows,
    soundness,
    titled,
)
from regelwerk.market.entsoe.reading._orders import is_request, refuse_flaws
from regelwerk.market.entsoe.reading._rows import Sheet
from regelwerk.market.entsoe.reading.as_tables import holding, in_force
from regelwerk.market.entsoe.schema._layouts import ACKNOWLEDGEMENT, RESERVE_BIDS
from regelwerk.market.entsoe.schema._model import Document
from regelwerk.market.inputs.folders import files_in, is_document
from regelwerk.market.sheets import Row, write_rows
from regelwerk.results import Check, InputError, Result, Status
from regelwerk.results.checks import not_assessed, worst_of_each
from regelwerk.results.output import check_target
from regelwerk.tables.fields import FilePath, ReadLog
from regelwerk.tables.sources.files import shown
from regelwerk.tables.write import TABLE_SUFFIXES

_TITLES = {
    "bids": say("Bids"),
    "activations": say("Activations"),
    "points": say("Points"),
    "reasons": say("Reasons"),
}


def _is_bid(document: Document) -> bool:
    return document.kind in RESERVE_BIDS.values()


def _sheet(document: Document) -> Sheet:
    if document.kind is ACKNOWLEDGEMENT:
        return Sheet("reasons", list(reason_rows(document.root)), [])
    refuse_flaws(document)
    if _is_bid(document):
        return bid_sheet(document)
    if is_request(document):
        return activation_sheet(document)
    return Sheet("points", point_rows(document), [])


def market_rules(document: Document) -> list[Check]:
    if not (_is_bid(document) or is_request(document)):
        return []
    command = "market bids check" if _is_bid(document) else "market settle"
    message = say(
        "`{command}` judges the table that `market document read --out` writes.",
        command=command,
    )
    return [not_assessed("rules", say("Swiss market rules"), "CH-aFRR; CH-mFRR", message)]


def documents_in(folder: Path, log: ReadLog) -> list[Path]:
    files = files_in([folder])
    for other in (file for file in files if not is_document(file)):
        log.note(shown(other), say("passed over, since its name does not end in .xml."))
    if not (documents := list(filter(is_document, files))):
        raise InputError(say("the folder holds no .xml file"), shown(folder))
    return documents


def _shown_sheet(document: Document, is_written: bool, log: ReadLog) -> Sheet:
    try:
        sheet = _sheet(document)
    except InputError as error:
        if is_written:
            raise
        note = say(
            "only the points are shown, because of line {line}: {cause}.",
            line=str(error.row),
            cause=error.cause,
        )
        sheet = Sheet("points", point_rows(document), [note])
    for remark in sheet.notes:
        log.note(document.name, remark)
    return sheet


def _checks(document: Document) -> list[Check]:
    return [*answer_checks(document), *soundness(document), *market_rules(document)]


def worst_by_file(checks: Sequence[tuple[str, Check]]) -> list[Check]:
    """For each clause, the worst of several files' findings, with that file's name."""
    return worst_of_each(
        check
        if check.status in (Status.PASS, Status.SKIPPED)
        else replace(check, message=joined([file, check.message], ": "))
        for file, check in checks
    )


def _read_folder(folder: Path, out: FilePath | None, log: ReadLog) -> Result:
    every = [load(file, log) for file in documents_in(folder, log)]
    documents = [
        *in_force(filter(holding, every), log),
        *(own for own in every if not holding(own)),
    ]
    tables: dict[str, list[Row]] = {}
    for document in documents:
        sheet = _shown_sheet(document, out is not None, log)
        tables.setdefault(sheet.name, []).extend(sheet.rows)
    if out is not None:
        check_target(Path(out), TABLE_SUFFIXES)
        wanted = [tables[name] for name in ("bids", "activations") if name in tables]
        rows, *others = wanted or tables.values()
        if others or len({tuple(row) for row in rows}) != 1:
            raise InputError(say("its documents are not all for one table"), shown(folder))
        write_rows(rows, rows[0], out)
    return outcome(
        log,
        {"documents": (say("Documents"), len(documents))},
        title=say("ENTSO-E documents"),
        headline=say("The folder holds {documents}.", documents=document_count(len(documents))),
        checks=tuple(
            worst_by_file([(own.name, check) for own in documents for check in _checks(own)])
        ),
        tables=tuple(titled(name, _TITLES[name], rows) for name, rows in tables.items()),
    )


def read_document(file: FilePath, *, out: FilePath | None = None) -> Result:
    """Show an ENTSO-E document. An acknowledgement or response that says no is a `fail`.

    Parameters
    ----------
    file
        A document, or a folder of them.
    out
        A name ending in .xml gets the document again. Otherwise it gets, as .xlsx, .csv or
        .parquet, a bid sheet, a table of activations, or the reasons or points of any other
        document.

    Examples
    --------
    >>> from regelwerk.market import Envelope, write_bid_document
    >>> import polars as pl
    >>> bid = {"bid": "a", "product": "SRE+", "mw": 10, "price": 100}
    >>> bids = pl.DataFrame([bid | {"start": "2026-03-23 10:00"}])
    >>> from datetime import datetime
    >>> head = {"sender": "12XEXAMPLE-BSP-5", "receiver": "10XEXAMPLE-TSO-M"}
    >>> envelope = Envelope(**head, created=datetime(2026, 3, 23, 8))
    >>> _ = write_bid_document(bids, "bids.xml", envelope)
    >>> read_document("bids.xml").figures["series"]
    1
    """
    if out is not None:
        check_target(Path(out), (".xml", *TABLE_SUFFIXES))
    log, is_xml = ReadLog(), out is not None and Path(out).suffix.lower() == ".xml"
    if Path(file).is_dir():
        return _read_folder(Path(file), out, log)
    document = load(file, log)
    sheet = _shown_sheet(document, out is not None and not is_xml, log)
    if out is not None and is_xml:
        save({Path(out): document})
        if count := document.remarks:
            log.note(
                document.name,
                say_count("1 comment stayed behind.", "{count:,} comments stayed behind.", count),
            )
    elif out is not None:
        if not sheet.rows:
            raise document.error(document.root, say("the document holds nothing for a table"))
        write_rows(sheet.rows, sheet.rows[0], out)
    tables = {sheet.name: sheet.rows, "reasons": list(reason_rows(document.root))}
    checks = _checks(document)
    return outcome(
        log,
        figures_of(document),
        title=say("{title} document", title=document.kind.title),
        headline=sentences(
            say("From {sender} to {receiver}.", sender=document.sender, receiver=document.receiver),
            checks[0].message
            if document.kind is ACKNOWLEDGEMENT
            else say("It holds {count:,} series.", count=len(document.series)),
        ),
        checks=tuple(checks),
        tables=(flaws_table(document), *(titled(k, _TITLES[k], v) for k, v in tables.items())),
    )
