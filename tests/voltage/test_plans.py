import itertools
from datetime import UTC, datetime, timedelta
from xml.etree import ElementTree

import pytest
from voltage_plans import CODE, local, name, status, text

from regelwerk import voltage
from regelwerk.results import InputError

OWN = "SOWN  2"


@pytest.fixture
def saved(tmp_path):
    def save(own=(), version=1, hhmm="0000", day="20260302", other=(), content=None):
        content = text(own, other, day) if content is None else content
        path = tmp_path / name(version, hhmm, day)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.mark.parametrize(
    ("day", "hhmm", "count", "valid_from"),
    [
        ("20260302", "0400", 96, "2026-03-02T03:00:00Z"),
        ("20260329", "2245", 92, "2026-03-29T21:45:00Z"),
        ("20261025", "2445", 100, "2026-10-25T22:45:00Z"),
    ],
)
def test_figures_and_round_trip(saved, cli, tmp_path, day, hhmm, count, valid_from):
    file = saved({9: 231.5}, 12, hhmm, day)
    run = cli("voltage", "check", file, "--json")
    assert (run.code, run.json["figures"]) == (
        0,
        {"nodes": 2, "quarter_hours": count, "version": 12, "valid_from": valid_from},
    )
    (folder := tmp_path / "copy").mkdir()
    copy = voltage.write_plan(voltage.read_plan(file), folder)
    assert (copy.name, copy.read_bytes()) == (file.name, file.read_bytes())


@pytest.mark.parametrize(
    ("day", "hhmm", "version"),
    [
        ("20260302", "2400", 1),
        ("20260329", "2300", 1),
        ("20260302", "0410", 1),
        ("20260230", "0000", 1),
        ("20260302", "0000", 0),
    ],
)
def test_an_impossible_name(saved, cli, day, hhmm, version):
    assert cli("voltage", "check", saved((), version, hhmm, day)).code == 2


CLEAN = text({9: 231.5})


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.replace("\r\n", "\r"),
        CLEAN.replace("\r\n", "\r\n\r\n;;;\r\n"),
        CLEAN.replace(".0;", ";").replace(";\r\n", "\r\n").replace(".", ","),
        CLEAN.replace(";", "\t"),
        CLEAN.replace(";", ","),
        "sep=;\r\nKnoten;Name;00:00;00:15\r\n" + CLEAN.replace(";", " ; "),
        "".join(f'"{line}",,\n' for line in CLEAN.splitlines()),
        "".join('"' + line[:-1].replace(";", '";"') + '"\n' for line in CLEAN.splitlines()),
    ],
    ids=range(10),
)
def test_a_plan_that_was_saved_again_reads_the_same(saved, content):
    kv = voltage.read_plan(saved(content=content)).kv
    assert kv == {"SOTHER1": (405,) * 96, OWN: (230,) * 9 + (231.5,) * 87}


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "holds no node"),
        (text(day="20260329"), "92 values, and this day has 96"),
        (
            CLEAN.replace("231.5", "2315", 1),
            "row 2, column 12: '2315' is no voltage like 405.0; a spreadsheet",
        ),
        (CLEAN.replace("231.5;", ";", 1), "column 12"),
        (CLEAN.replace("231.5;", "231.5;\r\n", 1), "wrapped"),
        (CLEAN + CLEAN, "stands twice"),
        (CLEAN[:-5], "cut off"),
        (b"PK\x03\x04", "workbook"),
        ("XLASI 1;Grenze;" + "n/a;" * 96 + "\r\n" + CLEAN, "row 1, column 3"),
    ],
    ids=range(9),
)
def test_else_the_cause_is_named(saved, content, words):
    with pytest.raises(InputError, match=words):
        voltage.read_plan(saved(content=content))


@pytest.mark.parametrize(
    ("changes", "nuclear", "failed"),
    [
        ({5: 232, 6: 230}, False, []),
        ({0: 254.1, 5: 256.1}, False, []),
        ({5: 232.1}, False, ["step"]),
        ({95: 227.9}, False, ["step"]),
        ({0: 232, 44: 234, 48: 240}, False, ["step"]),
        ({0: 232, 44: 234, 48: 240}, True, []),
        ({4: 238}, True, []),
        ({4: 238.1}, True, ["nuclear-step"]),
        ({5: 230.1}, True, ["nuclear-hour"]),
    ],
)
def test_steps(saved, changes, nuclear, failed):
    result = voltage.check(saved(changes), nuclear=["eigen 220 kv"] * nuclear)
    assert [check.id for check in result.checks if check.status == "fail"] == failed


@pytest.mark.parametrize(
    ("changes", "version", "hhmm", "day", "statuses"),
    [
        ({16: 232}, 2, "0400", "20260302", ("pass", "pass")),
        ({15: 230.1}, 2, "0400", "20260302", ("pass", "fail")),
        ({15: 230.1}, 3, "0400", "20260302", ("pass", "review")),
        ({15: 232, 16: 234}, 2, "0400", "20260302", ("fail", "fail")),
        ({0: 233}, 1, "0000", "20260303", ("pass",)),
        ({0: 233.1}, 1, "0000", "20260303", ("fail",)),
    ],
)
def test_across_versions_and_midnight(saved, changes, version, hhmm, day, statuses):
    result = voltage.check(saved(changes, version, hhmm, day), previous=saved({95: 231}))
    assert (
        tuple(check.status for check in result.checks if check.id in ("handover", "past"))
        == statuses
    )


def test_own_nodes_and_limits(saved, cli, tmp_path):
    file = saved({3: 231}, other={5: 420})

    def code(*options):
        return cli("voltage", "check", file, *options).code

    assert [
        code(),
        code("--node", "SOWN 2"),
        code("--node", "SGONE 1"),
        code("--nuclear", "SGONE 1"),
    ] == [1, 0, 1, 1]
    assert [
        code("--node", OWN, "--limits", f"{OWN}={kv}")
        for kv in ("230..231", "230.1..240", "220..230.9")
    ] == [0, 1, 1]
    assert code("--previous", file) == 2
    newer = saved({20: 235}, 2, "0400")
    assert (
        cli("voltage", "check", newer, "--previous", file, "--report", tmp_path / "r.html").code
        == 1
    )
    garbled = saved(content=text().replace("405.0", "x", 1))
    assert "At another node" in voltage.check(garbled, nodes=[OWN]).warnings[0]


def test_a_misspelt_nuclear_node_is_not_judged_as_an_ordinary_one(saved):
    assert voltage.check(saved({5: 231}), nodes=[OWN], nuclear=["SOWM  2"]).verdict == "fail"


def test_a_node_that_is_new_or_oddly_named_is_a_warning(saved):
    newer = saved(version=2, content=text() + "TOTAL;;" + "635.0;" * 96)
    compared, named = voltage.check(newer, previous=saved()).warnings
    assert "not compared: TOTAL" in compared and "seven characters, unlike 'TOTAL'" in named


def test_the_set_point_in_force_in_any_order(saved):
    files = [
        saved(),
        saved({16: 231}, 2, "0400"),
        saved({16: 231, 32: 232}, 3, "0800"),
        saved({16: 231, 28: 229}, 4, "0700"),
    ]
    times = {"03:59": 230, "04:00": 231, "07:00": 229, "09:00": 229}
    for order in itertools.permutations(files):
        assert {
            t: voltage.setpoint(order, OWN, local(f"2026-03-02T{t}")).kv for t in times
        } == times
    with pytest.raises(InputError, match="no plan is valid"):
        voltage.setpoint(files, OWN, local("2026-03-01T23:59"))


@pytest.mark.parametrize(
    ("day", "at", "quarter"),
    [
        ("20260328", datetime(2026, 3, 29, 1, 15, tzinfo=UTC), 13),
        ("20260329", datetime(2026, 3, 30, 0, 30, tzinfo=UTC), 7),
        ("20260329", datetime(2026, 3, 30, 1, 0, tzinfo=UTC), 8),
        ("20261024", datetime(2026, 10, 25, 1, 15, tzinfo=UTC), 9),
        ("20261025", datetime(2026, 10, 26, 1, 15, tzinfo=UTC), 9),
        ("20261025", datetime(2026, 10, 26, 2, 0, tzinfo=UTC) + timedelta(days=30), 16),
    ],
)
def test_a_plan_is_carried_over_by_the_wall_clock(saved, day, at, quarter):
    point = voltage.setpoint([saved({q: 200 + q for q in range(100)}, day=day)], OWN, at)
    assert (point.kv, point.carried_over) == (200 + quarter, True)


def test_the_setpoint_command(saved, cli, tmp_path):
    saved({40: 231.5})
    for ending in ("_ACK.txt", ".pdf"):
        (tmp_path / name().replace(".txt", ending)).write_text("no plan")
    assert (
        cli("voltage", "setpoint", "Eigen 220 kV", tmp_path, "--at", "2026-03-02T10:00").out
        == "231.5\n"
    )


@pytest.mark.parametrize(
    "received",
    [
        status(),
        status(code="Sent", send_code=" " + CODE),
        status().replace('ValidTime="0000"', 'ValidHour="0"'),
    ],
)
def test_the_reply_is_in_the_clean_form(cli, tmp_path, received):
    (file := tmp_path / "status.xml").write_text(
        '<?xml version="1.0" encoding="UTF-8"?>' + received, "utf-16"
    )
    root = ElementTree.fromstring(
        cli("voltage", "reply", file, "--code", "NCNF", "--no-contact").out
    )
    assert [(part.tag, part.attrib) for part in root] == [
        (
            "Header",
            {
                "Version": "1",
                "ValidTime": "0000",
                "ValidDate": "2026-03-02",
                "Sendcode": CODE,
                "Filename": name(),
            },
        ),
        ("BusinessCode", {"Code": "NCNF", "CommunicationRequired": "no"}),
    ]
    assert cli("voltage", "reply", file, "--code", "ACK", "--no-contact").code == 2


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (status()[:-5], "well-formed"),
        ('<!DOCTYPE a [<!ENTITY b "c">]>' + status(), "DOCTYPE"),
        (status(send_code=""), "Sendcode is missing"),
        (status().replace('Version="1"', 'Version="2"'), "its Filename is"),
        (status(send_code=">" * 256), "Sendcode is longer"),
        (status(code="OK"), "the Code is"),
    ],
)
def test_a_broken_status(tmp_path, content, words):
    (file := tmp_path / "status.xml").write_text(content)
    with pytest.raises(InputError, match=words):
        voltage.reply(file, "ACK")
