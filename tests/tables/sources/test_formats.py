import gzip
import hashlib
import io
from datetime import datetime, timedelta

import openpyxl
import pandas as pd
import polars as pl
import pytest
from tables.logs import (
    HEADER,
    USUAL,
    contents,
    deviations,
    expected,
    millihertz,
    moments,
    read,
    read_mw,
    refusal,
    rows,
    text,
    workbook,
    zipped,
)

from regelwerk.results import Input
from regelwerk.tables import FREQUENCY, ReadOptions, read_record

NAIVE = [moment.replace(tzinfo=None) for moment in moments()]
HERTZ = [50 + mhz / 1000 for mhz in deviations()]
TABLE = [("time", "frequency_hz"), *zip(NAIVE, HERTZ, strict=True)]
TIME_CELLS = {
    "date and time": lambda t: (None, t),
    "split": lambda t: (t.date(), t.time()),
    "split, as text": lambda t: (f"{t:%d.%m.%Y}", f"{t:%H:%M:%S}"),
    "split, as a duration": lambda t: (t.date(), t - t.replace(hour=0, minute=0, second=0)),
    "serial": lambda t: (None, (t - datetime.fromisoformat("1899-12-30")) / timedelta(days=1)),
    "split serial": lambda t: (45_657 + t.day, (t.hour * 3600 + t.minute * 60 + t.second) / 86400),
}


@pytest.mark.parametrize("cells", TIME_CELLS.values(), ids=TIME_CELLS)
def test_workbook_times_below_title_rows(save, cells):
    header = ("Datum" if cells(NAIVE[0])[0] else None, "Zeit", "Frequenz")
    data = [(*cells(t), hz) for t, hz in zip(NAIVE, HERTZ, strict=True)]
    content = workbook(Log=[(), ("Messung",), (), header, (None, None, "Hz"), *data])
    assert contents(read(save(content, "log.xlsx"))) == expected()


def test_workbook_with_the_1904_calendar(tmp_path):
    book = openpyxl.Workbook()
    book.epoch = datetime.fromisoformat("1904-01-01")
    for row in TABLE:
        book.active.append(row)
    book.save(tmp_path / "log.xlsx")
    assert contents(read(tmp_path / "log.xlsx")) == expected()


def test_sheet_is_found_or_chosen(save):
    assert contents(read(save(workbook(Info=[("Notes",)], Empty=[], Log=TABLE)))) == expected()
    path = save(workbook(First=TABLE[:9], Second=TABLE))
    assert "--sheet" in refusal(path)
    assert contents(read(path, sheet="second")) == expected()
    assert "only 'First', 'Second'" in refusal(path, sheet="Third")


def test_workbook_message_names_sheet_row_and_column(save):
    path = save(workbook(Log=[(), (), *TABLE[:9], (NAIVE[8], "off"), *TABLE[10:]]), "log.xlsx")
    assert "log.xlsx, sheet 'Log', row 12, column 'frequency_hz': 'off'" in refusal(path)


def test_stored_numbers_among_texts_keep_their_value(save):
    def book(*cells):
        return save(workbook(Log=[("t", "setpoint_mw"), *enumerate(cells)]))

    assert read_mw(book("1,5", "2,5", 3.25)) == [1.5, 2.5, 3.25]
    assert "decimals or thousands" in refusal(book("1,5", "2,5", 3.125), read_mw)


FRAMES = {
    "aware": lambda: pl.DataFrame({"time": moments(), "frequency_hz": HERTZ}),
    "naive, float32": lambda: pl.DataFrame(
        {"time": NAIVE, "f": pl.Series(HERTZ, dtype=pl.Float32)}
    ),
    "split": lambda: pl.DataFrame(
        {"date": [t.date() for t in NAIVE], "time": [t.time() for t in NAIVE], "f": HERTZ}
    ),
    "text": lambda: pl.read_csv(USUAL.encode(), separator=";"),
    "other columns": lambda: pl.DataFrame(
        {"tags": [[1]] * 30, "raw": [b"\xff"] * 30, "time": NAIVE, "f": HERTZ}
    ),
}


@pytest.mark.parametrize("make", FRAMES.values(), ids=FRAMES)
def test_polars_frames_and_parquet(tmp_path, make):
    path = tmp_path / "log[1].parquet"
    make().write_parquet(path)
    for data in (make(), make().lazy(), path):
        assert contents(read(data)) == expected()


PANDAS = {
    "columns": lambda: pd.DataFrame({"time": NAIVE, "frequency_hz": HERTZ}),
    "aware index": lambda: pd.DataFrame({"f": HERTZ}, index=moments()),
    "series": lambda: pd.Series(HERTZ, index=NAIVE),
    "nullable": lambda: pd.DataFrame({"time": NAIVE, "f": HERTZ}).convert_dtypes(),
    "two-level index": lambda: pd.read_csv(io.StringIO(USUAL), sep=";", index_col=[0, 1]),
    "a name twice": lambda: pd.DataFrame([(*row, 1, 2) for row in TABLE[1:]], columns=[*"tfxx"]),
}


@pytest.mark.parametrize("make", PANDAS.values(), ids=PANDAS)
def test_pandas_frames(make):
    record = read(make())
    assert contents(record) == expected()
    assert record.inputs == (Input("data frame", None),)


def test_durations_are_elapsed_time():
    record = read(pd.Series(HERTZ, index=pd.to_timedelta(range(30), unit="s")))
    assert (record.dated, millihertz(record)) == (False, deviations())


@pytest.mark.parametrize(
    "data",
    [
        None,
        [],
        HERTZ,
        pl.DataFrame(),
        pd.Series(HERTZ),
        pl.DataFrame({"time": [[1], [2]], "f": [50.0, 50.1]}),
        pl.DataFrame({"time": NAIVE, "f": [True] * 30}),
        pl.DataFrame({"time": pl.Series([-(10**14), 10**14]).cast(pl.Datetime("ms")), "f": 50.0}),
    ],
)
def test_unusable_data_is_an_input_error(data):
    assert refusal(data)


def test_archives(save):
    first, second = (text(HEADER, *part).encode() for part in (rows()[:9], rows()[9:]))
    archives = [
        gzip.compress(USUAL.encode()),
        gzip.compress(first) + gzip.compress(second),
        zipped({"a.csv": second, "old/b.CSV": first, "__MACOSX/._a.csv": b"\0"}),
        zipped({"a.csv.zip": zipped({"a.csv": first}), "b.csv.gz": gzip.compress(second)}),
        zipped({"log.xlsx": workbook(Log=TABLE)}),
    ]
    for content in archives:
        record = read(save(content, "log.zip"))
        assert contents(record) == expected()
        assert record.inputs == (Input("log.zip", hashlib.sha256(content).hexdigest()),)


def test_folder(save, tmp_path):
    save(text(HEADER, *rows()[:9]), "2025/b.csv")
    save(zipped({"a.csv": text(HEADER, *rows()[9:])}), "a.csv.zip")
    for other in ("README.txt", "plot.png", ".hidden.csv", "~$open.xlsx"):
        save("no table", other)
    shares = []
    record = read_record(
        str(tmp_path), FREQUENCY, (45, 55), ReadOptions(), lambda _, share: shares.append(share)
    )
    assert contents(record) == expected()
    assert [source.name for source in record.inputs] == ["a.csv.zip", "b.csv"]
    assert "README.txt and 1 more: passed over" in record.notes[0]
    assert shares == sorted(shares) and shares[-1] > 0.9


def test_missing_file_and_empty_folder(tmp_path):
    assert refusal(tmp_path / "x.csv") == f"{tmp_path / 'x.csv'}: there is no such file or folder"
    assert "the folder holds no" in refusal(tmp_path)


@pytest.mark.parametrize("share", [0.1, 0.5, 0.95])
def test_cut_off_containers_are_refused_by_name(save, share):
    parquet = io.BytesIO()
    FRAMES["aware"]().write_parquet(parquet)
    whole = gzip.compress(USUAL.encode()), zipped({"a.csv": USUAL}), workbook(Log=TABLE)
    for content in (*whole, parquet.getvalue()):
        path = save(content[: int(share * len(content))])
        assert refusal(path).startswith(str(path))


@pytest.mark.parametrize(
    ("name", "dtype", "far"), [("date", pl.Date, 2**31 - 1), ("time", pl.Datetime("us"), 2**63 - 1)]
)
def test_date_outside_any_calendar_names_its_row(name, dtype, far):
    frame = FRAMES["split" if name == "date" else "naive, float32"]()
    damaged = frame[name].to_physical().scatter(4, far).cast(dtype)
    assert refusal(frame.with_columns(damaged)).startswith("data frame, row 5, column 'time'")
