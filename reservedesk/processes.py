"""The one way in which the product starts child processes."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from multiprocessing import get_context

from pebble import ProcessPool


@contextmanager
def child_process(initializer: Callable[[], object] | None = None) -> Iterator[ProcessPool]:
    """Yield a pool of one process, which starts with its first task and is replaced if it dies.

    It is spawned, because forking is unsafe once polars has started its threads. Leaving the block ends it at once.
    """
    pool = ProcessPool(1, initializer=initializer, context=get_context("spawn"))
    try:
        yield pool
    finally:
        pool.stop()
        pool.join()
