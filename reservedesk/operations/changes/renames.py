"""Keep a renamed party whole. Under two ids it would be billed twice, or parted from its issued statements."""

from collections.abc import Iterator

from reservedesk.operations.changes.proposal import Proposal
from reservedesk.reports.changes.differences import noun_of
from reservedesk.store import audit
from reservedesk.store.results import statements
from tariff.errors import Problem, quoted
from tariff.parties.area import Area
from tariff.records.tables import OBLIGATIONS


def split_parties(proposal: Proposal) -> Iterator[Problem]:
    for section in ("customers", "plants") if proposal.area_delta else ():
        for cause in _splits(proposal, section):
            yield Problem(proposal.change.place, cause)


def _splits(proposal: Proposal, section: str) -> Iterator[str]:
    before, after = proposal.before.area, proposal.after.area
    was, would_be = _new_id_of_each_former(before, section), _new_id_of_each_former(after, section)
    old_ids, new_ids = before.ids_of(section), after.ids_of(section)

    def is_in_use(name: str) -> bool:
        owed = proposal.after.rows(OBLIGATIONS, subjects=[name]) if section == "customers" else ()
        return name in new_ids or any(row.customer == name for row in owed)

    for former, today in ((former, today) for former, today in was.items() if former not in old_ids):
        renamed = f"the {noun_of(section)} {quoted(former)} has been renamed to {quoted(today)}"
        if former in would_be:
            if former in new_ids:
                yield f"{renamed}; use that id"
        elif today in would_be:
            continue  # It is being renamed back.
        elif former in new_ids:
            if is_in_use(today) or _has_issued_since(proposal):
                yield f"{renamed}, and that id has been used since; rename it back instead"
        elif is_in_use(today) and _has_statements(proposal, former if section == "customers" else None):
            yield f"{renamed}, and its entry must go on saying so, since statements were issued under the old id"
    for former in would_be.keys() - was.keys() if proposal.change.is_exact else ():
        if is_in_use(former):
            yield f"the {noun_of(section)} {quoted(former)} has been used since; rename it again instead"


def _new_id_of_each_former(area: Area, section: str) -> dict[str, str]:
    entries = area.customer_entries if section == "customers" else area.plant_entries
    return {former: entry.id for entry in entries for former in entry.formerly}


def _has_statements(proposal: Proposal, customer: str | None) -> bool:
    return bool(statements.headings(proposal.transaction, customer=customer, limit=1))


def _has_issued_since(proposal: Proposal) -> bool:
    """Say whether any statement is newer than the change that this one withdraws."""
    last = audit.search(proposal.transaction, text="statement.issue", limit=1)
    return any(entry.entry > proposal.change.detail.get("withdraws", 0) for entry in last)
