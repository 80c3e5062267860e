"""A block as bytes: a JSON header line, then its rows. The header names the columns, so later formats can add some.

`rows` packing is the rows as they lie in memory, which is quickest to write. `delta` packing is for closed hours.
Each column becomes the differences between its values, which are zigzag encoded (0, -1, 1, -2 become 0, 1, 2, 3).
Those are split into byte planes: all the lowest bytes, then all the next, as far as the largest value needs.
Two zlib streams follow the header:

1. as 64-bit integers, the number of rows, each column's first value, and each column's number of planes;
   then the planes of the columns that are not in kW;
2. the planes of the columns in kW. They are noise, in which a search for repeats costs both time and bytes.
"""

import json
import zlib
from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import groupby

import numpy as np

from telemetry.samples.blocks import Block, Series, join

_WORD = np.dtype("<u8")
_SIGNED_WORD = np.dtype("<i8")
_LEVEL = 3
_OWN_CODE_BYTES = 256
"""A plane at least this long gets its own deflate block, where its own Huffman table saves more than it costs."""


@lru_cache(maxsize=4096)
def _header(series: Series, names: tuple[str, ...], packing: str) -> bytes:
    header = {"packing": packing, "columns": series.dtype.descr, "names": names}
    return json.dumps(header, separators=(",", ":")).encode() + b"\n"


@lru_cache(maxsize=256)
def _read_header(line: bytes) -> tuple[str, np.dtype[np.void], tuple[str, ...]]:
    header = json.loads(line)
    return header["packing"], np.dtype([tuple(column) for column in header["columns"]]), tuple(header["names"])


def _is_noisy(field: str) -> bool:
    return field.endswith("_kw")


def pack(block: Block) -> bytes:
    """Return the `rows` packing."""
    return _header(block.series, block.names, "rows") + block.rows.tobytes()


def compress(block: Block) -> bytes:
    """Return the `delta` packing."""
    firsts, widths = [], []
    planes: dict[bool, list[bytes]] = {False: [], True: []}
    for field in block.series.dtype.names or ():
        column = block.rows[field].astype(np.int64)
        deltas = column[1:] - column[:-1]
        zigzag = ((deltas << 1) ^ (deltas >> 63)).astype(_WORD)
        firsts.append(int(column[0]) if len(column) else 0)
        widths.append((int(zigzag.max(initial=0)).bit_length() + 7) // 8)
        planes[_is_noisy(field)] += (zigzag.view(np.uint8)[at :: _WORD.itemsize].tobytes() for at in range(widths[-1]))
    layout = np.array([len(block), *firsts, *widths], _SIGNED_WORD).tobytes()
    streams = (*_deflated([layout, *planes[False]], zlib.Z_DEFAULT_STRATEGY), *_deflated(planes[True], zlib.Z_RLE))
    return b"".join((_header(block.series, block.names, "delta"), *streams))


def _deflated(planes: list[bytes], strategy: int) -> Iterator[bytes]:
    stream = zlib.compressobj(_LEVEL, strategy=strategy)
    for plane in planes:
        yield stream.compress(plane)
        if len(plane) >= _OWN_CODE_BYTES:
            yield stream.flush(zlib.Z_BLOCK)
    yield stream.flush()


def unpack(series: Series, payload: bytes) -> Block:
    return _unpack(series, *_split(payload))


def _split(payload: bytes) -> tuple[bytes, memoryview]:
    """Return the header, and the rest without copying it."""
    end = payload.index(b"\n")
    return payload[:end], memoryview(payload)[end + 1 :]


def unpack_all(series: Series, payloads: Iterable[bytes]) -> Block:
    """Return the rows of many payloads, end to end. An open hour is hundreds of them under one header."""
    parts = []
    for line, alike in groupby(map(_split, payloads), key=lambda parts: parts[0]):
        bodies = [body for _, body in alike]
        if _read_header(line)[0] == "rows":
            bodies = [memoryview(b"".join(bodies))]
        parts += [_unpack(series, line, body) for body in bodies]
    return join(series, parts)


def _unpack(series: Series, line: bytes, body: memoryview) -> Block:
    packing, dtype, names = _read_header(line)
    stored = np.frombuffer(body, dtype) if packing == "rows" else _inflated(dtype, body)
    if dtype == series.dtype:
        return Block(series, names, stored)
    rows = series.blank_rows(len(stored))
    for field in dtype.names or ():
        rows[field] = stored[field]
    return Block(series, names, rows)


def _inflated(dtype: np.dtype[np.void], body: memoryview) -> np.ndarray[tuple[int], np.dtype[np.void]]:
    fields, stream = dtype.names or (), zlib.decompressobj()
    plain = stream.decompress(body)
    layout = np.frombuffer(plain, _SIGNED_WORD, 1 + 2 * len(fields))
    count, firsts, widths = int(layout[0]), layout[1 : 1 + len(fields)], layout[1 + len(fields) :].tolist()
    unread = {
        False: np.frombuffer(plain, np.uint8, offset=layout.nbytes),
        True: np.frombuffer(zlib.decompress(stream.unused_data), np.uint8),
    }
    rows = np.empty(count, dtype)
    for field, first, width in zip(fields, firsts, widths, strict=True):
        if not width:
            rows[field] = first
            continue
        zigzag, noisy = np.zeros(count, _WORD), _is_noisy(field)
        for at in range(width):
            zigzag[1:].view(np.uint8)[at :: _WORD.itemsize] = unread[noisy][: count - 1]
            unread[noisy] = unread[noisy][count - 1 :]
        deltas = (zigzag >> 1).view(np.int64) ^ -(zigzag & 1).view(np.int64)
        deltas[0] = first
        rows[field] = deltas.cumsum()
    return rows
