"""The real server as processes: kills, several workers, backup and restore."""

import os
import signal
import zipfile
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

import httpx
from fastapi.testclient import TestClient
from team import bid, enrol, serving, upload

from regelwerk.database.store import Store
from regelwerk.service.base import Service
from regelwerk.web._app import build


def client(address, token):
    return httpx.Client(
        base_url=address, headers={"Authorization": f"Bearer {token}"}, timeout=90, trust_env=False
    )


def test_acknowledged_bids_survive_a_kill_and_two_processes_clear_once(database):
    service, now = Service(Store(database)), datetime.now(UTC)
    operator, hydro = enrol(service, "TSO", "operator"), enrol(service, "Hydro", mw=999)
    body = {
        "period": f"{now + timedelta(days=14):%G-W%V}",
        "demand": {"TRL+": 20},
        "closes_at": (now + timedelta(hours=1)).isoformat(),
    }
    with serving("--database", database) as (server, address, link):
        client(address, operator).post("/api/tenders", json=body)
        with client(address, hydro) as own:
            statuses = [
                own.post("/api/tenders/1/bids", json=bid(f"b{n}", ("TRL+", 10, n))).status_code
                for n in range(1, 6)
            ]
        os.killpg(server.pid, signal.SIGKILL)
    assert (statuses, link) == ([200] * 5, None)
    with (
        serving("--database", database, "--workers", 2) as (server, address, _),
        ThreadPoolExecutor(8) as pool,
    ):
        client(address, operator).post("/api/tenders/1/close")
        tries = pool.map(
            lambda _: client(address, operator).post("/api/tenders/1/clear").status_code, range(8)
        )
        assert sorted(tries) == [200] + [409] * 7
        assert [
            bool(row["award"])
            for row in client(address, hydro).get("/api/tenders/1/bids").json()["bids"]
        ] == [True, True, False, False, False]
        server.terminate()
        server.wait(60)


def test_a_backup_moves_to_the_other_kind_of_database(team, database, new_postgres, cli, tmp_path):
    hydro, tender, content = team.join("Hydro", mw=50), team.open(), os.urandom(2_500_000)
    hydro.post(f"{tender}/bids", json=bid("ä", ("TRL+", 20, 4.55)))
    job = hydro.post(
        "/api/jobs", json={"kind": "ch-mfrr", "files": [upload(hydro, "log.csv", content)]}
    ).json()["id"]
    file, target = (
        tmp_path / "backup.zip",
        tmp_path / "new.sqlite" if "://" in database else new_postgres(),
    )
    assert cli("backup", file, "--database", database).code == 0
    assert [cli("restore", file, "--database", target).code for _ in range(2)] == [0, 2]
    restored = Service(Store(target), clock=lambda: team.now)
    again = TestClient(build(restored, runs_jobs=False), headers=hydro.headers)
    for path in (f"{tender}/bids", tender, "/api/audit", "/api/applications", f"/api/jobs/{job}"):
        assert again.get(path).json() == hydro.get(path).json()
    assert again.get(f"/api/jobs/{job}/files/1").content == content
    assert again.post(f"{tender}/bids", json=bid("next", ("TRL+", 5, 1))).status_code == 200


def test_a_damaged_backup_restores_nothing(small_team, cli, tmp_path):
    cli("backup", whole := tmp_path / "whole.zip", "--database", tmp_path / "test.sqlite")
    with (
        zipfile.ZipFile(whole) as source,
        zipfile.ZipFile(damaged := tmp_path / "damaged.zip", "w") as copy,
    ):
        for name in source.namelist():
            copy.writestr(name, b"" if name == "credentials.jsonl" else source.read(name))
    assert [cli("restore", file, "--data", tmp_path / "new").code for file in (damaged, whole)] == [
        2,
        0,
    ]
