import json
import threading
from contextlib import closing

import pytest
from exchange import PLANT, SENDER, opened
from servers import wait_until, web_server

from regelwerk.mail.alerts import Alerts, AlertSettings
from regelwerk.results import InputError


def alerts_to(port, folder, **more):
    settings = AlertSettings(webhook=f"http://127.0.0.1:{port}/secret-path", **more)
    return closing(Alerts(settings, folder, "Pool"))


def test_a_webhook_that_hangs_holds_up_neither_the_caller_nor_the_mail(tmp_path, mail_servers):
    calls, go_on = [], threading.Event()

    def hang(body):
        calls.append(json.loads(body))
        go_on.wait(60)
        return 200, ""

    account = mail_servers.account(PLANT)
    del account["imap"]
    with web_server(hang) as port, alerts_to(port, tmp_path, to=[SENDER], mail=account) as alerts:
        alerts.push("unit a", "Die Einheit ä\r\nBcc: x@y.example has failed.")
        wait_until(lambda: calls and mail_servers.delivered)
        for number in range(1000):
            alerts.push(f"unit {number}", None)
        go_on.set()
    wait_until(lambda: calls[1:])  # the rest goes out on closing, not a minute later
    mail = opened(mail_servers.delivered[0][1])
    assert mail["Subject"].startswith("Pool: Die Einheit ä") and mail["Bcc"] is None
    assert [(len(own["faults"]), own["left_out"]) for own in calls] == [(1, 0), (200, 800)]
    assert calls[1]["faults"][-1] | {"at": ""} == {
        "at": "",
        "cause": "unit 999",
        "text": "Over: unit 999.",
        "over": True,
    }


def test_what_is_not_taken_is_kept_and_no_redirection_is_followed(tmp_path, caplog):
    statuses, calls = [500, 500, 307, 204], []

    def answer(body):
        calls.append([fault["text"] for fault in json.loads(body)["faults"]])
        return statuses.pop(0), ""

    with web_server(answer) as port, alerts_to(port, tmp_path, every_s=0.01) as alerts:
        alerts.push("disk", "The disk is full.")
        wait_until(lambda: not statuses)
    assert calls == [["The disk is full."]] * 4
    assert (caplog.text.count("HTTP 500"), caplog.text.count("HTTP 307")) == (1, 1)
    assert "secret-path" not in caplog.text


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "give webhook, webhook_env or to"),
        ('webhook = "http://hooks.example/x"', "must be an https URL"),
        ('webhook = "hooks.example/x"', "must be an https URL"),
        ('webhook_env = "UNSET"', "holds no https URL"),
        ('to = ["a@b.example"]', r"need the table \[alerts.mail\]"),
    ],
)
def test_settings_that_reach_no_one_are_refused_at_the_start(tmp_path, text, words):
    (file := tmp_path / "alerts.toml").write_text(f"every_s = 5\n{text}")
    with pytest.raises(InputError, match=words):
        Alerts(AlertSettings.load(file), tmp_path, "Pool")
