"""The audit log, as it is published."""

from typing import Any

from reservedesk.model.results import Instant, Result


class AuditEntry(Result):
    """One entry of the audit log."""

    entry: int
    at: Instant
    actor: str
    action: str
    detail: Any
    digest: str
