"""Faults collected rule by rule, each with its table and row."""

from dataclasses import dataclass, field
from typing import NamedTuple

import polars as pl

from regelwerk.portfolio.register._model import Portfolio
from regelwerk.results import Check, Status, Table
from regelwerk.results.checks import worst
from regelwerk.rulebooks import PortfolioRules
from regelwerk.tables.sources.sheet import ROW

# A rule's title, and its Swiss and German clause. None where a country has no such rule.
RULES: dict[str, tuple[str, str | None, str | None]] = {
    "values": ("Readable values", "CH-PQ §4", "DE-PQ §2.2.1"),
    "references": ("Names and references", "CH-PQ §4", "DE-PQ §2.2.1"),
    "required-fields": ("Required fields", "CH-PQ §4.1", "DE-PQ §2.2.1"),
    "plausible": ("Plausible values", "CH-PQ §4.1", "DE-PQ §2.2.1"),
    "eic": ("EIC check characters", "CH-PQ §4", "DE-PQ §2.2.1"),
    "technology": ("Technology codes", "CH-PQ §17", None),
    "derived-sums": ("Derived sums", "CH-PQ §4.2", "DE-PQ §1.5"),
    "connection-points": ("Connection points", "CH-PQ §2", "DE-PQ §1.2"),
    "nesting": ("Nesting", "CH-PQ §3.2.1", "DE-PQ §1.2"),
    "control-area": ("Control area", "CH-PQ §3.2.1", "DE-PQ §1.2"),
    "grid-level-1": ("Grid level 1 apart", "CH-PQ §3.2.1", None),
    "balance-groups": ("Own and foreign balance groups apart", "CH-PQ §3.2.1", None),
    "one-group": ("One group for a unit", "CH-PQ §3.2.1", "DE-PQ §2.12"),
    "one-provider": ("One provider for a unit", "CH-PQ §3.2.1", "DE-PQ §2.12"),
    "pools": ("Pools", "CH-PQ §3.2.1", "DE-PQ §1.2"),
    "pool-minimum": ("Pool minimums", "CH-PQ §6.7, §8.8, §10.6", "DE-PQ §1.6"),
    "fcr-limit": ("Largest FCR", "CH-PQ §3.2.2", "DE-PQ §3.1.7"),
    "frequency-control": ("Central frequency control", "CH-PQ §6.3.3", "DE-PQ §3.1.4"),
    "limited-energy": ("Limited energy", "CH-PQ §2, §4.2", "DE-PQ §2.7"),
    "gradient": ("aFRR gradient", "CH-PQ §8.1", None),
}
_COLUMNS = {
    "table": "Table",
    "row": "Row",
    "name": "Name",
    "status": "Status",
    "rule": "Rule",
    "message": "Fault",
}


def text(template: str, *columns: str | pl.Expr) -> pl.Expr:
    """Like `format`, with a column or expression for each {}."""
    values = (pl.col(c) if isinstance(c, str) else c for c in columns)
    return pl.format(
        template,
        *(v.cast(pl.String).str.replace(r"^(-?\d+)\.0$", "${1}").fill_null("?") for v in values),
    )


class _Test(NamedTuple):
    rule: str
    table: str
    rows: pl.DataFrame
    wrong: pl.Expr
    message: str | pl.Expr
    status: Status

    def faults(self) -> pl.DataFrame:
        return self.rows.filter(self.wrong).select(
            table=pl.lit(self.table),
            row=pl.col(ROW).cast(pl.Int64),
            name=next(c for c in ("name", "subject", "group", "product") if c in self.rows.columns),
            status=pl.lit(self.status.value),
            rule=pl.lit(self.rule),
            message=pl.lit(self.message) if isinstance(self.message, str) else self.message,
        )


@dataclass
class Findings:
    portfolio: Portfolio
    rules: PortfolioRules
    _tests: dict[int, list[_Test]] = field(default_factory=dict)
    _skipped: dict[str, str] = field(default_factory=dict)

    def add(
        self,
        rule: str,
        table: str,
        rows: pl.DataFrame,
        wrong: pl.Expr,
        message: str | pl.Expr,
        status: Status = Status.FAIL,
    ) -> None:
        if table == "groups" and not self.portfolio.tables["groups"].present:
            table = "units"  # an implied group stands at its first unit's row
        if len(rows):
            test = _Test(rule, table, rows, wrong, message, status)
            self._tests.setdefault(id(rows), []).append(test)

    def skip(self, rule: str, why: str) -> None:
        self._skipped[rule] = why

    def faults(self) -> pl.DataFrame:
        # Most tests find nothing, so those on the same rows are asked in one pass.
        found = [pl.DataFrame(schema=dict.fromkeys(_COLUMNS, pl.String) | {"row": pl.Int64})]
        for tests in self._tests.values():
            asked = (test.wrong.any().alias(str(n)) for n, test in enumerate(tests))
            hits = tests[0].rows.select(asked).row(0)
            found += [test.faults() for test, hit in zip(tests, hits, strict=True) if hit]
        order = pl.col("table").cast(pl.Enum(list(self.portfolio.tables)))
        return pl.concat(found).unique(maintain_order=True).sort(order, "row", maintain_order=True)

    def checks(self, faults: pl.DataFrame) -> list[Check]:
        checks = []
        by_rule = faults.partition_by("rule", as_dict=True)
        for rule, (title, swiss, german) in RULES.items():
            clause, own = swiss if self.rules.country == "ch" else german, by_rule.get((rule,))
            if clause is None:
                continue
            status, message = Status.PASS, "No fault."
            if own is not None:
                status = worst(map(Status, own["status"].unique()))
                first = own.filter(pl.col("status") == status.value).row(0, named=True)
                name = f" ({first['name']})" if first["name"] else ""
                message = f"{first['table'].capitalize()}, row {first['row']}{name}: "
                message += first["message"]
                message += f" And {len(own) - 1:,} more." * (len(own) > 1)
            elif rule in self._skipped:
                status, message = Status.SKIPPED, self._skipped[rule]
            count = None if status is Status.SKIPPED else 0 if own is None else len(own)
            checks.append(
                Check(
                    id=rule,
                    title=title,
                    clause=clause,
                    status=status,
                    message=message,
                    value=count,
                    unit="faults",
                )
            )
        return checks


def fault_table(faults: pl.DataFrame) -> Table:
    return Table("faults", "Faults", _COLUMNS, tuple(faults.to_dicts()))
