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
from functools import partial
from threading import Thread
from typing import Any, TypeVar

from settlement.month.statement_inputs import Spread

T = TypeVar("T")
LEAST_PLANTS, LEAST_SAMPLES = 200, 1_000_000
_TURNS = 50
_work: Callable[[str], Any]


def for_plants(work: Callable[[str], T], plants: list[str]) -> Iterator[T]:
    return spread(work, plants, 4 if len(plants) >= LEAST_PLANTS else 1)


def for_samples(count: int) -> Spread:
    """Each worker holds all of one supplier's samples, so there are only two."""
    return partial(spread, most_workers=2 if count >= LEAST_SAMPLES else 1)


def spread(work: Callable[[str], T], items: list[str], most_workers: int) -> Iterator[T]:
    """Yield what `map` would. Whatever the workers fail to do is done here, and raises here if it must."""
    done = 0
    if sys.platform == "linux" and (workers := min(len(os.sched_getaffinity(0)), len(items), most_workers)) > 1:
        fork = multiprocessing.get_context("fork")
        with suppress(Exception), ProcessPoolExecutor(workers, fork, _begin, (work,)) as pool:
            for result in pool.map(_do, items, chunksize=len(items) // _TURNS + 1):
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
