"""The figure names, tables and check ids that scripts read from each command's JSON.

Many of them appear only for a faulty input, so they are gathered from the whole test run. A plain
`pytest` fails if one that `promises/results.txt` lists was given by no test, and
`pytest --pin-results` adds the new ones to that file.
"""

import functools
import inspect
from importlib import import_module
from pathlib import Path

import pytest

from regelwerk.results import Result

SNAPSHOT = Path(__file__).with_name("promises") / "results.txt"
JUDGING = ("jobs", "market", "portfolio", "prequal", "signals", "storage", "voltage")
_seen = set()


def _noting(name, function):
    @functools.wraps(function)
    def noted(*arguments, **options):
        result = function(*arguments, **options)
        if isinstance(result, Result) and name != "prequal.summary":
            _seen.update(f"{name} figure {figure}" for figure in result.figures)
            _seen.update(f"{name} check {check.id}" for check in result.checks)
            _seen.update(f"{name} table {table.name}" for table in result.tables)
        return result

    return noted


def note_shown(words, shown):
    """For the commands that have no public function."""
    _seen.update(f"{words} figure {figure}" for figure in shown["figures"])
    _seen.update(f"{words} check {check['id']}" for check in shown["checks"])


def pytest_addoption(parser):
    parser.addoption("--pin-results", action="store_true", help="add to promises/results.txt")


def pytest_configure(config):
    for package in JUDGING:
        module = import_module(f"regelwerk.{package}")
        for name in module.__all__:
            if inspect.isfunction(function := getattr(module, name)):
                setattr(module, name, _noting(f"{package}.{name}", function))


@pytest.hookimpl(optionalhook=True)
def pytest_testnodedown(node):
    _seen.update(getattr(node, "workeroutput", {}).get("result_fields", ()))


def pytest_sessionfinish(session, exitstatus):
    config = session.config
    if hasattr(config, "workeroutput"):
        config.workeroutput["result_fields"] = sorted(_seen)
        return
    promised = set(SNAPSHOT.read_text("utf-8").splitlines())
    if config.option.pin_results:
        SNAPSHOT.write_text("".join(f"{fact}\n" for fact in sorted(promised | _seen)), "utf-8")
    narrowed = ("keyword", "markexpr", "deselect", "ignore", "lf", "collectonly")
    is_whole = not config.option.file_or_dir and not any(map(config.getoption, narrowed))
    if is_whole and exitstatus == pytest.ExitCode.OK and (lost := sorted(promised - _seen)):
        print("\nPromised, but given in no test:", *lost, sep="\n  ")
        session.exitstatus = pytest.ExitCode.TESTS_FAILED
