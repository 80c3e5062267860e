"""The changes that have been made, as the audit log has them."""

from reservedesk.model.audit import AuditEntry
from reservedesk.model.paging import Paging
from reservedesk.model.results import Json
from reservedesk.operations.changes.proposal import Proposal
from reservedesk.reports.changes.results import ChangeOnRecord, Written
from reservedesk.store import Store, Transaction, audit
from reservedesk.store.records import registry, visibility
from reservedesk.store.writes.entries import AREA
from tariff.calendar import Calendar
from tariff.errors import NotFoundError, Problem
from tariff.instants import iso, to_ms

WITHDRAW = "change.withdraw"
"""The audit log's action for a change that withdraws another."""
_ELSEWHERE = {"event.": "dealt with an event", "outage.": "recorded an outage", "import": "imported a folder"}


def detail(proposal: Proposal, written: Written) -> Json:
    """Return what the audit log is to say of a change. `wrote` is where to look, should it be withdrawn."""
    intent, deltas = proposal.intent, proposal.after.deltas
    wrote = {
        name: {"start": iso(delta.spans[0].start_ms), "end": iso(delta.spans[-1].end_ms)}
        | written.tables[name].to_dict()
        for name, delta in deltas.items()
        if name != AREA
    }
    sections = sorted({key.section for key in proposal.area_delta.values}) if proposal.area_delta else []
    said = {"summary": written.summary, "correction": intent.correction, "wrote": wrote, "sections": sections}
    optional = {"reason": intent.reason, "warnings": written.warnings, "confirmed": intent.confirm}
    return proposal.change.detail | said | {name: value for name, value in optional.items() if value}


def who_and_how(transaction: Transaction, revision: int) -> str:
    entry, calendar = audit.get(transaction, revision), Calendar.named(registry.settings(transaction).timezone)
    otherwise = next((words for start, words in _ELSEWHERE.items() if entry.action.startswith(start)), "changed it")
    how = f"made change {revision}: {summary}" if (summary := entry.detail.get("summary")) else otherwise
    why = f", because “{reason}”" if (reason := entry.detail.get("reason")) else ""
    return f"At {calendar.text(to_ms(entry.at))}, {entry.actor} {how}{why}."


def revision_seen(store: Store) -> int:
    with store.read() as transaction:
        return visibility.seen(transaction)


def list_changes(store: Store, page: Paging) -> list[ChangeOnRecord]:
    """Return changes, newest first."""
    with store.read() as transaction:
        withdrawn = _withdrawals(transaction)
        return [_on_record(entry, withdrawn) for entry in audit.changes(transaction, **vars(page))]


def find(store: Store, revision: int) -> ChangeOnRecord:
    with store.read() as transaction:
        return get(transaction, revision)[0]


def timezone(store: Store) -> str:
    with store.read() as transaction:
        return registry.settings(transaction).timezone


def get(transaction: Transaction, revision: int) -> tuple[ChangeOnRecord, Json]:
    """Return a change, and what it wrote to each table."""
    for entry in audit.changes(transaction, revision=revision):
        return _on_record(entry, _withdrawals(transaction)), entry.detail["wrote"]
    raise NotFoundError(
        Problem("", f"there is no change {revision}; one from before release 0.2 is withdrawn row by row")
    )


def _revision(entry: AuditEntry) -> int:
    """A large change has two entries, and goes by the number of the first."""
    return int(entry.detail["revision"]) if "stage" in entry.detail else entry.entry


def _withdrawals(transaction: Transaction) -> dict[int, int]:
    """Return the change that has withdrawn each, leaving out a withdrawal that has itself been withdrawn."""
    withdrawn: dict[int, int] = {}
    for entry in audit.changes(transaction, action=WITHDRAW):
        if _revision(entry) not in withdrawn:
            withdrawn.setdefault(entry.detail["withdraws"], _revision(entry))
    return withdrawn


def _on_record(entry: AuditEntry, withdrawn: dict[int, int]) -> ChangeOnRecord:
    said = entry.detail
    return ChangeOnRecord(
        revision=_revision(entry),
        at=entry.at,
        by=entry.actor,
        summary=said["summary"],
        tables=[*said["sections"], *said["wrote"]],
        files=list(said.get("files", ())),
        correction=said["correction"],
        reason=said.get("reason"),
        withdrawn_by=withdrawn.get(_revision(entry)),
    )
