"""Turn a page's cells into the values of each table that its layout feeds."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from reservedesk.files.layouts.layout import Layout, Output, TimeSource
from reservedesk.files.layouts.names import Names, cleaned, folded
from reservedesk.files.layouts.native import PERIODIC
from reservedesk.files.notes import Notes, counted
from reservedesk.files.numbers.units import Measure
from reservedesk.files.reading.cells import Cells
from reservedesk.files.reading.coding import Coded
from reservedesk.files.reading.values import Labels, Times, Values, checked
from reservedesk.files.times import repeated_hour
from reservedesk.files.times.date_order import Neighbours, choose_order
from reservedesk.files.times.instants import NO_TIME, Instants, Readings
from reservedesk.files.times.notation import Order, zone_text
from reservedesk.files.times.stamps import JOIN, Stamps, TimeError, read_stamps
from tariff.calendar import Calendar
from tariff.errors import MAX_PROBLEMS, quoted
from tariff.instants import HOUR_MS, MINUTE_MS
from tariff.records.columns import Column, Name, Number, Time
from telemetry.samples.blocks import Integers, Mask

_IRREGULAR = ("events", "amendments", "declines", "outages", "blackouts", "conditions", "waivers", "assignments")


class Scan:
    def __init__(self, layout: Layout, cells: Cells, notes: Notes) -> None:
        self.layout, self.notes, self._cells = layout, notes, cells
        sources = dict.fromkeys(source for output in layout.outputs for source in output.times.values())
        self._stamps = {source: self._read_stamps(source) for source in sources}

    def _read_stamps(self, source: TimeSource) -> Stamps:
        coded = self._cells.coded[source.indexes]
        texts = coded.texts
        if not isinstance(self._cells.lines, range):
            # Texts of rows that were left out, such as a footer's, say nothing of the rest.
            is_unused = np.ones(len(texts), bool)
            is_unused[coded.codes] = False
            texts = texts.clone().scatter(np.flatnonzero(is_unused), "") if is_unused.any() else texts
        stamps = read_stamps(
            texts.str.replace(r"^\s*(\S)", f"{source.date}{JOIN}${{1}}") if source.date else texts, source.shape
        )
        if (output := self.layout.outputs[0]).target.name in PERIODIC and not output.average_minutes:
            stamps.round_to_minutes(are_ends=bool(source.ending) or source == output.times.get("end"))
        return stamps

    def orders(self) -> set[Order]:
        return {order for stamps in self._stamps.values() for order in stamps.orders()}

    def values(self, names: Names, neighbours: Neighbours) -> Iterator[Values]:
        """Faults go in the notes, and their rows are left out."""
        layout = self.layout
        if layout.where and not layout.reshape and not len(self._cells.lines):
            headings = " and ".join(quoted(layout.header.cells[index]) for index in layout.where)
            self.notes.fault(0, f"no row has what the mapping asks for under {headings}; change its [where]")
            return
        try:
            instants = self._instants(names.area.calendar, neighbours)
        except TimeError as error:
            source = next(source for source, stamps in self._stamps.items() if stamps is error.column)
            row = (self._cells.coded[source.indexes].codes == error.code).argmax()
            self.notes.fault(int(self._cells.lines[int(row)]), str(error))
            return
        for output in layout.outputs:
            found = _Table(output, self._cells, self.notes, names).values(instants)
            found = checked(layout.reshape(found) if layout.reshape else found)
            yield _averaged(found, output.average_minutes) if output.average_minutes and len(found) else found

    def _instants(self, area: Calendar, neighbours: Neighbours) -> dict[TimeSource, Instants]:
        outputs = self.layout.outputs
        table, ends = outputs[0].target.name, {output.times.get("end") for output in outputs}
        home = next((source.zone for source in self._stamps if isinstance(source.zone, Calendar)), area)
        order = self.layout.order or choose_order(
            self._stamps.values(), neighbours, home, self.notes, is_regular=table not in _IRREGULAR
        )
        return {
            source: Readings(stamps, source, order, area, self.notes).instants(
                self._cells.coded[source.indexes].codes, is_periodic=table in PERIODIC, is_end=source in ends
            )
            for source, stamps in self._stamps.items()
        }


def _wrong_end(span_ms: int) -> str:
    if span_ms <= 0:
        return "end must be after start"
    return f"end is {span_ms / MINUTE_MS:.6g} minutes after start, and a period lasts whole minutes"


class _Table:
    def __init__(self, output: Output, cells: Cells, notes: Notes, names: Names) -> None:
        self._output, self._cells, self._names = output, cells, names
        self._columns = {column.name: column for column in output.target.columns}
        numbers = {name: cells.floats[source.index] for name, source in output.numbers.items()}
        readers = {name: cells.readers[source.index] for name, source in output.numbers.items()}
        self._values = Values(output.target, notes, cells.lines, {}, numbers, {}, readers=readers)
        self._dropped: list[Mask] = []

    def values(self, instants: dict[TimeSource, Instants]) -> Values:
        values, output = self._values, self._output
        for name, index in output.texts.items():
            values.labels[name] = self._labels(self._columns[name], self._cells.coded[index,])
        for name, text in output.constants.items():
            self._constant(self._columns[name], self._names.read(self._columns[name], text))
        for name, source in output.times.items():
            values.times[name] = self._times(name, source, instants[source])
        self._periods(instants)
        zone = next((instants[source].zone for source in output.times.values()), None)
        return replace(values.kept(~np.logical_or.reduce(self._dropped)) if self._dropped else values, zone=zone)

    def _constant(self, column: Column, value: Any) -> None:
        count = len(self._values)
        if isinstance(column, Number):
            self._values.numbers[column.name] = np.broadcast_to(np.nan if value is None else float(value), count)
        elif isinstance(column, Time):
            self._values.times[column.name] = Times(np.full(count, NO_TIME if value is None else value))
        else:
            self._values.labels[column.name] = Labels(np.broadcast_to(np.uint32(0), count), [value])

    def _labels(self, column: Column, coded: Coded) -> Labels:
        texts, found, causes = list(map(cleaned, coded.texts)), list[Any](), dict[int, str]()
        # Counting takes a pass over the rows, which is needed only to choose a spelling or to pass over a footer's.
        is_whole = isinstance(self._cells.lines, range) and getattr(column, "of", True) and not self._names.is_open
        counts = [1] * len(texts) if is_whole else np.bincount(coded.codes, minlength=len(texts)).tolist()
        if isinstance(column, Name):
            texts = self._learn(column, texts, counts)
        for code, text in enumerate(texts):
            try:
                found.append(self._names.read(column, text) if counts[code] and len(causes) <= MAX_PROBLEMS else None)
            except ValueError as error:
                found.append(None)
                causes |= {code: str(error)} if (coded.codes == code).any() else {}
            if isinstance(column, Name) and found[-1] not in (None, text):
                self._values.notes.assume(f"ids are matched despite case and spaces, in the column '{column.name}'")
        if causes:
            self._fault_labels(coded.codes, causes)
        return Labels(coded.codes, found)

    def _learn(self, column: Name, texts: list[str], counts: list[int]) -> list[str]:
        """Return a column's ids, with ours in place of a publisher's."""
        if ours := {folded(theirs): own for theirs, own in self._output.ids.items()}:
            texts = [ours.get(folded(text), text) for text in texts]
        spelt: Counter[str] = Counter()
        for text, count in zip(texts, counts, strict=True):
            if count and text:
                spelt[text] += count
        self._names.learn(column, spelt)
        return texts

    def _fault_labels(self, codes: NDArray[Any], causes: dict[int, str]) -> None:
        """One line for each wrong text says more than twenty lines for the first of them."""
        for code, cause in causes.items():
            rows = np.flatnonzero(codes == code)
            more = f" (and in {counted(len(rows) - 1, 'more row')})" if len(rows) > 1 else ""
            self._values.notes.fault(int(self._values.lines[rows[0]]), cause + more)
        self._dropped.append(np.isin(codes, list(causes)) | (len(causes) > MAX_PROBLEMS))

    def _times(self, name: str, source: TimeSource, found: Instants) -> Times:
        codes, column = self._cells.coded[source.indexes].codes, self._columns.get(name)
        is_needed = column is None or column.required
        is_wrong = (found.first_ms == NO_TIME) & (is_needed | ~found.is_blank)
        if is_wrong.any() and (rows := is_wrong[codes]).any():
            self._drop_timeless(name, found, codes, rows)
        if (found.first_ms == found.second_ms).all():
            return Times(found.first_ms, codes)
        at_ms, is_open = self._unfolded(name, found, codes)
        self._dropped.append(self._values.fault(is_open, lambda row: self._twice(name, source, found, row)))
        return Times(at_ms)

    def _drop_timeless(self, name: str, found: Instants, codes: NDArray[Any], rows: Mask) -> None:
        """Some publishers keep a row with no values for the hour that the spring day lacks, which is no fault."""
        values = self._values
        measured = [values.numbers[key] for key in self._output.numbers if key != "minutes"]
        is_void = rows & found.is_skipped[codes] & bool(measured)
        for numbers in measured:
            is_void &= ~np.isfinite(numbers)
        if is_void.any():
            count = counted(int(is_void.sum()), "row")
            values.notes.skip(f"{count} with no values, for an hour that the day does not have")

        def cause(row: int) -> str:
            return f"{name} is empty" if found.is_blank[codes[row]] else f"{name}: {found.cause(int(codes[row]))}"

        values.fault(rows & ~is_void, cause)
        self._dropped.append(rows)

    def _unfolded(self, name: str, found: Instants, codes: NDArray[Any]) -> tuple[Integers, Mask]:
        """Return each row's instant, and the rows of the repeated hour that nothing settles."""
        values, first_ms, second_ms = self._values, found.first_ms[codes], found.second_ms[codes]
        is_regular, main = values.target.name not in _IRREGULAR, values.times.get(next(iter(self._output.times)))
        if main is None:
            numbers, usable = list(values.numbers.values()), first_ms != NO_TIME
            at_ms, is_open = repeated_hour.by_order(
                first_ms, second_ms, values.series(), numbers, usable, is_regular=is_regular
            )
            is_hourly = self._output.target.name in PERIODIC and not (first_ms % HOUR_MS).any()
            if is_hourly and is_open.any():
                at_ms, is_open = self._as_oldest_first(first_ms, second_ms, numbers) or (at_ms, is_open)
        elif name.endswith("end"):
            at_ms, is_open = repeated_hour.ends(first_ms, second_ms, main.at(), values.series(), is_regular=is_regular)
            # Only a period that starts in the hour's first pass leaves real doubt about an end at 02:00.
            is_open &= ~found.is_edge[codes] | (first_ms - main.at() <= HOUR_MS)
        else:
            return repeated_hour.nearest(first_ms, second_ms, main.at()), np.zeros(len(codes), bool)
        if (is_settled := (first_ms != second_ms) & ~is_open & ~found.is_edge[codes]).any():
            values.notes.assume("the hour that the clocks repeat is told apart by the order of the rows")
            if main is None and len(passes := np.unique((at_ms == second_ms)[is_settled])) == 1:
                # An hour's gap in just this place would look the same.
                values.notes.assume(
                    "the hour that the clocks repeat is there once, and is taken as its "
                    f"{'second' if passes[0] else 'first'} pass; "
                    "if it is not, give its times their offset",
                    warn=True,
                )
        return at_ms, is_open

    def _as_oldest_first(
        self, first_ms: Integers, second_ms: Integers, numbers: list[NDArray[Any]]
    ) -> tuple[Integers, Mask] | None:
        if (at_ms := repeated_hour.as_oldest_first(first_ms, second_ms, self._values.series(), numbers)) is None:
            return None
        self._values.notes.assume("the rows are oldest first; the file holds only the repeated hour", warn=True)
        return at_ms, np.zeros(len(at_ms), bool)

    def _twice(self, name: str, source: TimeSource, found: Instants, row: int) -> str:
        coded, zone = self._cells.coded[source.indexes], found.zone
        assert isinstance(zone, Calendar)
        code, series = int(coded.codes[row]), self._values.series()
        # An end at the change itself is labelled as the clocks read just before it.
        passes_ms = int(found.first_ms[code]) - int(found.is_edge[code]), int(found.second_ms[code])
        marks = " or ".join(f"{zone.local(at_ms):%Z}" for at_ms in passes_ms)
        why, fix = "the order of the rows does not say which is meant", f"add {marks}, or its offset"
        if found.taken_off_ms == HOUR_MS:
            fix = "give both hours, and mark the second as 02*"
            if ((coded.codes == code) & (series == series[row])).sum() == 1:
                why = "the file has that hour once, so 24 hours for a day of 25"
        text = quoted(coded.texts[code].replace(JOIN, " "))
        return f"{name}: {text} happens twice in {zone_text(zone)}, as clocks go back, and {why}; {fix}"

    def _periods(self, instants: dict[TimeSource, Instants]) -> None:
        """Work out minutes from an end, a start from an end and minutes, and power from energy."""
        values, output = self._values, self._output
        if output.target.name not in PERIODIC:
            return
        start = values.times["start"]
        if "end" in values.times and "end" not in self._columns:
            starts_ms, ends_ms = start.at(), values.times.pop("end").at()
            spans_ms = np.where((starts_ms == NO_TIME) | (ends_ms == NO_TIME), MINUTE_MS, ends_ms - starts_ms)
            values.numbers["minutes"] = spans_ms / MINUTE_MS
            if (is_wrong := (spans_ms <= 0) | (spans_ms % MINUTE_MS != 0)).any():
                self._dropped.append(values.fault(is_wrong, lambda row: _wrong_end(int(spans_ms[row]))))
        minutes = values.numbers.get("minutes")
        taken_off_ms = instants[output.times["start"]].taken_off_ms if "start" in output.times else 0
        if taken_off_ms and minutes is not None and (minutes * MINUTE_MS != taken_off_ms).any():
            lengths_ms = np.where(np.abs(minutes) < 10**6, minutes * MINUTE_MS, 0).astype(np.int64)
            values.times["start"] = Times(start.at() + taken_off_ms - lengths_ms)
        for name, source in output.numbers.items():
            if source.measure is Measure.ENERGY and not name.endswith("mwh"):
                values.numbers[name] = values.numbers[name] * 60 / self._energy_minutes(source.heading)

    def _energy_minutes(self, heading: str) -> Any:
        values = self._values
        if (minutes := values.numbers.get("minutes")) is not None:
            return np.where(np.isfinite(minutes) & (minutes > 0), minutes, 60)
        starts_ms = values.times["start"].at()
        ends_ms = values.times["end"].at() if "end" in values.times else np.full(len(values), NO_TIME)
        is_an_hour = (starts_ms % HOUR_MS == 0) & ((ends_ms == NO_TIME) | (ends_ms - starts_ms == HOUR_MS))
        cause = f"{quoted(heading)} is energy, and this row is not for one hour; give its mean MW instead"
        self._dropped.append(values.fault(~is_an_hour & (starts_ms != NO_TIME), lambda row: cause))
        return 60


def _each_once(values: Values) -> tuple[Values, Integers]:
    """Return periods in order, less their repeats, and the series of each."""
    series = values.series()
    order = np.lexsort((values.times["start"].at(), series))
    values, series = values.kept(order), series[order]
    is_repeat = np.append(False, (np.diff(values.times["start"].at()) == 0) & (np.diff(series) == 0))
    for numbers in values.numbers.values():
        known = np.nan_to_num(numbers, nan=-np.inf)
        differs = is_repeat & (known != np.roll(known, 1))
        values.fault(differs, lambda row: f"this row has the same time as {values.place(row - 1)}, but other values")
    return values.kept(~is_repeat), series[~is_repeat]


def _averaged(values: Values, minutes: int) -> Values:
    """Return the mean of each whole period of the clock. One that lacks any of its rows has no value."""
    (values, series), period_ms = _each_once(values), minutes * MINUTE_MS
    starts_ms, lengths = values.times["start"].at(), values.numbers["minutes"]
    cause = f"this row does not lie within one period of {minutes} minutes, so it cannot be averaged into one"
    values.fault(starts_ms % period_ms + lengths * MINUTE_MS > period_ms, lambda row: cause)
    periods = starts_ms // period_ms
    firsts = np.flatnonzero(np.append(True, (np.diff(periods) != 0) | (np.diff(series) != 0)))
    is_whole = np.add.reduceat(lengths, firsts) == minutes
    means = {
        name: np.where(is_whole, np.add.reduceat(numbers * lengths, firsts) / minutes, np.nan)
        for name, numbers in values.numbers.items()
    }
    means["minutes"] = np.full(len(firsts), float(minutes))
    values.notes.assume(f"{values.target.name} are the means of each {minutes} minutes")
    if not is_whole.all():
        count = counted(int((~is_whole).sum()), "period")
        values.notes.assume(f"there is no mean for {count} of {minutes} minutes with rows missing", warn=True)
    return replace(values.kept(firsts), times={"start": Times(periods[firsts] * period_ms)}, numbers=means)
