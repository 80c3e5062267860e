"""A page's chunks gathered into columns: numbers as floats, and everything else as codes for its distinct texts."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from reservedesk.files import markers
from reservedesk.files.formats import limits
from reservedesk.files.formats.delimited import SEPARATOR_ADVICE
from reservedesk.files.formats.pages import Chunk, Header, Page
from reservedesk.files.layouts.layout import Indexes, Layout
from reservedesk.files.notes import Notes, counted
from reservedesk.files.numbers.parsing import COMMA, MARKED, POINT, Floats, NumberColumn, choose_mark
from reservedesk.files.reading import threads
from reservedesk.files.reading.coding import Coded, Distinct, Repeating
from reservedesk.files.times.stamps import JOIN
from tariff.errors import quoted, refuse
from telemetry.samples.blocks import Integers, Mask

Lines = range | Integers
_OUT_OF_LINE = "if tabs only line the columns up, read it with a mapping that has separator = 'spaces'"
_MOST_REPEATED_HEADERS = 2000
_BLANK = rf"^[-\s{JOIN}]*$"
"""Dashes rule a header off, or stand for no unit."""
_TIME_LIKE = r"^\s*\d+\b(?:[^ ]| [^r]|$)"
"""Starts with a number, and is not a count of rows."""
_SENTENCE = r"^\s*\pL[^\d]{12}"
_NUMERIC = r"^\s*[-+]?\d[\d.]*\s*$"


@dataclass
class Cells:
    lines: Lines
    coded: dict[Indexes, Coded]
    floats: dict[int, Floats]
    readers: dict[int, NumberColumn]

    def keep(self, rows: Mask) -> None:
        self.lines = line_numbers(self.lines)[rows]
        self.coded = {key: Coded(column.codes[rows], column.texts) for key, column in self.coded.items()}
        self.floats = {index: values[rows] for index, values in self.floats.items()}


def line_numbers(lines: Lines) -> Integers:
    return np.arange(lines.start, lines.stop) if isinstance(lines, range) else lines


def gather(page: Page, layout: Layout, notes: Notes, hints: dict[str, str]) -> Cells:
    """`hints` holds the decimal mark that other files with each separator have proved, and gains this file's."""
    marks = _Marks(layout, hints.get(layout.header.separator))
    # What is known only grows, so after a few passes the marks hold.
    while (cells := _Pass(page, layout, notes, marks).run()) is None:
        pass
    marks.report(notes)
    if len(marks.proved) == 1:
        hints.setdefault(layout.header.separator, *marks.proved)
    _drop_strays(cells, layout, notes)
    if not layout.header.separator:
        _restore_percentages(cells, notes)
    return cells


def _restore_percentages(cells: Cells, notes: Notes) -> None:
    """A spreadsheet holds what it shows as 60% as 0.6, whatever its heading says."""
    for index, reader in cells.readers.items():
        if reader.is_in_percent and 0 < (values := cells.floats[index])[np.isfinite(values)].max(initial=0) <= 0.01:
            cells.floats[index] = values * 100
            notes.assume(
                f"{quoted(reader.heading)} holds fractions, shown as percentages, as none is over 1", warn=True
            )


class _Marks:
    """A page's columns of numbers, and the decimal mark that each is being read with."""

    def __init__(self, layout: Layout, hint: str | None) -> None:
        sources = {source.index: source for output in layout.outputs for source in output.numbers.values()}
        self.readers = {index: NumberColumn(own.heading, own.measure, own.scale) for index, own in sources.items()}
        self.current: dict[int, str | None] = dict.fromkeys(sources, layout.mark or POINT)
        self._stated, self._separator, self._hint = layout.mark, layout.header.separator, hint

    @property
    def proved(self) -> set[str]:
        return {mark for reader in self.readers.values() for mark in reader.evidence.marks}

    @property
    def common(self) -> str | None:
        marks = set(self.current.values())
        return marks.pop() if len(marks) == 1 else None

    @property
    def is_in_doubt(self) -> bool:
        """Whether `1.234`, should it come, must be seen as text, since it would not be taken for granted."""
        return (self._separator == ";" or self._hint == COMMA) and not (self._stated or self.proved)

    def _chosen(self) -> dict[int, tuple[str | None, bool]]:
        if self._stated:
            return dict.fromkeys(self.readers, (self._stated, False))
        found = {index: reader.evidence for index, reader in self.readers.items()}
        return {index: choose_mark(own, found.values(), self._separator, self._hint) for index, own in found.items()}

    def revise(self) -> bool:
        """Choose again from all that has been seen, and say whether that changed anything."""
        before, self.current = self.current, {index: mark for index, (mark, _) in self._chosen().items()}
        return before != self.current

    def report(self, notes: Notes) -> None:
        for index, (mark, is_guess) in self._chosen().items():
            notes.wants_a_mark |= self._hint is None and (is_guess or mark is None)
            if is_guess and mark:
                reader = self.readers[index]
                example = next(iter(reader.evidence.two_way.values()))
                meaning = "a decimal mark" if mark in example else "a thousands separator"
                guess = f"{quoted(example)} under {quoted(reader.heading)} has {meaning}; no other number says"
                notes.assume(guess, warn=True)
        if len(self.proved) > 1:
            notes.assume("numbers have both decimal marks, and each is read as it is written")
        elif COMMA in (*self.proved, *self.current.values()):
            notes.assume("the decimal mark is a comma")


def _width(header: Header) -> int:
    """Some programs end every row with a separator, but not the header."""
    rows = [row for _, row in header.below if len(row) > 1]
    all_end_empty = len(rows) > 1 and not any(row[-1].strip() for row in rows)
    return max(len(header.cells), min(map(len, rows)) if all_end_empty else 0)


class _Pass:
    def __init__(self, page: Page, layout: Layout, notes: Notes, marks: _Marks) -> None:
        self._page, self._layout, self._notes, self._marks = page, layout, notes, marks
        keys = dict.fromkeys(layout.coded())
        self._coders = {key: Repeating() if len(keys) > 1 else Distinct() for key in keys}
        self._parts: dict[int, list[NDArray[Any]]] = defaultdict(list)
        self._lines: list[Lines] = []
        self._left_out: Counter[str] = Counter()
        self._width = _width(layout.header)
        limits.check_width(self._width, notes.place(layout.header.line))

    def run(self) -> Cells | None:
        """Return None if the file must be read again, as the decimal marks have changed."""
        marks, readers = self._marks, self._marks.readers
        for reader in readers.values():
            reader.restart()
        as_text = {index for key in (*self._coders, self._layout.where) for index in key}
        typed = set(readers) - as_text
        for chunk in self._chunks(typed, marks.common):
            for index, reader in readers.items():
                values = reader.read(chunk.frame[:, index], chunk.lines, marks.current[index])
                self._parts[index].append(_compact(values))
            for key, coder in self._coders.items():
                coder.add(_texts(chunk.frame, key))
            self._lines.append(chunk.lines)
            if marks.revise():
                return None
            plain = set() if marks.is_in_doubt else {index for index, own in readers.items() if own.is_plain} - as_text
            typed &= plain
            typed |= plain
        if self._left_out:
            count, examples = self._left_out.total(), ", ".join(map(quoted, sorted(self._left_out)[:3]))
            self._notes.skip(f"{counted(count, 'row')} that the mapping does not ask for, such as those of {examples}")
        return self._cells()

    def _cells(self) -> Cells:
        def joined(key: Indexes | int) -> Any:
            return _joined(self._parts.pop(key, []), np.float64) if isinstance(key, int) else self._coders[key].coded()

        readers = self._marks.readers
        keys: list[Indexes | int] = [*self._coders, *readers]
        columns = dict(zip(keys, threads.each(joined, keys), strict=True))
        coded = {key: columns[key] for key in self._coders}
        return Cells(_joined_lines(self._lines), coded, {index: columns[index] for index in readers}, readers)

    def _chunks(self, typed: Collection[int], mark: str | None) -> Iterator[Chunk]:
        count = 0
        for chunk in threads.one_ahead(self._page.chunks(self._layout.header, self._width, typed, mark)):
            if (count := count + len(chunk.frame)) > limits.ROWS:
                raise refuse(self._page.name, f"it has more than the limit of {limits.ROWS:,} rows")
            last = self._up_to_a_blank_row(chunk) if self._layout.ends_at_blank else None
            for line, cause in (last or chunk).faults:
                self._notes.fault(line, cause)
            yield self._filtered(last or chunk)
            if last:
                return

    def _up_to_a_blank_row(self, chunk: Chunk) -> Chunk | None:
        blanks = chunk.frame.select(pl.all_horizontal(pl.all().is_null())).to_series().arg_true()
        if not len(blanks):
            return None
        end, line = blanks[0], chunk.lines[blanks[0]]
        self._notes.skip(f"everything from {self._notes.noun} {line} on, as the table has ended")
        return Chunk(chunk.frame[:end], chunk.lines[:end], [fault for fault in chunk.faults if fault[0] < line])

    def _filtered(self, chunk: Chunk) -> Chunk:
        self._check_unheaded(chunk)
        for index, wants in self._layout.where.items():
            cells = chunk.frame[:, index].fill_null("")
            counts = dict(cells.value_counts(name="#").rows())
            if unwanted := {text: count for text, count in counts.items() if not wants(text.strip())}:
                self._left_out.update({text: count for text, count in unwanted.items() if text.strip()})
                keep = ~cells.is_in(list(unwanted))
                chunk = Chunk(chunk.frame.filter(keep), line_numbers(chunk.lines)[keep.to_numpy()])
        return chunk

    def _check_unheaded(self, chunk: Chunk) -> None:
        """A number under no heading may have been pushed there, with the others under the wrong ones."""
        header = self._layout.header
        headed = [index for index, heading in enumerate(header.cells) if heading.strip()]
        advice = SEPARATOR_ADVICE if header.separator == "," else _OUT_OF_LINE
        for index in sorted(set(range(self._width)) - set(headed)):
            cells = chunk.frame[:, index]
            if cells.null_count() == len(cells) or not (cells.cast(pl.String).str.strip_chars() != "").any():
                continue
            is_risky = header.separator and index > headed[0] and (header.separator == "," or index < headed[-1])
            if is_risky and len(rows := cells.str.contains(_NUMERIC).arg_true()):
                place = self._notes.place(int(chunk.lines[rows[0]]))
                raise refuse(place, f"{quoted(cells[rows[0]])} is under no heading; {advice}")
            self._notes.skip(f"column {index + 1}, which has no heading")


def _texts(frame: pl.DataFrame, key: Indexes) -> pl.Series:
    texts = [frame[:, index].fill_null("") for index in key]
    return pl.select(pl.concat_str(texts, separator=JOIN)).to_series() if key[1:] else texts[0]


def _compact(values: Floats) -> Floats:
    """A column of one value, such as the minutes of each read, need not take memory."""
    if len(values) and values[0] == values[-1] and (values == values[0]).all():
        return np.broadcast_to(values[0], len(values))
    return values


def is_constant(values: NDArray[Any]) -> bool:
    return len(values) > 0 and values.strides == (0,)


def _joined(parts: list[NDArray[Any]], dtype: type) -> NDArray[Any]:
    parts = [part for part in parts if len(part)]
    if parts and all(is_constant(part) and part[0] == parts[0][0] for part in parts):
        return np.broadcast_to(parts[0][0], sum(map(len, parts)))
    return np.concatenate(parts) if parts else np.zeros(0, dtype)


def _joined_lines(parts: list[Lines]) -> Lines:
    ranges = [part for part in parts if isinstance(part, range)]
    if parts and len(ranges) == len(parts) and all(first.stop == second.start for first, second in pairwise(ranges)):
        return range(ranges[0].start, ranges[-1].stop)
    return _joined(list(map(line_numbers, parts)), np.int64)


def _drop_strays(cells: Cells, layout: Layout, notes: Notes) -> None:
    """Leave out blank rows, repeats of the header, totals and footers. Anything else that is odd is a fault."""
    if not cells.coded:
        return
    key, anchor = next(iter(cells.coded.items()))
    is_time = any(source.indexes == key for source in layout.outputs[0].times.values())
    if is_time and anchor.texts.str.contains(_TIME_LIKE).all():
        return
    others = [column for column in cells.coded.values() if column is not anchor]
    is_blank, is_alone = anchor.holds(_BLANK), np.ones(len(cells.lines), bool)
    for is_empty in (*(other.holds(_BLANK) for other in others), *(~(own > MARKED) for own in cells.floats.values())):
        is_alone &= is_empty
    heading = JOIN.join(layout.header.cells[index] for index in key).strip().lower()
    is_heading = (anchor.texts.str.strip_chars().str.to_lowercase() == heading).to_numpy()[anchor.codes]
    _check_repeated_headers(np.flatnonzero(is_heading), cells, layout.header, notes)
    is_footer = Coded(anchor.codes, anchor.texts.str.replace_all(JOIN, " ")).holds(markers.FOOTER)
    for other in others:
        is_footer |= is_blank & other.holds(markers.FOOTER)
    if is_time and len(dated := np.flatnonzero(anchor.holds(r"^\s*\d"))):
        below = slice(dated[-1] + 1, None)
        is_footer[below] |= (is_alone & anchor.holds(_SENTENCE))[below]
    _note_strays(is_blank & is_alone, "blank row", cells, notes)
    _note_strays(is_heading, "repeated header", cells, notes)
    _note_strays(is_footer & ~is_heading, "total or footer row", cells, notes, warn=True)
    if (dropped := (is_blank & is_alone) | is_heading | is_footer).any():
        cells.keep(~dropped)


def _check_repeated_headers(rows: Integers, cells: Cells, header: Header, notes: Notes) -> None:
    """Files that were joined end to end may have had other units, or their columns in another order."""
    for line in (int(cells.lines[row]) for row in rows[:_MOST_REPEATED_HEADERS].tolist()):
        for index, reader in cells.readers.items():
            text = reader.bad_texts.get(line, header.cells[index])
            if text.casefold().split() != header.cells[index].casefold().split():
                first = f"{notes.noun} {header.line} has {quoted(header.cells[index])}"
                notes.fault(line, f"this header has {quoted(text)} where {first}; save each part as a file of its own")


def _note_strays(where: Mask, noun: str, cells: Cells, notes: Notes, *, warn: bool = False) -> None:
    if where.any():
        first = cells.lines[int(where.argmax())]
        notes.skip(f"{counted(int(where.sum()), noun)}, from {notes.noun} {first}", warn=warn)
