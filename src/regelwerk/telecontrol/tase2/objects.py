"""How TASE.2 lays its objects out as MMS data."""

import math
from dataclasses import astuple, dataclass
from enum import IntFlag
from typing import Any, cast

from hat.drivers import mms

from regelwerk.telecontrol.tase2.settings import ANALOG_BUFFER_S, INTEGRITY_S

SET_NAME, SET_TIME = "Transfer_Set_Name", "Transfer_Set_Time_Stamp"
CONDITIONS, EVENT_CODE = "DSConditions_Detected", "Event_Code_Detected"
# A data set may hold these, and a report fills them in.
OF_A_REPORT = (SET_NAME, SET_TIME, CONDITIONS, EVENT_CODE)
NEXT_SET, TABLE_ID = "Next_DSTransfer_Set", "Bilateral_Table_ID"
# It stands between a structure's name and that of a part. No signal's name holds it.
PART_MARK = "$"

_OFF, _ON, _NO_STATE = 1, 2, 3
_VALID, _NOT_VALID = 0, 3
_SERVER_SCOPE, _DOMAIN_SCOPE, _ASSOCIATION_SCOPE = range(3)
_LARGEST_FLOAT = 3.4e38


@dataclass(frozen=True)
class Variable:
    """A value, and the names of its parts if it is a structure."""

    data: Any
    parts: tuple[str, ...] = ()

    def part(self, name: str) -> "Variable | None":
        return Variable(self.data.elements[self.parts.index(name)]) if name in self.parts else None

    def with_part(self, name: str, data: Any) -> Any:
        """The structure's data, with this part replaced."""
        pairs = zip(self.parts, self.data.elements, strict=True)
        return mms.StructureData([data if part == name else old for part, old in pairs])


class Condition(IntFlag):
    """By their place in the bit string."""

    INTERVAL = 1
    INTEGRITY = 2
    CHANGE = 4
    OPERATOR = 8
    EXTERNAL = 16


def _structure(**parts: Any) -> Variable:
    return Variable(mms.StructureData(list(parts.values())), tuple(parts))


OF_THE_SERVER = {
    "TASE2_Version": _structure(
        MajorVersionNumber=mms.IntegerData(2000), MinorVersionNumber=mms.IntegerData(8)
    ),
    "Supported_Features": Variable(mms.BitStringData([block <= 2 for block in range(1, 13)])),
}


def _flags(state: int, validity: int) -> Any:
    """Two bits of state and two of validity. The others say: telemetered, normal, timed."""
    octet = state << 6 | validity << 4
    return mms.BitStringData([bool(octet & 0x80 >> place) for place in range(8)])


def data_value(value: float, is_single: bool, seconds: float) -> Variable:
    """NaN is invalid."""
    is_valid, stamp = abs(value) < _LARGEST_FLOAT, mms.IntegerData(math.floor(seconds))
    validity = _VALID if is_valid else _NOT_VALID
    if is_single:
        state = (_ON if value else _OFF) if is_valid else _NO_STATE
        return _structure(TimeStamp=stamp, Flags=_flags(state, validity))
    number = mms.FloatingPointData(value if is_valid else 0.0)
    return _structure(Value=number, TimeStamp=stamp, Flags=_flags(0, validity))


def scoped(name: Any) -> tuple[int, str, str]:
    """Its scope, domain and item. hat-drivers' names are tuples, which compare without a scope."""
    if isinstance(name, mms.DomainSpecificObjectName):
        return _DOMAIN_SCOPE, name.domain_id, name.item_id
    is_of_server = isinstance(name, mms.VmdSpecificObjectName)
    return _SERVER_SCOPE if is_of_server else _ASSOCIATION_SCOPE, "", name.identifier


def object_name(name: Any) -> Variable:
    scope, domain, item = scoped(name)
    return _structure(
        Scope=mms.UnsignedData(scope),
        DomainName=mms.VisibleStringData(domain),
        Name=mms.VisibleStringData(item),
    )


def conditions(which: Condition) -> Any:
    return mms.BitStringData([bool(which & each) for each in Condition])


def described(variable: Variable) -> Any:
    """Its MMS type. A negative length stands for "at most"."""
    match data := variable.data:
        case mms.StructureData(elements):
            names = variable.parts or ("Scope", "DomainName", "Name")  # the only inner structure
            types = (described(Variable(element)) for element in elements)
            return mms.StructureTypeDescription(list(zip(names, types, strict=True)))
        case mms.BitStringData(bits):
            return mms.BitStringTypeDescription(len(bits))
    return {
        mms.BooleanData: mms.BooleanTypeDescription(),
        mms.FloatingPointData: mms.FloatingPointTypeDescription(32, 8),
        mms.IntegerData: mms.IntegerTypeDescription(32),
        mms.UnsignedData: mms.UnsignedTypeDescription(8),
        mms.VisibleStringData: mms.VisibleStringTypeDescription(-32),
    }[type(data)]


@dataclass(frozen=True)
class Transfer:
    """What a client writes into a transfer set, in the order of its parts."""

    data_set: Any
    start_time: int = 0
    interval_s: int = 0
    time_limit_s: int = 0
    buffer_s: int = ANALOG_BUFFER_S
    integrity_s: int = INTEGRITY_S
    conditions: Condition = Condition.INTEGRITY | Condition.CHANGE
    block_data: bool = False
    is_critical: bool = False
    by_exception: bool = True
    all_changes: bool = False
    is_enabled: bool = False
    event_code: int = 0


def transfer_variable(own: Transfer) -> Variable:
    numbers = ("StartTime", "Interval", "TLE", "BufferTime", "IntegrityCheck")
    switches = ("BlockData", "Critical", "RBE", "AllChangesReported", "Status")
    values = astuple(own)
    return _structure(
        DataSetName=object_name(own.data_set).data,
        **dict(zip(numbers, map(mms.IntegerData, values[1:6]), strict=True)),
        DSConditionsRequested=conditions(own.conditions),
        **dict(zip(switches, map(mms.BooleanData, values[7:12]), strict=True)),
        EventCodeRequested=mms.IntegerData(own.event_code),
    )


def _value(data: Any, *kinds: type) -> Any:
    if not isinstance(data, kinds):
        raise TypeError(data)
    (value,) = cast(tuple[Any], data)
    return value


def _whole(data: Any) -> int:
    return int(_value(data, mms.IntegerData, mms.UnsignedData))


def parsed_transfer(data: Any) -> Transfer:
    """Raises TypeError for another layout. One without AllChangesReported is taken too."""
    parts = list(_value(data, mms.StructureData))
    if len(parts) == 12:
        parts.insert(10, mms.BooleanData(False))
    if len(parts) != 13 or len(name := list(_value(parts[0], mms.StructureData))) != 3:
        raise TypeError(data)
    domain, item = (_value(part, mms.VisibleStringData) for part in name[1:])
    bits = list(_value(parts[6], mms.BitStringData))
    by_scope = {
        _SERVER_SCOPE: mms.VmdSpecificObjectName(item),
        _DOMAIN_SCOPE: mms.DomainSpecificObjectName(domain, item),
    }
    values: list[Any] = [
        by_scope.get(_whole(name[0]), mms.AaSpecificObjectName(item)),
        *map(_whole, parts[1:6]),
        Condition(sum(each for each, bit in zip(Condition, bits, strict=False) if bit)),
        *(_value(part, mms.BooleanData) for part in parts[7:12]),
        _whole(parts[12]),
    ]
    return Transfer(*values)
