"""Decode a Parquet file in another process first.

Polars trusts the sizes that a file states. A damaged one can make it abort, which would take a running service down.
The other process runs this file by itself, so it imports nothing of ours, and serves until its input is closed.
"""

import atexit
import faulthandler
import pickle
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path

import polars as pl

Shape = tuple[int, int]
"""Rows and columns."""
CHUNK_ROWS = 2_000_000
_LEAST_SECONDS, _BYTES_PER_SECOND = 60, 100_000


class _Trier:
    """One process serves every file, since it takes longer to start than most files take to read."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._process: subprocess.Popen[bytes] | None = None

    def shape_of(self, source: Path | bytes, *, most_cells: int, size: int) -> Shape | None:
        """Return None for a file that cannot be decoded. One of more than `most_cells` is only measured."""
        source = source.absolute() if isinstance(source, Path) else source
        with self._lock:
            try:
                return self._ask((source, most_cells, _LEAST_SECONDS + size // _BYTES_PER_SECOND))
            except (OSError, EOFError, pickle.UnpicklingError):
                self.stop()
                return None
            except BaseException:
                self.stop()  # Its answer would otherwise be taken for that of the next file.
                raise

    def _ask(self, question: tuple[Path | bytes, int, int]) -> Shape | None:
        if self._process is None or self._process.poll() is not None:
            self.stop()
            # Without -P, our `numbers` would hide the standard library's.
            command, pipe = [sys.executable, "-P", __file__], subprocess.PIPE
            self._process = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL)
        assert self._process.stdin
        assert self._process.stdout
        pickle.dump(question, self._process.stdin)
        self._process.stdin.flush()
        shape: Shape | None = pickle.load(self._process.stdout)
        return shape

    def stop(self) -> None:
        process, self._process = self._process, None
        if process:
            with suppress(OSError), process:
                process.kill()


def _decoded(source: Path | bytes, most_cells: int) -> Shape | None:
    try:
        scan = pl.scan_parquet(source, glob=False, hive_partitioning=False)
        count, width = scan.select(pl.len()).collect().item(), len(scan.collect_schema())
        for first in range(0, count if count * width <= most_cells else 0, CHUNK_ROWS):
            if len(scan.slice(first, CHUNK_ROWS).collect()) != min(CHUNK_ROWS, count - first):
                return None
    except (Exception, pl.exceptions.PanicException):
        return None
    return count, width


def _serve() -> None:
    while sys.stdin.buffer.peek(1):  # type: ignore[union-attr]
        source, most_cells, seconds = pickle.load(sys.stdin.buffer)
        faulthandler.dump_traceback_later(seconds, exit=True)
        pickle.dump(_decoded(source, most_cells), sys.stdout.buffer)
        faulthandler.cancel_dump_traceback_later()
        sys.stdout.buffer.flush()


_TRIER = _Trier()
atexit.register(_TRIER.stop)
shape_of = _TRIER.shape_of

if __name__ == "__main__":
    _serve()
