"""The six failure cases of CH-VOLT §2.2.2.1, and the sender's other duties."""

import re

import pytest
from exchange import PLANT, SENDER, Exchange, message, opened
from voltage_plans import name, status

from regelwerk.agents.records import acknowledge
from regelwerk.results import InputError


def answer(both):
    (row,) = both.records("Sender", "answers")
    return row


def send_code(both):
    return re.search("![0-9!]+", opened(both.boxes[PLANT][0]).get_body().get_content())[0]


def test_the_usual_course(tmp_path, database):
    both = Exchange(tmp_path, database)
    both.send({0: 231})
    both.run()
    both.run(40)
    assert both.subjects(SENDER) == ["Spannungsplan ACK", "Spannungsplan CONF"]
    files = [
        part.get_filename() for raw in both.boxes[SENDER] for part in opened(raw).iter_attachments()
    ]
    assert files == ["20260302_0000_Spannungsplanstatus_01.xml"] * 2
    assert (answer(both)["answer"], both.kv("2026-03-02T00:00"), both.alarms("Sender")) == (
        "CONF",
        231,
        "",
    )


def test_1_no_plan_can_be_made(tmp_path):
    both = Exchange(tmp_path)
    both.send({8: 231})
    both.run()
    both.operator.notify("There is a fault.")
    both.run(24 * 60)
    assert (both.subjects(PLANT)[-1], len(both.subjects(SENDER))) == ("Kein Spannungsplan", 2)
    assert "warning: The sender reports that it has no plan" in both.alarms("Plant")
    assert [both.kv(f"2026-03-03T{time}") for time in ("00:00", "02:00")] == [230, 231]


def test_2_the_partner_gets_no_plan_and_does_not_call(tmp_path):
    both = Exchange(tmp_path)
    both.run(15)
    assert "2026-03-02 00:00" not in both.alarms("Plant")
    both.run(0.1)
    assert (
        "alarm: No plan has come for 2026-03-02 00:00:00 CET, and none before it."
        in both.alarms("Plant")
    )
    assert both.subjects(SENDER) == []


def test_3_no_receipt_comes(tmp_path):
    both = Exchange(tmp_path, recipient={"wait_minutes": 2})
    both.is_carried = lambda recipient, content: recipient == PLANT
    both.send()
    seen = []
    for minutes in (0, *[1] * 9):
        both.run(minutes)
        seen.append((len(both.subjects(PLANT)), "has not acknowledged" in both.alarms("Sender")))
    assert seen == [(n, False) for n in (1, 1, 2, 2, 3, 3)] + [(4, True)] * 4


def test_4_no_confirmation_comes(tmp_path):
    both = Exchange(tmp_path)
    both.is_carried = lambda recipient, content: b"Spannungsplan CONF" not in content
    both.send()
    both.run()
    both.run(25)
    assert both.alarms("Sender") == ""
    both.run(0.1)
    assert re.fullmatch("warning: Plant has .*, but has not confirmed it.", both.alarms("Sender"))


@pytest.mark.parametrize(
    ("values", "no_contact", "words"),
    [
        ({0: 246}, True, "warning: .* asks not to be"),
        ({0: 246}, False, "alarm: .*Contact it"),
        ({9: 240}, True, "alarm: .*Contact it"),
    ],
)
def test_5_the_partner_refuses(tmp_path, values, no_contact, words):
    both = Exchange(tmp_path, no_contact=no_contact)
    both.send(values, despite_faults=True)
    both.run()
    assert (answer(both)["answer"], both.kv("2026-03-02T01:00")) == ("NCNF", None)
    assert re.match(words, both.alarms("Sender"))
    assert "was refused" in both.alarms("Plant")


def test_a_partner_that_wants_contact_after_all_is_an_alarm(tmp_path):
    both = Exchange(tmp_path, no_contact=True)
    both.send({0: 246})
    both.run()
    files = {"a_Spannungsplanstatus_b.xml": status(code="NCNF", send_code=send_code(both))}
    both.boxes[SENDER].append(message(files, PLANT, "Spannungsplan NCNF"))
    both.run()
    assert re.search("alarm: .*Contact it", both.alarms("Sender"))


def test_6_the_confirmation_overtakes_the_receipt(tmp_path):
    both = Exchange(tmp_path)
    both.send()
    both.operator.step()
    both.partner.step()
    receipt = both.boxes[SENDER].pop(0)
    both.operator.step()
    first = answer(both)
    both.boxes[SENDER].append(receipt)
    both.run(10)
    assert (first["answer"], first["acknowledged"] is not None) == ("CONF", True)
    assert (answer(both), len(both.subjects(PLANT))) == (first, 1)


@pytest.mark.parametrize("by", ["xml", "send-code"])
def test_one_stage(tmp_path, by):
    both = Exchange(tmp_path, recipient={"stages": 1}, stages=1, acknowledge_by=by)
    both.send()
    both.run()
    both.run(60)
    (reply,) = both.boxes[SENDER]
    assert len(list(opened(reply).iter_attachments())) == (by == "xml")
    assert (answer(both)["acknowledged"] is not None, both.alarms("Sender")) == (True, "")


def test_one_stage_is_not_repeated_and_has_ten_minutes(tmp_path):
    both = Exchange(tmp_path, recipient={"stages": 1})
    both.is_carried = lambda recipient, content: recipient == PLANT
    both.send()
    for minutes, is_raised in ((0, False), (9.9, False), (0.1, True)):
        both.run(minutes)
        assert (bool(both.alarms("Sender")), len(both.subjects(PLANT))) == (is_raised, 1)


@pytest.mark.parametrize(
    ("kind", "counts"),
    [
        ("auto-reply", True),
        ("bounce", False),
        ("stranger", False),
        ("text-file", False),
        ("subject", False),
        ("other-plan", False),
    ],
)
def test_what_counts_as_a_receipt(tmp_path, kind, counts):
    both = Exchange(tmp_path)
    both.send()
    both.operator.step()
    code, file = send_code(both), "a_Spannungsplanstatus_b.xml"
    options = {
        "auto-reply": {"body": f"> {code}", "headers": [("Auto-Submitted", "auto-replied")]},
        "bounce": {"body": code, "headers": [("X-Failed-Recipients", PLANT)]},
        "stranger": {"body": code, "sender": "someone@else.example"},
        "text-file": {"attachments": {name()[:-4] + "_ACK.txt": code}},
        "subject": {"attachments": {file: status(code="ACK", send_code=code)}},
        "other-plan": {
            "attachments": {file: status(2, code="ACK", send_code=code)},
            "subject": "Spannungsplan ACK",
        },
    }[kind]
    both.boxes[SENDER] = [message(**{"sender": PLANT} | options)]
    both.operator.step()
    assert (answer(both)["acknowledged"] is not None) == counts


def test_a_manual_acknowledgement_is_ack_and_conf(tmp_path):
    both = Exchange(tmp_path)
    both.is_carried = lambda recipient, content: False
    both.send()
    with both.store.write() as db:
        acknowledge(db, "Sender", name(), "Plant", both.now)
    both.run()
    both.run(60)
    assert [answer(both)[key] for key in ("answer", "manual", "repeats")] == ["CONF", True, 0]
    assert both.alarms("Sender") == ""


def test_versions_count_by_day_and_faulty_plans_are_not_sent(tmp_path):
    both = Exchange(tmp_path)
    times = ("2026-03-02T00:00", "2026-03-02T04:00", "2026-03-03T00:00")
    assert [both.send(valid_from=time).file for time in times] == [
        name(),
        name(2, "0400"),
        name(day="20260303"),
    ]
    with pytest.raises(InputError, match="before the valid time"):
        both.send({3: 231}, "2026-03-02T08:00")
    both.run(15.1)
    with pytest.raises(InputError, match="had to be sent by"):
        both.send()


def test_the_rehearsal(cli):
    assert cli("voltage", "rehearse", "--day", "2026-03-29").code == 0
