"""Our Modbus master against pymodbus."""

import asyncio
import math

import pytest
from plants import driven, in_background, modbus_plant, relay
from servers import free_port, wait_until

from regelwerk.telecontrol.devices import Outcome, Point

POWER = Point(0, "power", 0, "int16", scale=0.01)
SET_POINT = Point(0, "set point", 8, "int16", scale=0.01)


def test_every_format_and_table_is_read():
    # 2.5 is 0x40200000 in IEEE 754, and -70,000 is 0xFFFEEE90.
    holding = [0x4020, 0, 0, 0x4020, 0xFC18, 0xFC18, 0xFFFE, 0xEE90, 1, 2]
    coils = [place in (0, 9, 17) for place in range(20)]
    expected = {
        Point(0, "float", 0): 2.5,
        Point(0, "swapped", 2, is_swapped=True): 2.5,
        Point(0, "int16", 4, "int16", scale=0.001): -1,
        Point(0, "uint16", 5, "uint16"): 64536,
        Point(0, "int32", 6, "int32"): -70_000,
        Point(0, "uint32", 8, "uint32"): 65538,
        Point(0, "input", 1, "uint16", "input"): 7,
        Point(0, "off", 0, register="discrete"): 0,
        Point(0, "on", 1, register="discrete"): 1,
    } | {Point(0, f"coil {n}", n, register="coil"): coils[n] for n in range(1, 20)}
    with (
        modbus_plant(holding, [3, 7], coils, [False, True]) as plant,
        driven(plant.port, list(expected)) as own,
    ):
        wait_until(lambda: own.states)
    assert own.values == {point.signal: value for point, value in expected.items()}


def test_more_registers_than_one_request_holds():
    points = [Point(0, str(n), 2 * n, "uint32") for n in range(150)]
    with modbus_plant(range(300)) as plant, driven(plant.port, points) as own:
        wait_until(lambda: own.states)
    assert own.values == {str(n): (2 * n << 16) + 2 * n + 1 for n in range(150)}


def test_the_patterns_for_no_value_are_no_numbers():
    places = {"int16": 0, "int32": 0, "uint16": 2, "uint32": 2, "float32": 4}
    points = [Point(0, format, address, format) for format, address in places.items()]
    with modbus_plant([0x8000, 0, 0xFFFF, 0xFFFF, 0x7F80, 0]) as plant:
        with driven(plant.port, points) as own:
            wait_until(lambda: own.states)
        assert [math.isnan(own.values[format]) for format in places] == [True] * 5


def test_set_points_are_written_in_their_format():
    expected = {
        Point(0, "a", 0): (2.5, [0x4020, 0]),
        Point(0, "b", 2, "int32", is_swapped=True, scale=0.001): (-70, [0xEE90, 0xFFFE]),
        Point(0, "c", 4, "int16", scale=0.01): (-10.004, [0xFC18]),
    }
    with modbus_plant() as plant, driven(plant.port, [POWER], list(expected)) as own:
        for point, (value, _) in expected.items():
            own.want(point, value)
        wait_until(lambda: len(own.answers) >= 3)
    assert dict(plant.written) == {point.address: words for point, (_, words) in expected.items()}
    assert {(a.outcome, a.value) for a in own.answers} == {
        (Outcome.TAKEN, value) for value in (2.5, -70, -10)
    }


def test_a_set_point_that_does_not_fit_is_not_written(caplog):
    with modbus_plant() as plant, driven(plant.port, [POWER], [SET_POINT]) as own:
        own.want(SET_POINT, 330)
        (answer, *_) = wait_until(lambda: own.answers)
    assert (answer.outcome, plant.written) == (Outcome.REFUSED, [])
    assert "330 does not fit int16, which carries -327.67 to 327.67" in caplog.text


@pytest.mark.parametrize("code", [5, 6, 11])
def test_a_busy_device_keeps_its_connection_and_is_asked_again(code, caplog):
    with modbus_plant([1500] * 16) as plant:
        plant.refusals["read"].append(code)
        plant.refusals["write"].append(code)
        with driven(plant.port, [POWER], [SET_POINT]) as own:
            own.want(SET_POINT, 25)
            wait_until(lambda: own.answers[1:] and own.values)
    assert [answer.outcome for answer in own.answers[:2]] == [Outcome.UNSETTLED, Outcome.TAKEN]
    assert (own.states, own.values, plant.written[0]) == ([None], {"power": 15}, (8, [2500]))
    assert f"does not give power at address 0: Modbus exception {code} (" in caplog.text


def test_a_refusal_is_named_once_and_touches_no_other_point(caplog):
    absent = Point(0, "absent", 500)
    with modbus_plant() as plant, driven(plant.port, [POWER, absent], [SET_POINT]) as own:
        plant.refusals["write"] += [3, 3]
        for count in range(3):
            own.want(SET_POINT, 25)
            wait_until(lambda: own.answers[count:])  # noqa: B023
    assert own.unread == {"absent": "Modbus exception 2 (illegal data address)"}
    assert own.values == {"power": 0}
    assert (own.answers[0].outcome, own.answers[2].outcome) == (Outcome.REFUSED, Outcome.TAKEN)
    assert caplog.text.count("25 at address 8: Modbus exception 3 (illegal data value)") == 1


@pytest.mark.parametrize("why", ["the connection was reset", "no answer"])
def test_a_lost_connection_is_named_and_made_again(why):
    with (
        modbus_plant([1500] * 16) as plant,
        relay(plant.port) as line,
        driven(line.port, [POWER], [SET_POINT], answer_s=0.5) as own,
    ):
        own.want(SET_POINT, 25)
        wait_until(lambda: own.answers)
        if why == "no answer":
            line.is_mute = True
        else:
            line.reset()
        wait_until(lambda: why in own.states)
        assert own.values == {"power": 15}
        line.is_mute, count = False, len(own.answers)
        wait_until(
            lambda: (
                own.states[-1] is None and Outcome.TAKEN in (a.outcome for a in own.answers[count:])
            )
        )
    assert {words[0] for _, words in plant.written} == {2500}


@pytest.mark.parametrize("answer", ["0001 0000 0004 01 03 02 05", "0001 0000 0005 01 04 02 0001"])
def test_an_answer_that_is_short_or_of_another_table_gives_no_value(answer):
    async def reply(reader, writer):
        await reader.readexactly(12)
        writer.write(bytes.fromhex(answer))
        writer.close()

    async def serve():
        async with await asyncio.start_server(reply, "127.0.0.1", port):
            await asyncio.Event().wait()

    port = free_port()
    with in_background(serve()), driven(port, [POWER]) as own:
        wait_until(lambda: any("does not fit the request" in why for why in own.states))
    assert not own.values
