"""The columns of a log of units, and the values that they cannot take."""

from dataclasses import replace

import polars as pl

from regelwerk.language import say
from regelwerk.tables.fields import Field, Quantity
from regelwerk.tables.registers.register import Register

PRODUCTS = {"fcr": "FCR", "afrr": "aFRR", "mfrr": "mFRR"}
SIDES = {"pos": 1, "neg": -1}
PRODUCT_CHOICES = ("fcr|prl", "afrr|srl|sre", "mfrr|trl|tre|mrl|rr")
_GERMAN = {"fcr": "prl", "afrr": "srl", "mfrr": "trl"}
# Full power at 200 mHz is a droop of 0.4 %. Far below that, a fraction was given for a percentage.
_LEAST_DROOP_PCT = 0.2
# Before the year 2000, a time is taken for elapsed seconds or a time of day.
FIRST_DATED_MS = 946_684_800_000
UNDATED = say("give a date and a time of day, like 2026-03-31 14:15:00")


def column(name: str, quantity: Quantity, names: str = "", required: bool = False) -> Field:
    return Field(name, quantity, tuple(names.split()), required=required)


def _per_product(ending: str, quantity: Quantity, german: str = "") -> list[Field]:
    return [
        column(f"{product}_{ending}", quantity, _GERMAN[product] + german if german else "")
        for product in PRODUCTS
    ]


TIME = column("time", "time", "zeit zeitstempel timestamp datetime heure temps t")
_COMMON = (
    TIME,
    column("unit", "text", "te tu einheit technischeeinheit technicalunit unite", required=True),
    column("provider_unit", "text", "group gruppe parent rpurpg groupe"),
    column("actual_mw", "power", "pist ist istleistung leistung power puissance", required=True),
    column("operating_point_mw", "power", "pap arbeitspunkt pointdefonctionnement"),
    column("min_mw", "power", "pmin minimaleleistung"),
    column("max_mw", "power", "pmax maximaleleistung"),
    column("frequency_hz", "frequency", "fnetz frequenz frequence"),
)
SWISS = (
    *_COMMON,
    column("rpu", "text"),
    column("nominal_mw", "power", "pn nennleistung puissancenominale"),
    column("droop_pct", "share", "statik statisme"),
    *_per_product("active", "flag", "aktiv"),
    *(column(f"afrr_pq{side}_mw", "power") for side in ("", "_pos", "_neg")),
    *_per_product("awarded_mw", "power", "zugesprochen"),
    *(column(f"{p}_awarded_{side}_mw", "power") for p in ("afrr", "mfrr") for side in SIDES),
    *_per_product("activated_mw", "power", "aktiviert"),
    column("soc_pct", "share", "ladezustand"),
    column("energy_mwh", "energy"),
    column("actuator_pct", "share", "stellglied"),
    column("node", "text", "knoten einspeisepunkt noeud"),
    column("synchronised", "flag", "synchronized synchronisiert amnetz"),
    column("reactive_mvar", "reactive", "blindleistung"),
    column("reactive_min_mvar", "reactive"),
    column("reactive_max_mvar", "reactive"),
    column("voltage_kv", "voltage", "spannung tension"),
    column("phase_shifter", "flag", "phasenschieber"),
)
GERMAN = (
    *_COMMON,
    column("fault", "flag", "storung stoerung"),
    column("anticipated_mw", "power", "vorauseilenderarbeitspunkt"),
    *_per_product("pool", "text", "pool"),
    *(f for side in ("", "_pos", "_neg") for f in _per_product(f"pq{side}_mw", "power")),
    *_per_product("min_mw", "power"),
    *_per_product("max_mw", "power"),
    *_per_product("target_mw", "power", "sollwert"),
    *(f for side in SIDES for f in _per_product(f"reserved_{side}_mw", "power")),
    column("tso_target_mw", "power"),
    *(column(f"gradient_{side}", "number") for side in SIDES),
    *(column(f"energy_{side}_mwh", "energy") for side in SIDES),
    column("available_mw", "power", "moglicheeinspeisung moeglicheeinspeisung"),
    column("limit_mw", "power"),
    column("status_figure", "number"),
    column("curtailed", "flag", "abgeregelt"),
)
DELIVERED = (
    replace(TIME, required=True, names=(*TIME.names, "start", "von", "beginn")),
    column("unit", "text", "te tu einheit technischeeinheit unite", required=True),
    Field("product", "text", ("produkt", "produit"), required=False, choices=PRODUCT_CHOICES),
    column("energy_mwh", "energy", "energie"),
    column("activated_mw", "power", "aktiviert abruf"),
)
KNOWN_NAMES = {field.name for field in (*SWISS, *GERMAN)}
LOG_FIELDS = {"pool-signals": SWISS, "data-points": GERMAN}


def tidy_pools(block: Register) -> None:
    """pandas writes the id 1 as 1.0 once a cell is empty."""
    ids = [name for name in block.frame.columns if name.endswith("pool")]
    block.frame = block.frame.with_columns(pl.col(ids).str.strip_suffix(".0"))


def flag_impossible(block: Register) -> None:
    """Each of these would make a reserve look larger than it is, or turn it around."""
    held = set(block.frame.columns)
    for name in held:
        is_magnitude = any(word in name for word in ("_awarded", "_pq", "_reserved", "nominal"))
        if is_magnitude or name == "energy_mwh":
            block.flag(pl.col(name) < 0, name, say("give a magnitude, without a sign"))
        upper = name.replace("min_m", "max_m")
        if upper != name and upper in held:
            cause = say(
                "it is above {upper}; consumption is negative, so a load's minimum is too",
                upper=upper,
            )
            block.flag(pl.col(name) > pl.col(upper), name, cause)
    if "droop_pct" in held:
        droop = pl.col("droop_pct")
        cause = say(
            "a droop is {least_droop_pct} % or more; write 4 for 4 %",
            least_droop_pct=_LEAST_DROOP_PCT,
        )
        block.flag((droop < _LEAST_DROOP_PCT) & (droop != 0), "droop_pct", cause)
