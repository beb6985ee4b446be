import pytest
from batteries import battery, frame, held, ideal, unmet, wander

from regelwerk.storage import read_frequency, simulate, size

CALM = read_frequency(frame(wander(1, 600, 3)))


def test_on_a_calm_record_the_static_rules_bind():
    figures = size(battery(), CALM, "de").figures
    assert (figures["max_fcr_mw"], figures["max_fcr_bound_by"]) == (1, "power-ratio")
    assert (figures["min_energy_mwh"], figures["min_energy_bound_by"]) == (0.959, "energy-sizing")
    assert size(battery(lag_minutes=30), CALM, "de").figures["min_energy_mwh"] == 0.834
    assert size(battery(power_mw=2.0), CALM, "de").figures["max_fcr_mw"] == 1.252  # 1.2 / 0.9583


def test_the_swiss_worst_case_binds_and_a_short_record_stays_for_review():
    result = size(battery(), CALM, "ch")
    assert result.figures["min_energy_mwh"] == 0.878  # 2 * (1/6 + 1/4) / 0.95
    assert result.figures["min_energy_bound_by"] == "worst-case-1"
    assert result.verdict == "review"


def test_the_record_binds():
    # 0.2 MW for two hours, on top of 0.25 MWh for an alert, from half full.
    figures = size(ideal(), frame(held((7200, -40))), "de").figures
    assert figures["history_min_energy_mwh"] == figures["min_energy_mwh"] == 1.3
    assert (figures["max_fcr_mw"], figures["max_fcr_bound_by"]) == (0.923, "operating-range")


def test_the_150_mw_limit_binds():
    figures = size(battery(energy_mwh=400.0, power_mw=400.0), CALM, "de").figures
    assert (figures["max_fcr_mw"], figures["max_fcr_bound_by"]) == (150, "fcr-limit")


@pytest.mark.parametrize("seed", range(3))
def test_what_size_finds_passes_and_one_step_further_does_not(seed):
    design, record = battery(power_mw=1.5), read_frequency(frame(wander(seed, 80_000, 55)))
    figures = size(design, record, "de").figures
    for name, found, step in (
        ("fcr_mw", figures["max_fcr_mw"], 0.001),
        ("energy_mwh", figures["min_energy_mwh"], -0.001),
    ):
        assert not unmet(simulate(design.replace(**{name: found}), record, "de"))
        assert unmet(simulate(design.replace(**{name: found + step}), record, "de"))


def test_no_size_mends_a_wide_deadband():
    result = size(battery(deadband_mhz=20), CALM, "de")
    assert (result.figures["max_fcr_mw"], result.figures["min_energy_mwh"]) == (None, None)
    assert (result.figures["max_fcr_bound_by"], result.verdict) == ("deadband", "fail")


def test_no_energy_mends_the_power_ratio():
    figures = size(battery(power_mw=1.1), CALM, "de").figures
    assert (figures["min_energy_mwh"], figures["min_energy_bound_by"]) == (None, "power-ratio")
    assert figures["max_fcr_mw"] == 0.88


def test_a_users_strategy_is_sized():
    record = frame(held((7200, -40)))
    result = size(battery(efficiency=1.0), record, "de", strategy=lambda state: 0.0)
    assert result.figures["history_min_energy_mwh"] == 1.3


@pytest.mark.parametrize(
    ("rules", "changes"), [("de", {"trade_step_mw": 0.5}), ("ch", {"power_mw": 1.1})]
)
def test_no_energy_is_named_that_would_leave_a_review_which_less_fcr_mends(rules, changes):
    figures = size(battery(**changes), CALM, rules).figures
    assert (figures["min_energy_mwh"], figures["max_fcr_mw"]) == (
        None,
        0.75 if rules == "de" else 0.88,
    )


def test_each_size_shows_its_trades_and_cycles():
    design, record = battery(), read_frequency(frame(wander(2, 20_000, 25)))
    result = size(design, record, "de")
    stated, _, least, _ = result.to_dict()["sizes"]
    alone = simulate(design.replace(energy_mwh=result.figures["min_energy_mwh"]), record, "de")
    assert least["traded_mwh"] == alone.figures["bought_mwh"] + alone.figures["sold_mwh"]
    assert least["full_cycles"] == alone.figures["full_cycles"] > stated["full_cycles"]


def test_the_headline_says_that_the_stated_size_fails_and_whose_verdict_is_shown():
    result = size(battery(energy_mwh=0.8), frame(held((60, 0))), "de")
    assert result.headline.startswith("As stated, the battery fails.")
    assert result.headline.endswith(f"that of {result.figures['max_fcr_mw']:g} MW.")
    assert result.labels["max_fcr_bound_by=energy-sizing"] == result.check("energy-sizing").title
