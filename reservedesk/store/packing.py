"""A block as bytes: a JSON header line, then its rows. The header names the columns, so later formats can add some.

`rows` packing is the rows as they lie in memory, which is quickest to write. `delta` packing is for closed hours:
each column is differenced, zigzagged, split into byte planes and deflated.
"""

import json
import zlib
from functools import lru_cache

import numpy as np

from telemetry.blocks import Block, Series

_WORD = np.dtype("<u8")


@lru_cache(maxsize=4096)
def _header(series: Series, names: tuple[str, ...], packing: str) -> bytes:
    header = {"packing": packing, "columns": series.dtype.descr, "names": names}
    return json.dumps(header, separators=(",", ":")).encode() + b"\n"


@lru_cache(maxsize=4096)
def _read_header(line: bytes) -> tuple[str, np.dtype[np.void], tuple[str, ...]]:
    header = json.loads(line)
    return header["packing"], np.dtype([tuple(column) for column in header["columns"]]), tuple(header["names"])


def pack(block: Block) -> bytes:
    return _header(block.series, block.names, "rows") + block.rows.tobytes()


def compress(block: Block) -> bytes:
    columns = np.stack([block.rows[field].astype(np.int64) for field in block.series.dtype.names or ()])
    deltas = np.diff(columns, prepend=0)
    zigzag = ((deltas << 1) ^ (deltas >> 63)).astype(_WORD)
    planes = zigzag.view(np.uint8).reshape(*columns.shape, _WORD.itemsize).transpose(0, 2, 1)
    return _header(block.series, block.names, "delta") + zlib.compress(planes.tobytes(), 3)


def unpack(series: Series, payload: bytes) -> Block:
    line, _, body = payload.partition(b"\n")
    packing, dtype, names = _read_header(line)
    fields = dtype.names or ()
    if packing == "rows":
        stored = np.frombuffer(body, dtype)
        if dtype == series.dtype:
            return Block(series, names, stored)
        columns = [stored[field] for field in fields]
    else:
        planes = np.frombuffer(zlib.decompress(body), np.uint8).reshape(len(fields), _WORD.itemsize, -1)
        zigzag = np.ascontiguousarray(planes.transpose(0, 2, 1)).view(_WORD)[..., 0]
        columns = list(np.cumsum((zigzag >> 1).astype(np.int64) ^ -(zigzag & 1).astype(np.int64), axis=1))
    rows = series.blank_rows(len(columns[0]))
    for field, column in zip(fields, columns, strict=True):
        rows[field] = column
    return Block(series, names, rows)
