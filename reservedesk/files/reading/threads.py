"""Polars and numpy let go of the interpreter while they work, so a large file can use a second core."""

import os
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

T = TypeVar("T")
R = TypeVar("R")
_MOST_THREADS = 4


def each(work: Callable[[T], R], items: Sequence[T]) -> list[R]:
    if len(items) < 2:
        return list(map(work, items))
    with ThreadPoolExecutor(min(_MOST_THREADS, os.cpu_count() or 1)) as pool:
        return list(pool.map(work, items))


def one_ahead(items: Iterator[T]) -> Generator[T]:
    """Make each item while the one before is in use. The first two are made in turn, as they steer the rest."""
    for _ in range(2):
        if (item := next(items, None)) is None:
            return
        yield item
    with ThreadPoolExecutor(1) as pool:
        coming = pool.submit(next, items, None)
        while (item := coming.result()) is not None:
            coming = pool.submit(next, items, None)
            yield item
