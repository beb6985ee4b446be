"""What the routes share."""

import json
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import UTC, date, datetime
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Any
from urllib.parse import quote

import polars as pl
from fastapi import APIRouter, Depends, Query, Request
from fastapi import Path as InPath
from fastapi.responses import JSONResponse, Response, StreamingResponse
from fastapi.security import HTTPBearer
from pydantic import AfterValidator, BaseModel, ConfigDict, Field

from regelwerk.language import say
from regelwerk.service.base import ZONE, Service, User
from regelwerk.service.listing import Listing
from regelwerk.tables.write import write_frames
from regelwerk.timegrid import local_day
from regelwerk.web._voice import Voice, is_script, language_of

_LAST_ID = 2**31 - 1


async def _service(request: Request) -> Service:
    service: Service = request.app.state.service
    confirmation = request.state.confirmation
    return replace(service, confirmation=confirmation) if confirmation else service


async def _user(request: Request) -> User:
    user: User = request.state.user
    return user


TheService = Annotated[Service, Depends(_service)]
TheUser = Annotated[User, Depends(_user)]
Id = Annotated[int, InPath(ge=1, le=_LAST_ID)]
Key = Annotated[int, Field(ge=1, le=_LAST_ID)]
Before = Annotated[int | None, Query(ge=1, le=_LAST_ID, description="Only what has a lower id.")]
Name = Annotated[str, Field(min_length=1, max_length=200)]


def _of_our_time(moment: datetime) -> datetime:
    if not 2000 < moment.year < 2200:
        raise ValueError(say("the year lies between 2000 and 2200"))
    return moment


Moment = Annotated[
    datetime, AfterValidator(_of_our_time), Field(description="Without a zone, Swiss local time.")
]


async def _days(
    service: TheService,
    first: Annotated[date | None, Query(alias="from", description="Default today.")] = None,
    last: Annotated[
        date | None, Query(alias="to", description="The last day; default the first.")
    ] = None,
) -> tuple[date, date]:
    first = first or local_day(service.clock(), ZONE)
    return first, last or first


Days = Annotated[tuple[date, date], Depends(_days)]


class Body(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class Uploaded(Body):
    file: Key


def api(tag: str) -> APIRouter:
    """The guard checks the token; this only makes the API's description say so."""
    return APIRouter(
        prefix="/api", tags=[tag], dependencies=[Depends(HTTPBearer(auto_error=False))]
    )


def _plain(value: Any) -> Any:
    if isinstance(value, datetime):
        return (
            value.astimezone(UTC)
            .isoformat(timespec="milliseconds")
            .replace(".000", "")
            .replace("+00:00", "Z")
        )
    return float(value) if isinstance(value, Decimal) else value.isoformat()


class Json(JSONResponse):
    """Instants and money as the command line prints them."""

    def render(self, content: Any) -> bytes:
        return json.dumps(content, default=_plain).encode()


def done() -> Json:
    return Json({"done": True})


def spoken(request: Request, message: str, form: str | None = None) -> str:
    """A message in an answer of the API, for a page to show. `Voice` explains `form`."""
    if is_script(request) and form is not None:
        return message  # it sends the options under the library's names
    return Voice(language_of(request), form)(message)


def taken(request: Request, answer: dict[str, Any]) -> Json:
    """What a sheet is answered with."""
    return Json(answer | {"warnings": [spoken(request, text) for text in answer["warnings"]]})


def listing(request: Request, name: str, size: int = 25) -> Listing:
    """What the query asks of one of a page's lists: `?NAME=words&NAME-page=2`."""
    number = request.query_params.get(f"{name}-page", "")[:9]
    is_number = number.isascii() and number.isdigit()
    search = request.query_params.get(name, "")[:200]
    return Listing(name, search, int(number) if is_number else 1, size)


def download(name: str, parts: Iterable[bytes]) -> Response:
    """Never shown in the application's own origin, whatever it holds."""
    headers = {
        "Content-Disposition": f"attachment; filename*=UTF-8''{quote(name, safe='')}",
        "Content-Security-Policy": "sandbox",
    }
    return StreamingResponse(parts, media_type="application/octet-stream", headers=headers)


def as_csv(rows: Sequence[Mapping[str, Any]], headings: Iterable[str]) -> bytes:
    with tempfile.TemporaryDirectory(prefix="regelwerk-") as scratch:
        write_frames(
            [pl.DataFrame({key: [row[key] for row in rows] for key in headings}, strict=False)],
            file := Path(scratch, "rows.csv"),
        )
        return file.read_bytes()
