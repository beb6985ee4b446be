"""The outcome of a command: figures, checks, series and what they rest on."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from datetime import UTC, datetime
from decimal import Decimal
from typing import Any

from regelwerk import __version__
from regelwerk.results._plot import Plot
from regelwerk.results.checks import Check, Status, worst

Value = bool | int | float | Decimal | str | datetime | None


@dataclass(frozen=True)
class Input:
    """A file that was read. Data handed over in memory has no digest."""

    name: str
    sha256: str | None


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
    """Rows that go with a result. `columns` maps each row's keys to their headings."""

    name: str
    title: str
    columns: Mapping[str, str]
    rows: tuple[Mapping[str, Value], ...]


@dataclass(frozen=True, kw_only=True)
class Result:
    """Everything that a report shows.

    `headline` states the outcome in MW. `kind` says what was judged, where the result can serve as
    evidence. `labels` gives each figure's name for people, with its unit. `settings` are the
    parameters that were judged, and `method` describes how, a paragraph an entry. Instants are
    shown to people in `zone`.
    """

    title: str
    headline: str
    kind: str = ""
    checks: tuple[Check, ...]
    figures: Mapping[str, Any]
    labels: Mapping[str, str] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    tables: tuple[Table, ...] = ()
    plots: tuple[Plot, ...] = field(default=(), repr=False)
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

    def _labelled_figures(self) -> list[tuple[str, Value]]:
        """Each figure under its name for people. A mapping gives a line for each key."""
        lines: list[tuple[str, Value]] = []
        for name, figure in self.figures.items():
            label = self.labels.get(name, name)
            if isinstance(figure, Mapping):
                lines += [(f"{label}, {key}", value) for key, value in figure.items()]
            else:
                lines.append((label, figure))
        return lines

    def check(self, id: str) -> Check:
        """The check with this id."""
        return {check.id: check for check in self.checks}[id]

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
            "inputs": [asdict(source) for source in self.inputs],
            "version": __version__,
        }


def _plain(values: Mapping[str, Any]) -> dict[str, Any]:
    return {k: _plain(v) if isinstance(v, Mapping) else _json_value(v) for k, v in values.items()}


def _json_value(value: Value) -> Value:
    if isinstance(value, datetime):
        return value.astimezone(UTC).isoformat().replace("+00:00", "Z")
    if isinstance(value, Decimal):  # JSON prints the same digits
        return float(value)
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, str) else value
