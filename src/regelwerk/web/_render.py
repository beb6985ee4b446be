"""Pages from templates. Each value is escaped, each message translated, each instant local."""

import re
from collections.abc import Sequence
from contextvars import ContextVar
from datetime import date, datetime
from decimal import Decimal
from typing import Any
from urllib.parse import urlencode

from fastapi import Request
from fastapi.responses import HTMLResponse
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

from regelwerk import __version__
from regelwerk.language import Text, formatted, joined, say, say_count, sentences
from regelwerk.language.translation import Language, available
from regelwerk.report.text import shown
from regelwerk.service.base import ROLES, ZONE
from regelwerk.service.team.logins import SHORTEST_PASSWORD
from regelwerk.service.tendering.tenders import period_title
from regelwerk.signals.log.columns import PRODUCTS
from regelwerk.timegrid import find_zone, instant
from regelwerk.web import _static
from regelwerk.web._csrf import csrf_token
from regelwerk.web._states import state
from regelwerk.web._voice import Voice, language_of

# Imported macros see no page's context, so the request's share of it is kept here.
_rendering: ContextVar[tuple[Request, Voice]] = ContextVar("rendering")


def _said(value: Any) -> Any:
    """For output, and before a filter such as `tojson` or `truncate` makes a message plain."""
    if isinstance(value, Text):
        return _rendering.get()[1](value)
    if type(value) is dict:
        return {key: _said(part) for key, part in value.items()}
    return [_said(part) for part in value] if type(value) is list else value


def _shown(value: Any) -> str:
    """An instant has its seconds if there are any, and its zone in the hour that occurs twice."""
    if not isinstance(value, datetime):
        return formatted(value, "%Y-%m-%d") if isinstance(value, date) else shown(value, ZONE)
    local = value.astimezone(find_zone(ZONE))
    is_twice = local.replace(fold=0).utcoffset() != local.replace(fold=1).utcoffset()
    spec = "%Y-%m-%d %H:%M:%S" if local.second else "%Y-%m-%d %H:%M"
    return formatted(local, f"{spec} %Z" if is_twice else spec)


def minute(value: Any) -> str:
    """Where seconds decide nothing."""
    return _shown(value.replace(second=0) if isinstance(value, datetime) else value)


def _labelled(rows: Markup, headings: Sequence[str]) -> Markup:
    """Each cell gets its column's heading, which a phone shows beside it."""
    labels, column = [escape(_said(heading)) for heading in headings], 0

    def labelled(tag: re.Match[str]) -> str:
        nonlocal column
        column = 0 if tag[0] == "<tr" else column + 1
        return f'{tag[0]} data-label="{labels[column - 1]}"' if column else tag[0]

    return Markup(re.sub(r"<t[rdh]\b", labelled, escape(rows)))


def _typed(value: float | Decimal | str | None) -> str:
    """A number for a field. Three decimals get a fourth, or they would read as thousands."""
    if value is None or isinstance(value, str):
        return value or ""
    whole, _, decimals = f"{Decimal(str(value)):f}".partition(".")
    decimals = decimals if isinstance(value, Decimal) else decimals.rstrip("0")
    decimals += "0" if len(decimals) == 3 and whole.strip("-") != "0" else ""
    return _rendering.get()[1].language.digits(f"{whole}.{decimals}" if decimals else whole)


def _query(**changes: Any) -> dict[str, Any]:
    """This page's query, with some of it changed, or with None left out."""
    query = {**_rendering.get()[0].query_params, **changes}
    return {name: value for name, value in query.items() if value not in (None, "")}


def _other_languages() -> list[Language]:
    return [Language(code) for code in available() if code != _rendering.get()[1].language.code]


def _address(**changes: Any) -> str:
    return f"?{urlencode(_query(**changes))}"


_templates = Environment(
    loader=PackageLoader(__package__),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    finalize=_said,
    auto_reload=False,
)
_templates.filters |= {
    "shown": _shown,
    "minute": minute,
    "labelled": _labelled,
    "said": _said,
    "typed": _typed,
    "instant": instant,
    "period": period_title,
}
_templates.globals |= {
    "say": say,
    "say_count": say_count,
    "formatted": formatted,
    "joined": joined,
    "sentences": sentences,
    "state_named": state,
    "query": _query,
    "address": _address,
    "version": __version__,
    "static": _static.ADDRESS,
    "zone": ZONE,
    "products": PRODUCTS,
    "roles": ROLES,
    "other_languages": _other_languages,
    "shortest_password": SHORTEST_PASSWORD,
}


def rendered(request: Request, template: str, /, **values: Any) -> str:
    """The value `form_kind` says whose fields the page's messages may name; see `Voice`."""
    user, session = (getattr(request.state, name, None) for name in ("user", "session"))
    voice = Voice(language_of(request), values.get("form_kind"))
    own = {
        "user": user,
        "csrf": csrf_token(session) if session else "",
        "path": request.scope["path"],
        "language": voice.language,
    }
    token = _rendering.set((request, voice))
    try:
        return _templates.get_template(f"{template}.html").render(own | values)
    finally:
        _rendering.reset(token)


def page(request: Request, template: str, status: int = 200, /, **values: Any) -> HTMLResponse:
    return HTMLResponse(rendered(request, template, **values), status)
