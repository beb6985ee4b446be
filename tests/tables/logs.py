"""Made-up logs for the reader's tests, and what they hold."""

import io
import zipfile
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import openpyxl
import pytest

from regelwerk.language.options import with_flags
from regelwerk.results import InputError
from regelwerk.tables import FREQUENCY, MISSING, SETPOINT, ReadOptions, read_record

BERLIN = ZoneInfo("Europe/Berlin")
HEADER = "DATE;TIME;FREQUENCY_[HZ]"
ROW = "{t:%d.%m.%Y;%H:%M:%S};{comma}"
# The usual log crosses local midnight.
START = datetime.fromisoformat("2025-01-14T22:59:45Z")
COUNT = 30


def deviations(count=COUNT):
    """In mHz. Neighbours differ, and the pattern does not repeat with the hour."""
    return [n * 37 % 101 - 50 for n in range(count)]


def moments(start=START, count=COUNT, step=1):
    return [(start + timedelta(seconds=n * step)).astimezone(BERLIN) for n in range(count)]


def rows(template=ROW, start=START, count=COUNT, step=1):
    lines = []
    for n, (t, mhz) in enumerate(zip(moments(start, count, step), deviations(count), strict=True)):
        hz = f"{50 + mhz / 1000:.3f}"
        utc, unix = t.astimezone(ZoneInfo("UTC")), int(t.timestamp())
        comma = hz.replace(".", ",")
        lines.append(template.format(n=n, t=t, utc=utc, unix=unix, mhz=mhz, hz=hz, comma=comma))
    return lines


def text(*lines):
    return "".join(line + "\n" for line in lines)


USUAL = text(HEADER, *rows())


def read(data, **options):
    return read_record(data, FREQUENCY, (45, 55), ReadOptions(**options))


def read_mw(data, **options):
    record = read_record(data, SETPOINT, (-2e4, 2e4), ReadOptions(**options))
    return (record.values / 100_000).tolist()


def refusal(data, reader=read, **options):
    with pytest.raises(InputError) as caught:
        reader(data, **options)
    return with_flags(str(caught.value))


def millihertz(record):
    return [None if value == MISSING else value / 100 for value in record.values.tolist()]


def contents(record):
    return record.start_ms, record.tick_ms, millihertz(record)


def expected(start=START, count=COUNT, step=1):
    return start.timestamp() * 1000, 1000, [mhz for mhz in deviations(count) for _ in range(step)]


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def workbook(**sheets):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, table in sheets.items():
        sheet = book.create_sheet(name)
        for row in table:
            sheet.append(row)
    book.save(buffer)
    return buffer.getvalue()
