"""A file that was cut off may end in `49`, from `49,998`: a valid number, and 1 Hz wrong."""

import re
from collections.abc import Iterator

from regelwerk.language import say
from regelwerk.tables.fields import ReadLog, quoted

_ROWS_COMPARED = 100
_TAIL_BYTES = 50_000
_DIGITS_AS_ZEROS = bytes.maketrans(b"123456789", b"000000000")


def without_cut_row(blocks: Iterator[bytes], name: str, log: ReadLog) -> Iterator[bytes]:
    """Give a last row its missing line end, or pass it over if it stops short of all others."""
    tail = b""
    for block in blocks:
        if block.endswith(b"\n"):
            tail = (tail + block[-_TAIL_BYTES:])[-_TAIL_BYTES:]
            yield block
        elif _is_cut(block, tail.split(b"\n")[:-1]):
            log.note(
                name,
                say(
                    "the last row, {row}, is cut off and was not used.",
                    row=quoted(block.decode()),
                ),
            )
        else:
            yield block + b"\n"


def _is_cut(row: bytes, rows_before: list[bytes]) -> bool:
    below_header = rows_before[len(rows_before) // 4 :][-_ROWS_COMPARED:]
    others = [_shape(other) for other in below_header if other.strip()]
    start = _shape(row)
    return (
        bool(start)
        and len(others) >= 10
        and all(len(other) > len(start) for other in others)
        and any(other.startswith(start) for other in others)
    )


def _shape(row: bytes) -> bytes:
    """A row without what varies in sound ones: digits, and the length of a number's whole part."""
    cell_start = rb"(^|[;\t|] *)" if re.search(rb"[;\t|]", row) else rb"(^|, *)"
    whole_parts_cut = re.sub(cell_start + rb"-?\d+", rb"\g<1>0", row.strip(b" \t;,|"))
    return whole_parts_cut.translate(_DIGITS_AS_ZEROS)
