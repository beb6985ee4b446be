"""A used mailbox, rude servers, systemd and alerts."""

import json
import logging
import os
import shlex
import shutil
import socket
import subprocess
import sys
import tempfile
import threading

import pytest
from exchange import PLANT, SENDER, Exchange, message, partner_settings, plan_mail, toml
from servers import scripted, wait_until, web_server

from regelwerk.mail.post import RefusedError
from regelwerk.telecontrol.systemd import Watchdog


def test_a_first_start_on_a_used_mailbox_answers_only_what_lies_ahead(tmp_path):
    plant = Exchange(tmp_path)
    plant.partner.post.backlog = 3
    old = [plan_mail({8: 231}), plan_mail(content="garbled", version=2, hhmm="0400")]
    ahead = plan_mail({8: 231}, version=3, hhmm="0800")
    assert plant.receive(*old, ahead, at="2026-03-02T07:30") == ["ACK", "CONF"]
    assert all(b"_0800_" in raw for raw in plant.boxes[SENDER])
    assert plant.kv("2026-03-02T07:30") == 231  # the old plan holds all the same
    assert plant.receive(plan_mail({8: 231})) == ["ACK", "CONF"]  # the sender asks again


def test_a_renumbered_mailbox_gets_no_plan_answered_twice(tmp_path):
    plant = Exchange(tmp_path)
    assert plant.receive(mail := plan_mail()) == ["ACK", "CONF"]
    plant.partner.post.backlog = 3
    assert plant.receive(mail, b"X-Migrated: yes\n" + mail) == []


def test_a_refused_answer_holds_up_no_other(tmp_path):
    plant = Exchange(tmp_path)

    def refuse_the_receipt(recipient, content):
        if b"Subject: Spannungsplan ACK" in content:
            raise RefusedError("550 no")
        return True

    plant.is_carried = refuse_the_receipt
    assert plant.receive(plan_mail()) == ["CONF"]
    assert "was refused, and is tried again: 550 no" in plant.alarms("Plant")


def test_every_mail_that_is_passed_over_is_logged(tmp_path, caplog):
    caplog.set_level(logging.INFO, "regelwerk.voltage")
    both = Exchange(tmp_path, mail={"require": "dkim", "verdict_from": "mx"})
    signed = [("Authentication-Results", "mx; dkim=pass header.d=operator.example")]
    lunch = message(subject="Lunch", headers=signed)
    both.receive(lunch, lunch, message(), message(), message(sender="x@y.example"))
    both.boxes[SENDER] = [message(sender=PLANT, subject="Thanks")]
    both.operator.step()
    assert caplog.text.count("passed over") == 6


def test_a_failing_cycle_is_pushed_once_and_so_is_its_end(tmp_path):
    agent, pushed, stop = Exchange(tmp_path, mail={"poll_s": 0.1}).partner, [], threading.Event()
    failures = [OSError("the disk is full")] * 2

    def step():
        if failures:
            raise failures.pop()
        stop.set()

    agent.step, agent.push = step, lambda cause, text: pushed.append(text)
    agent.run(stop, Watchdog())
    assert pushed == ["The agent cannot work: the disk is full", None]


def test_an_alarm_reaches_the_webhook(tmp_path, mail_servers, cli):
    calls = []
    with web_server(lambda body: (calls.append(json.loads(body)) or 200, "")) as port:
        alerts = {"alerts": {"webhook": f"http://127.0.0.1:{port}/"}}
        settings = partner_settings(mail_servers.account(PLANT)) | alerts
        (file := tmp_path / "plant.toml").write_text(toml(settings))
        assert cli("voltage", "partner", file, "--once").code == 0
        (call,) = wait_until(lambda: calls)
    assert call["source"] == "Plant" and "No plan has come" in call["text"]


@pytest.mark.skipif(sys.platform != "linux", reason="systemd runs on Linux")
def test_the_units_command_feeds_the_watchdog_and_ends_on_sigterm_while_mail_hangs(tmp_path, cli):
    with (
        scripted(lambda hear, tell: hear()) as port,
        tempfile.TemporaryDirectory() as short,
        socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd,
    ):
        server = {"host": "127.0.0.1", "port": port}
        mail = {"imap": server, "smtp": server, "secret_env": "SECRET", "deadline_s": 600}
        (file := tmp_path / "plant.toml").write_text(toml(partner_settings(mail=mail)))
        unit = cli("voltage", "service", file, "--json").json["unit"]
        if shutil.which("systemd-analyze"):
            subprocess.run(["systemd-analyze", "verify", unit], check=True)
        text = (tmp_path / "regelwerk-voltage-partner.service").read_text()
        command = text.partition("ExecStart=")[2].partition("\n")[0]
        systemd.bind(f"{short}/notify")
        systemd.settimeout(60)
        given = os.environ | {"NOTIFY_SOCKET": f"{short}/notify", "SECRET": "x"}
        agent = subprocess.Popen(shlex.split(command), env=given)
        try:
            assert [systemd.recv(99) for _ in range(3)] == [
                b"READY=1",
                b"WATCHDOG=1",
                b"WATCHDOG=1",
            ]
            agent.terminate()
            assert agent.wait(60) == 0
        finally:
            agent.kill()
