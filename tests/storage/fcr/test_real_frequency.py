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


def test_the_iberian_blackout_cannot_pass(shared):
    result = simulate(battery(), shared / "data/frequency/iberia-2025-04-28.csv", "de")
    assert result.figures["missing_s"] >= 2 * 688
    assert result.figures["alert_count"] >= 1
    assert result.check("record-quality").status == "review"
