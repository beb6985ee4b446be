"""What control systems put around their values, in series and in registers alike."""

import polars as pl
import pytest
from tables.logs import contents, expected, millihertz, read, read_mw, refusal, rows, text, zipped

from regelwerk.results import InputError
from regelwerk.tables import SETPOINT, Field, ReadLog, ReadOptions, read_record
from regelwerk.tables.fields import TIME, general
from regelwerk.tables.registers.register import read_register
from regelwerk.tables.series.record import MISSING
from regelwerk.tables.write import write_frames

GONE = MISSING / 100_000
CLOCK = "{t:%H:%M:%S}"
STAMPS = {
    "weekday": ("Zeit", "Di. {t:%d.%m.%y} " + CLOCK),
    "long weekday": ("Zeit", "Dienstag, {t.day}. Januar 2025 " + CLOCK),
    "French": ("Heure", "mar. {t.day} janv. 2025 " + CLOCK),
    "Italian": ("Data", "martedì {t.day} gennaio 2025 " + CLOCK),
    "English": ("Time", "Tue, Jan {t.day}, 2025 " + CLOCK),
    "region": ("Time", "{utc:%Y-%m-%d %H:%M:%S} Europe/Lisbon"),
    "offset and region": ("Time", "{t:%Y-%m-%dT%H:%M:%S}+01:00[Europe/Zurich]"),
    "Windows zone": ("Time", "{t:%d.%m.%Y %H:%M:%S} W. Europe Standard Time"),
    "basic": ("Time", "{utc:%Y%m%dT%H%M%S}.000Z"),
    "colon before milliseconds": ("Time", "{t:%d.%m.%Y %H:%M:%S}:000"),
    "Java": ("Time", "{t:%a %b %d %H:%M:%S} CET {t:%Y}"),
    "Java in UTC": ("Time", "{utc:%a %b %d %H:%M:%S} UTC {t:%Y}"),
    "IEC 61131": ("Time", "DT#{t:%Y-%m-%d-%H:%M:%S}"),
    "Ignition": ("datevalue;t_stamp", ";{unix}000"),
    "zone column": ("Datum;Zeitzone;Zeit", "{utc:%d.%m.%Y;UTC;%H:%M:%S}"),
    "region column": ("Zeit;tz", "{utc:%d.%m.%Y %H:%M:%S};Europe/London"),
    "from and to": ("Datum;von;bis", "{t:%d.%m.%Y;%H:%M:%S};23:59:59"),
    "period in a cell": ("Zeit", "{t:%d.%m.%Y %H:%M:%S} - 16.01.2025 00:00:00"),
    "milliseconds": ("Date;Time;Millitm", "{t:%d.%m.%Y;%H:%M:%S};0"),
}


def register(path, **options):
    return read_register(path, (TIME, SETPOINT), ReadOptions(**options), ReadLog()).frame


def seconds(*lines):
    return [f"2025-01-15 10:00:{n:02};{line}" for n, line in enumerate(lines)]


def notes(path, **options):
    return " ".join(read_record(path, SETPOINT, (-2e4, 2e4), ReadOptions(**options)).notes)


@pytest.mark.parametrize(("header", "row"), STAMPS.values(), ids=STAMPS)
def test_stamps(save, header, row):
    assert contents(read(save(text(f"{header};f", *rows(row + ";{hz}"))))) == expected()
    frame = register(save(text(f"{header};Soll", *rows(row + ";{n}"))))
    assert frame["time"].dt.epoch("ms").to_list() == [expected()[0] + 1000 * n for n in range(30)]


def test_milliseconds_apart_are_added(save):
    lines = (f"15.01.2025;10:00:00;{ms};50,01" for ms in range(0, 1000, 100))
    assert read(save(text("Date;Time;ms;f", *lines))).step_ms == 100


def test_a_pattern_also_reads_date_and_time_apart(save):
    path = save(text("Datum;Zeit;f", *rows("{t:%d_%m_%Y;%Hh%M-%S};{hz}")))
    assert contents(read(path, time_format="%d_%m_%Y %Hh%M-%S")) == expected()


LOGS = {
    "quality word": ("Soll;Quality", ["1;Good", "1;Bad", "3;Good"]),
    "OPC code": ("Soll;Qualität", ["1;192", "1;24", "3;216"]),
    "validity": ("Soll;Validity", ["1;1", "x;0", "3;1"]),
    "invalidity": ("Soll;Invalid", ["1;false", "1;true", "3;false"]),
    "unknown code": ("Soll;QC", ["1;0", "1;8", "3;0"]),
    "status": ("Soll;Status", ["1;Betrieb", "1;Störung", "3;Halt"]),
    "own quality": ("Soll;Soll Quality;T;T Quality", ["1;ok;5;bad", "1;bad;5;ok", "3;ok;5;ok"]),
    "quality by its words": ("Soll;Q", ["1;gut", "1;schlecht", "3;gut"]),
    "quality of all": ("Soll;Sample quality", ["1;192", "1;0", "3;192"]),
    "PI's Good": ("Soll;Good", ["1;True", "1;False", "3;True"]),
    "IEC 60870's IV": ("Soll;Soll_IV", ["1;0", "1;1", "3;0"]),
    "Ignition": ("Soll;dataintegrity", ["1;192", "1;0", "3;192"]),
    "zenon": ("Soll;X", ["1;SPONT", "1;INVALID", "3;SPONT"]),
    "zenon's substitute": ("Soll;Status", ["1;SPONT", "1;ALT_VAL", "3;SPONT"]),
    "quality first": ("Q1;Soll;Q2;T", ["Good;1;Bad;5", "Bad;1;Good;5", "Good;3;Good;5"]),
    "no IV": ("Soll;Aktiv", ["1;1", "Bad;1", "3;1"]),
    "marks in a row": ("Soll;Note;Questionable;Substituted", ["1;a;0;0", "1;a;0;1", "3;a;0;0"]),
    "PI's error": ("Soll", ["1", "[-11059] No Good Data For Calculation", "3"]),
    "status word": ("Soll", ["1", "I/O Timeout", "3"]),
    "undefined": ("Soll", ["1", "undefined", "3"]),
    "all bits": ("Soll", ["1", "6553,5", "3"]),
    "stand-in": ("Soll", ["1", "-9999", "3"]),
}


@pytest.mark.parametrize(("header", "lines"), LOGS.values(), ids=LOGS)
def test_bad_sample_is_lost_and_named(save, header, lines):
    path = save(text(f"Zeit;{header}", *seconds(*lines)))
    assert read_mw(path) == [1, GONE, 3]
    assert ": 1 (row 3)" in notes(path)
    assert register(path)["setpoint_mw"].to_list() == [1, None, 3]


def test_a_plausible_spike_stays(save):
    assert read_mw(save(text("Zeit;Soll kW", *seconds(30000, 32767, 30000)))) == [30, 32.767, 30]
    assert read_mw(save(text("Zeit;Soll kW", *seconds(1000, 90000, 1000)))) == [1, 90, 1]


SHAPES = {
    "two directions": ("Soll (Positiv);Soll (Negativ)", ["2;0", "0;3"], {}),
    "signed directions": ("Soll+;Soll-", ["2;0", "0;-3"], {}),
    "regions": ("Einheit;Land (Positiv);Land (Negativ)", ["kW;2000;0", "kW;0;3000"], {}),
    "unit column": ("Soll;Einheit", ["2;MW", "-3000;kW"], {}),
    "percent": ("Soll [%]", ["20", "-30"], {"scales": {"setpoint_mw": 0.1}}),
    "subtracted": (
        "Soll MW;Basis kW",
        ["7;5000", "2;5000"],
        {"subtract": {"setpoint_mw": "Basis kW"}},
    ),
    "tags": ("Name;Wert", ["Soll;2\n2025-01-15 10:00:00;Ist;9", "Soll;-3"], {}),
    "tag spelt twice": ("Name;Wert", ["Soll A;2", "Soll\xa0A;-3"], {}),
    "chosen tag": (
        "Name;Wert",
        ["A;2\n2025-01-15 10:00:00;B;9", "A;-3"],
        {"columns": {"setpoint_mw": "a"}},
    ),
    "path": ("path;Wert", ["Plant/P_A;2", "Plant/P_A;-3"], {"columns": {"setpoint_mw": "P_A"}}),
    "attribute": ("Data Source;Wert", ["GM|A;2", "GM|A;-3"], {"columns": {"setpoint_mw": "A"}}),
    "device": (
        "Device;Soll",
        ["1;2\n2025-01-15 10:00:00;2;9", "1;-3"],
        {"select": {"device": "1"}},
    ),
}


@pytest.mark.parametrize(("header", "lines", "options"), SHAPES.values(), ids=SHAPES)
def test_series_and_registers_read_alike(save, header, lines, options):
    path = save(text(f"Zeit;{header}", *seconds(*lines)))
    assert read_mw(path, **options) == [2, -3]
    assert register(path, **options)["setpoint_mw"].to_list() == [2, -3]


def test_a_setpoint_on_change_holds_until_the_next(save):
    path = save(text("Zeit;Soll", *(f"2025-01-15 10:{m}:00;{m}" for m in (10, 15, 30))))
    assert register(path, on_change=True)["setpoint_mw"].to_list() == [10, 15, 15, 15, 30]


def test_sparse_cells_are_named_as_on_change(save):
    path = save(text("Zeit;f", *seconds("50,01", "", "", "50,02", "")))
    assert any("on_change=True" in note for note in read(path).notes)
    assert millihertz(read(path, on_change=True)) == [10, 10, 10, 20, 20]


def test_devices_at_once_are_refused_but_one_may_follow_another(save):
    assert "--select Device=A" in refusal(
        save(text("Zeit;Device;f", *seconds("A;50", "B;50", "A;50")))
    )
    assert millihertz(read(save(text("Zeit;Device;f", *seconds("A;50", "B;50"))))) == [0, 0]


def test_speed_stands_for_the_frequency(save):
    assert millihertz(read(save(text("Zeit;Drehzahl [%]", *seconds("100", "99,6"))))) == [0, -200]
    path = save(text("Zeit;Drehzahl [1/min]", *seconds(500, 498)))
    assert "--scale frequency_hz=FACTOR" in refusal(path)
    assert millihertz(read(path, scales={"frequency_hz": 0.1})) == [0, -200]


def test_a_column_that_is_passed_over_is_named(save):
    path = save(text("Zeit;Frequenz;Frequenz Block 2;interpolated", *seconds("50;50;0", "50;50;1")))
    said = " ".join(read(path).notes)
    assert "and not 'Frequenz Block 2'" in said
    assert "'interpolated' may mark bad samples" in said
    assert millihertz(read(path, columns={"quality": "interpolated"})) == [0, None]
    assert "could each be" in refusal(save(text("Zeit;Frequenz;Prüffrequenz", *seconds("50;50"))))


def test_a_refusal_lists_the_likeliest_columns_first(save):
    header = ";".join(f"K{n}" for n in range(20))
    message = refusal(save(text(f"Zeit;{header};Werk_Set", *seconds("1;" * 20 + "1"))), read_mw)
    assert "The likeliest columns are 'Werk_Set', " in message
    assert "there are 10 more" in message


@pytest.mark.parametrize(
    ("content", "name", "message"),
    [
        (b"MDF     4.10\0", "a.dat", "ASAM MDF is not read here. Export"),
        (b"\0\1\2\3", "a.dxd", "Dewesoft"),
        ("A,B,1999\n1,1A,0D\n", "a.cfg", "the .dat file that belongs to it is missing"),
    ],
)
def test_other_formats_are_refused_by_name(save, content, name, message):
    assert message in refusal(save(content, name))


def comtrade(count, tail=""):
    began = "15/01/2025,09:00:00.000000"
    lines = [
        "A,B,2013",
        "1,1A,0D",
        "1,Netz,,,Hz,0.001,50,0,-999,999,1,1,P",
        "50",
        "1",
        f"1,{count}",
    ]
    return text(*lines, began, began, "ASCII", "1") + tail


def test_comtrade_in_an_archive_with_its_zone_and_a_missing_sample(save):
    pair = {"a.cfg": comtrade(3, "+0,+1\n0,0\n"), "a.dat": "1,0,5\n2,0,99999\n3,0,-5\n"}
    assert contents(read(save(zipped(pair), "a.zip"))) == (1_736_931_600_000, 1000, [5, None, -5])


def test_comtrade_that_is_cut_off_is_refused(save):
    save(comtrade(4), "a.cfg")
    assert "does not hold the 4 samples" in refusal(save("1,0,5\n2,0,6\n3,0,-5\n", "a.dat"))


def test_a_mapping_serves_commands_with_other_columns(save, tmp_path):
    options = ReadOptions(
        columns={"actual_mw": "P", "setpoint_mw": 'A "B" C'},
        units={"setpoint_mw": "kW"},
        for_files={"log.csv": ReadOptions(timezone="UTC")},
    )
    options.save(tmp_path / "m.toml")
    loaded = ReadOptions.load(tmp_path / "m.toml", scales={"setpoint_mw": 2})
    assert loaded.given() == {k: v for k, v in options.given().items() if k != "units"} | {
        "scales": {"setpoint_mw": 2}
    }
    record = read_record(
        save(text('Zeit;A "B" C;X', *seconds("1;0", "2;0"))), SETPOINT, (-9, 9), loaded
    )
    assert (record.start_ms, record.values.tolist()) == (1_736_935_200_000, [200_000, 400_000])
    assert "setpoint_mw: 'A \"B\" C'" in record.inputs[0].read_as


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("colums = {}", "'colums' is no reading option"),
        ("on_change = 'no'", "on_change takes true or false"),
        ("[scales]\na = '1,5'", "scales takes a number"),
        ("[scales]\na = 2\n[units]\na = 'kW'", "a has both scales and units"),
        ("time_format = '%Q'", "time_format takes a pattern"),
        ("[columns]\na = 'A'\ntimezone = 'UTC'", "timezone stands below the heading"),
        ("a b", "not valid TOML"),
    ],
)
def test_a_wrong_mapping_is_refused(save, content, message):
    with pytest.raises(InputError, match=f"m.toml: .*{message}"):
        ReadOptions.load(save(content, "m.toml"))


@pytest.mark.parametrize(
    ("name", "is_named"),
    [("setpoint_mv", True), ("Setpoint_MW", True), ("Sollwert", True), ("actual_mw", False)],
)
def test_a_typing_error_in_a_mapping_is_named(save, name, is_named):
    options = ReadOptions.load(save(f"[scales]\n{name} = 2", "m.toml"))
    path, log = save(text("Zeit;Soll MW", *seconds(1, 2))), ReadLog()
    read_register(path, (TIME, SETPOINT), options, log)
    for said in (read_record(path, SETPOINT, (-9, 9), options).notes, log.notes):
        assert any("Is setpoint_mw meant?" in note for note in said) == is_named


@pytest.mark.parametrize(
    ("header", "cell"), [("Soll [W]", "5"), ("Soll", "5 W"), ("Soll;Einheit", "5;W")]
)
def test_an_option_that_overrules_the_files_unit_is_named(save, header, cell):
    path = save(text(f"Zeit;{header}", *seconds(cell, cell)))
    assert "in W, but it was read with" in notes(path, units={"setpoint_mw": "kW"})
    assert "in W, but it was read with" in notes(path, scales={"setpoint_mw": -1})
    assert not notes(path, units={"setpoint_mw": "W"}) + notes(path, scales={"setpoint_mw": -1e-6})


def test_a_stated_good_code_makes_the_others_bad(save):
    path = save(text("Zeit;Soll;Quality", *seconds("1;3", "2;192", "2;192", "3;3")))
    assert read_mw(path, units={"quality": "good:3"}) == [1, GONE, GONE, 3]
    assert "quality=good:CODE" in refusal(path, read_mw, units={"quality": "3"})


def test_an_option_aimed_at_a_further_table(save):
    aimed = ReadOptions(columns={"mw": "X"}, constants={"price": 5})
    options = general(ReadOptions(columns={"other": "Y"}, for_files={"bids.csv": aimed}))
    fields = (Field("mw", "power"), Field("price", "number"))
    frame = read_register(save("X;Z\n3;4\n", "bids.csv"), fields, options, ReadLog()).frame
    assert frame.select("mw", "price").rows() == [(3, 5)]


def test_a_written_workbook_reads_back_through_the_repeated_hour(tmp_path):
    times = pl.Series([1_761_438_600_000, 1_761_442_200_000]).cast(pl.Datetime("ms", "UTC"))
    frame = pl.DataFrame({"time": times, "setpoint_mw": [1.5, -2], "name": ["=1+1", "{=2}"]})
    write_frames([frame], tmp_path / "out.xlsx")
    fields = (TIME, SETPOINT, Field("name", "text"))
    assert (
        read_register(tmp_path / "out.xlsx", fields, None, ReadLog())
        .frame.drop("row")
        .equals(frame)
    )


@pytest.mark.parametrize("label", ["UOM", "EngUnits", "UnitsAbbreviation", "Masseinheit"])
def test_a_column_of_units_counts_under_its_usual_headings(save, label):
    path = save(text(f"Zeit;Soll;{label}", *seconds("100;kW", "200;kW")))
    assert register(path)["setpoint_mw"].to_list() == pytest.approx([0.1, 0.2])


def test_times_that_are_passed_over_are_named(save):
    lines = seconds("2025-01-15 10:00:20;1", "2025-01-15 10:00:21;2")
    path = save(text("Source;Server;Soll", *lines))
    assert "not at those in 'Server'" in notes(path, columns={"time": "Source"})


def test_elapsed_times_under_like_headings_are_each_a_clock(save):
    path = save(text("X1;Temperatur;X2;Soll", "0;5;20;1", "1;4;21;3", "2;6;22;2"))
    options = ReadOptions(columns={"time": "X1"})
    assert read_record(path, SETPOINT, (-2e4, 2e4), options).start_ms == 20_000


def test_numbered_columns_are_not_all_clocks(save):
    path = save(text("C1;C2;C3;C4", "0;5;100;1", "1;4;101;3", "2;6;102;2"))
    options = ReadOptions(columns={"time": "C1", "setpoint_mw": "C4"})
    assert read_record(path, SETPOINT, (-2e4, 2e4), options).start_ms == 0


def test_a_missing_heading_is_refused_for_an_optional_field_too(save):
    fields = (Field("name", "text"), Field("max_mw", "power", required=False))
    path, options = save(text("name;Pmax", "A;1")), ReadOptions(columns={"max_mw": "P max"})
    with pytest.raises(InputError, match=r"there is no column 'P max'\. The columns are 'Pmax'"):
        read_register(path, fields, options, ReadLog())


def test_a_tag_is_shown_as_it_must_be_typed(save):
    path = save(text(r"Zeit;\\PI\a;\\PI\b", *seconds("1;2", "1;2")))
    with pytest.raises(InputError) as refused:
        register(path)
    assert r"'\\PI\a'" in str(refused.value)
