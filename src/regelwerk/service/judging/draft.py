"""An order in the making: what its files hold, what fits them, and how they were read last time."""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from threading import Lock
from typing import Any

from regelwerk.catalog import reading
from regelwerk.catalog.declaring.command import Command
from regelwerk.catalog.declaring.parameter import Takes, parameters_of
from regelwerk.catalog.inspecting import Survey, survey
from regelwerk.language import say
from regelwerk.results import InputError
from regelwerk.service.base import Service, User
from regelwerk.service.judging import battery, mappings
from regelwerk.service.judging.jobs import Order
from regelwerk.service.judging.kinds import (
    KINDS,
    asked,
    file_ids,
    kind_named,
    reads_series,
    values_of,
)
from regelwerk.service.team.files import content, on_disk, stored, without_folder
from regelwerk.tables import limits
from regelwerk.tables.fields import quoted

# The options that change what a file is seen to hold, as opposed to what its columns mean.
_OF_THE_LAYOUT = (
    "select",
    "on_change",
    "time_format",
    "date_order",
    "decimal",
    "timezone",
    "sheet",
)
_ASKED_UNITS = ("MW", "MWh")
_SURVEYS_KEPT = 8
_surveys: dict[str, Survey | InputError] = {}
_keeping = Lock()


@dataclass(frozen=True)
class Draft:
    """`file_names` is by id. `fitting` lists the kinds that find their columns, the best first."""

    order: Order
    file_names: Mapping[int, str]
    survey: Survey | None = None
    problem: str = ""
    fitting: Sequence[str] = ()
    is_proposed: bool = False
    is_remembered: bool = False

    @property
    def command(self) -> Command | None:
        return KINDS.get(self.order.kind)


def _layout_options(options: Mapping[str, Any]) -> dict[str, Any]:
    kept = {name: options[name] for name in _OF_THE_LAYOUT if options.get(name)}
    for name in ("columns", "units"):
        if isinstance(own := options.get(name), Mapping) and "time" in own:
            kept[name] = {"time": own["time"]}
    return kept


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


def _surveyed(
    service: Service, user: User, ids: Sequence[int], options: Mapping[str, Any]
) -> Survey | InputError:
    """Kept for a while, since each change of the form asks again and a file can be large."""
    with service.store.read() as db:
        files = [(own.name, own.sha256) for own in (stored(db, user, id) for id in ids)]
    key = json.dumps([user.organisation, files, options], sort_keys=True)
    if (found := _surveys.get(key)) is None:
        try:
            given = reading.table(**values_of(parameters_of(reading.table), options))
            with on_disk(service, user, ids) as paths:
                found = _for_the_form(survey(paths, options=given), paths[0].parent)
        except InputError as error:
            found = InputError(str(error))  # without the frames that its traceback holds
        with _keeping:
            _surveys[key] = found
            for old in list(_surveys)[:-_SURVEYS_KEPT]:
                del _surveys[old]
    return found


def _fitting(found: Survey) -> list[str]:
    """The kind that uses most of the file and lacks least comes first."""
    taken = {item.taken_for for table in found.tables for item in table.items if item.taken_for}
    names = {name.partition(":")[0] for name in taken}

    def misfit(kind: str) -> tuple[int, int]:
        fields = KINDS[kind].columns()
        used = sum(own.name in names for own in fields)
        return -used, sum(own.required and own.name not in names for own in fields)

    return sorted(dict.fromkeys(fit.kind for fit in found.fits if fit.kind in KINDS), key=misfit)


def _with_files(service: Service, user: User, draft: Draft) -> Draft:
    order = draft.order
    found = _surveyed(service, user, order.files, {})
    layout = found.fingerprint if isinstance(found, Survey) else ""
    known = mappings.recalled(service, user, layout, order.kind)
    if known and not (order.layout or order.options):
        order = replace(order, options=known.options)
        draft = replace(draft, is_remembered=True)
    if options := _layout_options(order.options):
        found = _surveyed(service, user, order.files, options)
    if isinstance(found, InputError):
        is_its_reader = draft.command is None or reads_series(draft.command)
        return replace(draft, order=order, problem=str(found) if is_its_reader else "")
    fitting = _fitting(found)
    proposed = known.kind if known and known.kind in KINDS else next(iter(fitting), "")
    return replace(
        draft,
        order=replace(order, kind=order.kind or proposed, layout=layout),
        survey=found,
        fitting=fitting,
        is_proposed=bool(proposed and not order.kind),
    )


def _with_battery(service: Service, user: User, draft: Draft, command: Command, name: str) -> Draft:
    """A battery that came as a file or as its text becomes the form's values."""
    given = draft.order.parameters[name]
    try:
        if not isinstance(given, str):
            with service.store.read() as db:
                file = stored(db, user, given)
            limits.check_size(file.name, file.size, limits.SETTINGS_BYTES)
            given = b"".join(content(service, file.id)).decode(errors="replace")
        values, problem = battery.from_toml(command, given), draft.problem
    except InputError as error:
        values, problem = {}, say("The battery's file cannot be used: {cause}", cause=str(error))
    order = replace(draft.order, parameters={**draft.order.parameters, name: values})
    return replace(draft, order=order, problem=problem)


def prepared(service: Service, user: User, order: Order) -> Draft:
    command = kind_named(order.kind) if order.kind else None
    if command and not command.evidence:
        order = replace(order, files=())
    draft = Draft(order, {})
    if order.files and (command is None or command.reading):
        draft = _with_files(service, user, draft)
    ids = list(order.files)
    for own in asked(draft.command.parameters) if draft.command else ():
        given = order.parameters.get(own.name)
        if own.takes in (Takes.FILE, Takes.FILES) and given is not None:
            ids += file_ids(own, given)
            if draft.command and battery.is_battery(own) and not isinstance(given, Mapping):
                draft = _with_battery(service, user, draft, draft.command, own.name)
    with service.store.read() as db:
        return replace(draft, file_names={id: stored(db, user, id).name for id in ids})
