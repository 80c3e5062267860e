"""The one way in which the product starts child processes."""

import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from multiprocessing import parent_process
from multiprocessing.context import SpawnContext, SpawnProcess

from pebble import ProcessPool

_NICENESS = 10
_SAFE_PATH = "PYTHONSAFEPATH"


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
