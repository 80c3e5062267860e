"""The layout of a file that holds one of our own tables, under headings as people write them."""

import re
from collections.abc import Collection, Iterator, Sequence
from fractions import Fraction
from itertools import zip_longest

from reservedesk.files.formats.pages import Header, Page, headers_of
from reservedesk.files.layouts.headings import Heading, key_of, read_heading
from reservedesk.files.layouts.layout import Layout, NumberSource, Output, TableShape, Target
from reservedesk.files.layouts.time_columns import find_time, has_date, loose_minutes, other_time, samples
from reservedesk.files.notes import Notes
from reservedesk.files.numbers.units import FOREIGN, RESCALED, Measure, fits, measure_of, unit_named
from reservedesk.files.times.source import TimeSource
from tariff.errors import nearest, quoted
from tariff.records.columns import Number, RecordColumn, Time

_OTHER_NAMES = {
    "mw": ("power", "output", "actual"),
    "mwh": ("energy",),
    "minutes": ("duration", "interval", "length", "intervalminutes"),
    "participation": ("participationfactor",),
    "id": ("eventid", "event"),
    "event": ("eventid",),
    "end": ("endtime", "until", "to", "intervalend", "intervalendtime", "periodend", "endhour", "enddate"),
    "amount_usd": ("amountdue", "dollars"),
    **{name: (f"{name}id", f"{name}name") for name in ("resource", "plant", "customer", "supplier")},
}
_NAMES_IN_TABLE = {
    ("schedules", "mw"): ("energy", "schedule", "scheduled"),
    ("prices", "price"): ("lmp", "indexprice"),
}
PERIODIC = ("obligations", "transmission", "schedules", "meters", "prices")
"""The tables whose rows may be labelled by the end of their hour."""
_WITH_END = TableShape("", (Time("end"),))
"""Periods may give their end in place of their minutes."""
_METERED = ("", "mw", "mwh", "meter", "metered", *_OTHER_NAMES["mw"], *_OTHER_NAMES["mwh"])
_WATTS = (Measure.POWER, Measure.ENERGY)
_KIN = {Measure.POWER: _WATTS, Measure.ENERGY: _WATTS, Measure.PRICE: (Measure.PRICE,)}
_OWN_UNIT = re.compile(r"(mwh?|usd)$")
_SCALED_WATTS = re.compile(r"(?i)(?<![a-z])([kg]w|kilo|giga)")


def main_time(target: Target) -> RecordColumn | None:
    """Return the column that says when a row is."""
    return next((column for column in target.columns if column.name in ("time", "start")), None)


def with_units_row(header: Header, notes: Notes) -> Header:
    """Take a row of units under the header into its headings."""
    line, row = header.below[0] if header.below else (0, [])
    units = [cell.strip().strip("()[]") for cell in row]
    is_record = any(has_date(cell) or re.fullmatch(r"[-+]?[\d.,]+", cell) for cell in units)
    if is_record or not any(map(unit_named, units)):
        return header
    notes.assume(f"{notes.noun} {line} gives the columns' units")
    pairs = zip_longest(header.cells, units[: len(header.cells)])
    cells = [f"{heading} ({unit})" if heading and unit else heading for heading, unit in pairs]
    return header._replace(line=line, cells=cells, below=header.below[1:])


class NativePlanner:
    """The `Planner` for one of our own tables."""

    def __init__(self, target: Target) -> None:
        self._target, self._main = target, main_time(target)
        self._names = {column.name for column in target.columns}
        required = [column.name for column in target.columns if column.required]
        self.needs = f"it needs at least a header, with {', '.join(required)}"
        self.least_fit = float(max(2, len(required)))

    def headers(self, page: Page) -> Iterator[Header]:
        return headers_of(page)

    def _match_score(self, column: RecordColumn, heading: Heading) -> float:
        """Score a heading for a column: 3 for our own name, 2 for that name less its unit, less for a synonym, or 0."""
        own, measure = key_of(column.name), heading.unit and heading.unit.measure
        stem = _OWN_UNIT.sub("", own) if isinstance(column, Number) else own
        # Where a table takes either power or energy, the unit alone says which this is.
        if not stem and measure and "mwh" in self._names:
            is_ours = heading.stem in _METERED and measure is measure_of(column.name)
            return (3 if heading.key == own else 2) if is_ours else 0
        if heading.key == own:
            return 3
        if heading.stem in (stem, own) and (stem or measure in (Measure.POWER, Measure.ENERGY)):
            return 2
        if heading.stem in _NAMES_IN_TABLE.get((self._target.name, column.name), ()):
            return 1.5
        # An end's date is claimed alone only where no column has its time of day.
        return (0.5 if heading.stem == "enddate" else 1) * (heading.stem in _OTHER_NAMES.get(column.name, ()))

    def _matches(self, headings: Sequence[Heading]) -> Iterator[tuple[RecordColumn, list[int]]]:
        """Yield each of our columns that the file has, with the indexes of the headings that match it best."""
        for column in self._target.columns:
            if column is not self._main:
                scores = [self._match_score(column, heading) if heading.text else 0 for heading in headings]
                if best := max(scores, default=0):
                    yield column, [index for index, score in enumerate(scores) if score == best]

    def fit(self, header: Header) -> float:
        if 2 * sum(cell[:1].isdigit() for cell in header.cells) > len(header.cells):
            return 0
        headings = [read_heading(cell) for cell in header.cells[:200]]
        return sum(1 for _ in self._matches(headings)) + bool(self._main and find_time(headings, header))

    def plan(self, header: Header, notes: Notes) -> Layout:
        header = with_units_row(header, notes)
        headings = [read_heading(cell) for cell in header.cells]
        times, numbers, texts = self._main_time(headings, header, notes), dict[str, NumberSource](), dict[str, int]()
        matches = list(self._matches(headings))
        if "minutes" in self._names - {column.name for column, _ in matches}:
            matches += NativePlanner(_WITH_END)._matches(headings)
        for column, (index, *rivals) in matches:
            if rivals:
                both = f"{quoted(headings[index].text)} and {quoted(headings[rivals[0]].text)}"
                notes.error(header.line, f"the column '{column.name}' appears twice, as {both}")
            elif isinstance(column, Time):
                main = next(iter(times.values()), None)
                times[column.name] = other_time(column.name, index, headings, header, main)
            elif isinstance(column, Number):
                numbers[column.name] = self._number(column, index, headings[index], header, notes)
            else:
                texts[column.name] = index
        _check_unit_column(headings, header, numbers.values(), notes)
        _warn_of_end_date(times.get("end"), headings, notes)
        output = Output(self._target, times, numbers, texts, self._implied(times, numbers, notes))
        used = {index for _, indexes in matches for index in indexes}.union(*(own.indexes for own in times.values()))
        spare = [heading.text for index, heading in enumerate(headings) if index not in used and heading.text]
        self._note_unmatched(spare, {*times, *(column.name for column, _ in matches), *output.constants}, header, notes)
        notes.refuse_if_errors()
        return Layout(header, (output,))

    def _main_time(self, headings: Sequence[Heading], header: Header, notes: Notes) -> dict[str, TimeSource]:
        if not self._main or not (source := find_time(headings, header)):
            return {}
        if source.ending and self._target.name not in PERIODIC:
            cause = f"{quoted(source.heading)} gives the end of an hour, and this table needs the time itself"
            notes.error(header.line, cause)
        if (index := loose_minutes(headings, header, source)) is not None and not source.ending:
            cause = f"{quoted(headings[index].text)} is apart from its hour; put both in one column, like 14:10"
            notes.error(header.line, cause)
        return {self._main.name: source}

    def _number(self, column: RecordColumn, index: int, heading: Heading, header: Header, notes: Notes) -> NumberSource:
        needed, unit = measure_of(column.name), heading.unit
        if unit and unit.measure is Measure.MINUTES and needed is not Measure.MINUTES:
            unit = None  # "Min" is also short for minimum.
        takes_energy = needed is Measure.POWER and self._target.name in PERIODIC
        measure = Measure.ENERGY if takes_energy and unit and unit.measure is Measure.ENERGY else needed
        foreign = None if column.name == "usd_per_kw_day" else next(filter(_is_foreign, heading.remarks), None)
        if stated := foreign or (unit and not fits(unit, measure) and unit.name):
            cause = f"the heading {quoted(heading.text)} is in {stated}, and '{column.name}' needs {needed}"
            notes.error(header.line, cause)
        elif unit and (measure is not needed or unit.scale != 1):
            notes.assume(f"{quoted(heading.text)} is in {unit.name}, which is converted to {needed}")
        return NumberSource(index, heading.text, measure, unit.scale if unit else Fraction(1))

    def _implied(self, times: dict[str, TimeSource], numbers: dict[str, NumberSource], notes: Notes) -> dict[str, str]:
        if "minutes" not in self._names or "minutes" in numbers or "end" in times or not (start := times.get("start")):
            return {}
        if start.is_hour or "hour" in start.heading.casefold() or re.search(r"(?i)\b(he|hb|hr)\b", start.heading):
            notes.assume("each row is for 60 minutes, as its time is an hour")
            return {"minutes": "60"}
        return {}

    def _note_unmatched(self, spare: list[str], found: set[str], header: Header, notes: Notes) -> None:
        """Note our columns that were not `found`, and the file's `spare` ones that are not read."""
        found |= {"minutes"} if "end" in found else set()
        absent = {column.name: column for column in self._target.columns if column.name not in found}
        for name in (name for name, column in absent.items() if column.required):
            hint = f"; is it misspelt as {quoted(near)}?" if (near := nearest(name, spare[:200])) else ""
            notes.error(header.line, f"the column '{name}' is missing{hint}")
        if {"mw", "mwh"} <= absent.keys():
            notes.error(header.line, "it needs a column 'mw' or 'mwh'")
        for text in spare[:20]:
            hint = f"; did you mean {quoted(near)}?" if (near := nearest(text, absent)) else ""
            notes.skip(f"the column {quoted(text)}, which is not read{hint}", warn=True)
        if len(spare) > 20:
            notes.skip(f"{len(spare) - 20:,} more columns, which are not read", warn=True)


def _is_foreign(remark: str) -> bool:
    """Say whether a heading's remark is a unit that we cannot convert, such as "kW/h" or "MW x 1000"."""
    return any(pattern.search(remark) for pattern in (FOREIGN, RESCALED, _SCALED_WATTS))


def _check_unit_column(
    headings: Sequence[Heading], header: Header, numbers: Collection[NumberSource], notes: Notes
) -> None:
    """Refuse a column of units that says kW beside numbers that would be read as MW."""
    for index in (index for index, heading in enumerate(headings) if heading.key in ("unit", "units", "uom")):
        for unit in filter(None, map(unit_named, samples(header, index))):
            kin = [source for source in numbers if source.measure in _KIN.get(unit.measure, ())]
            if kin and all(source.scale != unit.scale for source in kin):
                said = f"the column {quoted(headings[index].text)} says {unit.name}"
                fix = "put the unit in the heading alone, or beside each number"
                notes.error(header.line, f"{said}, and the heading {quoted(kin[0].heading)} does not; {fix}")


def _warn_of_end_date(end: TimeSource | None, headings: Sequence[Heading], notes: Notes) -> None:
    if end and len(end.indexes) == 1 and headings[end.indexes[0]].stem == "enddate":
        notes.assume(f"a day under {quoted(end.heading)} is not itself included, unless it has a time", warn=True)
