"""Which columns of a file feed which columns of our tables."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, Protocol

from reservedesk.files.formats.pages import Header, Page
from reservedesk.files.notes import Notes
from reservedesk.files.numbers.units import Measure
from reservedesk.files.times.notation import Order, Zone
from reservedesk.files.times.numbered_hours import Hour25
from reservedesk.files.times.stamps import Shape
from tariff.records.columns import Column

Indexes = tuple[int, ...]


class Target(Protocol):
    """A table, a series, or any other list of columns."""

    @property
    def name(self) -> str: ...

    @property
    def columns(self) -> tuple[Column, ...]: ...


@dataclass(frozen=True)
class TableShape:
    name: str
    columns: tuple[Column, ...]


@dataclass(frozen=True)
class TimeSource:
    indexes: Indexes
    heading: str
    shape: Shape = "text"
    zone: Zone | None = None
    ending: bool | None = None
    """None is for the cells to show."""
    is_hour: bool = False
    """Whether its column is named for an hour, and does not say which end of it."""
    period_ms: int | None = None
    hour_25: Hour25 | None = None
    since_ms: int | None = None
    date: str | None = None
    """For a file that gives its date only in its title."""


@dataclass(frozen=True)
class NumberSource:
    index: int
    heading: str
    measure: Measure
    scale: Fraction = Fraction(1)


@dataclass(frozen=True)
class Output:
    """Each mapping is by the name of the target's column."""

    target: Target
    times: Mapping[str, TimeSource] = field(default_factory=dict)
    numbers: Mapping[str, NumberSource] = field(default_factory=dict)
    texts: Mapping[str, int] = field(default_factory=dict)
    constants: Mapping[str, str] = field(default_factory=dict)
    average_minutes: int | None = None
    ids: Mapping[str, str] = field(default_factory=dict)
    """Our own id for each of a publisher's."""


@dataclass(frozen=True)
class Layout:
    header: Header
    outputs: tuple[Output, ...]
    where: Mapping[int, Callable[[str], bool]] = field(default_factory=dict)
    order: Order | None = None
    mark: str | None = None
    ends_at_blank: bool = False
    reshape: Callable[[Any], Any] | None = None
    """Turns the values of a layout that is none of our tables into those of one that is."""

    def coded(self) -> Iterator[Indexes]:
        """Yield the columns that are read as text. The first is the one that every record fills."""
        for output in self.outputs:
            yield from (source.indexes for source in output.times.values())
            yield from ((index,) for index in output.texts.values())


class Planner(Protocol):
    needs: str
    """What to say of a file that is empty."""
    least_fit: float
    """A sheet that fits this well is read too, even if another fits better."""

    def headers(self, page: Page) -> Iterator[Header]: ...

    def fit(self, header: Header) -> float:
        """Say how well a row does as the header. Zero is not at all."""

    def plan(self, header: Header, notes: Notes) -> Layout:
        """Raises BadInputError if the header lacks something."""
