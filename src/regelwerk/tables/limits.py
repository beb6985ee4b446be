"""The most that the reader takes. docs/files.md states each of these."""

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
ARCHIVE_DEPTH = 2
# Measurements pack to a tenth or so. A large file that packs this well holds something else.
PACKING_RATIO = 250
PACKING_FREE_BYTES = 200 * MB


def check_size(name: str, size: int, limit: int, what: str = "the file") -> None:
    if size > limit:
        raise InputError(f"{what} holds {size / MB:,.0f} MB; the limit is {limit // MB:,} MB", name)


def check_unpacked(name: str, size: int, packed: int, limit: int) -> None:
    check_size(name, size, limit, "unpacked, the file")
    if size > max(PACKING_FREE_BYTES, PACKING_RATIO * packed):
        raise InputError(
            f"the file unpacks to {size / MB:,.0f} MB or more, past the limit of {PACKING_RATIO} "
            "times its packed size. If it is sound, unpack it first",
            name,
        )
