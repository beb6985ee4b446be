"""What a battery's result gives to a report."""

import numpy as np
import polars as pl
import pytest
from batteries import START, battery, frame, held, ideal
from openpyxl import load_workbook

from regelwerk import storage
from regelwerk.report import write_report
from regelwerk.report.document import document
from regelwerk.results import Marks
from regelwerk.results.checks import not_passed

LOW_FOR_HOURS = frame(held((4 * 3600, -40)))


@pytest.fixture(scope="module")
def drained():
    """0.2 MW from half of 1.2 MWh. The range ends at 0.25 MWh, which is 20.83 %."""
    return storage.simulate(ideal(), LOW_FOR_HOURS, "de")


def marks(result):
    panels = (panel for plot in result.plots for panel in plot.panels)
    return [layer for panel in panels for layer in panel.layers if isinstance(layer, Marks)]


def test_people_see_percent_and_programs_fractions(drained, tmp_path):
    doc = document(drained)
    assert drained.to_dict()["figures"]["range_low"] == pytest.approx(0.25 / 1.2)
    assert dict(doc.figures)["Operating range from (%)"] == "20.83"
    assert dict(doc.settings)["Charge at the start (%)"] == "50"
    write_report(drained, report := tmp_path / "report.xlsx")
    cells = {label.value: cell for label, cell in load_workbook(report)["Summary"].iter_rows()}
    cell = cells["Operating range from (%)"]
    assert (cell.value, cell.number_format) == (pytest.approx(0.25 / 1.2), "0.00%")


def test_settings_have_words_for_people_and_keys_for_programs(drained):
    shown = dict(document(drained).settings)
    assert (shown["Direction"], drained.settings["direction"]) == ("upward and downward", "both")
    assert not shown.keys() & drained.settings.keys()


def test_the_range_is_marked_where_it_is_left(drained):
    mark = next(own for own in marks(drained) if own.label.startswith("Operating range"))
    seconds = (mark.x[0] - np.datetime64(START.replace(tzinfo=None))) / np.timedelta64(1, "s")
    assert seconds == pytest.approx(0.35 / 0.2 * 3600, abs=2)
    assert mark.y[0] == pytest.approx(20.83, abs=0.02)


@pytest.mark.parametrize("rules", ["de", "ch", "frr"])
def test_what_does_not_pass_is_marked_or_else_named(rules):
    if rules == "frr":
        store = storage.FrrBattery(energy_mwh=0.8, power_mw=1.1, marketable_pos_mw=1)
        result = storage.check_frr(store)
    else:
        store = battery(energy_mwh=0.6, power_mw=1.1, lead_minutes=90)
        result = storage.simulate(store, LOW_FOR_HOURS, rules)
    marked = {own.label.partition(":")[0] for own in marks(result)}
    unmet = not_passed(result.checks)
    rest = [check for check in unmet if check.title not in marked]
    assert {c.id for c in rest} <= {"energy-sizing", "power-ratio", "record-length", "frr-energy"}
    assert all(check.title.lower() in result.plots[0].caption.lower() for check in rest)
    assert 0 < len(rest) < len(unmet)


def test_an_audit_names_every_column_that_it_read(tmp_path):
    frame(held((60, 0))).with_columns(SOC=pl.lit(50.0)).write_csv(log := tmp_path / "log.csv")
    ((_, uses),) = document(storage.audit(battery(), log, "de")).columns
    assert ("frequency_hz" in uses, "soc_pct: 'SOC'" in uses) == (True, True)
