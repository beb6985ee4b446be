"""The German data points of DE-PQ §5.1, Table 8."""

from dataclasses import dataclass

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
    Point("injection_mw", "Injection or withdrawal", "MW", "XXX", "rrX"),
    Point("operating_point_mw", "Operating point", "MW", "XXX", "rrX"),
    Point("anticipated_mw", "Anticipated operating point", "MW", "rXX", "rrX", _AFRR),
    Point("reserve_mw", "Actual balancing reserve value", "MW", "XXX", "rrX"),
    Point("pool", "Pool allocation", "", "XX-", "rr-"),
    Point("status", "Status", "ON/OFF", "--X", "--X"),
    Point("frequency_hz", "Measured frequency", "Hz", "rXX", "rrr", ("fcr",), "first",
          "frequency_hz"),
    Point("target_echo_mw", "aFRR target echo", "MW", "--X", "--X", _AFRR, "first",
          "tso_target_mw"),
    Point("target_mw", "Balancing power target", "MW", "XXX", "rrr"),
    Point("gradient_pos", "aFRR gradient POS", "MW/min", "--r", "--r", _AFRR, "first",
          "gradient_pos"),
    Point("gradient_neg", "aFRR gradient NEG", "MW/min", "--r", "--r", _AFRR, "first",
          "gradient_neg"),
    Point("reservation_pos_mw", "Current reservation power POS", "MW", "rrr", "rrX"),
    Point("reservation_neg_mw", "Current reservation power NEG", "MW", "rrr", "rrX"),
    Point("band_pos_mw", "Balancing band POS", "MW", "XXX", "rrr"),
    Point("band_neg_mw", "Balancing band NEG", "MW", "XXX", "rrr"),
    Point("nominal_injection_mw", "Nominal injection", "MW", "rX-", "rX-", passes="available_mw"),
    Point("setpoint_specification_mw", "Setpoint specification", "MW", "rX-", "rX-",
          passes="limit_mw"),
    Point("status_figure", "Status figure", "", "rX-", "rX-", how="least", passes="status_figure"),
    Point("curtailment", "Status curtailment", "1/0", "rX-", "rX-", how="any", passes="curtailed"),
    Point("energy_pos_mwh", "Energy capacity POS", "MWh", "rXX", "rrr", passes="energy_pos_mwh"),
    Point("energy_neg_mwh", "Energy capacity NEG", "MWh", "rXX", "rrr", passes="energy_neg_mwh"),
    Point("error_mw", "Error attributed by §2.12", "MW", "rrr", "---"),
)  # fmt: skip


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
