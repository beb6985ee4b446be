"""The fields of a command's form, from its declaration, and filled from an order."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from decimal import Decimal
from typing import Any

from regelwerk.catalog.declaring.command import Command
from regelwerk.catalog.declaring.parameter import Parameter, Takes
from regelwerk.catalog.declaring.values import number, pairs, value_of
from regelwerk.catalog.declaring.wording import label
from regelwerk.language import say
from regelwerk.results import InputError
from regelwerk.service.base import ZONE
from regelwerk.service.judging import battery
from regelwerk.service.judging.draft import Draft
from regelwerk.service.judging.kinds import asked
from regelwerk.signals.log.columns import PRODUCTS
from regelwerk.timegrid import find_zone

_CHOICES = {
    **PRODUCTS,
    "ch": say("Swiss"),
    "de": say("German"),
    "both": say("Both directions"),
    "up": say("Upward"),
    "down": say("Downward"),
    "schedule": say("Steer to the target (schedule)"),
    "lean": say("Trade as little as needed (lean)"),
    "band": say("Trade outside a band (band)"),
    "none": say("Never trade (none)"),
    "dmy": say("Day first"),
    "mdy": say("Month first"),
    "ymd": say("Year first"),
    "point": say("Point"),
    "comma": say("Comma"),
}
_NUMERIC_PAIRS = ("=MW", "=FACTOR")


@dataclass(frozen=True)
class Input:
    """`widget` names its branch in judging/fields.html. A group has `parts`."""

    name: str
    label: str
    widget: str
    help: str = ""
    value: Any = None
    default: Any = None
    is_required: bool = False
    choices: Sequence[tuple[str, str]] = ()
    least: float | None = None
    most: float | None = None
    parts: "Sequence[Input]" = ()

    @property
    def is_essential(self) -> bool:
        """A battery for FRR needs one of its marketable powers, though neither is required."""
        return self.is_required or ".marketable_" in self.name


def _labelled(choices: Sequence[str]) -> list[tuple[str, str]]:
    return [(choice, _CHOICES.get(choice, choice)) for choice in choices]


def as_number(given: Any) -> float | None:
    with suppress(InputError):
        return number("", given)
    return None


def _settings(settings: Sequence[battery.Setting], path: str, given: Any) -> Iterator[Input]:
    for own in settings:
        value = given.get(own.name) if isinstance(given, Mapping) else None
        field = Input(f"{path}.{own.name}", own.title, "text", own.description, value, own.default)
        if own.parts:
            yield replace(field, widget="group", parts=[*_settings(own.parts, field.name, value)])
        elif own.choices:
            yield replace(field, widget="choice", choices=_labelled(own.choices))
        elif own.type == "boolean":
            yield replace(field, widget="flag")
        elif own.type == "string":
            yield field
        else:
            yield replace(
                field,
                widget="whole" if own.type == "integer" else "number",
                value=as_number(value),
                is_required=own.is_required,
                least=own.least,
                most=own.most,
            )


def _flat(settings: Sequence[battery.Setting]) -> Iterator[battery.Setting]:
    for own in settings:
        yield from _flat(own.parts) if own.parts else [own]


def _ranges(field: Input, command: Command) -> Input:
    """A sweep's lists and ranges as numbers, in which a comma could else mean two things."""
    settings = _flat(battery.settings_of(battery.model_of(command)))
    numeric = [(own.name, own.title) for own in settings if own.type in ("number", "integer")]
    rows = []
    for name, text in (field.value or {}).items():
        ends = [as_number(part) for part in text.split(":")] if ":" in text else []
        rows.append((name, ends if len(ends) == 3 else [None] * 3))
    hint = say("Each setting runs from the first to the last value, in even steps.")
    return replace(field, widget="ranges", value=rows, choices=numeric, help=hint)


def _value(parameter: Parameter, given: Any) -> Any:
    """What does not suit this parameter, as after a change of the kind, is left out."""
    with suppress(InputError):
        value = None if given is None else value_of(parameter, parameter.name, given)
        if isinstance(value, datetime):
            local = value.astimezone(find_zone(ZONE)) if value.tzinfo else value
            is_text = parameter.takes is Takes.TIME_OR_SECONDS
            return value.isoformat() if is_text else local.replace(tzinfo=None).isoformat()
        return float(value) if isinstance(value, Decimal) else value
    return None


def _input(own: Parameter, path: str, given: Any, draft: Draft, command: Command) -> Input:
    field = Input(
        f"{path}.{own.name}",
        label(own),
        own.takes.value,
        own.ask.help,
        _value(own, given),
        own.default,
        own.is_required,
        _labelled(own.choices),
        own.ask.least,
    )
    if battery.is_battery(own):
        parts = _settings(battery.settings_of(battery.model_of(command)), field.name, given)
        return replace(field, widget="battery", parts=list(parts))
    if own.ask.typed_as and not isinstance(given, int):
        return replace(field, widget="pasted", value=given if isinstance(given, str) else "")
    if own.takes in (Takes.FILE, Takes.FILES):
        ids = given if isinstance(given, list) else [] if given is None else [given]
        return replace(field, value={id: draft.file_names[id] for id in ids})
    if own.takes is Takes.OUTPUT:
        text = say("Also write a file: {label}", label=field.label)
        return replace(field, widget="flag", label=text, help="", value=given is True)
    if own.takes is Takes.TEXT and "|" in own.ask.shown_as:
        return replace(field, widget="choice", choices=_labelled(own.ask.shown_as.split("|")))
    if own.name == "vary":
        return _ranges(field, command)
    if own.takes is Takes.PAIRS and (
        own.ask.shown_as.endswith(_NUMERIC_PAIRS) or own.name == "constants"
    ):
        numbers = {name: as_number(text) for name, text in (field.value or {}).items()}
        return replace(field, widget="numbers", value=numbers)
    return replace(field, widget="number") if own.takes is Takes.AMOUNT else field


def parameters(draft: Draft, command: Command) -> list[Input]:
    given = draft.order.parameters
    return [
        _input(own, "parameters", given.get(own.name), draft, command)
        for own in asked(command.parameters)
    ]


def options(draft: Draft, command: Command) -> dict[str, Input]:
    given = draft.order.options
    return {
        own.name: _input(own, "options", given.get(own.name), draft, command)
        for own in asked(command.reading_parameters)
    }


def overrides(draft: Draft) -> Input:
    given = draft.order.overrides
    named = given if isinstance(given, Mapping) else pairs("overrides", given)
    return Input(
        "overrides",
        say("Numbers in place of the rulebook's"),
        "numbers",
        say("The command “regelwerk rules” lists their names. The report states each of them."),
        {name: as_number(value) for name, value in named.items()},
    )
