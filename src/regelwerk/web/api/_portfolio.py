"""The routes for the portfolio and for applications."""

import tempfile
from pathlib import Path
from typing import Annotated, Literal

from fastapi.responses import Response
from pydantic import Field

from regelwerk import portfolio
from regelwerk.language import say
from regelwerk.results import InputError
from regelwerk.service.qualification import applications, certificates, dossiers, portfolios, steps
from regelwerk.service.team import files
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
Version = Annotated[
    int | None,
    Field(ge=0, lt=2**31, description="The one that you have seen. If it is outdated, 409."),
]


class NewPortfolio(Uploaded):
    rules: Rules
    version: Version = None


class NewApplication(Body):
    group: Name
    product: Literal["fcr", "afrr", "mfrr"]


class Evidence(Body):
    jobs: list[Key] = Field(default_factory=list, max_length=100)
    documents: list[Key] = Field(
        default_factory=list, max_length=100, description="Uploaded PDF files to add."
    )
    removed_documents: list[Key] = Field(default_factory=list, max_length=100)
    version: Version = None

    def given(self) -> dossiers.Evidence:
        return dossiers.Evidence(self.jobs, self.documents, self.removed_documents)


class NewStep(Body):
    step: Literal["submit", "withdraw", "confirm", "ask", "grant", "refuse", "revoke", "save"]
    note: str = Field(default="", max_length=5000)
    pos_mw: float | None = Field(default=None, description="To grant less than was applied for.")
    neg_mw: float | None = None
    evidence: Evidence | None = Field(default=None, description="To attach it as you submit.")
    version: Version = None


@router.get("/portfolio")
def read_portfolio(service: TheService, user: TheUser) -> Json:
    """Your latest portfolio, or null: its `groups`, and the jobs `check` and `certificates`."""
    return Json(portfolios.read(service, user))


@router.put("/portfolio", status_code=202)
def import_portfolio(service: TheService, user: TheUser, body: NewPortfolio) -> Json:
    """Provider: make a file your portfolio, and check it as of today."""
    return Json(portfolios.import_file(service, user, body.file, body.rules, body.version), 202)


@router.get("/portfolio/versions")
def list_portfolio_versions(service: TheService, user: TheUser) -> Json:
    """Your latest 100 imports. To go back to one, import its `file` again."""
    return Json(portfolios.list_versions(service, user))


@router.get("/certificates")
def list_certificates(service: TheService, user: TheUser) -> Json:
    """Those granted here and those of your portfolio; for an operator, all that were granted."""
    return Json(certificates.list_certificates(service, user))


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
    """Provider: choose its results and documents. The dossier is made anew."""
    applications.set_evidence(service, user, id, body.given(), body.version)
    return done()


@router.get("/applications/{id}/documents/{file}")
def download_document(service: TheService, user: TheUser, id: Id, file: Id) -> Response:
    """A PDF file of the application, as it was uploaded."""
    name = applications.document_name(service, user, id, file)
    return download(name, files.content(service, file))


@router.post("/applications/{id}/steps")
def take_step(service: TheService, user: TheUser, id: Id, body: NewStep) -> Json:
    """Move it on. A provider saves, submits or withdraws; an operator takes the other steps."""
    evidence, power = body.evidence.given() if body.evidence else None, (body.pos_mw, body.neg_mw)
    version = body.version or (body.evidence.version if body.evidence else None)
    if body.step != "save":
        steps.take_step(service, user, id, body.step, body.note, power, evidence, version)
    elif evidence is None or body.note.strip():
        raise InputError(
            say("a draft keeps its evidence, but no note; add the note when you submit")
        )
    else:
        applications.set_evidence(service, user, id, evidence, version)
    return done()
