"""One page of a long list."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice
from typing import TypeVar

T = TypeVar("T")


@dataclass(frozen=True)
class Paging:
    """At most `limit` items, after the first `offset`."""

    limit: int
    offset: int

    def of(self, items: Iterable[T]) -> list[T]:
        return list(islice(items, self.offset, self.offset + self.limit))
