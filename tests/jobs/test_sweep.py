import socket

import pytest
from batteries import battery, frame, held, ideal, month

from regelwerk.jobs import _workers, sweep
from regelwerk.results import InputError
from regelwerk.storage import read_frequency, simulate

# Two hours at 0.2 MW a MW need 1.3 MWh a MW.
RECORD = frame(held((7200, -40)))
GRID = {"energy_mwh": [0.7, 1.29, 1.3], "fcr_mw": [0.5, 1.0]}
OUTSIDE = [False, True, False, True, False, False]


def test_each_design_is_judged():
    result = sweep(ideal(), RECORD, "de", GRID)
    rows = result.to_dict()["designs"]
    assert [row["out_of_range_s"] > 0 for row in rows] == OUTSIDE
    assert [row["verdict"] for row in rows] == ["fail" if out else "review" for out in OUTSIDE]
    failed = result.plots[0].panels[0].layers[2]
    assert (failed.x.tolist(), failed.y.tolist()) == ([0.7, 1.29], [1, 1])


def test_the_verdict_is_the_best_designs():
    assert sweep(battery(), month(), "de", {"energy_mwh": [0.5, 2]}).verdict == "pass"
    assert sweep(battery(), RECORD, "de", {"energy_mwh": [0.5, 0.6]}).verdict == "fail"


@pytest.mark.parametrize(
    ("grid", "cause"),
    [
        ({"colour": [1]}, "cannot vary"),
        ({"fcr_mw": [-1]}, "fcr_mw"),
        ({"lead_minutes": [7.5]}, "lead_minutes"),
        ({}, "0 designs"),
        ({"fcr_mw": range(1, 200), "power_mw": range(1, 200)}, "39,601 designs"),
    ],
)
def test_a_bad_grid_is_refused(grid, cause):
    with pytest.raises(InputError, match=cause):
        sweep(battery(), RECORD, "de", grid)


def test_a_cluster_gives_the_same_result():
    distributed = pytest.importorskip("distributed", reason="the extra 'cluster' is not installed")
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        remote = sweep(battery(), RECORD, "de", GRID, cluster=cluster.scheduler_address)
    assert remote.to_dict() == sweep(battery(), RECORD, "de", GRID).to_dict()


def test_a_silent_address_is_named(monkeypatch):
    pytest.importorskip("distributed", reason="the extra 'cluster' is not installed")
    monkeypatch.setattr(_workers, "_CONNECT_S", 0.3)
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unanswered.getsockname()[1]}"
        with pytest.raises(InputError, match="no Dask scheduler answers"):
            sweep(battery(), RECORD, "de", GRID, cluster=address)


def test_each_design_shows_what_it_costs_in_operation():
    design = battery(strategy="band", low_soc=0.45, high_soc=0.6)
    rows = sweep(design, RECORD, "de", {"low_soc": [0.3, 0.45]}).to_dict()["designs"]
    alone = simulate(design, read_frequency(RECORD), "de").figures
    assert rows[1]["traded_mwh"] == alone["bought_mwh"] + alone["sold_mwh"] > rows[0]["traded_mwh"]
    assert rows[1]["full_cycles"] == alone["full_cycles"]


def test_a_users_strategy_is_swept_on_one_thread():
    result = sweep(ideal(), RECORD, "de", {"energy_mwh": [2]}, strategy=lambda state: -0.1)
    assert result.to_dict()["designs"][0]["traded_mwh"] == pytest.approx(0.15)
    with pytest.raises(InputError, match="one thread"):
        sweep(ideal(), RECORD, "de", GRID, strategy=lambda state: 0, workers=2)


def test_overlapping_ranges_leave_out_what_makes_no_battery():
    design, edges = battery(strategy="band", low_soc=0.4, high_soc=0.6), [0.4, 0.5, 0.6]
    result = sweep(design, RECORD, "de", {"low_soc": edges, "high_soc": edges})
    bands = [(row["low_soc"], row["high_soc"]) for row in result.to_dict()["designs"]]
    assert bands == [(0.4, 0.5), (0.4, 0.6), (0.5, 0.6)]
    assert "left out: 6" in result.warnings[0] and "must be below" in result.warnings[0]
