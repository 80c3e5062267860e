"""Several desks act on the same events, so a confirmation holds only for the state that its screen showed."""

import hashlib

from reservedesk.reports.live.events import RELEASE
from reservedesk.service.dispatch.event_register import EventRegister
from reservedesk.service.storage.decisions import DispatchDecision
from tariff.errors import ConflictError, Problem
from tariff.records.rows import Amendment, Event, EventKind
from telemetry.dispatch.timeline import natural_end_ms


def revision(events: EventRegister, now_ms: int, draft: Event | Amendment | None = None) -> str:
    """Return a mark of what is deployed, which is the same on every node and moves with each decision.

    With a draft, it has a second part, for what time alone can change in that: its warnings, and the hour that it ends.
    """
    active = [(call.event.id, call.span, call.loss_kw) for call in events.plan.active(now_ms)]
    parts: list[object] = [(len(events.by_id), len(events.declined), active, events.plan.requirements.area_kw(now_ms))]
    if draft:
        is_to_the_hour = isinstance(draft, Event) and draft.kind is EventKind.CONTINGENCY
        end_ms = natural_end_ms(EventKind.CONTINGENCY, now_ms, events.plan.rules) if is_to_the_hour else None
        parts.append((end_ms, [line.partition(":")[0] for line in (draft.warnings or "").splitlines()]))
    return "-".join(hashlib.sha256(ascii(part).encode()).hexdigest()[:12] for part in parts)


def check_revision(
    events: EventRegister, seen: str | None, now_ms: int, draft: Event | Amendment | None = None
) -> None:
    """A request that gives no revision is taken as it stands."""
    if seen is None:
        return
    ours, theirs = revision(events, now_ms, draft).split("-"), seen.split("-")
    if ours[0] != theirs[0]:
        last = max(reversed(events.recent_decisions(now_ms)), key=lambda item: item.stamp.at_ms, default=None)
        latest = f" The last decision: {_told(events, last)}." if last else ""
        raise ConflictError(Problem("", f"Nothing was sent, as the events or the requirement have changed.{latest}"))
    if draft and theirs[1:] not in ([], ours[1:]):
        raise ConflictError(Problem("", "Nothing was sent, as its end or its warnings have changed since you saw it."))


def check_unused(events: EventRegister, event_id: str, now_ms: int) -> None:
    """Refuse an id that has been deployed, and say what became of it."""
    if event_id in events.by_id:
        call, clock = events.call(event_id), events.plan.area.calendar.text
        own = [item for item in events.recent_decisions(now_ms) if item.record.subject == event_id]
        if released := [item for item in own if item.stamp.action == RELEASE]:
            fate = f"was released by {released[0].stamp.actor} at {clock(call.span.end_ms)}"
        elif now_ms >= call.span.end_ms:
            fate = f"{'was released' if call.event.end_ms else 'ended'} at {clock(call.span.end_ms)}"
        else:
            fate = f"was already deployed at {clock(call.span.start_ms)}"
        raise ConflictError(Problem("", f"{event_id} {fate}, and nothing more has been sent."))


def _told(events: EventRegister, decision: DispatchDecision) -> str:
    record, stamp = decision.record, decision.stamp
    if isinstance(record, Amendment):
        what = f"amended {record.event} to {record.mw:f} MW"
    else:
        assert isinstance(record, Event)
        verb = "released" if stamp.action == RELEASE else "declared"
        what = f"{verb} {record.id}, {record.mw:f} MW{f' at {record.plant}' if record.plant else ''},"
    return f"{stamp.actor} {what} at {events.plan.area.calendar.text(stamp.at_ms)}"
