"""The pages that judge files and show results."""

from collections.abc import Callable, Sequence
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request
from fastapi.responses import Response
from pydantic import ValidationError

from regelwerk.catalog.declaring.command import Command
from regelwerk.catalog.inspecting import plots
from regelwerk.language import say
from regelwerk.results import InputError
from regelwerk.service.base import Record, Service, User, conflict
from regelwerk.service.judging import jobs, results
from regelwerk.service.judging.draft import prepared
from regelwerk.service.judging.kinds import EXAMPLES, KINDS, reads_series
from regelwerk.service.plots import plot_data
from regelwerk.web._common import Id, TheService, TheUser, listing
from regelwerk.web._render import page
from regelwerk.web.api._jobs import NewJob
from regelwerk.web.pages import _columns, _form

router = APIRouter(include_in_schema=False)
Other = Annotated[int | None, Query(ge=1, le=2**31 - 1)]
_GROUPS = {
    "test": say("Test recordings"),
    "storage": say("Batteries"),
    "portfolio": say("Portfolio"),
    "signals": say("Signals and audits"),
    "market": say("Market"),
}


def _grouped(fitting: Sequence[str]) -> dict[str, list[Command]]:
    groups: dict[str, list[Command]] = {say("Fits this file"): [KINDS[kind] for kind in fitting]}
    for own in (own for own in KINDS.values() if own.kind not in fitting):
        groups.setdefault(_GROUPS.get(own.words[0], say("Other")), []).append(own)
    return groups


def _order(service: Service, user: User, kind: str, order: str, again: int | None) -> jobs.Order:
    if again:
        return results.order_of(service, user, again)
    try:
        return NewJob.model_validate_json(order).as_order() if order else jobs.Order(kind)
    except ValidationError:
        raise InputError(say("This address is damaged. Please begin again.")) from None


@router.get("/qualify")
def qualify(
    request: Request,
    service: TheService,
    user: TheUser,
    kind: str = "",
    order: str = "",
    again: Other = None,
) -> Response:
    """The form stands in the address, so that it outlasts a reload and the back button."""
    draft = prepared(service, user, _order(service, user, kind, order, again))
    if draft.is_being_read:
        return page(request, "judging/reading")
    command, survey, fields = draft.command, draft.survey, dict[str, Any]()
    if command:
        options = _form.options(draft, command)
        has_rows = survey and reads_series(command)
        fields = {
            "parameters": _form.parameters(draft, command),
            "columns": _columns.rows(survey, command, options) if survey and has_rows else [],
            "options": {
                name: own
                for name, own in options.items()
                if not (has_rows and name in _columns.IN_THE_ROWS)
            },
            "overrides": _form.overrides(draft),
        }
    is_begun = bool(command or draft.order.files)
    return page(
        request,
        "judging/qualify",
        form_kind=draft.order.kind,
        draft=draft,
        command=command,
        groups=_grouped(draft.fitting),
        signals=[plot_data(plot) for plot in plots(survey)] if survey else [],
        doubts=_columns.doubts(survey) if survey else [],
        examples=EXAMPLES,
        jobs=None if is_begun else jobs.page_of_jobs(service, user, listing(request, "results")),
        **fields,
    )


@router.get("/results/{id}")
def result(request: Request, service: TheService, user: TheUser, id: Id) -> Response:
    job = jobs.read(service, user, id, with_view=True)
    listed = jobs.list_jobs(service, user) if job["state"] == "done" else []
    others = [own for own in listed if own["state"] == "done" and own["id"] != id]
    return page(
        request,
        "judging/result",
        form_kind=job["kind"] if results.can_be_repeated(job) else None,
        job=job,
        can_be_repeated=results.can_be_repeated(job),
        others=sorted(others, key=lambda own: own["kind"] != job["kind"]),
    )


def _side_by_side(views: list[Record], rows_of: Callable[[Record], Any]) -> list[tuple[Any, ...]]:
    """Rows of a label and each result's value. Equal labels pair up in their order."""
    sides: list[dict[tuple[str, int], Any]] = [{}, {}]
    for side, view in zip(sides, views, strict=True):
        for label, value in rows_of(view):
            side[label, sum(known == label for known, _ in side)] = value
    return [(key[0], *(side.get(key) for side in sides)) for key in sides[0] | sides[1]]


@router.get("/results/{id}/compare")
def compare(
    request: Request, service: TheService, user: TheUser, id: Id, other: Other = None
) -> Response:
    both = [jobs.read(service, user, own, with_view=True) for own in (id, other or id)]
    if not all(views := [job["view"] for job in both]):
        raise conflict(say("Only finished results can be compared."))
    return page(
        request,
        "judging/compare",
        form_kind="",
        both=both,
        checks=_side_by_side(views, lambda view: ((own["title"], own) for own in view["checks"])),
        figures=_side_by_side(views, lambda view: view["figures"]),
        settings=_side_by_side(views, lambda view: view["settings"]),
    )
