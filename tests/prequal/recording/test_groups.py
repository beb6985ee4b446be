from datetime import timedelta

import numpy as np
import polars as pl
import pytest
from recordings import SOON_AFTER, START, UP, bump, cycles, dated, ramp, unmet, without

from regelwerk.prequal import de_operating
from regelwerk.results import InputError


def unit(name, mw, **changes):
    return cycles("afrr", [level * mw / 10 for level in UP], **changes).with_columns(
        unit=pl.lit(name)
    )


def test_units_are_summed_and_each_has_its_share():
    # The slow unit would fail alone; the brisk one covers for it.
    result = de_operating(
        pl.concat([unit("brisk", 6), unit("slow", 2, shape=ramp(60, 100))]), "afrr"
    )
    assert (result.verdict, result.figures["pq_pos_mw"]) == ("pass", 8)
    shares = [(row["unit"], row["pos_mw"], row["pos_pct"]) for row in result.to_dict()["units"]]
    assert shares == [
        ("brisk", pytest.approx(6), pytest.approx(75)),
        ("slow", pytest.approx(2), pytest.approx(25)),
    ]


def test_units_with_their_own_clocks(tmp_path):
    jitter = np.random.default_rng(0).uniform(-0.2, 0.2, 2275)
    coarse = unit("b", 4, step_s=2, phase_s=910).with_columns(pl.col("time") + jitter)
    unit("a", 6, phase_s=910).drop("unit").write_csv(tmp_path / "a.csv")
    coarse.drop("unit").write_csv(tmp_path / "b.csv")
    result = de_operating(tmp_path, "afrr")
    assert (unmet(result), result.figures["pq_pos_mw"]) == ({}, pytest.approx(10))
    assert de_operating(tmp_path, "afrr", remove=["b"]).figures["pq_pos_mw"] == 6


def test_one_units_gap_or_coarse_log_counts_for_the_group():
    assert unmet(
        de_operating(pl.concat([unit("a", 6), without(unit("b", 4), 1400, 30)]), "afrr")
    ) == {"gaps": "review"}
    assert (
        de_operating(pl.concat([unit("a", 6), unit("b", 4, step_s=10)]), "afrr")
        .check("resolution")
        .status
        == "fail"
    )


def test_removing_a_unit_judges_the_rest_anew():
    group = pl.concat([unit("brisk", 6), unit("slow", 2, shape=ramp(60, 100))])
    assert unmet(de_operating(group, "afrr", remove=["brisk"])) == {"response-time": "fail"}
    with pytest.raises(InputError, match="no unit 'swift'"):
        de_operating(group, "afrr", remove=["swift"])


def test_a_unit_tested_on_another_day_is_laid_over_the_group():
    group = dated(pl.concat([unit("a", 6), unit("b", 2)]))
    new = unit("c", 2, phase_s=[2000, 900, 900, 900, 1000])

    def added(frame):
        return de_operating(
            group, "afrr", add=[dated(frame, START.replace(day=20))], as_of=SOON_AFTER
        )

    result = added(new)
    assert (result.verdict, result.figures["pq_pos_mw"]) == ("pass", 10)
    assert [round(row["pos_pct"]) for row in result.to_dict()["units"]] == [60, 20, 20]
    assert unmet(added(bump(new, 2500, 1, 1.1))) == {"acceptable-band": "fail"}
    assert unmet(added(unit("c", 2, phase_s=1000))) == {"synthetic": "review"}
    with pytest.raises(InputError, match="phases differ"):
        added(unit("c", -2))
    with pytest.raises(InputError, match="in the group already"):
        added(unit("a", 2))


def test_the_earliest_recording_dates_a_synthetic_test():
    group, new = dated(pl.concat([unit("a", 6), unit("b", 2)])), unit("c", 2)

    def added(frame):
        return de_operating(group, "afrr", add=[frame], as_of=SOON_AFTER)

    earlier = START - timedelta(days=40)
    result = added(dated(new, earlier))
    assert result.figures["recorded"] == earlier
    assert f"Recorded on {earlier.date()}" in result.check("age").message
    assert added(dated(new, START + timedelta(days=3))).figures["recorded"] == START
    assert "recorded" not in added(new).figures


def test_a_copy_of_a_file_does_not_double_the_power(tmp_path):
    for name in ("a.csv", "a - Copy.csv"):
        cycles("afrr").write_csv(tmp_path / name)
    with pytest.raises(InputError, match="is a copy of"):
        de_operating(tmp_path, "afrr")


def test_a_unit_column_that_holds_kw_is_not_taken_for_a_name():
    with pytest.raises(InputError, match="the column of units says kW"):
        de_operating(unit("kW", 10), "afrr")


def test_a_table_in_memory_can_be_added_to_another_but_not_to_itself():
    first, second = (cycles("afrr", noise=0.02, seed=seed) for seed in (0, 1))
    result = de_operating(first, "afrr", add=[second])
    assert (result.verdict, result.figures["pq_pos_mw"]) == ("pass", pytest.approx(20, abs=0.05))
    assert de_operating(first, "afrr", add=[first]).check("measured-values").status == "review"
