"""The command that answers the documents received."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

from regelwerk.language import say
from regelwerk.language.options import option
from regelwerk.market.entsoe._files import check_xml_targets, content_of_file, is_folder, save
from regelwerk.market.entsoe._outcome import STANDARD, document_count, files_table, outcome
from regelwerk.market.entsoe.reading._describe import (
    answer_checks,
    figures_of,
    reason_rows,
    soundness,
    titled,
)
from regelwerk.market.entsoe.reading._orders import is_request
from regelwerk.market.entsoe.reading._receive import documents_in, market_rules, worst_by_file
from regelwerk.market.entsoe.schema._layouts import ACKNOWLEDGEMENT
from regelwerk.market.entsoe.schema._model import Coded, Document, DocumentError
from regelwerk.market.entsoe.schema._xml import parse
from regelwerk.market.entsoe.writing._answers import acknowledging, responding
from regelwerk.market.entsoe.writing._envelope import coded
from regelwerk.market.entsoe.writing._refusal import refusing
from regelwerk.results import Check, InputError, Result, Status
from regelwerk.results.checks import worst
from regelwerk.tables.fields import FilePath, ReadLog, quoted
from regelwerk.tables.sources.files import shown


@dataclass
class _Answers:
    """What is to be written, and the findings on each file."""

    now: datetime
    sender: Coded | None
    log: ReadLog = field(default_factory=ReadLog)
    written: dict[Path, Document] = field(default_factory=dict)
    checks: list[tuple[str, Check]] = field(default_factory=list)

    def opened(self, file: Path, out: Path) -> Document | None:
        """None for a file that breaks its schema, which is rejected here."""
        content = content_of_file(file, self.log)
        try:
            return parse(content, shown(file))
        except DocumentError as error:
            if (answer := refusing(content, error, self.now, self.sender)) is None:
                raise
            message = say("The document breaks its schema: {cause}", cause=error.cause)
            remedy = say("Ask the sender for a corrected document.")
            form = Check(
                id="form",
                title=say("Form"),
                clause=STANDARD,
                status=Status.FAIL,
                message=message,
                remedy=remedy,
            )
            self.add(shown(file), out, answer, [form])
            return None

    def add(self, name: str, out: Path, answer: Document, more: Sequence[Check] = ()) -> bool:
        """Whether the answer is a yes."""
        self.written[out], checks = answer, answer_checks(answer)
        self.checks += [(name, check) for check in (*checks, *more)]
        return worst(check.status for check in checks) is Status.PASS

    def acknowledge(
        self, document: Document, out: Path, reject: str | None, by_series: Mapping[str, str]
    ) -> bool:
        answer = acknowledging(document, self.now, reject, by_series)
        return self.add(document.name, out, answer, [*soundness(document), *market_rules(document)])


def _refuse_misfits(document: Document, named: set[str], response: FilePath | None) -> None:
    if unknown := named - {own["mRID"] for own in document.series}:
        raise InputError(say("no series has the mRID {id}", id=quoted(min(unknown))), document.name)
    if response is not None and not is_request(document):
        raise InputError(say("only an activation request gets a response"), document.name)


def _answer_folder(answers: _Answers, folder: Path, out: Path, reject: str | None) -> None:
    if not is_folder(out) or out.resolve().is_relative_to(folder.resolve()):
        raise InputError(say("a folder's acknowledgements go into a folder outside it"), shown(out))
    for file in documents_in(folder, answers.log):
        target = out / file.relative_to(folder)
        if (document := answers.opened(file, target)) is None:
            continue
        if document.kind is ACKNOWLEDGEMENT:
            answers.log.note(document.name, say("an acknowledgement gets none."))
        else:
            answers.acknowledge(document, target, reject, {})
    if not answers.written:
        raise InputError(say("the folder holds nothing to acknowledge"), shown(folder))


def _result(answers: _Answers, document: Document | None, is_folder: bool) -> Result:
    save(answers.written)
    checks = worst_by_file(answers.checks) if is_folder else [check for _, check in answers.checks]
    given = (row for answer in answers.written.values() for row in reason_rows(answer.root))
    count = {"documents": (say("Documents"), len(answers.written))}
    return outcome(
        answers.log,
        figures_of(document) if document else count,
        title=say("Acknowledgement"),
        headline=say("Answered {documents}.", documents=document_count(len(answers.written)))
        if is_folder
        else checks[0].message,
        checks=tuple(checks),
        tables=(
            titled("reasons", say("Reasons"), [row for row in given if row["text"]]),
            files_table(answers.written),
        ),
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
    sender: str | None = None,
) -> Result:
    """Write a document's acknowledgement. A fault or any reason rejects all of it.

    A file that breaks its schema is rejected too, if its sender can be read.

    Parameters
    ----------
    file
        A document, or a folder of them.
    out
        The acknowledgement's .xml file, or a folder for a folder.
    now
        The time of the answer.
    reject
        A reason to reject the whole.
    reject_series
        Reasons to reject it, by the mRID of a series.
    response
        Gets the response to an order that is accepted, as .xml.
    unavailable
        Why orders cannot be met, by mRID. It goes into the response.
    sender
        One's own EIC, for a broken file whose receiver cannot be read.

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
    >>> acknowledge_document("bids.xml", "ack.xml", envelope.created).headline
    'The document is accepted.'
    """
    answers = _Answers(now, None if sender is None else coded(option("sender"), sender))
    reject_series, unavailable = reject_series or {}, unavailable or {}
    if Path(file).is_dir():
        if reject_series or response or unavailable:
            raise InputError(
                say("series are rejected, and responses given, for one document at a time")
            )
        _answer_folder(answers, Path(file), Path(out), reject)
        return _result(answers, None, is_folder=True)
    check_xml_targets(out, response)
    if response is not None and Path(response).resolve() == Path(out).resolve():
        raise InputError(say("two outputs have the same name"))
    if unavailable and response is None:
        cause = say(
            "{unavailable} goes into the response; name its file with {response}",
            unavailable=option("unavailable"),
            response=option("response"),
        )
        raise InputError(cause)
    is_accepted = False
    if document := answers.opened(Path(file), Path(out)):
        _refuse_misfits(document, {*reject_series, *unavailable}, response)
        is_accepted = answers.acknowledge(document, Path(out), reject, reject_series)
    if response is not None and document and is_accepted:
        answers.add(document.name, Path(response), responding(document, now, unavailable))
    elif response is not None:
        answers.log.note(shown(Path(file)), say("a rejected order gets no response."))
    return _result(answers, document, is_folder=False)
