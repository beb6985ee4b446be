"""What every test's result gives to a report."""

import json
import re
from dataclasses import replace
from datetime import timedelta
from functools import partial

import numpy as np
import polars as pl
import pytest
from recordings import START, activation, cycles, dated, ramp, ramps, rate_limited, staircase, wind

from benchmarks.verdicts import runner
from benchmarks.verdicts.scenarios import SCENARIOS
from regelwerk.prequal import (
    LogOptions,
    ch_afrr,
    ch_deadband,
    ch_fcr,
    ch_mfrr,
    de_operating,
    de_wind,
)
from regelwerk.results import InputError, Line, Marks
from regelwerk.results.checks import not_passed

STORIES = [name for name in SCENARIOS if name.endswith(("/sound", "/dead", "/late", "/held"))]


def layers(plot, kind):
    return [layer for panel in plot.panels for layer in panel.layers if isinstance(layer, kind)]


@pytest.fixture(scope="module", params=STORIES)
def judged(request):
    """The book that must not be cited, the log, and its result."""
    scenario = SCENARIOS[request.param]
    run = scenario.make(0)
    log = run.log.with_columns(pl.col("time") - pl.col("time").min())
    today = {"as_of": START.date()} if request.param.startswith("de-") else {}
    run = replace(run, log=dated(log), arguments={**run.arguments, **today})
    return "CH-|Swiss|Switzerland" if today else "DE-|German", log, runner.judge(scenario, run)


def test_every_command_is_among_the_stories():
    assert {SCENARIOS[name].command for name in STORIES} == {s.command for s in SCENARIOS.values()}


def test_a_report_cites_one_country(judged):
    other, _, result = judged
    assert re.findall(other, json.dumps(result.to_dict())) == []


def test_a_report_has_the_date_of_its_test(judged):
    assert judged[2].settings["recorded"] == START


def test_the_last_plot_shows_the_logs_own_columns(judged):
    _, log, result = judged
    lines = {line.label: line.y for line in layers(result.plots[-1], Line)}
    labels = {
        "actual_mw": "Measured power",
        "operating_point_mw": "Operating point",
        "frequency_hz": "Frequency",
    }
    for column in labels.keys() & log.columns:
        assert np.nanmax(lines[labels[column]]) == pytest.approx(log[column].max())


def test_what_does_not_pass_is_marked_or_named_below_the_plot(judged):
    result = judged[2]
    marked = {m.label.partition(":")[0]: m.status for m in layers(result.plots[-1], Marks)}
    for check in not_passed(result.checks):
        if check.at:
            assert marked[check.title] == check.status
        else:
            labels = [mark.label for plot in result.plots for mark in layers(plot, Marks)]
            is_marked = any(label.startswith(f"{check.title}: ") for label in labels)
            assert is_marked != (check.title.lower() in result.plots[-1].caption.lower())


@pytest.mark.parametrize(
    ("id", "judge"),
    [
        ("gradient", lambda: ch_afrr(rate_limited(0.05), 30)),
        ("deadband", lambda: ch_deadband(staircase(deadband=16))),
        ("wind-accuracy", lambda: de_wind(wind(bias=4), "afrr", 60)),
    ],
)
def test_a_failure_of_the_whole_test_has_a_mark_too(id, judge):
    result = judge()
    labels = [mark.label for plot in result.plots for mark in layers(plot, Marks)]
    assert any(label.startswith(f"{result.check(id).title}: ") for label in labels)


def test_percent_is_written_one_way_and_no_number_has_an_exponent(judged):
    result = judged[2]
    texts = [result.headline, *result.warnings, *(c.message + c.remedy for c in result.checks)]
    assert [text for text in texts if re.search(r"\d%|\de[-+]\d", text)] == []
    assert all("(%" in label for name, label in result.labels.items() if "_pct" in name)


@pytest.mark.parametrize("has_dates", [False, True])
def test_a_late_response_is_marked_where_it_happens(has_dates):
    log = cycles("afrr", shape=ramp(46, 1))
    whole, changes, raw = de_operating(dated(log) if has_dates else log, "afrr").plots
    instant = np.datetime64(START.replace(tzinfo=None) + timedelta(seconds=947))
    for plot, x in ((changes, 47), *((p, instant if has_dates else 947) for p in (whole, raw))):
        (mark,) = (m for m in layers(plot, Marks) if m.label == "Response time: 47 s")
        assert (mark.x[0], mark.status) == (x, "fail")


def test_a_mark_stays_with_its_file_though_both_count_from_zero(tmp_path):
    ramps(mw=(4,)).write_csv(tmp_path / "up.csv")
    ramps(ramp(12, 10), mw=(-4,)).write_csv(tmp_path / "down.csv")
    result = ch_fcr([tmp_path / "up.csv", tmp_path / "down.csv"], 100)
    assert "recorded" not in result.settings
    upward, downward = ([m.label for m in layers(plot, Marks)] for plot in result.plots[-2:])
    assert (upward, any("Half the power" in label for label in downward)) == ([], True)


def test_a_report_says_that_consumption_was_counted_as_positive():
    log = cycles("afrr").with_columns(-pl.col("actual_mw", "operating_point_mw"))
    result = de_operating(log, "afrr", options=LogOptions(consumption_positive=True))
    assert result.settings["inverted"] == "actual_mw, operating_point_mw"
    assert any("Signs were turned" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("log", "judge"),
    [(cycles("afrr"), lambda log: de_operating(log, "afrr")), (activation(), ch_mfrr)],
)
def test_a_frequency_that_the_test_does_not_need_is_shown_and_changes_nothing(log, judge):
    plain = judge(log)
    patchy = pl.when(pl.col("time") < 500).then(49.98)
    shown, twice = (
        judge(log.with_columns(**columns))
        for columns in ({"Frequenz": patchy}, {"Frequenz 1": 50.0, "Frequenz 2": 49.0})
    )
    frequency = layers(shown.plots[-1], Line)[0]
    assert (frequency.label, set(frequency.y), frequency.x.max()) == ("Frequency", {49.98}, 499)
    assert "Frequency" not in [line.label for line in layers(plain.plots[-1], Line)]
    assert shown.checks == twice.checks == plain.checks


@pytest.mark.parametrize(
    ("log", "judge"),
    [(cycles("afrr"), partial(de_operating, product="afrr")), (activation(), ch_mfrr)],
)
def test_that_frequency_can_be_named(log, judge):
    options = LogOptions(columns={"frequency_hz": "K7"})
    named = judge(log.with_columns(K7=49.97, Frequenz=50.0), options=options)
    assert set(layers(named.plots[-1], Line)[0].y) == {49.97}
    with pytest.raises(InputError, match="K7"):
        judge(log, options=options)
