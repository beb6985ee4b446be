import polars as pl
import pytest
from portfolios import battery, group, saved, unit

from regelwerk import signals
from regelwerk.results import InputError
from regelwerk.rulebooks import CH_SIGNALS
from regelwerk.signals.log.master import is_portfolio, units_of
from regelwerk.tables.fields import ReadLog

PUMP = {"type": "PU", "nominal_input_mw": 5, "min_input_mw": 1, "max_input_mw": 6}
PUMP |= dict.fromkeys(("nominal_output_mw", "min_output_mw", "max_output_mw"))


@pytest.fixture
def master(tmp_path):
    units = [
        unit("Turbine", "Inner", min_output_mw=4, afrr_pos_mw=8),
        unit("Pump", "Outer", **PUMP),
        battery("Cell", "Store", mw=2, mwh=3),
    ]
    groups = [group("Inner", parent="Outer"), group("Outer", "RPG"), group("Store")]
    return saved(tmp_path / "pool.toml", "ch", units, groups=groups)


def test_a_portfolios_magnitudes_become_signed_limits(master):
    frame = units_of(master, CH_SIGNALS, ReadLog()).frame
    columns = ("provider_unit", "rpu", "min_mw", "max_mw", "afrr_pq_pos_mw", "energy_mwh")
    assert frame.select(columns).rows() == [
        ("Outer", "Inner", 4, 20, 8, None),
        ("Outer", None, -6, -1, 0, None),
        ("Store", None, -2, 2, 0, 3),
    ]
    assert frame["ramp_mw_per_s"][0] == 0.2  # 1 % of 20 MW
    assert is_portfolio(master)
    assert not is_portfolio(frame)


def test_a_log_may_cover_part_of_a_portfolio_but_no_stranger(master):
    row = {"unit": "Turbine", "actual_mw": 5, "mfrr_active": 1, "mfrr_awarded_mw": 0}
    result = signals.ch(pl.DataFrame([row]), static=master)
    assert (result.figures["Pter_up"], result.figures["Pter_down"]) == (15, 1)
    assert any("2 units are not in the log" in warning for warning in result.warnings)
    with pytest.raises(InputError, match=r"'turbine'.* is missing"):
        signals.ch(pl.DataFrame([row | {"unit": "turbine"}]), static=master)
