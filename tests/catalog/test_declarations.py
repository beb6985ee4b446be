"""One declaration serves the command line, the browser and the API."""

import hashlib
import html
import re
import shlex
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import pytest
import typer

from regelwerk import catalog, prequal
from regelwerk.catalog.declaring.command import Call, command
from regelwerk.catalog.declaring.overrides import Overrides
from regelwerk.catalog.declaring.parameter import Ask
from regelwerk.catalog.declaring.repeating import command_line
from regelwerk.catalog.declaring.values import number
from regelwerk.cli import build_app
from regelwerk.prequal.planning.rehearse import model_recording
from regelwerk.results import InputError, Result
from regelwerk.rulebooks import DE_STORAGE


def leaves(group, words=()):
    for word, inner in getattr(group, "commands", {}).items():
        yield from leaves(inner, (*words, word))
    if not hasattr(group, "commands"):
        yield words, group


ROOT = typer.main.get_command(build_app())
COMMANDS = {" ".join(words): command for words, command in leaves(ROOT)}


@pytest.mark.parametrize("words", COMMANDS)
def test_each_commands_example_is_a_line_that_it_accepts(words):
    line = re.match(f"Example: regelwerk {words}(.*)", COMMANDS[words].epilog)
    with COMMANDS[words].make_context(words, shlex.split(line[1])) as context:
        assert context.args == []


@pytest.mark.parametrize("words", ["", "test", "test de-energy", "link commission", "serve"])
def test_help_names_no_python_type(cli, words):
    outcome = cli(*words.split(), "--help")
    assert outcome.code == 0
    assert not re.search(r"<(bool|int|float|str|path|list)", outcome.out)


def test_every_declared_command_is_on_the_command_line():
    assert {" ".join(command.words) for command in catalog.commands()} <= set(COMMANDS)


def test_a_command_has_one_parameter_at_most_for_its_evidence():
    for declared in catalog.commands():
        assert sum(own.ask.is_evidence for own in declared.parameters) <= 1, declared.words


@pytest.mark.parametrize(("text", "value"), [("12,50", 12.5), ("-0,125", -0.125), ("1.234", 1.234)])
def test_a_number_takes_a_comma_or_a_point(text, value):
    assert number("--mw", text) == value


@pytest.mark.parametrize("text", ["1,234", "1.234,5", "1,2,3", "nan", "inf", "", True])
def test_a_doubtful_number_is_refused(text):
    with pytest.raises(InputError, match="--mw needs a number"):
        number("--mw", text)


@pytest.fixture
def late(tmp_path, monkeypatch):
    """A German aFRR test of a plant that starts 40 s late, where 30 s are allowed."""
    monkeypatch.chdir(tmp_path)
    plant = prequal.PlantModel(dead_time_s=40, ramp_mw_per_s=0.5, noise_mw=0.02)
    model_recording(plant, prequal.profile("de-afrr", 10, direction="up")).write_csv("late.csv")
    return ["test", "de-operating", "late.csv", "--product", "afrr", "--json"]


def response(outcome):
    (check,) = (check for check in outcome.json["checks"] if check["id"] == "response-time")
    return check["status"], check["limit"]


def test_overrides_come_from_a_file_and_single_ones_go_first(cli, late, tmp_path):
    (tmp_path / "newer.toml").write_text(
        "[DE_AFRR_TEST]\nresponse_s = 60\n[CH_STORAGE]\nrecovery_h = 3"
    )
    assert response(cli(*late)) == ("fail", 30)
    outcome = cli(*late, "--override", "newer.toml")
    assert response(outcome) == ("pass", 60)
    assert [own["name"] for own in outcome.json["overrides"]] == ["response_s"]
    digest = hashlib.sha256((tmp_path / "newer.toml").read_bytes()).hexdigest()
    assert outcome.json["inputs"][-1] == {"name": "newer.toml", "sha256": digest}
    both = cli(*late, "--override", "response_s=35", "--override", "newer.toml")
    assert response(both) == ("fail", 35)


def test_a_file_for_other_rules_is_named_as_unused(cli, late, tmp_path):
    (tmp_path / "newer.toml").write_text("[DE_FCR_TEST]\nresponse_s = 20")
    outcome = cli(*late, "--override", "newer.toml")
    assert response(outcome) == ("fail", 30)
    assert "newer.toml has no section [DE_AFRR_TEST]" in outcome.json["warnings"][-1]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("response_s = 60", "response_s is no rule set"),
        ("[DE_AFRR]\nresponse_s = 60", "DE_AFRR is no rule set"),
        ("[CH_STORAGE]\nrecovery = 3", "[CH_STORAGE] cannot override 'recovery'"),
        ("[DE_AFRR_TEST]\nresponse_s = true", "needs a number"),
        ("[DE_AFRR_TEST]\nresponse_s = 30000", "Check the unit"),
    ],
)
def test_a_faulty_file_of_overrides_is_refused(cli, late, tmp_path, content, cause):
    (tmp_path / "newer.toml").write_text(content)
    outcome = cli(*late, "--override", "newer.toml")
    assert (outcome.code, "newer.toml" in outcome.err, cause in outcome.err) == (2, True, True)


def test_the_reports_command_repeats_the_run(cli, late, tmp_path):
    options = ["--unit", "actual_mw=MW", "--override", "response_s=45", "--to", "1e6"]
    late[2] = str(tmp_path / "late.csv")
    first = cli(
        *late, *options, "--report", "r.html", "--applicant", "A & B", "--subject", "<TE 1>"
    )
    page = (tmp_path / "r.html").read_text("utf-8")
    line = html.unescape(re.search("<code>(regelwerk .*?)</code>", page)[1])
    again = cli(*shlex.split(line)[1:], "--json")
    assert (again.json["checks"], again.json["inputs"]) == (
        first.json["checks"],
        first.json["inputs"],
    )
    assert "--as-of" in line
    assert str(tmp_path) not in line
    for shown in ("A &amp; B", "&lt;TE 1&gt;", "version 1.04", "Name and signature"):
        assert shown in page


@pytest.mark.parametrize(("name", "is_noted"), [("late.csv", False), ("add", False), ("x", True)])
def test_saved_options_that_reach_no_file_are_named(cli, late, tmp_path, name, is_noted):
    (tmp_path / "saved.toml").write_text(f'[for_files."{name}"]\ntimezone = "UTC"')
    warnings = cli(*late, "--mapping", "saved.toml").json["warnings"]
    assert any(f"options for '{name}' were not used" in text for text in warnings) == is_noted


def test_a_repeated_run_writes_only_the_files_that_its_checks_need():
    declared = {" ".join(own.words): own for own in catalog.commands("market")}
    given = {"file": Path("a.xml"), "out": Path("b.xml"), "response": Path("c.xml")}
    assert command_line(declared["market document read"], given, {}).endswith("read a.xml")
    line = command_line(declared["market document acknowledge"], given, {})
    assert line.endswith("a.xml --out b.xml --response c.xml")


def test_a_class_of_parameters_stands_for_its_fields():
    @dataclass
    class Shared:
        name: Annotated[str, Ask("Name")]
        count: Annotated[int, Ask("Count")] = 2

    @command("sharing", title="", summary="", example="")
    def sharing(call, /, mw: Annotated[float, Ask("Power")] = 1, *, shared: Shared):
        return Result(title="", headline="", checks=(), figures={"mw": mw, **vars(shared)})

    assert [own.name for own in sharing.parameters] == ["name", "mw", "count"]
    given = {"name": "a", "mw": 5}
    assert sharing.run(Call(print), given).figures == {"mw": 5, "name": "a", "count": 2}
    assert given == {"name": "a", "mw": 5}


def test_a_rule_that_forgets_its_overrides_cannot_hide_them():
    @command("forgetful", title="", summary="", example="")
    def forgetful(call, /):
        call.rules(DE_STORAGE)
        return Result(title="", headline="", checks=(), figures={})

    result = forgetful.run(Call(print, None, Overrides({"recovery_h": 3})), {})
    assert [(own.name, own.default, own.value) for own in result.overrides] == [
        ("recovery_h", 2, 3)
    ]
    assert "version 1.04" in result.rulebook
