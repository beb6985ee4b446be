"""Dates and times written as text, a whole column at a time.

Parsing each string is what makes a year of seconds slow to read. Dates and zones repeat, so each
distinct one is parsed once; times of day are decoded from their bytes.
"""

import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl
from numpy.typing import NDArray

from regelwerk.tables.layout.cells import COMPACT_CLOCK, COMPACT_STAMP, STAMP, TIME_OF_DAY
from regelwerk.timegrid import CENTRAL_EUROPE, DAY_MS, HOUR_MS

Ints = NDArray[np.int64]

# So far below any time that it stays so when parts are added.
BAD = -(2**60)
NO_ZONE = 10 * DAY_MS
EXCEL_EPOCH_DAYS = 25_569

_MONTHS = (
    *("jan gen", "feb fev", "mar mrz maer", "apr avr", "may mai mag", "jun juin giu"),
    *("jul juil lug", "aug aou ago", "sep set", "oct okt ott", "nov", "dec dez dic"),
)
_ZONES_BY_HOURS = (
    "z utc gmt wet wez coordinateduniversaltime koordinierteweltzeit greenwichmeantime",
    "cet mez hnec west bst centraleuropeanstandardtime mitteleuropaischenormalzeit",
    "cest mesz haec eet weuropedaylighttime centraleuropeansummertime mitteleuropaischesommerzeit",
    "eest",
)
_ZONE_HOURS = {name: hours for hours, names in enumerate(_ZONES_BY_HOURS) for name in names.split()}
# Windows calls the whole zone so, summer time included.
_CENTRAL_EUROPEAN = (
    *("weuropestandardtime", "centraleuropestandardtime", "romancestandardtime"),
    *("mitteleuropaischezeit", "centraleuropeantime", "cetcest", "mezmesz"),
)
_REGION = r"[A-Z][a-z]+/[A-Za-z_/]+"


@dataclass(frozen=True)
class Parts:
    date: pl.Series | None
    clock: pl.Series
    zone: pl.Series | None


def split(cells: pl.Series, with_date: bool) -> Parts:
    """Part each cell into date, time of day and zone. A cell that is no time gives nulls."""
    pattern = STAMP if with_date else TIME_OF_DAY
    first, lengths = cells[0] or "", cells.str.len_bytes()
    match = re.match(pattern, first)
    is_period = match and match["clock"] and match.end("clock") < match.start("zone")
    if match and match["clock"] and not is_period and first.isascii() and _same(lengths):
        start, end = match.span("clock")
        clock = cells.str.slice(start, end - start) if len(first) > end - start else cells
        # `9.1.2025 10:00` is as long as `10.1.2025 9:00`, but parts elsewhere.
        if not with_date or _same(cells.str.slice(start - 1, 1)):
            return Parts(
                cells.str.slice(0, start) if with_date else None,
                clock,
                cells.str.slice(end) if end < len(first) else None,
            )
    groups = _with_colons(_tidy(cells), with_date).str.extract_groups(pattern).struct.unnest()
    if not with_date:
        return Parts(None, groups["clock"], groups["zone"])
    return Parts(groups["date"], groups["clock"].fill_null("00:00:00"), groups["zone"])


def _with_colons(cells: pl.Series, with_date: bool) -> pl.Series:
    if with_date:
        return cells.str.replace(COMPACT_STAMP, "${1} ${2}:${3}:${4}${5}")
    return cells.str.replace(COMPACT_CLOCK, "${1}:${2}:${3}")


def _same(values: pl.Series) -> bool:
    return not values.has_nulls() and bool((values == values[0]).all())


def _tidy(cells: pl.Series) -> pl.Series:
    return cells.str.normalize("NFKC").str.strip_chars(" \t\"'")


def each_distinct(cells: pl.Series, parse: Callable[[str], int]) -> Ints:
    runs = cells.rle().struct.unnest()
    texts = runs["value"].fill_null("")
    parsed = {text: parse(text) for text in texts.unique()}
    values = texts.replace_strict(parsed, return_dtype=pl.Int64)
    return np.repeat(values.to_numpy(), runs["len"].to_numpy())


def _date_words(text: str) -> list[str]:
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode().lower()
    plain = re.sub(r"(?<=\d)t$|[t ]0?0:00(:00(\.0+)?)?$", "", plain.strip(' \t"'))
    words = re.findall(r"\d+|[a-z]+|:", plain.replace("1er", "1"))
    return words[1:] if len(words) == 4 and words[0].isalpha() else words  # without a weekday


def is_open(text: str) -> bool:
    """Whether the order of day, month and year is a matter of custom. Dots mean day first."""
    words = _date_words(text)
    numeric = len(words) == 3 and all(word.isdigit() for word in words)
    return numeric and len(words[0]) <= 2 and not re.search(r"\d\.", text)


def date_order(dates: pl.Series) -> tuple[str | None, str | None]:
    """The order that the dates prove, or else a date that could be read in two ways."""
    doubtful = None
    for text in dates.drop_nulls().rle().struct.field("value").unique(maintain_order=True):
        if is_open(text):
            orders = ("dmy", "mdy") if len(_date_words(text)[2]) == 4 else ("dmy", "mdy", "ymd")
            valid = {order: ms for order in orders if (ms := midnight_ms(text, order)) != BAD}
            if len(valid) == 1:
                return next(iter(valid)), None
            if len(set(valid.values())) > 1:
                doubtful = doubtful or text.strip(" ;,_T")
    return None, doubtful


def midnight_ms(text: str, order: str | None) -> int:
    words = _date_words(text)
    if len(words) == 1 and words[0].isdigit() and len(words[0]) == 5:
        return (int(words[0]) - EXCEL_EPOCH_DAYS) * DAY_MS
    if len(words) == 1 and len(words[0]) == 8:
        words = [words[0][:4], words[0][4:6], words[0][6:]]
    if len(words) != 3:
        return BAD
    if len(words[0]) == 4 and words[0].isdigit():
        order = "ymd"
    elif not words[0].isdigit() or not words[1].isdigit():
        order = "dmy" if words[0].isdigit() else "mdy"
    part = dict(zip(order or "dmy", words, strict=True))
    names = (n for n, m in enumerate(_MONTHS, 1) if part["m"].startswith(tuple(m.split())))
    try:
        year = int(part["y"]) + (2000 if len(part["y"]) == 2 else 0)
        day = date(year, next(names, None) or int(part["m"]), int(part["d"]))
    except (ValueError, OverflowError):
        return BAD
    return (day - date(1970, 1, 1)).days * DAY_MS if 1970 <= year < 2200 else BAD


def _letters(text: str) -> str:
    plain = unicodedata.normalize("NFKD", text).lower()
    return re.sub("[^a-z]", "", re.sub(r"^\s*[ap]m\b", "", plain))


def named_zone(text: str) -> str | None:
    """The zone with clock changes that a cell names, unless it gives the offset too."""
    if re.search(r"[+-]\d", text):
        return None
    region = re.search(_REGION, text)
    return region[0] if region else CENTRAL_EUROPE if _letters(text) in _CENTRAL_EUROPEAN else None


def zone_offset_ms(text: str) -> int:
    if named_zone(text):
        return NO_ZONE
    if not re.search(r"\d", text):
        name = _letters(text)
        return _ZONE_HOURS[name] * HOUR_MS if name in _ZONE_HOURS else BAD if name else NO_ZONE
    found = re.fullmatch(
        r"(?:[ap]m)?\s*([a-z]*)\s*([+-])(\d\d?):?([0-5]\d)?\s*\D*", text.strip().lower()
    )
    if not found or (found[1] and found[1] not in _ZONE_HOURS):
        return BAD
    offset = int(found[3]) * HOUR_MS + int(found[4] or 0) * 60_000
    return BAD if offset > 14 * HOUR_MS else -offset if found[2] == "-" else offset


def clock_ms(parts: Parts) -> tuple[Ints, NDArray[np.int8] | None]:
    """Milliseconds since midnight, and the pass of the repeated hour where 2A or 2B gives it."""
    passes = None
    result = _decode_bytes(parts.clock)
    odd = np.flatnonzero(result < 0)
    if len(odd):
        passes = np.zeros(len(result), np.int8)
        result[odd], passes[odd] = _parse_clocks(parts.clock.gather(odd))
    if parts.zone is not None:
        half = each_distinct(parts.zone, lambda z: {"am": 1, "pm": 2}.get(z.strip().lower()[:2], 0))
        if half.any():
            noon = 12 * HOUR_MS
            twelve_hour = (half > 0) & (result >= 0) & (result < noon + HOUR_MS)
            result = np.where(twelve_hour, result % noon + (half - 1) * noon, result)
    return result, passes


def _decode_bytes(clocks: pl.Series) -> Ints:
    """Read each `hh:mm:ss` as one 64-bit word, and decode its three numbers at once."""
    longest = clocks.str.len_bytes().max()
    whole = clocks if longest == 8 else clocks.str.slice(0, 8)
    words = whole.cast(pl.Binary).bin.reinterpret(dtype=pl.UInt64, endianness="little")
    digits = words.fill_null(0).to_numpy() ^ np.uint64(int.from_bytes(b"00:00:00", "little"))
    # Adding 128 less each byte's largest value sets its top bit where the byte is too large.
    room = np.uint64(int.from_bytes(bytes(127 - top for top in (2, 9, 0, 5, 9, 0, 5, 9)), "little"))
    wrong = ((digits + room) | digits) & np.uint64(0x8080808080808080)
    pairs = (digits * np.uint64(10) + (digits >> np.uint64(8))).astype("<u8", copy=False)
    fields = pairs.view(np.uint8).reshape(-1, 8)
    seconds = fields[:, 0] * np.int32(3600) + fields[:, 3] * np.int32(60) + fields[:, 6]
    result: Ints = seconds * np.int64(1000)
    if longest != 8:
        tail = clocks.str.slice(8)
        fraction = ("0" + tail.str.replace(",", ".", literal=True)).cast(pl.Float64, strict=False)
        known = (tail == "") | tail.str.starts_with(".") | tail.str.starts_with(",")
        result += (
            (fraction * 1000)
            .round()
            .set(~known.fill_null(False), None)
            .fill_null(BAD)
            .cast(pl.Int64)
            .to_numpy()
        )
    result[(wrong != 0) | (seconds >= 86_400)] = BAD
    return result


def _parse_clocks(clocks: pl.Series) -> tuple[Ints, NDArray[np.int8]]:
    pattern = (
        r"^(?P<h>[0-9]{1,2})(?P<ab>[ABab])?:(?P<m>[0-5][0-9])"
        r"(?::(?P<s>(?:[0-5][0-9]|60)(?:[.,][0-9]+)?))?$"
    )
    with_point = _tidy(clocks).str.replace(r"(:[0-9]{2}:[0-9]{2}):([0-9]{3})$", "${1}.${2}")
    groups = with_point.str.extract_groups(pattern).struct.unnest()
    seconds = pl.col("s").str.replace(",", ".").cast(pl.Float64).fill_null(0)
    ms = pl.col("h").cast(pl.Int64) * HOUR_MS + pl.col("m").cast(pl.Int64) * 60_000
    ms += (seconds * 1000).round().cast(pl.Int64)
    parsed = groups.select(
        ms=pl.when(ms <= DAY_MS).then(ms).otherwise(BAD),
        passes=pl.col("ab").str.to_uppercase().replace_strict({"A": 1, "B": 2}, default=0),
    )
    return parsed["ms"].to_numpy(), parsed["passes"].fill_null(0).cast(pl.Int8).to_numpy()
