"""Each supplier's requirement, hour by hour, as the obligations on record give it."""

from collections.abc import Iterator

from reservedesk.model.results import Instant, Result, instant, mw, ratio
from reservedesk.store import Store, scoring_inputs
from reservedesk.store.records import table_rows
from tariff.instants import DAY_MS, HOUR_MS, Span, merged
from tariff.records.tables import OBLIGATIONS


class RequirementResult(Result):
    """A supplier's mean requirement over an hour, and its allocation ratio as the hour ends."""

    hour: Instant
    supplier: str
    requirement_mw: float
    spinning_mw: float | None
    allocation_ratio: float
    barred: bool


def requirements(store: Store, span: Span, supplier: str | None) -> Iterator[RequirementResult]:
    """A day is read at a time, so that the first page of a year comes at once."""
    with store.read() as transaction:
        covered = table_rows.covered(transaction, OBLIGATIONS, span.whole_hours())
    on_record = merged(part.whole_hours() for part in covered)
    for day in (Span(at_ms, at_ms + DAY_MS).within(part) for part in on_record for at_ms in range(*part, DAY_MS)):
        with store.read() as transaction:
            loaded = scoring_inputs.load_obligations(transaction, day)
        known = loaded.requirements
        for hour_ms in (at_ms for at_ms in day.hours() if known.is_on_record(at_ms) or at_ms in known.hours_ms):
            for name in (name for name in loaded.area.suppliers if supplier in (None, name)):
                hourly = known.hourly(name, hour_ms)
                yield RequirementResult(
                    hour=instant(hour_ms),
                    supplier=name,
                    requirement_mw=0.0 if hourly.barred else mw(hourly.total_kw),
                    spinning_mw=None if hourly.barred else mw(hourly.spinning_kw),
                    allocation_ratio=ratio(known.at(name, hour_ms + HOUR_MS - 1).ratio),
                    barred=hourly.barred,
                )
