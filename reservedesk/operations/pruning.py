"""Drop old samples on which no finding rests, up to a date as its user gave it."""

from reservedesk.model.audit import AuditStamp
from reservedesk.model.results import Instant, Result, instant
from reservedesk.store import Store, retention
from reservedesk.store.records import registry
from tariff.errors import refuse
from tariff.instants import DAY_MS, hour_start
from tariff.progress import Say


class Pruning(Result):
    """What was dropped, or in a preview would be. Each supplier's hour counts once, and `kept_hours` is by reason."""

    before: Instant
    preview: bool
    pruned_hours: int
    dropped_rows: int
    kept_hours: dict[str, int]


def prune(
    store: Store,
    before: str | None,
    keep_days: int | None,
    stamp: AuditStamp,
    *,
    passed_hours: bool,
    preview: bool,
    warn: Say,
    progress: Say,
) -> tuple[Pruning, str]:
    """Give either `before` or `keep_days`. Also return the local time at which it stopped."""
    with store.read() as transaction:
        calendar = registry.load(transaction)[0].calendar
    if keep_days:
        before_ms = stamp.at_ms - keep_days * DAY_MS
    else:
        before_ms = calendar.span(None, before, places=("--before", "--before")).end_ms
    if before_ms > stamp.at_ms:
        raise refuse("--before", "this is in the future")
    done = retention.prune(store, before_ms, stamp, passed_hours=passed_hours, preview=preview, progress=progress)
    if done.before_ms < hour_start(before_ms):
        warn(f"the last day that was scored always stays, so this stops at {calendar.text(done.before_ms)}")
    kept = {reason.value: done.kept[reason] for reason in retention.Kept}
    found = Pruning(
        before=instant(done.before_ms),
        preview=preview,
        pruned_hours=done.hours,
        dropped_rows=done.rows,
        kept_hours=kept,
    )
    return found, calendar.text(done.before_ms)
