"""Whether a file's dates are day first or month first, and whether a spreadsheet has mixed the two up."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

import numpy as np

from reservedesk.files.notes import Notes
from reservedesk.files.times import notation
from reservedesk.files.times.notation import DateOrder, WrittenDate
from reservedesk.files.times.parsing import ParsedTimes, TimeColumnError
from tariff.calendar import Calendar
from tariff.instants import DAY_MS, HOUR_MS
from telemetry.samples.blocks import Integers

_WORDS: dict[DateOrder, str] = {"month_first": "month first", "day_first": "day first"}


@dataclass
class OtherFileDates:
    """What the dates of a folder's other files have shown, for a file whose own could be in either order."""

    siblings: Collection[DateOrder] = ()
    """The orders that the files of the table in hand prove."""
    spans: dict[DateOrder, list[tuple[int, int]]] = field(default_factory=dict)
    """The first and last day of each file whose order was not a guess."""

    def learn(self, order: DateOrder, columns: Collection[ParsedTimes]) -> None:
        if days := _days(columns, order):
            self.spans.setdefault(order, []).append((min(days), max(days)))

    def order_for(self, columns: Collection[ParsedTimes]) -> DateOrder | None:
        """If the other files agree on an order, return it, provided that it puts more of these dates among theirs."""
        if len(self.spans) != 1:
            return None
        ((theirs, spans),) = self.spans.items()
        among = {
            order: sum(any(first - 1 <= day <= last + 1 for first, last in spans) for day in _days(columns, order))
            for order in _WORDS
        }
        return theirs if among[theirs] > min(among.values()) else None


def _days(columns: Collection[ParsedTimes], order: DateOrder) -> list[int]:
    numbers = (day.number(order) for column in columns for day in column.days if day and day.is_ambiguous)
    return [number for number in numbers if number is not None]


def choose_order(
    columns: Collection[ParsedTimes], other_files: OtherFileDates, home: Calendar, notes: Notes, *, is_regular: bool
) -> DateOrder:
    """Choose day first or month first from the whole file, or else from the files beside it, or else from the zone."""
    column = next((column for column in columns if column.first_ambiguous_date() is not None), None)
    if column is None:
        return "month_first"
    _refuse_year_first(column)
    if found := _proved(columns) or _inferred(column, other_files.siblings, is_regular=is_regular):
        order, why = found
        notes.assume(f"dates are {_WORDS[order]}, {why}")
        other_files.learn(order, columns)
        return order
    code, place = column.first_ambiguous_date() or 0, home.zone.key
    usual = notation.customary_order(place)
    if (theirs := other_files.order_for(columns)) and theirs != usual:
        why = "as in other tables, among whose dates they then fall; the file does not say"
        notes.assume(f"dates such as {column.text(code)} are {_WORDS[theirs]}, {why}", warn=True)
        return theirs
    if usual is None:
        cause = f"nothing says whether {column.text(code)} is day first or month first; write dates like 2016-03-01"
        raise TimeColumnError(column, code, cause)
    said = f"dates such as {column.text(code)} are {_WORDS[usual]}, as is usual in {place}; the file does not say"
    notes.assume(said, warn=True)
    return usual


def _proved(columns: Collection[ParsedTimes]) -> tuple[DateOrder, str] | None:
    proofs = {order: (column, code) for column in columns for order, code in column.orders().items()}
    shown = {order: column.text(code) for order, (column, code) in proofs.items()}
    if len(proofs) > 1:
        raise TimeColumnError(
            *proofs["day_first"],
            f"the dates are in two orders, as in {shown['month_first']} and {shown['day_first']}; "
            "a spreadsheet may have damaged them. Write them all like 2016-03-01",
        )
    return next(((order, f"as {text} shows") for order, text in shown.items()), None)


def _inferred(
    column: ParsedTimes, siblings: Collection[DateOrder], *, is_regular: bool
) -> tuple[DateOrder, str] | None:
    running = [
        order for order in _WORDS if is_regular and _days_adjoin(column, [_number(day, order) for day in column.days])
    ]
    if len(running) == 1:
        return running[0], "since only then does each day run on into the next"
    if len(set(siblings)) == 1:
        return next(iter(siblings)), "as in the table's other files"
    if all(day.is_dotted for day in column.days if day and day.is_ambiguous):
        return "day_first", "as is usual for dates written with points"
    return None


def _number(day: WrittenDate | None, order: DateOrder) -> int | None:
    return day.number(order) if day else None


def _days_adjoin(column: ParsedTimes, numbers: Sequence[int | None]) -> bool:
    """Say whether, with its dates taken as these days, the last time of one is within an hour of the next's first."""
    wall_ms, is_real = column.on_days(numbers)
    wall_ms, days = wall_ms[is_real], (wall_ms - column.clock_ms)[is_real]
    order = np.argsort(wall_ms)
    return bool(((np.diff(wall_ms[order]) <= HOUR_MS) & (np.diff(days[order]) == DAY_MS)).any())


def _refuse_year_first(column: ParsedTimes) -> None:
    """Refuse dates such as 16-03-01 and 16-03-02, which would pass for one day of March in 2001 and in 2002."""
    days = [day for day in column.days if day and day.is_ambiguous]
    if len({day.month for day in days}) > 2 or len({day.year for day in days}) < 2:
        return
    year_first = [WrittenDate(2000 + day.month, day.day, day.year % 100) if day else None for day in column.days]
    as_usual = (_days_adjoin(column, [_number(day, order) for day in column.days]) for order in _WORDS)
    if _days_adjoin(column, [_number(day, "month_first") for day in year_first]) and not any(as_usual):
        code = column.first_ambiguous_date() or 0
        raise TimeColumnError(
            column, code, f"{column.text(code)} seems to start with its year; write dates like 2016-03-01"
        )


def refuse_damage(column: ParsedTimes) -> None:
    """Refuse dates that a spreadsheet has misread.

    One that expects another order turns days 1 to 12 into wrong dates, and leaves the rest as text.
    """
    orders = column.orders()
    if len(orders) != 1 or any(day and day.is_ambiguous and max(day.month, day.day) <= 12 for day in column.days):
        return
    ((order, example),) = orders.items()
    wall_ms, is_real = column.wall_ms(order)
    is_text = np.array([*(bool(day and day.is_ambiguous) for day in column.days), False])[column.day_codes]
    changed, kept_days = np.flatnonzero(is_real & ~is_text), wall_ms[is_real & is_text] // DAY_MS
    if not len(changed) or not len(kept_days):
        return
    days, firsts = np.unique(wall_ms[changed] // DAY_MS, return_index=True)
    if (meant := _undamaged(days, kept_days, order)) is None:
        return
    worst = max(range(len(days)), key=lambda index: (days[index] != meant[index], -firsts[index]))
    code = int(changed[firsts[worst]])
    raise TimeColumnError(
        column,
        code,
        f"a spreadsheet has damaged the dates: {column.text(code)} was probably {np.datetime64(meant[worst], 'D')}, "
        f"as it took days 1 to 12 in another order and left the rest, such as {column.text(example)}, as text. "
        "Export the file again from its source, and do not save it in a spreadsheet",
    )


def _undamaged(days: Integers, kept_days: Integers, order: DateOrder) -> list[int] | None:
    """Return some days with their parts swapped or rotated, if that brings them much nearer to the file's others."""
    first, last = int(kept_days.min()), int(kept_days.max())

    def distance(numbers: list[int]) -> int:
        return sum(max(0, first - number, number - last) for number in numbers)

    dates = days.clip(0, 10**5).astype("datetime64[D]").tolist()
    swapped = [WrittenDate(date.year, date.day, date.month).number() for date in dates]
    rotated = [
        WrittenDate(2000 + date.day, date.year % 100, date.month, is_ambiguous=True).number(order) for date in dates
    ]
    possible = [[number or 0 for number in numbers] for numbers in (swapped, rotated) if None not in numbers]
    meant = min(possible, key=distance, default=None)
    return meant if meant and distance(meant) < distance(days.tolist()) / 2 else None
