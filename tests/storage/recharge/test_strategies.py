import numpy as np
import pytest
from batteries import battery, frame, held, unmet, wander

from regelwerk.results import InputError
from regelwerk.storage import Management, read_frequency, simulate

BAND = {"strategy": "band", "low_soc": 0.4, "high_soc": 0.6}
DAYS = read_frequency(frame(wander(7, 200_000, 20)))


@pytest.mark.parametrize(
    ("changes", "released"),
    [
        ({}, [2.0440321469453613, 1.657604488990654, 0.4996166601840257, 2.910813477791178]),
        (
            {"lead_minutes": 47, "trade_step_mw": 0.05, "auxiliary_mw": 0.01},
            [2.0250000000000004, 1.1152777777777776, 0.5051049707601187, 2.589383625731001],
        ),
        (
            {"direction": "up", "energy_mwh": 0.7},
            [3.282641221151895, 0.05194746522185881, 0.8716064594545953, 3.028543838000687],
        ),
    ],
)
def test_schedule_repeats_the_proofs_of_version_0_1_to_the_last_bit(changes, released):
    second = np.arange(200_000)
    mhz = (second * 7 // 60) % 83 - 41 + (second * second // 9000) % 17 - 8
    figures = simulate(battery(**changes), frame(mhz), "de").figures
    names = ("bought_mwh", "sold_mwh", "soc_final", "full_cycles")
    assert [figures[name] for name in names] == released


@pytest.mark.parametrize("lead", [0, 30, 47])
def test_band_makes_a_full_trade_whenever_the_charge_with_pending_trades_is_outside(traced, lead):
    def by_hand(state):
        soc = state.soc + state.pending_mwh / 1.2
        return -0.2 if soc < 0.4 else 0.2 if soc > 0.6 else 0

    design, mhz = battery(**BAND, trade_step_mw=0.1, lead_minutes=lead), wander(3, 60_000, 30)
    mhz[30_000:] += 15
    trades = traced(design, mhz)[1]["schedule_mw"]
    assert set(trades) == {-0.2, 0, 0.2}
    assert trades.equals(traced(design, mhz, strategy=by_hand)[1]["schedule_mw"])


@pytest.mark.parametrize(
    "values",
    [
        {"strategy": "band", "low_soc": 0.4},
        {"strategy": "band", "low_soc": 0.6, "high_soc": 0.4},
        {"low_soc": 0.4, "high_soc": 0.6},
    ],
)
def test_a_band_is_whole_and_never_ignored(values):
    with pytest.raises(InputError, match="low_soc"):
        Management().replace(**values)


@pytest.mark.parametrize(("low_soc", "status"), [(0.35, "pass"), (0.34, "fail")])
def test_a_worst_case_finds_a_band_at_its_edge(low_soc, status):
    # It takes 1/6 MWh before the alert, above the range's 1/4: together 0.347 of 1.2 MWh.
    design = battery(1.0, **BAND | {"low_soc": low_soc})
    assert simulate(design, frame(held((60, 0))), "ch").check("worst-case-1").status == status


def test_lean_trades_less_and_becomes_schedule_where_the_range_is_narrow():
    def traded(**changes):
        return simulate(battery(**changes), DAYS, "de").figures["traded_mwh"]

    assert traded(strategy="lean", energy_mwh=1.4) < 0.6 * traded(energy_mwh=1.4)
    assert traded(strategy="lean", energy_mwh=1.1) == traded(energy_mwh=1.1)


@pytest.mark.parametrize("lead", [0, 15, 30, 45])
@pytest.mark.parametrize("energy_mwh", [1.25, 3.0])
def test_leans_margin_covers_the_worst_cases(lead, energy_mwh):
    design = battery(0.9, strategy="lean", lead_minutes=lead, energy_mwh=energy_mwh)
    assert not unmet(simulate(design, frame(held((60, 0))), "ch"))


def explained(result):
    report = result.to_dict()
    rows = report["recharge_parameters"] + report["recharge_example"]
    return {row["symbol"]: row["value"] for row in rows}, report


@pytest.mark.parametrize("strategy", ["schedule", "lean"])
def test_the_worked_quarter_hour_follows_from_the_reports_formulas(traced, strategy):
    design = battery(strategy=strategy, energy_mwh=1.3, auxiliary_mw=0.01, trade_step_mw=0.01)
    mhz = wander(7, 200_000, 20)
    result, trace = traced(design, mhz)
    v, report = explained(result)
    terms = report["recharge_forecast"]
    forecast = sum(row["weight"] * row["kwh_per_mw"] for row in terms) / 1000
    x = v["E"] + v["P"] - forecast - (v["a"] + v["r"] * v["E"]) * (v["t"] + 0.25)
    distance = x - min(max(x, v["L"]), v["H"])
    wish = v["g"] * distance * (v["ed"] if distance > 0 else 1 / v["ec"]) / 0.25
    assert v["T"] == pytest.approx(round(wish / v["s"]) * v["s"]) != 0
    (before,) = np.flatnonzero(np.isclose(trace["soc"] * 1.3, v["E"], rtol=1e-13, atol=0))
    assert trace["schedule_mw"][int(before) + 1 + 1800] == v["T"]

    # The forecast's memory, from the method's text.
    power = np.where(abs(mhz) > 10, -mhz / 200, 0)[: before + 1].reshape(-1, 60)
    drains = np.where(power > 0, power / 0.95, power * 0.95).mean(axis=1) / 60
    p, n, u = np.zeros(1440), np.ones(1440), np.zeros(4)
    for minute, d in enumerate(drains):
        at = minute % 1440
        u += (d - p[at] - u) / [1, 15, 60, 720]
        n[at] = min(n[at] + 1, 15)
        p[at] += (np.clip(d, -0.005, 0.005) - p[at]) / n[at]
    ahead, m = np.roll(p, -len(drains)), p.mean()
    means = np.array([ahead[30:45].mean(), ahead[45:105].mean(), ahead[-60:].mean()]) - m
    large = u[:2] * np.minimum(1, abs(u[:2]) / 0.005)
    expected = [ahead[:30].sum() + 18.75 * m, *means, *u, *large]
    assert [row["kwh_per_mw"] / 1000 for row in terms] == pytest.approx(expected)


def test_the_worked_quarter_hour_of_a_band():
    v, _ = explained(simulate(battery(**BAND), DAYS, "de"))
    assert (v["L"], v["H"]) == pytest.approx((0.48, 0.72))
    assert v["T"] == (-0.25 if v["E"] + v["P"] < 0.48 else 0.25 if v["E"] + v["P"] > 0.72 else None)
