"""The deadlines for asking for a waiver of a persistent deviation penalty, and for answering (GI D.5)."""

from datetime import date, timedelta

from tariff.books.ratebook import PenaltyRates
from tariff.calendar import Calendar
from tariff.instants import Span


def request_due(calendar: Calendar, rates: PenaltyRates, month: Span, billed_ms: int | None) -> date:
    """Return the last day to ask for a waiver, counted from the first of the month after the bill.

    A month that is not yet billed is taken to be billed in the next.
    """
    billed_in = calendar.month_of(month.end_ms if billed_ms is None else billed_ms)
    return calendar.day(billed_in.end_ms) + timedelta(days=rates.waiver_request_days)


def decision_due(calendar: Calendar, rates: PenaltyRates, requested_ms: int) -> date:
    return calendar.day(requested_ms) + timedelta(days=rates.waiver_decision_days)
