"""Changes to the area and its parties, made one at a time. Each carries a date, so earlier results do not move."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date, timedelta

from reservedesk.model.audit import AuditStamp
from reservedesk.reports import notices
from reservedesk.store import Store, Transaction
from reservedesk.store.records import registry
from reservedesk.store.records.prepared import PreparedWrite, commit
from reservedesk.store.results import findings, outbox, statements
from tariff.books import rulebook
from tariff.errors import ConflictError, Problem, refuse, unknown
from tariff.instants import ALL_TIME, Span
from tariff.parties import elections
from tariff.parties.area import Area
from tariff.parties.entries import PAPERWORK, Election, Entry, Settings, Suspension

_CONTACT_FIELDS = ("name", "email")


def set_settings(store: Store, settings: Settings, stamp: AuditStamp, *, correction: bool) -> None:

    def prepare(transaction: Transaction) -> PreparedWrite:
        area, book = registry.load(transaction)
        if settings.rules != area.settings.rules:
            if settings.rules not in (shipped := rulebook.shipped_names()):
                raise refuse(
                    "rules", f"{unknown('rule book', settings.rules, shipped)}; import a folder to use your own"
                )
            book = rulebook.shipped(settings.rules)
        whole = registry.with_unsaid_kept(area.settings, settings)
        rewritten = registry.rewritten(area.settings, whole)
        if rewritten and not correction and (_has_results(transaction, ALL_TIME) or statements.last_month(transaction)):
            raise ConflictError(
                Problem(rewritten[0], "this applies to all time, and would move past results; send it as a correction")
            )
        write = registry.prepare(transaction, Area(whole), book, place="", correction=True)
        return replace(write, detail=whole.model_dump(mode="json") | {"correction": correction})

    commit(store, [prepare], stamp)


def put_entry(store: Store, section: str, given: Entry, stamp: AuditStamp, *, correction: bool) -> None:
    if isinstance(given, Election):
        _elect(store, given, stamp, correction=correction)
        return

    def prepare(transaction: Transaction) -> PreparedWrite:
        area, _ = registry.load(transaction)
        versions = [item for item in area.sections()[section] if item.id == given.id]
        stored = next((item for item in versions if item.effective_from == given.effective_from), None)
        entry = registry.with_unsaid_kept(stored, given)
        changed = [
            name
            for name, value in entry
            if name not in _CONTACT_FIELDS and (not stored or value != getattr(stored, name))
        ]
        # No event has named a new plant yet, so no result can depend on it.
        if (
            changed
            and section not in (*PAPERWORK, "customers")
            and (versions or section != "plants")
            and not correction
        ):
            if lifted := [name for name in registry.BARS if name in changed and getattr(stored, name, None)]:
                raise ConflictError(
                    Problem(lifted[0], "the supplier has had notice of this; to change it, send a correction")
                )
            only_dates = stored is not None and set(changed) <= {"effective_until", *registry.BARS}
            days = (
                [getattr(item, name) for item in (stored, entry) for name in changed]
                if only_dates
                else [entry.effective_from]
            )
            _keep_the_past(
                transaction,
                area,
                min(filter(None, days), default=None),
                changed[0] if only_dates else "effective_from",
                stamp,
            )
        if changed and section in ("plants", "rate_periods") and not correction:
            ends_only = stored is not None and changed == ["effective_until"]
            days = [stored.effective_until, entry.effective_until] if stored and ends_only else [entry.effective_from]
            _keep_the_statements(
                transaction, min(filter(None, days), default=None), changed[0] if ends_only else "effective_from"
            )
        contact = {name: value for name, value in entry if name in _CONTACT_FIELDS and name in entry.model_fields_set}
        others = [item.model_copy(update=contact) for item in versions if item is not stored]
        detail = entry.model_dump(mode="json", exclude_none=True) | {"correction": correction}
        return _prepare(transaction, area, {section: [entry, *others]}, detail)

    commit(store, [prepare], stamp)


def _elect(store: Store, election: Election, stamp: AuditStamp, *, correction: bool) -> None:
    """Record an election, and move the customer from the first day of its fiscal year, or from a waiver's date."""

    def prepare(transaction: Transaction) -> PreparedWrite:
        area, book = registry.load(transaction)
        elections.check(area, election, book.rules.standing)
        if not correction:
            _keep_the_past(transaction, area, election.day, "fiscal_year", stamp)
        dated = election.model_copy(update={"effective_from": election.day})
        detail = dated.model_dump(mode="json", exclude_none=True) | {"correction": correction}
        return _prepare(transaction, area, {"elections": [dated]}, detail)

    commit(store, [prepare], stamp)


def bar(
    store: Store, supplier: str, day: date, reason: str, stamp: AuditStamp, *, ineligible: bool, correction: bool
) -> None:
    """Record a suspension or a loss of eligibility, with its notice. Dispatch follows (OR C.7.c, C.15)."""
    field = "ineligible_from" if ineligible else "suspended_from"

    def prepare(transaction: Transaction) -> PreparedWrite:
        area, book = registry.load(transaction)
        if supplier not in area.suppliers:
            raise refuse("supplier", unknown("supplier", supplier, area.suppliers))
        span = book.rules.standing.barred(area.calendar, day)
        earlier = [(entry, since) for _, entry in area.suppliers.terms(supplier) if (since := getattr(entry, field))]
        same_period = [
            (entry, since)
            for entry, since in earlier
            if book.rules.standing.barred(area.calendar, since).overlaps(span)
        ]
        if not correction:
            if same_period:
                raise ConflictError(
                    Problem("from", f"{supplier} already has {field} {same_period[0][1]}; send a correction to move it")
                )
            _keep_the_past(transaction, area, day, "from", stamp)
        if same_period and all(since == day for _, since in same_period):
            return PreparedWrite()
        terms = area.suppliers.at(supplier, span.start_ms) or area.suppliers.latest(supplier)
        # An entry holds one date, so a bar in a later election period needs an entry of its own.
        dated = {"effective_from": day} if getattr(terms, field) else {}
        entries = [entry.model_copy(update={field: day}) for entry, _ in same_period] or [
            terms.model_copy(update=dated | {field: day})
        ]
        detail: dict[str, object] = {"supplier": supplier, field: str(day), "reason": reason, "correction": correction}
        write = _prepare(transaction, area, {"suppliers": entries}, detail)

        def install(transaction: Transaction, revision: int) -> None:
            write.install(transaction, revision)
            new = Suspension(id=supplier, effective_from=day, kind="ineligibility" if ineligible else "suspension")
            old = new.model_copy(update={"effective_from": same_period[0][1]}) if same_period else None
            notice = notices.bar_changed(area, book.rules, old, new, reason=reason, entry=revision)
            outbox.post(transaction, [notice], stamp.at_ms)

        return replace(write, install=install)

    commit(store, [prepare], stamp)


def _has_results(transaction: Transaction, span: Span) -> bool:
    return bool(findings.current(transaction, span, limit=1))


def _keep_the_past(transaction: Transaction, area: Area, day: date | None, place: str, stamp: AuditStamp) -> None:
    since_ms = area.calendar.midnight_ms(day) if day else ALL_TIME.start_ms
    if _has_results(transaction, Span(since_ms, ALL_TIME.end_ms)):
        tomorrow = area.calendar.local(stamp.at_ms).date() + timedelta(days=1)
        since = f"the start of {day}" if day else "the beginning"
        cause = f"this holds from {since}, so it could move or withdraw findings and strikes already made"
        raise ConflictError(Problem(place, f"{cause}; date it {tomorrow} or later, or send it as a correction"))


def _keep_the_statements(transaction: Transaction, day: date | None, place: str) -> None:
    if (month := statements.last_month(transaction)) and (day is None or f"{day:%Y-%m}" <= month):
        cause = f"this would change statements issued up to {month}; date it later, or send it as a correction"
        raise ConflictError(Problem(place, cause))


def _prepare(
    transaction: Transaction, area: Area, entries: dict[str, Sequence[Entry]], detail: dict[str, object]
) -> PreparedWrite:
    given = Area(area.settings).having(entries)
    write = registry.prepare(transaction, given, registry.load_book(transaction), place="", correction=True)
    return replace(write, detail=detail)
