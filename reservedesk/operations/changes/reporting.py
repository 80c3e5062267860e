"""What a change writes, in people's words. A preview and the report afterwards both come from here."""

from collections.abc import Sequence

from reservedesk.operations.changes.bars import bar_notices
from reservedesk.operations.changes.proposal import Proposal
from reservedesk.operations.changes.questions import Question
from reservedesk.reports.changes import differences
from reservedesk.reports.changes.results import StoredRows, Written
from reservedesk.store.records.deltas import MOST_LISTED
from reservedesk.store.records.prepared import RowCounts
from reservedesk.store.writes.entries import AREA
from tariff.parties.entries import BAR_KEYS, Entry, FileLayout, Plant
from tariff.parties.keyed import CONTACT_FIELDS, Key, first_day
from tariff.wording import short_list

_MOST_IN_SUMMARY = 3


def written(proposal: Proposal, asked: Sequence[Question]) -> Written:
    calendar, delta = proposal.after.area.calendar, proposal.area_delta
    tables = {write.delta.table: _counts(write.counts) for write in proposal.writes if write.delta}
    changed = list(delta.values.items())[:MOST_LISTED] if delta else []
    settings = [
        differences.of_entry(key, old or (new and _succeeded(proposal, key)), new) for key, (old, new) in changed
    ]
    rows = [
        differences.of_row(name, item.before, item.after, calendar)
        for name, own in proposal.after.deltas.items()
        for item in (*own.replaced, *own.added)[:MOST_LISTED]
    ]
    parts = [item.sentence for item in settings] if len(settings) <= _MOST_IN_SUMMARY else []
    parts += (f"{name}: {tables[name].changes_text}" for name in proposal.after.deltas if name != AREA or not parts)
    summary = "; ".join(parts) or "nothing changed"
    return Written(
        summary=f"{proposal.change.title} ({summary})" if proposal.change.title else summary,
        tables=tables,
        settings=settings,
        rows=rows,
        notices=[notice.subject for notice in bar_notices(proposal)(0)],
        warnings=[*_left_alone(proposal), *(question.text for question in asked)],
    )


def _succeeded(proposal: Proposal, key: Key) -> Entry | None:
    """Return the stored terms that a party's new entry takes over from, so that only what differs is shown."""
    if key.section not in ("suppliers", "resources", "plants") or not key.effective_from:
        return None
    earlier = (
        entry
        for entry in proposal.before.area.sections()[key.section]
        if entry.id == key.name and first_day(entry) < key.effective_from
    )
    last = max(earlier, key=first_day, default=None)
    return last.model_copy(update={"formerly": ()}) if isinstance(last, Plant) else last  # Its first entry keeps these.


def _counts(counts: RowCounts) -> StoredRows:
    return StoredRows(**{name: count for name, count in vars(counts).items() if count or name != "withdrawn"})


def _left_alone(proposal: Proposal) -> list[str]:
    """Somebody who deletes a key from a file may expect that to clear it."""
    if not proposal.area_delta or not proposal.change.place or proposal.change.is_exact:
        return []
    given, stored = proposal.change.entries, proposal.area_delta.before.sections()
    kept = [
        f"{name} of {differences.named(key)}"
        for section, entries in stored.items()
        for old in entries
        if isinstance(new := given.get(key := Key(section, old.id, old.effective_from)), Entry) and old != new
        for name, value in old
        if name not in (*new.model_fields_set, *CONTACT_FIELDS, *BAR_KEYS.values(), "formerly")
        and value != getattr(new, name)
        and not isinstance(new, FileLayout)
    ]
    return [f"the file leaves out these, which stay as they are stored: {short_list(kept)}"] if kept else []
