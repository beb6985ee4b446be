"""The pages of the portfolio and its applications."""

from fastapi import APIRouter, Request
from fastapi.responses import Response

from regelwerk.service.judging import jobs as job_service
from regelwerk.service.judging.kinds import PROOFS
from regelwerk.service.qualification import applications, portfolios
from regelwerk.web._common import Id, TheService, TheUser
from regelwerk.web._render import page

router = APIRouter(include_in_schema=False)


@router.get("/portfolio")
def portfolio(request: Request, service: TheService, user: TheUser) -> Response:
    own = portfolios.read(service, user)
    jobs = (
        [
            job_service.read(service, user, own[part], with_view=True)
            for part in ("check", "certificates")
        ]
        if own
        else []
    )
    return page(
        request,
        "desk/portfolio",
        portfolio=own,
        jobs=jobs,
        applications=applications.list_applications(service, user),
    )


@router.get("/applications/{id}")
def application(request: Request, service: TheService, user: TheUser, id: Id) -> Response:
    own = applications.read(service, user, id)
    results = [
        job
        for job in job_service.list_jobs(service, user)
        if job["state"] == "done" and job["kind"] in PROOFS
    ]
    results += [
        job | {"input": ""}
        for job in own["evidence"]
        if job["id"] not in {r["id"] for r in results}
    ]
    dossier = job_service.read(service, user, own["dossier"], with_view=True)
    return page(
        request,
        "desk/application",
        application=own,
        dossier=dossier,
        results=results,
        steps=applications.STEPS,
    )
