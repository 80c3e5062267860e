"""Spread pure Python work over the cores. Workers are forked, so they share the records that have been read.

Only a command that holds no connection or lock may use this, and the work must not call polars, whose threads a
forked process lacks.
"""

import gc
import multiprocessing
import os
import signal
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from threading import Thread
from typing import Any, TypeVar

T = TypeVar("T")
LEAST_ITEMS = 200
_MOST_WORKERS, _ITEMS_AT_A_TIME = 4, 20
_work: Callable[[str], Any]


def spread(work: Callable[[str], T], items: list[str]) -> Iterator[T]:
    """Yield what `map` would. Whatever the workers fail to do is done here, and raises here if it must."""
    done = 0
    if sys.platform == "linux" and len(items) >= LEAST_ITEMS and (cores := len(os.sched_getaffinity(0))) > 1:
        fork = multiprocessing.get_context("fork")
        with suppress(Exception), ProcessPoolExecutor(min(cores, _MOST_WORKERS), fork, _begin, (work,)) as pool:
            for result in pool.map(_do, items, chunksize=_ITEMS_AT_A_TIME):
                done += 1
                yield result
    yield from map(work, items[done:])


def _begin(work: Callable[[str], Any]) -> None:
    global _work
    _work = work
    gc.freeze()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _do(item: str) -> Any:
    return _work(item)
