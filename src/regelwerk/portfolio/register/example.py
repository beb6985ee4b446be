"""A small synthetic portfolio that meets a country's rules. Its names and codes are made up."""

from datetime import date, datetime, time, timedelta
from typing import Any

from regelwerk.portfolio.register.eic import with_check_character
from regelwerk.rulebooks import PortfolioRules
from regelwerk.timegrid import add_months

Row = dict[str, Any]
_PROVIDER = "Example provider"
_CONTACT_CLAUSES = {"CH-PQ": "19.2.1", "DE-PQ": "2.13"}


def _eic(kind: str, name: str) -> str:
    return with_check_character(f"99{kind}EXAMPLE-{name}".ljust(15, "-"))


def _unit(name: str, group: str, point: str, rules: PortfolioRules, **facts: Any) -> Row:
    rated = max(facts.get("nominal_output_mw", 0), facts.get("nominal_input_mw", 0))
    row = {
        "name": name,
        "group": group,
        "provider": _PROVIDER,
        "connection_point": point,
        "limited_energy": False,
    }
    row |= {
        "apparent_mva": rated * 1.25,
        "min_reactive_mvar": -rated / 2,
        "max_reactive_mvar": rated / 2,
    }
    row |= {
        "street": "Example street 1",
        "postcode": "0000",
        "town": "Example town",
        "voltage_kv": 16,
    }
    row |= {"balance_group": "Example balance group", "balance_group_eic": _eic("X", "BG")}
    for side in ("input", "output"):
        if f"nominal_{side}_mw" in facts:
            row |= {f"min_{side}_mw": 0, f"max_{side}_mw": facts[f"nominal_{side}_mw"]}
    if "control_area" in rules.required_fields:
        row |= {"control_area": rules.control_areas[0], "metering_point": f"Meter of {name}"}
    return row | facts


def foreign_parties(unit: str) -> Row:
    """The cells of a unit that lies in another balance group than its provider's."""
    row = {"metering_point": f"Meter of {unit}"}
    codes = {"balance_group": "BG2", "supplier": "SUP", "grid": "NET", "grid_operator": "DSO"}
    for party, code in codes.items():
        row |= {party: f"Other {party.replace('_', ' ')}", f"{party}_eic": _eic("X", code)}
    return row


def _units(rules: PortfolioRules) -> list[Row]:
    turbine = {
        "technology": "SKW",
        "type": "GE",
        "nominal_output_mw": 20,
        "voltage_kv": 110,
        "droop_pct": 4,
    }
    turbine |= {"gradient_pct_per_s": 1, "fcr_mw": 2, "afrr_pos_mw": 8, "afrr_neg_mw": 8}
    battery = {
        "technology": "BAT",
        "type": "GEPU",
        "limited_energy": True,
        "storage_mwh": 2.4,
        "droop_pct": 0.5,
    }
    battery |= {"nominal_input_mw": 2.5, "nominal_output_mw": 2.5, "fcr_mw": 2}
    generator = {"technology": "NSA", "type": "GE", "nominal_output_mw": 3, "mfrr_pos_mw": 3}
    return [
        _unit("Turbine 1", "Hydro", "Dam", rules, **turbine),
        _unit("Turbine 2", "Hydro", "Dam", rules, **turbine),
        _unit("Battery 1", "Battery", "Depot", rules, **battery),
        _unit("Generator 1", "Standby", "North site", rules, **generator),
        _unit("Generator 2", "Standby", "South site", rules, **generator),
    ]


def _groups() -> list[Row]:
    return [
        {
            "name": "Hydro",
            "eic": _eic("W", "HYD"),
            "type": "RPU",
            "fcr_mw": 4,
            "afrr_pos_mw": 16,
            "afrr_neg_mw": 16,
            "frequency_control": "local",
        },
        {
            "name": "Battery",
            "type": "RPU",
            "fcr_mw": 2,
            "limited_energy": True,
            "recharge": True,
            "frequency_control": "local",
        },
        {"name": "Standby", "type": "RPG", "mfrr_pos_mw": 6},
    ]


def example(rules: PortfolioRules, day: date) -> dict[str, list[Row]]:
    issued = add_months(day, -50)
    certified = (("Hydro", "fcr"), ("Hydro", "afrr"), ("Standby", "mfrr"))
    pools = (("FCR pool", "fcr"), ("aFRR pool", "afrr"), ("mFRR pool", "mfrr"))
    terms = {"minimum_mw": 1, "backup": "largest-unit"} if rules.provides("backup") else {}
    outage = datetime.combine(day + timedelta(days=1), time(8))
    return {
        "units": _units(rules),
        "groups": _groups(),
        "pools": [
            {"name": name, "provider": _PROVIDER, "product": product} | terms
            for name, product in pools
        ],
        "providers": [
            {"name": _PROVIDER, "eic": _eic("X", "BSP"), "balance_group_eic": _eic("X", "BG")}
        ],
        "certificates": [
            *(
                {"group": group, "product": product, "issued": issued}
                for group, product in certified
            ),
            {"group": "Battery", "product": "fcr", "issued": add_months(day, -12)},
        ],
        "applications": [
            {"group": "Hydro", "product": "afrr", "submitted": day - timedelta(days=14)}
        ],
        "events": [],
        "outages": [{"subject": "Turbine 2", "start": outage, "end": outage + timedelta(hours=6)}],
        "documents": [
            {
                "subject": _PROVIDER,
                "clause": _CONTACT_CLAUSES[rules.edition.book],
                "document": "contacts.pdf",
            }
        ],
        "commitments": [],
    }
