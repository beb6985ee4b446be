"""The Swiss signals of CH-PQ Tables 4-10 and 12-14, and each unit's part in them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from regelwerk.language import say
from regelwerk.results import InputError
from regelwerk.rulebooks import SignalRules
from regelwerk.signals.log.columns import PRODUCTS, SIDES
from regelwerk.signals.log.read import UnitLog
from regelwerk.signals.log.slab import NONE, Codes, Combination, Floats, Slab, combined, only
from regelwerk.tables.values.numbers import NOMINAL_HZ

_PARTS = ("unit", "rpu", "group")
_ALL = (*_PARTS, "pool")
_AWARD_COLUMNS = ("{}_awarded_{}_mw", "{}_awarded_mw")


@dataclass(frozen=True)
class Signal:
    """`online` are the levels that Swissgrid receives live; the others are archived. A signal
    exists only if the log has the column `rests_on`. An `optional` one may be empty."""

    name: str
    product: str
    table: str
    unit: str
    meaning: str
    levels: tuple[str, ...] = _PARTS
    online: tuple[str, ...] = ()
    how: Combination = "sum"
    rests_on: str = "actual_mw"
    optional: bool = False


def _ratings(product: str, table: str) -> list[Signal]:
    awards = {"_pos": say("Awarded power, upward"), "_neg": say("Awarded power, downward")}
    if product == "fcr":
        awards = {"": say("Awarded power")}
    return [
        Signal("Nennleistung", product, table, "MW", say("Nominal power"), rests_on="nominal_mw"),
        Signal("Maximale_Leistung", product, table, "MW", say("Greatest power")),
        Signal("Minimale_Leistung", product, table, "MW", say("Least power")),
        *(
            Signal(f"Zugesprochene_Leistung{side}", product, table, "MW", words)
            for side, words in awards.items()
        ),
    ]


_POOL, _GROUP, _NODE = ("pool",), ("group",), ("node",)
# Our own margin, as a share of a unit's range: further out, it has tripped or is logged wrongly.
STRAY = 0.05
_PLAN = "operating_point_mw"
SIGNALS = (
    Signal(
        "Ppri_refpos", "fcr", "4", "MW", say("Response to the full fall in frequency"), _ALL, _POOL
    ),
    Signal(
        "Ppri_refneg", "fcr", "4", "MW", say("Response to the full rise in frequency"), _ALL, _POOL
    ),
    Signal("Bitsek", "afrr", "5", "", say("Takes part in aFRR"), _PARTS, _GROUP, "any"),
    Signal("Psek_ist", "afrr", "5", "MW", say("Actual power"), _ALL, _GROUP + _POOL),
    Signal(
        "PsekAP", "afrr", "5", "MW", say("Operating point with mFRR"), _PARTS, _GROUP, "sum", _PLAN
    ),
    Signal("Psek_max", "afrr", "5", "MW", say("Upper end of the aFRR range"), _ALL, _POOL),
    Signal("Psek_min", "afrr", "5", "MW", say("Lower end of the aFRR range"), _ALL, _POOL),
    Signal("Pter_ist", "mfrr", "6", "MW", say("Actual power"), _ALL, _GROUP + _POOL),
    Signal("Pter_up", "mfrr", "6", "MW", say("Possible rise"), _ALL, _POOL),
    Signal("Pter_down", "mfrr", "6", "MW", say("Possible fall"), _ALL, _POOL),
    Signal("PSpann_ist", "voltage", "7, 9, 10", "MW", say("Active power drawn"), _NODE, _NODE),
    Signal("QSpann_ist", "voltage", "7, 9, 10", "Mvar", say("Reactive power drawn"), _NODE, _NODE),
    Signal(
        "QSpann_min",
        "voltage",
        "7, 9",
        "Mvar",
        say("Least reactive power"),
        _NODE,
        _NODE,
        rests_on="reactive_max_mvar",
        optional=True,
    ),
    Signal(
        "QSpann_max",
        "voltage",
        "7, 9",
        "Mvar",
        say("Greatest reactive power"),
        _NODE,
        _NODE,
        rests_on="reactive_min_mvar",
        optional=True,
    ),
    Signal(
        "USpann_ist", "voltage", "7, 9, 10", "kV", say("Reference voltage"), _NODE, _NODE, "first"
    ),
    Signal(
        "Bitspann",
        "voltage",
        "8",
        "",
        say("Available as a phase shifter"),
        ("unit",),
        ("unit",),
        rests_on="phase_shifter",
        optional=True,
    ),
    Signal("Status", "fcr", "12", "", say("Takes part in FCR"), how="any"),
    Signal("Fnetz", "fcr", "12", "Hz", say("Local frequency"), ("unit",), rests_on="frequency_hz"),
    Signal("Pist", "fcr", "12", "MW", say("Actual power")),
    Signal(
        "Psollwert",
        "fcr",
        "12",
        "MW",
        say("Operating point with mFRR and aFRR"),
        rests_on=_PLAN,
    ),
    Signal(
        "SoC",
        "fcr",
        "12",
        "%",
        say("State of charge"),
        how="mean",
        rests_on="soc_pct",
        optional=True,
    ),
    Signal(
        "Stellglied",
        "fcr",
        "12",
        "%",
        say("Actuator"),
        ("unit",),
        rests_on="actuator_pct",
        optional=True,
    ),
    Signal("Statik", "fcr", "12", "%", say("Droop"), how="mean"),
    *_ratings("fcr", "12"),
    Signal(
        "PsekY", "afrr", "13", "MW", say("aFRR signal received"), _ALL, rests_on="afrr_activated_mw"
    ),
    *_ratings("afrr", "13"),
    Signal("PAP", "mfrr", "14", "MW", say("Operating point"), rests_on=_PLAN),
    Signal(
        "PmFRR_akt",
        "mfrr",
        "15",
        "MW",
        say("mFRR and RR activated"),
        _ALL,
        rests_on="mfrr_activated_mw",
    ),
    *_ratings("mfrr", "14"),
)


def products_of(log: UnitLog) -> list[str]:
    """Those that the log speaks of. It must then have all that their signals rest on."""
    log.demand(*(f"{p}_active" for p in PRODUCTS), "node", purpose=say("forming a signal"))
    found = [product for product in PRODUCTS if f"{product}_active" in log.present]
    for product in found:
        own = {"fcr": ["nominal_mw", "droop_pct"]}.get(product, [])
        for name in ("min_mw", "max_mw", *own):
            log.demand(name, purpose=PRODUCTS[product])
        for side in SIDES:
            if product == "afrr":
                log.demand("afrr_pq_mw", f"afrr_pq_{side}_mw", purpose="aFRR")
            awards = [column.format(product, side) for column in reversed(_AWARD_COLUMNS)]
            log.demand(*awards[: 1 if product == "fcr" else 2], purpose=PRODUCTS[product])
    if log.labels.get("node"):
        log.demand("reactive_mvar", purpose=say("a node"))
        log.demand("voltage_kv", purpose=say("a node"))
        found.append("voltage")
    if not found:
        raise InputError(say("no unit has a node"), log.name, None, "node")
    return found


def unformed(log: UnitLog) -> list[str]:
    """A product is formed from its column `P_active`. Its other columns say that it was meant."""
    return [
        say(
            "The log has {column}, but no column {flag}, so no signal of {product} is formed.",
            column=own[0],
            flag=f"{product}_active",
            product=label,
        )
        for product, label in PRODUCTS.items()
        if f"{product}_active" not in log.present
        and (
            own := sorted(
                name
                for name in log.present
                if name.startswith((f"{product}_awarded", f"{product}_activated"))
            )
        )
    ]


class SwissSignals:
    """The signals of one slab, each formed when it is first asked for."""

    def __init__(self, slab: Slab, rules: SignalRules) -> None:
        self.slab, self._rules = slab, rules
        self._parts: dict[Signal, Floats] = {}
        self.flags = {p: self._flag(f"{p}_active", 0) for p in PRODUCTS}

    def _flag(self, name: str, otherwise: float) -> Floats:
        if name not in self.slab:
            return self.slab.get(name, otherwise)
        return self.slab.needed(name, np.array([[True]]))

    @cached_property
    def _synchronised(self) -> Floats:
        at_node = self.slab.codes["node"] != NONE
        if "synchronised" not in self.slab:
            return np.where(at_node, 1.0, 0.0)
        return np.where(at_node, self.slab.needed("synchronised", at_node), 0.0)

    def awarded(self, product: str, side: str) -> Floats:
        """An empty cell is no award, unless the unit is active in that product."""
        name = self.slab.either(*(column.format(product, side) for column in _AWARD_COLUMNS))
        is_active = self.flags[product] != 0
        return self._zero_unless(is_active, name)

    def activated(self, product: str) -> Floats:
        name = f"{product}_activated_mw"
        if name not in self.slab:
            return self.slab.get(name, 0)
        return self._zero_unless(self.flags[product] != 0, name)

    def shows_unlogged_activation(self, product: str) -> bool:
        """Whether an active unit is further from its operating point than the log explains."""
        slab = self.slab
        if f"{product}_activated_mw" in slab or _PLAN not in slab:
            return False
        off = abs(slab.get("actual_mw") - slab.get(_PLAN) - sum(map(self.activated, PRODUCTS)))
        margin = STRAY * (slab.get("max_mw") - slab.get("min_mw"))
        if "fcr_activated_mw" not in slab:
            margin = margin + np.nan_to_num(slab.get("fcr_awarded_mw", 0))
        return bool(((self.flags[product] == 1) & (off > margin)).any())

    def _zero_unless(self, is_active: np.ndarray, name: str) -> Floats:
        values = self.slab.needed(name, is_active)
        empty = np.isnan(values)
        return np.where(empty & ~is_active, 0, values) if empty.any() else values

    def _held_for(self, products: tuple[str, ...], side: str) -> Floats:
        """What other products still lay claim to (Table 16)."""
        parts = [self.awarded(p, side) - SIDES[side] * self.activated(p) for p in products]
        return parts[0] + parts[1]

    def afrr_room(self, side: str) -> Floats:
        """Each unit's, from where it would stand without aFRR. Eq. 24-27 measure from 0 MW."""
        slab, limit = self.slab, "max_mw" if side == "pos" else "min_mw"
        resting = slab.get("actual_mw") - self.activated("afrr")
        room = SIDES[side] * (slab.get(limit) - resting) - self._held_for(("fcr", "mfrr"), side)
        prequalified = slab.get(slab.either(f"afrr_pq_{side}_mw", "afrr_pq_mw"))
        return only(self.flags["afrr"], np.minimum(room, prequalified))

    def _part(self, signal: Signal, flag: Floats) -> Floats:
        slab, is_active = self.slab, flag != 0

        def column(*names: str) -> Floats:
            name = slab.either(*names)
            return slab.get(name) if signal.optional else slab.needed(name, is_active)

        def droop_response() -> Floats:
            droop = np.where((stated := column("droop_pct")) == 0, np.inf, stated) / 100
            deviation_hz = self._rules.full_activation_mhz / 1000
            return np.asarray(column("nominal_mw") * deviation_hz / (droop * NOMINAL_HZ))

        match signal.name:
            case "Ppri_refpos":  # eq. 19
                return np.clip(column("max_mw") - column("actual_mw"), 0, droop_response())
            case "Ppri_refneg":  # eq. 21
                return np.clip(column("actual_mw") - column("min_mw"), 0, droop_response())
            case "Psek_max":  # eq. 24, 26 and 28
                top = np.minimum(column("afrr_pq_pos_mw", "afrr_pq_mw"), column("max_mw"))
                return top - self._held_for(("fcr", "mfrr"), "pos")
            case "Psek_min":  # eq. 25, 27 and 29
                bottom = np.maximum(-column("afrr_pq_neg_mw", "afrr_pq_mw"), column("min_mw"))
                return bottom + self._held_for(("fcr", "mfrr"), "neg")
            case "Pter_up":  # eq. 30
                top = column("max_mw") - self._held_for(("fcr", "afrr"), "pos")
                return top - column("actual_mw")
            case "Pter_down":  # eq. 31
                bottom = column("min_mw") + self._held_for(("fcr", "afrr"), "neg")
                return column("actual_mw") - bottom
            case "PsekAP":  # eq. 22
                return column(_PLAN) + self.activated("mfrr")
            case "Psollwert":  # eq. 23
                return column(_PLAN) + self.activated("mfrr") + self.activated("afrr")
            case "Bitsek" | "Status":
                return flag
            case "PSpann_ist" | "QSpann_min" | "QSpann_max":  # §11.1.5 counts consumption positive
                return -column(signal.rests_on)
            case "QSpann_ist":
                return -column("reactive_mvar")
            case name if name.startswith("Zugesprochene"):
                return self.awarded(signal.product, "neg" if name.endswith("neg") else "pos")
        sources = {"Maximale_Leistung": "max_mw", "Minimale_Leistung": "min_mw"}
        return column((sources | {"Statik": "droop_pct"}).get(signal.name, signal.rests_on))

    def of_units(self, signal: Signal) -> Floats:
        if signal in self._parts:
            return self._parts[signal]
        flag = self._synchronised if signal.product == "voltage" else self.flags[signal.product]
        if signal.name == "SoC":
            self.slab.needed("soc_pct", (flag == 1) & ~np.isnan(self.slab.get("energy_mwh")))
        if signal.name == "USpann_ist":
            part = self.slab.get("voltage_kv")
        elif signal.name == "Bitspann":
            part = self.slab.get("phase_shifter")
        elif signal.name in ("Fnetz", "SoC", "Stellglied"):  # zero would be a measurement
            part = np.where(flag == 1, self._part(signal, flag), np.nan)
        else:
            part = only(flag, self._part(signal, flag))
        return self._parts.setdefault(signal, part)

    def _weights(self, signal: Signal, part: Floats) -> Floats:
        nominal = self.slab.get("nominal_mw")
        if signal.name == "Statik":
            return np.where(part == 0, 0, nominal / np.where(part == 0, 1, part))
        return np.where(np.isnan(part), 0, self.slab.values.get("energy_mwh", nominal))

    def values(self, signal: Signal, codes: Codes | None, count: int) -> Floats:
        """For the subjects that `codes` puts the units in, or for the units themselves."""
        values = self.of_units(signal)
        if codes is not None:
            weights = self._weights(signal, values) if signal.how == "mean" else None
            whole = combined(signal.how, values, codes, count, weights)
            if signal.name == "Statik":  # zero for a group that takes no part, as for a unit
                whole = np.where(combined("sum", values, codes, count) == 0, 0, whole)
            if signal.name == "USpann_ist":
                lacking = np.isnan(np.take_along_axis(whole, codes.clip(0), axis=1))
                self.slab.needed("voltage_kv", lacking & (codes != NONE))
            values = whole
        if signal.name in ("Pter_up", "Pter_down"):  # Table 6 has them positive
            values = values.clip(0)
        return values
