"""Signals that each have their own clock: columns beside their times, tags, or whole files."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import PurePath

import polars as pl

from regelwerk.language import say
from regelwerk.results import InputError
from regelwerk.tables import limits
from regelwerk.tables.fields import Field, ReadLog, ReadOptions, quoted
from regelwerk.tables.layout._header import TAG, VALUE, Column, Layout
from regelwerk.tables.layout.headings import Heading, heading, is_called
from regelwerk.tables.layout.matching import NAMELESS, SUBTRACTED
from regelwerk.tables.series._track import Track, one_ahead
from regelwerk.tables.series.block import Block
from regelwerk.tables.sources.sheet import ROW, Sheet, trimmed


@dataclass
class Reading:
    """One signal, read as one field. What goes wrong matters only if it is chosen for that."""

    track: Track
    log: ReadLog
    blocks: list[Block] = field(default_factory=list)
    error: InputError | None = None


@dataclass
class Signal:
    file: str
    heading: Heading
    columns: dict[str, Column]
    readings: dict[str, Reading] = field(default_factory=dict)
    first_cells: tuple[str, ...] = ()


class SignalReader:
    """Finds a table's signals, and reads each as the fields that `serves` gives for it.

    With `by_file`, a nameless column is named after its file. `keep` may make a block smaller
    before it is stored.
    """

    def __init__(
        self,
        sheet: Sheet,
        texts: Sequence[Field],
        options: ReadOptions,
        serves: Callable[[Signal], Sequence[Field]],
        by_file: bool = False,
        keep: Callable[[Signal, Block], Block] = lambda _, block: block,
    ) -> None:
        self._sheet, self._texts, self._options = sheet, texts, options
        self._serves, self._by_file, self._keep = serves, by_file, keep
        self._by_tag: dict[str, Signal] = {}
        self._held = 0
        self.signals: list[Signal] = []

    def read(self) -> Iterator[float]:
        """Yields the share of the table that is done."""
        layout = self._sheet.layout
        if layout.shape != "tags":
            for columns in layout.signals:
                self._add(self._named(columns[VALUE].heading), columns, columns[VALUE].first_cells)
        for (frame, share), is_last in one_ahead(self._sheet):
            parts = self._by_tags(frame, is_last) if layout.shape == "tags" else {}
            for signal in self.signals if layout.shape != "tags" else ():
                self._feed(signal, frame, is_last)
            for tag, part in parts.items():
                self._feed(self._by_tag[tag], part, is_last)
            yield share

    def _named(self, own: Heading) -> Heading:
        """A file or sheet with one nameless column of values is named after its signal."""
        chosen = (*self._options.columns.values(), *self._options.subtract.values())
        is_alone = self._by_file and len(self._sheet.layout.signals) == 1
        is_nameless = is_alone and own.name in (*NAMELESS, "varvalue")
        if not is_nameless or (own.text and any(is_called(own, text) for text in chosen)):
            return own
        stem = re.sub(r"(\.[A-Za-z]{2,7})*(, .*)?$", "", PurePath(self._sheet.name).name)
        stem = self._sheet.title or stem
        return replace(heading(stem), unit=own.unit or heading(stem).unit)

    def _add(self, own: Heading, columns: dict[str, Column], cells: tuple[str, ...]) -> Signal:
        value = replace(columns[VALUE], label=quoted(own.text), unit=own.unit, heading=own)
        signal = Signal(self._sheet.name, own, columns | {VALUE: value}, first_cells=cells)
        for wanted in self._serves(signal):
            renamed = {_key(key, wanted): c for key, c in signal.columns.items() if key != TAG}
            layout = Layout(0, 0, renamed, every=self._sheet.layout.every)
            log = ReadLog()
            base = replace(wanted, name=wanted.name.removesuffix(f":{SUBTRACTED}"))
            track = Track(
                replace(self._sheet, layout=layout), [base, *self._texts], self._options, log
            )
            signal.readings[wanted.name] = Reading(track, log)
        self.signals.append(signal)
        return signal

    def _by_tags(self, frame: pl.DataFrame, is_last: bool) -> dict[str, pl.DataFrame]:
        (columns,) = self._sheet.layout.signals
        key, value = str(columns[TAG].index), columns[VALUE]
        spellings: dict[str, list[object]] = {}
        distinct = frame[key].drop_nulls().unique(maintain_order=True)
        for raw, tag in zip(distinct, _as_tags(distinct), strict=True):
            if tag is not None and tag != columns[TAG].heading.text and not tag.startswith("#"):
                spellings.setdefault(tag, []).append(raw)
        if len(self._by_tag.keys() | spellings.keys()) > limits.TAGS:
            cause = say("there are more tags than the limit of {most:,}", most=limits.TAGS)
            raise InputError(cause, self._sheet.name, None, columns[TAG].label)
        if new := [tag for tag in spellings if tag not in self._by_tag]:
            tops = frame.select(key, str(value.index)).drop_nulls().group_by(key).head(20)
            tags = pl.DataFrame({"tag": _as_tags(tops[key]), "cell": trimmed(tops[:, 1])})
            firsts = dict(tags.drop_nulls().group_by("tag").all().rows())
            for tag in new:
                own = replace(heading(tag[:200]), unit=heading(tag[:200]).unit or value.unit)
                self._by_tag[tag] = self._add(own, columns, tuple(firsts.get(tag, ())))
        frame = frame.drop("time")  # it stands under its number too
        wanted = [tag for tag in spellings if self._by_tag[tag].readings]
        parts = {tag: frame.filter(_is_any(frame[key], spellings[tag])) for tag in wanted}
        return dict.fromkeys(self._by_tag if is_last else (), frame.clear()) | parts

    def _feed(self, signal: Signal, frame: pl.DataFrame, is_last: bool) -> None:
        for name, reading in signal.readings.items():
            if reading.error:
                continue
            wanted = Field(name, "number")
            own = {_key(k, wanted): frame[str(c.index)] for k, c in signal.columns.items()}
            own.pop(TAG, None)
            try:
                block = reading.track.feed(pl.DataFrame({ROW: frame[ROW], **own}), is_last)
                if is_last:
                    reading.track.finish()
            except InputError as error:
                reading.error, reading.blocks = error, []
                continue
            if block is not None:
                reading.blocks.append(self._keep(signal, block))
                self._held += len(reading.blocks[-1].time_ms)
                check_rows(self._held, self._sheet.name)


def _as_tags(cells: pl.Series) -> pl.Series:
    """Spellings that look the same are one tag."""
    return trimmed(cells).str.normalize("NFKC")


def _is_any(cells: pl.Series, values: list[object]) -> pl.Series:
    return cells == values[0] if len(values) == 1 else cells.is_in(values)


def _key(key: str, wanted: Field) -> str:
    """`VALUE` and what goes with it, under a field's name."""
    return key.replace(VALUE, wanted.name, 1) if key.startswith(VALUE) else key


def check_rows(count: int, file: str) -> None:
    if count > limits.JOINED_ROWS:
        cause = say(
            "with their own clocks, or held until they change, the signals have more rows than "
            "the limit of {most:,}. Check the first and last time, or export a file for each month",
            most=limits.JOINED_ROWS,
        )
        raise InputError(cause, file)
