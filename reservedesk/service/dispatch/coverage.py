"""Keep what the default provider must cover up to date, and raise the alarm for a supplier that is not delivering."""

from collections.abc import Callable, Collection, Iterable, Iterator

from reservedesk.admission.slices import in_slices
from reservedesk.service.dispatch.forecasts import Forecaster
from reservedesk.service.dispatch.sender import Sender
from telemetry.alarms.advice import REASONS, advised
from telemetry.alarms.causes import one_for_each_cause
from telemetry.alarms.conditions import not_delivering
from telemetry.alarms.kinds import Alarm
from telemetry.dispatch.cover import CoverReason, ProviderCover, SupplierCover, provider_cover, supplier_cover
from telemetry.dispatch.dispatcher import Dispatcher
from telemetry.dispatch.plan import DispatchPlan


class Coverage:
    """The one source of that figure, for the preview, the live screen, the answer to a trip and the metrics."""

    def __init__(
        self, dispatcher: Dispatcher, sender: Sender, forecaster: Forecaster, unsent_elsewhere: Callable[[], set[str]]
    ) -> None:
        """`unsent_elsewhere` gives the suppliers that their owners, other nodes, say are not connected."""
        self._unsent_elsewhere = unsent_elsewhere
        self._dispatcher = dispatcher
        self._sender = sender
        self._forecaster = forecaster
        self._plan = dispatcher.plan
        self._known: dict[str, tuple[object, SupplierCover]] = {}
        """Each supplier's last cover, beside what it was worked out from. Its setpoints renew it every period."""
        self._alarms: dict[str, tuple[SupplierCover, Alarm | None]] = {}

    def each(self, now_ms: int, only: Collection[str] | None = None) -> Iterator[tuple[str, SupplierCover]]:
        dispatcher, plan = self._dispatcher, self._dispatcher.plan
        if plan is not self._plan:
            self._plan, self._known = plan, {}
        known, changes_ms = self._known, plan.recent_changes_ms(now_ms)
        unsent = self._sender.uncounted(now_ms) | self._unsent_elsewhere()
        for name in list(dispatcher.latest if only is None else only):
            if (latest := dispatcher.latest.get(name)) is None:  # It was withdrawn between two slices.
                continue
            sent_ms = latest.sent and latest.sent.time_ms
            basis = latest.version, sent_ms, changes_ms, name in unsent, dispatcher.is_stale(name, now_ms)
            if name not in known or known[name][0] != basis:
                known[name] = basis, supplier_cover(dispatcher, plan, name, now_ms, is_unsent=name in unsent)
            yield name, known[name][1]

    def provider(self, now_ms: int) -> ProviderCover:
        plan = self._dispatcher.plan
        return provider_cover(plan, dict(self.each(now_ms)) if plan.active(now_ms) else {}, now_ms)

    async def provider_in_slices(self, now_ms: int) -> ProviderCover:
        """The same, for when every supplier's has just changed. Another trip need not wait for the whole fleet's."""
        async for _ in in_slices(self.each(now_ms)):
            pass
        return self.provider(now_ms)

    async def under(self, plan: DispatchPlan, now_ms: int) -> dict[str, SupplierCover]:
        """Return each supplier's cover if a plan were deployed now."""
        dispatcher, unsent = self._dispatcher, self._unsent_if_signalled(now_ms)
        return {
            name: supplier_cover(dispatcher, plan, name, now_ms, is_unsent=name in unsent)
            async for name in in_slices(list(dispatcher.latest))
            if name in dispatcher.latest
        }

    def lost(self, supplier: str | None, now_ms: int) -> CoverReason | None:
        """Say why nothing could be counted on if a supplier were signalled now."""
        if supplier is None:
            return None
        is_unsent = supplier in self._unsent_if_signalled(now_ms)
        return supplier_cover(self._dispatcher, self._dispatcher.plan, supplier, now_ms, is_unsent=is_unsent).lost

    def _unsent_if_signalled(self, now_ms: int) -> set[str]:
        return self._sender.uncounted(now_ms, with_unreachable=True) | self._unsent_elsewhere()

    def alarm_of(self, supplier: str, cover: SupplierCover, now_ms: int) -> Alarm | None:
        if not (cover.shortfalls and cover.due_kw and (sent := self._dispatcher.latest[supplier].sent)):
            return None
        if supplier not in self._alarms or self._alarms[supplier][0] is not cover:
            mean_kw, wander_kw = self._forecaster.mean_delivered_kw(sent, now_ms), self._forecaster.wander_kw(supplier)
            alarm = not_delivering(supplier, cover, self._plan.rules, mean_kw=mean_kw, wander_kw=wander_kw)
            self._alarms[supplier] = cover, alarm
        return self._alarms[supplier][1]

    def alarms(self, now_ms: int) -> Iterator[Alarm]:
        """Nobody is measured until some signal has had its ten minutes."""
        plan = self._dispatcher.plan
        if plan.active(now_ms) and plan.active(now_ms - plan.rules.recovery_ms):
            yield from filter(None, (self.alarm_of(*pair, now_ms) for pair in self.each(now_ms)))

    def to_announce(self, found: Iterable[Alarm], now_ms: int) -> list[Alarm]:
        """Keep one alarm for each cause, and have each say what to cover."""
        current = (item for item in found if item.supplier is None or item.supplier in self._dispatcher.latest)
        alarms = list(one_for_each_cause(current, self._sender.cut_off(now_ms)))
        covers = dict(self.each(now_ms, {item.supplier for item in alarms if item.supplier and item.kind in REASONS}))
        return [
            advised(item, covers[item.supplier], self._plan, now_ms) if item.supplier and item.kind in REASONS else item
            for item in alarms
        ]
