"""The routes for files, jobs and their results."""

import tempfile
from typing import Annotated, Any

from fastapi import Query, Request
from fastapi.responses import Response
from pydantic import Field
from starlette.concurrency import run_in_threadpool

from regelwerk.service.judging import jobs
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
    download,
)
from regelwerk.web.api._kinds import described, options_schema, parameters_schema

router = api("Qualify")
_RAW = {"requestBody": {"required": True, "content": {"application/octet-stream": {}}}}


class NewJob(Body):
    kind: Name = Field(json_schema_extra={"enum": list(KINDS)})
    files: list[Key] = Field(default_factory=list, max_length=1000)
    parameters: dict[Name, Any] = Field(default_factory=dict, json_schema_extra=parameters_schema())
    options: dict[Name, Any] = Field(default_factory=dict, json_schema_extra=options_schema())
    group: bool = Field(default=False, description="The files are the units of one group.")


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
def start_job(service: TheService, user: TheUser, body: NewJob) -> Json:
    """Start judging. Ask for the job by its `id` until its `state` is done or failed."""
    id = jobs.start(service, user, body.kind, body.files, body.parameters, body.options, body.group)
    return Json({"id": id}, 202)


@router.post("/examples/{name}", status_code=202)
def start_example(service: TheService, user: TheUser, name: str) -> Json:
    """Judge the synthetic example passing, failing or battery."""
    return Json({"id": jobs.start_example(service, user, name)}, 202)


@router.get("/jobs")
def list_jobs(service: TheService, user: TheUser, before: Before = None) -> Json:
    """Your organisation's latest 100 tests and simulations."""
    return Json(jobs.list_jobs(service, user, before))


@router.get("/jobs/{id}")
def read_job(service: TheService, user: TheUser, id: Id) -> Json:
    """A job's `state`, `progress` and `files`. Its `result` is what `--json` prints."""
    return Json(jobs.read(service, user, id))


@router.get("/jobs/{id}/files/{file}")
def download_file(service: TheService, user: TheUser, id: Id, file: Id) -> Response:
    """One of a job's inputs or reports."""
    return download(jobs.file_name(service, user, id, file), uploads.content(service, file))
