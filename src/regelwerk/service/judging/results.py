"""What can be done with a job once it is there: name, delete, repeat, report, and zoom into it."""

from collections.abc import Iterable
from functools import partial
from pathlib import PurePath
from typing import Any

from sqlalchemy import Row, delete, select, update

from regelwerk.database.team import applications, evidence, files, job_files, jobs, portfolios
from regelwerk.language import say
from regelwerk.language.translation import ENGLISH, Language
from regelwerk.report.document import Cover
from regelwerk.report.write import render
from regelwerk.results.storing import restored
from regelwerk.service.base import (
    ZONE,
    Change,
    Record,
    Service,
    User,
    conflict,
    not_found,
    take_turn,
    tidy_name,
)
from regelwerk.service.judging import samples
from regelwerk.service.judging.jobs import Order, files_of, read, readable
from regelwerk.service.judging.kinds import (
    EXAMPLES,
    TITLES,
    further_files,
    kind_named,
    report_name,
)
from regelwerk.service.team.files import IS_UNUSED, content, content_at, telling_name
from regelwerk.timegrid import local_day


def _changeable(service: Service, user: User, id: int) -> None:
    user.must_be("provider", "operator")
    with service.store.read() as db:
        if readable(db, user, id).organisation != user.organisation:
            raise not_found()


def rename(service: Service, user: User, id: int, name: str) -> None:
    """An empty name takes the name away."""
    _changeable(service, user, id)
    new = tidy_name(name, say("a result's name")) if name.strip() else None
    with service.store.write() as db:
        change = Change(say("Name"), db.scalar(select(jobs.c.name).filter_by(id=id)), new)
        db.execute(update(jobs).filter_by(id=id).values(name=new))
        service.log(db, user, say("named a result"), f"#{id}", changes=[change])


def remove(service: Service, user: User, id: int) -> None:
    """With the files that no other job uses. Its row stays, so that its id is not given again."""
    _changeable(service, user, id)
    uses = (evidence.c.job, applications.c.dossier, portfolios.c.check, portfolios.c.certificates)
    with service.store.write() as db:
        take_turn(db, user.organisation)
        if any(db.scalar(select(use).where(use == id).limit(1)) for use in uses):
            raise conflict(say("An application or the portfolio rests on this result."))
        job = readable(db, user, id, jobs.c.name, jobs.c.kind)
        inputs = files_of(db, id, ["input"])
        held = db.scalars(delete(job_files).filter_by(job=id).returning(job_files.c.file)).all()
        is_unused = files.c.id.in_(held) & IS_UNUSED
        gone = set(db.scalars(delete(files).where(is_unused).returning(files.c.id)))
        emptied = dict.fromkeys(("name", "verdict", "result", "view", "message"))
        db.execute(
            update(jobs).filter_by(id=id).values(**emptied, state="deleted", summary="", request={})
        )
        changes = [Change(say("Result"), job.name or TITLES.get(job.kind, job.kind), None)]
        changes += [Change(say("File"), own["name"], None) for own in inputs if own["id"] in gone]
        service.log(db, user, say("deleted a result"), f"#{id}", changes=changes[:30])


def can_be_repeated(job: Record) -> bool:
    """Not those that the portfolio's pages start, nor an example that has no files yet."""
    is_example = job["kind"] == "example" and job["state"] == "done"
    return bool(job["is_own"] and ("options" in job["request"] or is_example))


def order_of(service: Service, user: User, id: int) -> Order:
    """The order that would run a job again."""
    if not can_be_repeated(job := read(service, user, id, with_view=True)):
        raise not_found()
    request, inputs = job["request"], [own for own in job["files"] if own["role"] == "input"]
    kind, parameters = job["kind"], request["parameters"]
    if kind == "example":
        _, kind, parameters = EXAMPLES[parameters["name"]]
        tomls = [own["id"] for own in inputs if own["name"].endswith(".toml")]
        parameters = parameters | ({"battery": tomls[0]} if tomls else {})
    command = kind_named(kind)
    named = further_files(command, parameters)
    # What was typed has become an input too, after those that were uploaded.
    typed = [p for p in command.parameters if isinstance(parameters.get(p.name), str | dict)]
    if job["state"] == "done" and (count := sum(bool(p.ask.typed_as) for p in typed)):
        inputs = inputs[:-count]
    return Order(
        kind,
        [own["id"] for own in inputs if own["id"] not in named],
        parameters,
        request.get("options", {}),
        request.get("overrides", {}),
        applicant=request.get("applicant", ""),
        subject=request.get("subject", ""),
    )


def _download_name(job: Row[Any], inputs: list[Record], language: Language, suffix: str) -> str:
    """Like Turbine-2_ch-mfrr_2026-03-02_de.pdf."""
    given = job.request.get("parameters", {})
    about = job.name or job.request.get("subject") or (inputs and PurePath(inputs[0]["name"]).stem)
    parts = (given.get("group"), given.get("product")) if job.kind == "dossier" else (about,)
    day = local_day(job.created_at, ZONE)
    return telling_name(*parts, job.kind, day, language.code, suffix=suffix)


def report(
    service: Service, user: User, id: int, suffix: str, language: Language
) -> tuple[str, Iterable[bytes]]:
    """Its name and content. A job from before revision 3 has only the English one."""
    with service.store.read() as db:
        cover = jobs.c.view["cover"].label("cover")
        job = readable(db, user, id, *jobs.c["kind", "request", "name", "created_at"], cover)
        kept_as, whole = report_name(job.kind, suffix), files_of(db, id, ["result"])
        written = [own for own in files_of(db, id, ["output"]) if own["name"] == kept_as]
        name = _download_name(
            job, files_of(db, id, ["input"]), language if whole else ENGLISH, suffix
        )
    if written and (not whole or language.tag == job.request.get("language", "en")):
        return name, content(service, written[0]["id"])
    if not whole:
        raise not_found()
    result = restored(b"".join(content(service, whole[0]["id"])))
    return name, [render(result, suffix, language, Cover(**job.cover))]


def stretch(
    service: Service, user: User, id: int, plot: int, start: float, end: float
) -> list[Record]:
    """The samples between two values of x, for each layer of a plot that shows only a summary."""
    with service.store.read() as db:
        index = readable(db, user, id, jobs.c.view["samples"].label("samples")).samples or []
        kept = files_of(db, id, ["samples"])
    found = []
    for own in (own for own in index if own["plot"] == plot):
        read_at = partial(content_at, service, kept[0]["id"])
        if layer := samples.stretch(own["blocks"], read_at, start, end):
            found.append({"panel": own["panel"], "layer": own["layer"], **layer})
    return found
