"""What the gateway and the voltage agents give cause to look at."""

from datetime import timedelta
from unittest import mock

from exchange import Exchange
from live import Stepped, configure, unit
from team import Team

from regelwerk.archive.writer import Writer
from regelwerk.language import Text
from regelwerk.service.attention import status_of
from regelwerk.service.base import User
from regelwerk.service.operation import live, voltage

PLANT = User(1, "plant", "Plant", "provider")


def test_the_delivery_is_the_sum_over_the_units_and_silence_is_an_alarm(tmp_path):
    team = Team(tmp_path / "test.sqlite", archives={"Plant": tmp_path / "archive"})
    units = [unit("a", operating_point_mw=3.0, max_mw=20.0), unit("b")]
    with mock.patch("live.START", team.now.timestamp()):
        gateway = Stepped(configure(tmp_path, units))
    gateway.archive = Writer(tmp_path / "archive", 38, gateway.faults.set)
    for _ in range(8):
        gateway.command(12)
        gateway.run()
        gateway.archive.flush()
    gateway.archive.close()
    team.now += timedelta(seconds=8)
    client = team.join("Plant")
    found = client.get("/api/live/delivery").json()
    assert (len(found["time"]), found["setpoint_mw"][-1]) == (8, 12)
    assert found["delivered_mw"][0] < 11 < found["delivered_mw"][-1] <= 12  # the plants lag
    since = (team.now - timedelta(seconds=2)).isoformat()
    assert (
        client.get("/api/live/delivery", params={"since": since}).json()["time"]
        == found["time"][-2:]
    )
    assert team.operator.get("/api/live/delivery").json()["time"] == []
    assert not any("Nothing comes" in own.text for own in live.concerns(team.service, PLANT))
    team.now += timedelta(seconds=6)
    silence = live.concerns(team.service, PLANT)[0]
    assert (silence.level, silence.text.startswith("Nothing comes")) == ("alarm", True)


def test_a_voltage_agent_is_well_until_it_falls_silent(small_team, tmp_path):
    both = Exchange(tmp_path)
    both.send({4: 231.5})
    both.run()
    both.run(minutes=31)
    small_team.now = both.now
    assert voltage.concerns(small_team.service, PLANT) == []
    small_team.now += timedelta(minutes=2)
    assert status_of(voltage.concerns(small_team.service, PLANT)) == "alarm"


def test_an_agents_alarm_and_reason_are_kept_as_messages(small_team, tmp_path):
    both = Exchange(tmp_path)
    both.send({4: 999}, despite_faults=True)
    both.run()
    small_team.now = both.now
    own = voltage.overview(small_team.service, PLANT)[0]
    assert own["plans"][0]["state"] == "refused"
    assert {type(own["plans"][0]["reason"]), type(own["alarms"][0]["text"])} == {Text}
