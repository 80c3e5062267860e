"""What a person should look at before a month's drafts are issued: slips of the hand, and misspelt customers."""

from collections.abc import Collection, Iterator

from reservedesk.model.results import span_of
from reservedesk.model.statements import Settlement, StatementQuestion
from settlement.analysis.slips import CONTEXT_MS, Slip, slips, unknown_customers
from settlement.lines import Charge
from settlement.statement import Month
from tariff.instants import Span
from tariff.parties.area import Area
from tariff.records.rows import Tables

_AT_THE_INDEX = {Charge.RESERVE_ENERGY, Charge.BAND_1, Charge.BAND_2, Charge.BAND_3, Charge.PERSISTENT}
"""One hour's price can move any of these, through the day's highest index or the month's mean."""


def with_questions(settlement: Settlement, month: Month) -> Settlement:
    """Give each draft the questions about its own obligations and, if it is billed at the index, about prices."""
    drafts = {item.customer for item in settlement.statements if item.status == "draft"}
    if not drafts:
        return settlement.replace(questions=[])
    inputs, span = month.inputs, month.market.month
    tables = inputs.tables(Span(span.start_ms - CONTEXT_MS, span.end_ms + CONTEXT_MS))
    priced = drafts & {line.customer for line in settlement.lines if line.charge in _AT_THE_INDEX}
    found = (*_misspelt(inputs.area, tables, span, drafts), *slips(inputs.area, tables, inputs.metering, span, drafts))
    questions = [
        StatementQuestion(customer=customer, table=slip.table, **span_of(slip.span), text=slip.text)
        for slip in found
        for customer in ([slip.party] if slip.party else priced)
    ]
    return settlement.replace(questions=sorted(questions, key=lambda item: item.customer))


def _misspelt(area: Area, tables: Tables, month: Span, customers: Collection[str]) -> Iterator[Slip]:
    """A customer need not be listed, so a new name is also set against those that had obligations before the month."""
    rows = [row for row in tables.obligations if row.start_ms < month.end_ms and not row.is_zero]
    earlier = {row.customer for row in rows if row.start_ms < month.start_ms}
    billed = {row.customer for row in rows if row.start_ms >= month.start_ms or row.span.overlaps(month)}
    names = sorted(name for name in billed if name in customers and name not in area.suppliers)
    among_earlier = dict(unknown_customers(names, area, earlier))
    for name, listed in unknown_customers(names, area):
        if meant := listed or among_earlier.get(name):
            text = (
                f"{name} has obligations, but the area has no such customer. Was {meant} meant? "
                f"If not, add {name} to the area's customers."
            )
            yield Slip("obligations", name, month, text)
