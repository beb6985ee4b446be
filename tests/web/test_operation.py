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
PLAN = "20260302_0000_Spannungsplan_01.txt"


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


def texts(concerns):
    return [f"{own.level}: {own.text}" for own in concerns]


def test_a_set_point_out_of_reach_shows_before_the_gateways_alarm(tmp_path):
    """Two units have 10 MW each."""
    gateway = Stepped(configure(tmp_path, [unit("a"), unit("b")]))

    def after(seconds, mw):
        for _ in range(seconds):
            gateway.command(mw)
            gateway.run()
        return [
            own
            for own in texts(live.concerns_in(gateway.state | {"status": "running"}))
            if "aFRR" in own
        ]

    assert after(15, 12) == []
    assert after(15, 80) == ["notice: aFRR: 80.0 MW are asked for, and 20.0 MW are dispatched."]


def test_a_partner_is_told_of_a_plan_that_it_has_not_answered(small_team, tmp_path):
    both = Exchange(tmp_path)
    both.is_carried = lambda recipient, mail: False
    both.send({4: 231.5})

    def after(minutes):
        both.run(minutes)
        small_team.now = both.now
        return [own for own in texts(voltage.concerns(small_team.service, PLANT)) if PLAN in own]

    assert after(0) == [f"notice: Sender waits for you to confirm {PLAN}."]
    assert after(31) == [f"alarm: Sender waits for you to confirm {PLAN}."]
    assert "alarm: There is no set point for SOWN  2." in texts(
        voltage.concerns(small_team.service, PLANT)
    )
    voltage.acknowledge(small_team.service, PLANT, "Sender", PLAN, None)
    assert after(0) == []


def test_a_plan_that_is_accepted_by_hand_shows_its_values_and_stays_a_warning(small_team, tmp_path):
    """The node's limit is 245 kV."""
    both, client = Exchange(tmp_path), small_team.join("Plant")
    both.send({4: 250}, despite_faults=True)
    both.run()
    both.run(minutes=31)
    small_team.now, route = both.now, "/api/voltage/acknowledgements"
    assert any("was refused" in own for own in texts(voltage.concerns(small_team.service, PLANT)))
    body = {"party": "Plant", "plan": PLAN}
    shown = client.post(route, json=body, headers={"X-Confirm": "preview"}).json()["preview"]
    assert shown["changes"][-1] == {"what": "SOWN  2", "old": None, "new": "230.0 to 250.0 kV"}
    assert "your own limits: 5 kV" in shown["warnings"][0]
    client.post(route, json=body).raise_for_status()
    for minutes in (1, 25 * 60):
        both.run(minutes)
        small_team.now = both.now
        found = texts(voltage.concerns(small_team.service, PLANT))
        assert not any("was refused" in own for own in found)
        assert any(
            own.startswith(f"warning: {PLAN} is in force") and "your own limits: 5 kV" in own
            for own in found
        )
