"""The outcome of a command: figures, checks, series and what they rest on."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields
from datetime import UTC, datetime
from decimal import Decimal
from typing import TYPE_CHECKING, Any

from regelwerk import __version__
from regelwerk.results._notebook import as_html, user_language
from regelwerk.results._plot import Plot
from regelwerk.results.checks import Check, Status, worst

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from polars import DataFrame

Value = bool | int | float | Decimal | str | datetime | None


@dataclass(frozen=True)
class Input:
    """A file that was read. Data handed over in memory has no digest.

    `read_as` names each column that was used, and each reading option that applied.
    """

    name: str
    sha256: str | None
    read_as: tuple[str, ...] = field(default=(), compare=False)


@dataclass(frozen=True)
class Reading:
    """How an unclear clause was read."""

    id: str
    clause: str
    text: str


@dataclass(frozen=True)
class Override:
    """A rulebook's number that the user replaced."""

    name: str
    clause: str
    default: float
    value: float


@dataclass(frozen=True)
class Table:
    """Rows that go with a result. `columns` maps each row's keys to their headings.

    One that `repeats_checks` is for programs and workbooks, and a report leaves it out. One
    that `is_detail` is for reports, and the terminal leaves it out.
    """

    name: str
    title: str
    columns: Mapping[str, str]
    rows: tuple[Mapping[str, Value], ...]
    repeats_checks: bool = False
    is_detail: bool = False


@dataclass(frozen=True, kw_only=True, repr=False)
class Result:
    """Everything that a report shows.

    `headline` states the outcome in MW. `kind` says what was judged, where the result can serve as
    evidence. `settings` are the parameters that were judged, and `method` describes how, a
    paragraph an entry. `labels` gives each figure's and setting's name for people, with its unit,
    and under "name=value" the words for a value of a figure, a setting or a column. Instants are
    shown to people in `zone`.

    Examples
    --------
    >>> from regelwerk import prequal
    >>> result = prequal.rehearse("de-afrr", prequal.PlantModel(dead_time_s=45), 5)
    >>> result.verdict.value, result.check("response-time").limit
    ('fail', 30.0)
    >>> result.table("checks")["id"].len() == len(result.checks)
    True
    >>> result.plot().savefig("test.png")
    """

    title: str
    headline: str
    kind: str = ""
    checks: tuple[Check, ...]
    figures: Mapping[str, Any]
    labels: Mapping[str, str] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    tables: tuple[Table, ...] = ()
    plots: tuple[Plot, ...] = ()
    settings: Mapping[str, Value] = field(default_factory=dict)
    method: tuple[str, ...] = ()
    rulebook: str = ""
    readings: tuple[Reading, ...] = ()
    overrides: tuple[Override, ...] = ()
    inputs: tuple[Input, ...] = ()
    zone: str = "Europe/Berlin"

    @property
    def verdict(self) -> Status:
        """The worst status among the checks."""
        return worst(check.status for check in self.checks)

    def __repr__(self) -> str:
        return f"<Result {self.verdict.value}: {self.headline}>"

    def _repr_html_(self) -> str:
        return as_html(self.title, self.headline, self.checks, self.warnings, self.zone)

    def check(self, id: str) -> Check:
        """The check with this id."""
        return {check.id: check for check in self.checks}[id]

    def table(self, name: str) -> "DataFrame":
        """One of `tables` as a polars frame, or "checks". Its `to_pandas` gives one for pandas."""
        import polars as pl

        rows: Sequence[Mapping[str, Any]]
        tables = {table.name: table for table in self.tables}
        if name in tables:
            keys, rows = list(tables[name].columns), tables[name].rows
        elif name == "checks":
            keys = [*(own.name for own in fields(Check)), "margin"]
            rows = [vars(check) | {"margin": check.margin} for check in self.checks]
        else:
            raise KeyError(f"there is no table {name!r}, but {', '.join([*tables, 'checks'])}")
        keys = list(dict.fromkeys([*keys, *(key for row in rows for key in row)]))
        return pl.DataFrame(
            {key: [_cell(row.get(key)) for row in rows] for key in keys}, strict=False
        )

    def plot(self, number: int = 0) -> "Figure":
        """One of `plots` as a matplotlib figure, which a notebook shows."""
        from regelwerk.results.drawing import figure

        if not -len(self.plots) <= number < len(self.plots):
            raise IndexError(f"there is no plot {number}; this result has {len(self.plots)}")
        language = user_language(self.zone)
        return figure(self.plots[number], self.zone, language, self.plots, with_title=True)

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints. Each table is a list under its own name."""
        return {
            "verdict": self.verdict.value,
            "kind": self.kind,
            "title": self.title,
            "headline": self.headline,
            "figures": _plain(self.figures),
            "checks": [_plain(asdict(check) | {"margin": check.margin}) for check in self.checks],
            "warnings": list(self.warnings),
            **{table.name: [_plain(row) for row in table.rows] for table in self.tables},
            "settings": _plain(self.settings),
            "method": list(self.method),
            "rulebook": self.rulebook,
            "readings": [asdict(reading) for reading in self.readings],
            "overrides": [asdict(override) for override in self.overrides],
            "inputs": [{"name": own.name, "sha256": own.sha256} for own in self.inputs],
            "version": __version__,
            **quotable(self),
        }


def quotable(result: Result) -> dict[str, str]:
    """For evidence, the field `wording`: its title and headline, then those of each check."""
    if not result.kind:
        return {}
    from regelwerk.results.wording import wording

    checks = (text for check in result.checks for text in (check.title, check.message))
    return {"wording": wording([result.title, result.headline, *checks])}


def _cell(value: Value) -> Value:
    return str.__str__(value) if isinstance(value, str) else value


def _plain(values: Mapping[str, Any]) -> dict[str, Any]:
    return {k: _plain(v) if isinstance(v, Mapping) else _json_value(v) for k, v in values.items()}


def _json_value(value: Value) -> Value:
    if isinstance(value, datetime):
        return value.astimezone(UTC).isoformat().replace("+00:00", "Z")
    if isinstance(value, Decimal):  # JSON prints the same digits
        return float(value)
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return _cell(value)
