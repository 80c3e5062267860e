"""The child process in which every file that is sent to the API is worked on.

Even a small file can take hundreds of megabytes to read, or keep the interpreter for seconds inside a library. The node
only puts it on disk, and loses nothing if the child dies.
"""

import tempfile
import threading
from collections.abc import Collection
from concurrent.futures import wait
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol, TypeVar

from pebble import ProcessExpired, ProcessPool

from reservedesk.model.audit import AuditStamp
from reservedesk.operations.changes.change import Intent
from reservedesk.operations.statements.months import Requester
from reservedesk.operations.statements.stored import StoredMonth
from reservedesk.processes import MOST_CHILD_BYTES, child_process, give_back_freed_memory, limit_memory
from reservedesk.reports.changes.results import SentRows, UploadPreview
from reservedesk.reports.statements.comparison import BillCheck
from reservedesk.store import Store
from reservedesk.store.database.location import Location
from tariff.errors import refuse
from tariff.progress import Say

T = TypeVar("T", covariant=True)

BILL_S = 120
_IDLE_S = 10
_LOOK_EVERY_S = 0.25


class ForbiddenTablesError(Exception):
    """The file feeds tables that its sender may not write. The arguments are all that it feeds."""


class FileWork(Protocol[T]):
    """A file and what to do with it. It can be sent to a child."""

    @property
    def longest_s(self) -> float | None: ...

    def do(self, store: Store, progress: Say) -> T: ...


@dataclass(frozen=True)
class UploadWork:
    """Preview or store an upload. `writable` names the tables that its sender may write."""

    table: str
    name: str
    sent: Path
    mapping: str | None
    answers: str | None
    stamp: AuditStamp
    writable: Collection[str]
    preview: bool
    intent: Intent
    longest_s = None

    def do(self, store: Store, progress: Say) -> UploadPreview | SentRows:
        from reservedesk.operations.changes.building import uploads  # Only the child should load polars.

        upload = uploads.Upload(self.table, self.name, self.sent, self.mapping, self.answers)
        if self.preview:
            return uploads.preview_upload(store, upload, self.stamp, self.intent, progress)
        return uploads.store_upload(store, upload, self.stamp, self.intent, self.permit, progress)

    def permit(self, tables: list[str]) -> None:
        if not set(tables).issubset(self.writable):
            raise ForbiddenTablesError(*tables)


@dataclass(frozen=True)
class BillWork:
    """Compare a bill with a month's statement."""

    month: str
    name: str
    sent: Path
    customer: str | None
    revision: int | None
    longest_s = BILL_S

    def do(self, store: Store, progress: Say) -> BillCheck:
        month = StoredMonth(store, self.month, Requester(progress=progress))
        return month.check_uploaded_bill(self.name, self.sent, self.customer, self.revision)


def _set_up_child() -> None:
    give_back_freed_memory()
    limit_memory()


def _do_in_child(work: FileWork[T], location: Location, progress_file: Path) -> T:
    def say(text: str) -> None:
        progress_file.write_text(text, "utf-8")

    with Store(location, create=False) as store:
        return work.do(store, say)


class SentFileProcess:
    """One child, which takes one file at a time, and ends when none has come for a few seconds."""

    def __init__(self) -> None:
        self._turn = threading.Lock()
        self._running = ExitStack()
        self._pool: ProcessPool | None = None
        self._ending: threading.Timer | None = None

    def do(self, work: FileWork[T], store: Store, progress: Say) -> T:
        """Call this on a thread."""
        with self._turn, tempfile.TemporaryDirectory() as scratch:
            if self._ending:
                self._ending.cancel()
            self._pool = self._pool or self._running.enter_context(child_process(_set_up_child))
            (progress_file := Path(scratch, "progress")).touch()
            doing = self._pool.schedule(_do_in_child, (work, store.location, progress_file), timeout=work.longest_s)
            try:
                while self._pool and wait([doing], _LOOK_EVERY_S).not_done:
                    if said := progress_file.read_text("utf-8", "replace"):
                        progress(said)
                result: T = doing.result(0)
            except TimeoutError:
                raise refuse("file", "reading it took too long; send a smaller one") from None
            except (ProcessExpired, MemoryError):
                cause = f"it is damaged, or needs over {MOST_CHILD_BYTES // 2**30} GiB of memory; send a smaller one"
                raise refuse("file", cause) from None
            finally:
                self._ending = threading.Timer(_IDLE_S, self._stop_if_idle)
                self._ending.daemon = True
                self._ending.start()
            return result

    def _stop_if_idle(self) -> None:
        with self._turn:
            if self._ending is threading.current_thread():
                self.stop()

    def stop(self) -> None:
        """End the child, even in the middle of a file."""
        self._pool = None
        self._running.pop_all().close()
