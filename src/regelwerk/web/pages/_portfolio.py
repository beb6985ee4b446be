"""The pages of the portfolio and its applications."""

from datetime import date

from fastapi import APIRouter, Request
from fastapi.responses import Response

from regelwerk.service.base import Record
from regelwerk.service.judging import jobs
from regelwerk.service.listing import Page, paged_rows
from regelwerk.service.qualification import applications, certificates, portfolios
from regelwerk.web._common import Id, TheService, TheUser, listing, spoken
from regelwerk.web._render import page
from regelwerk.web._states import state

router = APIRouter(include_in_schema=False)
_WORST_FIRST = ("failed", "fail", "review", "running", "queued")


def _listed(request: Request, name: str, rows: list[Record]) -> Page:
    """A state is found by the word that the page shows for it."""
    words = {own: spoken(request, state(own).word) for own in {row["state"] for row in rows}}
    rows = [row | {"word": words[row["state"]]} for row in rows]
    return paged_rows(rows, listing(request, name, 10), "group", "product", "organisation", "word")


@router.get("/portfolio")
def portfolio(request: Request, service: TheService, user: TheUser) -> Response:
    own = portfolios.read(service, user)
    parts = [own[part] for part in ("check", "certificates")] if own else []
    checks = [jobs.read(service, user, id, with_view=True) for id in parts]
    states = {check["verdict"] or check["state"] for check in checks}
    return page(
        request,
        "desk/portfolio",
        as_day=date.fromisoformat,
        portfolio=own,
        rules=portfolios.RULES,
        jobs=checks,
        status=next((name for name in _WORST_FIRST if name in states), "pass"),
        versions=portfolios.page_of_versions(service, user, listing(request, "versions", 5)),
        certificates=_listed(
            request, "certificates", certificates.list_certificates(service, user)
        ),
        applications=_listed(
            request, "applications", applications.list_applications(service, user)
        ),
    )


@router.get("/applications/{id}")
def application(request: Request, service: TheService, user: TheUser, id: Id) -> Response:
    own = applications.read(service, user, id)
    return page(
        request,
        "desk/application",
        own=own,
        dossier=jobs.read(service, user, own["dossier"], with_view=True),
        steps=applications.STEPS,
        form_kind="",  # the dossier's remedies name its evidence, which this page does take
        rules=portfolios.RULES,
        choices=applications.choices(service, user, own) if "submit" in own["steps"] else None,
    )
