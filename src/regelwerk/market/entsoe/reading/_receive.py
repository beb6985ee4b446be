"""The commands for a document that has been received."""

from collections.abc import Mapping
from datetime import datetime
from pathlib import Path

from regelwerk.language import say, say_count, sentences
from regelwerk.market.entsoe._files import check_xml_targets, load, save
from regelwerk.market.entsoe._outcome import files_table, outcome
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
from regelwerk.market.entsoe.schema._layouts import ACKNOWLEDGEMENT, RESERVE_BIDS
from regelwerk.market.entsoe.schema._model import Document
from regelwerk.market.entsoe.writing._answers import acknowledging, responding
from regelwerk.market.sheets import write_rows
from regelwerk.results import Check, InputError, Result, Status
from regelwerk.results.checks import not_assessed
from regelwerk.results.output import check_target
from regelwerk.tables.fields import FilePath, ReadLog, quoted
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


def _market_rules(document: Document) -> list[Check]:
    if not (_is_bid(document) or is_request(document)):
        return []
    command = "market bids check" if _is_bid(document) else "market settle"
    message = say(
        "`{command}` judges the table that `market document read --out` writes.",
        command=command,
    )
    return [not_assessed("rules", say("Swiss market rules"), "CH-aFRR; CH-mFRR", message)]


def read_document(file: FilePath, *, out: FilePath | None = None) -> Result:
    """Show an ENTSO-E document. An acknowledgement or response that says no is a `fail`.

    An `out` ending in .xml gets the document again. One in .csv or .parquet gets a bid sheet, a
    table of activations, or the reasons or points of any other document.
    """
    if out is not None:
        check_target(Path(out), (".xml", *TABLE_SUFFIXES))
    log, is_xml = ReadLog(), out is not None and Path(out).suffix.lower() == ".xml"
    document = load(file, log)
    try:
        sheet = _sheet(document)
    except InputError as error:
        if out is not None and not is_xml:
            raise
        note = say(
            "only the points are shown, because of line {row}: {cause}.",
            row=error.row,
            cause=error.cause,
        )
        sheet = Sheet("points", point_rows(document), [note])
    if out is not None and is_xml:
        save({Path(out): document})
        if document.remarks:
            log.note(
                document.name,
                say_count(
                    "1 comment stayed behind.",
                    "{count:,} comments stayed behind.",
                    document.remarks,
                ),
            )
    elif out is not None:
        if not sheet.rows:
            raise document.error(document.root, "the document holds nothing for a table")
        write_rows(sheet.rows, sheet.rows[0], out)
    for note in sheet.notes:
        log.note(document.name, note)
    shown = {sheet.name: sheet.rows, "reasons": list(reason_rows(document.root))}
    answer = answer_checks(document)
    content = answer[0].message if document.kind is ACKNOWLEDGEMENT else ""
    return outcome(
        log,
        figures_of(document),
        title=say("{title} document", title=document.kind.title),
        headline=sentences(
            say("From {sender} to {receiver}.", sender=document.sender, receiver=document.receiver),
            content or say("It holds {count:,} series.", count=len(document.series)),
        ),
        checks=(*answer, *soundness(document), *_market_rules(document)),
        tables=(flaws_table(document), *(titled(k, _TITLES[k], v) for k, v in shown.items())),
    )


def acknowledge_document(
    file: FilePath,
    out: FilePath,
    now: datetime,
    *,
    reject: str | None = None,
    reject_series: Mapping[str, str] | None = None,
    response: FilePath | None = None,
    unavailable: Mapping[str, str] | None = None,
) -> Result:
    """Write a document's acknowledgement. A fault or any reason rejects all of it.

    `reject` is a reason for the whole, and `reject_series` gives reasons by mRID. An order that is
    accepted can get its `response` too, in which the `unavailable` series carry their reasons.
    """
    check_xml_targets(out, response)
    log, reject_series, unavailable = ReadLog(), reject_series or {}, unavailable or {}
    document = load(file, log)
    if unknown := {*reject_series, *unavailable} - {own["mRID"] for own in document.series}:
        raise InputError(
            say("no series has the mRID {unknown}", unknown=quoted(min(unknown))), document.name
        )
    if response is not None and not is_request(document):
        raise InputError(say("only an activation request gets a response"), document.name)
    if response is not None and Path(response).resolve() == Path(out).resolve():
        raise InputError(say("two outputs have the same name"))
    if unavailable and response is None:
        raise InputError(say("--unavailable goes into the response; name its file with --response"))
    written = {Path(out): acknowledging(document, now, reject, reject_series)}
    (verdict,) = checks = answer_checks(written[Path(out)])
    if response is not None and verdict.status is Status.PASS:
        written[Path(response)] = responding(document, now, unavailable)
        checks += answer_checks(written[Path(response)])
    elif response is not None:
        log.note(document.name, say("a rejected order gets no response."))
    save(written)
    given = (row for answer in written.values() for row in reason_rows(answer.root))
    reasons = [row for row in given if row["text"]]
    return outcome(
        log,
        figures_of(document),
        title=say("Acknowledgement"),
        headline=verdict.message,
        checks=(*checks, *soundness(document), *_market_rules(document)),
        tables=(titled("reasons", say("Reasons"), reasons), files_table(written)),
    )
