"""Search the audit log, and check its chain."""

from reservedesk.model.audit import AuditEntry
from reservedesk.model.paging import Paging
from reservedesk.model.results import Result
from reservedesk.store import Store, audit
from tariff.instants import Span


class ChainCheck(Result):
    """How many entries the log has, and the first that does not follow from those before it, if any."""

    entries: int
    first_break: int | None


def search(
    store: Store,
    span: Span | None = None,
    page: Paging | None = None,
    *,
    text: str | None = None,
    actor: str | None = None,
) -> list[AuditEntry]:
    """Return entries, newest first."""
    with store.read() as transaction:
        return audit.search(transaction, span, text=text, actor=actor, **vars(page) if page else {})


def check_chain(store: Store) -> tuple[ChainCheck, AuditEntry | None]:
    """Return the check, and the last entry that it covered."""
    with store.read() as transaction:
        last = next(iter(audit.search(transaction, limit=1)), None)
        return ChainCheck(entries=last.entry if last else 0, first_break=audit.first_break(transaction)), last
