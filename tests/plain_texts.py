"""Every sentence that a result or a refusal shows must be a message that can be translated.

A sentence that was glued from pieces is a plain string. This plugin fails the run if the
product makes one during the tests. Another program's words are marked with `foreign`.
"""

import functools
import re
import sys

import pytest

from regelwerk.language import Text
from regelwerk.results import InputError, Result

WORDS = re.compile("[a-z]{3}")
# A value in a message may be a user's text or path, so only a plain English phrase is suspect.
_SMALL_WORD = "(the|of|is|are|and|or|not|no|at|from|for|with)"
ENGLISH = re.compile(rf"(^|\s){_SMALL_WORD}\s|\s{_SMALL_WORD}$|^(upward|downward)\b")
# A file's name, a flag, a heading or an id.
ONE_WORD = re.compile(r"\S*[-_./\\]\S+")
_found = set()


def _texts(result):
    yield from (result.title, result.headline, result.rulebook, *result.warnings, *result.method)
    yield from result.labels.values()
    yield from (reading.text for reading in result.readings)
    for check in result.checks:
        yield from (check.title, check.message, check.remedy)
    for table in result.tables:
        yield from (table.title, *table.columns.values())
    for plot in result.plots:
        yield from (plot.title, plot.caption, plot.x_label)
        for panel in plot.panels:
            yield from (panel.y_label, *(layer.label for layer in panel.layers))


def _note(text, place, suspect=WORDS):
    if isinstance(text, Text):
        if text.values.keys().isdisjoint(("foreign", "as_flag")):
            for value in text.values.values():
                _note(value, place, ENGLISH)
    elif isinstance(text, str) and suspect.search(text) and not ONE_WORD.fullmatch(text):
        _found.add(f"{place}: {re.sub('[0-9]+', '0', text)[:90]}")


def _watch(kind, texts):
    make = kind.__init__

    @functools.wraps(make)
    def made(self, *arguments, **options):
        make(self, *arguments, **options)
        place = sys._getframe(1).f_globals["__name__"]
        # A stored result is only put together again, from whatever a test made.
        if place.startswith("regelwerk.") and place != "regelwerk.results.storing":
            for text in texts(self):
                _note(text, place)

    kind.__init__ = made


def pytest_configure(config):
    _watch(Result, _texts)
    _watch(InputError, lambda error: [error.cause])


@pytest.hookimpl(optionalhook=True)
def pytest_testnodedown(node):
    _found.update(getattr(node, "workeroutput", {}).get("plain_texts", ()))


def pytest_sessionfinish(session):
    config = session.config
    if hasattr(config, "workeroutput"):
        config.workeroutput["plain_texts"] = sorted(_found)
    elif _found:
        print("\nNot made with `say`, so never translated:", *sorted(_found), sep="\n  ")
        session.exitstatus = pytest.ExitCode.TESTS_FAILED
