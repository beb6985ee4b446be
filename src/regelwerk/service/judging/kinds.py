"""What can be judged in the browser: each kind's function, parameters and columns."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from regelwerk.prequal.recording import columns
from regelwerk.results import InputError
from regelwerk.tables.fields import FREQUENCY, SETPOINT, Field, quoted


@dataclass(frozen=True)
class Parameter:
    """`kind` is number, flag or text, or the choices."""

    name: str
    label: str
    kind: str | tuple[str, ...] = "number"
    is_required: bool = True

    def checked(self, value: Any) -> Any:
        is_sound = {
            "number": type(value) in (int, float) and abs(value) < 1e9,
            "flag": type(value) is bool,
            "text": isinstance(value, str) and len(value) < 100_000,
        }.get(str(self.kind), value in self.kind if isinstance(self.kind, tuple) else False)
        if not is_sound:
            expected = (
                f"a {self.kind}" if isinstance(self.kind, str) else f"one of {', '.join(self.kind)}"
            )
            raise InputError(f"{self.name} takes {expected}, not {quoted(value)}")
        return value


@dataclass(frozen=True)
class Kind:
    title: str
    fields: tuple[Field, ...]
    parameters: tuple[Parameter, ...] = ()

    def checked(self, given: Mapping[str, Any]) -> dict[str, Any]:
        known = {parameter.name: parameter for parameter in self.parameters}
        if strangers := set(given) - set(known):
            raise InputError(f"there is no parameter {quoted(min(strangers))}")
        if lacking := [
            p.name for p in self.parameters if p.is_required and given.get(p.name) is None
        ]:
            raise InputError(f"the parameter {lacking[0]} is missing")
        return {
            name: known[name].checked(value) for name, value in given.items() if value is not None
        }


_PRODUCT = Parameter("product", "Product", ("afrr", "fcr", "mfrr"))
_NOMINAL = Parameter("nominal_mw", "Nominal power (MW)")
_MARKETABLE = Parameter("marketable_mw", "Marketable power (MW)")
_BATTERY = (
    Parameter("rules", "Rules", ("de", "ch")),
    Parameter("battery", "The battery, as TOML", "text"),
)
_OPERATING = (
    columns.ACTUAL,
    columns.OPERATING_POINT,
    *map(columns.optional, (SETPOINT, FREQUENCY)),
)


def _optional(name: str, label: str, kind: str = "number") -> Parameter:
    return Parameter(name, label, kind, is_required=False)


# But for storage, the key is the `test` command, and the parameters are its function's.
KINDS = {
    "de-operating": Kind("Germany: operating test", _OPERATING, (_PRODUCT,)),
    "de-energy": Kind(
        "Germany: usable energy",
        _OPERATING,
        (_PRODUCT, _MARKETABLE, _optional("one_direction", "One direction only", "flag")),
    ),
    "de-renewal": Kind(
        "Germany: renewal from operating data",
        _OPERATING,
        (
            _PRODUCT,
            _optional("previous_pos_mw", "Prequalified upward (MW)"),
            _optional("previous_neg_mw", "Prequalified downward (MW)"),
        ),
    ),
    "de-control-system": Kind("Germany: the pool's control system", columns.RESERVE),
    "de-trial": Kind(
        "Germany: four-hour FCR trial",
        (
            *columns.RESPONSE,
            columns.OPERATING_POINT,
            *map(columns.optional, (SETPOINT, columns.ENERGY_POS, columns.ENERGY_NEG)),
        ),
        (
            Parameter("reserved_mw", "Reserved power (MW)"),
            _MARKETABLE,
            _optional("limited_energy", "Limited energy", "flag"),
        ),
    ),
    "de-wind": Kind(
        "Germany: wind",
        (columns.ACTUAL, columns.AVAILABLE, SETPOINT, columns.optional(columns.CURTAILMENT)),
        (
            Parameter("product", "Product", ("afrr", "mfrr")),
            Parameter("installed_mw", "Installed power (MW)"),
            _optional("pq_mw", "Prequalified power (MW)"),
        ),
    ),
    "ch-afrr": Kind(
        "Switzerland: aFRR test",
        (*columns.RESERVE, columns.optional(columns.RECEIVED)),
        (_NOMINAL, _optional("offered_mw", "Band to offer (MW)")),
    ),
    "ch-fcr": Kind(
        "Switzerland: FCR ramp test",
        columns.RESPONSE,
        (
            _NOMINAL,
            _optional(
                "band",
                "Swissgrid's tolerance band, as a table of time, low_pct and high_pct",
                "text",
            ),
        ),
    ),
    "ch-deadband": Kind("Switzerland: FCR deadband", columns.RESPONSE),
    "ch-energy": Kind("Switzerland: usable energy", columns.RESPONSE, (_NOMINAL,)),
    "ch-events": Kind(
        "Switzerland: FCR from real events",
        (*columns.RESPONSE, columns.optional(columns.OPERATING_POINT)),
        (_NOMINAL,),
    ),
    "ch-mfrr": Kind("Switzerland: mFRR test activation", columns.RESERVE),
    "storage-simulate": Kind("Battery: FCR on a frequency record", (FREQUENCY,), _BATTERY),
    "storage-size": Kind("Battery: the most MW and the least MWh", (FREQUENCY,), _BATTERY),
}
EXAMPLES = {
    "passing": "An aFRR test that passes",
    "failing": "An aFRR test that starts late",
    "battery": "A battery on a month of frequency",
}
TITLES = {name: kind.title for name, kind in KINDS.items()} | {
    "example": "Synthetic example",
    "portfolio-check": "Portfolio check",
    "portfolio-certificates": "Certificates and deadlines",
    "dossier": "Dossier",
}


def kind_named(name: str) -> Kind:
    if name not in KINDS:
        raise InputError(f"the kind is one of {', '.join(KINDS)}")
    return KINDS[name]
