"""What a prepared write would do to one table. Its checks, its preview and its report all read this."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from reservedesk.store import Transaction
from tariff.errors import ConflictError, Problem
from tariff.instants import Span
from telemetry.samples.blocks import Integers

MOST_LISTED = 500
Cells = Mapping[str, Any]


class Difference(NamedTuple):
    """One row or entry that is added, replaced or withdrawn."""

    start_ms: int
    """The first time that it bears on."""
    before: Cells | None
    after: Cells | None
    place: Callable[[], str]
    """Where it was given. Finding the line of a large file takes time."""


@dataclass
class Differences:
    """The first few of some differences. The earliest of all is always among them."""

    listed: list[Difference] = field(default_factory=list)

    def note(self, starts_ms: Sequence[int] | Integers, difference: Callable[[int], Difference]) -> None:
        """`difference` makes the one that has an index."""
        room = max(0, MOST_LISTED - len(self.listed))
        self.listed += map(difference, range(min(room, len(starts_ms))))
        if len(starts_ms) > room:
            earliest = int(np.argmin(starts_ms))
            if starts_ms[earliest] < min(item.start_ms for item in self.listed):
                self.listed[MOST_LISTED:] = [difference(earliest)]


@dataclass(frozen=True, kw_only=True)
class Delta:
    """Each kind of table has a subclass, which also holds what is written."""

    table: str
    replaced: Sequence[Difference]
    """Stored values that are replaced or withdrawn."""
    added: Sequence[Difference]
    spans: Sequence[Span]
    """The time that all of its differences cover, in order."""
    displaces: bool = False
    """Whether it replaces a stored value that it was not told to withdraw."""

    def last_touched(self, transaction: Transaction, after: int) -> int | None:
        """Return the last revision after a given one that wrote or withdrew anything which this touches."""
        raise NotImplementedError


class NotStoredError(ConflictError):
    """What was to be withdrawn is not there. `revision` is the last that touched its place, if any has."""

    def __init__(self, place: str, revision: int | None) -> None:
        super().__init__(Problem(place, "no such row is stored; give it exactly as it is listed"))
        self.revision = revision
