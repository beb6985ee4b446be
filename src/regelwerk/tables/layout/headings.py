"""Column headings: their name, and the unit or time zone written into them."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

# Each unit in the canonical one: milliseconds, hertz, megawatts.
UNITS: dict[str, dict[str, float]] = {
    "time": {"ms": 1, "s": 1e3, "sec": 1e3, "min": 6e4, "h": 3.6e6, "excel": 8.64e7},
    "frequency": {"hz": 1, "mhz": 1e-3},
    "energy": {"wh": 1e-6, "kwh": 1e-3, "mwh": 1},
    "apparent": {"kva": 1e-3, "mva": 1},
    "reactive": {"kvar": 1e-3, "mvar": 1},
    "voltage": {"kv": 1},
    "share": {"pct": 1, "percent": 1},
    "power": {"w": 1e-6, "kw": 1e-3, "mw": 1, "gw": 1e3},
}
# Units that need a factor. Read as MW, they would give a wrong result in silence.
_FOREIGN_UNITS = ("pu", "rpm")
SPELLED = {
    unit.lower(): unit for unit in ("Hz mHz Wh kWh MWh kVA MVA kvar Mvar kV W kW MW GW").split()
} | {"pct": "%", "percent": "%"}
_UNIT_WORDS = {unit for units in UNITS.values() for unit in units} | set(_FOREIGN_UNITS)
_SPELLED_OUT = {"hertz": "hz", "millihertz": "mhz", "watt": "w", "kilowatt": "kw", "megawatt": "mw"}
_NAMESPACE = r"^ns=\d+;s="  # of OPC UA
_ZONE_WORDS = {"utc", "gmt", "cet", "cest", "mez", "mesz"}


@dataclass(frozen=True)
class Heading:
    text: str
    name: str
    unit: str | None
    zone: str | None


@lru_cache(maxsize=4096)
def heading(text: str) -> Heading:
    """`Fréquence (en Hz)` has the name `frequence` and the unit `hz`."""
    spaced = re.sub(r"(?<=[a-z]{3})(?=mHz$|Hz$|[kM]W$|UTC$)", " ", re.sub(_NAMESPACE, "", text))
    spaced = re.sub(r"(?i)\b(?:(?:1|u|tr)/min|min-1|upm)\b", "rpm", spaced)
    spaced = re.sub(r"(?i)\bp\.u\b", "pu", spaced)
    # A prefix that is parted from its unit still counts: `k W` is no watt.
    spaced = re.sub(r"(?i)(?<![a-z])([kmg])[ _](wh?|hz|var?)(?![a-z])", r"\1\2", spaced)
    spaced = re.sub(r"(?i)\bh{1,2}:m{1,2}(:ss?)?|h{1,2}:mm(:ss)?", " ", spaced)
    plain = unicodedata.normalize("NFKD", spaced.replace("%", " pct ").replace("Δ", "delta"))
    words = re.findall(r"[a-z0-9]+", plain.encode("ascii", "ignore").decode().lower())
    words = [_SPELLED_OUT.get(word, word) for word in words]
    if "min" in words and (words[0] == "min" or len(_UNIT_WORDS.intersection(words)) > 1):
        words = ["minimum" if word == "min" else word for word in words]  # not minutes
    units = [word for word in words if word in _UNIT_WORDS]
    # In `Frequency [Hz] (1 s)` the time is the step; in `MW/s` it makes another unit.
    if rate := re.search(r"(?i)(?:hz|w)/(?:s|min|h)\b", text):
        units = [rate[0].lower()]
    units = [unit for unit in units if unit not in UNITS["time"]] or units
    name = "".join(w for w in words if w not in _UNIT_WORDS | _ZONE_WORDS | {"in", "en"})
    zone = re.search(r"(?i)(?<![a-z])(?:utc|gmt)\s*([+-]\d\d?(?::\d\d)?)?(?![a-z])", spaced)
    return Heading(text, name, units[-1] if units else None, zone and (zone[1] or "UTC"))


def spelled(unit: str | None) -> str | None:
    """A unit as people write it."""
    return SPELLED.get(unit or "", unit)


def is_called(own: Heading, chosen: str) -> bool:
    """Whether a user means this heading. The unit in brackets may be left out, as of a channel,
    and so may a tag's server and path."""
    wanted = " ".join(unicodedata.normalize("NFKC", chosen).strip().strip('"').casefold().split())
    text = " ".join(own.text.casefold().split())
    bare = re.sub(r"\s*[\[(][^\[(]*[\])]$| valuey?$", "", text)
    return wanted in (text, bare, re.sub(rf"{_NAMESPACE}|^.*[\\/|]", "", bare))
