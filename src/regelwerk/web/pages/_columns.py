"""For each column that a command needs: the file's columns to pick from, and their units."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from regelwerk.catalog.declaring.command import Command
from regelwerk.catalog.inspecting import Survey
from regelwerk.language import Text, joined, say, sentences
from regelwerk.prequal.recording.columns import DELIVERED
from regelwerk.tables.fields import TIME, Field
from regelwerk.tables.layout.headings import SPELLED, UNITS
from regelwerk.tables.survey import Item
from regelwerk.web.pages._form import Input

# The reading options that the rows stand for.
IN_THE_ROWS = ("columns", "units", "constants", "scales")
_TITLES = {
    "time": say("Time"),
    "actual_mw": say("Measured power"),
    "power_mw": say("Measured power"),
    "reserve_mw": say("Delivered reserve"),
    "operating_point_mw": say("Operating point"),
    "setpoint_mw": say("Set point of the reserve"),
    "received_mw": say("Set point as received"),
    "frequency_hz": say("Frequency"),
    "available_mw": say("Available power"),
    "limit_mw": say("Power limit"),
    "energy_pos_mwh": say("Energy in hand, upward"),
    "energy_neg_mwh": say("Energy in hand, downward"),
    "soc_pct": say("State of charge"),
}
_TIME_UNITS = ("s", "ms", "min", "excel")
_MOST_CHOICES = 2000


@dataclass(frozen=True)
class Row:
    """`found` names what is read if nothing is `chosen`. One that `needs_unit` is never assumed."""

    name: str
    title: str
    items: Sequence[Item]
    chosen: str | None
    found: Sequence[str]
    is_required: bool
    units: Sequence[str]
    needs_unit: bool
    unit: str | None
    constant: float | None
    factor: float | None


def _items(survey: Survey) -> list[Item]:
    """A heading that several files have counts once, and has a unit only if all state the same."""
    found: dict[str, Item] = {}
    for item in (item for table in survey.tables for item in table.items):
        if (known := found.setdefault(item.choice, item)).unit != item.unit:
            found[item.choice] = replace(known, unit=None)
    return list(found.values())


def _asks_for_a_unit(text: Any) -> bool:
    if not isinstance(text, Text):
        return False
    return text.values.get("argument") == "units" or any(
        map(_asks_for_a_unit, text.values.values())
    )


def _doubt(column: str, problem: str) -> tuple[str, str]:
    if not (isinstance(problem, Text) and _asks_for_a_unit(problem)):
        return "", joined([column, problem], ": ")
    if problem.template == sentences("cause", "advice").template:
        problem = joined([problem.values["part0"], say("Choose its unit under “Columns”.")], " ")
    return column, joined([column, problem], ": ")


def doubts(survey: Survey) -> list[tuple[str, str]]:
    """What is wrong with recognised columns. A doubt that a unit ends comes with its column."""
    items = (item for table in survey.tables for item in table.items if item.taken_for)
    return [_doubt(item.choice, item.problem) for item in items if item.problem]


def _row(field: Field, items: list[Item], given: Mapping[str, Any]) -> Row:
    name, is_time = field.name, field is TIME
    roles = ("date", "time") if is_time else (name,)
    found = [item.choice for item in items if (item.taken_for or "").partition(":")[0] in roles]
    chosen = given["columns"].get(name) or (found[0] if len(found) == 1 and not is_time else None)
    offered = [item for item in items if is_time or item.series or item.problem][:_MOST_CHOICES]
    if chosen and chosen not in (item.choice for item in offered):
        offered.append(Item(chosen, chosen, ()))
    units = [SPELLED[unit] for unit in UNITS.get(field.quantity, ()) if unit in SPELLED]
    return Row(
        name,
        _TITLES.get(name, name),
        offered,
        None if name in given["constants"] else chosen,
        found,
        field.required and not found,
        _TIME_UNITS if is_time else list(dict.fromkeys(units)),
        field.quantity in ("power", "energy"),
        given["units"].get(name),
        given["constants"].get(name),
        given["scales"].get(name),
    )


def rows(survey: Survey, command: Command, options: Mapping[str, Input]) -> list[Row]:
    given = {name: options[name].value or {} for name in IN_THE_ROWS}
    fields, items = list(command.columns()), _items(survey)
    is_net = DELIVERED.name in (*survey.mapping.columns, *given["columns"])
    if is_net and any(own.name == "operating_point_mw" for own in fields):
        # A log of the reserve alone needs neither the power nor the operating point.
        spared = ("actual_mw", "operating_point_mw")
        fields = [
            DELIVERED,
            *(replace(f, required=False) if f.name in spared else f for f in fields),
        ]
    return [_row(field, items, given) for field in (TIME, *fields)]
