"""With one input removed or spoilt, the figures stay or the verdict is not a pass."""

import random
from datetime import datetime

import pytest
from damage import damages, silent_changes
from portfolios import OWN, TODAY, battery, certificate, group, pool, unit

from regelwerk import portfolio

SAMPLE = 15


def tables(rules):
    area = {"control_area": "Amprion"} if rules == "de" else {}
    plant = {"connection_point": "Dam", "afrr_pos_mw": 8, "afrr_neg_mw": 6} | area
    hydro = {"afrr_pos_mw": 16, "afrr_neg_mw": 12, "marketable_afrr_pos_mw": 15}
    store = {"fcr_mw": 4, "recharge": True, "limited_energy": True}
    terms = {"provider": "P", "minimum_mw": 1, "backup_mw": 1} | area
    out = {"start": datetime(2026, 4, 1, 1), "end": datetime(2026, 4, 1, 3)}  # noqa: DTZ001
    return {
        "units": [
            *(unit(name, "Hydro", **plant) for name in ("Left", "Right")),
            battery("Cell", "Store", mw=5, mwh=5, fcr_mw=4, **area),
        ],
        "groups": [group("Hydro", **hydro), group("Store", **store)],
        "pools": [pool("afrr", "Slow", **terms), pool("fcr", "Fast", **terms)],
        "providers": [{"name": "P", "balance_group_eic": OWN}],
        "certificates": [certificate("Hydro"), certificate("Store", "fcr")],
        "outages": [{"subject": "Left"} | out],
    }


def leaves_no_trace(damage):
    """What remains is a true portfolio of another provider: one without that limit or outage."""
    if damage.how == "row removed":
        return damage.table in ("outages", "pools")
    is_optional = damage.column in ("marketable_afrr_pos_mw", "backup_mw")
    return is_optional and damage.how in ("column removed", "cell emptied")


def marketable(folder, rules):
    result = portfolio.marketable(folder, rules, TODAY).to_dict()
    return result["verdict"], [(row["pos_mw"], row["neg_mw"]) for row in result["marketable"]]


def certificates(folder, rules):
    result = portfolio.certificates(folder, rules, as_of=TODAY)
    return result.verdict, result.figures


@pytest.mark.parametrize("rules", ["ch", "de"])
@pytest.mark.parametrize("judge", [marketable, certificates])
def test_no_damage_changes_a_figure_in_silence(tmp_path, judge, rules):
    whole = tables(rules)
    possible = [damage for damage in damages(whole) if not leaves_no_trace(damage)]
    chosen = random.Random(f"{judge.__name__} {rules}").sample(possible, min(SAMPLE, len(possible)))
    assert silent_changes(tmp_path, whole, lambda folder: judge(folder, rules), chosen) == []
