"""A battery's trades as operating points in the gateway's schedule."""

import csv
import io
from collections.abc import Mapping
from datetime import UTC, datetime, timedelta
from pathlib import Path

from regelwerk.language import foreign, say
from regelwerk.results import InputError

QUARTER = timedelta(minutes=15)
_POINT = "operating_point_mw"
_Rows = dict[tuple[datetime, str], dict[str, str]]


def merged_schedule(path: Path, unit: str, trades: Mapping[datetime, float]) -> str:
    """The file's text with this unit's operating points replaced, and all else kept.

    A cell holds until the next, so each trade is followed by zero unless another one follows.
    A plant whose calls stop thus stops trading.
    """
    if not unit or unit != unit.strip() or unit[0] in "=+-@" or not unit.isprintable():
        raise InputError(say("{unit!r} cannot be a unit's name in a schedule", unit=unit))
    columns, rows = _read(path)
    for (_, name), cells in rows.items():
        if name == unit:
            cells.pop(_POINT, None)
    for start, mw in ({start + QUARTER: 0.0 for start in trades} | dict(trades)).items():
        rows.setdefault((start, unit), {})[_POINT] = f"{mw + 0.0:.6f}"
    text = io.StringIO()
    writer = csv.DictWriter(text, list(dict.fromkeys([*columns, _POINT])), lineterminator="\n")
    writer.writeheader()
    for (start, name), cells in sorted(rows.items()):
        if any(cells.values()):
            writer.writerow({"time": f"{start:%Y-%m-%dT%H:%M:%S}Z", "unit": name, **cells})
    return text.getvalue()


def _read(path: Path) -> tuple[list[str], _Rows]:
    """Only the plain form is taken, since any other could not be written back unchanged."""
    rows: _Rows = {}
    try:
        with path.open(encoding="utf-8-sig", newline="") as stream:
            reader = csv.DictReader(stream, restval="")
            columns = list(reader.fieldnames or ["time", "unit"])
            is_plain = {"time", "unit"} <= set(columns) and len(set(columns)) == len(columns)
            for cells in reader if is_plain else ():
                start = datetime.fromisoformat(cells.pop("time"))
                key = (start.astimezone(UTC), cells.pop("unit").strip())
                is_plain &= not (start.tzinfo is None or None in cells or key in rows)
                rows[key] = cells
    except FileNotFoundError:
        return ["time", "unit"], {}
    except OSError as error:
        raise InputError(say("cannot be read: {cause}", cause=foreign(error)), str(path)) from None
    except (ValueError, csv.Error):
        is_plain = False
    if not is_plain:
        cause = say(
            "trades can be added only to a schedule in UTF-8 with commas, the columns time and "
            "unit, one row for each time and unit, and times such as 2026-03-02T09:15:00Z"
        )
        raise InputError(cause, str(path))
    return columns, rows
