"""Every way to remove or spoil one input among tables of rows, for the property tests."""

import csv
import random
from typing import NamedTuple

from regelwerk.results import InputError


class Damage(NamedTuple):
    how: str
    table: str
    column: str | None = None
    row: int | None = None


def damages(tables, most_rows=6):
    for table, rows in tables.items():
        yield Damage("table misnamed", table)
        places = random.Random(table).sample(range(len(rows)), min(most_rows, len(rows)))
        yield from (Damage("row removed", table, None, place) for place in places)
        for column in _columns(rows):
            yield Damage("column removed", table, column)
            yield Damage("heading misspelt", table, column)
            for place in (place for place in places if rows[place].get(column) is not None):
                yield Damage("cell emptied", table, column, place)
                yield Damage("cell broken", table, column, place)
                if isinstance(rows[place][column], str):
                    yield Damage("other case", table, column, place)


def _columns(rows):
    return list(dict.fromkeys(key for row in rows for key in row))


def write(folder, tables, damage=None):
    folder.mkdir()
    for table, whole in tables.items():
        rows, name, how = [dict(row) for row in whole], table, None
        if damage and damage.table == table:
            how, _, column, place = damage
        headings = {key: key for key in _columns(rows)}
        if how == "table misnamed":
            name = table[:2] + table[1:]
        elif how == "row removed":
            del rows[place]
        elif how == "column removed":
            del headings[column]
        elif how == "heading misspelt":
            headings[column] = column[:2] + column[1:]
        elif how:
            spoilt = {"cell emptied": None, "cell broken": "#N/A"}
            rows[place][column] = spoilt.get(how, str(rows[place][column]).swapcase())
        with (folder / f"{name}.csv").open("w", newline="", encoding="utf-8") as stream:
            cells = ([row.get(key) for key in headings] for row in rows)
            csv.writer(stream).writerows([headings.values(), *cells])
    return folder


def silent_changes(folder, tables, judge, chosen):
    """The damages after which `judge` passes with other figures. It returns a verdict and those."""
    verdict, whole = judge(write(folder / "whole", tables))
    assert verdict == "pass"
    found = []
    for number, damage in enumerate(chosen):
        try:
            verdict, figures = judge(write(folder / str(number), tables, damage))
        except InputError:
            continue
        if verdict == "pass" and figures != whole:
            found.append(damage)
    return found
