"""A text file, a chunk at a time. Polars reads each chunk that is regular, and Python's reader any other."""

import csv
import io
import re
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from functools import cached_property
from itertools import chain, islice, pairwise
from pathlib import Path

import numpy as np
import polars as pl

from reservedesk.files.formats import limits
from reservedesk.files.formats.pages import HEAD_ROWS, SPACES, Chunk, Fault, Header, Row
from reservedesk.files.formats.streams import Lines, opened
from reservedesk.files.markers import is_footer
from tariff.errors import MAX_PROBLEMS, quoted, refuse
from telemetry.samples.blocks import Integers

SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
SEPARATOR_ADVICE = "quote any cell that holds the separator, such as a number with a decimal comma"
_RUNS = re.compile(rb"[ \t]*\t[ \t]*| {2,}")
_UNFINISHED = re.compile(r"[-$]*\d+[.,]")
_TAIL_ROWS, _TAIL_BYTES = 20, 2**16
_SPARSE_CELLS = 2_000_000
_SAMPLE_STEP = 61
_LEAST_THINNED_BYTES = 2**17


class Delimited:
    noun = "line"

    def __init__(self, path: Path, name: str, progress: Callable[[str], None]) -> None:
        self.name, self._path, self._progress, self._encoding, self._is_packed = name, path, progress, "", False
        self.is_unended = False
        """Whether the last line has no end, so that a cut within its last cell would not show."""

    def form(self, separator: str) -> str:
        packing = "gzip, " if self._is_packed else ""
        return f"{packing}{self._encoding} text, {SEPARATORS.get(separator, 'runs of tabs or spaces')}"

    @cached_property
    def _head(self) -> bytes:
        with opened(self._path, self.name) as stream:
            lines = list(islice(chain.from_iterable(map(io.BytesIO, islice(Lines(stream), 2))), HEAD_ROWS))
        if lines and b"\0" in lines[0]:
            raise refuse(self.name, "this is not a text file, a workbook or a Parquet file")
        return b"".join(lines)

    def heads(self) -> dict[str, list[tuple[int, Row]]]:
        found = {separator: list(_rows(self._head, separator, [])) for separator in (*SEPARATORS, SPACES)}
        for line, row in chain.from_iterable(found[separator] for separator in SEPARATORS):
            limits.check_width(len(row), self._place(line + 1))
        return {separator: [(line + 1, row) for line, row in rows] for separator, rows in found.items()}

    def _last_line_of(self, header: Header) -> int:
        """A heading that is wrapped in its cell takes more than one line."""
        rows = (row for line, row in _rows(self._head, header.separator, []) if line + 1 == header.line)
        return header.line + sum(cell.count("\n") for cell in next(rows, []))

    def chunks(self, header: Header, width: int, numbers: Collection[int], mark: str | None) -> Iterator[Chunk]:
        line, fault_count, tail = self._last_line_of(header) + 1, 0, b""
        with opened(self._path, self.name) as stream:
            lines = Lines(stream)
            for text, is_last in _with_quotes_closed(_after(iter(lines), line - 1)):
                if (at := text.find(b"\0")) >= 0:
                    place = self._place(line + text.count(b"\n", 0, at))
                    raise refuse(place, "this holds a NUL byte; the file is damaged")
                text, cut = self._without_cut_row(tail, text, header, line) if is_last else (text, [])
                # The first chunk is read as text, since only that shows which decimal mark the file uses.
                is_typed = tail and mark is not None and not (mark == "," and b"." in text)
                chunk, count = self._chunk(text, line, header.separator, width, set(numbers if is_typed else ()), mark)
                yield Chunk(chunk.frame, chunk.lines, [*chunk.faults, *cut])
                if (fault_count := fault_count + len(chunk.faults)) > MAX_PROBLEMS:
                    break
                line, tail = line + count, (tail + text[-_TAIL_BYTES:])[-_TAIL_BYTES:]
                self._progress(f"reading {self._path.name}: {stream.percent}%")
            self._encoding, self._is_packed = lines.encoding, stream.is_packed

    def _place(self, line: int) -> str:
        return f"{self.name}, line {line}"

    def _chunk(
        self, text: bytes, first: int, separator: str, width: int, numbers: Collection[int], mark: str | None
    ) -> tuple[Chunk, int]:
        """Return a text's rows, and how many lines it has."""
        kept, offsets = _thinned(text, separator) if _is_mostly_blank(text, separator) else (text, None)
        frame = regular(kept, separator, width, numbers, mark)
        if frame is not None and offsets is None:
            return Chunk(frame, range(first, first + len(frame))), len(frame)
        try:
            chunk = irregular(kept, separator, width) if frame is None else Chunk(frame, np.arange(len(frame)))
        except ValueError as error:
            raise refuse(self._place(first), str(error)) from None
        lines = first + (np.arange(_line_count(text)) if offsets is None else offsets)
        faults = [(int(lines[at]), cause) for at, cause in chunk.faults]
        return Chunk(chunk.frame, lines[np.asarray(chunk.lines)], faults), _line_count(text)

    def _without_cut_row(self, tail: bytes, text: bytes, header: Header, first: int) -> tuple[bytes, list[Fault]]:
        """`text` is the file's last chunk, and `tail` the end of what came before it."""
        ending = (tail + text[-_TAIL_BYTES:])[-_TAIL_BYTES:]
        self.is_unended = bool(ending[ending.rfind(b"\n") + 1 :].strip())
        cause = _cut_off(ending.rstrip(b"\r\n").split(b"\n")[-_TAIL_ROWS:], header, is_unended=self.is_unended)
        if cause is None:
            return text, []
        whole = text[: text.rstrip(b"\r\n").rfind(b"\n") + 1]
        return whole, [(first + whole.count(b"\n"), cause)]


def _cut_off(lines: list[bytes], header: Header, *, is_unended: bool) -> str | None:
    """A last row with fewer cells than those before it was cut off. Some publishers end with times alone."""
    rows = [row for line in lines for _, row in _rows(line, header.separator, [])]
    if not lines[-1].strip() or not rows or lines[-1].count(b'"') % 2:
        return None
    *before, last = rows
    headed = max((index for index, heading in enumerate(header.cells, 1) if heading.strip()), default=0)
    usual = min([headed, *(len(row) for row in before[2 - _TAIL_ROWS :] if len(row) > 1)])
    is_remark = is_footer(last[0]) or last[0].startswith("`") or (len(last) == 1 and not is_unended)
    if is_unended and _UNFINISHED.fullmatch(last[-1]) and not any(_UNFINISHED.fullmatch(row[-1]) for row in before):
        return f"the file stops within the number {quoted(last[-1])}; it was cut off, so save or copy it again"
    if len(last) >= usual or not any(last) or is_remark:
        return None
    cause = f"the file stops after {len(last)} of {headed} cells; it was cut off, so save or copy it again"
    return cause if is_unended else f"{cause}, or else end the row with a separator for each empty cell"


def _line_count(text: bytes) -> int:
    return text.count(b"\n") + (text[-1:] not in b"\n")


def _after(chunks: Iterator[bytes], count: int) -> Iterator[bytes]:
    """Leave out so many lines from the start."""
    for text in chunks:
        start = 0
        while count and start < len(text):
            start, count = text.find(b"\n", start) + 1 or len(text), count - 1
        if start < len(text):
            yield text[start:]


def _with_quotes_closed(chunks: Iterator[bytes]) -> Iterator[tuple[bytes, bool]]:
    """Move the start of a quoted cell that runs over a chunk's end into the next chunk. Say which is the last."""
    held = b""
    for chunk, following in pairwise(chain(chunks, [None])):
        assert chunk is not None
        text, held = held + chunk if held else chunk, b""
        if following is not None and b'"' in text and text.count(b'"') % 2:
            start = _open_row_start(text)
            text, held = text[:start], text[start:]
        yield text, following is None


def _open_row_start(text: bytes) -> int:
    """Return where the row starts whose quote is still open, or the text's end if that is too far back to be one."""
    end, quotes = len(text), 0
    while len(text) - end < limits.LINE_BYTES:
        start = text.rfind(b"\n", 0, end - 1) + 1
        quotes, end = quotes + text.count(b'"', start, end), start
        if quotes % 2:
            return start
    return len(text)


def _is_mostly_blank(text: bytes, separator: str) -> bool:
    sample = text[::_SAMPLE_STEP]
    filled = sample.translate(None, b"\r\n\t " + separator.encode())
    return len(text) > _LEAST_THINNED_BYTES and 3 * len(filled) < len(sample)


def _thinned(text: bytes, separator: str) -> tuple[bytes, Integers]:
    """Keep one line of each run of blank ones, which could otherwise fill memory. Return the kept lines' offsets."""
    codes, is_content = np.frombuffer(text, np.uint8), np.ones(256, bool)
    is_content[list(b"\r\n\t " + separator.encode())] = False
    line_of = np.zeros(len(codes), np.int32)
    np.cumsum(codes[:-1] == ord("\n"), dtype=np.int32, out=line_of[1:])
    is_filled = np.zeros(line_of[-1] + 1, bool)
    is_filled[line_of[is_content[codes]]] = True
    if b'"' in text and not text.count(b'"') % 2:
        is_filled[line_of[np.logical_xor.accumulate(codes == ord('"'))]] = True
    keep = is_filled | np.append(True, is_filled[:-1])
    return codes[keep[line_of]].tobytes(), np.flatnonzero(keep)


def regular(text: bytes, separator: str, width: int, numbers: Collection[int], mark: str | None) -> pl.DataFrame | None:
    """Return a chunk in which each line is one row of no more than `width` cells, or else None."""
    has_quotes = b'"' in text
    if not text or separator == SPACES or (has_quotes and not _is_plainly_quoted(text, separator)):
        return None
    if width > 16 and _line_count(text) * width > max(_SPARSE_CELLS, 4 * len(text)):
        return None
    names = list(map(str, range(width)))
    content = b"".join((separator.join(names).encode(), b"\n", text, b"" if text.endswith(b"\n") else b"\n"))
    for typed in (numbers, ()) if numbers else ((),):
        schema = {name: pl.Float64 if index in typed else pl.String for index, name in enumerate(names)}
        with suppress(pl.exceptions.PolarsError):
            frame = pl.read_csv(content, separator=separator, schema=schema, decimal_comma=mark == "," != separator)
            return frame if not has_quotes or len(frame) == _line_count(text) else None
    return None


def _is_plainly_quoted(text: bytes, separator: str) -> bool:
    """Polars reads `"1"0"0"` as 100, so it gets only quotes that stand at a cell's two ends, or are doubled in it."""
    codes, is_edge = np.frombuffer(text, np.uint8), np.zeros(256, bool)
    is_edge[list(b'"\r\n' + separator.encode())] = True
    quotes = np.flatnonzero(codes == ord('"'))
    outside = np.concatenate([quotes[::2] - 1, quotes[1::2] + 1])
    return len(quotes) % 2 == 0 and bool(is_edge[codes.take(outside, mode="clip")].all())


def irregular(text: bytes, separator: str, width: int) -> Chunk:
    """Lines count from 0. A misshapen row is left out, as a fault. Raises ValueError for a text too sparse to hold."""
    lines, columns, faults = list[int](), dict[int, dict[int, str]](), list[Fault]()
    for line, row in _rows(text, separator, faults):
        if len(faults) > MAX_PROBLEMS:
            break
        # An empty cell too many counts as well: a decimal comma pushes an empty last cell off the end.
        if len(row) > width and any(map(str.strip, row if separator == "," else row[width:])):
            faults.append((line, f"there are {len(row)} cells under {width} headings; {SEPARATOR_ADVICE}"))
            continue
        for index, cell in enumerate(row[:width]):
            if cell.strip():
                columns.setdefault(index, {})[len(lines)] = cell
        lines.append(line)
    if len(lines) * width > max(_SPARSE_CELLS, 8 * len(text)):
        raise ValueError(f"the header has {width:,} columns, and the rows from here on have almost none")
    empty = pl.Series([None], dtype=pl.String).new_from_index(0, len(lines))
    filled = {at: pl.Series(list(map(cells.get, range(len(lines)))), dtype=pl.String) for at, cells in columns.items()}
    frame = pl.DataFrame({str(index): filled.get(index, empty) for index in range(width)})
    return Chunk(frame, np.array(lines, np.int64), faults)


def _rows(text: bytes, separator: str, faults: list[Fault]) -> Iterator[tuple[int, Row]]:
    """Yield each row with the line that it starts on, from 0. `faults` gains those that cannot be read."""
    if separator == SPACES:
        text, separator = b"\n".join(_RUNS.sub(b"\t", line.strip()) for line in text.split(b"\n")), "\t"
    if b'" ' in text:
        # Python's reader takes spaces before a quoted cell, but not after it.
        padded = rb'("[^"]*") +(?=[%b\r\n]|$)|("[^"]*")' % separator.encode()
        text = re.sub(padded, rb"\1\2", text)
    lines = io.StringIO(text.decode(errors="replace").replace("\0", "\ufffd"), newline="\n")
    reader = csv.reader(lines, delimiter=separator, strict=True, skipinitialspace=True)
    while True:
        line = reader.line_num
        try:
            yield line, next(reader) or [""]
        except StopIteration:
            return
        except csv.Error as error:
            faults.append((line, _why_unread(error)))


def _why_unread(error: csv.Error) -> str:
    if "limit" in str(error):
        return "a cell is too long, or its quote is never closed"
    if "end of data" in str(error):
        return "a quote is misplaced or never closed, or the file was cut off"
    return "a quote is misplaced or never closed"
