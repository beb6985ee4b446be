import pytest
from batteries import battery

from regelwerk.storage import read_frequency, simulate


@pytest.mark.parametrize(("year", "swiss_s", "german_s"), [(2024, 2186, 1852), (2025, 806, 806)])
def test_a_real_year(shared, year, swiss_s, german_s):
    record = read_frequency(shared / f"data/frequency/continental-europe-{year}.parquet")
    for rules, seconds in (("ch", swiss_s), ("de", german_s)):
        result = simulate(battery(), record, rules)
        assert (result.figures["alert_count"], result.figures["alert_s"]) == (4, seconds)
        assert (result.figures["missing_s"], result.verdict) == (0, "pass")
    assert simulate(battery(energy_mwh=0.96), record, "de").figures["out_of_range_s"] == 0
    plant = {"energy_mwh": 10.0, "power_mw": 10.0, "fcr_mw": 8.0, "auxiliary_mw": 0.06}
    lean = simulate(battery(0.94, **plant, trade_step_mw=0.1, strategy="lean"), record, "ch")
    assert lean.verdict == "pass"
    assert lean.figures["traded_mwh"] <= {2024: 1700, 2025: 1500}[year]


def test_the_iberian_blackout_cannot_pass(shared):
    result = simulate(battery(), shared / "data/frequency/iberia-2025-04-28.csv", "de")
    assert result.figures["missing_s"] >= 2 * 688
    assert result.figures["alert_count"] >= 1
    assert result.check("record-quality").status == "review"
