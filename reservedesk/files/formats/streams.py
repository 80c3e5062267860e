"""A file's bytes: unpacked if it is gzip, and as UTF-8 lines if it is text."""

import codecs
import gzip
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import numpy as np

from reservedesk.files.formats import limits
from tariff.errors import refuse

_GZIP = b"\x1f\x8b"
FIRST_CHUNK_BYTES, CHUNK_BYTES = 2**18, 8 * limits.MIB
_LINE_END = re.compile(rb"\r\n?|\n")


class Stream:
    """`name` is what the user calls the file."""

    def __init__(self, raw: BinaryIO, name: str, size: int) -> None:
        self.name, self.size, self._raw, self._count = name, size, raw, 0
        self.is_packed = raw.read(len(_GZIP)) == _GZIP
        raw.seek(0)
        self._source = gzip.GzipFile(fileobj=raw) if self.is_packed else raw

    @property
    def percent(self) -> int:
        return 100 * self._raw.tell() // max(1, self.size)

    def read(self, count: int) -> bytes:
        try:
            content = self._source.read(count)
        except EOFError:
            raise refuse(self.name, "this gzip file stops short; it was cut off") from None
        except (gzip.BadGzipFile, zlib.error):
            raise refuse(self.name, "this gzip file is damaged") from None
        self._count += len(content)
        if self._count > limits.FILE_BYTES:
            raise refuse(self.name, f"it unpacks to more than the limit of {limits.size(limits.FILE_BYTES)}")
        if self.is_packed and limits.is_overpacked(self._count, self._raw.tell()):
            raise refuse(self.name, f"it unpacks to over {limits.PACKING_RATIO} times its size, which is the limit")
        return content

    def whole(self, limit: int) -> bytes:
        too_large = refuse(self.name, f"a file of this kind may be {limits.size(limit)} at most")
        if self.size > limit:
            raise too_large
        parts = []
        while part := self.read(CHUNK_BYTES):
            parts.append(part)
            if self._count > limit:
                raise too_large
        return b"".join(parts)


@contextmanager
def opened(path: Path, name: str) -> Iterator[Stream]:
    try:
        if not path.is_file():
            raise refuse(name, "this is not a plain file" if path.exists() else "there is no such file")
        size, raw = path.stat().st_size, path.open("rb")
    except OSError as error:
        raise refuse(name, f"cannot be read: {error.strerror}") from None
    with raw:
        if size > limits.FILE_BYTES:
            raise refuse(name, f"the file is over the limit of {limits.size(limits.FILE_BYTES)}")
        yield Stream(raw, name, size)


def _wide_encoding(start: bytes) -> str | None:
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    # With no byte-order mark, UTF-16 shows by the zero beside each plain letter.
    even, odd = (start[side:200:2] for side in (0, 1))
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if len(zeros) > 3 and zeros.count(0) > 0.8 * len(zeros) and 0 not in letters:
            return encoding
    return None


class Lines:
    """Chunks of whole lines, as UTF-8, each line ending in LF or CRLF. Only the last may have no end."""

    def __init__(self, stream: Stream) -> None:
        self._stream = stream
        self.encoding = "UTF-8"
        self._first_end = b""

    def __iter__(self) -> Iterator[bytes]:
        rest = b""
        for part in self._narrow():
            cut = part.rfind(b"\n") + 1 or part.rfind(b"\r", 0, -1) + 1
            end = _LINE_END.search(part)
            self._first_end = self._first_end or (end[0] if end else b"")
            if len(rest) + (end.start() if end else len(part)) > limits.LINE_BYTES:
                raise refuse(self._stream.name, f"a line is longer than the limit of {limits.size(limits.LINE_BYTES)}")
            if cut:
                yield self._clean(b"".join((rest, memoryview(part)[:cut])))
            rest = part[cut:] if cut else rest + part
        if rest := rest.rstrip(b"\x1a"):
            yield self._clean(rest)

    def _narrow(self) -> Iterator[bytes]:
        part = self._stream.read(FIRST_CHUNK_BYTES)
        wide = _wide_encoding(part)
        decoder = codecs.getincrementaldecoder(wide)() if wide else None
        self.encoding = wide[:6].upper() if wide else self.encoding
        try:
            while part:
                yield (decoder.decode(part).encode() if decoder else part).removeprefix(codecs.BOM_UTF8)
                part = self._stream.read(CHUNK_BYTES)
            if decoder:
                decoder.decode(b"", final=True)
        except UnicodeError:
            raise refuse(self._stream.name, f"the file is damaged {self.encoding}, or was cut off") from None

    def _clean(self, chunk: bytes) -> bytes:
        if not chunk.isascii():
            chunk = chunk.replace(codecs.BOM_UTF8, b"")  # Files that were joined end to end each bring one.
            try:
                chunk.decode()
            except UnicodeDecodeError:
                chunk, self.encoding = chunk.decode("cp1252", errors="replace").encode(), "Windows-1252"
        return self._without_lone_returns(chunk) if b"\r" in chunk else chunk

    def _without_lone_returns(self, chunk: bytes) -> bytes:
        """A carriage return by itself ends a line, unless it is in a quoted cell of a file with other line ends."""
        codes = np.frombuffer(chunk, np.uint8)
        returns = np.flatnonzero(codes == ord("\r"))
        lone = returns[codes.take(returns + 1, mode="clip") != ord("\n")]
        if len(lone) and self._first_end != b"\r":
            lone = lone[np.searchsorted(np.flatnonzero(codes == ord('"')), lone) % 2 == 0]
        if not len(lone):
            return chunk
        codes = codes.copy()
        codes[lone] = ord("\n")
        return codes.tobytes()
