"""The layout of a page, and what a planner must do to make one."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import NamedTuple, Protocol

from reservedesk.files.formats.pages import Header, Page
from reservedesk.files.layouts.mapping import TagSettings
from reservedesk.files.notes import Notes
from reservedesk.files.numbers.units import Measure, Unit
from reservedesk.files.times.notation import DateOrder
from reservedesk.files.times.source import TimeSource
from tariff.records.columns import RecordColumn

Indexes = tuple[int, ...]


class Target(Protocol):
    """A table, a series, or any other list of columns."""

    @property
    def name(self) -> str: ...

    @property
    def columns(self) -> tuple[RecordColumn, ...]: ...


@dataclass(frozen=True)
class TableShape:
    """A `Target` that is no table of a records folder, such as a bill."""

    name: str
    columns: tuple[RecordColumn, ...]


@dataclass(frozen=True)
class NumberSource:
    """A file's column of numbers. Multiplying by `scale` converts them to the measure's own unit."""

    index: int
    heading: str
    measure: Measure
    scale: Fraction = Fraction(1)


@dataclass(frozen=True)
class Output:
    """One table that a page feeds, and where each of that table's columns comes from, by the column's name."""

    target: Target
    times: Mapping[str, TimeSource] = field(default_factory=dict)
    numbers: Mapping[str, NumberSource] = field(default_factory=dict)
    texts: Mapping[str, int] = field(default_factory=dict)
    constants: Mapping[str, str] = field(default_factory=dict)
    average_minutes: int | None = None
    ids: Mapping[str, str] = field(default_factory=dict)
    """Our own id for each of a publisher's."""


class TagMeaning(NamedTuple):
    """What a historian's tag measures: one column of one resource's telemetry."""

    resource: str
    field: str
    unit: Unit | None


@dataclass(frozen=True)
class HistorianExport:
    """How to turn a page of tags and values into telemetry."""

    settings: TagSettings
    is_long: bool
    """Whether each row is one tag's value. A wide export has a column for each tag instead."""
    meaning_of: Callable[[str], TagMeaning | None]


@dataclass(frozen=True)
class Layout:
    """How to read a page: its header, the tables that it feeds, and whatever else a mapping says of it."""

    header: Header
    outputs: tuple[Output, ...]
    where: Mapping[int, Callable[[str], bool]] = field(default_factory=dict)
    """A test of the cell in each of these columns, which a row must pass to be read."""
    order: DateOrder | None = None
    decimal_mark: str | None = None
    ends_at_blank: bool = False
    historian: HistorianExport | None = None

    def text_columns(self) -> Iterator[Indexes]:
        """Yield the columns that are read as text. The first is the one that every record fills."""
        for output in self.outputs:
            yield from (source.indexes for source in output.times.values())
            yield from ((index,) for index in output.texts.values())


class Planner(Protocol):
    """Finds the header of one kind of file, and makes its layout."""

    needs: str
    """What to say of a file that is empty."""
    least_fit: float
    """A sheet that fits this well is read too, even if another fits better."""

    def headers(self, page: Page) -> Iterator[Header]:
        """Yield each row that could be the header."""

    def fit(self, header: Header) -> float:
        """Say how well a row does as the header. Zero is not at all."""

    def plan(self, header: Header, notes: Notes) -> Layout:
        """Raises InputError if the header lacks something."""
