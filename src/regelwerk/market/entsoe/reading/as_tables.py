"""Bid and activation documents, read wherever a table of bids or activations is."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Literal

import polars as pl

from regelwerk.language import say
from regelwerk.market.entsoe._files import load
from regelwerk.market.entsoe.reading._activation_sheet import activation_sheet
from regelwerk.market.entsoe.reading._bid_sheet import bid_sheet
from regelwerk.market.entsoe.reading._orders import is_request, refuse_flaws
from regelwerk.market.entsoe.schema._layouts import RESERVE_BIDS
from regelwerk.market.entsoe.schema._model import Document
from regelwerk.market.inputs.folders import files_in, is_document, paths_of
from regelwerk.market.inputs.sheet import Opened, Origins, Source
from regelwerk.market.sheets import Row
from regelwerk.results import InputError
from regelwerk.tables.fields import ReadLog, ReadOptions
from regelwerk.tables.sources.files import SUFFIXES, shown
from regelwerk.tables.sources.whole import Cells, open_cells

Holding = Literal["bids", "activations"]


def holding(document: Document) -> Holding | None:
    if document.kind in RESERVE_BIDS.values():
        return "bids"
    return "activations" if is_request(document) else None


def _identity(document: Document) -> tuple[tuple[str, ...], int]:
    """An order keeps its own id and revision from one document to the next."""
    order = document.root.get("order_MarketDocument.mRID")
    revision = document.root.get("order_MarketDocument.revisionNumber") if order else None
    key = document.kind.root, document.sender, order or document.mrid
    return key, int(revision or document.revision)


def in_force(documents: Iterable[Document], log: ReadLog) -> list[Document]:
    """A later revision replaces the earlier, and a document that came twice counts once."""
    latest: dict[tuple[str, ...], Document] = {}
    for document in sorted(documents, key=lambda own: -_identity(own)[1]):
        key, revision = _identity(document)
        if (kept := latest.setdefault(key, document)) is document:
            continue
        if revision < _identity(kept)[1]:
            log.note(document.name, say("passed over, since a later revision replaces it."))
        elif document.series == kept.series:
            log.note(document.name, say("passed over, since another file holds the same."))
        else:
            cause = say("{other} has the same id and revision, and says otherwise", other=kept.name)
            raise InputError(cause, document.name)
    return sorted(latest.values(), key=lambda own: own.name)


def as_tables(documents: Sequence[Document], log: ReadLog) -> Opened:
    """Documents with the same columns make one table, since a month has hundreds of them."""
    tables: dict[tuple[str, ...], tuple[list[Row], Origins]] = {}
    for document in documents:
        refuse_flaws(document)
        sheet = bid_sheet(document) if holding(document) == "bids" else activation_sheet(document)
        for note in sheet.notes:
            log.note(document.name, note)
        if sheet.rows:
            rows, origins = tables.setdefault(tuple(sheet.rows[0]), ([], []))
            origins.append((len(rows), document.name))
            rows += sheet.rows
    cells = [
        Cells(origins[0][1], "", pl.LazyFrame(rows, infer_schema_length=None), True)
        for rows, origins in tables.values()
    ]
    return Opened(cells, {origins[0][1]: origins for _, origins in tables.values()})


def with_documents(
    data: Source, wanted: Holding, options: ReadOptions | None, log: ReadLog
) -> Source:
    """`data` itself, unless there are documents among its files."""
    paths = paths_of(data)
    if not paths or not any(map(is_document, files := files_in(paths))):
        return data
    documents: list[Document] = []
    tables: list[Path] = []
    for file in files:
        if file.suffix.lower() in SUFFIXES:
            tables.append(file)
        elif is_document(file) and holding(document := load(file, log)) == wanted:
            documents.append(document)
        else:
            log.note(shown(file), say("passed over, since it is not of the kind asked for."))
    opened = as_tables(in_force(documents, log), log)
    cells = [*opened.tables, *(open_cells(tables, options or ReadOptions(), log) if tables else ())]
    if not cells:
        raise InputError(say("no document is of the kind asked for"), shown(paths[0]))
    return Opened(cells, opened.origins)
