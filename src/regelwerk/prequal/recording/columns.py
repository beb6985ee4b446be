"""The columns of test recordings, with their usual English, German and French headings."""

from dataclasses import replace

from regelwerk.tables.fields import FREQUENCY, SETPOINT, Field

ACTUAL = Field(
    "actual_mw",
    "power",
    (
        *("actual", "actualpower", "activepower", "power", "measured", "injection", "p", "pist"),
        *("ist", "istwert", "istleistung", "leistung", "wirkleistung", "einspeisung"),
        *(
            "isteinspeisung",
            "einspeisungbzwentnahme",
            "einspeisungbzwbezug",
            "einspeisungoderentnahme",
        ),
        *("injectionorwithdrawal", "istleistungaktiv", "pactual", "potenzaattiva"),
        *("puissance", "puissanceactive", "puissancereelle", "puissancemesuree", "mesure"),
    ),
    (
        *("actual", "measured", "istwert", "istleist", "wirkleist", "wirkeinspeis", "isteinspeis"),
        *("activepower", "mesure", "reel"),
    ),
)
# The reserve as the control system works it out: the power less the operating point.
DELIVERED = Field(
    "reserve_mw",
    "power",
    (
        *("regelleistungsistwert", "regelleistungist", "istregelleistung", "regelleistung"),
        *("actualbalancingreservevalue", "actualreserve", "rlist", "rlistwert"),
    ),
    ("regelleistungsist", "regelreserveist", "actualbalancing"),
    required=False,
)
OPERATING_POINT = Field(
    "operating_point_mw",
    "power",
    ("operatingpoint", "arbeitspunkt", "pointdefonctionnement", "op", "ap", "baseline"),
    ("operatingpoint", "arbeitspunkt", "fonctionnement", "fahrplan", "schedule", "programme"),
)
RECEIVED = Field(
    "received_mw", "power", ("received", "empfangen", "recu"), ("received", "empfangen", "recu")
)
AVAILABLE = Field(
    "available_mw",
    "power",
    ("available", "nominalinjection", "moglicheeinspeisung", "moeglicheeinspeisung"),
    ("available", "possible", "nominalinjection", "moglich", "moeglich", "disponible"),
)
CURTAILMENT = Field(
    "limit_mw", "power", ("limit", "curtailment"), ("curtail", "abregel", "begrenz", "limit")
)
ENERGY_POS, ENERGY_NEG = (
    Field(
        f"energy_{side}_mwh",
        "energy",
        (f"energy{side}", f"energie{side}", f"arbeitsvermogen{side}"),
    )
    for side in ("pos", "neg")
)
UNIT = Field(
    "unit",
    "text",
    ("unit", "unitid", "technicalunit", "tu", "te", "einheit", "technischeeinheit", "unite"),
    required=False,
)
BAND_LOW = Field("low_pct", "share", ("low", "lower", "minimum", "unten"))
BAND_HIGH = Field("high_pct", "share", ("high", "upper", "max", "oben"))

RESERVE = (ACTUAL, OPERATING_POINT, SETPOINT)
RESPONSE = (FREQUENCY, ACTUAL)


def optional(field: Field) -> Field:
    return replace(field, required=False)
