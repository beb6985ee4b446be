"""What an application hands in: its results, its signed documents, and the dossier made of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from sqlalchemy import Connection, delete, insert, select

from regelwerk.database.qualification import documents
from regelwerk.database.team import evidence, file_parts, files, job_files, jobs
from regelwerk.language import joined, say
from regelwerk.results import InputError
from regelwerk.service.base import Change, Record, Service, User, not_found, owned, records
from regelwerk.service.judging.jobs import SUMMARY, enqueue
from regelwerk.service.judging.kinds import PROOFS, TITLES
from regelwerk.service.qualification import portfolios
from regelwerk.service.team.files import stored

_MOST_MW = 100_000
MOST_DOCUMENTS = 30
VERDICTS = {"pass": say("pass"), "fail": say("fail"), "review": say("review")}


@dataclass(frozen=True)
class Evidence:
    """`jobs` are all the results. Documents stay until they are named in `removed_documents`."""

    jobs: Sequence[int] = ()
    documents: Sequence[int] = ()
    removed_documents: Sequence[int] = ()


def proofs_of(db: Connection, application: int) -> list[Record]:
    own = select(*SUMMARY).join(evidence).where(evidence.c.application == application)
    rows = records(db.execute(own.order_by(jobs.c.id)))
    return [row | {"title": TITLES[row["kind"]]} for row in rows]


def documents_of(db: Connection, application: int) -> list[Record]:
    columns = (files.c.id, files.c.name, files.c.size, files.c.sha256)
    own = select(*columns, documents.c.attached_at, documents.c.attached_by).join(documents)
    own = own.where(documents.c.application == application)
    return records(db.execute(own.order_by(files.c.id)))


def handed_in(db: Connection, application: int) -> dict[Any, tuple[str, str]]:
    """Each result and document, with its label and its description."""
    found: dict[Any, tuple[str, str]] = {}
    for own in proofs_of(db, application):
        verdict = VERDICTS.get(own["verdict"], own["verdict"])
        text = say("{title}: {verdict}", title=own.get("name") or own["title"], verdict=verdict)
        found["result", own["id"]] = say("Result {id:d}", id=own["id"]), text
    for own in documents_of(db, application):
        found["document", own["id"]] = say("Document"), own["name"]
    return found


def evidence_changes(
    before: dict[Any, tuple[str, str]], after: dict[Any, tuple[str, str]]
) -> list[Change]:
    return [
        Change(what, text if key in before else None, text if key in after else None)
        for key, (what, text) in (before | after).items()
    ]


def assembled(
    service: Service, db: Connection, user: User, group: str, product: str, proofs: Sequence[int]
) -> Record:
    """The power that the latest portfolio states, and a new dossier from it."""
    portfolio = portfolios.latest(db, user.organisation)
    groups = portfolios.groups_of(db, portfolio) if portfolio else {}
    own = groups.get(group, {})
    if not portfolio or not (power := own.get("powers_mw", {}).get(product)):
        cause = say("the checked portfolio has no such group with power in this product")
        if able := [name for name in groups if groups[name].get("powers_mw", {}).get(product)]:
            cause = say("{cause}; choose from {groups}", cause=cause, groups=joined(able[:20]))
        raise InputError(cause)
    power = [mw or 0 for mw in power]
    if not all(0 <= mw < _MOST_MW for mw in (*power, own["range_mw"])):
        raise InputError(
            say(
                "a group's powers lie between 0 and {most_mw:,} MW; mend the portfolio",
                most_mw=_MOST_MW,
            )
        )
    request = portfolios.parameters(service, portfolio.rules, group=group, product=product)
    dossier = enqueue(service, db, user.organisation, "dossier", request, [portfolio.file], proofs)
    return {
        "rules": portfolio.rules,
        "pos_kw": round(1000 * power[0]),
        "neg_kw": round(1000 * power[1]),
        "range_kw": round(1000 * own["range_mw"]),
        "rpus": own["rpus"],
        "dossier": dossier,
    }


def portfolio_file(db: Connection, dossier: int) -> int:
    return int(db.scalar(select(job_files.c.file).filter_by(job=dossier, role="input")) or 0)


def dated_today(service: Service, db: Connection, own: Record) -> Record:
    """The age of a test counts on the day of the application, not of its draft (DE-PQ §1.9)."""
    request = portfolios.parameters(
        service, own["rules"], group=own["group"], product=own["product"]
    )
    if request == db.scalar(select(jobs.c.request).filter_by(id=own["dossier"])):
        return {}
    inputs = db.scalars(select(job_files.c.file).filter_by(job=own["dossier"], role="input")).all()
    proofs = db.scalars(select(evidence.c.job).filter_by(application=own["id"])).all()
    return {
        "dossier": enqueue(service, db, own["organisation"], "dossier", request, inputs, proofs)
    }


def attach(service: Service, db: Connection, user: User, id: int, given: Evidence) -> bool:
    """Returns whether the results are other ones than before."""
    before, proofs = {own["id"] for own in proofs_of(db, id)}, set(given.jobs)
    for job in (owned(db, jobs, user, proof) for proof in sorted(proofs - before)):
        if job.state != "done" or job.kind not in PROOFS:
            raise InputError(
                say("result {id:d} is no finished test or simulation of your own files", id=job.id)
            )
    db.execute(delete(evidence).filter_by(application=id))
    for proof in sorted(proofs):
        db.execute(insert(evidence).values(application=id, job=proof))
    for file in set(given.removed_documents):
        if not db.execute(delete(documents).filter_by(application=id, file=file)).rowcount:
            raise not_found()
    for file in given.documents:
        _attach_document(service, db, user, id, file)
    return proofs != before


def _attach_document(service: Service, db: Connection, user: User, id: int, file: int) -> None:
    own, attached = stored(db, user, file), documents_of(db, id)
    head = db.scalar(select(file_parts.c.content).filter_by(file=file, number=0)) or b""
    if b"%PDF-" not in head[:1024]:
        raise InputError(say("this is no PDF file; scan or export the document as one"), own.name)
    if any(other["sha256"] == own.sha256 for other in attached):
        return
    if len(attached) >= MOST_DOCUMENTS:
        raise InputError(say("an application takes {most} documents at most", most=MOST_DOCUMENTS))
    stamp = {"attached_at": service.clock(), "attached_by": user.name}
    db.execute(insert(documents).values(application=id, file=file, **stamp))
