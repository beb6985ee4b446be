import polars as pl
import pytest
from unit_logs import at, awards, series, swiss

from regelwerk import signals
from regelwerk.results import InputError
from regelwerk.signals.afterwards.shortfalls import Award, holds_reserve, shortfalls

AT_REST = {"afrr_activated_mw": 0.0, "mfrr_activated_mw": 0.0}
# It can rise by 10 MW and fall by 10 MW.
LOG = series([swiss(**AT_REST)], range(0, 900, 10))


def won(*rows):
    keys = ("bid", "provider", "product", "mw")
    return pl.DataFrame(
        [dict(zip(keys, row, strict=True)) | {"start": at(0), "end": at(900)} for row in rows]
    )


def short(result):
    return [
        (row["product"], row["direction"], row["short_mw"])
        for row in result.to_dict()["shortfalls"]
    ]


def test_a_folder_of_tenders_adds_up_though_their_ids_recur(tmp_path):
    won(("1", "North", "TRL-", 8)).write_csv(tmp_path / "week.csv")
    won(("1", "north", "TRL-", 5), ("2", "North", "TRL+", 10)).write_csv(tmp_path / "day.csv")
    assert short(signals.audit(LOG, tmp_path, "ch")) == [("mfrr", "down", 3)]
    (tmp_path / "week (copy).csv").write_bytes((tmp_path / "week.csv").read_bytes())
    with pytest.raises(InputError, match="the same award stands in"):
        signals.audit(LOG, tmp_path, "ch")


def test_a_tender_of_several_providers_needs_ones_own_name():
    tender = won(("1", "North", "SRL+", 12), ("2", "South", "SRL+", 50))
    with pytest.raises(InputError, match="'North' and 'South'"):
        signals.audit(LOG, tender, "ch")
    assert short(signals.audit(LOG, tender, "ch", provider="NORTH")) == [("afrr", "up", 2)]
    slip = won(("1", "North", "SRL+", 1), ("2", "North.", "SRL+", 50))
    with pytest.raises(InputError, match="misspelt"):
        signals.audit(LOG, slip, "ch", provider="North")


@pytest.mark.parametrize(
    ("product", "mw", "cause"), [("SRL", 5, "give the direction"), ("SRL+", None, "empty")]
)
def test_an_award_without_direction_or_power_is_refused(product, mw, cause):
    with pytest.raises(InputError, match=cause):
        signals.audit(LOG, won(("1", "North", product, mw), ("2", "North", "TRL+", 1)), "ch")


def test_shortfalls_come_in_plain_types():
    found = shortfalls(
        LOG, [Award("mfrr", at(0), at(900), 12, 0), Award("mfrr", at(900), at(1800), 1, 0)]
    )
    assert found.rows == (("mfrr", None, "pos", at(0), at(900), 900, 2, 0.5),)
    assert {check.id: check.value for check in found.checks}["availability-mfrr"] == 50
    assert holds_reserve(LOG)
    assert not holds_reserve(awards(("mfrr", 1, 1)))


@pytest.mark.parametrize(
    ("max_mw", "awarded_mw", "status"), [(20.0, 8, "review"), (20.0, 9, "fail"), (17.0, 8, "fail")]
)
def test_room_above_the_prequalified_power_is_for_swissgrid_to_judge(max_mw, awarded_mw, status):
    """At 10 MW with 8 MW prequalified, eq. 24 shows -2 MW of room."""
    log = series([swiss(afrr_pq_mw=8.0, max_mw=max_mw, **AT_REST)], range(0, 900, 10))
    check = signals.audit(log, awards(("afrr", awarded_mw, 0)), "ch").check("held-afrr")
    assert (check.status, check.value) == (status, awarded_mw + 2)
    assert ("show -2 MW" in check.message and "have 8 MW" in check.message) == (status == "review")


def test_signals_written_as_a_workbook_are_audited_like_their_log(tmp_path):
    signals.ch(LOG, out=tmp_path / "signals.xlsx", signal_list=tmp_path / "list.xlsx")
    result = signals.audit(tmp_path / "signals.xlsx", awards(("mfrr", 12, 0)), "ch")
    assert (short(result), result.figures["availability_pct"]) == ([("mfrr", "up", 2)], 100)
