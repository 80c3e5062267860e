"""Preview a change, or store it. Both prepare the same writes, and put them through the same checks."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

from reservedesk.model.audit import AuditStamp
from reservedesk.operations.changes import conflicts, history, past, reporting
from reservedesk.operations.changes.bars import bar_notices
from reservedesk.operations.changes.change import Change, Intent
from reservedesk.operations.changes.checks import check
from reservedesk.operations.changes.consequences import consequences
from reservedesk.operations.changes.proposal import Proposal, preparers
from reservedesk.operations.changes.questions import Question, questions
from reservedesk.reports.changes.results import Applied, Preview
from reservedesk.store import Store, Transaction
from reservedesk.store.records import visibility
from reservedesk.store.records.deltas import NotStoredError
from reservedesk.store.records.prepared import PreparedWrite, commit
from reservedesk.store.results import outbox
from tariff.errors import ConflictError, InputError, Problem
from tariff.progress import Say, quiet


def preview(store: Store, change: Change, stamp: AuditStamp, intent: Intent, progress: Say = quiet) -> Preview:
    """Say all that a change would do, as a correction if it needs to be one. The store is never locked."""
    with _explaining_moves(store), store.read() as transaction:

        def proposed(intent: Intent) -> Proposal:
            parts = preparers(change, stamp.at_ms, correction=intent.correction)
            return Proposal(transaction, change, [prepare(transaction) for prepare in parts], intent, stamp)

        proposal = proposed(intent)
        check(proposal)
        conflicts.check_revision(proposal)
        corrected = past.corrected(proposal, progress)
        if corrected and not intent.correction and change.rows:
            proposal = proposed(replace(intent, correction=True))  # It then revises the whole of the present hour.
        asked = list(questions(proposal))
        return Preview(
            **reporting.written(proposal, asked).given(),
            **consequences(proposal.before, proposal.after, stamp.at_ms, progress).given(),
            revision=visibility.seen(transaction),
            questions=[question.text for question in asked],
            needs_confirmation=any(question.must_be_confirmed for question in asked),
            needs_correction=bool(corrected),
        )


def apply(store: Store, change: Change, stamp: AuditStamp, intent: Intent, progress: Say = quiet) -> Applied:
    """Store all of a change or none of it, and say what was written. The same change again writes nothing."""
    vetting = _Vetting(change, stamp, intent, progress)
    with _explaining_moves(store):
        commit(store, preparers(change, stamp.at_ms, correction=intent.correction), stamp, vetting.vet)
    return vetting.applied


class _Vetting:
    """Checks a change each time that it is prepared, which is again if its records have changed meanwhile.

    A later time may be under the store's lock, so whatever takes scoring or settling is done only the first time.
    """

    applied: Applied

    def __init__(self, change: Change, stamp: AuditStamp, intent: Intent, progress: Say) -> None:
        self._change, self._stamp, self._intent, self._progress = change, stamp, intent, progress
        self._questions: list[Question] | None = None

    def vet(self, transaction: Transaction, writes: Sequence[PreparedWrite]) -> PreparedWrite:
        intent, is_first = self._intent, self._questions is None
        proposal = Proposal(transaction, self._change, writes, intent, self._stamp)
        check(proposal)
        conflicts.check_revision(proposal)
        if not (intent.correction and intent.reason):
            _refuse_corrections(
                past.corrected(proposal, self._progress) if is_first else past.replaced(proposal), intent
            )
        conflicts.check_overrides(proposal)
        if self._questions is None:
            self._questions = list(questions(proposal))
            _refuse_unconfirmed(self._questions, intent)
        written, notices = reporting.written(proposal, self._questions), bar_notices(proposal)
        self.applied = Applied(**written.given(), revision=None)

        def install(transaction: Transaction, revision: int) -> None:
            outbox.post(transaction, notices(revision), self._stamp.at_ms)
            self.applied = self.applied.replace(revision=revision)

        if not proposal.after.deltas:
            return PreparedWrite()
        return PreparedWrite(install=install, detail=history.detail(proposal, written))


def _refuse_corrections(corrected: Sequence[Problem], intent: Intent) -> None:
    if corrected and intent.correction:
        raise InputError(Problem(intent.option("reason"), "a correction changes the past, so it needs a reason"))
    if corrected:
        how = "give --correction and --reason" if intent.is_command else "send it as a correction, with a reason"
        raise ConflictError(*(Problem(item.place, f"{item.cause}; to change the past, {how}") for item in corrected))


def _refuse_unconfirmed(asked: Sequence[Question], intent: Intent) -> None:
    if not intent.confirm and (waiting := [question for question in asked if question.must_be_confirmed]):
        how = "give --confirm" if intent.is_command else "send it again with confirm=true"
        raise ConflictError(*(Problem(item.place, f"{item.text} If it is right, {how}") for item in waiting))


@contextmanager
def _explaining_moves(store: Store) -> Iterator[None]:
    """Say who has changed a row that was to be withdrawn."""
    try:
        yield
    except NotStoredError as error:
        (problem,) = error.problems
        if error.revision is None:
            raise ConflictError(problem) from None
        with store.read() as transaction:
            cause = f"no such row is stored now. {history.who_and_how(transaction, error.revision)}"
        raise ConflictError(Problem(problem.place, cause)) from None
