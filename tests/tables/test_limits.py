"""Where a file only claims a size, a refusal that names the limit shows that it was not read."""

import gzip
import io
import struct
import zipfile

import polars as pl
import pytest
from tables.logs import USUAL, read, refusal, rows, text, workbook, zipped

from regelwerk.tables import limits


def claiming(size, archive):
    """The archive, with another unpacked size stated for its last member."""
    at = archive.rindex(b"PK\x01\x02") + 24
    return archive[:at] + struct.pack("<I", size) + archive[at + 4 :]


@pytest.mark.parametrize(
    ("size", "message"),
    [(4_100_000_000, "the limit is 4,000 MB"), (300_000_000, "250 times its packed size")],
)
def test_unpacked_size(save, size, message):
    assert message in refusal(save(claiming(size, zipped({"a.csv": USUAL}))))


def test_unpacked_size_of_a_workbook(save):
    assert "the limit is 1,000 MB" in refusal(save(claiming(1_100_000_000, workbook(Log=[]))))


def test_gz_that_hides_its_size_is_stopped(save, monkeypatch):
    monkeypatch.setattr(limits, "PACKING_FREE_BYTES", 100_000)
    content = gzip.compress(USUAL.encode() + b"\n" * 900_000) + gzip.compress(b"\n")
    assert "250 times its packed size" in refusal(save(content))


@pytest.mark.parametrize(
    ("limit", "value", "message"),
    [
        ("FILE_BYTES", 500, "a.csv: the file holds"),
        ("TOTAL_BYTES", 1000, "b.csv: with this file, the input holds"),
        ("FILES", 1, "more files than the limit of 1"),
    ],
)
def test_sizes_are_checked_before_any_table_is_read(save, monkeypatch, limit, value, message):
    monkeypatch.setattr(limits, limit, value)
    assert message in refusal([save("no table " * 100, name) for name in ("a.csv", "b.csv")])


def test_nesting(save):
    twice = zipped({"a.zip": zipped({"a.csv": USUAL})})
    assert read(save(twice)).quality.samples == 30
    assert "nested 2 deep at most" in refusal(save(zipped({"a.zip": twice})))


def test_row_length(save):
    assert "longer than the limit of 1 MB" in refusal(save("x" * 1_100_000))


def test_columns(save):
    assert "more columns than the limit of 2,000" in refusal(save(text("1;" * 2001)))


def test_stray_cell_far_out_in_a_sheet(save):
    content = workbook(Log=[("time", "f"), *[()] * 4000, {"XFD": 1}])
    assert "cell XFD4002, past the limit of 50,000,000 cells" in refusal(save(content))


def test_sheet_is_measured_by_its_cells_and_not_its_stated_extent(save):
    def changed(old, new):
        with zipfile.ZipFile(io.BytesIO(workbook(Log=[("t", "f"), (0, 50), (1, 50)]))) as book:
            return save(zipped({n: book.read(n).replace(old, new) for n in book.namelist()}))

    assert read(changed(b"A1:B3", b"A1:XFD1048576")).quality.samples == 2
    assert "past the limit" in refusal(changed(b'r="B3"', b'r="XFD1048576"'))


def test_rows_of_a_frame(monkeypatch):
    monkeypatch.setattr(limits, "STEPS", 10)
    assert "11 rows; the limit is 10" in refusal(pl.DataFrame({"t": range(11), "f": 50.0}))


def test_length_of_the_record(save, monkeypatch):
    monkeypatch.setattr(limits, "STEPS", 20)
    assert "29 steps of 1 s. The limit is 20" in refusal(save(USUAL))


def test_mistyped_year_names_its_row(save):
    log = rows()
    log[7] = log[7].replace("2025", "2005")
    message = refusal(save(text(*log)))
    assert "row 8: the record runs from 2005-01-14" in message
    assert "Only 30 have a row" in message


def test_step(save):
    assert "3600 s apart; the limit is 900 s" in refusal(save(text(*rows(step=3600))))
