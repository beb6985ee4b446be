import openpyxl
import pytest

from regelwerk import portfolio, signals
from regelwerk.results import InputError


def test_the_swiss_example_serves_every_command(tmp_path, cli):
    assert cli("signals", "init", tmp_path, "--json").json == {"folder": str(tmp_path)}
    log, master = tmp_path / "log.xlsx", tmp_path / "portfolio.xlsx"
    assert portfolio.check(master, "ch").verdict == "pass"
    assert signals.audit(log, tmp_path / "awards.xlsx", "ch", static=master).verdict == "pass"
    offline = signals.export(log, "fcr", "ch", tmp_path / "out.csv", static=tmp_path / "units.xlsx")
    assert offline.verdict == "pass"
    # 2.5 MW at a droop of 0.5 % give 2 MW at 200 mHz; two turbines have 8 MW of aFRR each.
    figures = signals.ch(tmp_path / "snapshot.xlsx").figures
    assert (figures["Ppri_refpos"], figures["Psek_max"]) == (2, 16)
    # Two generators give 1 MW each for a quarter-hour.
    assert signals.pooling(tmp_path / "delivered.xlsx", master).figures["up_mwh"] == 0.5


def test_the_german_example_passes_and_is_never_replaced(tmp_path):
    signals.write_example(tmp_path, "de")
    log, awards = tmp_path / "log.xlsx", tmp_path / "awards.xlsx"
    result = signals.de(log, awards, static=tmp_path / "portfolio.xlsx")
    assert (result.verdict, result.figures["pools_on"]) == ("pass", 3)
    assert "CH-PQ" not in str(result.to_dict())
    assert openpyxl.load_workbook(awards).sheetnames == ["awards (synthetic)"]
    log.unlink()
    with pytest.raises(InputError, match="there already"):
        signals.write_example(tmp_path, "de")
    assert not log.exists()
