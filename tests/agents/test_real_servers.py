import subprocess
import sys
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from exchange import (
    OWN,
    PLANT,
    SENDER,
    Exchange,
    opened,
    operator_settings,
    partner_settings,
    plan_mail,
    toml,
)
from servers import wait_until
from voltage_plans import local, name, text

from regelwerk.agents.records import points
from regelwerk.mail.account import Account
from regelwerk.mail.post import OutageError, ServerPost


def settle(both, count):
    """Dovecot may show a delivery a moment later."""

    def is_answered():
        both.run()
        return sum(row["answer"] is not None for row in both.records("Sender", "answers")) == count

    wait_until(is_answered)


@pytest.mark.parametrize("day", ["20260302", "20260329", "20261025"])
def test_a_whole_day(tmp_path, mail_servers, day):
    both, midnight, changes = Exchange(tmp_path, servers=mail_servers), local(day), {}
    for slot in range(6):
        valid_from = midnight + timedelta(hours=4 * slot)
        both.now, changes[16 * slot] = valid_from - timedelta(minutes=30), 230 + 2 * slot
        both.operator.submit(text(changes, day=day).encode(), "plan", valid_from)
        settle(both, slot + 1)
        both.run(100)
        with both.store.read() as db:
            assert points(db, "Plant", [OWN], valid_from)[OWN].kv == 230 + 2 * slot
    assert [
        (row["plan"], row["answer"], row["repeats"]) for row in both.records("Sender", "answers")
    ] == [(name(slot + 1, f"{4 * slot:02}00", day), "CONF", 0) for slot in range(6)]
    assert both.alarms("Sender") == both.alarms("Plant") == ""


def test_both_servers_go_down_and_come_back(tmp_path, mail_servers):
    both = Exchange(tmp_path, servers=mail_servers)
    both.run()
    mail_servers.stop()
    both.send()
    both.run()
    both.run(2)
    mail_servers.start()
    settle(both, 1)
    assert "Sending mail has failed" in both.alarms("Sender")
    assert "Fetching mail has failed" in both.alarms("Plant")


@pytest.mark.parametrize("fault", ["certificate", "password"])
def test_an_unknown_certificate_or_a_wrong_password(tmp_path, mail_servers, fault):
    (tmp_path / "wrong").write_text("wrong")
    changes = {"ca_file": None} if fault == "certificate" else {"secret_file": "wrong"}
    post = ServerPost(Account.model_validate(mail_servers.account(PLANT) | changes), tmp_path)
    words = "(?i)certificate" if fault == "certificate" else "(?i)authentication"
    with pytest.raises(OutageError, match=words):
        post.fetch(None, 0)
    with pytest.raises(OutageError, match=words):
        post.send(SENDER, b"Subject: x\r\n\r\n")


def test_a_mail_that_the_server_cannot_read_holds_up_no_other(tmp_path, mail_servers):
    both = Exchange(tmp_path, servers=mail_servers)
    mail_servers.deliver(PLANT, b"Subject: damaged\r\n\r\n")
    (damaged,) = (mail_servers.folder / "mail" / PLANT / "new").iterdir()
    damaged.chmod(0)
    both.run()
    assert both.partner.is_cut_off and "passed over" not in both.alarms("Plant")
    both.send()
    settle(both, 1)
    assert "alarm: The server does not hand out mail 1" in both.alarms("Plant")


def test_an_oauth_token(tmp_path, mail_servers):
    post = ServerPost(
        Account.model_validate(mail_servers.account(PLANT) | {"oauth": True}), tmp_path
    )
    post.send(PLANT, b"Subject: by token\r\n\r\n")
    (fetched,) = wait_until(lambda: post.fetch(None, 0))
    post.close()
    assert opened(fetched.raw)["Subject"] == "by token"


def test_the_commands_with_a_real_kill(tmp_path, mail_servers, cli):
    plant, sender, day = (
        tmp_path / "plant.toml",
        tmp_path / "sender.toml",
        datetime.now(ZoneInfo("Europe/Zurich")) + timedelta(days=2),
    )
    plant.write_text(
        toml(partner_settings(mail_servers.account(PLANT)) | {"database": "plant.sqlite"})
    )
    sender.write_text(toml(operator_settings(mail_servers.account(SENDER))))
    noon, stamp = day.replace(hour=12, minute=0).astimezone(UTC), f"{day:%Y%m%d}"
    length = (local(f"{day.date() + timedelta(days=1)}") - local(stamp)) // timedelta(minutes=15)
    (plan := tmp_path / name(7, day=stamp)).write_text(f"{OWN};Eigen;" + "231.0;" * length)
    assert cli("voltage", "send", sender, plan).out == f"{name(day=stamp)} is queued.\n"
    assert cli("voltage", "operator", sender, "--once").code == 0
    mail_servers.deliver(PLANT, b"Subject: large\r\n\r\n" + plan_mail() * 6000)
    agent = subprocess.Popen([sys.executable, "-m", "regelwerk", "voltage", "partner", plant])
    try:
        wait_until(lambda: any(address == SENDER for address, _, _ in mail_servers.delivered))
    finally:
        agent.kill()
        agent.wait()
    assert cli("voltage", "partner", plant, "--once").code == 0

    def is_confirmed():
        cli("voltage", "operator", sender, "--once")
        return cli("voltage", "status", sender, "--json").json["answers"][0]["answer"] == "CONF"

    wait_until(is_confirmed)
    assert cli("voltage", "setpoint", OWN, plant, "--at", noon.isoformat()).out == "231.0\n"
    assert "past the limit of 10 MB" in cli("voltage", "status", plant, "--json").out
