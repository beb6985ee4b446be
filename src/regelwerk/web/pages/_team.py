"""The pages of the account, the audit log and the help."""

from functools import cache

from babel import Locale, UnknownLocaleError
from fastapi import APIRouter, Request
from fastapi.responses import Response

from regelwerk.language.translation import available
from regelwerk.service.listing import paged_rows
from regelwerk.service.team import accounts, audit
from regelwerk.web._common import Id, TheService, TheUser, listing
from regelwerk.web._render import page

router = APIRouter(include_in_schema=False)


@cache
def _languages() -> dict[str, str]:
    """Each under its own name, and once for each of our countries that writes it its own way."""
    found = {"en": "English"}
    for code in available()[1:]:
        locales = []
        for country in ("CH", "DE"):
            try:
                locales.append(Locale(code, country))
            except UnknownLocaleError:
                continue
        for locale in locales or [Locale(code)]:
            found[str(locale).replace("_", "-")] = str(locale.display_name)
    return found


@router.get("/account")
def account(request: Request, service: TheService, user: TheUser) -> Response:
    users = accounts.list_users(service, user) if user.role == "operator" else []
    return page(
        request,
        "team/account",
        tokens=accounts.list_tokens(service, user),
        users=paged_rows(users, listing(request, "users"), "name", "organisation", "role"),
        organisations=sorted({own["organisation"] for own in users}),
        languages=_languages(),
        log=audit.page(service, user, listing(request, "log")),
    )


@router.get("/receipts/{id}")
def receipt(request: Request, service: TheService, user: TheUser, id: Id) -> Response:
    return page(request, "team/receipt", entry=audit.entry(service, user, id))


@router.get("/help")
def help_page(request: Request) -> Response:
    return page(request, "help", form_kind="")


@router.get("/docs")
def documentation(request: Request) -> Response:
    return page(request, "docs", description=request.app.openapi())
