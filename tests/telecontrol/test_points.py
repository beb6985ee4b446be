import math
import random

import pytest

from regelwerk.telecontrol.points import FORMATS, MisfitError, Point


@pytest.mark.parametrize("format", FORMATS)
def test_a_value_is_sent_to_within_a_step_or_not_at_all(format):
    rng = random.Random(0)
    for _ in range(300):
        point = Point(0, "x", 0, format, scale=rng.choice([-1, 1]) * 10 ** rng.uniform(-4, 2))
        low, high = point.span
        for value in (low, high, rng.uniform(low, high)):
            sent = point.value_of(point.number_for(value * (1 - 1e-12)))
            assert sent == pytest.approx(value, rel=1e-7, abs=1.001 * point.step)
        beyond = point.step or high
        for value in (low - beyond, high + beyond, math.inf, math.nan):
            with pytest.raises(MisfitError, match=f"does not fit {format}"):
                point.number_for(value)


@pytest.mark.parametrize(
    ("protocol", "is_written", "fields", "words"),
    [
        ("modbus", False, {"format": "scaled"}, "takes the format float32, int16"),
        ("104", True, {"format": "int16"}, "float32, scaled or normalised"),
        ("104", False, {"register": "coil"}, "only Modbus"),
        ("104", False, {"address": 2**24}, "no such address"),
        ("modbus", False, {"address": -1}, "no such address"),
        ("modbus", False, {"address": 65535}, "two registers"),
        ("modbus", True, {"register": "input"}, "cannot be written"),
        ("modbus", True, {"register": "coil"}, "cannot carry a set point"),
        ("modbus", False, {"register": "coil", "address": 65535}, None),
        ("104", True, {"format": "normalised"}, None),
    ],
)
def test_impossible_points(protocol, is_written, fields, words):
    objection = Point(0, "x", **{"address": 1} | fields).objection(protocol, is_written)
    assert words in objection if words else objection is None
