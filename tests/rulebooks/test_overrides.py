import pickle

import pytest

from regelwerk.results import InputError, Override
from regelwerk.rulebooks import CH_STORAGE


def test_an_override_keeps_its_clause_and_leaves_the_rulebook_alone():
    rules = pickle.loads(pickle.dumps(CH_STORAGE.override(alert_period_h=0.5)))
    assert rules.overrides == (Override("alert_period_h", "CH-PQ §6.5.2", 0.25, 0.5),)
    assert (CH_STORAGE.alert_period_h, CH_STORAGE.overrides) == (0.25, ())


@pytest.mark.parametrize(
    "change", [{"zone": 1}, {"alert_period_h": 30}, {"recovery_h": float("nan")}]
)
def test_an_unknown_name_or_a_slip_of_the_unit_is_refused(change):
    with pytest.raises(InputError, match="cannot override"):
        CH_STORAGE.override(**change)
