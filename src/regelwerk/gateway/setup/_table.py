"""Reading one of the gateway's tables, in which an empty cell or an absent column has a meaning."""

from collections.abc import Sequence
from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path

import polars as pl

from regelwerk.language import say
from regelwerk.language.options import respelled
from regelwerk.results import InputError
from regelwerk.signals.log.columns import flag_impossible
from regelwerk.tables.fields import Field, ReadLog, quoted
from regelwerk.tables.registers.register import Register, one_table, read_register
from regelwerk.tables.sources.sheet import ROW

_RAMP = "ramp_mw_per_s"


def without_options(cause: str) -> str:
    """The reader's advice may name options, which the gateway does not have."""
    if respelled(cause, lambda option: "") is cause:
        return cause
    return say("{cause} (the gateway takes no such option, so change the file)", cause=cause)


def read_table(path: Path, fields: Sequence[Field], log: ReadLog) -> Register:
    try:
        found = one_table(path, fields, None, log)
        table = found.read(log)
    except InputError as error:
        raise InputError(
            without_options(error.cause), error.file, error.row, error.column
        ) from None
    # The reader converts no rates, and a ramp that it passed over would be no limit at all.
    ramps = [h.text for h in found.headings if h.name.startswith("ramp")]
    if ramps and _RAMP in (f.name for f in fields) and _RAMP not in map(str.casefold, ramps):
        raise InputError(
            say(
                "give {heading} in MW a second, as {column}", heading=quoted(ramps[0]), column=_RAMP
            ),
            table.name,
        )
    absent = [f.name for f in fields if f.name not in table.present]
    for text in found.unused:
        if meant := get_close_matches(text.casefold(), absent, 1, 0.9):
            raise InputError(
                say(
                    "there is no column {heading}; is it {column}?",
                    heading=quoted(text),
                    column=meant[0],
                ),
                table.name,
            )
        log.note(table.name, say("the column {heading} is not used.", heading=quoted(text)))
    _flag_broken_cells(path, fields, table)
    return table


def _flag_broken_cells(path: Path, fields: Sequence[Field], table: Register) -> None:
    """A broken formula would count as empty: a scale of 1, no ramp limit, or no change of plan."""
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
            table.flag(
                is_filled & pl.col(name).is_null(), name, say("give a value, or leave it empty")
            )


def numbered(table: Register, units: pl.Series) -> pl.DataFrame:
    """The rows, with each unit's place for its name."""
    table.require("unit")
    is_unknown = ~pl.col("unit").is_in(units.implode())
    table.flag(is_unknown, "unit", say("the table of units has no such unit"))
    table.refuse_faults()
    return table.frame.with_columns(
        pl.col("unit").cast(pl.Enum(units)).to_physical().cast(pl.Int64)
    )


def flag_unusable(table: Register) -> None:
    """Values that neither the table of units nor the schedule may hold."""
    for name in {"response_s", "tolerance_mw", "fallback_s"} & table.present:
        table.flag(pl.col(name) <= 0, name, say("it must be above zero, or left empty"))
    if _RAMP in table.present:
        table.flag(pl.col(_RAMP) < 0, _RAMP, say("give a magnitude, without a sign"))
    flag_impossible(table)
