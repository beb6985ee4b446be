"""The routes for files, jobs and their results."""

import tempfile
from typing import Annotated, Any, Literal

from fastapi import Query, Request
from fastapi.responses import Response
from pydantic import Field
from starlette.concurrency import run_in_threadpool

from regelwerk.report.write import language_named
from regelwerk.service.judging import jobs, results
from regelwerk.service.judging import preview as previews
from regelwerk.service.judging.kinds import KINDS, asked, kind_named, options_of
from regelwerk.service.team import files as uploads
from regelwerk.tables.fields import ReadOptions
from regelwerk.web._common import (
    Before,
    Body,
    Id,
    Json,
    Key,
    Name,
    TheService,
    TheUser,
    api,
    done,
    download,
)
from regelwerk.web._voice import language_of
from regelwerk.web.api._kinds import described, kinds_described, options_schema, parameters_schema

router = api("Qualify")
_RAW = {"requestBody": {"required": True, "content": {"application/octet-stream": {}}}}


Words = Annotated[str, Field(max_length=200)]


class NewJob(Body):
    kind: Words = Field(json_schema_extra={"enum": list(KINDS)}, description=kinds_described())
    files: list[Key] = Field(default_factory=list, max_length=1000)
    parameters: dict[Name, Any] = Field(default_factory=dict, json_schema_extra=parameters_schema())
    options: dict[Name, Any] = Field(default_factory=dict, json_schema_extra=options_schema())
    group: bool = Field(default=False, description="The files are the units of one group.")
    overrides: dict[Name, float] | list[Name] = Field(
        default_factory=dict, description="Numbers in place of the rulebook's, by name."
    )
    name: Words = Field(default="", description="Your own name for the result.")
    applicant: Words = Field(default="", description="For the report. Default: your organisation.")
    subject: Words = Field(default="", description="For the report: the unit or group.")
    layout: Words = Field(default="", description="Set by the pages, to remember the options.")

    def as_order(self) -> jobs.Order:
        values = self.model_dump()
        if values.pop("group"):
            values["parameters"]["group"] = True
        return jobs.Order(**values)


class NewName(Body):
    name: Words = ""


@router.post("/files", openapi_extra=_RAW)
async def upload(
    service: TheService,
    user: TheUser,
    request: Request,
    name: Annotated[str, Query(max_length=1000)],
) -> Json:
    """Store the request's body as a file. Other routes take its `id`; unused, it is kept a day."""
    user.must_be("provider", "operator")
    with tempfile.TemporaryFile() as spool:
        async for part in request.stream():
            spool.write(part)
        return Json(await run_in_threadpool(uploads.upload, service, user, name, spool))


@router.get("/kinds")
def list_kinds() -> Json:
    """What can be judged, with each kind's parameters."""
    return Json(
        {
            name: {"title": kind.title, "parameters": list(map(described, asked(kind.parameters)))}
            for name, kind in KINDS.items()
        }
    )


@router.post("/previews")
def preview(service: TheService, user: TheUser, body: NewJob) -> Json:
    """The `columns` and units recognised in the first file, or the `problem` with it."""
    options = options_of(kind_named(body.kind), body.options) or ReadOptions()
    found = previews.preview(service, user, body.kind, body.files, options)
    return Json(found)


@router.post("/jobs", status_code=202)
def start_job(request: Request, service: TheService, user: TheUser, body: NewJob) -> Json:
    """Start judging. Ask for the job by its `id` until its `state` is done or failed."""
    return Json({"id": jobs.start(service, user, body.as_order(), language_of(request).tag)}, 202)


@router.post("/examples/{name}", status_code=202)
def start_example(request: Request, service: TheService, user: TheUser, name: str) -> Json:
    """Judge the synthetic example passing, failing or battery."""
    return Json({"id": jobs.start_example(service, user, name, language_of(request).tag)}, 202)


@router.get("/jobs")
def list_jobs(service: TheService, user: TheUser, before: Before = None) -> Json:
    """Your organisation's latest 100 tests and simulations."""
    return Json(jobs.list_jobs(service, user, before))


@router.get("/jobs/{id}")
def read_job(service: TheService, user: TheUser, id: Id) -> Json:
    """A job's `state`, `progress` and `files`. Its `result` is what `--json` prints."""
    return Json(jobs.read(service, user, id))


@router.put("/jobs/{id}/name")
def name_job(service: TheService, user: TheUser, id: Id, body: NewName) -> Json:
    """Give a result a `name` of your own, or take it away."""
    results.rename(service, user, id, body.name)
    return done()


@router.delete("/jobs/{id}")
def delete_job(service: TheService, user: TheUser, id: Id) -> Json:
    """Delete a result with its files, or stop a job. One that an application rests on stays."""
    results.remove(service, user, id)
    return done()


@router.get("/jobs/{id}/report")
def download_report(
    request: Request,
    service: TheService,
    user: TheUser,
    id: Id,
    format: Literal["pdf", "xlsx", "html"] = "pdf",
    language: Name | None = None,
) -> Response:
    """A result's report in any `language`, such as de or de-CH."""
    wanted = language_named(language) if language else language_of(request)
    return download(*results.report(service, user, id, f".{format}", wanted))


@router.get("/jobs/{id}/plots/{plot}", include_in_schema=False)
def read_samples(
    service: TheService,
    user: TheUser,
    id: Id,
    plot: int,
    start: Annotated[float, Query(alias="from", allow_inf_nan=False)],
    end: Annotated[float, Query(alias="to", allow_inf_nan=False)],
) -> Json:
    return Json(results.stretch(service, user, id, plot, start, end))


@router.get("/jobs/{id}/files/{file}")
def download_file(service: TheService, user: TheUser, id: Id, file: Id) -> Response:
    """One of a job's inputs or reports."""
    return download(jobs.file_name(service, user, id, file), uploads.content(service, file))
