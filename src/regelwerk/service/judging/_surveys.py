"""The first look at uploaded files. It runs beside the request, since a file can be large."""

import json
import re
from collections.abc import Mapping, Sequence
from concurrent.futures import Future, wait
from dataclasses import replace
from pathlib import Path
from threading import Lock, Semaphore, Thread
from typing import Any

from regelwerk.catalog import reading
from regelwerk.catalog.declaring.parameter import parameters_of
from regelwerk.catalog.inspecting import Survey, survey
from regelwerk.language import say
from regelwerk.results import InputError
from regelwerk.service.base import Service, User
from regelwerk.service.judging.kinds import values_of
from regelwerk.service.team.files import on_disk, stored, without_folder
from regelwerk.tables.fields import quoted

_ASKED_UNITS = ("MW", "MWh")
_PATIENCE_S = 0.1
_KEPT = 16
_surveys: dict[str, Future[Survey | InputError]] = {}
_keeping, _reading = Lock(), Semaphore(4)


class StillReadingError(Exception):
    """Ask again in a moment."""


def _for_the_form(found: Survey, folder: Path) -> Survey:
    """Without the server's folder, and without a unit assumed where the form asks for one."""
    notes = [without_folder(note, re.escape(str(folder))) for note in found.notes]
    tables = []
    for table in found.tables:
        items = []
        for item in table.items:
            if item.series and item.series.unit in _ASKED_UNITS and not item.unit:
                assumed = say(
                    "column {label} has no unit; {unit} was assumed.",
                    label=quoted(item.heading),
                    unit=item.series.unit,
                )
                notes = [note for note in notes if assumed not in note]
                items.append(replace(item, series=replace(item.series, unit=None)))
            else:
                items.append(item)
        tables.append(replace(table, items=tuple(items)))
    return replace(found, tables=tuple(tables), notes=tuple(notes))


def _read(
    service: Service,
    user: User,
    ids: Sequence[int],
    options: Mapping[str, Any],
    outcome: Future[Survey | InputError],
) -> None:
    try:
        given = reading.table(**values_of(parameters_of(reading.table), options))
        with _reading, on_disk(service, user, ids) as paths:
            found = _for_the_form(survey(paths, options=given), paths[0].parent)
        outcome.set_result(found)
    except InputError as error:
        outcome.set_result(InputError(str(error)))  # without the frames that its traceback holds
    except BaseException as error:  # it is raised again in the request that asks for it
        outcome.set_exception(error)


def surveyed(
    service: Service, user: User, ids: Sequence[int], options: Mapping[str, Any]
) -> Survey | InputError:
    """Kept for a while, since each change of the form asks again. Raises `StillReadingError`."""
    with service.store.read() as db:
        files = [(own.name, own.sha256) for own in (stored(db, user, id) for id in ids)]
    key = json.dumps([user.organisation, files, options], sort_keys=True)
    with _keeping:
        if (outcome := _surveys.pop(key, None)) is None:
            outcome = Future()
            Thread(target=_read, args=(service, user, ids, options, outcome), daemon=True).start()
        _surveys[key] = outcome
        for old in [name for name, own in _surveys.items() if own.done()][:-_KEPT]:
            del _surveys[old]
    if not wait([outcome], _PATIENCE_S).done:
        raise StillReadingError
    if outcome.exception():  # such as an outage of the database, after which it may succeed
        with _keeping:
            _surveys.pop(key, None)
    return outcome.result()
