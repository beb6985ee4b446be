import codecs
from datetime import datetime

import pytest
from tables.logs import (
    HEADER,
    ROW,
    USUAL,
    contents,
    deviations,
    expected,
    millihertz,
    read,
    refusal,
    rows,
    text,
)

ISO = "{t:%Y-%m-%d %H:%M:%S}"
LAYOUTS = {
    "netztransparenz": (HEADER, ROW),
    "archive, third column": ("", "{t:%Y/%m/%d,%H:%M:%S},{hz}"),
    "archive, fourth column": ("", "{t:%Y/%m/%d,%H:%M:%S},Frequenz,{hz},"),
    "archive, counter before": ("", "{t:%Y/%m/%d, %H:%M:%S}, {n}, {hz}"),
    "50Hertz 2010": ("", "{t:%d.%m.%Y %H:%M:%S};{comma}"),
    "RTE": ("DATE;FREQUENCE (EN HZ);", "{t:%d/%m/%Y %H:%M:%S};{hz}0;"),
    "research, no header": ("", ISO + ",{mhz}"),
    "research, pandas": (",0", ISO + ",{mhz}.0"),
    "analyser": ("L1Voltage,AnalyzerL1Frequency,time", "27105.5,{hz},{t:%d-%b-%Y %H:%M:%S}"),
    "tabs": ("time\tfrequency_hz", ISO + "\t{comma}"),
    "bars": ("TIME|FREQUENCY_HZ", ISO + "|{hz}"),
    "blanks": ("Datum Zeit Frequenz", "{t:%d.%m.%Y %H:%M:%S}   {hz}"),
    "padded": ("Datum ; Zeit ; Frequenz", " {t:%d.%m.%Y ; %H:%M:%S} ; {comma} "),
    "quoted": ('"time","f"', f'"{ISO}","{{comma}}"'),
    "titles": ("sep=;\nMessung 3, Halle 2\nStand;14.01.2025\n\n" + HEADER + "\n", ROW),
    "unit row": ("Zeit;Abweichung\n;mHz", ISO + ";{mhz}"),
    "tags over descriptions": (
        "Zeit (UTC);10BAT01CE002\n;Frequenz",
        "{utc:%Y-%m-%d %H:%M:%S};{hz}",
    ),
    "deviation in Hz": ("time,df [Hz]", ISO + ",{mhz}e-3"),
    "unit in the cells": ("time;frequency", ISO + ";{comma} Hz"),
    "step in the heading": ("time;Frequenz [Hz] (1 s)", ISO + ";{comma}"),
    "ISO with offset": ("time,f", "{t:%Y-%m-%dT%H:%M:%S%z},{hz}"),
    "ISO in UTC": ("time,f", "{utc:%Y-%m-%dT%H:%M:%S}.000Z,{hz}"),
    "UTC in the heading": ("time_utc,f", "{utc:%Y-%m-%d %H:%M:%S},{hz}"),
    "UTC over the date": ("Date (UTC),Time,f", "{utc:%Y-%m-%d,%H:%M:%S},{hz}"),
    "American": ("time,f", "{t:%m/%d/%Y %I:%M:%S %p},{hz}"),
    "no leading zeros": ("Zeit;f", "{t.day}.{t.month}.{t:%y} {t.hour}:{t:%M:%S};{hz}"),
    "Unix seconds": ("timestamp,f", "{unix},{hz}"),
    "Unix milliseconds": ("timestamp,f", "{unix}000,{hz}"),
    "compact stamp": ("time,f", "{t:%Y%m%d%H%M%S},{hz}"),
    "compact ISO": ("time,f", "{utc:%Y%m%dT%H%M%SZ},{hz}"),
    "compact date and time": ("date,time,f", "{t:%Y%m%d,%H%M%S},{hz}"),
}


@pytest.mark.parametrize(("header", "row"), LAYOUTS.values(), ids=LAYOUTS)
def test_layouts(save, header, row):
    record = read(save(text(*filter(None, [header]), *rows(row))))
    assert contents(record) == expected()
    assert record.quality.findings("UTC") == []


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "cp1252", "utf-16", "utf-16-be", "utf-32"])
def test_encodings_and_line_ends(save, encoding, line_end):
    content = text("Jour;Heure;Fréquence", *rows()).replace("\n", line_end)
    record = read(save(content.encode(encoding)))
    assert contents(record) == expected()
    assert record.notes == ()


def test_ten_second_samples_hold_for_their_step(save):
    start = datetime.fromisoformat("2024-02-29T22:58:00Z")
    log = rows("{t:%d/%m/%Y %H:%M:%S};{hz}0;", start, step=10)
    record = read(save(text(*log), "rte.txt"))
    assert contents(record) == expected(start, step=10)
    assert (record.step_ms, record.quality.samples, record.quality.missing_s) == (10_000, 30, 0)


def test_empty_rows_comments_and_footers_are_passed_over(save):
    log = rows()
    extras = ["", ";;", "# restart; 3; 4; 5; 6", HEADER]
    record = read(save(text(HEADER, *log[:9], *extras, *log[9:], "Rows: 30", "Page 1 of 1")))
    assert contents(record) == expected()
    assert "passed over: 4, the first being row 13" in record.notes[0]


def test_files_joined_end_to_end(save):
    halves = (text(HEADER, *part).encode() for part in (rows()[:9], rows()[9:]))
    assert contents(read(save(b"".join(codecs.BOM_UTF8 + h for h in halves)))) == expected()


def test_line_break_in_a_quoted_cell(save):
    log = rows(ROW + ";")
    log[4] += '"two\nlines"'
    assert contents(read(save(text(HEADER + ";Note", *log)))) == expected()


def test_stray_quotes_swallow_no_rows(save):
    log = rows(ROW + ";")
    log[20] += '"check'
    log[24] += 'done"'
    assert contents(read(save(text(HEADER + ";Note", *log)))) == expected()


def test_last_row_needs_no_line_end(save):
    assert contents(read(save(USUAL.rstrip()))) == expected()


@pytest.mark.parametrize("row", [ROW, "{hz},{t:%d-%b-%Y %H:%M:%S}"])
@pytest.mark.parametrize("lost", range(1, 25, 3))
def test_cut_off_last_row_is_not_used(save, row, lost):
    record = read(save(text(*rows(row))[: -1 - lost]))
    assert contents(record) == expected(count=29)
    assert any("is cut off" in note for note in record.notes)


def test_blocks_decoded_in_different_ways_fit_together(save, small_blocks):
    small_blocks(50)
    log, values = rows(count=2000), deviations(2000)
    log[700], values[700] = log[700][:-6] + "  NaN ", None
    log[1500] += "0"
    assert millihertz(read(save(text(HEADER, *log)))) == values


def test_column_option_takes_a_heading_or_a_number(save):
    path = save(text("time;Frequenz A;Frequenz B", *rows(ISO + ";50,5;{comma}")))
    assert "--column frequency_hz=HEADER" in refusal(path)
    for choice in ("frequenz b", "3"):
        assert contents(read(path, columns={"frequency_hz": choice})) == expected()
    assert "there is no column 'C'" in refusal(path, columns={"frequency_hz": "C"})


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("15.01.2025;00:00:05;5O,01", "row 23, column 'FREQUENCY_[HZ]': '5O,01' is not a number"),
        ("32.01.2025;00:00:05;50,010", "row 23, column 'TIME': '32.01.2025 00:00:05' is not a"),
        ("15.01.2025;00:61:05;50,010", "row 23, column 'TIME': '15.01.2025 00:61:05' is not a"),
        ("15.01.2025;00:00:05;50;010", "row 23: the row has a cell too many, '010'"),
    ],
)
def test_message_names_file_row_and_column(save, row, message):
    log = rows()
    log[20] = row
    path = save(text("Title", HEADER, *log))
    assert refusal(path).startswith(f"{path}, {message}")


def test_row_number_holds_in_a_later_block(save, small_blocks):
    small_blocks(50)
    log = rows(count=900)
    log[800] += "x"
    assert "row 802," in refusal(save(text(HEADER, *log)))


@pytest.mark.parametrize("header", [["time,frequency"], []])
def test_decimal_comma_between_commas_is_refused(save, header):
    assert "decimal comma" in refusal(save(text(*header, *rows(ISO + ",{comma}"))))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "the file is empty"),
        (HEADER + "\n", "no rows of data"),
        ("50.01\n50.02\n", "a time column and a value column are needed"),
        (bytes(range(256)) * 9, "not text"),
        (b"\xd0\xcf\x11\xe0 and so on", "save it as .xlsx"),
    ],
    ids=["empty", "header only", "one column", "binary", "xls"],
)
def test_what_is_no_table_is_refused(save, content, message):
    assert message in refusal(save(content))


@pytest.mark.parametrize(
    "options",
    [{"date_order": "dm"}, {"decimal": "."}, {"columns": {"hz": "f"}}, {"units": {"f": "Hz"}}],
)
def test_wrong_option_is_named(save, options):
    assert refusal(save(USUAL), **options).startswith("--")


def test_damaged_first_row_is_not_taken_for_a_title(save):
    assert "row 1, column 3: 'off'" in refusal(save(text("14.01.2025;23:59:44;off", *rows())))


def test_remark_at_the_end_of_a_row_is_harmless(save):
    log = rows()
    log[20] += ";checked"
    assert contents(read(save(text(HEADER, *log)))) == expected()
