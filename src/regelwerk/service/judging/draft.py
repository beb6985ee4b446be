"""An order in the making: what its files hold, what fits them, and how they were read last time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from regelwerk.catalog.declaring.command import Command
from regelwerk.catalog.declaring.parameter import Takes
from regelwerk.catalog.inspecting import Survey
from regelwerk.language import say
from regelwerk.results import InputError
from regelwerk.service.base import Service, User
from regelwerk.service.judging import battery, mappings
from regelwerk.service.judging._proposal import proposal
from regelwerk.service.judging._surveys import StillReadingError, surveyed
from regelwerk.service.judging.jobs import Order
from regelwerk.service.judging.kinds import (
    KINDS,
    asked,
    file_ids,
    kind_named,
    reads_series,
)
from regelwerk.service.team.files import content, stored
from regelwerk.tables import limits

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


@dataclass(frozen=True)
class Draft:
    """`file_names` is by id. `fitting` lists the kinds that find their columns, the best first.

    `reason` says what in the signals speaks for the first.
    """

    order: Order
    file_names: Mapping[int, str]
    survey: Survey | None = None
    problem: str = ""
    fitting: Sequence[str] = ()
    is_proposed: bool = False
    reason: str = ""
    is_remembered: bool = False
    is_being_read: bool = False

    @property
    def command(self) -> Command | None:
        return KINDS.get(self.order.kind)


def _layout_options(options: Mapping[str, Any]) -> dict[str, Any]:
    kept = {name: options[name] for name in _OF_THE_LAYOUT if options.get(name)}
    for name in ("columns", "units"):
        if isinstance(own := options.get(name), Mapping) and "time" in own:
            kept[name] = {"time": own["time"]}
    return kept


def _with_files(service: Service, user: User, draft: Draft) -> Draft:
    order = draft.order
    found = surveyed(service, user, order.files, {})
    layout = found.fingerprint if isinstance(found, Survey) else ""
    known = mappings.recalled(service, user, layout, order.kind)
    if known and not (order.layout or order.options):
        order = replace(order, options=known.options)
        draft = replace(draft, is_remembered=True)
    if options := _layout_options(order.options):
        found = surveyed(service, user, order.files, options)
    if isinstance(found, InputError):
        is_its_reader = draft.command is None or reads_series(draft.command)
        return replace(draft, order=order, problem=str(found) if is_its_reader else "")
    fitting, reason = proposal(found)
    proposed = known.kind if known and known.kind in KINDS else next(iter(fitting), "")
    return replace(
        draft,
        order=replace(order, kind=order.kind or proposed, layout=layout),
        survey=found,
        fitting=fitting,
        is_proposed=bool(proposed and not order.kind),
        reason="" if known else reason,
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
        try:
            draft = _with_files(service, user, draft)
        except StillReadingError:
            return replace(draft, is_being_read=True)
    ids = list(order.files)
    for own in asked(draft.command.parameters) if draft.command else ():
        given = order.parameters.get(own.name)
        if own.takes in (Takes.FILE, Takes.FILES) and given is not None:
            ids += file_ids(own, given)
            if draft.command and battery.is_battery(own) and not isinstance(given, Mapping):
                draft = _with_battery(service, user, draft, draft.command, own.name)
    with service.store.read() as db:
        return replace(draft, file_names={id: stored(db, user, id).name for id in ids})
