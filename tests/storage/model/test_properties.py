from datetime import timedelta

import numpy as np
import plain_loop
import pytest
from batteries import START, battery, frame, wander


def random_case(seed):
    random = np.random.default_rng(seed)
    country = ("ch", "de")[seed % 2]
    option = "deadband_use" if country == "ch" else "overfulfilment"
    design = battery(
        energy_mwh=random.uniform(0.55, 1.3),
        power_mw=random.uniform(0.95, 1.6),
        charge_efficiency=random.uniform(0.8, 1),
        discharge_efficiency=random.uniform(0.8, 1),
        initial_soc=random.uniform(0, 1),
        deadband_mhz=float(random.choice([0, 5, 10])),
        auxiliary_mw=float(random.choice([0, 0.02])),
        self_discharge_per_day=float(random.choice([0, 0.2])),
        direction=str(random.choice(["both", "both", "up", "down"])),
        run_on=bool(random.integers(2)),
        group=seed % 7 == 0,
        strategy=str(random.choice(["schedule", "schedule", "none"])),
        lead_minutes=int(random.choice([0, 5, 30, 47])),
        trade_step_mw=float(random.choice([0, 0.1])),
        target_soc=random.uniform(0.4, 0.6),
        **{option: bool(random.integers(2))},
    )
    mhz = wander(seed, 16_000, 90) + np.repeat(random.normal(0, 80, 4), 4000).round()
    mhz[5000 : 5000 + random.integers(0, 400)] = np.nan
    return design, mhz, country, START + timedelta(seconds=int(random.integers(900)))


@pytest.mark.parametrize("seed", range(40))
def test_the_compiled_loop_agrees_with_a_plain_one(traced, seed):
    design, mhz, country, start = random_case(seed)
    result, trace = traced(design, frame(mhz, start=start), country)
    rows, outside = plain_loop.run(design, mhz.tolist(), trace["schedule_mw"].to_list(), country)
    columns = trace.select("fcr_mw", "power_mw", "soc", "reserve_weight").to_numpy()
    np.testing.assert_allclose(columns, rows, atol=1e-7)
    assert trace["alert"].to_list() == plain_loop.alerts(mhz, country)
    assert result.figures["soc_final"] == trace["soc"][-1]
    assert result.figures["soc_min"] == pytest.approx(min(trace["soc"].min(), design.initial_soc))
    assert result.figures["out_of_range_s"] == outside
    assert (result.check("operating-range").status == "fail") == (outside > 0)


@pytest.mark.parametrize("seed", range(100, 112))
def test_energy_is_conserved(traced, seed):
    design, mhz, country, start = random_case(seed)
    design = design.replace(auxiliary_mw=0.0, self_discharge_per_day=0.0)
    result, trace = traced(design, frame(mhz, start=start), country)
    power, schedule = trace["power_mw"].to_numpy(), trace["schedule_mw"].to_numpy()
    taken = power[power > 0].sum() / 3600 / design.discharge_efficiency
    added = -power[power < 0].sum() / 3600 * design.charge_efficiency
    figures = result.figures
    change = (figures["soc_final"] - design.initial_soc) * design.energy_mwh
    assert change == pytest.approx(added - taken, abs=1e-9)
    assert figures["full_cycles"] == pytest.approx((added + taken) / 2 / design.energy_mwh)
    assert figures["sold_mwh"] == pytest.approx(schedule[schedule > 0].sum() / 3600)
    assert figures["bought_mwh"] == pytest.approx(-schedule[schedule < 0].sum() / 3600)
    assert 0 <= figures["soc_min"] <= figures["soc_max"] <= 1


@pytest.mark.parametrize("lead", [0, 7, 15, 30, 60])
@pytest.mark.parametrize("offset_s", [0, 421])
def test_a_trade_knows_nothing_after_its_decision(traced, lead, offset_s):
    design, start = battery(lead_minutes=lead, power_mw=3.0), START + timedelta(seconds=offset_s)
    mhz = wander(lead, 30_000, 20)
    quarter = 20 * 900 - offset_s
    decision = quarter - 60 * lead
    changed = np.concatenate([mhz[:decision], np.full(len(mhz) - decision, -45)])
    before, after = (
        traced(design, frame(m, start=start))[1]["schedule_mw"] for m in (mhz, changed)
    )
    assert before[: quarter + 900].equals(after[: quarter + 900])
    assert before[quarter + 900] != after[quarter + 900]


@pytest.mark.parametrize("seed", range(200, 212))
def test_a_trade_holds_for_its_quarter_hour_and_leaves_room_for_full_fcr(traced, seed):
    design, mhz, country, start = random_case(seed)
    design = design.replace(management=design.management.replace(strategy="schedule"))
    _, trace = traced(design, frame(mhz, start=start), country)
    trades = trace.group_by(trace["time"].dt.truncate("15m")).agg("schedule_mw")["schedule_mw"]
    assert set(trades.list.n_unique()) == {1}
    mw, spare = trades.list.first().to_numpy(), max(0, design.power_mw - 1)
    assert mw.max() <= (design.power_mw if design.direction == "down" else spare) + 1e-12
    assert -mw.min() <= (design.power_mw if design.direction == "up" else spare) + 1e-12
    if design.management.trade_step_mw:
        np.testing.assert_allclose(mw * 10, np.round(mw * 10), atol=1e-9)


def test_finer_and_coarser_samples_of_one_signal_give_one_result(traced):
    mhz = wander(3, 1500, 90)
    results = [
        traced(battery(energy_mwh=0.8), frame(np.repeat(mhz, 10_000 // step_ms), step_ms))[
            0
        ].figures
        for step_ms in (10_000, 1000, 200)
    ]
    for other in results[1:]:
        assert other["soc_final"] == pytest.approx(results[0]["soc_final"], abs=1e-3)
        assert other["alert_s"] == pytest.approx(results[0]["alert_s"], abs=other["alert_count"])


@pytest.mark.parametrize("country", ["ch", "de"])
def test_alerts_are_found_across_the_blocks_of_a_long_record(traced, country):
    mhz = wander(9, 130_000, 70)
    mhz[59_000:61_000], mhz[119_990:120_000], mhz[-5:] = 70, -200, 200
    alerts = traced(battery(), mhz, country)[1]["alert"].to_list()
    assert alerts == plain_loop.alerts(mhz, country)
