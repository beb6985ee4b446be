"""Forms for every kind, and what can be done with a finished job."""

import gzip
import io
import re
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import polars as pl
import pytest
from fastapi.testclient import TestClient
from sqlalchemy import exc, text
from team import Team, enrol, form, session_of, upload

from regelwerk import catalog
from regelwerk.database.store import Store
from regelwerk.language import say
from regelwerk.language.options import option
from regelwerk.service.base import Service
from regelwerk.service.judging import samples
from regelwerk.service.judging.kinds import KINDS, asked
from regelwerk.web._app import build
from regelwerk.web._voice import Voice

BATTERY = {"energy_mwh": 1.2, "power_mw": 1.25, "fcr_mw": 1}


@pytest.fixture(scope="module")
def judged(tmp_path_factory):
    """Job 1 is a Swiss mFRR activation of 10 MW, logged every 0.1 s."""
    team = Team(tmp_path_factory.mktemp("judged") / "test.sqlite")
    team.plant, t = team.join("Hydro AG"), np.arange(24_000) / 10
    log = pl.DataFrame(
        {
            "time": t,
            "actual_mw": np.interp(t, (310, 400, 1810, 1900), (50, 60, 60, 50)).round(3),
            "operating_point_mw": 50,
            "setpoint_mw": 10 * ((t >= 300) & (t < 1800)),
        }
    )
    file = upload(team.plant, "log.csv", log.write_csv())
    team.plant.post("/api/jobs", json={"kind": "ch-mfrr", "files": [file], "subject": "Turbine 2"})
    team.work()
    return team


def test_every_judging_command_has_a_form_with_all_its_fields_and_a_schema(judged):
    described = judged.app.openapi()["components"]["schemas"]["NewJob"]["properties"]
    titles = [own["title"] for own in described["parameters"]["anyOf"]]
    kinds = [own.kind for own in catalog.commands() if not own.is_local]
    assert described["kind"]["enum"] == titles == kinds
    for kind in kinds:
        page = form(judged.plant, kind=kind, files=[1]).text
        for own in asked(KINDS[kind].parameters):
            assert f'name="parameters.{own.name}' in page, (kind, own.name)
        for own in asked(KINDS[kind].reading_parameters):
            assert f'name="options.{own.name}' in page, (kind, own.name)
        assert 'type="number"' not in page


@pytest.mark.parametrize(
    "order",
    [
        {"kind": "storage-sweep", "parameters": {"battery": "= =", "vary": 5, "rules": []}},
        {"kind": "storage-size", "parameters": {"battery": {"fcr_mw": [], "management": 3}}},
        {"kind": "ch-fcr", "files": [1], "options": {"columns": 7, "constants": {"a": "b"}}},
        {"kind": "market-clear", "parameters": {"closes": "soon", "second_round": "x"}},
        {"files": [1], "options": {"timezone": "Mars"}, "overrides": ["no pair"]},
        {"files": "none"},
    ],
)
def test_a_damaged_address_breaks_no_form(judged, order):
    assert form(judged.plant, **order).status_code in (200, 422)


def test_a_battery_file_fills_the_form_and_a_typo_in_it_is_named(judged):
    def shown(text):
        parameters = {"battery": upload(judged.plant, "b.toml", text)}
        return form(judged.plant, kind="storage-size", parameters=parameters).text

    sound = "energy_mwh = 1.234\npower_mw = 2\nfcr_mw = 1\n"
    assert re.search(r'name="parameters.battery.energy_mwh"[^>]*value="1.2340"', shown(sound))
    assert "did you mean deadband_mhz" in shown(sound + "deadband_hz = 10\n")


@pytest.mark.parametrize(
    "body",
    [
        {"parameters": {"rules": "de", "battery": BATTERY | {"energy_mwh": -1}}},
        {"parameters": {"rules": "de", "battery": BATTERY | {"a]\n[b": 1}}},
        {"parameters": {"rules": "de", "battery": BATTERY}, "overrides": ["numbers.toml"]},
    ],
)
def test_a_faulty_battery_or_override_is_refused_at_once(judged, body):
    body = {"kind": "storage-size", "files": [1]} | body
    assert judged.plant.post("/api/jobs", json=body).status_code == 422


def test_a_report_names_who_applies_and_comes_in_any_language(judged):
    def report(**query):
        return judged.plant.get("/api/jobs/1/report", params={"format": "html"} | query).text

    assert all(words in report() for words in ("Hydro AG", "Turbine 2", "regelwerk test ch-mfrr"))
    german = report(language="de-CH")
    assert 'lang="de-CH"' in german and "Turbine 2" in german
    page = judged.client(headers={"Accept-Language": "fr-CH, de-CH;q=0.8, en;q=0.5"})
    page.cookies.set("regelwerk_session", session_of(judged.service, "hydro ag"))
    headline = judged.plant.get("/api/jobs/1").json()["summary"]
    assert headline in judged.plant.get("/results/1").text
    assert headline not in (shown := page.get("/results/1").text) and 'lang="de-CH"' in shown
    names = [own["name"] for own in judged.plant.get("/api/jobs/1").json()["files"]]
    assert sorted(names) == ["log.csv", "report.html", "report.pdf", "report.xlsx"]


def test_a_reports_file_is_named_after_its_result(judged):
    def name(**query):
        found = judged.plant.get("/api/jobs/1/report", params={"format": "html"} | query)
        return unquote(found.headers["Content-Disposition"].partition("''")[2])

    assert name() == "Turbine-2_ch-mfrr_2026-03-01_en.html"
    judged.plant.put("/api/jobs/1/name", json={"name": '../Süd: "Mai".exe'})
    assert name(language="de") == "Süd-Mai-exe_ch-mfrr_2026-03-01_de.html"
    judged.plant.put("/api/jobs/1/name", json={})


def test_zooming_gives_the_logged_samples(judged):
    layers = judged.plant.get("/api/jobs/1/plots/0", params={"from": 0, "to": 1e9}).json()
    assert layers and all(own["is_summary"] for own in layers)
    start = layers[0]["x"][-1] * 355 / 2399.9  # in the axis's unit, the middle of the ramp
    query = {"from": start, "to": start * 1.001}
    near = judged.plant.get("/api/jobs/1/plots/0", params=query).json()
    assert not any(own["is_summary"] for own in near)
    assert any({5.0, 5.011, 5.022} <= set(own["y"]) for own in near if "y" in own)


def test_nobody_else_gets_a_finished_jobs_parts(judged):
    again = ("/qualify?again=1", '/qualify?order={"kind":"","files":[1]}')
    parts = ("/api/jobs/1/report", "/api/jobs/1/plots/0?from=0&to=9", "/results/1/compare")
    for path in (*parts, *again):
        assert (judged.plant.get(path).status_code, judged.operator.get(path).status_code) == (
            200,
            404,
        )


def test_deleting_keeps_a_shared_file_and_never_gives_the_id_again(team):
    client = team.join("Hydro")
    body = {"kind": "ch-mfrr", "files": [upload(client, "log.csv", "x")]}
    first, second = (client.post("/api/jobs", json=body).json()["id"] for _ in range(2))
    assert client.delete(f"/api/jobs/{second}").status_code == 200
    assert client.get(f"/api/jobs/{first}/files/1").content == b"x"
    assert client.post("/api/jobs", json=body).json()["id"] == second + 1
    assert client.get(f"/api/jobs/{second}").status_code == 404
    check = client.put("/api/portfolio", json={"file": 1, "rules": "ch"}).json()["check"]
    assert client.delete(f"/api/jobs/{check}").status_code == 409


def test_samples_come_back_as_they_were_across_blocks_and_gaps():
    x = 1.7e12 + 1000.0 * np.arange(1_200_000)
    y = np.random.default_rng(1).normal(50, 0.02, len(x)).round(3)
    y[262_140], y[900_000] = np.nan, 49.2
    index = samples.write(lambda: [(x[:5], y[:5]), (x[5:], y[5:])], file := io.BytesIO())

    def stretch(first, last):
        content = file.getvalue()
        return samples.stretch(index, lambda at, n: content[at : at + n], x[first], x[last])

    near, wide = stretch(262_100, 262_200), stretch(0, -1)
    assert (near["x"], near["is_summary"]) == (x[262_099:262_202].tolist(), False)
    np.testing.assert_array_equal(np.array(near["y"], float), y[262_099:262_202])
    assert (wide["x"][wide["y"].index(49.2)], wide["is_summary"]) == (x[900_000], True)


def test_a_result_of_the_last_release_is_shown_compared_and_run_again(tmp_path):
    sample = Path(__file__).parents[1] / "promises/stored/0.1.0/regelwerk.sqlite.gz"
    (file := tmp_path / "old.sqlite").write_bytes(gzip.decompress(sample.read_bytes()))
    service = Service(Store(file))
    token = enrol(service, "colleague", organisation="Plant")
    client = TestClient(build(service, False), headers={"Authorization": f"Bearer {token}"})
    for path in ("/results/1", "/results/1/compare?other=1"):
        assert "10 MW" in client.get(path).text
    assert '<option value="afrr" selected>' in form(client, again=1).text
    assert client.get("/api/jobs/1/plots/0?from=0&to=9").json() == []
    assert client.delete("/api/jobs/1").status_code == 409  # a certificate rests on it
    with pytest.raises(exc.DBAPIError, match="append-only"), service.store.write() as db:
        db.execute(text("DELETE FROM audit"))


def test_an_option_is_spelled_as_its_field_or_said_to_be_absent():
    advice = say("Give {option}.", option=option("timezone", "UTC"))
    assert Voice(kind="ch-fcr")(advice) == "Give \u201cTime zone\u201d set to UTC."
    assert "with their offset" in Voice()(advice)
