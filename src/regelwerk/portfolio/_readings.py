"""How the unclear clauses on portfolios are read. Each cites only the rulebook in use."""

from regelwerk.language import say, sentences
from regelwerk.results import Reading
from regelwerk.rulebooks import PortfolioRules
from regelwerk.rulebooks.portfolio import GRID_LEVEL_1_KV


def structure_readings(rules: PortfolioRules) -> list[Reading]:
    found = []
    if rules.provides("exclusive-units"):
        text = say(
            "Rule 12 forbids an RPU within an RPU and an RPG within an RPG; an RPG may hold RPUs. "
            "Under rule 9, a unit beside an RPU may stand in another group only for the same "
            "reserves."
        )
        found.append(Reading("nesting", rules.clauses["nesting"], text))
    if clause := rules.clauses.get("grid-level-1"):
        text = say(
            "Grid level 1 is {voltage_kv:g} kV and above. Rule 2 keeps every unit in Swissgrid's "
            "area, but §20.2.4 provides for one outside it, so Swissgrid decides.",
            voltage_kv=GRID_LEVEL_1_KV,
        )
        found.append(Reading("grid-level-1", clause, text))
    if rules.provides("conditional-fields"):
        text = say(
            "A technical minimum may be zero. Droop is asked of units that give FCR, and the "
            "gradient of those that give aFRR; a group's gradient is the mean of these, weighted "
            "by rated power. A group needs no EIC before Swissgrid has assigned one."
        )
        found.append(Reading("fields", rules.clauses["fields"], text))
    return found


def validity_reading(rules: PortfolioRules) -> Reading:
    text = say(
        "A term of {years:g} years ends on the day before its anniversary. After a change of the "
        "conditions, a certificate holds until the TSO's deadline, and beyond it while a timely "
        "application is pending.",
        years=rules.validity_years,
    )
    return Reading("validity", rules.clauses["validity"], text)


def marketable_reading(rules: PortfolioRules) -> Reading:
    general = say(
        "An outage at any time in a period takes the unit's contribution off its group for all of "
        "it. Groups that share a unit are chosen for the greatest sum of both directions. A store "
        "without recharge management must hold {unaided_h:g} h of FCR each way, and FRR for the "
        "whole period. With it, each MW of FCR needs {energy_mwh:.2g} MWh and a power ratio of "
        "{ratio:g}.",
        unaided_h=rules.unlimited_fcr_h,
        energy_mwh=rules.fcr_energy_h,
        ratio=rules.power_ratio,
    )
    frr = None
    if rules.unlimited_frr_h and rules.frr_energy_h:
        frr = say(
            "FRR needs energy for at least {unaided_h:g} h without recharge management, and for "
            "{aided_h:g} h with it.",
            unaided_h=rules.unlimited_frr_h,
            aided_h=rules.frr_energy_h,
        )
    return Reading("marketable", rules.clauses["marketable"], sentences(general, frr))
