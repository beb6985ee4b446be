"""The pages that judge files and show results."""

from fastapi import APIRouter, Request
from fastapi.responses import Response

from regelwerk.catalog.declaring.wording import label
from regelwerk.jobs.demo import BATTERY_TOML
from regelwerk.service.judging import jobs as job_service
from regelwerk.service.judging.kinds import EXAMPLES, KINDS, asked
from regelwerk.web._common import Before, Id, TheService, TheUser
from regelwerk.web._render import page

router = APIRouter(include_in_schema=False)


@router.get("/qualify")
def qualify(
    request: Request, service: TheService, user: TheUser, before: Before = None
) -> Response:
    battery = BATTERY_TOML.replace("Synthetic example", "Battery")
    return page(
        request,
        "judging/qualify",
        kinds=KINDS,
        asked=asked,
        label=label,
        examples=EXAMPLES,
        battery=battery,
        jobs=job_service.list_jobs(service, user, before),
    )


@router.get("/results/{id}")
def result(request: Request, service: TheService, user: TheUser, id: Id) -> Response:
    return page(request, "judging/result", job=job_service.read(service, user, id, with_view=True))
