"""One client's view of the server. Its data sets and transfer sets end with its association."""

import time
from collections.abc import Iterator, Sequence
from typing import Any

from hat.drivers import mms

from regelwerk import __version__
from regelwerk.telecontrol.tase2 import objects
from regelwerk.telecontrol.tase2.board import Board, Sample
from regelwerk.telecontrol.tase2.names import is_identifier
from regelwerk.telecontrol.tase2.objects import Condition, Transfer, Variable
from regelwerk.telecontrol.tase2.settings import Tase2Settings
from regelwerk.telecontrol.tase2.watching import Change, Due, Watch

Refusal = mms.DataAccessError
_TRANSFER_SETS = [f"DSTrans{number:02}" for number in range(1, 33)]
_MOST_DATA_SETS = 64
# The most bytes that these take in a message.
_HEAD, _NAME, _VALUE, _NAMED_VALUE, _OTHER_VALUE = 500, 34, 21, 100, 140


class Association:
    def __init__(self, board: Board, settings: Tase2Settings, domain: str) -> None:
        self._board, self._settings, self._domain = board, settings, domain
        self._room = settings.message_bytes - _HEAD
        self._data_sets: dict[Any, list[str]] = {}
        self._transfers: dict[str, Transfer] = {}
        self._watches: dict[str, Watch] = {}
        self._has_read = False

    @property
    def is_served(self) -> bool:
        """Whether the client takes any signal."""
        return self._has_read or bool(self._watches)

    def answer(self, request: Any) -> Any:
        match request:
            case mms.StatusRequest():
                return mms.StatusResponse(logical=0, physical=0)
            case mms.IdentifyRequest():
                return mms.IdentifyResponse("regelwerk", "link", __version__, None)
            case mms.GetNameListRequest():
                return self._name_list(request)
            case mms.GetVariableAccessAttributesRequest(name):
                return self._attributes(name)
            case mms.GetNamedVariableListAttributesRequest(name) if name in self._data_sets:
                members = [*map(self._specified, self._data_sets[name])]
                return mms.GetNamedVariableListAttributesResponse(True, members)
            case mms.ReadRequest(wanted):
                return self._read(wanted)
            case mms.WriteRequest(wanted, data):
                return self._write(wanted, list(data))
            case mms.DefineNamedVariableListRequest(name, members):
                return self._define(name, members)
            case mms.DeleteNamedVariableListRequest(names):
                return self._delete(names)
        return mms.AccessError.OBJECT_NON_EXISTENT

    def reports(self) -> Iterator[Any]:
        """Those that are due now."""
        for name, watch in list(self._watches.items()):
            sample = self._board.current()
            if self._watches.get(name) is watch and (
                due := watch.look(sample, time.monotonic(), time.time())
            ):
                yield from list(self._report(name, due))

    def _named(self, item: str) -> Any:
        return mms.DomainSpecificObjectName(self._domain, item)

    def _specified(self, item: str) -> Any:
        return mms.NameVariableSpecification(self._named(item))

    def _item(self, specification: Any) -> str | None:
        """Of a variable in our domain."""
        match specification:
            case mms.NameVariableSpecification(mms.DomainSpecificObjectName(self._domain, item)):
                return str(item)
        return None

    def _fixed(self, item: str, why: Condition, transfer_set: str = "") -> Variable | None:
        """The variables of our domain that are no signal."""
        if item in _TRANSFER_SETS:
            return objects.transfer_variable(self._transfers.get(item, Transfer(self._named(""))))
        return {
            objects.TABLE_ID: Variable(mms.VisibleStringData(self._settings.bilateral_table)),
            objects.NEXT_SET: objects.object_name(self._named(transfer_set)),
            objects.SET_NAME: objects.object_name(self._named(transfer_set)),
            objects.SET_TIME: Variable(mms.IntegerData(int(time.time()))),
            objects.CONDITIONS: Variable(objects.conditions(why)),
            objects.EVENT_CODE: Variable(mms.IntegerData(0)),
        }.get(item)

    def _signal(self, change: Change) -> Variable:
        place, value, seconds = change
        return objects.data_value(value, self._board.is_single[place], seconds)

    def _variable(self, specification: Any, sample: Sample) -> Variable | None:
        match specification:
            case mms.NameVariableSpecification(mms.VmdSpecificObjectName(name)):
                return objects.OF_THE_SERVER.get(name)
        if (item := self._item(specification)) is None:
            return None
        if (place := self._board.places.get(item)) is None:
            return self._fixed(item, Condition(0))
        return self._signal((place, float(sample.values[place]), sample.seconds))

    def _attributes(self, name: Any) -> Any:
        variable = self._variable(mms.NameVariableSpecification(name), self._board.current())
        if variable is None:
            return mms.AccessError.OBJECT_NON_EXISTENT
        return mms.GetVariableAccessAttributesResponse(False, objects.described(variable))

    def _names(self, kind: Any, scope: Any) -> list[str] | None:
        is_variable, is_list = (
            kind is own
            for own in (mms.ObjectClass.NAMED_VARIABLE, mms.ObjectClass.NAMED_VARIABLE_LIST)
        )
        match scope:
            case mms.VmdSpecificObjectScope() if kind is mms.ObjectClass.DOMAIN:
                return [self._domain]
            case mms.VmdSpecificObjectScope():
                return list(objects.OF_THE_SERVER) if is_variable else []
            case mms.DomainSpecificObjectScope(self._domain) if is_variable:
                fixed = (objects.TABLE_ID, objects.NEXT_SET, *objects.OF_A_REPORT, *_TRANSFER_SETS)
                return [*fixed, *self._board.places]
            case mms.DomainSpecificObjectScope(self._domain):
                return [name[1] for name in self._data_sets if is_list and len(name) == 2]
            case mms.AaSpecificObjectScope():
                return [name[0] for name in self._data_sets if is_list and len(name) == 1]
        return None

    def _name_list(self, request: Any) -> Any:
        if (names := self._names(request.object_class, request.object_scope)) is None:
            return mms.AccessError.OBJECT_NON_EXISTENT
        rest = sorted(name for name in names if name > (request.continue_after or ""))
        most = self._room // _NAME
        return mms.GetNameListResponse(rest[:most], len(rest) > most)

    def _fits(self, items: Sequence[str | None]) -> bool:
        """Whether their values go into one message."""
        sizes = (_VALUE if item in self._board.places else _OTHER_VALUE for item in items)
        return sum(sizes) <= self._settings.message_bytes - _NAMED_VALUE

    def _read(self, wanted: Any) -> Any:
        if isinstance(wanted, mms.ObjectName):
            if wanted not in self._data_sets:
                return mms.AccessError.OBJECT_NON_EXISTENT
            wanted = [*map(self._specified, self._data_sets[wanted])]
        if not self._fits([*map(self._item, wanted)]):
            return mms.ServiceError.PDU_SIZE
        sample = self._board.current()
        return mms.ReadResponse([self._read_one(own, sample) for own in wanted])

    def _read_one(self, specification: Any, sample: Sample) -> Any:
        item = self._item(specification)
        if item == objects.NEXT_SET:
            free = next((name for name in _TRANSFER_SETS if name not in self._transfers), None)
            if free is None:
                return Refusal.TEMPORARILY_UNAVAILABLE
            self._transfers[free] = Transfer(self._named(""))
            return objects.object_name(self._named(free)).data
        self._has_read |= item in self._board.places
        variable = self._variable(specification, sample)
        return variable.data if variable else Refusal.OBJECT_NON_EXISTENT

    def _write(self, wanted: Any, data: list[Any]) -> Any:
        if isinstance(wanted, mms.ObjectName):
            return mms.AccessError.OBJECT_ACCESS_DENIED
        if len(wanted) != len(data):
            return mms.DefinitionError.OBJECT_ATTRIBUTE_INCONSISTENT
        return mms.WriteResponse([*map(self._write_one, wanted, data)])

    def _write_one(self, specification: Any, data: Any) -> Any:
        if (item := self._item(specification)) not in self._transfers:
            exists = self._variable(specification, self._board.current())
            return Refusal.OBJECT_ACCESS_DENIED if exists else Refusal.OBJECT_NON_EXISTENT
        assert item is not None
        try:
            transfer = objects.parsed_transfer(data)
        except TypeError:
            return Refusal.TYPE_INCONSISTENT
        if refusal := self._objection(transfer):
            return refusal
        self._transfers[item] = transfer
        self._watches.pop(item, None)
        if transfer.is_enabled:
            members = self._data_sets[transfer.data_set]
            places = [self._board.places[own] for own in members if own in self._board.places]
            self._watches[item] = Watch(transfer, places, self._settings.threshold)
        return None

    def _objection(self, own: Transfer) -> Any:
        """To a transfer set that would never report as its client expects."""
        times = (own.start_time, own.interval_s, own.time_limit_s, own.buffer_s, own.integrity_s)
        if not all(0 <= number < 2**31 for number in (*times, abs(own.event_code))):
            return Refusal.OBJECT_VALUE_INVALID
        if max(map(len, own.data_set)) > _NAME:
            return Refusal.OBJECT_VALUE_INVALID
        if not own.is_enabled:
            return None
        if own.data_set not in self._data_sets:
            return Refusal.OBJECT_NON_EXISTENT
        if own.block_data:  # conformance block 3
            return Refusal.OBJECT_ACCESS_UNSUPPORTED
        is_ever_due = (
            Condition.CHANGE in own.conditions
            or (Condition.INTERVAL in own.conditions and own.interval_s)
            or (Condition.INTEGRITY in own.conditions and own.integrity_s)
        )
        return None if is_ever_due else Refusal.OBJECT_VALUE_INVALID

    def _define(self, name: Any, members: Any) -> Any:
        is_ours = isinstance(name, mms.AaSpecificObjectName) or name == self._named(name[-1])
        if not is_ours or not is_identifier(name[-1]):
            return mms.AccessError.OBJECT_ACCESS_DENIED
        if name in self._data_sets:
            return mms.DefinitionError.OBJECT_EXISTS
        items = [self._item(member) or "" for member in members]
        if not items or not all(i in self._board.places or i in objects.OF_A_REPORT for i in items):
            return mms.DefinitionError.OBJECT_UNDEFINED
        if len(self._data_sets) >= _MOST_DATA_SETS or not self._fits(items):
            return mms.ResourceError.CAPABILITY_UNAVAILABLE
        self._data_sets[name] = items
        return mms.DefineNamedVariableListResponse()

    def _delete(self, names: Any) -> Any:
        """One that an enabled transfer set reports is kept."""
        matched = {name for name in names if name in self._data_sets}
        unused = matched - {self._transfers[name].data_set for name in self._watches}
        for name in unused:
            del self._data_sets[name]
        return mms.DeleteNamedVariableListResponse(len(matched), len(unused))

    def _report(self, transfer_set: str, due: Due) -> Iterator[Any]:
        """Each variable is named, also in a whole report: not every client takes a set's name."""
        filled = {
            item: variable.data
            for item in self._data_sets[self._transfers[transfer_set].data_set]
            if item in objects.OF_A_REPORT
            and (variable := self._fixed(item, due.why, transfer_set))
        }
        most = self._room // _NAMED_VALUE
        for start in range(0, max(1, len(due.values)), most):
            part = due.values[start : start + most]
            items = [*filled, *(self._board.names[place] for place, _, _ in part)]
            values = [*filled.values(), *(self._signal(change).data for change in part)]
            yield mms.InformationReportUnconfirmed([*map(self._specified, items)], values)
