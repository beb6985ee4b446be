"""Pages from templates. Every value is escaped, and every instant is shown in the local zone."""

from datetime import date, datetime
from typing import Any

from fastapi import Request
from fastapi.responses import HTMLResponse
from jinja2 import Environment, PackageLoader, StrictUndefined

from regelwerk import __version__
from regelwerk.report.text import shown
from regelwerk.service.base import ZONE
from regelwerk.service.judging.kinds import PROOFS
from regelwerk.signals.log.columns import PRODUCTS
from regelwerk.timegrid import instant
from regelwerk.web._field_names import with_field_names, without_options
from regelwerk.web._guard import csrf_token


def _shown(value: Any) -> str:
    return (
        value.isoformat()
        if isinstance(value, date) and not isinstance(value, datetime)
        else shown(value, ZONE)
    )


_templates = Environment(
    loader=PackageLoader(__package__),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_templates.filters |= {
    "shown": _shown,
    "instant": instant,
    "with_field_names": with_field_names,
    "without_options": without_options,
}
_templates.globals |= {
    "version": __version__,
    "zone": ZONE,
    "products": PRODUCTS,
    "qualifying": PROOFS,
}


def page(request: Request, template: str, status: int = 200, /, **values: Any) -> HTMLResponse:
    user, session = (getattr(request.state, name, None) for name in ("user", "session"))
    own = {
        "user": user,
        "csrf": csrf_token(session) if session else "",
        "path": request.scope["path"],
    }
    return HTMLResponse(_templates.get_template(f"{template}.html").render(own | values), status)
