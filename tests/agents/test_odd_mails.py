"""Mails as other programs write them."""

from email.header import Header

import pytest
from exchange import SENDER, Exchange, message, opened, plan_mail
from voltage_plans import name, status, text

from regelwerk.mail.message import parse

MANY_PARTS = (
    "From: {}\nContent-Type: multipart/mixed; boundary=b\n\n" + "--b\n\n{}\n" + "--b\n\nx\n" * 300
)


@pytest.mark.parametrize(
    ("line", "is_taken"),
    [
        ("Grid Ltd. <{0}>", True),
        ("Netzführung <{0}>", True),
        ("Grid, control room [live] <{0}>", True),
        ("=?utf-8?q?Netzf=C3=BChrung?=<{0}>", True),
        ('"Grid \\"A\\" <x@y.example>"\r\n <{0}>', True),
        ("{0} (Plans)", True),
        ("{0} <{0}>", True),
        ("{0} <x@y.example>", False),
        ("x@y.example <{0}>", False),
        ("x@y.example, Grid <{0}>", False),
        ("<x@y.example> <{0}>", False),
        ("x@y.example (<{0}>)", False),
        ('"<{0}>', False),
        ("{0}\r\nFrom: x@y.example", False),
    ],
)
def test_the_from_line(line, is_taken):
    assert (parse(f"From: {line.format(SENDER)}\r\n\r\n".encode()).sender == SENDER) == is_taken


@pytest.mark.parametrize(
    "parameter",
    [
        f'filename="{Header(name(), "utf-8").encode()}"',
        f"filename*=utf-8''{name().replace('_', '%5F')}",
        f'filename*0="{name()[:20]}";\r\n filename*1="{name()[20:]}"',
    ],
)
def test_encoded_names_and_subjects(parameter):
    subject = "=?iso-8859-1?q?St=F6rung=3A_Kein?=\r\n =?utf-8?b?IFNwYW5udW5nc3BsYW4=?="
    raw = f"Subject: {subject}\r\nContent-Disposition: attachment; {parameter}\r\n\r\nx"
    mail = parse(raw.encode())
    assert (mail.subject, mail.attachments) == ("Störung: Kein Spannungsplan", [(name(), b"x")])


def test_unreadable_mails_raise_one_alarm_an_hour_and_a_strangers_none(tmp_path):
    plant = Exchange(tmp_path)
    senders = ("x@y.example", SENDER, SENDER)
    plant.receive(*(MANY_PARTS.format(sender, n).encode() for n, sender in enumerate(senders)))
    levels = [
        row["level"] for row in plant.records("Plant", "alarms") if "200 parts" in row["text"]
    ]
    assert levels == ["warning", "alarm", "warning"]


@pytest.mark.parametrize(
    ("given", "repeated"),
    [(f"<{'a' * 90}@x.example>",) * 2, ("<=?utf-8?q?a=0Ab?=@x.example>", None)],
    ids=["long", "encoded"],
)
def test_an_odd_message_id(tmp_path, given, repeated):
    plant = Exchange(tmp_path)
    assert plant.receive(f"Message-ID: {given}\n".encode() + plan_mail(content="")) == ["NCNF"]
    assert dict(opened(plant.boxes[SENDER][0]).raw_items()).get("In-Reply-To") == repeated


def test_a_signature_is_no_second_plan_and_no_plan_is_dropped_in_silence(tmp_path):
    plant = Exchange(tmp_path)
    files = {
        name(): text(),
        f"{name()}.sig": "x",
        name(2): text(),
        "_Spannungsplanstatus_": status(),
    }
    assert plant.receive(message(files)) == ["ACK", "CONF"]
    assert f"alarm: {name(2)} came with another plan's status" in plant.alarms("Plant")
