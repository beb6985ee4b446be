from interface import offered, promised


def test_all_that_was_released_is_still_offered():
    assert sorted(promised() - offered()) == []


def test_nothing_is_offered_by_accident():
    """If it is meant, and not required of old callers, run `python tests/interface.py`."""
    assert sorted(offered() - promised()) == []
