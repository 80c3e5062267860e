"""Turn a page's cells into the values of each table that its layout feeds."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from reservedesk.files.cells.columns import Cells
from reservedesk.files.layouts.layout import Layout, Output
from reservedesk.files.layouts.names import Names
from reservedesk.files.layouts.native import PERIODIC
from reservedesk.files.notes import Notes
from reservedesk.files.reading.checks import checked
from reservedesk.files.reading.historian import as_telemetry
from reservedesk.files.reading.labels import add_labels
from reservedesk.files.reading.periods import averaged, complete_periods
from reservedesk.files.reading.row_times import IRREGULAR, RowTimes
from reservedesk.files.reading.values import Labels, Times, Values
from reservedesk.files.times.date_order import OtherFileDates, choose_order
from reservedesk.files.times.instants import NO_TIME, InstantResolver, Instants
from reservedesk.files.times.notation import DateOrder
from reservedesk.files.times.parsing import JOIN, ParsedTimes, TimeColumnError, parse_times
from reservedesk.files.times.source import TimeSource
from tariff.calendar import Calendar
from tariff.errors import quoted
from tariff.records.columns import Number, RecordColumn, Time


class ScannedPage:
    """A page whose cells are gathered and whose times are parsed. Its values wait for the other files' dates."""

    def __init__(self, layout: Layout, cells: Cells, notes: Notes) -> None:
        self.layout, self.notes, self._cells = layout, notes, cells
        sources = dict.fromkeys(source for output in layout.outputs for source in output.times.values())
        self._parsed = {source: self._parse_times(source) for source in sources}

    def _parse_times(self, source: TimeSource) -> ParsedTimes:
        coded = self._cells.coded[source.indexes]
        texts = coded.texts
        if not isinstance(self._cells.lines, range):
            # Texts of rows that were left out, such as a footer's, say nothing of the rest.
            is_unused = np.ones(len(texts), bool)
            is_unused[coded.codes] = False
            texts = texts.clone().scatter(np.flatnonzero(is_unused), "") if is_unused.any() else texts
        if source.date:
            texts = texts.str.replace(r"^\s*(\S)", f"{source.date}{JOIN}${{1}}")
        parsed = parse_times(texts, source.shape)
        if (output := self.layout.outputs[0]).target.name in PERIODIC and not output.average_minutes:
            parsed.round_to_minutes(are_ends=bool(source.ending) or source == output.times.get("end"))
        return parsed

    def orders(self) -> set[DateOrder]:
        """Return each date order that some date of the page proves."""
        return {order for parsed in self._parsed.values() for order in parsed.orders()}

    def values(self, names: Names, other_files: OtherFileDates) -> Iterator[Values]:
        """Yield each table's values. Errors go in the notes, and their rows are left out."""
        layout = self.layout
        if layout.where and not layout.historian and not len(self._cells.lines):
            headings = " and ".join(quoted(layout.header.cells[index]) for index in layout.where)
            self.notes.error(0, f"no row has what the mapping asks for under {headings}; change its [where]")
            return
        try:
            instants = self._instants(names.area.calendar, other_files)
        except TimeColumnError as error:
            source = next(source for source, parsed in self._parsed.items() if parsed is error.column)
            row = (self._cells.coded[source.indexes].codes == error.code).argmax()
            self.notes.error(int(self._cells.lines[int(row)]), str(error))
            return
        for output in layout.outputs:
            values = _table_values(output, self._cells, instants, names, self.notes)
            values = checked(as_telemetry(values, layout.historian) if layout.historian else values)
            yield averaged(values, output.average_minutes) if output.average_minutes and len(values) else values

    def _instants(self, area: Calendar, other_files: OtherFileDates) -> dict[TimeSource, Instants]:
        outputs = self.layout.outputs
        table, ends = outputs[0].target.name, {output.times.get("end") for output in outputs}
        home = next((source.zone for source in self._parsed if isinstance(source.zone, Calendar)), area)
        order = self.layout.order or choose_order(
            self._parsed.values(), other_files, home, self.notes, is_regular=table not in IRREGULAR
        )
        return {
            source: InstantResolver(parsed, source, order, area, self.notes).instants(
                self._cells.coded[source.indexes].codes, is_periodic=table in PERIODIC, is_end=source in ends
            )
            for source, parsed in self._parsed.items()
        }


def _table_values(
    output: Output, cells: Cells, instants: dict[TimeSource, Instants], names: Names, notes: Notes
) -> Values:
    """Fill in one table's columns in turn, and then leave out the rows that any of them found wrong."""
    columns = {column.name: column for column in output.target.columns}
    numbers = {name: cells.floats[source.index] for name, source in output.numbers.items()}
    readers = {name: cells.readers[source.index] for name, source in output.numbers.items()}
    measured = [column for name, column in numbers.items() if name != "minutes"]
    zone = next((instants[source].zone for source in output.times.values()), None)
    values, dropped = Values(output.target, notes, cells.lines, {}, numbers, {}, zone, readers), []
    for name, index in output.texts.items():
        dropped += add_labels(values, columns[name], cells.coded[index,], names, output.ids)
    for name, text in output.constants.items():
        _add_constant(values, columns[name], names.read(columns[name], text))
    for name, source in output.times.items():
        main = values.times.get(next(iter(output.times)))
        dropped += RowTimes(values, name, cells.coded[source.indexes], instants[source]).add(main, measured)
    if output.target.name in PERIODIC:
        start = output.times.get("start")
        dropped += complete_periods(values, output, instants[start].taken_off_ms if start else 0)
    return values.without(dropped)


def _add_constant(values: Values, column: RecordColumn, value: Any) -> None:
    if isinstance(column, Number):
        values.numbers[column.name] = np.broadcast_to(np.nan if value is None else float(value), len(values))
    elif isinstance(column, Time):
        values.times[column.name] = Times(np.full(len(values), NO_TIME if value is None else value))
    else:
        values.labels[column.name] = Labels(np.broadcast_to(np.uint32(0), len(values)), [value])
