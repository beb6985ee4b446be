"""One client's view of the server. Its data sets and transfer sets end with its association."""

import math
import time
from collections.abc import Iterator, Sequence
from typing import Any

from hat.drivers import mms

from regelwerk import __version__
from regelwerk.telecontrol.tase2 import objects
from regelwerk.telecontrol.tase2.board import Board, Sample
from regelwerk.telecontrol.tase2.names import is_identifier
from regelwerk.telecontrol.tase2.objects import PART_MARK, Condition, Transfer, Variable, scoped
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
        self._data_sets: dict[tuple[int, str, str], list[str]] = {}
        self._transfers: dict[str, Transfer] = {}
        self._watches: dict[str, Watch] = {}
        # Those that were stopped or refused, the oldest first. They may be handed out again.
        self._given_back: dict[str, None] = {}
        self._read_at = -math.inf

    @property
    def is_served(self) -> bool:
        """Whether the client gets reports of any signal, or has lately read one."""
        is_polling = time.monotonic() - self._read_at <= self._settings.conclude_timeout_s
        return is_polling or any(watch.is_reporting for watch in self._watches.copy().values())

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
            case mms.GetNamedVariableListAttributesRequest(name) if scoped(name) in self._data_sets:
                members = [*map(self._specified, self._data_sets[scoped(name)])]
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
        """A whole one, or a structure's part."""
        match specification:
            case mms.NameVariableSpecification(mms.VmdSpecificObjectName(name)):
                item, mark, part = name.partition(PART_MARK)
                whole = objects.OF_THE_SERVER.get(item)
            case _:
                item, mark, part = (self._item(specification) or "").partition(PART_MARK)
                whole = self._of_the_domain(item, sample)
        return whole.part(part) if whole and mark else whole

    def _of_the_domain(self, item: str, sample: Sample) -> Variable | None:
        if (place := self._board.places.get(item)) is None:
            return self._fixed(item, Condition(0))
        return self._signal((place, float(sample.values[place]), sample.seconds))

    def _attributes(self, name: Any) -> Any:
        variable = self._variable(mms.NameVariableSpecification(name), self._board.current())
        if variable is None:
            return mms.AccessError.OBJECT_NON_EXISTENT
        return mms.GetVariableAccessAttributesResponse(False, objects.described(variable))

    def _names(self, kind: Any, scope: Any) -> list[str] | None:
        nameless: Any
        match scope:
            case mms.VmdSpecificObjectScope() if kind is mms.ObjectClass.DOMAIN:
                return [self._domain]
            case mms.VmdSpecificObjectScope():
                nameless, variables = mms.VmdSpecificObjectName(""), list(objects.OF_THE_SERVER)
            case mms.DomainSpecificObjectScope(self._domain):
                fixed = (objects.TABLE_ID, objects.NEXT_SET, *objects.OF_A_REPORT, *_TRANSFER_SETS)
                nameless, variables = self._named(""), [*fixed, *self._board.places]
            case mms.AaSpecificObjectScope():
                nameless, variables = mms.AaSpecificObjectName(""), []
            case _:
                return None
        if kind is mms.ObjectClass.NAMED_VARIABLE_LIST:
            return [name[2] for name in self._data_sets if name[:2] == scoped(nameless)[:2]]
        return variables if kind is mms.ObjectClass.NAMED_VARIABLE else []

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
            if scoped(wanted) not in self._data_sets:
                return mms.AccessError.OBJECT_NON_EXISTENT
            wanted = [*map(self._specified, self._data_sets[scoped(wanted)])]
        if not self._fits([*map(self._item, wanted)]):
            return mms.ServiceError.PDU_SIZE
        sample = self._board.current()
        return mms.ReadResponse([self._read_one(own, sample) for own in wanted])

    def _read_one(self, specification: Any, sample: Sample) -> Any:
        if (variable := self._variable(specification, sample)) is None:
            return Refusal.OBJECT_NON_EXISTENT
        item, _, part = (self._item(specification) or "").partition(PART_MARK)
        if item == objects.NEXT_SET:
            return Refusal.OBJECT_ACCESS_UNSUPPORTED if part else self._next_transfer_set()
        if item in self._board.places:
            self._read_at = time.monotonic()
        return variable.data

    def _next_transfer_set(self) -> Any:
        """A stopped one comes last, since its client may want to enable it again."""
        unused = (name for name in _TRANSFER_SETS if name not in self._transfers)
        if (free := next(unused, None) or next(iter(self._given_back), None)) is None:
            return Refusal.TEMPORARILY_UNAVAILABLE
        self._given_back.pop(free, None)
        self._transfers[free] = Transfer(self._named(""))
        return objects.object_name(self._named(free)).data

    def _write(self, wanted: Any, data: list[Any]) -> Any:
        if isinstance(wanted, mms.ObjectName):
            return mms.AccessError.OBJECT_ACCESS_DENIED
        if len(wanted) != len(data):
            return mms.DefinitionError.OBJECT_ATTRIBUTE_INCONSISTENT
        return mms.WriteResponse([*map(self._write_one, wanted, data)])

    def _write_one(self, specification: Any, data: Any) -> Any:
        if self._variable(specification, self._board.current()) is None:
            return Refusal.OBJECT_NON_EXISTENT
        item, _, part = (self._item(specification) or "").partition(PART_MARK)
        if item not in self._transfers:
            return Refusal.OBJECT_ACCESS_DENIED
        if part:
            data = objects.transfer_variable(self._transfers[item]).with_part(part, data)
        was_enabled, refusal = item in self._watches, self._set_transfer(item, data)
        if item in self._watches:
            self._given_back.pop(item, None)
        elif was_enabled or refusal:
            self._given_back[item] = None
        return refusal

    def _set_transfer(self, item: str, data: Any) -> Any:
        try:
            transfer = objects.parsed_transfer(data)
        except TypeError:
            return Refusal.TYPE_INCONSISTENT
        if refusal := self._objection(transfer):
            return refusal
        self._transfers[item] = transfer
        self._watches.pop(item, None)
        if transfer.is_enabled:
            board, members = self._board, self._data_sets[scoped(transfer.data_set)]
            places = [board.places[own] for own in members if own in board.places]
            thresholds = [0 if board.is_single[own] else self._settings.threshold for own in places]
            self._watches[item] = Watch(transfer, places, thresholds)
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
        if scoped(own.data_set) not in self._data_sets:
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
        is_ours = scoped(name)[1] in ("", self._domain)
        if not is_ours or not is_identifier(name[-1]):
            return mms.AccessError.OBJECT_ACCESS_DENIED
        if scoped(name) in self._data_sets:
            return mms.DefinitionError.OBJECT_EXISTS
        items = [self._item(member) or "" for member in members]
        if not items or not all(i in self._board.places or i in objects.OF_A_REPORT for i in items):
            return mms.DefinitionError.OBJECT_UNDEFINED
        if len(self._data_sets) >= _MOST_DATA_SETS or not self._fits(items):
            return mms.ResourceError.CAPABILITY_UNAVAILABLE
        self._data_sets[scoped(name)] = items
        return mms.DefineNamedVariableListResponse()

    def _delete(self, names: Any) -> Any:
        """One that an enabled transfer set reports is kept."""
        matched = self._data_sets.keys() & map(scoped, names)
        unused = matched - {scoped(self._transfers[name].data_set) for name in self._watches}
        for name in unused:
            del self._data_sets[name]
        return mms.DeleteNamedVariableListResponse(len(matched), len(unused))

    def _report(self, transfer_set: str, due: Due) -> Iterator[Any]:
        """Each variable is named, also in a whole report: not every client takes a set's name."""
        filled = {
            item: variable.data
            for item in self._data_sets[scoped(self._transfers[transfer_set].data_set)]
            if item in objects.OF_A_REPORT
            and (variable := self._fixed(item, due.why, transfer_set))
        }
        most = self._room // _NAMED_VALUE
        for start in range(0, max(1, len(due.values)), most):
            part = due.values[start : start + most]
            items = [*filled, *(self._board.names[place] for place, _, _ in part)]
            values = [*filled.values(), *(self._signal(change).data for change in part)]
            yield mms.InformationReportUnconfirmed([*map(self._specified, items)], values)
