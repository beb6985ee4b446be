import hashlib

import pytest
from pydantic import Field
from tables.logs import refusal

from regelwerk.results import Input, InputError
from regelwerk.tables.registers.settings import Settings, sources


class Management(Settings):
    lead_minutes: float = 30


class Plant(Settings):
    energy_mwh: float = Field(gt=0)
    power_mw: float = 1
    management: Management = Management()


VALID = "energy_mwh = 2  # Größe\n\n[management]\nlead_minutes = 15\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_file_as_windows_saves_it(save, encoding):
    content = VALID.strip().replace("\n", "\r\n").encode(encoding)
    plant = Plant.load(save(content, "plant.toml"))
    assert (plant.energy_mwh, plant.power_mw, plant.management.lead_minutes) == (2, 1, 15)
    assert sources(plant) == (Input("plant.toml", hashlib.sha256(content).hexdigest()),)


def test_all_faults_are_reported_at_once(save):
    path = save('power_mw = "1"\n[management]\nlead_minute = 5\n', "plant.toml")
    assert [line.strip() for line in refusal(path, Plant.load).splitlines()] == [
        f"{path}:",
        "energy_mwh is missing",
        "line 1, power_mw: must be a valid number, not '1'",
        "line 3, management.lead_minute: no such key; did you mean management.lead_minutes?",
    ]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("energy_mwh = 1,2", "write numbers with a decimal point"),
        ("energy_mwh = 1\nenergy_mwh = 2\n", "line 2"),
        ("energy_mwh = -1", "must be greater than 0, not -1"),
        ("energy_mwh = nan", "finite"),
        ("energy_mwh = true", "must be a valid number"),
        ("energy_mwh = 1\nlead_minutes = 5", "did you mean management.lead_minutes?"),
        ("energy_mwh = " + "9" * 5000, "not valid TOML"),
        ("energy_mwh = " + "[" * 5000, "not valid TOML"),
        ("", "energy_mwh is missing"),
        ("#" * 1_000_001, "limit is 1 MB"),
    ],
    ids=lambda value: value[:20],
)
def test_faults(save, content, message):
    assert message in refusal(save(content), Plant.load)


def test_missing_file_and_folder(tmp_path):
    assert "no such file" in refusal(tmp_path / "plant.toml", Plant.load)
    assert "cannot be read" in refusal(tmp_path, Plant.load)


def test_replace_checks_the_new_values():
    plant = Plant(energy_mwh=1)
    assert plant.replace(power_mw=3) == Plant(energy_mwh=1, power_mw=3)
    with pytest.raises(InputError, match="energy_mwh: must be greater than 0"):
        plant.replace(energy_mwh=0)
