"""The columns and units that are recognised in a file, to confirm before it is judged."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from regelwerk.prequal.recording.columns import UNIT
from regelwerk.results import InputError
from regelwerk.service.base import Record, Service, User
from regelwerk.service.judging.kinds import kind_named
from regelwerk.service.team.files import on_disk
from regelwerk.tables.fields import TIME, Field, ReadLog, ReadOptions, quoted
from regelwerk.tables.layout.headings import UNITS
from regelwerk.tables.series.read import Request, open_sheet
from regelwerk.tables.sources.files import unpack
from regelwerk.tables.sources.sheet import as_text
from regelwerk.tables.survey import survey_tables

_SPELLED = {"hz": "Hz", "mhz": "mHz", "w": "W", "kw": "kW", "mw": "MW", "gw": "GW"}
_TIME_UNITS = ("s", "ms", "min", "excel")
_SAMPLES = 3


def _units(field: Field) -> Sequence[str]:
    if field is TIME:
        return _TIME_UNITS
    return [_SPELLED[unit] for unit in UNITS.get(field.quantity, ()) if unit in _SPELLED]


def _among_signals(paths: Sequence[Path], fields: Sequence[Field], options: ReadOptions) -> Record:
    """Tags, or columns with clocks of their own, are known only once the file is read."""
    items = survey_tables(paths, [*fields, UNIT], options, ReadLog())[0].items
    return {
        item.taken_for: {
            "heading": quoted(item.choice),
            "unit": item.unit,
            "samples": list(item.first_values),
        }
        for item in items
        if item.taken_for
    }


def preview(
    service: Service, user: User, kind: str, ids: Sequence[int], options: ReadOptions
) -> Record:
    """Of the first file. A file that cannot be read still lists the columns that are wanted."""
    fields, found, problem = kind_named(kind).columns(), {}, None
    try:
        with on_disk(service, user, ids[:1]) as paths, ExitStack() as held:
            log = ReadLog()
            sheet = open_sheet(unpack(paths, log, held)[0], Request([*fields, UNIT], options), log)
            if sheet.layout.signals:
                found = _among_signals(paths, fields, options)
            block, _ = next(sheet.blocks, (None, 0))
            for name, column in () if found else sheet.layout.columns.items():
                samples = (
                    as_text(block[name].head(_SAMPLES)).to_list()
                    if block is not None and name in block
                    else []
                )
                found[name] = {
                    "heading": column.label,
                    "unit": _SPELLED.get(column.unit or ""),
                    "samples": [s[:40] for s in samples],
                }
    except InputError as error:
        problem = str(error)
    wanted = (
        *([replace(TIME, name="date", quantity="text")] if "date" in found else []),
        TIME,
        *fields,
        *([UNIT] if "unit" in found else []),
    )
    return {
        "problem": problem,
        "columns": [
            {
                "name": field.name,
                "is_required": field.required,
                "units": _units(field),
                **found.get(field.name, {"heading": None, "unit": None, "samples": []}),
            }
            for field in wanted
        ],
    }
