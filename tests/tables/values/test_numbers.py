import pytest
from tables.logs import millihertz, read, read_mw, refusal, text


@pytest.fixture
def column(save):
    def column(heading, *cells, separator=";"):
        lines = (f"2025-01-15 10:00:{n:02}{separator}{cell}" for n, cell in enumerate(cells))
        return save(text(f"time{separator}{heading}", *lines))

    return column


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("setpoint_mw", ["1.2345", "-0.5"]),
        ("Sollwert [MW]", ["1,2345", "\u22120,5"]),
        ("Sollwert (kW)", ["1'234.5", "-500"]),
        ("Sollwert in kW", ["1\u2019234,5", "500-"]),
        ("Sollwert Kilowatt", ["1.234,5", "-500"]),
        ("Sollwert [k W]", ["1234,5", "-500"]),
        ("SetpointkW", ["1,234.5", "(500)"]),
        ("Consigne W", ["1\u202f234\u202f500", "-500 000"]),
        ("Setpoint", ["1234.5 kW", "-500 kW"]),
    ],
)
def test_power_in_any_spelling(column, heading, cells):
    assert read_mw(column(heading, *cells)) == [1.2345, -0.5]


def test_mark_that_could_be_for_thousands_is_refused(column):
    path = column("setpoint_kw", "950", "1.250")
    assert "row 3, column 'setpoint_kw'" in refusal(path, read_mw)
    assert "--decimal" in refusal(path, read_mw)
    assert read_mw(path, decimal="comma") == [0.95, 1.25]
    assert read_mw(path, decimal="point") == [0.95, 0.00125]


@pytest.mark.parametrize("unit", ["MWh", "%", "MW/s"])
def test_unit_of_another_quantity_is_refused(column, unit):
    assert "is not a unit of setpoint_mw" in refusal(column(f"Setpoint [{unit}]", 1, 2), read_mw)


def test_unit_option_counts_before_the_heading(column):
    assert read_mw(column("Soll MW", 500, 250), units={"setpoint_mw": "kW"}) == [0.5, 0.25]


def test_each_cell_has_its_own_unit(column):
    cells = ["1 MW", "500 kW", "-250000 W", "500 mW", "0"]
    assert read_mw(column("Soll", *cells)) == [1, 0.5, -0.25, 0, 0]


def test_mixed_units_are_refused_where_they_cannot_be_converted(column, save):
    assert "row 4, column 'Soll': the cells mix" in refusal(
        column("Soll", "1 MW", "5 kW", 7), read_mw
    )
    assert "mix the units" in refusal(column("Soll", "1 MW", "50 %"), read_mw)
    joined = text("t;Soll MW", "0;1", "1;2", "t;Soll kW", "2;3000", "3;4000")
    assert "row 4, column 'Soll MW': a second header" in refusal(save(joined), read_mw)


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("f [mHz]", ["50015", "49'990"]),
        ("f", ["50015", "49990"]),
        ("f [mHz]", ["15", "-10"]),
        ("Δf (Hz)", ["0,015", "-0,01"]),
    ],
)
def test_frequency_or_its_deviation(column, heading, cells):
    assert millihertz(read(column(heading, *cells))) == [15, -10]


def test_small_deviations_without_a_unit_are_refused(column):
    path = column("f", "0.5", "-0.25")
    assert "--unit frequency_hz=" in refusal(path)
    assert millihertz(read(path, units={"frequency_hz": "mHz"})) == [0.5, -0.25]


def test_hertz_under_a_millihertz_heading_is_refused(column):
    path = column("f [mHz]", "50.015", "49.990")
    assert "look like Hz" in refusal(path)
    assert millihertz(read(path, units={"frequency_hz": "Hz"})) == [15, -10]


@pytest.mark.parametrize("cell", ["NaN", "", "-", "#NV", "n/a"])
def test_cell_without_a_value_is_missing(column, cell):
    record = read(column("df_mhz", 15, cell, -10, separator=","))
    assert millihertz(record) == [15, None, -10]
    assert (record.quality.blank, record.quality.missing_s) == (1, 1)
