"""Faults collected rule by rule, each with its table and row."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import polars as pl

from regelwerk.language import say, sentences
from regelwerk.portfolio._results import and_more
from regelwerk.portfolio.register._model import Portfolio
from regelwerk.portfolio.register.words import TABLE_NAMES
from regelwerk.results import Check, Status, Table
from regelwerk.results.checks import worst
from regelwerk.rulebooks import PortfolioRules
from regelwerk.tables.sources.sheet import ROW

# A rule applies where the rule set has a clause for it.
RULES = {
    "values": say("Readable values"),
    "references": say("Names and references"),
    "unused-input": say("Input that nothing uses"),
    "required-fields": say("Required fields"),
    "plausible": say("Plausible values"),
    "eic": say("EIC check characters"),
    "technology": say("Technology codes"),
    "derived-sums": say("Derived sums"),
    "connection-points": say("Connection points"),
    "nesting": say("Nesting"),
    "control-area": say("Control area"),
    "grid-level-1": say("Grid level 1 apart"),
    "balance-groups": say("Own and foreign balance groups apart"),
    "one-group": say("One group for a unit"),
    "one-provider": say("One provider for a unit"),
    "pools": say("Pools"),
    "pool-minimum": say("Pool minimums"),
    "fcr-limit": say("Largest FCR"),
    "frequency-control": say("Central frequency control"),
    "limited-energy": say("Limited energy"),
    "gradient": say("aFRR gradient"),
}
_COLUMNS = {
    "table": say("Table"),
    "row": say("Row"),
    "name": say("Name"),
    "status": say("Status"),
    "rule": say("Rule"),
    "message": say("Fault"),
}
FAULT_LABELS = {
    **{f"rule={rule}": title for rule, title in RULES.items()},
    **{f"table={table}": title for table, title in TABLE_NAMES.items()},
}
_SCHEMA = dict.fromkeys([*_COLUMNS, "lacks"], pl.String) | {"row": pl.Int64, "message": pl.Int64}


class ByRow:
    """A message that differs from row to row. `words` is called with the row's `columns`."""

    def __init__(self, words: Callable[..., str], *columns: str | pl.Expr) -> None:
        self.words = words
        self.columns = [pl.col(own) if isinstance(own, str) else own for own in columns]


class _Test(NamedTuple):
    rule: str
    table: str
    rows: pl.DataFrame
    wrong: pl.Expr
    message: str | ByRow
    status: Status
    lacks: str | None


@dataclass
class Findings:
    """In the frame of faults, `message` is a place in `messages`, since a frame would strip a
    message of its template. `lacks` names the column whose cell is empty."""

    portfolio: Portfolio
    rules: PortfolioRules
    messages: list[str] = field(default_factory=list)
    _places: dict[str, int] = field(default_factory=dict)
    _tests: dict[int, list[_Test]] = field(default_factory=dict)
    _skipped: dict[str, str] = field(default_factory=dict)

    def add(
        self,
        rule: str,
        table: str,
        rows: pl.DataFrame,
        wrong: pl.Expr,
        message: str | ByRow,
        status: Status = Status.FAIL,
        lacks: str | None = None,
    ) -> None:
        if table == "groups" and not self.portfolio.tables["groups"].present:
            table = "units"  # an implied group stands at its first unit's row
        if len(rows):
            test = _Test(rule, table, rows, wrong, message, status, lacks)
            self._tests.setdefault(id(rows), []).append(test)

    def skip(self, rule: str, why: str) -> None:
        self._skipped[rule] = why

    def faults(self) -> pl.DataFrame:
        # Most tests find nothing, so those on the same rows are asked in one pass.
        found = [pl.DataFrame(schema=_SCHEMA)]
        for tests in self._tests.values():
            asked = (test.wrong.any().alias(str(n)) for n, test in enumerate(tests))
            hits = tests[0].rows.select(asked).row(0)
            found += [self._faults_of(test) for test, hit in zip(tests, hits, strict=True) if hit]
        order = pl.col("table").cast(pl.Enum(list(self.portfolio.tables)))
        return pl.concat(found).unique(maintain_order=True).sort(order, "row", maintain_order=True)

    def _faults_of(self, test: _Test) -> pl.DataFrame:
        rows, message = test.rows.filter(test.wrong), test.message
        if isinstance(message, str):
            places = pl.lit(self._place(message), pl.Int64)
        else:
            values = rows.select(own.alias(str(n)) for n, own in enumerate(message.columns)).rows()
            known = {own: self._place(message.words(*own)) for own in dict.fromkeys(values)}
            places = pl.lit(pl.Series([known[own] for own in values], dtype=pl.Int64))
        return rows.select(
            table=pl.lit(test.table),
            row=pl.col(ROW).cast(pl.Int64),
            name=next(c for c in ("name", "subject", "group", "product") if c in rows.columns),
            status=pl.lit(test.status.value),
            rule=pl.lit(test.rule),
            message=places,
            lacks=pl.lit(test.lacks, pl.String),
        )

    def _place(self, message: str) -> int:
        if message not in self._places:
            self._places[message] = len(self.messages)
            self.messages.append(message)
        return self._places[message]

    def checks(self, faults: pl.DataFrame) -> list[Check]:
        by_rule = faults.partition_by("rule", as_dict=True)
        return [
            self._check(rule, by_rule.get((rule,))) for rule in RULES if rule in self.rules.clauses
        ]

    def _check(self, rule: str, own: pl.DataFrame | None) -> Check:
        status = Status.PASS
        message: str = say("No fault.")
        if own is not None:
            status = worst(map(Status, own["status"].unique()))
            first = own.filter(pl.col("status") == status.value).row(0, named=True)
            table, row, fault = (
                TABLE_NAMES[first["table"]],
                first["row"],
                self.messages[first["message"]],
            )
            if name := first["name"]:
                placed = say(
                    "{table}, row {row:d} ({name}): {fault}",
                    table=table,
                    row=row,
                    name=name,
                    fault=fault,
                )
            else:
                placed = say("{table}, row {row:d}: {fault}", table=table, row=row, fault=fault)
            message = sentences(placed, and_more(len(own) - 1))
        elif rule in self._skipped:
            status, message = Status.SKIPPED, self._skipped[rule]
        return Check(
            id=rule,
            title=RULES[rule],
            clause=self.rules.clauses[rule],
            status=status,
            message=message,
            value=None if status is Status.SKIPPED else 0 if own is None else len(own),
            unit=say("faults"),
        )

    def table(self, faults: pl.DataFrame) -> Table:
        rows = faults.drop("lacks").to_dicts()
        for row in rows:
            row["message"] = self.messages[row["message"]]
        return Table("faults", say("Faults"), _COLUMNS, tuple(rows))
