"""Changes to the area's settings, and to one dated entry."""

from datetime import date
from typing import Any, Literal

from reservedesk.operations.changes.change import Change
from reservedesk.reports.changes.differences import named, noun_of
from reservedesk.store import Store, Transaction
from reservedesk.store.records import registry, visibility
from tariff.errors import ConflictError, NotFoundError, Problem, quoted, refuse, unknown
from tariff.instants import Span
from tariff.parties import keyed
from tariff.parties.entries import BAR_KEYS, Entry, Settings, Suspension
from tariff.parties.keyed import SETTINGS, Key, Keyed

Dated = date | Literal["undated"]
"""Says which of a party's entries is meant, by its `effective_from`."""
_BY_DATE_ALONE = ("largest_contingencies", "rate_periods", "rule_periods", "suspensions")
"""In these sections, entries with one id and different dates are different things."""


def of_settings(settings: Settings) -> Change:
    return Change(
        entries={SETTINGS: settings}, detail={"settings": settings.model_dump(mode="json", exclude_unset=True)}
    )


def of_entry(
    store: Store, section: str, entry: Entry, *, is_new: bool = False, replaces: Dated | None = None
) -> Change:
    """Store an entry. One that `is_new` replaces nothing. One that `replaces` another moves that one's date."""
    key, detail = keyed.key_of(section, entry), {"entry": entry.model_dump(mode="json", exclude_unset=True)}
    with store.read() as transaction:
        stored, seen = stored_values(transaction, section), visibility.seen(transaction)
    old = key if replaces is None else key._replace(effective_from=day_of(replaces))
    if replaces is not None and old not in stored:
        raise NotFoundError(Problem("", f"There is no longer {named(old)}."))
    taken = [
        other for other in stored if other == key or (is_new and other[:2] == key[:2] and section not in _BY_DATE_ALONE)
    ]
    if taken and (is_new or old != key):
        which = named(key) if section in _BY_DATE_ALONE or not is_new else f"the {noun_of(section)} {quoted(key.name)}"
        place = "id" if is_new and section not in _BY_DATE_ALONE else "effective_from"
        raise ConflictError(Problem(place, f"There is already {which}. To change it, choose it in the list."))
    entries: dict[Key, Any] = (
        {key: entry} if old == key else {old: None, key: keyed.with_unsaid_kept(stored[old], entry)}
    )
    if isinstance(entry, Suspension):
        entries |= _unstated(stored, stored.get(old))
    return Change(entries=entries, built_at=seen if is_new or old != key else None, detail=detail)


def of_suspension(store: Store, bar: Suspension, *, may_move: bool) -> Change:
    """A supplier has one bar of a kind at a time. With `may_move`, this takes the place of the one that it overlaps."""
    with store.read() as transaction:
        area, book = registry.load(transaction)
    if bar.id not in area.suppliers:
        raise refuse("supplier", unknown("supplier", bar.id, area.suppliers))

    def span_of(item: Suspension) -> Span:
        return book.at(area.calendar.midnight_ms(item.effective_from)).rules.standing.barred(
            area.calendar, item.effective_from, item.effective_until
        )

    for other in area.bars.get(bar.id, ()):
        if other.kind == bar.kind and span_of(other).overlaps(span_of(bar)):
            if not may_move and other.effective_from != bar.effective_from:
                cause = f"There is already {named(keyed.key_of('suspensions', other), other)}"
                raise ConflictError(
                    Problem("from", f"{cause}. To move it, choose it in the list, or send a correction.")
                )
            return of_entry(store, "suspensions", bar, replaces=other.effective_from)
    return of_entry(store, "suspensions", bar, is_new=True)


def day_of(dated: Dated) -> date | None:
    return dated if isinstance(dated, date) else None


def stored_values(transaction: Transaction, section: str) -> dict[Key, Any]:
    """Return one section's entries. Those of suspensions include any that suppliers' own entries state."""
    if section != "suspensions":
        return registry.section(transaction, section)
    suppliers = registry.section(transaction, "suppliers")
    bars = keyed.area_of(suppliers | registry.section(transaction, section)).bars
    return {keyed.key_of(section, bar): bar for own in bars.values() for bar in own} | suppliers


def _unstated(stored: Keyed, bar: Suspension | None) -> dict[Key, Any]:
    """Return the entries of a supplier that state a bar, without it."""
    return {
        key: entry.model_copy(update={BAR_KEYS[bar.kind]: None})
        for key, entry in stored.items()
        if bar and key[:2] == ("suppliers", bar.id) and getattr(entry, BAR_KEYS[bar.kind]) == bar.effective_from
    }


def of_withdrawn_entry(stored: Keyed, key: Key) -> dict[Key, Any]:
    """Return the values that withdraw one entry."""
    return {key: None} | _unstated(stored, stored[key] if key.section == "suspensions" else None)
