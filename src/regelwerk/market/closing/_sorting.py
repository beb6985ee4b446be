"""Which file is which, by what it holds and never by its name."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum
from functools import cache
from pathlib import Path

import polars as pl

from regelwerk.language import joined, say
from regelwerk.market.capacity import awards
from regelwerk.market.energy import activations, bids, needs
from regelwerk.market.entsoe._files import load
from regelwerk.market.entsoe.reading._describe import answer_checks
from regelwerk.market.entsoe.reading.as_tables import as_tables, holding, in_force
from regelwerk.market.entsoe.schema._model import Document
from regelwerk.market.inputs.bid_kinds import is_for_capacity
from regelwerk.market.inputs.folders import is_document
from regelwerk.market.inputs.sheet import Opened, Origins
from regelwerk.market.published import _read as published
from regelwerk.market.settlement import afrr_signal, comparison, prices
from regelwerk.market.sheets import RECEIVED, Row, column
from regelwerk.results import Status
from regelwerk.tables.fields import Field, ReadLog, ReadOptions, general
from regelwerk.tables.registers.register import RegisterTable
from regelwerk.tables.sources.files import SUFFIXES, shown
from regelwerk.tables.sources.whole import Cells, open_cells

# Made for people to read. Any other file that cannot be read may hold money.
_PROSE = (".pdf", ".md", ".html", ".htm", ".doc", ".docx", ".png", ".jpg", ".jpeg")
_PROSE_NAMES = ("readme", "liesmich", "lisezmoi")
_REPORT_ROWS = 200
_PRICE_HEADINGS = {"time": "start", "clearing_price": "price"}  # as the manual calls them


class Role(Enum):
    AWARDS = say("Capacity awards")
    BIDS = say("Energy bids")
    ACTIVATIONS = say("Activations")
    SIGNAL = say("The aFRR signal")
    PRICES = say("Clearing prices")
    STATEMENT = say("Swissgrid's statement")
    RESERVE = say("A log of the reserve held")
    ARCHIVE = say("The gateway's archive")
    CAPACITY_BIDS = say("Capacity bids; not needed")
    UNNEEDED = say("Not needed")
    UNKNOWN = say("Not used")


@cache
def _fields() -> dict[Role, Sequence[Field]]:
    """In the order in which they are tried: each needs more, or other, columns than the later."""
    from regelwerk.signals.log.columns import SWISS  # its package is slow to load

    def needing(fields: Iterable[Field], *names: str) -> list[Field]:
        return [replace(own, required=own.name in names) for own in fields]

    return {
        Role.STATEMENT: comparison.FIELDS,
        Role.ACTIVATIONS: needing(activations.FIELDS, "mode", "start", "mw"),
        Role.BIDS: bids.FIELDS,
        Role.AWARDS: (*awards.FIELDS, RECEIVED),
        Role.RESERVE: needing(SWISS, "time", "unit", "actual_mw"),
        Role.SIGNAL: afrr_signal.FIELDS,
        Role.PRICES: prices.FIELDS,
    }


_SETTLED = (column("mwh", "energy"), column("eur", "number"))


def _capacity_role(table: RegisterTable) -> Role:
    """Awards have a period or a cost, and no time of receipt."""
    is_bid = "received" in table.present or not {"start", "end", "cost_chf"} & table.present
    return Role.CAPACITY_BIDS if is_bid and "cost_chf" not in table.present else Role.AWARDS


def _role(cells: Cells, options: ReadOptions) -> tuple[Role, str | None]:
    """With a remark on a table that has none."""
    others = general(options)
    tried = {
        role: RegisterTable(cells, fields, options if role is Role.STATEMENT else others)
        for role, fields in _fields().items()
    }
    fitting = [role for role, table in tried.items() if not table.missing]
    trade, orders = tried[Role.AWARDS], tried[Role.ACTIVATIONS]
    if Role.STATEMENT in fitting:
        if RegisterTable(cells, (*comparison.FIELDS, comparison.OWN_MARK), options).missing:
            return Role.STATEMENT, None
        return Role.UNNEEDED, say("This program wrote it.")
    if "mw" in trade.present and is_for_capacity(trade):
        return _capacity_role(trade), None
    if Role.ACTIVATIONS in fitting and {"activation", "bid"} & orders.present:
        return Role.ACTIVATIONS, None
    if not all(RegisterTable(cells, own, others).missing for own in (published.FIELDS, _SETTLED)):
        return Role.UNNEEDED, None
    for role in (Role.BIDS, Role.RESERVE, Role.SIGNAL):
        if role in fitting and not (role is Role.BIDS and "platform" in orders.present):
            return role, None
    if Role.PRICES in fitting and not {"product", "mw"} & trade.present:
        return Role.PRICES, None
    if not (table := RegisterTable(cells, needs.FIELDS, others)).missing and not table.unused:
        return Role.UNNEEDED, None
    role, table = max(tried.items(), key=lambda own: len(own[1].present) - len(own[1].missing))
    if not table.missing or len(table.present) < 2:
        return Role.UNKNOWN, say("Its headings are not known.")
    names = [_PRICE_HEADINGS.get(own, own) if role is Role.PRICES else own for own in table.missing]
    remark = say("{role} would need the column {names}.", role=role.value, names=joined(names))
    return Role.UNKNOWN, remark


def _filled_columns(cells: Cells) -> int:
    head = cells.table.head(_REPORT_ROWS).collect().select(pl.all().cast(pl.String))
    return (
        head.width
        if cells.is_headed
        else sum(bool((own.str.strip_chars() != "").any()) for own in head)
    )


def _is_our_report(tables: Sequence[Cells]) -> bool:
    """Its lines would pass for Swissgrid's, and agree with themselves."""
    if len(tables) < 3:
        return False
    first = tables[-1].table.head(_REPORT_ROWS).select(pl.nth(0).cast(pl.String)).collect()
    return first.to_series().str.contains("SHA-256").any()


@dataclass
class Sorted:
    """`rows` say what became of each file, and `logs` are those that show the reserve held."""

    options: ReadOptions
    log: ReadLog
    rows: list[Row] = field(default_factory=list)
    logs: list[Path] = field(default_factory=list)
    _tables: dict[Role, list[Cells]] = field(default_factory=lambda: defaultdict(list))
    _origins: dict[str, Origins] = field(default_factory=dict)

    def __getitem__(self, role: Role) -> Opened | None:
        return Opened(self._tables[role], self._origins) if self._tables[role] else None

    @property
    def unused(self) -> list[Row]:
        return [row for row in self.rows if row["role"] == Role.UNKNOWN.value]

    def note(self, file: str, role: Role, remark: str | None = None) -> None:
        self.rows.append({"file": file, "role": role.value, "remark": remark})

    def add(self, files: Sequence[Path]) -> None:
        self._add_documents([load(file, self.log) for file in files if is_document(file)])
        for file in (file for file in files if not is_document(file)):
            if file.suffix.lower() in _PROSE or file.name.lower().startswith(_PROSE_NAMES):
                self.note(shown(file), Role.UNNEEDED)
            elif file.suffix.lower() in SUFFIXES:
                self._add_tables(file)
            else:
                self.note(shown(file), Role.UNKNOWN, say("Save it as .xlsx or .csv."))

    def _add_documents(self, documents: list[Document]) -> None:
        current = in_force(filter(holding, documents), self.log)
        for kind, role in (("bids", Role.BIDS), ("activations", Role.ACTIVATIONS)):
            opened = as_tables([own for own in current if holding(own) == kind], self.log)
            self._origins |= opened.origins
            for cells in opened.tables:
                is_capacity = is_for_capacity(RegisterTable(cells, bids.FIELDS, ReadOptions()))
                self._tables[own := Role.CAPACITY_BIDS if is_capacity else role].append(cells)
                for _, name in opened.origins[cells.name]:
                    self.note(name, own)
        noted = {row["file"] for row in self.rows}
        for document in (own for own in documents if own.name not in noted):
            if any(check.status is not Status.PASS for check in answer_checks(document)):
                remark = say(
                    "It rejects a document or declines an order, which was settled all the same."
                )
                self.note(document.name, Role.UNKNOWN, remark)
            else:
                self.note(document.name, Role.UNNEEDED)

    def _add_tables(self, file: Path) -> None:
        from regelwerk.signals.afterwards.shortfalls import holds_reserve

        tables = open_cells([file], general(self.options), self.log)
        if _is_our_report(tables):
            self.note(shown(file), Role.UNNEEDED, say("This program wrote it."))
            return
        roles = [(cells, *_role(cells, self.options)) for cells in tables]
        if all(role is Role.UNKNOWN for _, role, _ in roles) and (
            not tables or holds_reserve(file)
        ):
            self.logs += [file] if tables else []
            self.note(shown(file), Role.RESERVE if tables else Role.UNKNOWN)
            return
        is_known = any(role is not Role.UNKNOWN for _, role, _ in roles)
        for cells, role, remark in roles:
            if role is Role.UNKNOWN and is_known and _filled_columns(cells) < 2:
                continue  # a sheet of notes
            self._tables[role].append(cells)
            self.note(cells.name, role, remark)
        self.logs += [file] if any(role is Role.RESERVE for _, role, _ in roles) else []
