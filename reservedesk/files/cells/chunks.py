"""A page's chunks, less the rows that a mapping leaves out."""

from collections import Counter
from collections.abc import Collection, Iterator

import polars as pl

from reservedesk.files import threads
from reservedesk.files.cells.columns import line_numbers
from reservedesk.files.formats import limits
from reservedesk.files.formats.pages import Chunk, Header, Page
from reservedesk.files.formats.splitting import SEPARATOR_ADVICE
from reservedesk.files.layouts.layout import Layout
from reservedesk.files.notes import Notes, counted
from tariff.errors import quoted, refuse

_OUT_OF_LINE = "if tabs only line the columns up, read it with a mapping that has separator = 'spaces'"
_NUMERIC = r"^\s*[-+]?\d[\d.]*\s*$"


def wanted_chunks(page: Page, layout: Layout, numbers: Collection[int], notes: Notes) -> Iterator[Chunk]:
    """`numbers` are the columns that are read only as numbers."""
    width, count, left_out = _width(layout.header), 0, Counter[str]()
    limits.check_width(width, notes.place(layout.header.line))
    chunks = page.chunks(layout.header, width, numbers)
    # What lies beyond the blank row that ends a table must not be looked at.
    for whole in chunks if layout.ends_at_blank else threads.one_ahead(chunks):
        if (count := count + len(whole.frame)) > limits.ROWS:
            raise refuse(page.name, f"it has more than the limit of {limits.ROWS:,} rows")
        last = _up_to_a_blank_row(whole, notes) if layout.ends_at_blank else None
        chunk = last or whole
        for line, cause in chunk.errors:
            notes.error(line, cause)
        _check_unheaded(chunk, layout.header, width, notes)
        yield _filtered(chunk, layout, left_out)
        if last:
            break
    if left_out:
        rows, examples = counted(left_out.total(), "row"), ", ".join(map(quoted, sorted(left_out)[:3]))
        notes.skip(f"{rows} that the mapping does not ask for, such as those of {examples}")


def _width(header: Header) -> int:
    """Return how many cells a row may have. Some programs end every row with a separator, but not the header."""
    rows = [row for _, row in header.below if len(row) > 1]
    all_end_empty = len(rows) > 1 and not any(row[-1].strip() for row in rows)
    return max(len(header.cells), min(map(len, rows)) if all_end_empty else 0)


def _up_to_a_blank_row(chunk: Chunk, notes: Notes) -> Chunk | None:
    blanks = chunk.frame.select(pl.all_horizontal(pl.all().is_null())).to_series().arg_true()
    if not len(blanks):
        return None
    end, line = blanks[0], chunk.lines[blanks[0]]
    notes.skip(f"everything from {notes.noun} {line} on, as the table has ended")
    return Chunk(chunk.frame[:end], chunk.lines[:end], [(at, cause) for at, cause in chunk.errors if at < line])


def _filtered(chunk: Chunk, layout: Layout, left_out: Counter[str]) -> Chunk:
    """Keep the rows that pass the layout's `where`. `left_out` counts the texts that do not."""
    for index, wants in layout.where.items():
        cells = chunk.frame[:, index].fill_null("")
        counts = dict(cells.value_counts(name="#").rows())
        if unwanted := {text: count for text, count in counts.items() if not wants(text.strip())}:
            left_out.update({text: count for text, count in unwanted.items() if text.strip()})
            keep = ~cells.is_in(list(unwanted))
            chunk = Chunk(chunk.frame.filter(keep), line_numbers(chunk.lines)[keep.to_numpy()])
    return chunk


def _check_unheaded(chunk: Chunk, header: Header, width: int, notes: Notes) -> None:
    """Refuse a number under no heading, since a stray separator may have pushed the row's cells out of line."""
    headed = [index for index, heading in enumerate(header.cells) if heading.strip()]
    advice = SEPARATOR_ADVICE if header.separator == "," else _OUT_OF_LINE
    for index in sorted(set(range(width)) - set(headed)):
        cells = chunk.frame[:, index]
        if cells.null_count() == len(cells) or not (cells.cast(pl.String).str.strip_chars() != "").any():
            continue
        is_risky = header.separator and index > headed[0] and (header.separator == "," or index < headed[-1])
        if is_risky and len(rows := cells.str.contains(_NUMERIC).arg_true()):
            place = notes.place(int(chunk.lines[rows[0]]))
            raise refuse(place, f"{quoted(cells[rows[0]])} is under no heading; {advice}")
        notes.skip(f"column {index + 1}, which has no heading")
