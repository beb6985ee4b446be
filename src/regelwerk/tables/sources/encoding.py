"""From the bytes that programs save to UTF-8 with plain line ends."""

import codecs
from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np

from regelwerk.language import say
from regelwerk.results import InputError
from regelwerk.tables import limits

_WIDE_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _wide_encoding(start: bytes) -> str | None:
    for mark, encoding in _WIDE_MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[0:400:2], start[1:400:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if 2 * zeros.count(0) > len(zeros) and 10 * letters.count(0) < len(letters):
            return encoding
    return None


def _narrow_to_utf8(lines: bytes) -> bytes:
    if np.frombuffer(lines, np.uint8).max(initial=0) < 128:  # three times as fast as isascii
        return lines
    try:
        lines.decode()
    except UnicodeDecodeError:
        lines = b"".join(_line_to_utf8(line) for line in lines.splitlines(keepends=True))
    return lines.replace(codecs.BOM_UTF8, b"")  # files joined end to end carry one each


def _line_to_utf8(line: bytes) -> bytes:
    try:
        line.decode()
    except UnicodeDecodeError:
        return line.decode("cp1252", errors="replace").encode()
    return line


def _tidy(lines: bytes) -> bytes:
    lines = _narrow_to_utf8(lines)
    if b"\r" in lines:
        codes = np.frombuffer(lines, np.uint8)
        if lines.endswith(b"\r") or ((codes[:-1] == 13) & (codes[1:] != 10)).any():
            lines = lines.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        else:
            lines = lines.replace(b"\r", b"")  # several times faster, for what Windows writes
    return lines.replace(b"\0", b"") if b"\0" in lines else lines


def whole_lines(blocks: Iterable[bytes], name: str) -> Iterator[bytes]:
    """The text as UTF-8, in blocks of whole rows. A last row without a line end comes alone."""
    remaining = iter(blocks)
    first = next(remaining, b"")
    encoding = _wide_encoding(first)
    if encoding is None and sum(byte < 9 or 13 < byte < 26 for byte in first[:2000]) > 20:
        raise InputError(say("the file is not text, nor of any other kind that is read here"), name)
    decoder = codecs.getincrementaldecoder(encoding)("replace") if encoding else None
    rest = b""
    for block in chain([first], remaining):
        text = rest + (decoder.decode(block).encode() if decoder else block)
        end = text.rfind(b"\n") + 1 or text.rfind(b"\r", 0, -1) + 1
        if b'"' in text and text.count(b'"', 0, end) % 2:
            end = _before_open_quote(text, end)
        rest = text[end:]
        if len(rest) > limits.LINE_BYTES:
            raise InputError(
                say(
                    "a row is longer than the limit of {most:g} MB",
                    most=limits.LINE_BYTES / limits.MB,
                ),
                name,
            )
        if end:
            yield _tidy(text[:end])
    if rest := _tidy(rest.rstrip(b"\x1a\0")):
        end = rest.rfind(b"\n") + 1
        yield from filter(None, (rest[:end], rest[end:]))


def _before_open_quote(text: bytes, end: int) -> int:
    """Do not cut a quoted cell at its line break. A lone quote far back is no such cell."""
    cut, quotes = end, 0
    for _ in range(50):
        start = text.rfind(b"\n", 0, cut - 1) + 1
        quotes += text.count(b'"', start, cut)
        if quotes % 2 and start:
            return start
        if not start:
            break
        cut = start
    return end
