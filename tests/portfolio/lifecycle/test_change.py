import pytest
from portfolios import LEVEL_1, TODAY, built, certificate, group, rows, unit

from regelwerk.portfolio import change

A, B, C = (unit(name, afrr_pos_mw=mw) for name, mw in (("A", 6), ("B", 7), ("C", 5)))
RPU = C | {"group": "H"}


def state(mw, *units, **facts):
    return {"units": units, "groups": [group(type="RPG", afrr_pos_mw=mw, **facts)]}


def with_rpu(mw, parent, **facts):
    tables = state(mw, *(row | facts for row in (A, B, RPU)))
    return tables | {"groups": [*tables["groups"], group("H", parent=parent, afrr_pos_mw=5)]}


OLD = state(13, A, B)
UNCERTIFIED = with_rpu(13, None) | {"certificates": [certificate()]}


@pytest.mark.parametrize(
    ("rules", "old", "new", "status", "kept", "most", "words"),
    [
        ("ch", OLD, state(12, A, B), "pass", 12, 12, "unchanged"),
        ("de", OLD, state(14, A, B), "review", 13, 14, "de-operating: whole group"),
        ("ch", OLD, state(18, A, B, C), "review", 13, 18, "ch-afrr: added units; being identical"),
        ("ch", OLD, state(19, A, B, C), "review", 13, 18, "19 MW stated need a test"),
        ("ch", with_rpu(13, None), with_rpu(18, "G"), "pass", 18, 18, "unchanged"),
        ("ch", with_rpu(13, None), with_rpu(19, "G"), "review", 18, 18, "19 MW stated"),
        ("ch", UNCERTIFIED, with_rpu(18, "G"), "review", 13, 18, "added units"),
        (
            "ch",
            with_rpu(13, None, **LEVEL_1),
            with_rpu(18, "G", **LEVEL_1),
            "review",
            18,
            18,
            "grid level 1",
        ),
        ("de", with_rpu(13, None), with_rpu(18, "G"), "review", 0, 18, "ends unless"),
        ("ch", state(18, A, B, C), OLD, "review", 0, 13, "unless Swissgrid agrees"),
        ("de", state(18, A, B, C), OLD, "review", 0, 13, "de-operating --remove"),
        ("ch", OLD, state(13, A, B | {"technology": "LKW"}), "review", 0, 13, "ends; 5 years"),
        ("de", OLD, state(13, A, B | {"voltage_kv": 110}), "review", 0, 13, "alters B"),
        ("de", OLD, state(13, A, B | {"supplier": "New"}), "review", 0, 13, "suspended"),
        (
            "ch",
            OLD,
            state(13, A, B | {"gradient_pct_per_s": 0.6}),
            "review",
            13,
            13,
            "must be told",
        ),
        ("de", state(13, A, B, marketable_afrr_pos_mw=5), OLD, "review", 13, 13, "marketable"),
        (
            "ch",
            OLD,
            state(13, A | {"provider": "Q"}, B | {"provider": "Q"}),
            "review",
            0,
            13,
            "provider",
        ),
        ("ch", OLD, state(None, A, B), "pass", 0, 0, "ends"),
    ],
)
def test_what_a_change_does(tmp_path, rules, old, new, status, kept, most, words):
    result = change(
        built(tmp_path, rules, **old), built(tmp_path, rules, **new), rules, as_of=TODAY
    )
    (effect,) = rows(result, "changes")
    assert (result.check("change").status, effect["kept_mw"], effect["at_most_mw"]) == (
        status,
        kept,
        most,
    )
    assert words in f"{effect['change']} {effect['validity']} {effect['tests']}"


def test_a_new_address_changes_nothing(tmp_path):
    old, new = (built(tmp_path, "ch", **s) for s in (OLD, state(13, A, B | {"street": "Other"})))
    result = change(old, new, "ch")
    assert (result.verdict, rows(result, "changes")) == ("pass", [])


def test_the_new_state_must_be_admissible(tmp_path):
    old, new = (built(tmp_path, "ch", **s) for s in (OLD, state(6, A)))
    assert change(old, new, "ch").check("structure").status == "fail"
