"""Dispatch: samples, a plan and the time go in, and setpoints come out (OR E.4-5).

- Setpoint = basepoint + signal × normalised participation factor; a load's is basepoint less that share.
- Factors are frozen at the first signal, until no event is active. A unit that has tripped has none.
- No setpoint is built on a stale basepoint. The share still goes out.
- Setpoints go out at once when anything changes, and otherwise within the rule book's period.
- They go only to the suppliers that this node owns. It follows the others, so that it can take one over at once.
"""

from collections.abc import Mapping, Sequence
from itertools import islice
from typing import TypedDict

from tariff.instants import SECOND_MS, next_hour
from tariff.parties.entries import ResourceKind
from tariff.units import nearest
from telemetry.dispatch.latest import LatestState, PendingSetpoints
from telemetry.dispatch.plan import DispatchPlan
from telemetry.dispatch.resources import ResourceColumns
from telemetry.samples.blocks import MISSING, Block
from telemetry.samples.messages import Frame, Setpoints
from telemetry.samples.plausibility import measured_samples

_SEND_EARLY_MS = SECOND_MS


class FrozenFactors(TypedDict):
    """A supplier's participation factors as they stood at the first signal of a run of events."""

    since_ms: int
    factors: dict[str, int]


def split(signal_kw: int, factors: Sequence[int]) -> list[int]:
    """Share a signal in whole kW that sum to it exactly: the largest remainders take the odd kW."""
    total = sum(factors)
    if not total or not signal_kw:
        return [0] * len(factors)
    size_kw = abs(signal_kw)
    shares_kw = [size_kw * factor // total for factor in factors]
    if odd_kw := size_kw - sum(shares_kw):
        remainders = [size_kw * factor % total for factor in factors]
        for index in sorted(range(len(factors)), key=remainders.__getitem__, reverse=True)[:odd_kw]:
            shares_kw[index] += 1
    return shares_kw if signal_kw > 0 else [-share_kw for share_kw in shares_kw]


def _setpoint_kw(kind: ResourceKind, basepoint_kw: int, share_kw: int) -> int | None:
    if kind is ResourceKind.SYSTEM:
        return share_kw  # A system's share is a dynamic schedule (OR E.4.b).
    return None if basepoint_kw == MISSING else basepoint_kw + kind.direction * share_kw


class Dispatcher:
    """The state machine of dispatch: `observe` takes a frame, and `due` returns the setpoints to send."""

    def __init__(self, plan: DispatchPlan, *, last_seq: int, now_ms: int) -> None:
        self.epochs: dict[str, int] = {}
        """The suppliers that this node owns, each with the epoch of its lease."""
        self.frozen: dict[str, FrozenFactors] = {}
        self.started_ms = now_ms
        self.latest: dict[str, LatestState] = {}
        self._fleets: dict[str, ResourceColumns] = {}
        self._last_seq = last_seq
        self._due_ms: dict[str, int] = {}
        self._checked_ms = now_ms
        self.replan(plan)

    def own(self, epochs: Mapping[str, int], frozen: Mapping[str, FrozenFactors]) -> None:
        """Set the suppliers that this node owns, each with the epoch of its lease.

        `frozen` is what earlier owners stored. It outranks the factors that this node froze for the same events.
        """
        epochs = {supplier: epoch for supplier, epoch in epochs.items() if supplier in self.latest}
        for supplier in self.epochs.keys() - epochs.keys():
            self.latest[supplier].unacknowledged.clear()
        for supplier, epoch in epochs.items():
            if self.epochs.get(supplier) != epoch:
                self.hurry(supplier)
                ours, theirs = self.frozen.get(supplier), frozen.get(supplier)
                if theirs and (ours is None or ours["since_ms"] <= theirs["since_ms"]):
                    self.frozen[supplier] = theirs
        self.epochs = epochs

    def replan(self, plan: DispatchPlan) -> None:
        self.plan = plan
        for withdrawn in self.latest.keys() - plan.area.fleets.keys():
            for known in (self.latest, self.epochs, self.frozen, self._fleets):
                known.pop(withdrawn, None)
        for supplier, fleet in plan.area.fleets.items():
            if supplier not in self.latest:
                self.latest[supplier] = LatestState(tuple(fleet), self.measured)
            elif self.latest[supplier].resources != tuple(fleet):
                self.latest[supplier].set_resources(tuple(fleet))
        self._due_ms = dict.fromkeys(self.latest, 0)

    def measured(self, samples: Block) -> Block:
        """Leave out the markers and spikes that scoring does."""
        return measured_samples(samples, self.plan.area, self.plan.rules.metering)

    def hurry(self, supplier: str) -> None:
        """Make a supplier's setpoints due at once."""
        self._due_ms[supplier] = 0

    @property
    def next_due_ms(self) -> int | None:
        return min(self._due_ms.values(), default=None)

    def is_due(self, supplier: str, now_ms: int) -> bool:
        return self._due_ms[supplier] <= now_ms

    def is_stale(self, supplier: str, now_ms: int) -> bool:
        heard_ms = self.latest[supplier].heard_ms or self.started_ms
        return now_ms - heard_ms > self.plan.rules.dispatch.stale_link_s * SECOND_MS

    def fleet(self, supplier: str, now_ms: int) -> ResourceColumns:
        """Return a supplier's resources as columns. They are built again only when the area or its terms change."""
        known, area = self._fleets.get(supplier), self.plan.area
        if known is None or known.serving is not area.fleet_at(supplier, now_ms):
            known = self._fleets[supplier] = ResourceColumns.of(area, supplier, now_ms)
        return known

    def basepoints_kw(self, supplier: str, now_ms: int) -> dict[str, int]:
        fresh_ms = now_ms - self.plan.rules.dispatch.stale_basepoint_s * SECOND_MS
        return self.latest[supplier].values("basepoint_kw", since_ms=fresh_ms)

    def observe(self, frame: Frame) -> PendingSetpoints | None:
        """Take a frame, and return the setpoints that it is the first to acknowledge."""
        latest = self.latest[frame.supplier]
        latest.take(frame.samples)
        if latest.heard_ms and self.is_stale(frame.supplier, frame.received_ms):
            latest.returned_ms = frame.received_ms
        latest.heard_ms = frame.received_ms
        if latest.frame is None or frame.time_ms > latest.frame.time_ms:
            latest.frame, latest.totals = frame, frame.totals or latest.totals
        if frame.supplier not in self.epochs:
            latest.acknowledged_seq = frame.setpoint_seq or latest.acknowledged_seq
            return None
        if (sent := latest.sent) and None in sent.setpoints_kw:
            fresh = self.basepoints_kw(frame.supplier, frame.received_ms)
            if any(kw is None and name in fresh for name, kw in zip(sent.resources, sent.setpoints_kw, strict=True)):
                self.hurry(frame.supplier)
        return latest.acknowledge(frame.setpoint_seq)

    def due(self, now_ms: int, limit: int | None = None) -> list[Setpoints]:
        """Return the setpoints to send now, or the first of them, and take them as sent."""
        due = [self._setpoints(supplier, now_ms) for supplier in self._take_due(now_ms, limit, owned=True)]
        for setpoints in due:
            self.latest[setpoints.supplier].note_sent(setpoints)
        return due

    def follow_others(self, now_ms: int) -> None:
        """Freeze the factors of other nodes' suppliers when their owners do, ready for a failover.

        Until an owner's setpoints are heard, this node shows its own, with epoch 0.
        """
        for supplier in self._take_due(now_ms, None, owned=False):
            latest = self.latest[supplier]
            if latest.sent is None or not latest.sent.epoch:
                latest.sent = self._setpoints(supplier, now_ms)
            else:
                signal = self.plan.signal(supplier, self.plan.requirements.at(supplier, now_ms), now_ms)
                self._factors(supplier, signal.engaged_since_ms)

    def overhear(self, setpoints: Setpoints) -> bool:
        """Take the setpoints that another node sent. Return whether they are the newest for their supplier."""
        latest = self.latest[setpoints.supplier]
        known = self.plan.area.fleets[setpoints.supplier].keys() >= {*setpoints.resources}
        is_superseded = latest.sent and (setpoints.epoch, setpoints.seq) <= (latest.sent.epoch, latest.sent.seq)
        if setpoints.supplier in self.epochs or is_superseded or not known:
            return False
        latest.sent = setpoints
        return True

    def _take_due(self, now_ms: int, limit: int | None, *, owned: bool) -> list[str]:
        if now_ms < self._checked_ms:  # The clock went back.
            self._due_ms = dict.fromkeys(self.latest, 0)
        self._checked_ms, epochs = now_ms, self.epochs
        due = (name for name, due_ms in self._due_ms.items() if due_ms <= now_ms and (name in epochs) is owned)
        if suppliers := list(islice(due, limit)):
            next_ms = self.plan.next_change_ms(now_ms, now_ms + self.plan.rules.period_ms - _SEND_EARLY_MS)
            self._due_ms |= dict.fromkeys(suppliers, next_ms)
        return suppliers

    def _setpoints(self, supplier: str, now_ms: int) -> Setpoints:
        plan, latest, epoch = self.plan, self.latest[supplier], self.epochs.get(supplier, 0)
        allocation = plan.requirements.at(supplier, now_ms)
        signal = plan.signal(supplier, allocation, now_ms)
        signal_kw, factors = nearest(signal.signal_kw), self._factors(supplier, signal.engaged_since_ms)
        fleet, in_service = plan.area.fleets[supplier], plan.area.fleet_at(supplier, now_ms)
        fresh_ms = now_ms - plan.rules.dispatch.stale_basepoint_s * SECOND_MS
        basepoints_kw = latest.column("basepoint_kw", fresh_ms).tolist()
        resources = latest.resources
        if len(in_service) < len(fleet):
            by_name = dict(zip(fleet, basepoints_kw, strict=True))
            fleet = {name: kind for name, kind in fleet.items() if name in in_service or name in factors}
            resources, basepoints_kw = tuple(fleet), [by_name[name] for name in fleet]
        shares_kw = split(signal_kw, [factors.get(name, 0) for name in fleet])
        return Setpoints(
            supplier=supplier,
            epoch=epoch,
            seq=max(self._last_seq, latest.sent.seq if latest.sent else 0) + 1 if epoch else 0,
            time_ms=now_ms,
            expires_ms=now_ms + plan.rules.dispatch.setpoint_life_s * SECOND_MS,
            verified=bool(signal_kw),
            requirement_kw=nearest(allocation.requirement_kw),
            next_hour_requirement_kw=nearest(plan.requirements.at(supplier, next_hour(now_ms)).requirement_kw),
            ratio=allocation.ratio,
            signal_kw=signal_kw,
            ends_ms=signal.ends_ms,
            resources=resources,
            shares_kw=shares_kw,
            setpoints_kw=list(map(_setpoint_kw, fleet.values(), basepoints_kw, shares_kw)),
        )

    def _factors(self, supplier: str, engaged_since_ms: int | None) -> dict[str, int]:
        if engaged_since_ms is None:
            return {}
        frozen = self.frozen.get(supplier)
        if frozen is None or frozen["since_ms"] != engaged_since_ms:
            frozen = self.frozen[supplier] = self._freeze(self.plan, supplier, engaged_since_ms)
        return frozen["factors"]

    def _freeze(self, plan: DispatchPlan, supplier: str, since_ms: int) -> FrozenFactors:
        factors, fleet = self.latest[supplier].values("participation"), plan.area.fleet_at(supplier, since_ms)
        for name in (*(factors.keys() - fleet.keys()), *plan.timeline.tripped_resources(plan.area, supplier, since_ms)):
            factors.pop(name, None)
        return FrozenFactors(since_ms=since_ms, factors=factors)

    def factors_under(self, plan: DispatchPlan, supplier: str, since_ms: int) -> dict[str, int]:
        """Return the factors that are frozen, or would be, for events that began at a time. This freezes nothing."""
        frozen = self.frozen.get(supplier)
        return (frozen if frozen and frozen["since_ms"] == since_ms else self._freeze(plan, supplier, since_ms))[
            "factors"
        ]
