"""Dispatch, the choice of source and the signals, on the test's own clock."""

import math
import os
from datetime import UTC, datetime

import numpy as np
import polars as pl
import pytest
from live import (
    COMMANDED,
    SIGNAL,
    START,
    TEST,
    WATCHDOG,
    Stepped,
    causes,
    configure,
    signals_of,
    unit,
)

from regelwerk.gateway.control._dispatch import MeritOrder, split
from regelwerk.gateway.control.by_hand import ByHand
from regelwerk.gateway.orders.tertiary import Tertiary
from regelwerk.mail.memory import MemoryPost
from regelwerk.market.entsoe import parse
from regelwerk.results import InputError

THREE = [unit("a", merit=2), unit("b", merit=1), unit("c", merit=3)]


@pytest.fixture
def pool(tmp_path):
    return lambda units=THREE, tables=(), **settings: Stepped(
        configure(tmp_path, units, tables, **settings)
    )


def at(seconds):
    return datetime.fromtimestamp(START + seconds, UTC)


@pytest.mark.parametrize("seed", range(20))
def test_a_split_keeps_bands_and_ramps_and_ends_in_the_merit_order(seed):
    rng = np.random.default_rng(seed)
    low, high, ramp = -rng.uniform(0, 9, 6), rng.uniform(0, 9, 6), rng.uniform(0.5, 4, 6)
    merit, shares = MeritOrder(rng.permutation(6), rng.permutation(6)), np.zeros(6)
    for target in rng.uniform(-35, 35, 4):
        for _ in range(200):
            least, most = np.maximum(low, shares - ramp), np.minimum(high, shares + ramp)
            shares = split(target, (low, high), (shares - ramp, shares + ramp), merit)
            assert (shares >= least - 1e-9).all() and (shares <= most + 1e-9).all()
            assert shares.sum() == pytest.approx(np.clip(target, least.sum(), most.sum()))
        left = target
        for place in merit.up if target > 0 else merit.down:
            own = np.clip(left, low[place], high[place])
            assert shares[place] == pytest.approx(own, abs=1e-9)
            left -= own


def test_a_fast_unit_stands_in_while_a_cheap_one_ramps(pool):
    gateway = pool(
        [unit("slow", merit=1, ramp_mw_per_s=1.0), unit("fast", merit=2, ramp_mw_per_s=None)]
    )
    gateway.command(3)
    assert [gateway.run() for _ in range(4)] == [[1, 2], [2, 1], [3, 0], [3, 0]]


def test_a_failed_units_share_moves_and_its_signals_are_invalid_until_it_is_dropped(pool):
    gateway = pool()
    gateway.command(14)
    assert gateway.run(20) == [4, 10, 0]
    gateway.plants.is_down[1] = True
    assert gateway.run(4) == [10, 0, 4]
    sent = signals_of(gateway)
    assert (sent["Psek_ist_S"], sent["Psek_ist_Gb_S"], sent["Psek_ist_Ga_S"] is None) == (
        None,
        None,
        False,
    )
    assert "unit b" in causes(gateway)
    gateway.run(10)
    assert (signals_of(gateway)["Bitsek_Gb_S"], signals_of(gateway)["Psek_max_S"]) == (0, 20)
    gateway.plants.is_down[1] = False
    assert (gateway.run(), "unit b" in causes(gateway)) == ([4, 10, 0], False)


def test_other_awards_keep_their_room_and_a_shortfall_is_a_fault(pool):
    gateway = pool([unit("a", operating_point_mw=2.0, mfrr_awarded_mw=3.0)])
    gateway.command(20)
    assert (gateway.run(31), "shortfall afrr" in causes(gateway)) == ([5], True)
    gateway.command(-20)
    assert gateway.run() == [-9]


def test_only_the_unit_under_test_gets_the_test_signal(pool):
    gateway = pool()
    gateway.command(5)
    gateway.command(-7, TEST)
    assert gateway.run() == [0, 5, 0]
    gateway.set_by_hand(ByHand(under_test="Gb"))
    assert (gateway.run(), signals_of(gateway)["Bitsek_Gb_S"]) == ([5, -7, 0], 0)


def test_a_manual_set_point_replaces_the_signal(pool):
    gateway = pool()
    gateway.command(5)
    gateway.set_by_hand(ByHand(afrr_mw=-2))
    assert gateway.run() == [0, -2, 0]
    gateway.set_by_hand(ByHand())
    assert gateway.run() == [0, 5, 0]


@pytest.mark.parametrize("failing", [0, 1])
@pytest.mark.parametrize("how", ["invalid", "invalid test signal", "watchdog", "connection"])
def test_sources(pool, failing, how):
    both = [
        {
            "name": n,
            "protocol": "104",
            "host": "127.0.0.1",
            "signal": SIGNAL,
            "test_signal": TEST,
            "watchdog": WATCHDOG,
        }
        for n in "AB"
    ]
    gateway = pool(sources=both)
    feeds, down = gateway.selector.feeds, set()

    def play(seconds, *values):
        for _ in range(seconds):
            for number, (feed, mw) in enumerate(zip(feeds, values, strict=True)):
                fault = {
                    "invalid": {SIGNAL: math.nan},
                    "invalid test signal": {TEST: math.nan},
                    "watchdog": {WATCHDOG: 0},
                }
                if how == "connection":
                    feed.on_state("closed" if number in down else None)
                feed.on_values(
                    {SIGNAL: mw, TEST: 0, WATCHDOG: gateway.now}
                    | (fault.get(how, {}) if number in down else {})
                )
            total = sum(gateway.run())
        return total

    for feed in feeds:
        feed.on_state(None)
    assert play(12, 1, 2) == 1
    down.add(failing)
    assert (play(12, 1, 2), causes(gateway) - {"station"}) == (
        2 - failing,
        {f"source {'AB'[failing]}"},
    )
    down.add(1 - failing)
    play(12, 1, 2)
    assert (play(2, 7, 8), "no signal" in causes(gateway)) == (2 - failing, True)
    down.remove(failing)
    assert play(2, 7, 8) == 7 + failing


def test_germany_echoes_the_target_and_anticipates_the_schedule(pool):
    won = [
        {
            "product": "afrr",
            "pool": "7",
            "start": at(1200 + 600),
            "end": at(3600),
            "pos_mw": 5,
            "neg_mw": 5,
        }
    ]
    schedule = [{"time": at(1800), "unit": "a", "operating_point_mw": 2.0}]
    gateway = pool(
        [unit("a", operating_point_mw=1.0)],
        {"awards": won, "schedule": schedule},
        rules="de",
        pools={"afrr": "7"},
    )

    def sent(second):
        gateway.now = START + second - 1
        gateway.run()
        found = signals_of(gateway)
        return [
            found[f"afrr_7_{name}"]
            for name in (
                "status",
                "operating_point_mw",
                "anticipated_mw",
                "reservation_neg_mw",
                "target_echo_mw",
            )
        ]

    assert sent(899) == [0, 0, 0, 0, None]
    gateway.command(3)
    assert [sent(second) for second in (900, 1500, 1800)] == [
        [0, 1, 1, 0, 3],
        [0, 1, 2, 0, 3],
        [1, 2, 2, -5, 3],
    ]


PARTY = "12X-EXAMPLE-OWNA"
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


def watching(gateway, post=None, refusal=None):
    own = gateway.config.activations
    gateway.tertiary = Tertiary(
        own, gateway.base, post, gateway.faults, gateway.clock.seconds, refusal
    )
    return gateway.tertiary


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


@pytest.mark.parametrize("why", ["party", "ended", "switched off", "garbled"])
def test_an_order_that_cannot_be_followed_is_rejected(pool, tmp_path, why):
    gateway = pool(activations={"party": "other" if why == "party" else PARTY})
    gateway.now += 1800 * (why == "ended")
    tertiary = watching(gateway, refusal=why if why == "switched off" else None)
    (file := tmp_path / "activations/order.xml").write_text(
        ORDER[:-9] if why == "garbled" else ORDER
    )
    os.utime(file, (0, 0))
    tertiary.step()
    answers = [path.read_text() for path in (tmp_path / "activations/acknowledgements").iterdir()]
    assert (tertiary.orders, len(list(tmp_path.glob("activations/rejected/*")))) == ((), 1)
    assert ["<code>A02</code>" in answer for answer in answers] == [True] * (why != "garbled")


@pytest.mark.parametrize(
    ("second", "followed", "rejected"),
    [
        ({"Number>1": "Number>3", "09:30Z": "09:45Z", "09:15Z": "09:30Z"}, [(30, -12)], 0),
        ({"Number>1": "Number>2", ">12<": ">5<"}, [(15, -12)], 1),
        ({">12<": ">5<"}, [(15, -12)], 1),
        ({">order<": ">another<", ">12<": ">5<"}, [(15, -12), (15, -5)], 0),
    ],
    ids=["moved", "changed without a revision", "overtaken", "another order on the bid"],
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
    for own in (tertiary, watching(gateway)):
        assert sorted((o.start.minute, o.mw) for o in own.orders) == followed
    assert len(list(tmp_path.glob("activations/rejected/*"))) == rejected


def test_orders_by_mail(pool):
    from exchange import NOWHERE, PLANT, SENDER, message, opened

    mail = NOWHERE | {"address": PLANT}
    gateway = pool(activations={"party": PARTY, "mail": mail, "senders": [SENDER]})
    post = MemoryPost(PLANT, {PLANT: [message({"o.xml": ORDER}, sender="someone@else.example")]})
    (tertiary := watching(gateway, post)).exchange_mail()
    tertiary.step()
    assert tertiary.orders == ()
    post.boxes[PLANT].append(message({"o.xml": ORDER}))
    for _ in range(3):
        tertiary.exchange_mail()
        tertiary.step()
    (answer,) = post.boxes[SENDER]
    assert [order.mw for order in tertiary.orders] == [-12]
    assert parse(next(opened(answer).iter_attachments()).get_content(), "answer").sender == PARTY


def test_agreed_addresses_outlast_a_new_group(cli, tmp_path):
    def listed(units, **station):
        file = configure(tmp_path, units, station=station)
        assert cli("link", "addresses", file, "--out", tmp_path / "list.csv").code == 0
        return dict(pl.read_csv(tmp_path / "list.csv").select("signal", "address").rows())

    before = listed(THREE[1:])
    after = listed(THREE, addresses="list.csv")
    assert before.items() < after.items() and len(set(after.values())) == len(after)
    with pytest.raises(InputError, match="none of the station's signals, such as Psek_ist_T"):
        Stepped(configure(tmp_path, THREE, provider="T", station={"addresses": "list.csv"}))


@pytest.mark.parametrize(
    ("units", "settings", "words"),
    [
        (THREE, {"archive_days": 37}, "38 days"),
        (THREE, {"rules": "de"}, "need `awards` and `pools`"),
        (THREE, {"sources": [COMMANDED | {"protocol": "101"}]}, "needs the table `serial`"),
        (THREE, {"station": {"peers": ["anyone"]}}, "peers"),
        (THREE * 2, {}, "row 5, column unit: the unit is listed twice"),
        (THREE, {"station": {"timers": {"t1": 10}}}, "t2 must be below t1"),
        ([unit("a"), unit("b", max_mw=None)], {}, "row 3, column max_mw: it is empty"),
        ([unit("a", operating_point_mw=None)], {}, "row 2, column operating_point_mw: it is empty"),
        ([unit("a", fcr_active=1)], {}, r"units\.csv: FCR needs the column"),
    ],
)
def test_a_faulty_configuration(pool, units, settings, words):
    with pytest.raises(InputError, match=words):
        pool(units, **settings)


def test_the_rehearsal_and_the_commands_that_read_its_archive(cli, tmp_path):
    archive = tmp_path / "archive"
    run = cli("link", "rehearse", "--keep", archive, "--json")
    assert (run.code, run.json["figures"]["band_mw"]) == (0, 20)
    again = cli("test", "ch-afrr", archive, "--only", "Storage", "--nominal-mw", 10, "--json")
    assert (again.code, again.json["figures"]["band_mw"]) == (0, 20)
    assert cli("signals", "ch", archive, "--json").json["figures"]["Psek_max"] == 2 * (30 - 5)
    assert (
        cli("link", "export", archive, "--only", "Turbine 1", "--out", tmp_path / "t.csv").code == 0
    )
    assert pl.read_csv(tmp_path / "t.csv")["setpoint_mw"].to_list() == [0] * 1380
