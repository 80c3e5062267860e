"""A change, and what its author says of it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from reservedesk.model.results import Json
from reservedesk.store.writes.periods import PlacedBlock
from reservedesk.store.writes.samples import Samples
from tariff.books.rulebook import RuleBook
from tariff.errors import refuse
from tariff.parties.area import Area
from tariff.parties.keyed import Keyed
from tariff.records.columns import checked_text
from tariff.records.rows import Placed
from telemetry.responses.scoring_inputs import PrunedSpans


@dataclass(frozen=True, kw_only=True)
class Change:
    """What is to be stored and withdrawn, all or none. Rows are by table."""

    entries: Keyed = field(default_factory=dict)
    rows: Mapping[str, Placed] = field(default_factory=dict)
    withdrawn_rows: Mapping[str, Placed] = field(default_factory=dict)
    periods: Mapping[str, PlacedBlock] = field(default_factory=dict)
    withdrawn_periods: Mapping[str, PlacedBlock] = field(default_factory=dict)
    samples: Mapping[str, Samples] = field(default_factory=dict)
    pruned: PrunedSpans = field(default_factory=PrunedSpans)
    """The hours of an export whose samples were pruned."""

    read_against: tuple[Area, RuleBook] | None = None
    """The area that its rows were read against, which spares loading it again."""
    built_at: int | None = None
    """The revision that it was worked out from, if it rests on more than what it withdraws."""
    place: str = ""
    """The file that its entries came in."""
    is_export: bool = False
    """Its values were in a store before, so they are not doubted again."""
    is_exact: bool = False
    """It names all that it replaces, and its entries are whole. Such a change is worked out from the store."""
    is_ruling: bool = False
    """It is a person's ruling on the past, with grounds of its own, and so is no correction of it."""
    title: str = ""
    """What it is, where its rows do not say, as for a rename."""
    detail: Json = field(default_factory=dict)
    """What else the audit log is to say of it."""

    @property
    def is_trusted(self) -> bool:
        return self.is_export or self.is_exact

    @property
    def tables(self) -> list[str]:
        """The tables and the sections of the area that it writes to."""
        names = (*self.rows, *self.withdrawn_rows, *self.periods, *self.withdrawn_periods, *self.samples)
        return list(dict.fromkeys((*(key.section for key in self.entries), *names)))


@dataclass(frozen=True, kw_only=True)
class Intent:
    """What the author of a change says of it."""

    correction: bool = False
    reason: str | None = None
    revision: int | None = None
    """The one that the author saw."""
    confirm: bool = False
    """The author has seen its questions, and means it."""
    is_command: bool = False

    def __post_init__(self) -> None:
        try:
            checked_text(self.reason or "")
        except ValueError as error:
            raise refuse(self.option("reason"), str(error)) from None
        object.__setattr__(self, "reason", (self.reason or "").strip() or None)

    def option(self, name: str) -> str:
        """Name an option as its user writes it."""
        return f"--{name}" if self.is_command else name
