"""What a request is answered with when it changes nothing: a refusal, or a preview."""

from collections.abc import Mapping
from typing import Any

from fastapi import Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import Response
from sqlalchemy import exc
from starlette.exceptions import HTTPException

from regelwerk.language import say
from regelwerk.results import InputError
from regelwerk.service.base import PreviewedError, RefusalError, not_found
from regelwerk.web._common import Json, spoken
from regelwerk.web._render import page, rendered

OUTAGES = (exc.OperationalError, exc.InterfaceError, exc.TimeoutError, exc.DisconnectionError)
_REFUSALS = (RefusalError, InputError, RequestValidationError, HTTPException, exc.IntegrityError)
_WITH_OPTIONS = ("/api/jobs", "/api/previews")


def is_outage(error: Exception) -> bool:
    # SQLite reports a damaged or replaced file as the bare DatabaseError.
    return isinstance(error, OUTAGES) or type(error) is exc.DatabaseError


def _cause(fault: Mapping[str, Any]) -> str:
    """What is wrong with one field of a form."""
    bound = next(iter(fault.get("ctx", {}).values()), None)
    match fault["type"]:
        case "missing" | "string_too_short" | "too_short":
            return say("This is needed.")
        case "int_from_float" | "int_type" | "int_parsing":
            return say("This takes a whole number.")
        case "greater_than_equal":
            return say("The least value is {bound:,}.", bound=bound)
        case "less_than_equal":
            return say("The greatest value is {bound:,}.", bound=bound)
        case "greater_than" | "less_than":
            return say("This number is out of range.")
        case "string_too_long" | "too_long":
            return say("This is too long.")
    return say("This cannot be used: {cause}", cause=fault["msg"])


def _explained(error: Exception) -> tuple[int, str]:
    if is_outage(error):
        return 503, say("The database cannot be used now. Please try again in a moment.")
    if isinstance(error, exc.IntegrityError):
        return 409, say("Someone else changed this just now. Nothing was changed.")
    if isinstance(error, exc.SQLAlchemyError):
        raise error
    if isinstance(error, HTTPException):
        return error.status_code, str(not_found()) if error.status_code == 404 else error.detail
    return getattr(error, "status", 422), str(error)


def refusal(request: Request, error: Exception) -> Response:
    path, more = request.scope["path"], {}
    if isinstance(error, RequestValidationError):
        faults = {".".join(map(str, own["loc"][1:])): own for own in error.errors()[:20]}
        status = 422
        text = "\n".join(f"{name or 'the body'}: {own['msg']}" for name, own in faults.items())
        more = {"fields": {name: spoken(request, _cause(own)) for name, own in faults.items()}}
    else:
        status, text = _explained(error)
    headers = {401: {"WWW-Authenticate": "Bearer"}, 503: {"Retry-After": "5"}}.get(status, {})
    if path.startswith(("/api/", "/healthz")):
        form = "" if path.startswith(_WITH_OPTIONS) else None
        return Json({"detail": spoken(request, text, form), **more}, status, headers)
    response = page(request, "refusal", status, text=text, is_outage=status == 503)
    response.headers.update(headers)
    return response


def preview(request: Request, shown: Exception) -> Response:
    assert isinstance(shown, PreviewedError)
    changes = [dict(zip(("what", "old", "new"), c, strict=True)) for c in shown.entry["changes"]]
    html = rendered(request, "preview", entry=shown.entry)
    return Json(
        {"preview": shown.entry | {"changes": changes, "digest": shown.digest, "html": html}}
    )


HANDLERS = dict.fromkeys((*_REFUSALS, *OUTAGES, exc.DatabaseError), refusal) | {
    PreviewedError: preview
}
