"""Dispatch: samples, a plan and the time go in, and setpoints come out (OR E.4-5).

- Setpoint = basepoint + signal × normalised participation factor; a load's is basepoint less that share.
- Factors are frozen at the first signal, until no event is active.
- No setpoint is built on a stale basepoint. The share still goes out.
- Setpoints go out at once when anything changes, and otherwise within the rule book's period.
"""

from collections.abc import Sequence
from typing import TypedDict

from tariff.entries import ResourceKind
from tariff.instants import SECOND_MS, next_hour
from tariff.units import nearest
from telemetry.latest import Latest, Unacknowledged
from telemetry.messages import Frame, Setpoints
from telemetry.plan import Plan

_SEND_EARLY_MS = SECOND_MS


class Frozen(TypedDict):
    since_ms: int
    factors: dict[str, int]


def split(signal_kw: int, factors: Sequence[int]) -> list[int]:
    """Share a signal in whole kW that sum to it exactly: the largest remainders take the odd kW."""
    total = sum(factors)
    if not total or not signal_kw:
        return [0] * len(factors)
    parts = [divmod(abs(signal_kw) * factor, total) for factor in factors]
    shares_kw = [whole for whole, _ in parts]
    by_remainder = sorted(range(len(parts)), key=lambda index: -parts[index][1])
    for index in by_remainder[: abs(signal_kw) - sum(shares_kw)]:
        shares_kw[index] += 1
    return shares_kw if signal_kw > 0 else [-share_kw for share_kw in shares_kw]


class Dispatcher:
    def __init__(self, plan: Plan, *, epoch: int, last_seq: int, frozen: dict[str, Frozen], now_ms: int) -> None:
        self.epoch = epoch
        self.frozen = frozen
        self.started_ms = now_ms
        self.latest: dict[str, Latest] = {}
        self._first_seq = last_seq + 1
        self._due_ms: dict[str, int] = {}
        self._checked_ms = now_ms
        self.replan(plan)

    def replan(self, plan: Plan) -> None:
        self.plan = plan
        for supplier, fleet in plan.area.fleets.items():
            if supplier not in self.latest:
                self.latest[supplier] = Latest(tuple(fleet))
            elif self.latest[supplier].resources != tuple(fleet):
                self.latest[supplier].rename(tuple(fleet))
        self._due_ms = dict.fromkeys(self.latest, 0)

    def hurry(self, supplier: str) -> None:
        self._due_ms[supplier] = 0

    @property
    def next_due_ms(self) -> int | None:
        return min(self._due_ms.values(), default=None)

    def is_due(self, supplier: str, now_ms: int) -> bool:
        return self._due_ms[supplier] <= now_ms

    def is_stale(self, supplier: str, now_ms: int) -> bool:
        heard_ms = self.latest[supplier].heard_ms or self.started_ms
        return now_ms - heard_ms > self.plan.rules.dispatch.stale_link_s * SECOND_MS

    def basepoints_kw(self, supplier: str, now_ms: int) -> dict[str, int]:
        fresh_ms = now_ms - self.plan.rules.dispatch.stale_basepoint_s * SECOND_MS
        return self.latest[supplier].values("basepoint_kw", since_ms=fresh_ms)

    def observe(self, frame: Frame) -> Unacknowledged | None:
        """Take a frame, and return the setpoints that it is the first to acknowledge."""
        latest = self.latest[frame.supplier]
        latest.take(frame.samples)
        latest.heard_ms = frame.received_ms
        if latest.frame is None or frame.time_ms > latest.frame.time_ms:
            latest.frame, latest.totals = frame, frame.totals or latest.totals
        if (sent := latest.sent) and None in sent.setpoints_kw:
            fresh = self.basepoints_kw(frame.supplier, frame.received_ms)
            if any(kw is None and name in fresh for name, kw in zip(sent.resources, sent.setpoints_kw, strict=True)):
                self.hurry(frame.supplier)
        return latest.acknowledge(frame.setpoint_seq)

    def due(self, now_ms: int) -> list[Setpoints]:
        """Return the setpoints to send now, and take them as sent."""
        clock_went_back, self._checked_ms = now_ms < self._checked_ms, now_ms
        suppliers = [name for name, due_ms in self._due_ms.items() if due_ms <= now_ms or clock_went_back]
        if suppliers:
            next_ms = self.plan.next_change_ms(now_ms, now_ms + self.plan.rules.period_ms - _SEND_EARLY_MS)
            self._due_ms |= dict.fromkeys(suppliers, next_ms)
        return [self._setpoints(supplier, now_ms) for supplier in suppliers]

    def _setpoints(self, supplier: str, now_ms: int) -> Setpoints:
        plan, latest = self.plan, self.latest[supplier]
        allocation = plan.requirements.at(supplier, now_ms)
        ask = plan.ask(supplier, allocation, now_ms)
        signal_kw, factors = nearest(ask.signal_kw), self._factors(supplier, ask.engaged_since_ms)
        in_service = plan.area.fleet_at(supplier, now_ms)
        fleet = {
            name: kind for name, kind in plan.area.fleets[supplier].items() if name in in_service or name in factors
        }
        shares_kw = split(signal_kw, [factors.get(name, 0) for name in fleet])
        basepoints_kw = self.basepoints_kw(supplier, now_ms)

        def setpoint_kw(name: str, kind: ResourceKind, share_kw: int) -> int | None:
            if kind is ResourceKind.SYSTEM:
                return share_kw  # A dynamic schedule (OR E.4.b).
            return basepoints_kw[name] + kind.direction * share_kw if name in basepoints_kw else None

        setpoints = Setpoints(
            supplier=supplier,
            epoch=self.epoch,
            seq=latest.sent.seq + 1 if latest.sent else self._first_seq,
            time_ms=now_ms,
            expires_ms=now_ms + plan.rules.dispatch.setpoint_life_s * SECOND_MS,
            verified=bool(signal_kw),
            requirement_kw=nearest(allocation.requirement_kw),
            next_hour_requirement_kw=nearest(plan.requirements.at(supplier, next_hour(now_ms)).requirement_kw),
            ratio=allocation.ratio,
            signal_kw=signal_kw,
            ends_ms=ask.ends_ms,
            resources=tuple(fleet),
            shares_kw=shares_kw,
            setpoints_kw=[
                setpoint_kw(name, kind, kw) for (name, kind), kw in zip(fleet.items(), shares_kw, strict=True)
            ],
        )
        latest.note_sent(setpoints)
        return setpoints

    def _factors(self, supplier: str, engaged_since_ms: int | None) -> dict[str, int]:
        if engaged_since_ms is None:
            return {}
        frozen = self.frozen.get(supplier)
        if frozen is None or frozen["since_ms"] != engaged_since_ms:
            stated, fleet = (
                self.latest[supplier].values("participation"),
                self.plan.area.fleet_at(supplier, engaged_since_ms),
            )
            frozen = Frozen(since_ms=engaged_since_ms, factors={name: stated[name] for name in fleet if name in stated})
            self.frozen = self.frozen | {supplier: frozen}  # A new dict, so that its keeper can tell that it changed.
        return frozen["factors"]
