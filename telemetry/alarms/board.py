"""The alarm board. An alarm is raised by a condition, acknowledged by a person, and cleared by the condition's end.

A condition that returns within five minutes of clearing is the same alarm again, still acknowledged, so a link that
flaps makes one alarm with a count. One whose MW to cover have more than doubled must be acknowledged afresh.
"""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass, replace

from tariff.instants import MINUTE_MS
from telemetry.alarms.kinds import Alarm, AlarmKind

SAME_ALARM_MS = 5 * MINUTE_MS
_LEAST_WORSE_KW = 1000
_Key = tuple[AlarmKind, str | None]


@dataclass(frozen=True)
class AlarmEntry:
    """An alarm as the board holds it, from when it was raised. `times` counts how often its condition has come."""

    id: str
    kind: AlarmKind
    supplier: str | None
    text: str
    raised_ms: int
    times: int = 1
    cleared_ms: int | None = None
    acknowledged_ms: int | None = None
    acknowledged_by: str | None = None


class AlarmBoard:
    """The alarms that are raised or lately cleared, one for each kind and supplier."""

    def __init__(self, restored: Iterable[AlarmEntry] = (), *, restored_until_ms: int = 0) -> None:
        """A restored alarm stands until `restored_until_ms`, since its condition takes a while to be seen again."""
        self._entries: dict[_Key, AlarmEntry] = {(entry.kind, entry.supplier): entry for entry in restored}
        self._restored = {key for key, entry in self._entries.items() if entry.cleared_ms is None}
        self._restored_until_ms = restored_until_ms
        self._seen_kw: dict[_Key, int] = {}
        """What each alarm left to cover when it was last unacknowledged."""

    @property
    def standing(self) -> dict[_Key, AlarmEntry]:
        """The alarms that have not cleared."""
        return {key: entry for key, entry in self._entries.items() if entry.cleared_ms is None}

    def update(self, conditions: Iterable[Alarm], now_ms: int) -> list[AlarmEntry]:
        """Return the entries that were raised or cleared."""
        present = {(alarm.kind, alarm.supplier): alarm for alarm in conditions}
        self._restored = self._restored - present.keys() if now_ms < self._restored_until_ms else set()
        changed = []
        for key, entry in list(self._entries.items()):
            if entry.cleared_ms is not None and now_ms - entry.cleared_ms > SAME_ALARM_MS:
                del self._entries[key]
            elif entry.cleared_ms is None and key not in present and key not in self._restored:
                self._entries[key] = replace(entry, cleared_ms=now_ms)
                changed.append(self._entries[key])
        for key, alarm in present.items():
            before = self._entries.get(key)
            if before is None:
                name = hashlib.sha256(f"{alarm.kind}/{alarm.supplier}/{now_ms}".encode()).hexdigest()[:16]
                self._entries[key] = AlarmEntry(name, alarm.kind, alarm.supplier, alarm.text, now_ms)
            else:
                times = before.times + (before.cleared_ms is not None)
                self._entries[key] = replace(before, text=alarm.text, cleared_ms=None, times=times)
            seen_kw = self._seen_kw.setdefault(key, alarm.cover_kw)
            if is_worse := bool(before and before.acknowledged_by) and alarm.cover_kw > 2 * seen_kw + _LEAST_WORSE_KW:
                self._entries[key] = replace(self._entries[key], acknowledged_ms=None, acknowledged_by=None)
            if not self._entries[key].acknowledged_by:
                self._seen_kw[key] = alarm.cover_kw
            if before is None or before.cleared_ms is not None or is_worse:
                changed.append(self._entries[key])
        return changed

    def acknowledge(self, ids: set[str], user: str, now_ms: int) -> list[AlarmEntry]:
        """Return the entries that were newly acknowledged. One that has cleared and gone needs nothing."""
        keys = [key for key, entry in self._entries.items() if entry.id in ids and entry.acknowledged_ms is None]
        for key in keys:
            self._entries[key] = replace(self._entries[key], acknowledged_ms=now_ms, acknowledged_by=user)
        return [self._entries[key] for key in keys]
