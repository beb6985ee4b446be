import csv
from datetime import UTC, date, datetime

import openpyxl
import polars as pl
import pytest

from regelwerk.results import InputError
from regelwerk.tables import Field, ReadLog, ReadOptions
from regelwerk.tables.registers.register import find_tables, read_register
from regelwerk.tables.write import write_frames

FIELDS = (
    Field("name", "text", ("bezeichnung",)),
    Field("power_mw", "power", ("leistung",), required=False),
    Field("active", "flag", required=False),
    Field("since", "day", required=False),
    Field("start", "time", required=False),
    Field("product", "text", required=False, choices=("fcr|PRL", "afrr|SRL")),
)


@pytest.fixture
def register(tmp_path):
    def read(content, name="table.csv", **options):
        file = tmp_path / name
        if content is not None:
            file.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_register(file, FIELDS, ReadOptions(**options), ReadLog())

    return read


@pytest.mark.parametrize(
    "content",
    [
        "name,power_mw\nZürich,1.5\nB,2\n",
        "Bezeichnung;Leistung [kW]\r\nZürich;1500,0\r\nB;2000".encode("cp1252"),
        "name\tpower_mw\nZürich\t1.5\nB\t2\n".encode("utf-16"),
        "\ufeffOur units, 2026\n\nname;Leistung\n;kW\n Zürich ;1500\n;\nname;Leistung\nB;2000\n",
        'remark, "name", power_mw\n"a,\nb", "Zürich", 1.5\n, B, 2\n',
        "name|power_mw\nZürich|1.5 MW\nB|2 MW\n",
    ],
)
def test_layouts(register, content):
    table = register(content)
    assert table.frame.select("name", "power_mw").rows() == [("Zürich", 1.5), ("B", 2)]
    assert (table.present, table.faults) == ({"name", "power_mw"}, [])
    assert table.frame["since"].to_list() == [None, None]


@pytest.mark.parametrize(
    ("column", "cells", "values"),
    [
        ("active", ["ja", "Non", "1", "FALSE", ""], [True, False, True, False, None]),
        ("product", ["prl", "aFRR", " S R L"], ["fcr", "afrr", "afrr"]),
        ("since", ["2026-03-31", "31.03.2026"], [date(2026, 3, 31)] * 2),
        ("power_mw", ["1'250.5", "\u22122", "n/a"], [1250.5, -2, None]),
        (
            "start",
            ["2026-07-01 14:15", "2026-01-01 14:15"],
            [datetime(2026, 7, 1, 12, 15, tzinfo=UTC), datetime(2026, 1, 1, 13, 15, tzinfo=UTC)],
        ),
    ],
)
def test_types(register, column, cells, values):
    table = register(f"name;{column}\n" + "".join(f"A;{cell}\n" for cell in cells))
    assert (table.frame[column].to_list(), table.faults) == (values, [])


def test_all_bad_cells_are_found_at_once(register):
    table = register(
        "name,power_mw,active,since,start,product\n"
        "A,much,perhaps,2026-02-30,noon,tea\n"
        "B,1,yes,2026-02-03,2026-02-03 12:00,fcr\n"
        ",inf,,,,,extra\n"
    )
    table.require("name")
    assert sorted(fault[:2] for fault in table.faults) == [
        *((2, column) for column in ("active", "power_mw", "product", "since", "start")),
        *((4, column) for column in ("7", "name", "power_mw")),
    ]
    with pytest.raises(
        InputError, match=r"(?s)table\.csv.*row 2.*'perhaps' is not yes or no.*row 4"
    ):
        table.refuse_faults()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("a,b\n1,2\n", "no column was recognised as name"),
        ("name,Leistung,leistung\nA,1,2\n", "could each be power_mw"),
        ("name,since\nA,01/02/2026\n", "date_order"),
        ('name,power_mw\nA,1\n"B,2\nC,3\n', "row 3.*quotation mark"),
    ],
)
def test_refusals(register, content, cause):
    with pytest.raises(InputError, match=cause):
        register(content)


def test_options_settle_what_a_file_leaves_open(register):
    options = {"columns": {"name": "Site", "power_mw": "3"}, "units": {"power_mw": "kW"}}
    table = register("Site,since,P\nA,01/02/2026,300\n", date_order="mdy", **options)
    assert table.frame.select("name", "since", "power_mw").rows() == [("A", date(2026, 1, 2), 0.3)]


def test_toml(register):
    text = '[[units]]\nname = "A"\nsince = 2026-03-31\n[[units]]\nname = ["B", "C"]\nactive = true'
    assert register(text, "t.toml").frame.select("row", "name", "since", "active").rows() == [
        (1, "A", date(2026, 3, 31), None),
        (2, "B; C", None, True),
    ]


def test_a_workbook_needs_the_table_on_one_sheet(register, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet("Data")
    for row in ([], ["name", "since", "power_mw"], [17, date(2026, 3, 31), 0.1]):
        sheet.append(row)
    book.save(tmp_path / "t.xlsx")
    frame = register(None, "t.xlsx").frame
    assert frame.select("row", "name", "since", "power_mw").rows() == [
        (3, "17", date(2026, 3, 31), 0.1)
    ]
    book.copy_worksheet(sheet)
    book.save(tmp_path / "t.xlsx")
    with pytest.raises(InputError, match="choose a sheet"):
        register(None, "t.xlsx")


def test_blocks_keep_their_row_numbers():
    frame = pl.DataFrame({"name": list("abcde")})
    (table,) = find_tables(frame, FIELDS, ReadOptions(), log := ReadLog())
    assert [block.frame["row"].to_list() for block in table.blocks(log, 2)] == [[1, 2], [3, 4], [5]]


def test_written_text_is_no_formula_and_reads_back(register, tmp_path):
    names = ["=1+1", "+A1", "-A1", "@SUM(A1)", 'a,"b"']
    frame = pl.DataFrame({"name": names, "power_mw": -1.5, "=x": 0})
    write_frames([frame[:2], frame[2:]], file := tmp_path / "t.csv")
    with file.open(newline="") as stream:
        head, *lines = csv.reader(stream)
    assert head[2] == "'=x"
    assert [line[:2] for line in lines] == [[f"'{n}", "-1.5"] for n in names[:4]] + [
        [names[4], "-1.5"]
    ]
    assert register(None, "t.csv").frame["name"].to_list() == names
    write_frames([frame[:2], frame[2:]], tmp_path / "t.parquet")
    assert pl.read_parquet(tmp_path / "t.parquet").equals(frame)


@pytest.mark.parametrize("name", ["t.csv", "t.parquet"])
def test_nothing_is_half_written(tmp_path, name):
    def frames():
        yield pl.DataFrame({"name": ["A"]})
        raise InputError("a later block is bad")

    (tmp_path / name).write_text("as before")
    with pytest.raises(InputError, match="later block"):
        write_frames(frames(), tmp_path / name)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["as before"]


def test_a_spreadsheets_error_is_no_empty_cell():
    fields = [Field("limit_mw", "power")]
    table = read_register(pl.DataFrame({"limit_mw": ["#REF!", "n/a"]}), fields, None, ReadLog())
    assert [fault.row for fault in table.faults] == [1]
