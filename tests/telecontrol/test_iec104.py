"""Our calls to a plant over IEC 104, against c104."""

import struct
from contextlib import contextmanager
from types import SimpleNamespace

import c104
import pytest
from hat.drivers.iec104.encoder import Encoder
from plants import driven, relay
from servers import free_port, scripted, wait_until

from regelwerk.telecontrol.client import refusal_in
from regelwerk.telecontrol.devices import Outcome, Point

TYPES = {
    "float32": c104.Type.C_SE_NC_1,
    "scaled": c104.Type.C_SE_NB_1,
    "normalised": c104.Type.C_SE_NA_1,
}
FLOAT = Point(0, "set point", 6)


@contextmanager
def plant_with(*points, selects=False):
    server = c104.Server("127.0.0.1", port := free_port(), tick_rate_ms=50)
    station = server.add_station(1)
    plant = SimpleNamespace(port=port, station=station, executed=[], frames=[], refuses=False)
    station.add_point(5, c104.Type.M_ME_NC_1).value = 15.0

    def on_command(
        point: c104.Point, previous_info: c104.Information, message: c104.IncomingMessage
    ) -> c104.ResponseState:
        if plant.refuses:
            return c104.ResponseState.FAILURE
        if not message.is_select_command:
            plant.executed.append((point.io_address, float(point.value)))
        return c104.ResponseState.SUCCESS

    def on_frame(server: c104.Server, data: bytes) -> None:
        if len(data) > 6 and data[6] in (48, 49, 50):
            plant.frames.append(data[6:])

    mode = c104.CommandMode.SELECT_AND_EXECUTE if selects else c104.CommandMode.DIRECT
    for point in points:
        own = station.add_point(point.address, TYPES[point.format], command_mode=mode)
        own.on_receive(on_command)
    server.on_receive_raw(on_frame)
    server.start()
    try:
        yield plant
    finally:
        server.stop()


@pytest.mark.parametrize("selects", [False, True])
def test_the_three_kinds_of_set_point(selects):
    scaled, normalised = (
        Point(0, "a", 7, "scaled", scale=0.01),
        Point(0, "b", 8, "normalised", scale=40),
    )
    wanted = {FLOAT: 2.5, scaled: -12.344, normalised: -30}
    with (
        plant_with(*wanted, selects=selects) as plant,
        driven(plant.port, (), list(wanted), protocol="104", select_before_operate=selects) as own,
    ):
        for point, value in wanted.items():
            own.want(point, value)
        wait_until(lambda: len(own.answers) >= 3 and len(plant.frames) >= 3 * (1 + selects))
    assert {(a.outcome, a.value) for a in own.answers} == {
        (Outcome.TAKEN, value) for value in (2.5, -12.34, -30)
    }
    assert dict(plant.executed) == {6: 2.5, 7: -1234, 8: pytest.approx(-0.75, abs=1e-4)}
    # IEC 60870-5-101 §7.2.6.6: -0.75 is -24576 / 2^15. The qualifier's top bit selects.
    bodies = [frame[9:] for frame in plant.frames if frame[0] == 48][: 1 + selects]
    assert bodies == [struct.pack("<hB", -24576, flag) for flag in [0x80] * selects + [0]]


@pytest.mark.parametrize(
    ("point", "value"),
    [
        (Point(0, "a", 7, "scaled", scale=0.001), 33),
        (Point(0, "a", 7, "normalised", scale=30), 30.1),
    ],
)
def test_what_does_not_fit_is_not_sent(point, value):
    with plant_with(point) as plant, driven(plant.port, (), [point], protocol="104") as own:
        own.want(point, value)
        (answer, *_) = wait_until(lambda: own.answers)
    assert answer.outcome is Outcome.REFUSED and "does not fit" in answer.why and not plant.frames


@pytest.mark.parametrize(
    ("case", "words"),
    [
        ("refusing", "negative confirmation, cause 7"),
        ("unselected", "negative confirmation, cause 7"),
        ("absent", "negative confirmation, cause 7, to the selection"),
    ],
)
def test_a_refusal_is_named(case, words, caplog):
    point = Point(0, "a", 99) if case == "absent" else FLOAT
    settings = {"protocol": "104", "select_before_operate": case == "absent"}
    with (
        plant_with(FLOAT, selects=case == "unselected") as plant,
        driven(plant.port, (), [point], **settings) as own,
    ):
        plant.refuses = case == "refusing"
        own.want(point, 4)
        (answer, *_) = wait_until(lambda: own.answers)
    assert (answer.outcome, plant.executed) == (Outcome.REFUSED, [])
    assert words in answer.why and words in caplog.text


def test_a_command_that_is_confirmed_and_then_fails():
    def talk(read, tell):
        read(6)
        tell(bytes.fromhex("68040b000000"))
        while (frame := read(read(2)[1]))[4:5] != b"\x32":
            pass
        for number, cause in enumerate((7, 0x40 | 10)):
            asdu = frame[4:6] + bytes([cause]) + frame[7:]
            tell(struct.pack("<BBHH", 0x68, len(asdu) + 4, number << 1, 0) + asdu)
        read()

    with scripted(talk, by_line=False) as port, driven(port, (), [FLOAT], protocol="104") as own:
        own.want(FLOAT, 4)
        wait_until(lambda: own.answers[1:])
    assert [(a.outcome, a.why) for a in own.answers[:2]] == [
        (Outcome.TAKEN, ""),
        (Outcome.REFUSED, "negative confirmation, cause 10"),
    ]


def test_a_cause_that_says_no_is_named_even_without_the_negative_flag():
    (message,) = Encoder().decode(bytes.fromhex("32 01 2f 00 0100 630000 00008040 00"))
    assert refusal_in(message) == "negative confirmation, cause 47 (unknown object address)"


def test_scaled_and_normalised_measurements():
    points = [Point(0, "scaled", 1, scale=0.01), Point(0, "normalised", 2, scale=40)]
    with plant_with() as plant:
        plant.station.add_point(1, c104.Type.M_ME_NB_1).value = c104.Int16(-1234)
        plant.station.add_point(2, c104.Type.M_ME_NA_1).value = c104.NormalizedFloat(-1.0)
        with driven(plant.port, points, protocol="104") as own:
            wait_until(lambda: len(own.values) == 2)
    assert own.values == {"scaled": -12.34, "normalised": -40}


def test_a_wrong_common_address_is_named():
    settings = {"protocol": "104", "common_address": 2}
    with plant_with() as plant, driven(plant.port, [Point(0, "power", 5)], **settings) as own:
        assert "negative confirmation" in wait_until(lambda: own.unread)["power"]


def test_a_lost_confirmation_and_a_reset_are_named_and_outlived():
    with (
        plant_with(FLOAT) as plant,
        relay(plant.port) as line,
        driven(
            line.port, [Point(0, "power", 5)], [FLOAT], protocol="104", answer_s=0.3, poll_s=9
        ) as own,
    ):
        wait_until(lambda: own.values)
        line.is_mute = True
        own.want(FLOAT, 4)
        (answer, *_) = wait_until(lambda: own.answers)
        assert (answer.outcome, answer.why) == (Outcome.UNSETTLED, "no confirmation within 0.3 s")
        line.reset()
        wait_until(lambda: own.states[1:])
        line.is_mute = False
        wait_until(lambda: own.answers[-1].outcome is Outcome.TAKEN)
    assert own.states[:2] == [None, "the connection was reset"] and own.values == {"power": 15}
