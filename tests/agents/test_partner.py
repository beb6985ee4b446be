import itertools
import json
import random
import shutil
from datetime import timedelta

import pytest
from exchange import OWN, SENDER, Exchange, message, opened, partner_settings, plan_mail, toml
from sqlalchemy import event, insert, select
from voltage_plans import CODE, name, status, text

from regelwerk.agents.records import acknowledge
from regelwerk.database.voltage import outbox, plans, receipts
from regelwerk.mail.post import OutageError, RefusedError

GOOD, BAD = ["ACK", "CONF"], ["ACK", "NCNF"]


@pytest.fixture
def plant(tmp_path):
    return Exchange(tmp_path)


@pytest.mark.parametrize(
    ("mail", "answers"),
    [
        (plan_mail(), GOOD),
        (
            plan_mail(
                sender=f"Leitstelle <{SENDER.upper()}>",
                headers=[("Auto-Submitted", "auto-generated")],
            ),
            GOOD,
        ),
        (plan_mail(content=text(other={3: 999}).replace("405.0", "x", 1)), GOOD),
        (message({name(): text()}, body=f"Sendcode: {CODE}"), GOOD),
        (plan_mail({9: 232.1}), BAD),
        (plan_mail(content=text().replace(OWN, "SELSE 2").replace("Eigen", "Fremd")), BAD),
        (plan_mail(content=text()[:-30]), BAD),
        (plan_mail(content=""), ["NCNF"]),
        (message({name(2): text(), "a_Spannungsplanstatus_b.xml": status()}), ["NCNF"]),
        (plan_mail(sender="plans@elsewhere.example"), []),
        (plan_mail(sender=f'"{SENDER}" <plans@elsewhere.example>'), []),
        (plan_mail(sender=f"{SENDER}, plans@elsewhere.example"), []),
        (plan_mail(headers=[("Auto-Submitted", "auto-replied")]), []),
        (plan_mail(headers=[("Return-Path", "<>")]), []),
        (plan_mail().replace(b"multipart/mixed", b"multipart/report"), []),
    ],
    ids=range(15),
)
def test_answers(plant, mail, answers):
    assert plant.receive(mail) == answers
    assert plant.kv("2026-03-02T00:00") == (230 if answers == GOOD else None)


@pytest.mark.parametrize(
    ("method", "verdicts", "is_taken"),
    [
        ("dkim", ["mx.example; dkim=pass (2048-bit; fine) header.d=operator.example"], True),
        ("dmarc", ["mx.example 1; spf=fail; dmarc=pass header.from=operator.example"], True),
        ("dkim", [], False),
        ("dmarc", ["mx.example; dkim=pass header.d=operator.example"], False),
        ("dkim", ["mx.example; dkim=pass header.d=elsewhere.example"], False),
        ("dkim", ["mx.example; dkim=pass header.d=erator.example"], False),
        ("dkim", ["other.example; dkim=pass header.d=operator.example"], False),
        (
            "dkim",
            ["mx.example; dkim=none", "mx.example; dkim=pass header.d=operator.example"],
            False,
        ),
        ("dkim", ['mx.example; dkim=fail reason="; dkim=pass header.d=operator.example "'], False),
    ],
)
def test_the_servers_verdict(tmp_path, method, verdicts, is_taken):
    plant = Exchange(tmp_path, mail={"require": method, "verdict_from": "mx.example"})
    assert (
        plant.receive(plan_mail(headers=[("Authentication-Results", v) for v in verdicts]))
        == GOOD * is_taken
    )


def test_a_repeat_is_answered_again_and_a_changed_one_refused(plant):
    assert plant.receive(plan_mail(content="garbled")) == BAD
    assert [plant.receive(plan_mail()) for _ in range(2)] == [GOOD, GOOD]
    assert plant.receive(plan_mail(content=text().replace(".0", ""))) == GOOD
    assert (plant.receive(plan_mail({0: 231})), plant.kv("2026-03-02T00:00")) == (BAD, 230)


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
def test_the_order_of_arrival_does_not_matter(plant, order):
    mails = [
        plan_mail(),
        plan_mail({16: 232, 20: 234}, 2, "0400"),
        plan_mail({16: 232, 20: 234, 32: 236}, 3, "0800"),
    ]
    assert sorted(code for n in order for code in plant.receive(mails[n])) == sorted(GOOD * 3)
    assert [plant.kv(f"2026-03-02T{hour:02}:00") for hour in (3, 5, 8)] == [230, 234, 236]


def test_a_jump_after_a_missed_version_is_refused_in_time_and_can_be_accepted(plant):
    plant.receive(plan_mail())
    assert plant.receive(plan_mail({16: 232, 20: 234}, 3, "0800"), at="2026-03-02T07:30") == ["ACK"]
    assert plant.receive(at="2026-03-02T07:53") == ["NCNF"]
    with plant.store.write() as db:
        acknowledge(db, "Plant", name(3, "0800"), None, plant.now)
    assert (plant.receive(), plant.kv("2026-03-02T08:00")) == (["CONF"], 234)


@pytest.mark.parametrize(
    ("third", "answers"),
    [({}, GOOD), ({16: 240, 20: 230}, GOOD), ({16: 240}, BAD), ({3: 231}, BAD)],
)
def test_after_a_refusal_either_past_will_do_but_no_jump(plant, third, answers):
    second = {16: 240, 20: 230} if 20 in third else {16: 240}
    assert plant.receive(plan_mail(), plan_mail(second, 2, "0400")) == [
        "ACK",
        "ACK",
        "CONF",
        "NCNF",
    ]
    assert plant.receive(plan_mail(third, 3, "0800")) == answers


@pytest.mark.parametrize("later", [(3, "0800", "20260302"), (1, "0000", "20260303")])
def test_a_late_version_overturns_the_plan_that_no_longer_follows_on(plant, later):
    assert plant.receive(plan_mail()) == plant.receive(plan_mail({}, *later)) == GOOD
    assert plant.receive(plan_mail({16: 232, 20: 234}, 2, "0400")) == ["ACK", "NCNF", "CONF"]
    assert [plant.kv(at) for at in ("2026-03-02T08:00", "2026-03-02T23:45")] == [234, 234]
    assert f"alarm: {name(*later)} was refused" in plant.alarms("Plant")
    assert plant.receive() == []


def test_a_late_version_clears_the_plan_that_seemed_to_jump(plant):
    plant.receive(plan_mail())
    assert plant.receive(plan_mail({0: 235}, day="20260303")) == BAD
    assert plant.receive(plan_mail({80: 232, 84: 234}, 2, "2000")) == ["ACK", "CONF", "CONF"]
    assert plant.kv("2026-03-03T00:00") == 235


def test_a_garbled_version_does_not_cost_the_next_one(plant):
    plant.receive(plan_mail(), plan_mail(version=2, hhmm="0400", content="garbled"))
    assert plant.receive(plan_mail({16: 231}, 3, "0800")) == GOOD


def test_a_persons_decision_stands_and_the_next_plan_is_held_against_it(plant):
    plant.receive(plan_mail(), plan_mail({16: 240}, 2, "0400"), plan_mail({}, 3, "0800"))
    with plant.store.write() as db:
        acknowledge(db, "Plant", name(2, "0400"), None, plant.now)
    assert (plant.receive(), plant.kv("2026-03-02T08:00")) == (["CONF", "NCNF"], 240)


def test_a_plan_from_the_portal(cli, tmp_path):
    (config := tmp_path / "plant.toml").write_text(toml(partner_settings()))
    codes = []
    for file, own in ((name()[:-3] + "csv", {0: 231}), (name(2, "0400"), {0: 231, 16: 240})):
        (tmp_path / file).write_text(text(own))
        codes.append(cli("voltage", "enter", config, tmp_path / file).code)
    point = cli("voltage", "setpoint", OWN, config, "--at", "2026-03-02T05:00").out
    assert (codes, point) == ([0, 1], "231.0\n")


def test_a_first_plan_with_a_wrong_year_does_not_silence_the_alarm(plant):
    plant.receive(plan_mail(day="20620302"), at="2026-03-01T23:50")
    assert "No plan has come for 2026-03-02 00:00" in plant.alarms("Plant")


def test_an_idle_cycle_does_not_grow_with_the_plans_stored(plant):
    def work():
        """In steps of SQLite's own machine, which no other load on the computer changes."""
        plant.receive()
        steps = itertools.count()
        with plant.store.read() as db:
            db.connection.set_progress_handler(lambda: next(steps) < 0, 1)
        plant.receive()
        with plant.store.read() as db:
            db.connection.set_progress_handler(None, 1)
        return next(steps)

    plant.receive(plan_mail())
    plant.receive(plan_mail(day="20260301"))
    before = work()
    with plant.store.write() as db:
        plan, receipt, mail = (
            db.execute(select(table)).first()._asdict() for table in (plans, receipts, outbox)
        )
        for id in range(100, 600):
            past = plant.now - timedelta(days=id)
            db.execute(insert(plans), plan | {"id": id, "day": past.date()})
            db.execute(insert(receipts), receipt | {"id": id, "plan": id})
            db.execute(insert(outbox), mail | {"id": id, "sent_at": past})
    assert 0 < work() < before + 200


def test_the_file_is_never_as_old_as_30_s_and_names_nodes_as_configured(tmp_path):
    plant = Exchange(tmp_path, nodes=[{"name": "Eigen 220 kV"}], setpoint_file="kv.csv")
    plant.receive(plan_mail(), at="2026-03-02T00:00")
    plant.receive(at="2026-03-02T00:00:25")
    row = (tmp_path / "kv.csv").read_text().splitlines()[1]
    assert row == f"Eigen 220 kV;230.0;{name()};0;2026-03-01T23:00:25Z"


def test_the_file_follows_the_quarter_hours(plant, tmp_path):
    def read(at):
        plant.receive(at=at)
        return json.loads((tmp_path / "kv.json").read_text())["nodes"][OWN]["kv"]

    plant.receive(plan_mail({1: 231.5}))
    assert [read(f"2026-03-0{t}") for t in ("1T23:59", "2T00:14:59", "2T00:15")] == [
        None,
        230,
        231.5,
    ]


def test_no_broken_mail_stops_the_agent(tmp_path, database):
    plant, rng, sound = (
        Exchange(tmp_path, database),
        random.Random(0),
        plan_mail(version=9, day="20260228"),
    )
    broken = [
        b"",
        b"\xff\x00" * 99,
        b"From: <\nSubject: =?x?q?\x00?=\n\n",
        message(subject="Spannungsplan \0"),
    ]
    broken.append(f"From: {SENDER}\n".encode() + b"Content-Type: message/rfc822\n\n" * 3000)
    for _ in range(40):
        cut = rng.randrange(700)
        broken.append(sound[:cut] + rng.randbytes(3) + sound[cut + rng.randrange(9) :])
    plant.receive(*broken)
    assert plant.receive(plan_mail()) == GOOD


def test_an_outage_raises_alarms_and_loses_no_answer(plant):
    def down(recipient, content):
        raise OutageError("down")

    plant.is_carried = down
    assert plant.receive(plan_mail()) == plant.receive(at="2026-03-01T23:55") == []
    assert "The ACK" in plant.alarms("Plant") and "Sending mail has failed" in plant.alarms("Plant")
    assert "The CONF" not in plant.alarms("Plant")
    plant.is_carried = lambda recipient, content: True
    assert plant.receive(at="2026-03-01T23:55:01") == GOOD
    assert f"The CONF for {name()} missed its deadline" in plant.alarms("Plant")


def test_one_refused_mail_does_not_hold_up_the_rest(plant):
    def refuse_receipts(recipient, content):
        if b"Spannungsplan ACK" in content:
            raise RefusedError("451")
        return True

    plant.is_carried = refuse_receipts
    assert plant.receive(plan_mail()) == ["CONF"]
    plant.is_carried = lambda recipient, content: True
    assert plant.receive(at="2026-03-01T23:31") == ["ACK"]


def test_mails_that_are_always_refused_neither_come_first_nor_pile_up(plant):
    tried = []

    def refuse_the_typo(recipient, content):
        tried.append(recipient)
        if recipient != SENDER:
            raise RefusedError("550")
        return True

    plant.is_carried = refuse_the_typo
    with plant.store.write() as db:
        for _ in range(20):
            plant.partner.queue(db, "An alarm", "typo@plant.example", "Alarm", "")
    plant.receive()
    tried.clear()
    assert plant.receive(plan_mail(), at="2026-03-01T23:31") == GOOD
    assert (tried[0], len(tried) <= 8) == (SENDER, True)
    tried.clear()
    plant.receive(at="2026-03-03T23:31")
    assert tried == []


class Killed(BaseException):
    pass


def test_a_kill_between_any_two_steps(tmp_path):
    """It strikes before each commit, before each transaction, and on both sides of each sending."""
    plant, file = Exchange(tmp_path), tmp_path / "test.sqlite"
    plant.store.close()
    empty = shutil.copy(file, tmp_path / "empty")
    for fatal in itertools.count():
        plant.store.close()
        shutil.copy(empty, file)
        plant.boxes.clear()
        plant.restart()
        steps = itertools.count()

        def strike(*_, steps=steps, fatal=fatal):
            if next(steps) == fatal:
                raise Killed

        def send(recipient, content, deliver=plant.partner.post.send, strike=strike):
            strike()
            deliver(recipient, content)
            strike()

        for moment in ("begin", "commit"):
            event.listen(plant.store.engine, moment, strike)
        plant.partner.post.send = send
        try:
            plant.receive(plan_mail({0: 231}), plan_mail({0: 231, 16: 240}, 2, "0400"))
            break
        except Killed:
            plant.store.close()
        for moment in ("begin", "commit"):
            event.remove(plant.store.engine, moment, strike)
        plant.restart()
        stored = {row["plan"] for row in plant.records("Plant", "plans")}
        assert all(
            any(file in opened(raw).get_body().get_content() for file in stored)
            for raw in plant.boxes.get(SENDER, [])
        )
        plant.receive()
        answers = {
            opened(raw).get_body().get_content().splitlines()[0] for raw in plant.boxes[SENDER]
        }
        assert answers == {
            f"ACK: {name()}",
            f"CONF: {name()}",
            f"ACK: {name(2, '0400')}",
            f"NCNF: {name(2, '0400')}",
        }
        assert plant.kv("2026-03-02T05:00") == 231
    assert fatal > 25


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (
            {"mail": {"imap": {"host": "mail.example", "port": 143, "security": "none"}}},
            "this machine alone",
        ),
        ({"mail": {"require": "dkim"}}, "needs verdict_from"),
        ({"senders": ["Name <a@b.example>"]}, "bare mail address"),
        ({}, "UNSET is not set"),
        ({"mail": {"secret_env": "the-password"}}, "variable that secret_env names is not set"),
    ],
)
def test_a_faulty_configuration(cli, tmp_path, changes, words):
    (file := tmp_path / "plant.toml").write_text(toml(partner_settings(**changes)))
    run = cli("voltage", "partner", file, "--once")
    assert (run.code, words in run.err) == (2, True)
