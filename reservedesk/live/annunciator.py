"""Keep the alarm board current, stored and logged."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

import structlog

from reservedesk.live.forecasts import Forecast
from reservedesk.live.metrics import Metrics
from reservedesk.live.recorder import Recorder
from reservedesk.store import Transaction, alarms, audit
from reservedesk.store.audit import Act
from telemetry.alarms import UNCOVERED, Alarm, Kind
from telemetry.board import Board, Entry

_MOST_FORECASTS = 3

log = structlog.get_logger()


@dataclass(frozen=True)
class _Save:
    entries: list[Entry]
    act: Act | None = None

    def write(self, transaction: Transaction) -> None:
        alarms.save(transaction, self.entries)
        if self.act:
            audit.append(transaction, self.act, {"alarms": [entry.text for entry in self.entries]})


def of_forecasts(supplier: str, forecasts: list[Forecast]) -> Iterable[Alarm]:
    """A supplier gets one alarm of each kind, which names the resources that will be shortest."""
    for kind in dict.fromkeys(forecast.kind for forecast in forecasts):
        texts = [item.text for item in sorted(forecasts, key=lambda item: -item.short_kw) if item.kind is kind]
        more = f"; and {len(texts) - _MOST_FORECASTS} more" if len(texts) > _MOST_FORECASTS else ""
        yield Alarm(kind, "; ".join(texts[:_MOST_FORECASTS]) + more, supplier)


class Annunciator:
    def __init__(self, board: Board, recorder: Recorder, metrics: Metrics) -> None:
        self.board = board
        self._recorder = recorder
        self._metrics = metrics

    @property
    def uncovered(self) -> set[str | None]:
        """The suppliers whose share the default provider must cover."""
        return {supplier for kind, supplier in self.board.standing if kind in UNCOVERED}

    def update(self, conditions: Iterable[Alarm], now_ms: int) -> None:
        if changed := self.board.update(conditions, now_ms):
            self._recorder.keep(_Save(changed))
        for entry in changed:
            if entry.times == 1 and entry.cleared_ms is None:
                log.warning("alarm_raised", kind=entry.kind.value, supplier=entry.supplier, text=entry.text)
            elif entry.times == 1:
                log.info("alarm_cleared", kind=entry.kind.value, supplier=entry.supplier)
        counts = Counter(kind for kind, _ in self.board.standing)
        for kind in Kind:
            self._metrics.alarms.labels(kind.value).set(counts[kind])

    def acknowledge(self, ids: Iterable[str], act: Act) -> list[Entry]:
        if entries := self.board.acknowledge(set(ids), act.actor, act.at_ms):
            self._recorder.keep(_Save(entries, act))
        return entries
