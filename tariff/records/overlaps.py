"""Rows that speak of the same thing at the same time: repeats, revisions within the hour, and disagreements."""

from collections import defaultdict
from collections.abc import Iterable
from typing import TypeVar

from msgspec.structs import replace

from tariff.errors import InputError, Problem
from tariff.instants import ALL_TIME, HOUR_MS, Span
from tariff.records.rows import HourlyRecord, Record

R = TypeVar("R", bound=Record)


def over(row: R, span: Span) -> R:
    """Return an hourly row with the same values over another span."""
    return replace(row, start_ms=span.start_ms, end_ms=span.end_ms)


def agree(first: Record, second: Record) -> bool:
    """Say whether two rows give the same values wherever they overlap."""
    return over(first, ALL_TIME) == over(second, ALL_TIME) if isinstance(first, HourlyRecord) else first == second


def remainders(row: R, covered: Span) -> list[R]:
    """Return what is left of a row outside `covered`. Only an hourly row can be split."""
    if not isinstance(row, HourlyRecord):
        return []
    sides = (Span(row.span.start_ms, covered.start_ms), Span(covered.end_ms, row.span.end_ms))
    return [over(row, side) for side in sides if side.duration_ms > 0]


def without(row: R, covered: Span) -> list[R]:
    """Return the parts of a row that lie outside a span, which is the whole row if they do not overlap."""
    return remainders(row, covered) if row.span.overlaps(covered) else [row]


def reconcile(rows: Iterable[tuple[str, R]]) -> list[tuple[str, R]]:
    """Return (place, row) pairs of which no two overlap, whatever order they came in.

    A repeat counts once. An hourly row that starts within an hour revises the row that started before it (OR E.2).
    Any other overlap is refused, naming both places.
    """
    by_subject: dict[str, list[tuple[str, R]]] = defaultdict(list)
    for place, row in rows:
        by_subject[row.subject].append((place, row))
    closed: list[tuple[str, R]] = []
    problems: list[Problem] = []
    for group in by_subject.values():
        open_rows: list[tuple[str, R]] = []
        starts_ms = {place: row.span.start_ms for place, row in group}
        for place, row in sorted(group, key=lambda item: item[1].span):
            span = row.span
            closed += [item for item in open_rows if item[1].span.end_ms <= span.start_ms]
            earlier, open_rows = [item for item in open_rows if item[1].span.end_ms > span.start_ms], [(place, row)]
            for other_place, other in earlier:
                if not other.span.overlaps(span):
                    open_rows.append((other_place, other))
                elif agree(row, other) or _revises(row, starts_ms[other_place]):
                    open_rows += [(other_place, rest) for rest in remainders(other, span)]
                else:
                    problems.append(Problem(place, f"this row overlaps and disagrees with {other_place}"))
        closed += open_rows
    if problems:
        raise InputError(*problems)
    return sorted(closed, key=lambda item: item[1].span.start_ms)


def _revises(row: Record, other_start_ms: int) -> bool:
    return isinstance(row, HourlyRecord) and row.start_ms % HOUR_MS != 0 and row.start_ms > other_start_ms
