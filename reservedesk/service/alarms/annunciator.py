"""Keep the alarm board current, stored and logged.

Every node shows every alarm. A supplier's are stored by its owner, the area's by the leader, and a node's own by
itself.
"""

from collections.abc import Callable, Collection, Container, Iterable
from dataclasses import dataclass
from functools import partial

import structlog

from reservedesk.model.audit import AuditStamp
from reservedesk.service.metrics import Metrics
from reservedesk.service.storage.recorder import Recorder
from reservedesk.store import Transaction, alarms, audit
from reservedesk.store.leases import LEADER
from telemetry.alarms.board import AlarmBoard, AlarmEntry
from telemetry.alarms.kinds import Alarm, AlarmKind

_OF_AREA = (AlarmKind.NO_OBLIGATIONS, AlarmKind.MISSING_CUSTOMERS, AlarmKind.RESTORED)

log = structlog.get_logger()


@dataclass(frozen=True)
class _Save:
    entries: list[AlarmEntry]

    def write(self, transaction: Transaction) -> None:
        alarms.save(transaction, self.entries)


@dataclass(frozen=True)
class _Acknowledgement:
    entries: list[AlarmEntry]
    stamp: AuditStamp

    def write(self, transaction: Transaction) -> None:
        audit.append(transaction, self.stamp, {"alarms": [entry.text for entry in self.entries]})


@dataclass(frozen=True)
class _Adoption:
    suppliers: Collection[str | None]
    entries: list[AlarmEntry]
    now_ms: int

    def write(self, transaction: Transaction) -> None:
        alarms.adopt(transaction, self.suppliers, self.entries, self.now_ms)


class Annunciator:
    """Asks each of its `sources` what is abnormal now, and raises and clears alarms to match."""

    def __init__(
        self,
        board: AlarmBoard,
        recorder: Recorder,
        metrics: Metrics,
        held: Callable[[], Container[str]],
        choose: Callable[[list[Alarm], int], list[Alarm]],
    ) -> None:
        """`held` gives the leases that this node holds, and `choose` which of the conditions found are alarms."""
        self.board = board
        self.sources: list[Callable[[int], Iterable[Alarm]]] = []
        self.updated_ms = 0
        self.acknowledgements = 0
        """How many have been made, on any node."""
        self._held = held
        self._choose = choose
        self._found: list[Alarm] = []
        self._recorder = recorder
        for kind in AlarmKind:
            metrics.alarms.labels(kind.value).set_function(partial(self._count, kind))

    def update(self, now_ms: int) -> None:
        self.updated_ms = now_ms
        self._found = [alarm for source in self.sources for alarm in source(now_ms)]
        conditions = self._choose(self._found, now_ms)
        for entry in self._save(self.board.update(conditions, now_ms)):
            if entry.times == 1 and entry.cleared_ms is None:
                log.warning("alarm_raised", kind=entry.kind.value, supplier=entry.supplier, text=entry.text)
            elif entry.times == 1:
                log.info("alarm_cleared", kind=entry.kind.value, supplier=entry.supplier)

    def acknowledge(self, ids: Iterable[str], stamp: AuditStamp) -> list[AlarmEntry]:
        self.acknowledgements += 1
        if entries := self.board.acknowledge(set(ids), stamp.actor, stamp.at_ms):
            self._save(entries)
            self._recorder.add(_Acknowledgement(entries, stamp))
        return entries

    def follow_acknowledgement(self, keys: Iterable[tuple[AlarmKind, str | None]], stamp: AuditStamp) -> None:
        """Take up an acknowledgement that was made on another node, where the same alarms have other ids."""
        self.acknowledgements += 1
        standing = self.board.standing
        self._save(
            self.board.acknowledge({standing[key].id for key in keys if key in standing}, stamp.actor, stamp.at_ms)
        )

    def adopt(self, leases: Collection[str], now_ms: int) -> None:
        """Store our own alarms for leases that we have just gained, in place of the last owner's."""
        suppliers = {None if name == LEADER else name for name in leases}
        entries = [entry for entry in self.board.standing.values() if entry.supplier in suppliers]
        self._recorder.add(_Adoption(suppliers, entries, now_ms))

    def conditions_of(self, kinds: Container[AlarmKind]) -> list[Alarm]:
        """Return our own suppliers' conditions of some kinds, including any that another alarm explains."""
        return [alarm for alarm in self._found if alarm.kind in kinds and alarm.supplier in self._held()]

    def _count(self, kind: AlarmKind) -> int:
        return sum(standing is kind for standing, _ in self.board.standing)

    def _is_ours(self, entry: AlarmEntry) -> bool:
        if entry.supplier is None:
            return entry.kind not in _OF_AREA or LEADER in self._held()
        return entry.supplier in self._held()

    def _save(self, entries: list[AlarmEntry]) -> list[AlarmEntry]:
        if ours := list(filter(self._is_ours, entries)):
            self._recorder.add(_Save(ours))
        return ours
