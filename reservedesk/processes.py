"""The one way in which the product starts child processes, and what a process may take of the machine."""

import ctypes
import os
import platform
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from multiprocessing import parent_process
from multiprocessing.context import SpawnContext, SpawnProcess
from pathlib import Path

from pebble import ProcessPool

MOST_CHILD_BYTES = 2 * 2**30
_NICENESS = 10
_SAFE_PATH = "PYTHONSAFEPATH"
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8


@contextmanager
def child_process(initializer: Callable[[], object] | None = None) -> Iterator[ProcessPool]:
    """Yield a pool of one process, which starts with its first task and is replaced if a task kills it.

    It is spawned, because forking is unsafe once polars has started its threads. Leaving the block ends it at once.
    """
    pool = ProcessPool(1, initializer=initializer, context=_Spawning())
    try:
        yield pool
    finally:
        pool.stop()
        pool.join()


def lower_priority() -> None:
    """An initializer for a child whose work can wait."""
    if hasattr(os, "nice"):
        os.nice(_NICENESS)


def give_back_freed_memory() -> None:
    """Left to itself, glibc keeps a heap for each thread, and each stays as large as the heaviest work ever made it."""
    if platform.libc_ver()[0] == "glibc":
        for setting, value in ((_M_ARENA_MAX, 2), (_M_MMAP_THRESHOLD, 2**19), (_M_TRIM_THRESHOLD, 2**21)):
            ctypes.CDLL(None).mallopt(setting, value)


def limit_memory() -> None:
    """An initializer for a child that reads a user's file. If the machine runs short first, it is the one killed."""
    if sys.platform == "linux":
        import resource

        with suppress(ValueError):  # The limit is lower already.
            resource.setrlimit(resource.RLIMIT_DATA, (MOST_CHILD_BYTES, MOST_CHILD_BYTES))
        with suppress(OSError):
            Path("/proc/self/oom_score_adj").write_text("1000")
        # Each thread's stack and heap count toward the limit, and dispatch needs a core.
        os.environ.update(POLARS_MAX_THREADS="2", OPENBLAS_NUM_THREADS="1")


class _Child(SpawnProcess):
    """It leaves Ctrl-C to its parent, ends when its parent does, and imports nothing from the working directory."""

    def start(self) -> None:
        with ExitStack() as undo:
            # A terminal sends Ctrl-C to the child too. pebble ignores it, but only once the child has loaded.
            if hasattr(signal, "pthread_sigmask"):
                blocked = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
                undo.callback(signal.pthread_sigmask, signal.SIG_SETMASK, blocked)
            if _SAFE_PATH not in os.environ:
                os.environ[_SAFE_PATH] = "1"
                undo.callback(os.environ.pop, _SAFE_PATH, None)
            super().start()

    def run(self) -> None:
        threading.Thread(target=_exit_with_parent, daemon=True).start()
        super().run()


class _Spawning(SpawnContext):
    Process = _Child


def _exit_with_parent() -> None:
    if parent := parent_process():
        parent.join()
        os._exit(1)
