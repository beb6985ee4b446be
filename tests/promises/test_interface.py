import re

from interface import offered, promised


def test_all_that_was_released_is_still_offered():
    """What was required may have become optional."""
    facts = offered()
    facts |= {f"{fact} (required)" for fact in facts}
    facts |= {re.sub(r"=.*\)$", ")", fact) for fact in facts}
    assert sorted(promised() - facts) == []


def test_nothing_is_offered_by_accident():
    """If it is meant, and not required of old callers, run `python tests/interface.py`."""
    assert sorted(offered() - promised()) == []
