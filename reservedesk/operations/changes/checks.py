"""What makes a change wrong, whoever sends it and however it comes."""

from collections import Counter
from collections.abc import Iterator
from functools import partial
from itertools import chain, islice
from typing import Any

from reservedesk.operations.changes.bars import overlapping_bars
from reservedesk.operations.changes.proposal import Proposal
from reservedesk.operations.changes.renames import split_parties
from reservedesk.store import scoring_inputs, users
from reservedesk.store.records import pruned, table_rows
from reservedesk.store.writes.overlay import Overlay
from reservedesk.store.writes.rows import RowsDelta
from tariff.errors import ConflictError, InputError, Problem, quoted, refuse_any, unknown
from tariff.instants import ALL_TIME, Span
from tariff.parties import elections
from tariff.parties.entries import Election
from tariff.records.rows import Event, SetpointSource
from tariff.records.tables import AMENDMENTS, EVENTS, OBLIGATIONS, TABLES, WAIVERS, party_columns
from tariff.records.thermal import thermal_problems
from telemetry.dispatch.timeline import Timeline
from telemetry.samples import doubts
from telemetry.samples.blocks import Rows, Series
from telemetry.samples.metering import PERIOD_SERIES, extent_of
from telemetry.samples.plausibility import CONTEXT_MS, record_problems


def check(proposal: Proposal) -> None:
    if not proposal.change.is_trusted:
        refuse_any(chain(_no_measurements(proposal), _elections(proposal)))
    refuse_any(chain(_unended_events(proposal), _thermal(proposal)))
    for conflicts in (
        _events_on_record,
        _pruned_events,
        _waivers_twice,
        overlapping_bars,
        _unknown_parties,
        _parties_in_use,
        split_parties,
    ):
        if problems := list(conflicts(proposal)):
            raise ConflictError(*problems)


def _no_measurements(proposal: Proposal) -> Iterator[Problem]:
    after, rules = proposal.after, proposal.after.book.rules.metering
    for table in TABLES.values():
        yield from record_problems(proposal.fresh(table), rules, partial(proposal.before.rows, table))
    for name, given in proposal.change.periods.items():
        for plant, (block, place) in given.by_plant().items() if name in after.deltas else ():
            near = partial(_near, after, block.series, plant, extent_of(block.rows))
            yield from doubts.implausible_rows(block, after.area, rules, place, near)


def _near(after: Overlay, series: Series, plant: str, span: Span) -> Rows:
    return after.periods(series, plant, Span(span.start_ms - CONTEXT_MS, span.end_ms + CONTEXT_MS)).rows


def _elections(proposal: Proposal) -> Iterator[Problem]:
    place, after = proposal.change.place, proposal.after
    for key, (_, new) in proposal.area_delta.values.items() if proposal.area_delta else ():
        try:
            if isinstance(new, Election):
                elections.check(after.area, new, after.book.of_year(after.area.calendar, new.fiscal_year).standing)
        except InputError as error:
            in_file = (Problem(place, f"the election {quoted(key.name)}: {item.cause}") for item in error.problems)
            yield from in_file if place else error.problems


def _thermal(proposal: Proposal) -> Iterator[Problem]:
    """A book that sets thermal generation apart cannot be put over obligations that do not give it."""
    before, after = proposal.before, proposal.after
    yield from thermal_problems(proposal.fresh(OBLIGATIONS), after.book)
    for span, book in after.book.over() if proposal.area_delta else ():
        if any(old.rules.requirement != book.rules.requirement for _, old in before.book.over(span)):
            rows = (
                (f"{row.customer} from {after.area.calendar.text(row.start_ms)}", row)
                for row in after.rows(OBLIGATIONS, span)
            )
            for problem in islice(thermal_problems(rows, after.book), 1):
                cause = f"this rule book sets thermal generation apart, and the obligation of {problem.place} does not"
                remedy = "Correct such rows first, or add a rule period that starts after them"
                yield Problem(proposal.change.place or "rules", f"{cause}: it has no thermal_mw. {remedy}")


def _unended_events(proposal: Proposal) -> Iterator[Problem]:
    """Imported history is scored but never signalled, so an event that is still running would strike everybody.

    One that an export caught in mid-deployment is taken, since it is judged only on the setpoints that were sent.
    """
    places = {event.id: place for place, event in proposal.fresh(EVENTS)}
    for call in Timeline((event for _, event in proposal.fresh(EVENTS)), (), proposal.after.book).calls:
        is_history = call.event.setpoints is SetpointSource.DERIVED
        if (call.span.end_ms if is_history else call.span.start_ms) > proposal.stamp.at_ms:
            cause = f"{quoted(call.event.id)} has not ended, and an import sends no signal; declare it through the API"
            yield Problem(places[call.event.id], cause)


def _events_on_record(proposal: Proposal) -> Iterator[Problem]:
    """Only the dispatcher's own decisions may move a running event, and what was sent is never withdrawn."""
    if not (delta := proposal.rows_delta(EVENTS)):
        return
    old: list[Any] = list(delta.superseded)
    declared = table_rows.declared_here(proposal.transaction, Span(delta.spans[0].start_ms, delta.spans[-1].end_ms))
    for call in Timeline(old, (), proposal.before.book).calls:
        if call.event.id in declared and call.span.end_ms > proposal.stamp.at_ms:
            yield Problem("", f"{quoted(call.event.id)} is still running; release it first")
    for event in delta.dropped:
        if event.subject in declared:
            yield Problem(
                "", f"setpoints were sent for {quoted(event.subject)}, so it stays on record; void it instead"
            )
        elif any(row.event == event.subject for row in proposal.after.rows(AMENDMENTS, subjects=[event.subject])):
            yield Problem("", f"{quoted(event.subject)} has amendments; withdraw those first")


def _pruned_events(proposal: Proposal) -> Iterator[Problem]:
    """An event in pruned hours could never be judged or billed."""
    book = proposal.after.book
    for place, event in proposal.fresh(EVENTS):
        for span in (scoring_inputs.context(part, book.widest) for part in Timeline([event], (), book).episodes()):
            if pruned.load(proposal.transaction, span).touches(span):
                cause = "falls in or beside hours whose samples were pruned, so it could not be scored"
                yield Problem(place, f"{quoted(event.id)} {cause}")


def _waivers_twice(proposal: Proposal) -> Iterator[Problem]:
    """An id is used once, whatever time it is for."""
    ids = Counter(row.id for row in proposal.after.rows(WAIVERS)) if proposal.fresh(WAIVERS) else Counter()
    for place, row in proposal.fresh(WAIVERS):
        if ids[row.id] > 1:
            yield Problem(place, f"there is already a waiver {quoted(row.id)}")


def _unknown_parties(proposal: Proposal) -> Iterator[Problem]:
    """Rows that are put back may name what has been withdrawn since. Others were checked as they were read."""
    change, after = proposal.change, proposal.after
    if not change.is_exact:
        return
    named = {("plant", plant) for given in change.periods.values() for plant in given.by_plant()}
    named |= {("supplier", name) for own in change.samples.values() for name in own.suppliers if len(own.given(name))}
    for delta in (item for item in after.deltas.values() if isinstance(item, RowsDelta)):
        columns = party_columns(delta.kind).items()
        named |= {
            (kind, getattr(row, field)) for _, row in delta.fresh for kind, field in columns if kind != "customer"
        }
    for kind, name in sorted(pair for pair in named if pair[1]):
        if name not in getattr(after.area, f"{kind}s"):
            yield Problem("", f"its rows name an {unknown(kind, name, ())}, which has been withdrawn or renamed")
    events: dict[str, Event] = {row.id: row for row in after.rows(EVENTS)} if proposal.fresh(AMENDMENTS) else {}
    for _, amendment in proposal.fresh(AMENDMENTS):
        if amendment.event not in events:
            yield Problem("", f"it amends {quoted(amendment.event)}, which has been withdrawn")


def _parties_in_use(proposal: Proposal) -> Iterator[Problem]:
    """A party cannot go while records name it. To give it an end date keeps them."""
    before, after = proposal.before.area, proposal.after.area
    if not proposal.area_delta or all(new is not None for _, new in proposal.area_delta.values.values()):
        return
    remedy = "withdraw those first, or give it an end date instead"
    for kind in ("supplier", "plant"):
        gone = set(getattr(before, f"{kind}s")) - set(getattr(after, f"{kind}s"))
        for table in (table for table in TABLES.values() if gone and kind in party_columns(table)):
            for name in sorted(gone & {getattr(row, kind) for row in proposal.after.rows(table)}):
                yield Problem("", f"rows of {table.name} name the {kind} {quoted(name)}; {remedy}")
        for series in PERIOD_SERIES.values() if kind == "plant" else ():
            for name in (name for name in sorted(gone) if len(proposal.after.periods(series, name, ALL_TIME))):
                yield Problem("", f"rows of {series.name} name the plant {quoted(name)}; {remedy}")
    for user in users.logins(proposal.transaction).by_digest.values():
        if user.supplier in before.suppliers and user.supplier not in after.suppliers:
            yield Problem("", f"{user.name} signs in for the supplier {quoted(user.supplier)}; revoke that user first")
    for supplier, fleet in before.fleets.items():
        if gone := fleet.keys() - after.fleets.get(supplier, {}).keys():
            for name in sorted(gone & proposal.after.carried_before(supplier, ALL_TIME.end_ms).by_name.keys()):
                cause = f"the resource {quoted(name)} has telemetry on record; give it an end date instead"
                yield Problem("", f"{cause}, or first withdraw the file that the telemetry came in")
