"""With one input removed or spoilt, the figures stay or the verdict is not a pass."""

import random

import pytest
from damage import damages, silent_changes
from portfolios import OWN, POOLING, unit
from unit_logs import at, awards, german, series, swiss

from regelwerk import signals

SAMPLE = 25
ROLE = {"operating_point_mw": 9.0, "afrr_activated_mw": 1.0, "mfrr_activated_mw": 0.0}
ROLE |= {"fcr_awarded_mw": 1.0, "afrr_awarded_mw": 2.0, "mfrr_awarded_mw": 1.0}
SWISS = {
    "log": series([swiss(name, **ROLE) for name in ("Left", "Right")], range(0, 60, 10)).to_dicts(),
    "awards": awards(("fcr", 2, 2), ("afrr", 4, 4), ("mfrr", 2, 2)).drop("pool").to_dicts(),
}
GERMAN = {
    "log": series([german(n, afrr_pool="North") for n in ("Left", "Right")], range(8)).to_dicts(),
    "awards": awards(("afrr", 30, 30, 0, 900, "North")).to_dicts(),
}
WASTE = {"technology": "KVA", "feed_in_tariff": True, "direct_marketing": False, "evs_number": "7"}
POOLED = {
    "units": [unit("Burner", **POOLING | WASTE), unit("Mill", "H", **POOLING)],
    "providers": [{"name": "P", "balance_group_eic": OWN}],
    "delivered": [{"time": at(0), "unit": name, "energy_mwh": 2} for name in ("Burner", "Mill")],
}


def file(folder, table):
    """Files are given by their place, so their names do not matter."""
    return next(folder.glob(f"{table[:2]}*"))


def formed(folder):
    result = signals.ch(file(folder, "log"))
    return result.verdict, {name: mw for name, mw in result.figures.items() if name[0] == "P"}


def points(folder):
    result = signals.de(file(folder, "log"), file(folder, "awards")).to_dict()
    return result["verdict"], [
        (row["reservation_pos_mw"], row["reserve_mw"]) for row in result["pools"]
    ]


def audited(rules, seconds):
    def judge(folder):
        result = signals.audit(file(folder, "log"), file(folder, "awards"), rules, end=at(seconds))
        return result.verdict, result.figures

    return judge


def pooled(folder):
    master = [file(folder, table) for table in ("units", "providers")]
    result = signals.pooling(file(folder, "delivered"), master).to_dict()
    return result["verdict"], result["schedules"]


def leaves_no_trace(damage):
    """A plant need not deliver, and a log need not have the columns of activation."""
    if damage.how == "row removed":
        return damage.table == "delivered"
    return damage.how == "column removed" and damage.column.endswith("_activated_mw")


@pytest.mark.parametrize(
    ("tables", "judge"),
    [
        (SWISS, formed),
        (SWISS, audited("ch", 60)),
        (GERMAN, points),
        (GERMAN, audited("de", 8)),
        (POOLED, pooled),
    ],
    ids=["ch", "audit ch", "de", "audit de", "pooling"],
)
def test_no_damage_changes_a_figure_in_silence(tmp_path, tables, judge):
    possible = [damage for damage in damages(tables, 12) if not leaves_no_trace(damage)]
    chosen = random.Random(16).sample(possible, min(SAMPLE, len(possible)))
    assert silent_changes(tmp_path, tables, judge, chosen) == []
