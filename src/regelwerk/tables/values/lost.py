"""Samples that a log marks as bad: by a quality code, a status word or a register's limit."""

import re
from collections import Counter
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import polars as pl
from numpy.typing import NDArray

from regelwerk.language import joined, say
from regelwerk.language.options import option
from regelwerk.results import InputError
from regelwerk.tables.fields import Field, ReadLog, ReadOptions, quoted
from regelwerk.tables.layout._header import Column
from regelwerk.tables.layout.cells import is_status_word
from regelwerk.tables.sources.sheet import trimmed

Flags = NDArray[np.bool_]
Reason = Literal["quality", "word", "sentinel", "impossible"]

# Among values, NaN is a blank cell, and this a sample that is known to be bad.
LOST = np.inf
_ROWS_NAMED = 5
# All bits set, or the ends of a signed register, with the point anywhere; and customary stand-ins.
_REGISTER_ENDS = (2**16 - 1, 2**15 - 1, -(2**15), -(2**15) + 1, 2**32 - 1, 2**31 - 1, -(2**31))
_SENTINELS = np.array(
    [end / 10**places for end in _REGISTER_ENDS for places in range(4)]
    + [-999, -999.9, -999.99, -999.25, -9999, -9999.9, -99999, -999999, 99999, 999999]
)
_BEYOND_ALL = 1e30
# A value that was set by hand or worked out. That may be a test's signal, but never its power.
_UNMEASURED = r"(?i)overrid|interpol|forced|simul|^(21[6-9]|0xd[89ab])$"
_BAD_IN_OPC = (*range(0, 32, 4), *range(64, 96, 4))  # or uncertain
_GOOD = r"(?i)spont$|good|gut$|ok|valid|g(ü|ue)ltig|bon|buon|normal|i\.? ?o\.?$"
_YES, _NO = ("1", "true", "wahr", "ja", "yes"), ("0", "false", "falsch", "nein", "no")


@dataclass
class Losses:
    """Counts one column's lost samples, to name them at the end."""

    file: str
    label: str
    counts: Counter[Reason] = field(default_factory=Counter)
    _firsts: dict[Reason, tuple[str, list[int]]] = field(default_factory=dict)

    def add(self, reason: Reason, rows: pl.Series, example: object) -> None:
        self.counts[reason] += len(rows)
        named = self._firsts.setdefault(reason, (quoted(example), []))[1]
        named += rows.head(_ROWS_NAMED - len(named)).to_list()

    def tell(self, log: ReadLog) -> None:
        for reason, (example, rows) in self._firsts.items():
            count = self.counts[reason]
            places = [say("row {row}", row=str(row)) for row in rows]
            if count > len(rows):
                places.append(say("and {count:,} more", count=count - len(rows)))
            cause = {
                "quality": say("a bad quality, such as {cell}", cell=example),
                "word": say("a status word, such as {cell}", cell=example),
                "sentinel": say("a logger's mark for no value, such as {cell}", cell=example),
                "impossible": say("an impossible value, such as {cell}", cell=example),
            }[reason]
            note = say(
                "samples of {label} that are lost for {cause}: {count:,} ({rows}).",
                label=self.label,
                cause=cause,
                count=count,
                rows=joined(places),
            )
            log.note(self.file, note)


def sentinels(values: NDArray[np.float64]) -> Flags | None:
    """A value that the plant could have reached is its own, however round it is in binary."""
    low, high = np.fmin.reduce(values, initial=0), np.fmax.reduce(values, initial=0)
    if max(-low, high) < _BEYOND_ALL and not _is_sentinel(np.array([low, high])).any():
        return None
    suspect = _is_sentinel(values) | (abs(values) >= _BEYOND_ALL)
    others = values[~suspect]
    above, below = 2 * np.fmax.reduce(others, initial=0), 2 * np.fmin.reduce(others, initial=0)
    found: Flags = suspect & ((values > above) | (values < below))
    return found if found.any() else None


def _is_sentinel(values: NDArray[np.float64]) -> Flags:
    with np.errstate(over="ignore"):
        return np.isin(values.round(3), _SENTINELS)


class QualityReader:
    """Reads a column of quality codes. Systems disagree on their numbers, so where the heading
    and the codes do not show which is good, the most frequent one is, and a note says so.
    If that code is a bad one in OPC, the note is a doubt until the user states the good code."""

    def __init__(
        self, column: Column, signal: Field, file: str, options: ReadOptions, log: ReadLog
    ) -> None:
        self._column, self._file, self._log = column, file, log
        self._stated = _stated_good(options)
        self._is_power = signal.is_measured and signal.quantity == "power"
        name = column.heading.name
        self._marks_bad = bool(re.search("invalid|ungu|questionable|substit|interpol|estim", name))
        self._marks_bad |= bool(re.search(r"(?i)(?<![a-z])(iv|bad)$", column.heading.text))
        self._marks_good = not self._marks_bad and bool(re.search("valid|gue?ltig|good|ok$", name))
        self._is_status = bool(re.search("(status|zustand|etat)$", name)) and "qual" not in name
        self._usual: str | None = None
        self._has_good = self._stated is not None or any(map(self._is_good, column.first_cells))

    def _is_good(self, code: str) -> bool | None:
        word = _plain(code)
        if word == self._stated:
            return True
        if word in (*_YES, *_NO) and (self._marks_bad or self._marks_good):
            return (word in _YES) == self._marks_good
        if self._is_power and re.search(_UNMEASURED, word):
            return False
        if "alt_val" in word:  # zenon's substitute value
            return False
        if is_status_word(code) and not re.match("(?i)fehlerfrei|kein fehler", code):
            return False
        if re.match(_GOOD, code) or (self._is_status and not word.isdecimal()):
            return True
        # In OPC, 192 to 255 is good. In IEC 60870's quality descriptor, it is invalid.
        if self._stated is None and 192 <= self._opc_code(word) <= 255:
            return True
        return None

    def _opc_code(self, word: str) -> int:
        """-1 for any other. OPC UA's status codes count differently, with 0 for good."""
        is_opc = not self._is_status and not re.search("qds|statuscode", self._column.heading.name)
        is_code = re.fullmatch(r"0|[1-9]\d{0,2}|0x[0-9a-f]{1,4}", word)
        return int(word, 0) if is_opc and is_code else -1

    def bad(self, cells: pl.Series) -> Flags | None:
        if cells.null_count() == 0 and len(cells) and (cells == cells[0]).all():
            cells, size = cells[:1], len(cells)
        else:
            size = len(cells)
        codes = trimmed(cells).str.normalize("NFKC")
        counts = dict(codes.drop_nulls().alias("code").value_counts(sort=True).rows())
        verdicts = {code: self._is_good(code) for code in counts}
        self._has_good |= any(verdicts.values())
        unknown = [code for code, verdict in verdicts.items() if verdict is None]
        if unknown and self._usual is None and not self._has_good:
            self._usual = self._likeliest(unknown)
            self._tell_guess(self._usual)
        wrong = [code for code, verdict in verdicts.items() if not verdict and code != self._usual]
        if not wrong:
            return None
        return np.broadcast_to(codes.is_in(wrong).fill_null(False).to_numpy(), size)

    def _tell_guess(self, code: str) -> None:
        names = {"code": quoted(code), "label": self._column.label}
        note = say(
            "the code {code} in column {label} was taken for good, and any other for bad.", **names
        )
        is_quality = re.search("qual|qc|gue?te|integrity", self._column.heading.name)
        if is_quality and self._opc_code(_plain(code)) in _BAD_IN_OPC:
            note = say(
                "The code {code} in column {label} was taken for good, but in OPC it marks a bad "
                "sample. If it is good in this system, give {option}.",
                option=option("units", f"good:{code}", key="quality"),
                **names,
            )
            self._log.doubts.append(note)
        self._log.note(self._file, note)

    def _likeliest(self, codes: list[str]) -> str:
        is_profibus = "128" in codes and "qual" in self._column.heading.name
        return "128" if is_profibus else codes[0]


def _plain(code: str) -> str:
    return re.sub(r"[.,]0+$", "", code.lower())


def _stated_good(options: ReadOptions) -> str | None:
    if (text := options.units.get("quality")) is None:
        return None
    if not (stated := re.fullmatch(r"(?i)good: *(\S.*)", text.strip())):
        how = option("units", "good:CODE", key="quality")
        raise InputError(say("the code of a good sample is given as {option}", option=how))
    return _plain(stated[1])
