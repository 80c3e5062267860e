"""Which obligations must say how much of their generation is thermal."""

from collections.abc import Iterable, Iterator

from tariff.books.rulebook import RuleBook
from tariff.errors import Problem
from tariff.records.rows import Obligation, Record

_CAUSE = "the rule book in force for this row sets thermal generation apart, so thermal_mw is needed"


def thermal_problems(placed_rows: Iterable[tuple[str, Record]], book: RuleBook) -> Iterator[Problem]:
    """Find each obligation that lacks `thermal_mw`, though a book in force during it needs that. Other rows pass."""
    dated = ((span, own.rules.requirement) for span, own in book.over())
    apart = [span for span, rules in dated if rules.thermal_percent != rules.generation_percent]
    for place, row in placed_rows if apart else ():
        is_silent = isinstance(row, Obligation) and row.generation_mw and row.thermal_mw is None
        if is_silent and any(map(row.span.overlaps, apart)):
            yield Problem(place, _CAUSE)
