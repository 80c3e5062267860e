"""The server's answers to one association. It is given one bilateral table, and knows of no other."""

import math
from collections.abc import Iterable
from typing import Any

from hat.drivers import mms

from tariff.instants import SECOND_MS
from telemetry.clock import Clock
from telemetry.links import fields
from telemetry.links.iccp import objects, points
from telemetry.links.iccp.objects import Name, TransferSetTerms
from telemetry.links.iccp.settings import MAX_NAME_LENGTH
from telemetry.links.iccp.table import BilateralTable, Control
from telemetry.links.iccp.transfer import Transfer, header_of

Refusal = mms.DataAccessError
MOST_SETS, MOST_MEMBERS = 256, 500
SELECT_MS = 10 * SECOND_MS
_NAMES_PER_REPLY = 200
_ARMED = 1
_MOST_COPIES = 4
"""How many times over one association may subscribe to the table. Encoding its reports takes everybody's time."""


class RequestHandler:
    """Answers MMS requests, and holds the association's data sets and transfer sets."""

    def __init__(self, table: BilateralTable, clock: Clock) -> None:
        self.transfers: dict[Name, Transfer | None] = {}
        """The transfer sets that this association was given. None is one that is not running."""
        self._table = table
        self._clock = clock
        self._data_sets: dict[Name, list[Name]] = {}
        self._most_subscribed = _MOST_COPIES * len(table.points) + MOST_MEMBERS
        """It may define twice as many, and all of the table's associations together may subscribe to twice as many."""
        self._next_set = self._own(objects.NEXT_SET)
        self._fixed: dict[Name, mms.Data] = {
            objects.VERSION: objects.version_data(table.version),
            objects.DOTTED_VERSION: objects.version_data(table.version),
            objects.FEATURES: objects.features_data((1, 2, 5) if table.controls else (1, 2)),
            self._own(objects.TABLE_ID): mms.VisibleStringData(table.id),
        }
        self._tags = {objects.suffixed(name, objects.TAG): item for name, item in table.controls.items()}
        self._selects = {
            objects.suffixed(name, objects.SELECT): item
            for name, item in table.controls.items()
            if item.check_back is not None
        }

    def answer(self, request: mms.Request) -> mms.Response | mms.Error:
        try:
            return self._answer(request)
        except ValueError:
            return mms.AccessError.OBJECT_ACCESS_UNSUPPORTED
        except KeyError:
            return mms.AccessError.OBJECT_NON_EXISTENT

    def release(self) -> None:
        self._table.subscribed.pop(self, None)
        for control in self._selects.values():
            if control.selected and control.selected[0] is self:
                control.selected = None

    def _answer(self, request: mms.Request) -> mms.Response | mms.Error:
        match request:
            case mms.ReadRequest(listed):
                return mms.ReadResponse([self._read(name) for name in self._names(listed)])
            case mms.WriteRequest(listed, data):
                return mms.WriteResponse([self._write(*pair) for pair in zip(self._names(listed), data, strict=True)])
            case mms.DefineNamedVariableListRequest(name, listed):
                return self._define(name, objects.names_in(listed))
            case mms.DeleteNamedVariableListRequest(names):
                matched = set(names) & self._data_sets.keys()
                unused = matched - {transfer.terms.data_set for transfer in self.transfers.values() if transfer}
                self._data_sets = {name: listed for name, listed in self._data_sets.items() if name not in unused}
                return mms.DeleteNamedVariableListResponse(len(matched), len(unused))
            case mms.GetNamedVariableListAttributesRequest(name):
                return mms.GetNamedVariableListAttributesResponse(True, objects.variables(self._data_sets[name]))
            case mms.GetVariableAccessAttributesRequest(asked) if isinstance(asked, Name):
                return mms.GetVariableAccessAttributesResponse(False, points.description(self._peek(asked)))
            case mms.GetNameListRequest():
                return self._list(request)
        return objects.sign_of_life(request, self._table.version) or mms.AccessError.OBJECT_ACCESS_UNSUPPORTED

    def _own(self, item: str) -> Name:
        return objects.in_domain(self._table.domain, item)

    def _header(self) -> dict[Name, mms.Data]:
        return header_of(self._table, self._own("None"), self._clock.now_ms())

    def _names(self, listed: Any) -> list[Name]:
        names = self._data_sets[listed] if isinstance(listed, Name) else objects.names_in(listed)
        if len(names) > MOST_MEMBERS:
            raise ValueError("too many variables")
        return names

    def _peek(self, name: Name) -> mms.Data:
        """Return a variable's data with none of the effects of reading it. Raises KeyError."""
        if point := self._table.points.get(name):
            return point.data
        if control := self._table.controls.get(name):
            return points.bare(control.data_type, 0)
        if control := self._selects.get(name):
            return mms.IntegerData(control.check_back or 0)
        if control := self._tags.get(name):
            flags = control.tag[0] | _ARMED * bool(self._holder(control))
            return mms.StructureData([points.bits(flags, 3), mms.VisibleStringData(control.tag[1])])
        if name in self.transfers:
            transfer, idle = (
                self.transfers[name],
                TransferSetTerms(self._own("None"), objects.ReportCondition(0), is_running=False),
            )
            return (transfer.terms if transfer else idle).encode(self._table.version)
        return objects.reference(name) if name == self._next_set else (self._fixed | self._header())[name]

    def _read(self, name: Name) -> mms.Data | Refusal:
        if name == self._next_set:
            if len(self.transfers) >= MOST_SETS:
                return Refusal.TEMPORARILY_UNAVAILABLE
            self.transfers[given := self._own(f"DSTrans{len(self.transfers) + 1}")] = None
            return objects.reference(given)
        if name in self._table.controls:
            return Refusal.OBJECT_ACCESS_DENIED
        if control := self._selects.get(name):
            if control.tag[0] or self._holder(control) not in (None, self):
                return Refusal.TEMPORARILY_UNAVAILABLE
            control.selected = self, self._clock.now_ms() + SELECT_MS
        try:
            return self._peek(name)
        except KeyError:
            return Refusal.OBJECT_NON_EXISTENT

    def _write(self, name: Name, data: mms.Data) -> Refusal | None:
        try:
            if control := self._table.controls.get(name):
                return self._operate(control, data)
            if control := self._tags.get(name):
                flags, reason = points.members(data, 2)
                control.tag = points.number_of_bits(flags, 3) & ~_ARMED, objects.text(reason)[:32]
                return None
            if name in self.transfers:
                return self._start(name, TransferSetTerms.decode(data))
            self._peek(name)
        except ValueError:
            return Refusal.TYPE_INCONSISTENT
        except KeyError:
            return Refusal.OBJECT_NON_EXISTENT
        return Refusal.OBJECT_ACCESS_DENIED

    def _holder(self, control: Control) -> object:
        return control.selected[0] if control.selected and self._clock.now_ms() < control.selected[1] else None

    def _operate(self, control: Control, data: mms.Data) -> Refusal | None:
        if control.check_back is not None:
            if self._holder(control) is not self:
                return Refusal.OBJECT_ACCESS_DENIED
            control.selected = None
        if control.tag[0]:
            return Refusal.TEMPORARILY_UNAVAILABLE
        is_real = control.data_type.startswith("Real")
        number = (
            fields.tidy(points.of_kind(data, mms.FloatingPointData, "a float")) if is_real else points.integer(data)
        )
        if not math.isfinite(number):
            return Refusal.OBJECT_VALUE_INVALID
        control.operate(number)
        return None

    def _start(self, name: Name, terms: TransferSetTerms) -> Refusal | None:
        others = [item.terms.data_set for other, item in self.transfers.items() if item and other != name]
        running = [*others, terms.data_set] if terms.is_running else others
        own = sum(len(self._data_sets.get(data_set, ())) for data_set in running)
        by_all = sum((self._table.subscribed | {self: own}).values())
        if own > self._most_subscribed or by_all > 2 * self._most_subscribed:
            return Refusal.TEMPORARILY_UNAVAILABLE
        try:
            self.transfers[name] = (
                Transfer(name, terms, self._data_sets[terms.data_set], self._table, self._clock.now_ms())
                if terms.is_running
                else None
            )
        except (KeyError, ValueError):
            return Refusal.OBJECT_VALUE_INVALID
        self._table.subscribed[self] = own
        return None

    def _define(self, name: Name, members: list[Name]) -> mms.Response | mms.Error:
        if isinstance(name, mms.DomainSpecificObjectName) and name.domain_id != self._table.domain:
            return mms.DefinitionError.OBJECT_UNDEFINED
        if not 0 < len(name[-1]) <= MAX_NAME_LENGTH:
            return mms.DefinitionError.OBJECT_ATTRIBUTE_INCONSISTENT
        if name in self._data_sets:
            return mms.DefinitionError.OBJECT_EXISTS
        if len(self._data_sets) >= MOST_SETS or not 0 < len(members) <= MOST_MEMBERS:
            return mms.ResourceError.CAPABILITY_UNAVAILABLE
        if sum(map(len, (members, *self._data_sets.values()))) > 2 * self._most_subscribed:
            return mms.ResourceError.CAPABILITY_UNAVAILABLE
        if {member for member in members if member not in self._table.points} - self._header().keys():
            return mms.DefinitionError.OBJECT_UNDEFINED
        self._data_sets[name] = members
        return mms.DefineNamedVariableListResponse()

    def _list(self, request: mms.GetNameListRequest) -> mms.Response:
        table, scope = self._table, request.object_scope
        domain = scope.identifier if isinstance(scope, mms.DomainSpecificObjectScope) else None
        if domain not in (None, table.domain):
            raise KeyError(domain)
        names: Iterable[Name] = ()
        if request.object_class is mms.ObjectClass.DOMAIN:
            names = [mms.VmdSpecificObjectName(table.domain)]
        elif request.object_class is mms.ObjectClass.NAMED_VARIABLE_LIST:
            names = self._data_sets
        elif request.object_class is mms.ObjectClass.NAMED_VARIABLE:
            groups = (self._fixed, self._header(), table.points, table.controls, self._selects, self._tags)
            names = [self._next_set, *self.transfers, *(name for group in groups for name in group)]
        in_scope = (name[-1] for name in names if isinstance(name, mms.DomainSpecificObjectName) == bool(domain))
        rest = sorted(item for item in in_scope if item > (request.continue_after or ""))
        return mms.GetNameListResponse(rest[:_NAMES_PER_REPLY], len(rest) > _NAMES_PER_REPLY)
