"""Slips of the hand: records that are valid, but so unlikely that a person should look before they are billed."""

import re
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import get_args

from settlement.analysis.odd_obligations import CONTEXT_MS, Odd, Quantity, odd_obligations
from settlement.lines import dollars
from tariff.calendar import Calendar
from tariff.instants import DAY_MS, Span, hour_of, inside, merged
from tariff.parties.area import Area
from tariff.parties.entries import Plant
from tariff.records.rows import Obligation, Price, Tables
from telemetry.samples.metering import Metering

__all__ = ["CONTEXT_MS", "Slip", "slips", "unknown_customers"]

SCARCITY_USD_PER_MWH = 1000
"""Western markets' soft cap on offers. Real prices leap to several hundred dollars, so nothing lower is questioned."""
PRICE_MULTIPLE = 10
"""A slipped digit. Real scarcity builds up, so some hour within a day is above a tenth of its peak."""
CAP_USD_PER_MWH = 5000
"""The highest cap on offers in any US market. A price beyond it is questioned whatever its neighbours are."""
LEAST_MISSPELT_LETTERS = 8
"""Shorter ids, such as `pge` and `pse`, are often one letter apart on purpose."""
LEAST_MISSPELT_WORD = 3
"""A shorter word tells like parties apart, as in `plant-a` and `plant-b`, or `hydro-ii` and `hydro-iii`."""
_NEXT_TO_NOTHING_MW = 0.1


@dataclass(frozen=True)
class Slip:
    """A question about some rows of a table. A price has no `party`."""

    table: str
    party: str | None
    span: Span
    text: str


def slips(
    area: Area,
    tables: Tables,
    metering: Callable[[str, Span], Metering],
    span: Span,
    customers: Collection[str] | None = None,
) -> Iterator[Slip]:
    """Yield the slips in a span: those of `customers`, and any price. Give `tables` for `CONTEXT_MS` either side."""
    rows: dict[str, list[Obligation]] = defaultdict(list)
    for row in tables.obligations:
        if (customers is None or row.customer in customers) and not row.is_zero:
            rows[row.customer].append(row)
    plants = _plants(area) if rows else {}
    for customer, own in sorted(rows.items()):
        own.sort(key=lambda row: row.start_ms)
        for quantity in get_args(Quantity):
            found = odd_obligations(own, quantity, plants.get((customer, quantity), []), metering, area.calendar, span)
            for odd in _joined(found):
                yield Slip("obligations", customer, odd[0], _obligation_text(area.calendar, customer, quantity, *odd))
    yield from _price_slips(area.calendar, tables.prices, span)


def _plants(area: Area) -> dict[tuple[str, Quantity], list[tuple[Span, Plant]]]:
    """Return each customer's loads and generators. Station service has no meter of its own, so it is left out."""
    plants: dict[tuple[str, Quantity], list[tuple[Span, Plant]]] = defaultdict(list)
    for served, plant in (term for name in area.plants for term in area.plants.terms(name)):
        if not plant.station_service_of:
            plants[plant.customer, "load" if plant.kind == "load" else "generation"].append((served, plant))
    return plants


def _joined(found: Iterable[Odd]) -> list[tuple[Span, list[Odd]]]:
    """Join those that adjoin, and are on the same side of the same kind of expectation."""
    alike: dict[tuple[bool, bool], list[Odd]] = defaultdict(list)
    for odd in found:
        alike[odd.source == "usual", odd.posted_mw > odd.expected_mw].append(odd)
    runs = []
    for group in alike.values():
        starts_ms = [odd.span.start_ms for odd in group]
        for span in merged(odd.span for odd in group):
            runs.append((span, group[bisect_left(starts_ms, span.start_ms) : bisect_left(starts_ms, span.end_ms)]))
    return sorted(runs)


def _when(calendar: Calendar, span: Span) -> str:
    start, end = (f"{calendar.local(at_ms):%Y-%m-%d %H:%M}" for at_ms in span)
    return f"from {start} to {end[11:] if start[:10] == end[:10] else end} {calendar.local(span.end_ms):%Z}"


def _figure(value: float) -> str:
    return f"{value:,.{1 if value >= 1 else 3}f}".rstrip("0").removesuffix(".")


def _obligation_text(calendar: Calendar, customer: str, quantity: Quantity, span: Span, run: Sequence[Odd]) -> str:
    posted_mw = sum(odd.posted_mw * odd.span.duration_ms for odd in run) / span.duration_ms
    expected_mw = sum(odd.expected_mw * odd.span.duration_ms for odd in run) / span.duration_ms
    about = "about " if len({odd.posted_mw for odd in run}) > 1 else ""
    if min(posted_mw, expected_mw) < _NEXT_TO_NOTHING_MW:
        compared = "far above" if posted_mw > expected_mw else "far below"
    elif posted_mw > expected_mw:
        compared = f"{_figure(posted_mw / expected_mw)} times"
    else:
        compared = f"only {_figure(100 * posted_mw / expected_mw)}% of"
    expected = f"{_figure(expected_mw)} MW"
    expected = f"its usual {expected}" if run[0].source == "usual" else f"the {expected} that its {run[0].source} show"
    return (
        f"{customer}'s {quantity} of {about}{_figure(posted_mw)} MW {_when(calendar, span)} is {compared} {expected}. "
        "Is that right?"
    )


def _price_slips(calendar: Calendar, rows: Sequence[Price], span: Span) -> Iterator[Slip]:
    for field, noun in (("price", "price"), ("sharing_price", "sharing price")):
        prices: dict[int, Decimal] = {row.start_ms: usd for row in rows if (usd := getattr(row, field)) is not None}
        sizes = {at_ms: abs(usd) for at_ms, usd in prices.items()}
        for run in merged(hour_of(at_ms) for at_ms, usd in sizes.items() if usd >= SCARCITY_USD_PER_MWH):
            around = (sizes.get(at_ms) for at_ms in Span(run.start_ms - DAY_MS, run.end_ms + DAY_MS).hours())
            ordinary = [usd for usd in around if usd is not None and usd < SCARCITY_USD_PER_MWH]
            limit_usd = min(max(ordinary, default=CAP_USD_PER_MWH) * PRICE_MULTIPLE, CAP_USD_PER_MWH)
            odd = merged(hour_of(at_ms) for at_ms in run.hours() if sizes[at_ms] > limit_usd)
            for part in inside(span.whole_hours(), odd):
                yield Slip("prices", None, part, _price_text(calendar, noun, part, prices, ordinary))


def _dollars(usd: Decimal | int) -> str:
    return dollars(usd).removesuffix(".00")


def _price_text(calendar: Calendar, noun: str, span: Span, prices: dict[int, Decimal], around: list[Decimal]) -> str:
    own = {prices[at_ms] for at_ms in span.hours()}
    stated = f"{'up to ' if len(own) > 1 else ''}{_dollars(max(own, key=abs))} per MWh"
    if around and min(map(abs, own)) >= max(around) * PRICE_MULTIPLE:
        compared = f"is far from those within a day of it, which reach {_dollars(max(around))}"
    else:
        compared = f"is beyond any market's cap of {_dollars(CAP_USD_PER_MWH)}"
    return f"The {noun} of {stated} {_when(calendar, span)} {compared}. Is that right?"


def unknown_customers(names: Iterable[str], area: Area, known: Iterable[str] = ()) -> Iterator[tuple[str, str | None]]:
    """Yield each name that neither the area nor `known` has, with the id that was very likely meant, or None."""
    ids = {*area.customer_ids, *known}
    renamed = {former: entry.id for entry in area.customer_entries for former in entry.formerly}
    by_numbers: dict[tuple[str, ...], dict[str, list[str]]] = defaultdict(dict)
    for other in sorted(ids):
        by_numbers[_numbers(other)][other] = _words(other)
    for name in dict.fromkeys(names):
        if name not in ids:
            yield name, renamed.get(name) or _meant(_words(name), by_numbers[_numbers(name)])


def _numbers(name: str) -> tuple[str, ...]:
    """Ids whose numbers differ are never taken for each other."""
    return tuple(re.findall(r"\d+", name))


def _words(name: str) -> list[str]:
    return re.findall(r"\d+|[^\W\d_]+", name.casefold())


def _meant(words: list[str], ids: Mapping[str, list[str]]) -> str | None:
    """Of some ids, each with its words, find one that differs only in case and spacing, or else by one key."""
    same = [other for other, own in ids.items() if words and "".join(own) == "".join(words)]
    near = same or [other for other, own in ids.items() if _is_misspelt(words, own)]
    # A name that is as near to two ids is the next of a series.
    return near[0] if same or len(near) == 1 else None


def _is_misspelt(words: list[str], meant: list[str]) -> bool:
    """Say whether one letter of one word was dropped, added, changed, or swapped with the next."""
    if len(words) != len(meant) or len("".join(meant)) < LEAST_MISSPELT_LETTERS:
        return False
    differing = [(typed, right) for typed, right in zip(words, meant, strict=True) if typed != right]
    if len(differing) != 1:
        return False
    typed, right = differing[0]
    if min(len(typed), len(right)) < LEAST_MISSPELT_WORD:
        return False
    if len(typed) != len(right):
        short, long = sorted((typed, right), key=len)
        return any(long[:index] + long[index + 1 :] == short for index in range(len(long)))
    places = [index for index, letter in enumerate(typed) if letter != right[index]]
    if len(places) == 1:
        # Another first letter, or another letter in a short word, makes another name: `benton-pud`, `denton-pud`.
        return places[0] > 0 and len(right) > LEAST_MISSPELT_WORD
    return len(places) == 2 and places[1] == places[0] + 1 and sorted(typed) == sorted(right)
