from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import polars as pl
import pytest
from batteries import START, battery, frame, wander

from regelwerk.gateway.setup.config import Config
from regelwerk.gateway.setup.units import load_pool
from regelwerk.results import InputError
from regelwerk.storage import next_trade, read_frequency, simulate

BAND = battery(strategy="band", low_soc=0.4, high_soc=0.6)
QUARTER = timedelta(minutes=15)


def with_the_frequency(state):
    return state.soc - 0.5 + state.pending_mwh + np.nansum(state.recent_hz(60) - 50) / 20


@pytest.mark.parametrize(
    ("days", "design", "strategy"),
    [
        (30, battery(strategy="lean", energy_mwh=1.25, trade_step_mw=0.01), None),
        (2, battery(lead_minutes=47, auxiliary_mw=0.01, self_discharge_per_day=0.01), None),
        (1, battery(lead_minutes=0, direction="up"), None),
        (4, BAND, None),
        (1, battery(), with_the_frequency),
    ],
)
def test_calls_make_the_trades_of_a_simulation(tmp_path, monkeypatch, days, design, strategy):
    """Across a clock change and a gap. Each call sees one quarter-hour, and the state's file."""
    monkeypatch.setattr("os.fsync", lambda handle: None)
    begins, lead_s = datetime(2025, 3, 29, 12, tzinfo=UTC), 60 * design.management.lead_minutes
    mhz = wander(5, days * 86_400, 22)
    mhz[20_000:21_000] = np.nan
    record = read_frequency(frame(mhz, start=begins))
    simulate(design, record, "ch", strategy=strategy, trace=tmp_path / "trace.parquet")
    trace = pl.read_parquet(tmp_path / "trace.parquet", columns=["soc", "schedule_mw"])
    soc, trades = np.append(0.5, trace["soc"]), trace["schedule_mw"].to_numpy()
    ticks, made = np.arange(-lead_s % 900, len(mhz) - lead_s, 900), []
    for tick in ticks.tolist():
        first = max(0, tick - 900)
        recent = replace(record, start_ms=record.time_ms(first), values=record.values[first:tick])
        now = begins + timedelta(seconds=tick)
        known = {"now": now, "soc_pct": 100 * soc[tick], "state": tmp_path / "state.json"}
        figures = next_trade(design, recent, "ch", strategy=strategy, **known).figures
        assert figures["start"] == now + timedelta(seconds=lead_s)
        made.append(figures["trade_mw"])
    assert np.count_nonzero(made) > 5
    np.testing.assert_allclose(made, trades[ticks + lead_s], rtol=0, atol=1e-12)
    assert (tmp_path / "state.json").stat().st_size < 50_000


@pytest.fixture
def call(tmp_path):
    def run(now=START, soc_pct=30, design=BAND, frequency=None, **options):
        state = tmp_path / options.pop("state", "state.json")
        return next_trade(design, frequency, "de", now=now, soc_pct=soc_pct, state=state, **options)

    return run


def test_a_repeated_call_gives_the_same_trade_and_says_so(call):
    first, again = call().figures, call(START + timedelta(seconds=20), soc_pct=90).figures
    assert (first["trade_mw"], first["already_fixed"]) == (-0.25, False)
    assert (again["trade_mw"], again["already_fixed"]) == (-0.25, True)


@pytest.mark.parametrize(("late_s", "quarters", "verdict"), [(60, 2, "pass"), (61, 3, "review")])
def test_a_late_call_never_cuts_into_the_lead_time(call, late_s, quarters, verdict):
    result = call(START + timedelta(seconds=late_s))
    assert (result.figures["start"], result.verdict) == (START + quarters * QUARTER, verdict)


def test_a_stale_frequency_is_no_pass(call):
    hour = {"design": battery(), "frequency": frame(wander(1, 3600, 20))}
    assert call(START + 4 * QUARTER, **hour).verdict == "pass"
    assert "15 minutes" in call(START + 5 * QUARTER, **hour).check("recent-frequency").message


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"now": START - QUARTER}, "clock set back"),
        ({"soc_pct": 106}, "percent"),
        ({"soc_pct": 0.5}, "percent"),
        ({"now": START + QUARTER, "design": battery()}, "needs the recent frequency"),
        ({"soc_pct": float("nan")}, "percent"),
        ({"pending": {START + timedelta(minutes=7): 0.1}}, "does not start a quarter-hour"),
        ({"pending": {START: 250}}, "exceeds the power"),
        ({"design": battery(strategy="none")}, "no trade"),
        ({"schedule_unit": "B1"}, "go together"),
    ],
)
def test_a_refused_call_leaves_the_state_alone(call, tmp_path, changes, cause):
    call()
    before = (tmp_path / "state.json").read_bytes()
    with pytest.raises(InputError, match=cause):
        call(**changes)
    assert (tmp_path / "state.json").read_bytes() == before


def test_a_damaged_state_is_not_started_afresh(call, tmp_path):
    call()
    (tmp_path / "state.json").write_bytes((tmp_path / "state.json").read_bytes()[:-9])
    with pytest.raises(InputError, match="damaged"):
        call(START + QUARTER)


def test_the_gateway_follows_the_schedule_and_other_rows_stay(call, tmp_path):
    schedule = tmp_path / "schedule.csv"
    schedule.write_text("time,unit,max_mw\n2025-03-03T01:30:00+01:00,B1,1.2\n")
    call(schedule=schedule, schedule_unit="B1")
    call(schedule=schedule, schedule_unit="B2", soc_pct=70, state="other.json")
    call(START + QUARTER, schedule=schedule, schedule_unit="B1")
    (tmp_path / "units.csv").write_text(
        "unit,min_mw,max_mw,operating_point_mw,fcr_pq_mw,P_active\n"
        "B1,-1.25,1.25,0,1,0\nB2,-1.25,1.25,0,1,0\n"
    )
    config = Config(rules="ch", units="units.csv", schedule="schedule.csv", simulate=True)
    pool = load_pool(config, tmp_path)
    plans = [pool.planned(int((START + n * QUARTER).timestamp() * 1000)) for n in range(1, 5)]
    points = [plan["operating_point_mw"].tolist() for plan in plans]
    assert points == [[0, 0], [-0.25, 0.25], [-0.25, 0], [0, 0]]
    assert plans[1]["max_mw"].tolist() == [1.2, 1.25]


@pytest.mark.parametrize("text", ["time;unit\n", "time,unit,max_mw\n2025-03-03 01:30,B1,1\n"])
def test_a_schedule_in_another_form_is_not_overwritten(call, tmp_path, text):
    (tmp_path / "schedule.csv").write_text(text)
    with pytest.raises(InputError, match="only to a schedule"):
        call(schedule=tmp_path / "schedule.csv", schedule_unit="B1")
    assert [path.read_text() for path in tmp_path.iterdir()] == [text]


@pytest.mark.parametrize(("soc_pct", "trade_mw"), [(100.4, 0.25), (-0.4, -0.25)])
def test_a_charge_that_overshoots_still_gets_its_trade(call, soc_pct, trade_mw):
    result = call(soc_pct=soc_pct)
    assert result.figures["trade_mw"] == trade_mw
    assert any("is taken as" in warning for warning in result.warnings)


def test_recharge_goes_on_while_the_frequency_is_lost_and_a_repeat_hides_nothing(call):
    call(START + QUARTER, 50, battery(), frame(np.zeros(900)))
    for _ in range(2):
        result = call(START + 2 * QUARTER, 47, battery())
        assert result.figures["trade_mw"] == pytest.approx(-0.8 * 0.03 * 1.2 / 0.95 / 0.25)
        assert result.check("recent-frequency").status == "review"


def test_a_trade_that_was_fixed_early_is_no_pass_when_it_is_repeated_on_time(call):
    call(START + timedelta(seconds=90))
    result = call(START + QUARTER)
    assert (result.verdict, result.check("decision-time").value) == ("review", 810)


def test_missed_calls_are_counted(call):
    call()
    assert not call(START + QUARTER).warnings
    assert "for 3 quarter-hours" in call(START + 5 * QUARTER).warnings[0]
    assert not call(START + 7 * QUARTER, pending={START + 8 * QUARTER: 0.1}).warnings


@pytest.mark.parametrize(
    "changes", [{"design": BAND.replace(fcr_mw=1.1)}, {"pending": {START + QUARTER: 0.3}}]
)
def test_a_fixed_trade_that_leaves_no_room_for_fcr_is_no_pass(call, changes):
    assert call().verdict == "pass"
    assert call(START + QUARTER, **changes).check("trade-room").status == "review"


def test_one_units_trades_never_reach_another_units_schedule(call, tmp_path):
    schedule = tmp_path / "schedule.csv"
    call(schedule=schedule, schedule_unit="B1")
    with pytest.raises(InputError, match="state of its own"):
        call(schedule=schedule, schedule_unit="B2", soc_pct=70)
    assert "B2" not in schedule.read_text()


def test_a_frozen_frequency_is_named(call):
    result = call(START + QUARTER, 50, battery(), frame(np.full(900, -100)))
    assert any("Frozen" in warning for warning in result.warnings)
