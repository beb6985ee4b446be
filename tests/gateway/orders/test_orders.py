"""Tertiary orders from the folder and by mail."""

import os

import exchange
import pytest
from live import (
    START,
    at,
    award,
    fault_text,
    unit,
)

from regelwerk.gateway.orders.mailbox import Mailbox
from regelwerk.gateway.orders.tertiary import Tertiary
from regelwerk.mail.memory import MemoryPost
from regelwerk.mail.post import RefusedError
from regelwerk.market.entsoe import parse

PARTY, OTHER = "12X-EXAMPLE-OWNA", "second@tso.example"


ORDER = """<Activation_MarketDocument
xmlns="urn:iec62325.351:tc57wg16:451-7:activationdocument:6:2">
<mRID>order</mRID><revisionNumber>1</revisionNumber><type>A39</type>
<sender_MarketParticipant.mRID codingScheme="A01">12X-EXAMPLE-BG24</sender_MarketParticipant.mRID>
<sender_MarketParticipant.marketRole.type>A04</sender_MarketParticipant.marketRole.type>
<receiver_MarketParticipant.mRID
codingScheme="A01">12X-EXAMPLE-OWNA</receiver_MarketParticipant.mRID>
<receiver_MarketParticipant.marketRole.type>A46</receiver_MarketParticipant.marketRole.type>
<createdDateTime>2026-03-02T09:00:00Z</createdDateTime>
<activation_Time_Period.timeInterval>{span}</activation_Time_Period.timeInterval>
<TimeSeries><mRID>bid</mRID>
<resourceProvider_MarketParticipant.mRID
codingScheme="A01">12X-EXAMPLE-OWNA</resourceProvider_MarketParticipant.mRID>
<businessType>A97</businessType>
<acquiring_Domain.mRID codingScheme="A01">10YCH-SWISSGRIDZ</acquiring_Domain.mRID>
<connecting_Domain.mRID codingScheme="A01">10YCH-SWISSGRIDZ</connecting_Domain.mRID>
<measurement_Unit.name>MAW</measurement_Unit.name>
<flowDirection.direction>A02</flowDirection.direction>
<marketObjectStatus.status>A10</marketObjectStatus.status>
<Period><timeInterval>{span}</timeInterval><resolution>PT15M</resolution>
<Point><position>1</position><quantity>12</quantity></Point></Period>
</TimeSeries></Activation_MarketDocument>""".format(
    span="<start>2026-03-02T09:15Z</start><end>2026-03-02T09:30Z</end>"
)


def watching(gateway):
    return Tertiary(gateway.loop, gateway.base, gateway.faults)


def by_mail(pool, post):
    """The gateway, and a function that lets it fetch, take and answer."""
    mail = exchange.NOWHERE | {"address": exchange.PLANT}
    gateway = pool(activations={"party": PARTY, "mail": mail, "senders": [exchange.SENDER, OTHER]})
    mailbox = Mailbox(tertiary := watching(gateway), post, gateway.faults)

    def work():
        for _ in range(2):
            mailbox.exchange()
            tertiary.step()

    return gateway, work


def test_an_order_is_acknowledged_followed_with_its_ramps_and_kept_over_a_restart(pool, tmp_path):
    gateway = pool(activations={"party": PARTY})
    tertiary = watching(gateway)
    for name in ("first.xml", "again.xml"):
        (tmp_path / "activations" / name).write_text(ORDER)
    tertiary.step()
    answers = [path.read_text() for path in (tmp_path / "activations/acknowledgements").iterdir()]
    assert ["<code>A01</code>" in answer for answer in answers] == [True, True]
    watching(gateway := pool(activations={"party": PARTY}))
    followed = []
    for minute in (10, 15, 20, 25, 32.5, 35):
        gateway.now = START + 60 * minute - 1
        followed.append(sum(gateway.run()))
    assert followed == pytest.approx([0, -6, -12, -12, -3, 0])


@pytest.mark.parametrize("why", ["party", "ended", "switched off", "garbled", "misshapen"])
def test_an_order_that_cannot_be_followed_is_rejected(pool, tmp_path, why):
    gateway = pool(activations={"party": "other" if why == "party" else PARTY})
    gateway.now += 1800 * (why == "ended")
    gateway.set_writing(why != "switched off")
    tertiary = watching(gateway)
    (file := tmp_path / "activations/order.xml").write_text(
        {"garbled": "<Activation", "misshapen": ORDER.replace(">12<", ">many<")}.get(why, ORDER)
    )
    os.utime(file, (0, 0))
    tertiary.step()
    answers = [path.read_text() for path in (tmp_path / "activations/acknowledgements").iterdir()]
    assert (gateway.loop.book.calls, len(list(tmp_path.glob("activations/rejected/*")))) == ((), 1)
    assert ["<code>A02</code>" in answer for answer in answers] == [True] * (why != "garbled")


@pytest.mark.parametrize(
    ("second", "followed", "rejected"),
    [
        ({"Number>1": "Number>3", "09:30Z": "09:45Z", "09:15Z": "09:30Z"}, [(30, -12)], 0),
        ({"Number>1": "Number>2", ">12<": ">5<"}, [(15, -12)], 1),
        ({">12<": ">5<"}, [(15, -12)], 1),
        ({"Number>1": "Number>3", ">12<": ">0<"}, [(15, 0)], 0),
        ({">order<": ">another<", ">12<": ">5<"}, [(15, -12), (15, -5)], 0),
    ],
    ids=["moved", "changed without a revision", "overtaken", "ended", "another order on the bid"],
)
def test_a_second_order(pool, tmp_path, second, followed, rejected):
    gateway, text = pool(activations={"party": PARTY}), ORDER
    for old, new in second.items():
        text = text.replace(old, new)
    tertiary = watching(gateway)
    for content in (ORDER.replace("Number>1", "Number>2"), text):
        (file := tmp_path / "activations/order.xml").write_text(content)
        os.utime(file, (0, 0))  # as a copy that keeps its date
        tertiary.step()
    watching(again := pool(activations={"party": PARTY}))
    for own in (gateway, again):
        assert sorted((o.start.minute, o.mw) for o in own.loop.book.calls) == followed
    assert len(list(tmp_path.glob("activations/rejected/*"))) == rejected


def test_orders_by_mail(pool, caplog):
    inbox = [exchange.message({"o.xml": ORDER}, sender="someone@else.example"), exchange.message()]
    gateway, work = by_mail(pool, post := MemoryPost(exchange.PLANT, {exchange.PLANT: inbox}))
    work()
    assert gateway.loop.book.calls == ()
    assert "someone@else.example" in caplog.text and "no XML file" in caplog.text
    inbox.append(exchange.message({"o.xml": ORDER}))
    work()
    (answer,) = post.boxes[exchange.SENDER]
    assert [call.mw for call in gateway.loop.book.calls] == [-12]
    assert (
        parse(next(exchange.opened(answer).iter_attachments()).get_content(), "a").sender == PARTY
    )


@pytest.mark.parametrize("refused", [exchange.SENDER, OTHER])
def test_a_refused_acknowledgement_blocks_no_other(pool, refused):
    def carrier(recipient, content):
        if recipient == refused:
            raise RefusedError("550 no such user")
        return True

    senders = {exchange.SENDER, OTHER}
    inbox = [
        exchange.message({"o.xml": ORDER.replace(">order<", f">{s[:3]}<")}, s) for s in senders
    ]
    post = MemoryPost(exchange.PLANT, {exchange.PLANT: inbox}, carrier)
    gateway, work = by_mail(pool, post)
    work()
    assert senders & post.boxes.keys() == senders - {refused}
    assert "550" in fault_text(gateway, "acknowledgement mail")
    refused = None
    work()
    assert [len(post.boxes[sender]) for sender in senders] == [1, 1]


def test_a_used_mailbox_gets_an_answer_only_for_an_order_that_is_still_due(pool, tmp_path):
    ended = ORDER.replace("2026-03-02", "2026-03-01").replace(">order<", ">old<")
    inbox = [exchange.message({"o.xml": text}) for text in (ended, ORDER[:-9], ORDER)]
    post = MemoryPost(exchange.PLANT, {exchange.PLANT: inbox}, backlog=3)
    for _ in range(2):  # the second time, the mailbox has been renumbered
        (tmp_path / "activations/.cursor").unlink(missing_ok=True)
        gateway, work = by_mail(pool, post)
        work()
        assert (len(post.boxes[exchange.SENDER]), len(gateway.loop.book.calls)) == (1, 1)
    assert not list(tmp_path.glob("activations/rejected/*"))


@pytest.mark.parametrize(("joins", "words"), [(1800, "room for only 10 MW"), (900, "")])
def test_an_order_is_held_against_the_room_at_its_time_at_once(pool, tmp_path, joins, words):
    schedule = [{"time": at(joins), "unit": "b", "mfrr_active": 1}]
    units = [unit("a"), unit("b", mfrr_active=0)]
    gateway = pool(units, {"schedule": schedule}, activations={"party": PARTY})
    tertiary = watching(gateway)
    gateway.run(6)
    (tmp_path / "activations/order.xml").write_text(ORDER)
    tertiary.step()
    gateway.run()
    text = fault_text(gateway, "order beyond room")
    assert words in text and bool(text) == bool(words)


@pytest.mark.parametrize(("named", "shares"), [({"bid": "8"}, [0, -10]), ({}, [0, 0])])
def test_an_order_goes_to_the_pool_that_it_names(pool, tmp_path, named, shares):
    gateway = pool(
        [unit("a", mfrr_pool="7"), unit("b", mfrr_pool="8")],
        {"awards": [award("mfrr", 5)]},
        rules="de",
        pools={"mfrr": ["7", "8"]},
        activations={"party": PARTY, "pools": named},
    )
    tertiary = watching(gateway)
    (tmp_path / "activations/order.xml").write_text(ORDER)
    tertiary.step()
    gateway.now = START + 1200
    assert gateway.run() == shares
    assert len(list(tmp_path.glob("activations/rejected/*"))) == (not named)
