import numpy as np
import polars as pl
import pytest
from batteries import battery, frame, held, ideal, wander

from regelwerk.results import InputError
from regelwerk.results.checks import worst
from regelwerk.rulebooks import DE_STORAGE
from regelwerk.storage import ReadOptions, audit


def as_log(trace):
    return trace.select("time", "frequency_hz", "power_mw", soc_pct=100 * pl.col("soc"))


def steady(soc_pct, mhz):
    return frame(mhz).with_columns(
        soc_pct=pl.Series(np.broadcast_to(soc_pct, len(mhz)), dtype=float)
    )


def verdict_of(result):
    """The verdict, but for the length of a test's short log."""
    return worst(check.status for check in result.checks if check.id != "record-length")


@pytest.mark.parametrize("energy_mwh", [1.2, 40.0], ids=["limited", "not limited"])
def test_a_short_log_cannot_pass(energy_mwh):
    result = audit(battery(energy_mwh=energy_mwh), steady(50, np.zeros(600)), "de")
    assert (result.verdict, verdict_of(result)) == ("review", "pass")
    assert "28 days" in result.check("record-length").remedy


def test_a_log_passes_once_it_is_as_long_as_a_simulations_record(traced):
    rules = DE_STORAGE.override(min_record_days=2)
    log = as_log(traced(battery(), wander(1, 2 * 86_400, 10))[1]).drop("power_mw")
    assert audit(battery(), log, rules).verdict == "pass"
    assert audit(battery(), log[:-1], rules).verdict == "review"


@pytest.mark.parametrize("seed", range(6))
def test_a_simulated_plants_log_gets_the_simulations_findings(traced, seed):
    design, rules = battery(energy_mwh=0.9, lead_minutes=60), ("ch", "de")[seed % 2]
    simulated, trace = traced(design, wander(seed, 40_000, 45 + 10 * seed), rules)
    audited = audit(design, as_log(trace), rules)
    for name in ("out_of_range_s", "excused_s", "alert_count", "alert_s", "soc_final"):
        assert audited.figures[name] == pytest.approx(simulated.figures[name], abs=1e-6)
    assert audited.figures["full_cycles"] == pytest.approx(simulated.figures["full_cycles"], 1e-3)
    for name in ("operating-range", "recovery"):
        assert audited.check(name).status == simulated.check(name).status
    assert audited.check("charge-evidence").status == "pass"


@pytest.mark.parametrize(("outside_s", "status"), [(7200, "pass"), (7201, "fail")])
def test_recovery_is_due_two_hours_after_the_alert(outside_s, status):
    mhz = held((1400, -200), (8000, 0))
    soc = np.concatenate([np.linspace(50, 17, 1400), held((outside_s, 17), (8000 - outside_s, 30))])
    assert verdict_of(audit(battery(), steady(soc, mhz), "de")) == status


def test_a_store_that_is_empty_while_an_alert_is_owed_energy_fails():
    soc = np.maximum(0, np.linspace(10, -10, 900))
    result = audit(ideal(), steady(soc, held((900, -200))), "ch")
    assert result.check("alert-delivery").status == "fail"


@pytest.mark.parametrize("mhz", [held((7200, -30)), held((900, -200), (60, 0))])
def test_a_charge_that_ignores_the_frequency_proves_nothing(mhz):
    assert verdict_of(audit(battery(), steady(50, mhz), "de")) == "review"


@pytest.mark.parametrize(
    ("soc_pct", "verdict"), [(22, "pass"), (21, "review"), (20.9, "pass"), (20, "fail")]
)
def test_rounding_decides_nothing_at_the_edge(soc_pct, verdict):
    # The range begins at 20.83 %.
    assert verdict_of(audit(battery(), steady(soc_pct, np.zeros(60)), "ch")) == verdict


def test_a_gap_in_the_charge_is_missing_time():
    soc = held((100, 50), (1000, np.nan), (100, 50))
    result = audit(battery(), steady(soc, np.zeros(1200)), "de")
    assert (result.figures["missing_s"], result.figures["out_of_range_s"]) == (1000, 0)
    assert verdict_of(result) == "review"


def test_a_charge_logged_as_a_fraction_is_refused():
    with pytest.raises(InputError, match="fraction"):
        audit(battery(), steady(0.5, np.zeros(60)), "de")


@pytest.fixture
def days(traced):
    design = battery(0.92, energy_mwh=1.5, auxiliary_mw=0.004)
    return as_log(traced(design, wander(2, 200_000, 22))[1])


@pytest.mark.parametrize(("decimals", "error"), [(5, 1e-4), (0, 0.02)])
def test_efficiency_and_energy_are_recovered(days, decimals, error):
    result = audit(battery(), days.with_columns(pl.col("soc_pct").round(decimals)), "de")
    figures = result.figures
    assert figures["round_trip_efficiency"] == pytest.approx(0.92**2, rel=error)
    assert figures["usable_energy_mwh"] == pytest.approx(1.5, rel=error)
    assert figures["standing_loss_mw"] == pytest.approx(0.004, abs=error / 20)
    assert any("states 1.2" in warning for warning in result.warnings)


def test_power_with_the_other_sign_gives_no_estimate(days):
    result = audit(battery(), days.with_columns(-pl.col("power_mw")), "de")
    assert result.figures["usable_energy_mwh"] is None
    assert any("turn the sign" in warning for warning in result.warnings)


def test_an_overstated_energy_gives_no_pass(days):
    lower = days.with_columns(pl.col("soc_pct") - pl.col("soc_pct").min() + 12)
    assert verdict_of(audit(battery(energy_mwh=3.0), lower.drop("power_mw"), "de")) == "pass"
    assert verdict_of(audit(battery(energy_mwh=3.0), lower, "de")) == "review"


def test_a_real_plant(shared):
    columns = {"soc_pct": "SOC", "power_mw": "M5BAT_P"}
    options = ReadOptions(columns=columns, units={"power_mw": "kW"}, timezone="UTC")
    design = battery(energy_mwh=7.8, power_mw=5.0, fcr_mw=3.0)
    result = audit(design, shared / "data/m5bat/plant-2023-04-07.parquet", "de", options=options)
    assert (result.figures["soc_min"], result.figures["soc_max"]) == (0.32, 0.51)
    assert (result.verdict, verdict_of(result)) == ("review", "pass")
    # From 15:00 to 19:00 it feeds in 0.41 MWh, and its charge falls by 10 points.
    assert result.figures["usable_energy_mwh"] == pytest.approx(4.1, rel=0.25)


def test_an_empty_power_column_is_no_power():
    log = steady(50, np.zeros(60)).with_columns(power_mw=pl.lit(None, float))
    result = audit(battery(), log, "de")
    assert (verdict_of(result), result.figures["usable_energy_mwh"]) == ("pass", None)


SOC = pl.col("soc_pct")
NOISE = pl.Series(np.random.default_rng(0).normal(0, 0.05, 200_000)).round(1)


@pytest.mark.parametrize(
    ("logged", "status"),
    [
        (50 + NOISE, "review"),
        (50 + (SOC - 50) / 5, "review"),
        (100 - SOC, "review"),
        (SOC + 10 * NOISE, "pass"),
        (SOC.round(), "pass"),
        (SOC.shift(60).backward_fill(), "pass"),
    ],
    ids=["dead but noisy", "shrunk", "depth of discharge", "noisy", "rounded", "late"],
)
def test_the_charge_must_follow_the_swings_of_fcr(days, logged, status):
    log = days.drop("power_mw").with_columns(soc_pct=logged)[433:]
    assert audit(battery(energy_mwh=1.5), log, "de").check("charge-evidence").status == status


def test_a_large_store_whose_rounding_hides_the_swings_is_credible():
    result = audit(battery(energy_mwh=40.0), steady(50, wander(2, 100_000, 15)), "de")
    assert result.check("charge-evidence").status == "pass"


@pytest.mark.parametrize(("gap_s", "is_named"), [(0, True), (600, False)])
def test_a_jump_that_no_inverter_can_cause_is_named(gap_s, is_named):
    # 1.25 MW move 17 % of 1.2 MWh in ten minutes.
    soc = held((100, 50), (gap_s, np.nan), (100, 62))
    warnings = audit(battery(), steady(soc, np.zeros(len(soc))), "de").warnings
    assert any("12 % at 2025-03-03 01:" in warning for warning in warnings) == is_named
