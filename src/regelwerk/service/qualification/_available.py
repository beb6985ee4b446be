"""What an organisation's latest portfolio leaves of its certificates in a period."""

import tempfile
import threading
from collections.abc import Callable, Iterable, Sequence
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

from sqlalchemy import Connection, bindparam, select

from regelwerk.database.team import file_parts, files, jobs, portfolios
from regelwerk.language import say
from regelwerk.results import InputError
from regelwerk.timegrid import epoch_ms, instant

if TYPE_CHECKING:
    from regelwerk.portfolio.offering.limits import Limits

_RESERVES = {
    "SRL+": ("afrr", "pos"),
    "SRL-": ("afrr", "neg"),
    "TRL+": ("mfrr", "pos"),
    "TRL-": ("mfrr", "neg"),
}
_CHECKED = (
    select(files.c.id, files.c.name, files.c.sha256)
    .join(portfolios, portfolios.c.file == files.c.id)
    .join(jobs, jobs.c.id == portfolios.c.check)
    .where(portfolios.c.organisation == bindparam("organisation"), portfolios.c.rules == "ch")
    .where(jobs.c.state == "done")
    .order_by(portfolios.c.id.desc())
    .limit(1)
)
_T = TypeVar("_T")
_MOST_KEPT, _MOST_ANSWERS, _MOST_EXCESSES = 64, 4096, 256
# Reading a portfolio takes longer than a bid may, and a solver serves one thread at a time.
_kept: dict[object, "Limits"] = {}
_answers: dict[object, dict[tuple[str, ...], int]] = {}
_excesses: dict[object, list[tuple[int, int]]] = {}
_turn = threading.Lock()


class Certificate(NamedTuple):
    group: str
    product: str
    pos_kw: int
    neg_kw: int
    range_kw: int
    rpus: tuple[str, ...]


class Promise(NamedTuple):
    """Power of a capacity product that an award or a bid binds."""

    product: str
    start_ms: int
    end_ms: int
    kw: int


def available_kw(
    db: Connection,
    organisation: str,
    granted: Sequence[Certificate],
    start: datetime,
    end: datetime,
    sets: Iterable[tuple[str, ...]],
) -> dict[tuple[str, ...], int]:
    """For each set of products. Empty while no Swiss portfolio has been checked."""
    if (held := _held(db, organisation, granted)) is None:
        return {}
    key, limits = held
    with _turn:
        if (key, start, end) not in _answers:
            own = limits()
            most = {
                names: round(1000 * own.most_mw([_RESERVES[name] for name in names], start, end))
                for names in sets
            }
            _keep(_answers, (key, start, end), most, _MOST_ANSWERS)
        return _answers[key, start, end]


def excesses(
    db: Connection, organisation: str, granted: Sequence[Certificate], promised: Sequence[Promise]
) -> list[tuple[int, int]]:
    """From when until when, in ms, the portfolio cannot hold all of these."""
    if not promised or (held := _held(db, organisation, granted)) is None:
        return []
    from regelwerk.portfolio.offering.limits import Offered

    key, limits = (held[0], tuple(promised)), held[1]
    with _turn:
        if key not in _excesses:
            found = limits().excesses(
                Offered(*_RESERVES[product], instant(start), instant(end), kw / 1000)
                for product, start, end, kw in promised
            )
            spans = [(epoch_ms(own.start), epoch_ms(own.end)) for own in found]
            _keep(_excesses, key, spans, _MOST_EXCESSES)
        return _excesses[key]


def _held(
    db: Connection, organisation: str, granted: Sequence[Certificate]
) -> tuple[object, Callable[[], "Limits"]] | None:
    """What tells this portfolio from others, and its limits for a caller that has the turn."""
    file = db.execute(_CHECKED, {"organisation": organisation}).first()
    if file is None or not granted:
        return None
    grants = tuple(
        (own.group, own.product, own.pos_kw / 1000, own.neg_kw / 1000) for own in granted
    )
    key = file.sha256, file.name, grants
    return key, lambda: _kept.get(key) or _keep(_kept, key, _limits(db, file, grants), _MOST_KEPT)


def _keep(kept: dict[object, _T], key: object, value: _T, most: int) -> _T:
    if len(kept) >= most:
        del kept[next(iter(kept))]
    kept[key] = value
    return value


def _limits(db: Connection, file: Any, grants: Iterable[tuple[str, str, float, float]]) -> "Limits":
    from regelwerk.portfolio.offering.limits import Grant, Limits

    parts = select(file_parts.c.content).filter_by(file=file.id).order_by(file_parts.c.number)
    with tempfile.TemporaryDirectory(prefix="regelwerk-") as scratch:
        (path := Path(scratch, file.name)).write_bytes(b"".join(db.scalars(parts)))
        try:
            return Limits(path, "ch", granted=[Grant(*own) for own in grants])
        except InputError as error:
            cause = say(
                "your portfolio must be mended before you can bid. {cause}", cause=error.cause
            )
            raise InputError(cause, file.name, error.row, error.column) from None
