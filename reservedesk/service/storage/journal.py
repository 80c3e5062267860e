"""A node's own copy of the decisions that the store has not taken yet, from which its next start takes them up.

Each run has one file, with a line of JSON for each decision and zeros after the last. The file has its full size from
the start, so writing to it needs no room on a disk that has filled since. Lines are only added until all are stored, so
a write that is cut short spoils no earlier one. A run holds its file's lock, so one with a free lock was left behind.
"""

import os
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import filelock
import msgspec
import structlog

from reservedesk.files.saving import OWNER_ONLY, sync_folder
from reservedesk.service.storage.decisions import DecisionMessage, DispatchDecision

_RESERVED_BYTES = 128 * 1024
"""Room for about 300 decisions. The file grows past that if the disk lets it."""
_CLOSE_S = 2

log = structlog.get_logger()


class Journal:
    """Writes on a thread of its own, and never raises: dispatch goes on without it if it must."""

    def __init__(self, folder: Path, store_id: str, node_id: str) -> None:
        self.path = folder / f"unstored-{store_id}-{node_id}.journal"
        self._pattern = f"unstored-{store_id}-*.journal"
        self._locks: dict[Path, filelock.BaseFileLock] = {}
        self._thread = ThreadPoolExecutor(1, "journal")
        self._wanted = b""
        self._written: bytes | None = None
        self._is_failing = False

    def left_behind(self) -> list[DispatchDecision]:
        """Return what earlier runs could not store. Their files go once `save` has been given that, and has worked."""
        found: list[DispatchDecision] = []
        for path in self.path.parent.glob(self._pattern):
            try:
                self._lock(path)
                found += _decisions_in(path)
            except filelock.Timeout:
                continue  # It is another node's, on this machine.
            except OSError as error:
                log.error("journal_unreadable", file=str(path), error=error.strerror)
                if lock := self._locks.pop(path, None):
                    lock.release()
        return sorted(found, key=lambda decision: decision.stamp.at_ms)

    def save(self, decisions: Sequence[DispatchDecision]) -> None:
        """Hold these and no others. After a failure, calling this again tries again."""
        messages = (msgspec.structs.replace(DecisionMessage.of(decision), revision=None) for decision in decisions)
        self._wanted = b"".join(msgspec.json.encode(message) + b"\n" for message in messages)
        self._thread.submit(self._write, self._wanted)

    def close(self) -> bool:
        """Return whether what was last saved is on disk. A file that holds nothing is removed."""
        with suppress(TimeoutError):
            self._thread.submit(self._finish).result(_CLOSE_S)
        self._thread.shutdown(wait=False)
        return self._written == self._wanted

    def _finish(self) -> None:
        self._write(self._wanted)
        if self._written == b"":
            self._remove(self.path)
        for lock in self._locks.values():
            lock.release()

    def _write(self, lines: bytes) -> None:
        if lines == self._written:
            return
        try:
            if self.path not in self._locks:
                self.path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
                self._lock(self.path)
            self.path.touch(OWNER_ONLY)
            with self.path.open("r+b") as file:
                file.write(lines.ljust(len(self._written or b""), b"\0"))
                file.flush()
                os.fsync(file.fileno())
            sync_folder(self.path.parent)
        except OSError as error:
            if not self._is_failing:
                log.error("journal_failed", file=str(self.path), error=error.strerror)
            self._is_failing = True
            return
        self._written, self._is_failing = lines, False
        for path in [path for path in self._locks if path != self.path]:
            self._remove(path)
        with suppress(OSError), self.path.open("ab") as file:
            file.write(bytes(max(0, _RESERVED_BYTES - file.tell())))

    def _lock(self, path: Path) -> None:
        lock = filelock.FileLock(path.with_suffix(".lock"), thread_local=False, mode=OWNER_ONLY)
        lock.acquire(timeout=0)
        self._locks[path] = lock

    def _remove(self, path: Path) -> None:
        with suppress(OSError):
            path.unlink(missing_ok=True)
            self._locks.pop(path).release()
            path.with_suffix(".lock").unlink(missing_ok=True)


def _decisions_in(path: Path) -> Iterator[DispatchDecision]:
    for line in filter(None, path.read_bytes().partition(b"\0")[0].split(b"\n")):
        try:
            yield msgspec.json.decode(line, type=DecisionMessage).decision()
        except (msgspec.DecodeError, UnicodeError):
            log.error("journal_line_damaged", file=str(path), line=line.decode(errors="replace"))
