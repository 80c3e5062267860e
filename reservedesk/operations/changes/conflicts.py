"""Refuse a change whose author has not seen what somebody else has done."""

from reservedesk.operations.changes import history
from reservedesk.operations.changes.proposal import Proposal
from reservedesk.reports.changes.differences import named
from reservedesk.store import audit
from reservedesk.store.writes import entries
from tariff.errors import ConflictError, Problem, refuse
from tariff.parties import keyed
from tariff.parties.entries import SECTIONS


def check_revision(proposal: Proposal) -> None:
    """Only what the change itself touches must have stood still. A desk at work changes other things all the time."""
    transaction, change, intent = proposal.transaction, proposal.change, proposal.intent
    if intent.revision is not None and intent.revision > audit.latest(transaction):
        raise refuse(intent.option("revision"), f"the store has no revision {intent.revision}; take it from a preview")
    seen = min((revision for revision in (intent.revision, change.built_at) if revision is not None), default=None)
    for delta in proposal.after.deltas.values():
        if change.is_exact and delta.displaces:  # What is put back must find its place empty.
            since, cause = 0, "something else now stands in its place"
        elif seen is not None:
            since, cause = seen, "this has changed since you saw it"
        else:
            continue
        if revision := delta.last_touched(transaction, since):
            told = history.who_and_how(transaction, revision)
            raise ConflictError(Problem("", f"Nothing was stored: {cause}. {told}"))


def check_overrides(proposal: Proposal) -> None:
    """With no revision, and no correction, an entry replaces only terms that its own author entered."""
    intent, delta = proposal.intent, proposal.area_delta
    if not delta or intent.revision is not None or intent.correction or proposal.change.is_exact:
        return
    replaced = {
        key: (old, new)
        for key, (old, new) in delta.values.items()
        if (key.section in SECTIONS or isinstance(old, str)) and keyed.overwritten(key, old, new)
    }
    for key, revision in entries.writers(proposal.transaction, replaced).items():
        if audit.get(proposal.transaction, revision).actor != proposal.stamp.actor:
            told = history.who_and_how(proposal.transaction, revision)
            remedy = f"To go on, preview this change, and give its {intent.option('revision')}"
            cause = f"There is already {named(key)}, which this would replace. {told} {remedy}"
            raise ConflictError(Problem(proposal.change.place, cause))
