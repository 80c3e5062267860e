"""One supplier over ICCP.

A supplier may have several control centers. We keep an association subscribed to each, but only the active center
gives samples and takes setpoints. Another becomes active when that one fails or has no good data, and then has every
control written afresh.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

from hat.drivers import mms

from tariff.instants import SECOND_MS
from tariff.parties.entries import ResourceKind
from telemetry.clock import Clock, Cycle, Waiter
from telemetry.links import fields
from telemetry.links.addresses import address_text
from telemetry.links.iccp import objects
from telemetry.links.iccp.client import Association, Report, associated
from telemetry.links.iccp.latest_points import LatestPoints
from telemetry.links.iccp.objects import Name, ReportCondition, TransferSetTerms
from telemetry.links.iccp.orders import ControlWriter, Orders, ServedSetpoints
from telemetry.links.iccp.settings import IccpSettings, Peer
from telemetry.links.limited_log import LimitedLog
from telemetry.links.link import Channel, Link, LinkError
from telemetry.links.mqtt import TelemetryMessage
from telemetry.samples.messages import Setpoints
from telemetry.samples.reading import Reading

OLDEST_TAG_MS = 10 * SECOND_MS
_CLOSEST_MS = SECOND_MS // 2
"""A point that changes more often than this is sampled, not followed."""
_OVERDUE_MS = 1500
"""For each second of the period. Later than this, a control center that reports on time is preferred."""
_SEARCH_MS = 60 * SECOND_MS
_MOST_FAULTS = 2


def terms_of(spec: IccpSettings, number: int) -> TransferSetTerms:
    data_set = objects.in_domain(spec.domain, f"{spec.data_set_prefix}_{number}")
    if spec.reports == "periodic":
        return TransferSetTerms(data_set, ReportCondition.INTERVAL, interval_s=spec.period_s)
    conditions = ReportCondition.CHANGE | ReportCondition.INTEGRITY
    return TransferSetTerms(
        data_set, conditions, buffer_s=spec.buffer_s, integrity_s=spec.integrity_s, by_exception=True
    )


def _summary(faults: Iterable[str]) -> str | None:
    listed = list(faults)
    more = f"; and {len(listed) - _MOST_FAULTS} more" if len(listed) > _MOST_FAULTS else ""
    return "; ".join(listed[:_MOST_FAULTS]) + more or None


class ControlCenter(Channel):
    """The association with one of a supplier's ICCP servers."""

    def __init__(self, link: "IccpLink", peer: Peer, clock: Clock) -> None:
        super().__init__(address_text(peer.host, link.spec.port_of(peer)), link.supplier, clock)
        self.latest = LatestPoints(link.points, link.spec.domain)
        self.holds_deployment = False
        """Whether it was last sent a deployment, on this association or an earlier one."""
        self._link = link
        self._peer = peer
        self._reported_ms: dict[str | None, int] = {}
        self._heard_ms = 0
        self._absent: list[Name] = []

    def is_released_by(self, release: Setpoints) -> bool:
        return not self.holds_deployment

    @property
    def has_good_data(self) -> bool:
        spec = self._link.spec
        is_overdue = spec.reports == "periodic" and self._clock.now_ms() - self._heard_ms > spec.period_s * _OVERDUE_MS
        return not is_overdue and any(
            self.latest.good(resource, "mw") is not None for resource in self.latest.resources
        )

    async def run_connection(self) -> None:
        async with associated(self._link.spec, self._peer, self._take_report) as association:
            try:
                association.check_open()
                closing = association.connection.async_group.spawn(association.connection.wait_closing)
                closing.add_done_callback(lambda _: self.waiter.wake() if self.connected else None)
                await self._subscribe(association)
                await self._work(association)
            finally:
                self.connected = False
                self.waiter = Waiter(self._clock)  # A wake that was left over would skip the backoff.
                self._link.choose()

    async def _subscribe(self, association: Association) -> None:
        link, spec = self._link, self._link.spec
        await association.check_table({1, *[2] * (spec.reports == "on_change"), *[5] * (spec.setpoints != "serve")})
        self.latest = latest = LatestPoints(link.points, spec.domain)
        names = list(latest.points)
        values = list(zip(names, await association.read(names), strict=True))
        latest.take(values)
        # One point that does not exist would get its whole data set refused.
        present = [name for name, data in values if data not in _ABSENT]
        self._absent = [name for name, data in values if data in _ABSENT]
        for number, group in enumerate(latest.data_sets(present), 1):
            await association.subscribe(group, terms_of(spec, number))
        if spec.reports == "on_change":  # What changed before its transfer set began would not be reported.
            latest.take(await association.read_unreported(present))
        self._heard_ms = self._clock.now_ms()
        self._reported_ms = {latest.points[name].resource: self._clock.now_ms() for name in present}
        self.came_up()
        self.note("reading", _summary(latest.faults.values()))
        link.sample(self, latest.resources, by_tag=False)

    async def _work(self, association: Association) -> None:
        link, spec, done = self._link, self._link.spec, None
        writer, period_ms = ControlWriter(association, spec, link.points), spec.period_s * SECOND_MS
        cycle = Cycle(period_ms, self._clock.now_ms() + period_ms)
        search, handovers = Cycle(_SEARCH_MS, self._clock.now_ms() + _SEARCH_MS), link.handovers
        while True:
            association.check_open()
            if handovers != link.handovers:
                done, handovers = None, link.handovers
                writer.forget()
            if link.active is self and not link.served and (setpoints := link.setpoints) and setpoints is not done:
                done = setpoints
                await self._write_setpoints(writer, setpoints)
            elif link.active is not self and self.holds_deployment and link.setpoints and not link.setpoints.verified:
                await self._release_standby(writer, link.setpoints)
            self.note("setpoint", _summary(writer.refusals.values()))
            if cycle.take(self._clock.now_ms()):
                await self._check_alive(association)
            if search.take(self._clock.now_ms()):
                await self._look_for_absent(association)
            await self.waiter.rest_until(cycle.next_ms)

    async def _look_for_absent(self, association: Association) -> None:
        for name, data in zip(self._absent, await association.read(self._absent), strict=True):
            if data not in _ABSENT:
                raise LinkError(f"its table now has {name[-1]}, so we subscribe afresh")

    async def _write_setpoints(self, writer: ControlWriter, setpoints: Setpoints) -> None:
        link, handovers = self._link, self._link.handovers
        if self._clock.now_ms() >= setpoints.expires_ms:
            return
        self.holds_deployment |= setpoints.verified
        if await writer.operate(
            link.all_orders(setpoints), lambda: link.handovers != handovers or link.is_superseded(setpoints)
        ):
            link.accepted_seq, self.holds_deployment = setpoints.seq, setpoints.verified

    async def _release_standby(self, writer: ControlWriter, release: Setpoints) -> None:
        """Release a center that we left in mid-deployment, or it would redeploy on taking over again (OR E.4.c)."""
        link = self._link
        if self._clock.now_ms() >= release.expires_ms:
            return
        try:
            await writer.operate(link.all_orders(release), lambda: link.is_superseded(release))
        finally:
            if link.is_superseded(release):  # The centers may share their controls, and ours may have landed last.
                link.hand_over(link.active)
        self.holds_deployment = link.is_superseded(release)
        # A standby may refuse every control, so a refusal is logged, and is neither retried nor a standing alarm.
        if refusals := _summary(writer.refusals.values()):
            self._log.warning("link_not_released", cause=refusals)
        writer.forget()

    async def _check_alive(self, association: Association) -> None:
        """Make a read, whose reply follows every earlier report. A point with no report by then is unchanged."""
        spec = self._link.spec
        await association.read([association.own(objects.TABLE_ID)])
        now_ms, every_s = self._clock.now_ms(), spec.period_s if spec.reports == "periodic" else spec.integrity_s
        limit_s = every_s + spec.period_s + spec.timeout_s
        self._reported_ms = {resource: min(at_ms, now_ms) for resource, at_ms in self._reported_ms.items()}
        if now_ms - min(self._reported_ms.values(), default=now_ms) > limit_s * SECOND_MS:
            raise LinkError(f"it answers, but its reports have stopped for over {limit_s:g} s")
        self.reset_backoff()
        quiet = [name for name in self.latest.resources if spec.reports == "on_change" or name not in self._reported_ms]
        self._link.sample(self, quiet, by_tag=False)

    def _take_report(self, report: Report) -> None:
        now_ms, touched = self._clock.now_ms(), self.latest.take(report.values)
        if not self.connected:
            return
        self._heard_ms = now_ms if touched else self._heard_ms
        self._reported_ms |= dict.fromkeys(touched, now_ms)
        self.note("reading", _summary(self.latest.faults.values()))
        self._link.sample(self, sorted(filter(None, touched)), by_tag=True)
        if report.time_ms and self._link.active is self:
            self._link.skew_ms = report.time_ms - now_ms // SECOND_MS * SECOND_MS


_ABSENT = (
    mms.DataAccessError.OBJECT_NON_EXISTENT,
    mms.DataAccessError.OBJECT_UNDEFINED,
    mms.DataAccessError.OBJECT_ACCESS_DENIED,
)


class _Sample(NamedTuple):
    time_ms: int
    came_ms: int
    tag_ms: int | None
    reading: Reading
    center: ControlCenter


class IccpLink(Link):
    """Chooses the active control center, and turns its points into samples."""

    kind = "iccp"

    def __init__(
        self,
        spec: IccpSettings,
        fleet: Mapping[str, ResourceKind],
        clock: Clock,
        take: Callable[[TelemetryMessage], None],
    ) -> None:
        super().__init__(spec.supplier, take)
        self.spec = spec
        self.points = spec.point_list(fleet)
        self.served = ServedSetpoints(spec, self.points) if spec.setpoints == "serve" else None
        self.served_table = self.served.table if self.served else None
        self.centers = self.channels = [ControlCenter(self, peer, clock) for peer in spec.peers]
        self.active: ControlCenter | None = None
        self.handovers = 0
        """Counts the changes of active center, so that a round of controls can tell that it has been overtaken."""
        self.accepted_seq: int | None = None
        self._clock = clock
        self._log = LimitedLog(clock, supplier=spec.supplier)
        self._last: dict[str, _Sample] = {}
        self._totals_ms = 0

    @property
    def states_ems(self) -> bool:
        return self.active is not None and self.active.latest.good(None, "ems_up") is not None

    @property
    def faults(self) -> list[str]:
        unserved = _summary(self.served.refusals) if self.served else None
        return [*super().faults, unserved] if unserved else super().faults

    @property
    def confirmed_seq(self) -> int | None:
        if not self.served:
            return self.accepted_seq
        echo = self.active.latest.good(None, "heartbeat_echo") if self.active else None
        if echo is None or self.setpoints is None or self.served.refusals:
            return None
        return max(0, self.setpoints.seq - (self.setpoints.seq - round(echo)) % fields.HEARTBEATS) or None

    def all_orders(self, setpoints: Setpoints) -> Orders:
        return {None: fields.supplier_orders(setpoints, self._clock.now_ms()), **dict(self.orders.items())}

    def is_superseded(self, setpoints: Setpoints) -> bool:
        """Only a new signal interrupts a round of controls. Routine ones could keep it from ever ending."""
        return self.setpoints is not None and self.setpoints.signal_kw != setpoints.signal_kw

    def send(self, setpoints: Setpoints) -> None:
        super().send(setpoints)
        if self.served:
            self.served.publish(self.all_orders(setpoints), self._clock.now_ms())

    def choose(self) -> None:
        """Keep the active center while it has good data. A standby often shows every point as not valid."""
        ready = [center for center in (self.active, *self.centers) if center and center.connected]
        chosen = next((center for center in ready if center.has_good_data), ready[0] if ready else None)
        if chosen is not self.active:
            self.hand_over(chosen)
            if chosen:
                self._log.info("link_active", channel=chosen.name)

    def hand_over(self, center: ControlCenter | None) -> None:
        """Have this center operate every control afresh."""
        self.active, self.handovers = center, self.handovers + 1
        if center:
            center.waiter.wake()

    def sample(self, center: ControlCenter, resources: Iterable[str], *, by_tag: bool) -> None:
        self.choose()
        if center is not self.active:
            return
        now_ms, latest = self._clock.now_ms(), center.latest
        by_time: dict[int, list[Reading]] = defaultdict(list)
        for resource in resources:
            reading = latest.reading(resource)
            tag_ms = latest.value(resource, "mw").time_ms if by_tag else None
            if (time_ms := self._time_of(reading, tag_ms, center, now_ms)) is not None:
                self._last[resource] = _Sample(time_ms, now_ms, latest.value(resource, "mw").time_ms, reading, center)
                by_time[time_ms].append(reading)
        for time_ms, readings in sorted(by_time.items()):
            has_totals = abs(time_ms - self._totals_ms) * 2 >= self.spec.period_s * SECOND_MS and time_ms == max(
                by_time
            )
            self._totals_ms = time_ms if has_totals else self._totals_ms
            self.deliver(
                time_ms, readings, latest.totals() if has_totals else {}, ems_down=latest.good(None, "ems_up") == 0
            )

    def _time_of(self, reading: Reading, tag_ms: int | None, center: ControlCenter, now_ms: int) -> int | None:
        """Return a sample's time: its tag's if that is new and recent, and otherwise now. None is a repeat."""
        last_ms = 0
        if (last := self._last.get(reading.resource)) and last.came_ms <= now_ms:
            last_ms, age_ms, period_ms = last.time_ms, now_ms - last.came_ms, self.spec.period_s * SECOND_MS
            is_copy = last.reading == reading and age_ms * 2 < period_ms
            is_older = tag_ms and last.tag_ms and tag_ms < last.tag_ms and age_ms < period_ms
            if age_ms < _CLOSEST_MS or (last.center is not center and (is_copy or is_older)):
                return None
        return tag_ms if tag_ms and max(last_ms, now_ms - OLDEST_TAG_MS) < tag_ms <= now_ms else now_ms
