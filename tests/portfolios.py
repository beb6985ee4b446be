"""Small synthetic portfolios, as rows that a test can bend."""

import json
from datetime import date

from stdnum.eu import eic

from regelwerk import portfolio

TODAY = date(2026, 4, 1)
ISSUED = date(2024, 3, 1)


def code(stem):
    stem = stem.ljust(15, "0")
    return stem + eic.calc_check_digit(stem)


OWN, FOREIGN = code("99XOWN"), code("99XFOREIGN")
POOLING = {"balance_group_eic": FOREIGN, "metering_point": "M"} | {
    f"{party}{suffix}": code("99XPARTY") if suffix else party
    for party in ("supplier", "grid", "grid_operator")
    for suffix in ("", "_eic")
}
LEVEL_1 = {"voltage_kv": 220, "feed_in_node": "N", "substation": "S"}


def unit(name="U", group="G", **facts):
    """A 20 MW generator that suits both rulebooks, at a connection point of its own."""
    rated = facts.get("nominal_output_mw") or 20
    row = {"name": name, "group": group, "provider": "P", "technology": "SKW", "type": "GE"}
    row |= {"connection_point": f"at {name}", "limited_energy": False, "voltage_kv": 16}
    row |= {"nominal_output_mw": rated, "min_output_mw": 0, "max_output_mw": rated}
    row |= {"apparent_mva": rated, "min_reactive_mvar": -1, "max_reactive_mvar": 1}
    row |= {"street": "Street 1", "postcode": "0000", "town": "Town", "metering_point": name}
    row |= {"balance_group": "Own", "balance_group_eic": OWN}
    return row | {"droop_pct": 4, "gradient_pct_per_s": 1} | facts


def battery(name="B", group="G", mw=20, mwh=10, **facts):
    row = {"technology": "BAT", "type": "GEPU", "limited_energy": True, "storage_mwh": mwh}
    row |= {"nominal_output_mw": mw, "nominal_input_mw": mw, "min_input_mw": 0, "max_input_mw": mw}
    return unit(name, group, **row | facts)


def group(name="G", type="RPU", **facts):
    return {"name": name, "type": type} | facts


def pool(product="afrr", name="Pool", **facts):
    return {"name": name, "product": product} | facts


def certificate(group="G", product="afrr", issued=ISSUED, **facts):
    return {"group": group, "product": product, "issued": issued} | facts


def event(kind, day, subject="G", **facts):
    return {"date": day, "subject": subject, "event": kind} | facts


def application(submitted, **facts):
    return {"group": "G", "product": "afrr", "submitted": submitted} | facts


def toml(rules, units, **tables):
    area = {"control_area": "Amprion"} if rules == "de" else {}
    providers = [
        {"name": name, "balance_group_eic": OWN}
        for name in dict.fromkeys(row["provider"] or "P" for row in units)
    ]
    lines = []
    for table, rows in {
        "units": [area | u for u in units],
        "providers": providers,
        **tables,
    }.items():
        for row in rows:
            lines.append(f"[[{table}]]")
            lines += [
                f"{key} = {value.isoformat() if isinstance(value, date) else json.dumps(value)}"
                for key, value in row.items()
                if value is not None
            ]
    return "\n".join(lines)


def saved(file, rules, units, **tables):
    file.write_text(toml(rules, units, **tables), encoding="utf-8")
    return file


def built(folder, rules, units, **tables):
    return portfolio.load(saved(folder / "portfolio.toml", rules, units, **tables))


def rows(result, name):
    return result.to_dict()[name]


def shared_battery():
    """DE-PQ §2.12: plants of 7, 8 and 5 MW, which make 8, 9 and 7 MW with the one battery."""
    plants = {"1": (7, 8), "2": (8, 9), "3": (5, 7)}
    units = [unit(f"Plant {n}", f"RPU {n}", afrr_pos_mw=mw) for n, (mw, _) in plants.items()]
    groups = [
        row
        for n, (alone, together) in plants.items()
        for row in (
            group(f"RPU {n}", parent=f"RPG {n}", afrr_pos_mw=alone),
            group(f"RPG {n}", "RPG", afrr_pos_mw=together, limited_energy=False),
        )
    ]
    return {
        "units": [*units, battery("Battery", "RPG 1; RPG 2; RPG 3", afrr_pos_mw=2)],
        "groups": groups,
        "certificates": [certificate(row["name"]) for row in groups],
    }
