"""The German data points of DE-PQ §5.1, Table 8."""

from dataclasses import dataclass

from regelwerk.language import say
from regelwerk.signals.log.columns import PRODUCTS
from regelwerk.signals.log.slab import Combination

LEVELS = ("unit", "group", "pool")


@dataclass(frozen=True)
class Point:
    """`offline` and `realtime` have a letter for each of the levels: X is mandatory, r is on the
    TSO's request, and - is not defined. A point that `passes` is a column of the log, combined."""

    name: str
    title: str
    unit: str
    offline: str
    realtime: str
    products: tuple[str, ...] = tuple(PRODUCTS)
    how: Combination = "sum"
    passes: str = ""


_AFRR = ("afrr",)
POINTS = (
    Point("injection_mw", say("Injection or withdrawal"), "MW", "XXX", "rrX"),
    Point("operating_point_mw", say("Operating point"), "MW", "XXX", "rrX"),
    Point("anticipated_mw", say("Anticipated operating point"), "MW", "rXX", "rrX", _AFRR),
    Point("reserve_mw", say("Actual balancing reserve value"), "MW", "XXX", "rrX"),
    Point("pool", say("Pool allocation"), "", "XX-", "rr-"),
    Point("status", say("Status"), "ON/OFF", "--X", "--X"),
    Point(
        "frequency_hz",
        say("Measured frequency"),
        "Hz",
        "rXX",
        "rrr",
        ("fcr",),
        "first",
        "frequency_hz",
    ),
    Point(
        "target_echo_mw",
        say("aFRR target echo"),
        "MW",
        "--X",
        "--X",
        _AFRR,
        "first",
        "tso_target_mw",
    ),
    Point("target_mw", say("Balancing power target"), "MW", "XXX", "rrr"),
    Point(
        "gradient_pos",
        say("aFRR gradient POS"),
        "MW/min",
        "--r",
        "--r",
        _AFRR,
        "first",
        "gradient_pos",
    ),
    Point(
        "gradient_neg",
        say("aFRR gradient NEG"),
        "MW/min",
        "--r",
        "--r",
        _AFRR,
        "first",
        "gradient_neg",
    ),
    Point("reservation_pos_mw", say("Current reservation power POS"), "MW", "rrr", "rrX"),
    Point("reservation_neg_mw", say("Current reservation power NEG"), "MW", "rrr", "rrX"),
    Point("band_pos_mw", say("Balancing band POS"), "MW", "XXX", "rrr"),
    Point("band_neg_mw", say("Balancing band NEG"), "MW", "XXX", "rrr"),
    Point(
        "nominal_injection_mw", say("Nominal injection"), "MW", "rX-", "rX-", passes="available_mw"
    ),
    Point(
        "setpoint_specification_mw",
        say("Setpoint specification"),
        "MW",
        "rX-",
        "rX-",
        passes="limit_mw",
    ),
    Point(
        "status_figure", say("Status figure"), "", "rX-", "rX-", how="least", passes="status_figure"
    ),
    Point(
        "curtailment", say("Status curtailment"), "1/0", "rX-", "rX-", how="any", passes="curtailed"
    ),
    Point(
        "energy_pos_mwh", say("Energy capacity POS"), "MWh", "rXX", "rrr", passes="energy_pos_mwh"
    ),
    Point(
        "energy_neg_mwh", say("Energy capacity NEG"), "MWh", "rXX", "rrr", passes="energy_neg_mwh"
    ),
    Point("error_mw", say("Error attributed by §2.12"), "MW", "rrr", "---"),
)


def listed(products: list[str]) -> list[dict[str, str]]:
    duty = {"X": "mandatory", "r": "on request", "-": "not defined"}
    return [
        {
            "product": PRODUCTS[product],
            "level": level,
            "name": point.name,
            "data_point": point.title,
            "unit": point.unit,
            "offline": duty[offline],
            "realtime": duty[realtime],
        }
        for product in products
        for point in POINTS
        if product in point.products and point.name != "error_mw"
        for level, offline, realtime in zip(LEVELS, point.offline, point.realtime, strict=True)
        if offline != "-"
    ]
