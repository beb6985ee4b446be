import json
import re
import shlex

import polars as pl
import pytest
from recordings import cycles, ramp
from tables import exports

from regelwerk.catalog.inspecting import inspect, survey
from regelwerk.cli import main
from regelwerk.tables import ReadOptions
from regelwerk.tables.write import write_workbook

AFRR = ("--product", "afrr", "--as-of", "2026-04-01")


@pytest.fixture
def run(capsys):
    def run(*words):
        with pytest.raises(SystemExit) as stop:
            main([*map(str, words), "--json"])
        said = capsys.readouterr()
        return said.err if stop.value.code == 2 else json.loads(said.out)

    return run


def signals(seed=0):
    frame = cycles("afrr", shape=ramp(8, 40), step_s=4, noise=0.02, seed=seed)
    return [column.to_numpy() for column in frame.with_columns(pl.all().round(4))]


def test_tags_are_listed_with_what_they_are_taken_for(tmp_path):
    (table,) = survey(exports.tags(tmp_path, *signals())[0]).tables
    assert table.shape == "tags"
    assert {item.heading: item.taken_for for item in table.items} == {
        **{"Tag": "tag", "Timestamp": "time", "Value": "value", "Unit": "units"},
        **{"Quality": "quality", "Werk.Temperatur": None, "Werk.Sollwert": "setpoint_mw"},
        **{"Werk.Istleistung": "actual_mw", "Werk.Arbeitspunkt": "operating_point_mw"},
    }
    power = next(item for item in table.items if item.taken_for == "actual_mw")
    assert (power.unit, power.series.step_s, power.series.samples) == ("kW", 4, 1125)
    assert power.series.values.max() == pytest.approx(60, abs=0.1)


def test_the_fingerprint_is_the_layouts_alone(tmp_path):
    prints = [
        survey(shape(tmp_path, *signals(seed))[0]).fingerprint
        for shape, seed in ((exports.plain, 0), (exports.plain, 1), (exports.tags, 0))
    ]
    assert prints[0] == prints[1] != prints[2]


def test_from_an_unknown_export_to_the_verdict(tmp_path, run):
    t, actual, point, setpoint = signals()
    log = exports.table(tmp_path, t, K1=actual * 1000, AP=point, Soll=setpoint)
    assert "--column actual_mw=HEADER" in run("test", "de-operating", log, *AFRR)
    options = ("--column", "actual_mw=K1", "--scale", "actual_mw=0.001")
    for saving in ((), ("--save", tmp_path / "plant.toml")):
        lines = [row["line"] for row in run("inspect", log, *options, *saving)["commands"]]
        line = next(line for line in lines if "de-operating" in line and "afrr" in line)
        assert ("--mapping" in line) == bool(saving)
        result = run(*shlex.split(line)[1:], "--as-of", "2026-04-01")
        assert result["figures"]["pq_pos_mw"] == pytest.approx(10, 0.01)


def test_files_of_signals_and_a_comtrade_pair_are_one_test_each(tmp_path, run):
    for shape in (exports.file_per_signal, exports.comtrade):
        (folder := tmp_path / shape.__name__).mkdir()
        shape(folder, *signals())
        result = run("test", "de-operating", *folder.iterdir(), *AFRR)
        assert (result["verdict"], len(result.get("recordings", [0]))) == ("pass", 1)


def test_what_is_lost_or_unsettled_is_shown(tmp_path):
    rows = [[0, 1], [1, "Bad"], [2, 3], [3, 3], [9, 3]]
    log = exports.write(tmp_path / "log.csv", ["t [s]", "Sollwert [%]"], *rows)
    assert "scales={'setpoint_mw'" in inspect(log).check("readable").message
    result = inspect(log, options=ReadOptions(scales={"setpoint_mw": 2}))
    row = result.to_dict()["columns"][1]
    assert (result.verdict, row["lost"], row["gap_s"], row["end"]) == ("pass", 1, 5, 9)
    assert result.plots[0].panels[0].layers[0].y[-1] == 6


def test_a_list_is_shown_too(tmp_path):
    log = exports.write(tmp_path / "list.csv", ["Name", "Leistung [kW]"], ["A", 1], ["B", 2])
    (table,) = survey(log).tables
    assert (table.shape, table.items[1].first_values, table.items[1].unit) == (
        "list",
        ("1", "2"),
        "kW",
    )


def test_an_option_is_aimed_at_a_kind_of_file(tmp_path, run):
    rows = ([f"01.07.2026;08:{minute:02}:00", 4] for minute in range(15))
    signal = exports.write(tmp_path / "s.csv", ["Datum;Zeit", "Soll [MW]"], *rows)
    bid = ["b", "SRE+", "2026-07-01 06:00", 10, 100]
    bids = exports.write(tmp_path / "b.csv", ["bid", "product", "start", "mw", "X"], bid)
    words = ("market", "afrr", signal, "--bids", bids, "--for", "bids:column:price=X")
    assert run(*words, "--for", "b.csv:timezone=UTC")["figures"]["amount_eur"] == 100
    assert "give it as --for bids:column:NAME=HEADER" in run(*words[:-2])
    assert "--for names 'offers'" in run(*words, "--for", "offers:timezone=UTC")


def test_a_log_written_on_change_is_not_ready(tmp_path):
    t = [12 * n + step for n in range(30) for step in (0, 1, 2)]
    log = exports.table(tmp_path, t, Ist=t, AP=[0] * 90, Soll=[1] * 90)
    assert "on_change=True" in inspect(log).check("readable").message
    assert inspect(log, options=ReadOptions(on_change=True)).verdict == "pass"


def test_a_sheet_for_each_signal_is_a_log(tmp_path):
    found = survey(exports.sheet_per_signal(tmp_path, *signals())[0])
    assert "de-operating" in {fit.kind for fit in found.fits}


@pytest.fixture(scope="module")
def pool(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pool")
    with pytest.raises(SystemExit):
        main(["signals", "init", str(folder), "--rules", "ch"])
    pl.read_excel(folder / "log.xlsx").head(100).write_csv(folder / "log.csv")
    return folder


@pytest.mark.parametrize(
    ("name", "line", "absent"),
    [
        ("log.csv", "signals audit {} --awards FILE --rules ch --static FILE", "signals de"),
        ("awards.xlsx", "signals audit FILE --awards {} --rules ch", "signals ch"),
        ("portfolio.xlsx", "portfolio check {} --rules de", "market"),
    ],
)
def test_the_commands_of_a_pool_are_offered(pool, name, line, absent):
    lines = [row["line"] for row in inspect(pool / name).to_dict()["commands"]]
    assert f"regelwerk {line.format(pool / name)}" in lines
    assert not any(own.startswith(f"regelwerk {absent}") for own in lines)


@pytest.mark.parametrize(
    ("product", "offered", "absent"),
    [("SRE+", "market-activate", "market-clear"), ("TRL+", "market-clear", "market-activate")],
)
def test_bids_are_told_apart_by_their_product(tmp_path, product, offered, absent):
    header = ["bid", "provider", "product", "start", "mw", "price"]
    bids = exports.write(tmp_path / "b.csv", header, ["b", "P", product, "2026-07-01 06:00", 5, 9])
    kinds = {fit.kind for fit in survey(bids).fits}
    assert {offered, "market-bids-check"} <= kinds
    assert absent not in kinds


@pytest.mark.parametrize(
    ("rows", "offered", "absent"),
    [
        (
            "product,start,amount\nSRL+,2026-07-01 00:00,12",
            "market statement .*--received",
            "market clear",
        ),
        (
            "bid,provider,product,start,end,mw,price,cost_chf\n"
            "b,P,TRL+,2026-07-01 00:00,2026-07-01 04:00,5,9,45",
            "market statement .*--awards",
            "market clear|--needs",
        ),
        ("start,mw\n2026-07-01 06:00,40", "market activate .*--needs", "--awards"),
        ("unit,min_mw,max_mw\nA,0,5", "signals ch FILE --static", "market"),
    ],
)
def test_a_further_table_is_offered_where_it_is_taken(tmp_path, rows, offered, absent):
    (file := tmp_path / "t.csv").write_text(rows + "\n")
    lines = "\n".join(row["line"] for row in inspect(file).to_dict()["commands"])
    assert re.search(f"regelwerk {offered} {re.escape(str(file))}", lines)
    assert not re.search(absent, lines)


def test_an_option_reaches_a_portfolio_wherever_it_is_given(pool, tmp_path, run):
    sheets = pl.read_excel(pool / "portfolio.xlsx", sheet_id=0, raise_if_empty=False)
    sheets["K"] = sheets.pop("units").rename({"droop_pct": "X"})
    write_workbook(sheets, own := tmp_path / "own.xlsx", "Europe/Zurich")
    for kind, words in {
        "file": ("portfolio", "check", "{}", "--rules", "ch"),
        "static": ("signals", "ch", pool / "log.csv", "--static", "{}"),
        "portfolio": ("signals", "pooling", pool / "delivered.xlsx", "--portfolio", "{}"),
    }.items():
        clean, other = ([str(w).format(f) for w in words] for f in (pool / "portfolio.xlsx", own))
        aimed = ("--for", f"{kind}:sheet=K", "--for", f"{kind}:column:droop_pct=X")
        assert run(*other, *aimed)["figures"] == run(*clean)["figures"]
        assert "no column 'Y'" in run(*other, "--for", f"{kind}:column:droop_pct=Y")


def test_a_heading_is_sought_in_the_log_and_the_static_columns(pool, tmp_path, run):
    pl.read_excel(pool / "units.xlsx").rename({"max_mw": "X"}).write_csv(own := tmp_path / "u.csv")
    words = ("signals", "ch", pool / "log.csv", "--static")
    clean = run(*words, pool / "units.xlsx")["figures"]
    assert run(*words, own, "--column", "max_mw=X")["figures"] == clean
    assert run(*words, own, "--for", "static:column:max_mw=X")["figures"] == clean
    assert "no column 'Y'" in run(*words, own, "--column", "max_mw=Y")


def test_an_option_reaches_a_unit_that_is_added(tmp_path, run):
    t, actual, point, setpoint = signals()
    (tmp_path / "unit").mkdir()
    added = exports.table(tmp_path / "unit", t, K=actual, AP=point, Soll=setpoint)
    words = ("test", "de-operating", exports.plain(tmp_path, t, actual, point, setpoint)[0], *AFRR)
    result = run(*words, "--add", added, "--for", "add:column:actual_mw=K")
    assert result["figures"]["pq_pos_mw"] == pytest.approx(20, 0.01)


def test_sheets_of_a_workbook_in_the_working_folder(tmp_path, monkeypatch, run):
    exports.sheet_per_signal(tmp_path, *signals())
    monkeypatch.chdir(tmp_path)
    assert run("inspect", "log.xlsx")["verdict"] == "pass"
    aimed = ("--for", "log.xlsx:timezone=UTC")
    assert run("test", "de-operating", "log.xlsx", *AFRR, *aimed)["verdict"] == "pass"


def test_a_mapping_keeps_headings_for_numbers_where_they_are_clear(tmp_path):
    log = exports.write(tmp_path / "log.csv", ["t [s]", "A", "B", "B"], [0, 1, 2, 3], [1, 1, 2, 3])
    options = ReadOptions(columns={"actual_mw": "2", "setpoint_mw": "4"})
    assert survey(log, options=options).mapping.columns == {"actual_mw": "A", "setpoint_mw": "4"}


@pytest.mark.parametrize(("code", "said"), [("Bad", "every sample is marked"), (0, "in OPC")])
def test_a_log_of_bad_quality_is_not_ready(tmp_path, code, said):
    log = exports.write(tmp_path / "l.csv", ["t [s]", "f", "Quality"], [0, 50, code], [1, 50, code])
    check = inspect(log).check("readable")
    assert check.status == "review"
    assert said in check.message


def test_the_nearest_command_names_what_it_lacks(tmp_path):
    (file := tmp_path / "t.csv").write_text("bid,provider,product,start,X,price\nb,P,SRE+,,5,9\n")
    assert "lacks only mw." in inspect(file).check("readable").message
    file.write_text("t [s],Ist [MW],AP [MW],X\n0,1,1,0\n1,1,1,0\n")
    assert "lacks only setpoint_mw." in inspect(file).check("readable").message


def test_a_footer_is_no_tag(tmp_path):
    log = exports.tags(tmp_path, *signals())[0]
    log.write_text(log.read_text() + "Ende des Exports\n")
    assert "Ende des Exports" not in [item.heading for item in survey(log).tables[0].items]
