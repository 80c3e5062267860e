"""Who did what and when, and the entry that the audit log keeps of it."""

from dataclasses import dataclass
from typing import Any

from reservedesk.model.results import Instant, Result

BY_COMMAND = "(command line)"
"""Ends the actor of a change that a command made, and no user's name."""


@dataclass(frozen=True)
class AuditStamp:
    """Who did what, and when."""

    at_ms: int
    actor: str
    action: str


class AuditEntry(Result):
    """One entry of the audit log."""

    entry: int
    at: Instant
    actor: str
    action: str
    detail: Any
    digest: str
