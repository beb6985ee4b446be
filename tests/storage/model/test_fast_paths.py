"""The quick ways through calm stretches, held against stepping every tick in full."""

import subprocess
import sys
from datetime import timedelta

import numpy as np
import pytest
from batteries import START, battery, frame, wander

from regelwerk.jobs import sweep
from regelwerk.rulebooks import CH_STORAGE, DE_STORAGE
from regelwerk.storage import read_frequency, simulate
from regelwerk.storage.model import _kernel as kernel
from regelwerk.storage.model import _run, prepared_record
from regelwerk.storage.model._run import Run, ready_for_fcr
from regelwerk.storage.model.prepared_record import Course

STRATEGIES = [
    {"strategy": "schedule"},
    {"strategy": "lean"},
    {"strategy": "band", "low_soc": 0.4, "high_soc": 0.6},
    {"strategy": "none"},
]


@pytest.fixture(autouse=True)
def short_stages(monkeypatch):
    """Only a record of several stages is stepped in lanes."""
    monkeypatch.setattr(_run, "_TICKS_AT_ONCE", 20_000)


def restless_record(random, step_ms=1000):
    """Mostly calm, with a gap and an alert each way."""
    mhz = wander(random.integers(1000), 120_000, 18)
    for size, length in ((np.nan, 700), (-210, 2500), (130, 1200)):
        start = random.integers(110_000)
        mhz[start : start + length] = size
    start = START + timedelta(seconds=int(random.integers(900)))
    return read_frequency(frame(mhz, step_ms, start))


def random_design(random, leads, options):
    return battery(
        energy_mwh=random.uniform(0.6, 2),
        power_mw=random.uniform(0.95, 1.6),
        charge_efficiency=random.uniform(0.8, 1),
        discharge_efficiency=random.uniform(0.8, 1),
        initial_soc=random.uniform(0.1, 0.9),
        deadband_mhz=float(random.choice([0, 5, 10])),
        auxiliary_mw=float(random.choice([0, 0.02])),
        self_discharge_per_day=float(random.choice([0, 0.2])),
        direction=str(random.choice(["both", "both", "up", "down"])),
        lead_minutes=int(random.choice(leads)),
        trade_step_mw=float(random.choice([0, 0.1])),
        **STRATEGIES[random.integers(len(STRATEGIES))],
        **{option: bool(random.integers(2)) for option in options},
    )


def stepped_in_full(run):
    """No tick is passed over while a trace is written."""
    trace = np.zeros(len(run.record.values), kernel.TRACE)
    run._step(run._state, run.quarters, len(trace), run._expected_drain, trace)
    return trace


@pytest.mark.parametrize(
    ("seed", "rules", "leads", "options", "step_ms"),
    [
        (1, DE_STORAGE, [30], [], 1000),
        (2, CH_STORAGE, [0, 5, 47, 240], [], 1000),
        (3, DE_STORAGE, [0, 20], ["run_on", "overfulfilment"], 1000),
        (4, CH_STORAGE, [15], ["run_on", "deadband_use"], 500),
    ],
)
@pytest.mark.parametrize("way", ["alone", "together"])
def test_charge_and_trades_agree_to_the_last_bit(way, seed, rules, leads, options, step_ms):
    random = np.random.default_rng(seed)
    course = Course(restless_record(random, step_ms), rules)
    designs = [random_design(random, leads, options) for _ in range(kernel.LANES + 7)]
    runs = [ready_for_fcr(design, course) for design in designs]
    if way == "together":
        Run.play_together(runs)
        assert runs[0].quarters.base is runs[1].quarters.base is not None
    for design, run in zip(designs, runs, strict=True):
        if way == "alone":
            run.play()
        full = ready_for_fcr(design, course)
        trace = stepped_in_full(full)
        assert run.quarters.tolist() == full.quarters.tolist()
        # The throughput is summed in other groups, and decides nothing.
        assert run["throughput"] == pytest.approx(full["throughput"], rel=1e-13)
        books = [name for name in kernel.STATE.names if name != "throughput"]
        assert [run[name] for name in books] == [full[name] for name in books]
        assert run.trace(70_000, 70_100).tolist() == trace[70_000:70_100].tolist()


@pytest.mark.parametrize("overfulfilment", [False, True])
def test_a_sweep_gives_each_design_what_its_simulation_gives(overfulfilment):
    record = restless_record(np.random.default_rng(5))
    design = battery(overfulfilment=overfulfilment, trade_step_mw=0.05)
    grid = {"energy_mwh": [0.7, 0.9, 1.5], "charge_efficiency": [0.85, 1]}
    for row in sweep(design, record, "de", grid, workers=1).to_dict()["designs"]:
        alone = simulate(design.replace(**{name: row[name] for name in grid}), record, "de")
        assert row["verdict"] == alone.verdict
        assert ("overfulfilment" in row["unmet"]) == any(
            check.id == "overfulfilment" and check.status != "pass" for check in alone.checks
        )
        for name in ("traded_mwh", "full_cycles", "soc_min", "soc_max", "out_of_range_s"):
            assert row[name] == alone.figures[name]


def test_a_record_keeps_only_so_many_forecasts(monkeypatch):
    monkeypatch.setattr(prepared_record, "_MOST_KEPT_BYTES", 40_000)
    course = Course(restless_record(np.random.default_rng(6)), DE_STORAGE)
    first = course.expected_drain(battery())
    for efficiency in np.linspace(0.8, 0.9, 20).tolist():
        course.expected_drain(battery(efficiency))
    assert sum(kept.nbytes for kept in course._kept.values()) <= 40_000
    assert course.expected_drain(battery()).tolist() == first.tolist()


def test_cached_machine_code_runs_without_the_compiler():
    expected = simulate(battery(), frame(np.full(600, -20)), "de").figures["soc_final"]
    program = """
import sys, polars as pl
from regelwerk import storage
assert "numba" not in sys.modules
design = storage.Battery(energy_mwh=1.2, power_mw=1.25, fcr_mw=1, initial_soc=0.5)
record = pl.DataFrame({"time": range(600), "frequency_hz": 49.98})
print(storage.simulate(design, record, "de").figures["soc_final"])
assert "numba.np.linalg" not in sys.modules
"""
    assert float(subprocess.check_output([sys.executable, "-c", program])) == expected
