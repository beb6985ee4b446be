"""Column headings: their name, and the unit or time zone written into them."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from regelwerk.tables.fields import Field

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
# Units that no column here may be in. Read as MW, they would give a wrong result in silence.
_FOREIGN_UNITS = ("pu",)
_UNIT_WORDS = {unit for units in UNITS.values() for unit in units} | set(_FOREIGN_UNITS)
_SPELLED_OUT = {"hertz": "hz", "millihertz": "mhz", "watt": "w", "kilowatt": "kw", "megawatt": "mw"}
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
    spaced = re.sub(r"(?<=[a-z]{3})(?=mHz$|Hz$|[kM]W$|UTC$)", " ", text)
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


def candidates(field: Field, headings: list[Heading], keywords: bool = True) -> list[int]:
    """The columns that fit a field best: by its canonical name, a usual one, or a keyword."""
    canonical = heading(field.name)
    by_name = [i for i, h in enumerate(headings) if h.name in field.names]
    by_keyword = [i for i, h in enumerate(headings) if any(k in h.name for k in field.keywords)]
    if field.quantity == "time":  # a date and a time of day come as a pair
        return sorted({*by_name, *by_keyword, *(i for i, h in enumerate(headings) if h.zone)})
    exact = [
        i
        for i in by_name
        if (headings[i].name, headings[i].unit) == (canonical.name, canonical.unit)
    ]
    own_units = (None, *UNITS.get(field.quantity, ()))
    fitting = [i for i in by_keyword if headings[i].unit in own_units]
    return exact or by_name or (fitting or by_keyword * field.required) * keywords
