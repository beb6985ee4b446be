"""What a cycle leaves in the archive and the fault log."""

import polars as pl
from live import START, Wired, causes, unit

from regelwerk.archive.reader import frames
from regelwerk.archive.writer import Writer


def test_the_rehearsal_and_the_commands_that_read_its_archive(cli, tmp_path):
    archive = tmp_path / "archive"
    run = cli("link", "rehearse", "--keep", archive, "--json")
    assert (run.code, run.json["figures"]["band_mw"]) == (0, 20)
    again = cli("test", "ch-afrr", archive, "--only", "Storage", "--nominal-mw", 10, "--json")
    assert (again.code, again.json["figures"]["band_mw"]) == (0, 20)
    assert cli("signals", "ch", archive, "--json").json["figures"]["Psek_max"] == 2 * (30 - 5)
    assert (
        cli("link", "export", archive, "--only", "Turbine 1", "--out", tmp_path / "t.csv").code == 0
    )
    assert pl.read_csv(tmp_path / "t.csv")["setpoint_mw"].to_list() == [0] * 1380


def test_the_archive_holds_the_tsos_set_point_and_a_shortfall_from_its_start(pool, tmp_path):
    gateway = pool([unit("a", ramp_mw_per_s=1.0), unit("b", afrr_active=0)])
    writer = gateway.archive = Writer(tmp_path / "archive", 38, gateway.faults.set)
    gateway.command(25)
    gateway.run(32)
    writer.close()
    assert (
        pl.concat(frames(writer.root, "units", None, None))["setpoint_mw"].to_list() == [25, 0] * 32
    )
    began = {entry["cause"]: entry["at"] for entry in gateway.faults.standing}
    assert began["shortfall afrr"] == 1000 * START


def test_a_set_point_that_is_not_written_is_a_shortfall(pool):
    plant = Wired(pool, write_to_plants=False)
    plant.gateway.command(4)
    plant.run(32)
    assert "shortfall afrr" in causes(plant.gateway)
    assert plant.gateway.state["dispatched_mw"]["afrr"] == 0


def test_a_pause_of_the_cycle_is_logged_from_its_start(pool):
    gateway, entries = pool([unit("a")]), []
    gateway.faults.note = entries.append
    gateway.run(20)
    gateway.now += 3600
    gateway.run()
    paused = [e["at"] / 1000 - START for e in entries if e["cause"] == "cycle paused"]
    assert paused == [20, 3621]
