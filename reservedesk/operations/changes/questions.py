"""What is valid in a change, but looks like a slip of the hand."""

from collections.abc import Iterator
from itertools import chain, islice
from typing import NamedTuple

from reservedesk.operations.changes.bars import changed_bars
from reservedesk.operations.changes.proposal import Proposal
from reservedesk.operations.findings.standing import counted
from reservedesk.store.records import table_rows
from reservedesk.store.results import findings
from reservedesk.store.writes.periods import PeriodsDelta
from settlement.analysis.slips import CONTEXT_MS, slips, unknown_customers
from tariff.errors import MAX_PROBLEMS, quoted
from tariff.instants import DAY_MS, HOUR_MS, Span, inside, merged
from tariff.parties import elections
from tariff.records.rows import Tables
from tariff.records.tables import OBLIGATIONS, PRICES

_CONTEXT_ROWS = 20_000
"""About how many hourly obligations are read on each side of new ones, which dispatch may be waiting for."""


class Question(NamedTuple):
    """Most are only warned of. One that would do harm at once must be confirmed first."""

    text: str
    must_be_confirmed: bool = False
    place: str = ""


def questions(proposal: Proposal) -> Iterator[Question]:
    if not proposal.change.is_trusted:
        asked = sorted(
            chain(_bars(proposal), _customers(proposal), _elections(proposal)),
            key=lambda item: not item.must_be_confirmed,
        )
        yield from islice(chain(asked, _slips(proposal)), MAX_PROBLEMS)


def _customers(proposal: Proposal) -> Iterator[Question]:
    """A customer need not be listed. But a misspelt one is billed, and lowers everybody else's signal."""
    before, after = proposal.before.area, proposal.after.area
    in_rows = {row.customer: place for place, row in reversed(proposal.fresh(OBLIGATIONS))}
    in_entries = set(after.customer_ids) - set(before.customer_ids)
    listed = {entry.id for entry in after.customer_entries}
    # One that the change gives both terms and obligations was not typed wrongly twice.
    new = sorted((in_entries ^ in_rows.keys()) - listed - set(before.customer_ids))
    spans = delta.spans if (delta := proposal.rows_delta(OBLIGATIONS)) else [Span(*[proposal.stamp.at_ms] * 2)]
    near = Span(spans[0].start_ms - DAY_MS, spans[-1].end_ms + DAY_MS)
    owing = set(table_rows.subjects(proposal.transaction, OBLIGATIONS, near)) if new else set()
    if not owing.issuperset(new):
        owing = set(table_rows.subjects(proposal.transaction, OBLIGATIONS))
    for name, meant in unknown_customers(new, before, {*owing, *listed, *(in_entries & in_rows.keys())}):
        place = in_rows.get(name, proposal.change.place)
        doubt = f"Nothing else knows the customer {quoted(name)}."
        if meant and not (name in in_rows and meant in in_rows and not before.customer_ids):
            yield Question(f"{doubt} Did you mean {quoted(meant)}?", bool(before.customer_ids), place)
        elif before.customer_ids:
            yield Question(f"{doubt} Is it a new one?", place=place)


def _elections(proposal: Proposal) -> Iterator[Question]:
    """A supplier's new terms can leave a customer that has elected it with the default provider."""
    if proposal.area_delta:
        known = elections.unmet(proposal.before.area)
        for name, cause in elections.unmet(proposal.after.area).items():
            if name not in known:
                yield Question(f"The election {quoted(name)} could not be met: {cause}. Is that right?")


def _slips(proposal: Proposal) -> Iterator[Question]:
    after, customers = proposal.after, {row.customer for _, row in proposal.fresh(OBLIGATIONS)}
    spans = [row.span for _, row in proposal.fresh(OBLIGATIONS)]
    for delta in (item for item in after.deltas.values() if isinstance(item, PeriodsDelta)):
        customers |= {entry.customer for entry in after.area.plant_entries if entry.id in delta.weeks}
        spans += delta.spans
    margin_ms = min(CONTEXT_MS, max(DAY_MS, _CONTEXT_ROWS // max(1, len(customers)) * HOUR_MS))
    for table, own in ((OBLIGATIONS, merged(spans)), (PRICES, merged(row.span for _, row in proposal.fresh(PRICES)))):
        if own:
            extent = Span(own[0].start_ms, own[-1].end_ms)
            near = Span(extent.start_ms - margin_ms, extent.end_ms + margin_ms)
            rows = Tables(**{table.name: after.rows(table, near, customers if table is OBLIGATIONS else None)})
            found = slips(after.area, rows, after.metering, extent, customers)
            yield from (Question(slip.text) for slip in found if inside(slip.span, own))


def _bars(proposal: Proposal) -> Iterator[Question]:
    """A suspension is mailed at once."""
    calendar, rules = proposal.after.area.calendar, proposal.after.book.at(proposal.stamp.at_ms).rules.standing
    this_year = calendar.fiscal_year(proposal.stamp.at_ms)
    for old, new in changed_bars(proposal):
        if new is None or (old and old.effective_from == new.effective_from):
            continue
        year = calendar.fiscal_year(calendar.midnight_ms(new.effective_from))
        if year >= rules.next_election_year(rules.next_election_year(this_year)):
            text = f"{new.id} would be barred from {new.effective_from}, after the next election period. Is that right?"
            yield Question(text, must_be_confirmed=True)
        confirmed, _ = counted(findings.failures(proposal.transaction, new.id))
        years = [calendar.fiscal_year(strike.at_ms) for strike in confirmed]
        most = max(map(years.count, {year - 1, year, this_year}))
        if new.kind == "suspension" and most < rules.strikes_to_suspend:
            has = f"{new.id} has {most} confirmed strike{'' if most == 1 else 's'} in a fiscal year"
            yield Question(
                f"{has}, and it takes {rules.strikes_to_suspend} (OR C.12). Is it to be suspended all the same?"
            )
