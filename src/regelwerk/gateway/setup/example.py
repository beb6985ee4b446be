"""A synthetic pool and its configuration, to start from."""

from pathlib import Path

from regelwerk.language import say
from regelwerk.results import InputError
from regelwerk.results.output import make_folder, replacing
from regelwerk.rulebooks.link import LINK_RULES
from regelwerk.telecontrol.systemd import write_unit

SERVICE = "regelwerk-link.service"
_WATCHDOG_S = 30
_UNITS = {
    "ch": """\
unit,provider_unit,nominal_mw,min_mw,max_mw,operating_point_mw,afrr_active,mfrr_active,afrr_pq_mw,\
afrr_awarded_mw,mfrr_awarded_mw,ramp_mw_per_s,merit
Battery,Storage,10,-10,10,0,1,0,10,5,0,5,2
Turbine 1,Hydro,30,0,30,15,1,1,30,5,5,0.5,1
Turbine 2,Hydro,30,0,30,15,1,1,30,5,5,0.5,3
""",
    "de": """\
unit,provider_unit,min_mw,max_mw,operating_point_mw,afrr_active,mfrr_active,afrr_pq_mw,mfrr_pq_mw,\
ramp_mw_per_s,merit
Battery,Storage,-10,10,0,1,0,10,0,5,2
Turbine 1,Hydro,0,30,15,1,1,10,10,0.5,1
Turbine 2,Hydro,0,30,15,1,1,10,10,0.5,3
""",
}
_AWARDS = """\
product,pool,start,end,pos_mw,neg_mw
afrr,101,2026-01-01 00:00,2036-01-01 00:00,15,15
mfrr,102,2026-01-01 00:00,2036-01-01 00:00,5,5
"""
_COUNTRY = {
    "ch": 'provider = "SDV"',
    "de": 'awards = "awards.csv"\npools = { afrr = "101", mfrr = "102" }',
}
_CONFIG = """\
# A synthetic pool. Everything listens on this machine alone.
rules = "{rules}"
{country}
units = "units.csv"
simulate = true            # for real plants: points = "points.csv", and [[devices]]
write_to_plants = false

[station]
host = "127.0.0.1"
port = 2404
peers = ["127.0.0.1"]
timezone = "UTC"

[[sources]]
name = "TSO"
protocol = "station"       # or "104" with a host, or "101" with a serial port
signal = 90001
test_signal = 90002

# [alerts]                 # faults are pushed here
# webhook = "https://alerts.example/regelwerk"
"""


def write_example(folder: Path, rules: str) -> Path:
    texts = {
        "link.toml": _CONFIG.format(rules=rules, country=_COUNTRY[rules]),
        "units.csv": _UNITS[rules],
    }
    texts |= {"awards.csv": _AWARDS} if LINK_RULES[rules].has_pools else {}
    if taken := [folder / name for name in (*texts, SERVICE) if (folder / name).exists()]:
        raise InputError(say("this file exists, and is left as it is"), str(taken[0]))
    make_folder(folder)
    for name, text in texts.items():
        with replacing(folder / name) as draft:
            draft.write_text(text, "utf-8")
    file = folder / "link.toml"
    write_unit(folder / SERVICE, "regelwerk link", ["link", "run", file.resolve()], _WATCHDOG_S)
    return file
