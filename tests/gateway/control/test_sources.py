"""The choice of source, and the value that holds without one."""

import math

import pytest
from live import (
    CALLED,
    COMMANDED,
    SIGNAL,
    START,
    TEST,
    WATCHDOG,
    Wired,
    causes,
    fault_text,
    unit,
)

from regelwerk.gateway.control import held


@pytest.mark.parametrize("failing", [0, 1])
@pytest.mark.parametrize("how", ["invalid", "invalid test signal", "watchdog", "connection"])
def test_sources(pool, failing, how):
    both = [
        {
            "name": n,
            "protocol": "104",
            "host": "127.0.0.1",
            "signal": SIGNAL,
            "test_signal": TEST,
            "watchdog": WATCHDOG,
        }
        for n in "AB"
    ]
    gateway = pool(sources=both)
    feeds, down = gateway.loop.feeds, set()

    def play(seconds, *values):
        for _ in range(seconds):
            for number, (feed, mw) in enumerate(zip(feeds, values, strict=True)):
                fault = {
                    "invalid": {SIGNAL: math.nan},
                    "invalid test signal": {TEST: math.nan},
                    "watchdog": {WATCHDOG: 0},
                }
                if how == "connection" and (number in down or not feed.is_open()):
                    feed.on_state("closed" if number in down else None)
                feed.on_values(
                    {SIGNAL: mw, TEST: 0, WATCHDOG: gateway.now}
                    | (fault.get(how, {}) if number in down else {})
                )
            total = sum(gateway.run())
        return total

    for feed in feeds:
        feed.on_state(None)
    assert play(12, 1, 2) == 1
    down.add(failing)
    assert (play(12, 1, 2), causes(gateway) - {"station"}) == (
        2 - failing,
        {f"source {'AB'[failing]}"},
    )
    down.add(1 - failing)
    play(12, 1, 2)
    assert (play(2, 7, 8), "no signal" in causes(gateway)) == (2 - failing, True)
    down.remove(failing)
    assert play(2, 7, 8) == 7 + failing


@pytest.mark.parametrize("source", [CALLED, COMMANDED | {"name": "A", "watchdog_s": 10}])
def test_a_silent_source_without_a_watchdog_fails(pool, source):
    gateway = pool([unit("a")], sources=[source, CALLED | {"name": "B"}])
    first, second = gateway.loop.feeds
    for feed in (first, second):
        feed.on_state(None)
    first.on_values({SIGNAL: 1})
    followed = []
    for _ in range(11):
        second.on_values({SIGNAL: 2})
        followed += gateway.run()
    assert followed == [1] * 10 + [2]


def test_a_new_connection_does_not_revive_a_stalled_watchdog(pool):
    gateway = pool([unit("a")], sources=[CALLED | {"watchdog": WATCHDOG}])
    (feed,) = gateway.loop.feeds
    for mw, barks in ((1, [4, 5]), (2, [5]), (3, [6])):
        feed.on_state(None)
        for bark in barks:
            feed.on_values({SIGNAL: mw, WATCHDOG: bark})
        assert gateway.run(11) == [1]


def test_the_last_value_holds_only_for_hold_s(pool):
    gateway = pool([unit("a")], sources=[CALLED], hold_s=20)
    (feed,) = gateway.loop.feeds
    feed.on_state(None)
    feed.on_values({SIGNAL: 4})
    gateway.run()
    feed.on_state("closed")
    assert (gateway.run(20), gateway.run()) == ([4], [0])
    assert "0 MW hold" in fault_text(gateway, "no signal")


@pytest.mark.parametrize(("down_s", "mw"), [(899, 4), (901, 0), (-60, 4), (-86_400, 0)])
def test_a_restart_resumes_the_set_point_up_to_its_age(pool, tmp_path, down_s, mw):
    (before := pool([unit("a")])).command(4)
    held.save(held.snapshot(before.loop), file := tmp_path / "held.json")
    (after := pool([unit("a")])).now += down_s
    why = held.resume(after.loop, file)
    after.now = START
    assert (after.run(), why is None) == ([mw], mw == 4)


@pytest.mark.parametrize("text", ["", "[]", '{"seconds":1,"signals":{"":[NaN,0,0]},"shares":{}}'])
def test_a_garbled_memory_is_named_and_not_used(pool, tmp_path, text):
    (file := tmp_path / "held.json").write_text(text)
    assert "cannot be read" in held.resume((gateway := pool([unit("a")])).loop, file)
    assert gateway.run() == [0]


def test_a_unit_that_is_out_of_reach_after_a_restart_counts_at_its_old_share(pool, tmp_path):
    (before := Wired(pool)).gateway.command(14)
    assert before.run(3) == [10, 4]
    held.save(held.snapshot(before.gateway.loop), file := tmp_path / "held.json")
    after = Wired(pool)
    after.taken = [10, 4]
    after.values[0, "actual_mw"] = math.nan
    held.resume(after.gateway.loop, file)
    assert [after.run() for _ in range(5)] == [[10, 4]] * 5
