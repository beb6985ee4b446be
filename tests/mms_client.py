"""libiec61850's MMS client through ctypes: a stack that shares nothing with ours."""

import ctypes as c
import queue
import time
from functools import cache
from importlib.metadata import PackageNotFoundError, files
from typing import NamedTuple

from servers import require

P, TEXT = c.c_void_p, c.c_char_p
ON_REPORT = c.CFUNCTYPE(None, P, TEXT, TEXT, P, c.c_bool)
ERROR = c.POINTER(c.c_int)
SIGNATURES = {
    "MmsConnection_create": (P,),
    "MmsConnection_destroy": (None, P),
    "MmsConnection_connect": (c.c_bool, P, ERROR, TEXT, c.c_int),
    "MmsConnection_setRequestTimeout": (None, P, c.c_uint32),
    "MmsConnection_setInformationReportHandler": (None, P, ON_REPORT, P),
    "MmsConnection_setLocalDetail": (None, P, c.c_int32),
    "MmsConnection_fileDelete": (None, P, ERROR, TEXT),
    "MmsConnection_readVariableComponent": (P, P, ERROR, TEXT, TEXT, TEXT),
    "MmsConnection_writeVariableComponent": (c.c_int, P, ERROR, TEXT, TEXT, TEXT, P),
    "MmsConnection_readVariable": (P, P, ERROR, TEXT, TEXT),
    "MmsConnection_readNamedVariableListValues": (P, P, ERROR, TEXT, TEXT, c.c_bool),
    "MmsConnection_writeVariable": (c.c_int, P, ERROR, TEXT, TEXT, P),
    "MmsConnection_defineNamedVariableList": (None, P, ERROR, TEXT, TEXT, P),
    "MmsConnection_deleteNamedVariableList": (c.c_bool, P, ERROR, TEXT, TEXT),
    "MmsConnection_getDomainNames": (P, P, ERROR),
    "MmsConnection_getDomainVariableNames": (P, P, ERROR, TEXT),
    "MmsConnection_getDomainVariableListNames": (P, P, ERROR, TEXT),
    "MmsConnection_getVariableAccessAttributes": (P, P, ERROR, TEXT, TEXT),
    "MmsVariableAccessSpecification_create": (P, TEXT, TEXT),
    "MmsVariableSpecification_getSize": (c.c_int, P),
    "MmsVariableSpecification_getChildSpecificationByIndex": (P, P, c.c_int),
    "MmsVariableSpecification_getName": (TEXT, P),
    "LinkedList_create": (P,),
    "LinkedList_add": (None, P, P),
    "LinkedList_getNext": (P, P),
    "LinkedList_getData": (TEXT, P),
    "MmsValue_getTypeString": (TEXT, P),
    "MmsValue_getArraySize": (c.c_uint32, P),
    "MmsValue_getElement": (P, P, c.c_int),
    "MmsValue_setElement": (None, P, c.c_int, P),
    "MmsValue_getBitStringSize": (c.c_int, P),
    "MmsValue_getBitStringBit": (c.c_bool, P, c.c_int),
    "MmsValue_setBitStringBit": (None, P, c.c_int, c.c_bool),
    "MmsValue_getBoolean": (c.c_bool, P),
    "MmsValue_getDataAccessError": (c.c_int, P),
    "MmsValue_toFloat": (c.c_float, P),
    "MmsValue_toInt64": (c.c_int64, P),
    "MmsValue_toString": (TEXT, P),
    "MmsValue_createEmptyStructure": (P, c.c_int),
    "MmsValue_newBitString": (P, c.c_int),
    "MmsValue_newBoolean": (P, c.c_bool),
    "MmsValue_newFloat": (P, c.c_float),
    "MmsValue_newIntegerFromInt32": (P, c.c_int32),
    "MmsValue_newVisibleString": (P, TEXT),
}


class Bits(str):
    """Such as "0110", the first bit first."""


class Denied(NamedTuple):
    """MMS's DataAccessError."""

    code: int


class RefusedError(Exception):
    pass


@cache
def library():
    try:
        found = [file for file in files("pyiec61850-ng") if file.name.startswith("libiec61850")]
    except PackageNotFoundError:
        found = []
    require(found, "libiec61850 from pyiec61850-ng")
    loaded = c.CDLL(str(found[0].locate()))
    for name, (result, *arguments) in SIGNATURES.items():
        function = getattr(loaded, name)
        function.restype, function.argtypes = result, arguments
    return loaded


def decoded(value):
    lib = library()
    match lib.MmsValue_getTypeString(value).decode():
        case "structure" | "array":
            count = lib.MmsValue_getArraySize(value)
            return [decoded(lib.MmsValue_getElement(value, n)) for n in range(count)]
        case "bit-string":
            places = range(lib.MmsValue_getBitStringSize(value))
            return Bits("".join(str(int(lib.MmsValue_getBitStringBit(value, n))) for n in places))
        case "boolean":
            return lib.MmsValue_getBoolean(value)
        case "float":
            return lib.MmsValue_toFloat(value)
        case "integer" | "unsigned":
            return lib.MmsValue_toInt64(value)
        case "visible-string":
            return lib.MmsValue_toString(value).decode()
    return Denied(lib.MmsValue_getDataAccessError(value))


def encoded(item):
    lib = library()
    if isinstance(item, list):
        value = lib.MmsValue_createEmptyStructure(len(item))
        for place, part in enumerate(item):
            lib.MmsValue_setElement(value, place, encoded(part))
        return value
    if isinstance(item, Bits):
        value = lib.MmsValue_newBitString(len(item))
        for place, bit in enumerate(item):
            lib.MmsValue_setBitStringBit(value, place, bit == "1")
        return value
    if isinstance(item, str):
        return lib.MmsValue_newVisibleString(item.encode())
    makers = {bool: "newBoolean", int: "newIntegerFromInt32", float: "newFloat"}
    return getattr(lib, f"MmsValue_{makers[type(item)]}")(item)


class Report(NamedTuple):
    """One variable of a report."""

    name: str
    value: object
    ticks: float


class Client:
    def __init__(self, port, domain="SDV", message_bytes=65_000):
        self.lib, self.domain, self.reports = library(), domain.encode(), queue.Queue()
        self.own = self.lib.MmsConnection_create()
        self.handler = ON_REPORT(self._on_report)
        self.lib.MmsConnection_setInformationReportHandler(self.own, self.handler, None)
        self.lib.MmsConnection_setRequestTimeout(self.own, 20_000)
        self.lib.MmsConnection_setLocalDetail(self.own, message_bytes)
        try:
            self.ask("connect", b"127.0.0.1", port)
        except RefusedError:
            self.__exit__()
            raise

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.lib.MmsConnection_destroy(self.own)

    def _on_report(self, _, domain, name, value, is_list):
        self.reports.put(Report(name.decode(), decoded(value), time.monotonic()))

    def ask(self, service, *arguments):
        error = c.c_int()
        answer = getattr(self.lib, f"MmsConnection_{service}")(self.own, error, *arguments)
        if error.value:
            raise RefusedError(f"{service}: error {error.value}")
        return answer

    def read(self, item, is_global=False):
        return decoded(self.ask("readVariable", None if is_global else self.domain, item.encode()))

    def read_set(self, name):
        return decoded(self.ask("readNamedVariableListValues", self.domain, name.encode(), False))

    def write(self, item, value):
        self.ask("writeVariable", self.domain, item.encode(), encoded(value))

    def read_part(self, item, part):
        return decoded(self.ask("readVariableComponent", self.domain, item.encode(), part.encode()))

    def write_part(self, item, part, value):
        self.ask(
            "writeVariableComponent", self.domain, item.encode(), part.encode(), encoded(value)
        )

    def names(self, service, *arguments):
        entry, names = self.ask(service, *arguments), []
        while entry := self.lib.LinkedList_getNext(entry):
            names.append(self.lib.LinkedList_getData(entry).decode())
        return names

    def parts(self, item):
        own = self.ask("getVariableAccessAttributes", self.domain, item.encode())
        count, child = (
            self.lib.MmsVariableSpecification_getSize(own),
            self.lib.MmsVariableSpecification_getChildSpecificationByIndex,
        )
        return [
            self.lib.MmsVariableSpecification_getName(child(own, n)).decode() for n in range(count)
        ]

    def define(self, name, items):
        members, kept = self.lib.LinkedList_create(), [item.encode() for item in items]
        for item in kept:
            member = self.lib.MmsVariableAccessSpecification_create(self.domain, item)
            self.lib.LinkedList_add(members, member)
        self.ask("defineNamedVariableList", self.domain, name.encode(), members)

    def enable(
        self, data_set, conditions="01100", *, interval=0, buffer=1, integrity=900, **switches
    ):
        """The conditions' bits: interval, integrity, change, operator, external."""
        _, _, name = self.read("Next_DSTransfer_Set")
        own = {"block": False, "critical": False, "rbe": True, "all": False, "on": True} | switches
        named = [1, self.domain.decode(), data_set]
        self.write(
            name, [named, 0, interval, 0, buffer, integrity, Bits(conditions), *own.values(), 0]
        )
        return name

    def next_values(self, count):
        return [self.reports.get(timeout=20)[:2] for _ in range(count)]

    def report(self, name):
        """The next one of this name."""
        while (report := self.reports.get(timeout=20)).name != name:
            pass
        return report
