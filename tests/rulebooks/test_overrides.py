import pickle

import pytest
from recordings import cycles

from regelwerk.prequal import de_operating
from regelwerk.results import InputError, Override
from regelwerk.rulebooks import CH_STORAGE, DE_AFRR_TEST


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


def test_a_tests_readings_state_the_numbers_in_use():
    rules = DE_AFRR_TEST.override(response_s=20)
    text = " ".join(reading.text for reading in de_operating(cycles("afrr"), rules).readings)
    assert ("From 20 s into an activation" in text, "30 s" in text) == (True, False)
