"""The most that the reader takes. docs/files.md states each of these."""

from regelwerk.language import say
from regelwerk.results import InputError

MB = 1_000_000
FILES = 20_000
FILE_BYTES = 4_000 * MB
TOTAL_BYTES = 40_000 * MB
IN_MEMORY_BYTES = 1_000 * MB  # a workbook, or Parquet or a zip inside an archive
SETTINGS_BYTES = 1 * MB
REGISTER_TOML_BYTES = 50 * MB
REGISTER_ROWS = 20_000_000
LINE_BYTES = 1 * MB
COLUMNS = 2_000
SHEET_CELLS = 50_000_000
STEPS = 1_000_000_000
# A longer record needs a row for one step in a hundred. Else a mistyped year would fill the memory.
SPARSE_FREE_STEPS = 50_000_000
SPARSENESS = 100
# Rows that are held in memory at once: signals with their own clocks, or written on change.
JOINED_ROWS = 100_000_000
TAGS = 100_000
# DE-PQ §5.1: a measurement that is sent on change is renewed at least this often.
CARRIED_ON_CHANGE_S = 60
ARCHIVE_DEPTH = 2
# Measurements pack to a tenth or so. A large file that packs this well holds something else.
PACKING_RATIO = 250
PACKING_FREE_BYTES = 200 * MB


def check_size(name: str, size: int, limit: int) -> None:
    if size > limit:
        cause = say(
            "the file holds {size:,.0f} MB; the limit is {limit:,} MB",
            size=size / MB,
            limit=limit // MB,
        )
        raise InputError(cause, name)


def check_total(name: str, size: int) -> None:
    if size > TOTAL_BYTES:
        cause = say(
            "with this file, the input holds {size:,.0f} MB; the limit is {limit:,} MB",
            size=size / MB,
            limit=TOTAL_BYTES // MB,
        )
        raise InputError(cause, name)


def check_unpacked(name: str, size: int, packed: int, limit: int) -> None:
    if size > limit:
        cause = say(
            "unpacked, the file holds {size:,.0f} MB; the limit is {limit:,} MB",
            size=size / MB,
            limit=limit // MB,
        )
        raise InputError(cause, name)
    if size > max(PACKING_FREE_BYTES, PACKING_RATIO * packed):
        cause = say(
            "the file unpacks to {size:,.0f} MB or more, past the limit of {ratio} times its "
            "packed size. If it is sound, unpack it first",
            size=size / MB,
            ratio=PACKING_RATIO,
        )
        raise InputError(cause, name)


def check_columns(name: str, count: int) -> None:
    if count > COLUMNS:
        raise InputError(
            say("there are more columns than the limit of {most:,}", most=COLUMNS), name
        )
