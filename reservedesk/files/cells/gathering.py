"""Read a page's chunks into whole columns.

A chunk's numbers are read with the decimal marks that the page has shown so far. If a later chunk changes a mark, the
page is read again from its start. The evidence only grows, so that happens a few times at most.
"""

import numpy as np
import polars as pl

from reservedesk.files.cells.chunks import wanted_chunks
from reservedesk.files.cells.columns import Cells, NumberChunks, TextChunks, joined_lines
from reservedesk.files.cells.marks import DecimalMarks
from reservedesk.files.cells.non_records import drop_non_records
from reservedesk.files.formats.pages import Page
from reservedesk.files.layouts.layout import Indexes, Layout
from reservedesk.files.notes import Notes
from reservedesk.files.times.parsing import JOIN
from tariff.errors import quoted


def gather(page: Page, layout: Layout, notes: Notes, hints: dict[str, str]) -> Cells:
    """`hints` holds the decimal mark that other files with each separator have proved, and gains this file's."""
    marks = DecimalMarks(layout, hints.get(layout.header.separator))
    while (cells := _read_once(page, layout, notes, marks)) is None:
        pass
    marks.report(notes)
    if len(marks.proved) == 1:
        hints.setdefault(layout.header.separator, *marks.proved)
    drop_non_records(cells, layout, notes)
    if not layout.header.separator:
        _restore_percentages(cells, notes)
    return cells


def _read_once(page: Page, layout: Layout, notes: Notes, marks: DecimalMarks) -> Cells | None:
    """Return None as soon as a decimal mark changes."""
    texts = {key: TextChunks() for key in layout.text_columns()}
    numbers, lines = {index: NumberChunks() for index in marks.readers}, []
    for reader in marks.readers.values():
        reader.restart()
    for chunk in wanted_chunks(page, layout, set(numbers).difference(layout.where, *texts), notes):
        for index, reader in marks.readers.items():
            numbers[index].add(reader.read(chunk.frame[:, index], chunk.lines, marks.current[index]))
        for key, column in texts.items():
            column.add(_joined_text(chunk.frame, key))
        lines.append(chunk.lines)
        if marks.revise():
            return None
    coded = {key: column.joined() for key, column in texts.items()}
    floats = {index: column.joined() for index, column in numbers.items()}
    return Cells(joined_lines(lines), coded, floats, marks.readers)


def _joined_text(frame: pl.DataFrame, key: Indexes) -> pl.Series:
    texts = [frame[:, index].fill_null("") for index in key]
    return pl.select(pl.concat_str(texts, separator=JOIN)).to_series() if key[1:] else texts[0]


def _restore_percentages(cells: Cells, notes: Notes) -> None:
    """A spreadsheet holds what it shows as 60% as 0.6, whatever its heading says."""
    for index, reader in cells.readers.items():
        if reader.is_in_percent and 0 < (values := cells.floats[index])[np.isfinite(values)].max(initial=0) <= 0.01:
            cells.floats[index] = values * 100
            notes.assume(
                f"{quoted(reader.heading)} holds fractions, shown as percentages, as none is over 1", warn=True
            )
