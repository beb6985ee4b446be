"""A portfolio to start from: every column, with an example."""

import io
import json
from datetime import date
from pathlib import Path
from typing import Any

import polars as pl

from regelwerk.language import joined, say
from regelwerk.portfolio.register._model import rules_for
from regelwerk.portfolio.register.example import Row, example
from regelwerk.portfolio.register.fields import HELP, TABLES, TECHNOLOGY_CODES
from regelwerk.results import InputError
from regelwerk.results.output import check_target, make_folder, replacing
from regelwerk.rulebooks import PortfolioRules
from regelwerk.rulebooks.cited import Country
from regelwerk.rulebooks.portfolio import TECHNOLOGIES
from regelwerk.tables.fields import Field, FilePath
from regelwerk.tables.write import write_frames
from regelwerk.timegrid import today

_LAST_ROW = 100_000
_SYNTHETIC = say("The example is synthetic. Replace its rows with your own.")


def write_template(path: FilePath, rules: Country = "ch") -> None:
    """Write an .xlsx or .toml portfolio, a .csv of units, or a folder of CSV tables. An existing
    file is never replaced.

    Parameters
    ----------
    path
        The file to write. A name without a suffix is a folder.
    rules
        "ch" or "de": whose rules the synthetic example meets.

    Examples
    --------
    >>> from regelwerk import portfolio
    >>> portfolio.write_template("pool.toml")
    >>> portfolio.check("pool.toml", "ch").verdict.value
    'pass'
    """
    target, book = Path(path), rules_for(rules)
    tables, suffix = example(book, today(book.zone)), target.suffix.lower()
    if target.exists():
        raise InputError(say("it is there already; choose another name"), str(target))
    if not suffix:
        make_folder(target)
        for name, rows in tables.items():
            write_frames([_frame(name, rows)], target / f"{name}.csv")
        return
    check_target(target, (".xlsx", ".toml", ".csv"))
    if suffix == ".csv":
        write_frames([_frame("units", tables["units"])], target)
        return
    content = workbook(tables, book) if suffix == ".xlsx" else _toml(tables)
    with replacing(target) as draft:
        draft.write_bytes(content)


def _cell(value: Any) -> Any:
    return ("yes" if value else "no") if isinstance(value, bool) else value


def _frame(table: str, rows: list[Row]) -> pl.DataFrame:
    columns = {f.name: [row.get(f.name) for row in rows] for f in TABLES[table]}
    texts = {
        name: [None if v is None else str(_cell(v)) for v in own] for name, own in columns.items()
    }
    frame = pl.DataFrame(texts, schema=dict.fromkeys(columns, pl.String))
    numeric = [f.name for f in TABLES[table] if f.quantity not in ("text", "flag", "day", "time")]
    return frame.cast(dict.fromkeys(numeric, pl.Float64))


def _toml(tables: dict[str, list[Row]]) -> bytes:
    lines = [f"# {_SYNTHETIC}"]
    for table, rows in tables.items():
        for number, row in enumerate(rows or [{}]):
            lines += ["", f"[[{table}]]" if row else f"# [[{table}]]"]
            for field in TABLES[table]:
                value = row.get(field.name)
                note = "" if number else f"  # {_help(field)}"
                if value is not None:
                    text = value.isoformat() if isinstance(value, date) else json.dumps(value)
                    lines.append(f"{field.name} = {text}{note}")
                elif not number:
                    lines.append(f"# {field.name} ={note}")
    return "\n".join([*lines, ""]).encode()


def _choices(field: Field) -> list[str]:
    return (
        ["yes", "no"] if field.quantity == "flag" else [c.partition("|")[0] for c in field.choices]
    )


def _help(field: Field) -> str:
    if not field.choices:
        return HELP[field.name]
    return say("{meaning} ({choices})", meaning=HELP[field.name], choices=joined(_choices(field)))


def workbook(tables: dict[str, list[Row]], rules: PortfolioRules) -> bytes:
    import xlsxwriter

    stream = io.BytesIO()
    with xlsxwriter.Workbook(stream, {"in_memory": True}) as book:
        bold = book.add_format({"bold": True, "bg_color": "#eef1f5"})
        forms = {"text": "@", "day": "yyyy-mm-dd", "time": "yyyy-mm-dd hh:mm"}
        styles = {
            quantity: book.add_format({"num_format": form}) for quantity, form in forms.items()
        }
        for table, rows in tables.items():
            sheet = book.add_worksheet(table)
            sheet.freeze_panes(1, 1)
            for column, field in enumerate(TABLES[table]):
                sheet.set_column(
                    column, column, max(18, len(field.name) + 3), styles.get(field.quantity)
                )
                sheet.write_string(0, column, field.name, bold)
                for number, row in enumerate(rows, 1):
                    if (value := row.get(field.name)) is not None:
                        sheet.write(number, column, _cell(value), styles.get(field.quantity))
                rule: dict[str, Any] = {"validate": "any", "input_message": HELP[field.name][:255]}
                coded = "technology" in rules.clauses and (table, field.name) == (
                    "units",
                    "technology",
                )
                if choices := list(TECHNOLOGY_CODES) if coded else _choices(field):
                    rule |= {"validate": "list", "source": choices}
                sheet.data_validation(1, column, _LAST_ROW, column, rule)
        guide = book.add_worksheet("help")
        guide.set_column(0, 1, 24)
        guide.set_column(2, 2, 100)
        guide.write_row(0, 0, (say("Table"), say("Column"), _SYNTHETIC), bold)
        lines = [(table, f.name, _help(f)) for table, fields in TABLES.items() for f in fields]
        for number, line in enumerate(
            [*lines, *(("technology", *pair) for pair in TECHNOLOGIES.items())], 1
        ):
            guide.write_row(number, 0, line)
    return stream.getvalue()
