"""Reading one of the gateway's tables, in which an empty cell or an absent column has a meaning."""

from collections.abc import Sequence
from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path

import polars as pl

from regelwerk.results import InputError
from regelwerk.tables.fields import Field, ReadLog, quoted
from regelwerk.tables.registers.register import Register, one_table, read_register
from regelwerk.tables.sources.sheet import ROW

_RAMP = "ramp_mw_per_s"
# The reader's advice names options that `link` does not have.
_ADVICE = {
    "; name the right one with --": "; rename the right one",
    "; choose with --": "; rename one",
    "; settle it with --": "; write a decimal point, no thousands mark, and commas between cells",
}


def read_table(path: Path, fields: Sequence[Field], log: ReadLog) -> Register:
    try:
        found = one_table(path, fields, None, log)
        table = found.read(log)
    except InputError as error:
        for theirs, ours in _ADVICE.items():
            if theirs in error.cause:
                cause = error.cause.partition(theirs)[0] + ours
                raise InputError(cause, error.file, error.row, error.column) from None
        raise
    # The reader converts no rates, and a ramp that it passed over would be no limit at all.
    ramps = [h.text for h in found.headings if h.name.startswith("ramp")]
    if ramps and _RAMP in (f.name for f in fields) and _RAMP not in map(str.casefold, ramps):
        raise InputError(f"give {quoted(ramps[0])} in MW a second, as {_RAMP}", table.name)
    absent = [f.name for f in fields if f.name not in table.present]
    for text in found.unused:
        if meant := get_close_matches(text.casefold(), absent, 1, 0.9):
            raise InputError(f"there is no column {quoted(text)}; is it {meant[0]}?", table.name)
        log.note(table.name, f"the column {quoted(text)} is not used.")
    # A broken formula would count as empty: a scale of 1, no ramp limit, or no change of plan.
    gapped = [
        f.name
        for f in fields
        if f.quantity != "text" and f.name in table.present and table.frame[f.name].has_nulls()
    ]
    if gapped and not table.faults:
        as_text = [replace(f, quantity="text") if f.name in gapped else f for f in fields]
        texts = read_register(path, as_text, None, ReadLog()).frame
        for name in gapped:
            is_filled = pl.col(ROW).is_in(
                texts.filter(pl.col(name).str.contains(r"[\w?]"))[ROW].implode()
            )
            table.flag(is_filled & pl.col(name).is_null(), name, "give a value, or leave it empty")
    return table
