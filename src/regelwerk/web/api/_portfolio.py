"""The routes for the portfolio and for applications."""

import tempfile
from pathlib import Path
from typing import Literal

from fastapi.responses import Response
from pydantic import Field

from regelwerk import portfolio
from regelwerk.service.qualification import applications, portfolios
from regelwerk.web._common import (
    Body,
    Id,
    Json,
    Key,
    Name,
    TheService,
    TheUser,
    Uploaded,
    api,
    done,
    download,
)

router = api("Portfolio")
Rules = Literal["ch", "de"]


class NewPortfolio(Uploaded):
    rules: Rules


class NewApplication(Body):
    group: Name
    product: Literal["fcr", "afrr", "mfrr"]


class Evidence(Body):
    jobs: list[Key] = Field(default_factory=list, max_length=100)


class NewStep(Body):
    step: Literal["submit", "withdraw", "confirm", "ask", "grant", "refuse", "revoke"]
    note: str = Field(default="", max_length=5000)
    pos_mw: float | None = Field(default=None, description="To grant less than was applied for.")
    neg_mw: float | None = None


@router.get("/portfolio")
def read_portfolio(service: TheService, user: TheUser) -> Json:
    """Your latest portfolio, or null: its `groups`, and the jobs `check` and `certificates`."""
    return Json(portfolios.read(service, user))


@router.put("/portfolio", status_code=202)
def import_portfolio(service: TheService, user: TheUser, body: NewPortfolio) -> Json:
    """Provider: make a file your portfolio, and check it as of today."""
    return Json(portfolios.import_file(service, user, body.file, body.rules), 202)


@router.get("/portfolio/template")
def portfolio_template(rules: Rules = "ch") -> Response:
    """A workbook with drop-downs and a synthetic example."""
    with tempfile.TemporaryDirectory(prefix="regelwerk-") as scratch:
        portfolio.write_template(file := Path(scratch, "portfolio.xlsx"), rules)
        return download(file.name, [file.read_bytes()])


@router.get("/applications")
def list_applications(service: TheService, user: TheUser) -> Json:
    """Your applications; for an operator, all that were submitted."""
    return Json(applications.list_applications(service, user))


@router.post("/applications")
def begin_application(service: TheService, user: TheUser, body: NewApplication) -> Json:
    """Provider: a draft for a group of your portfolio, at the power that it states."""
    return Json({"id": applications.create(service, user, body.group, body.product)})


@router.get("/applications/{id}")
def read_application(service: TheService, user: TheUser, id: Id) -> Json:
    """Its `state`, `due` date, `history`, `evidence`, `dossier` job and the `steps` open to you."""
    return Json(applications.read(service, user, id))


@router.put("/applications/{id}/evidence")
def set_evidence(service: TheService, user: TheUser, id: Id, body: Evidence) -> Json:
    """Provider: choose the results that prove it. The dossier is made anew."""
    applications.set_evidence(service, user, id, body.jobs)
    return done()


@router.post("/applications/{id}/steps")
def take_step(service: TheService, user: TheUser, id: Id, body: NewStep) -> Json:
    """Move it on. A provider submits or withdraws; an operator takes the other steps."""
    applications.take_step(service, user, id, body.step, body.note, (body.pos_mw, body.neg_mw))
    return done()
