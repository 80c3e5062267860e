"""Record what a person did about findings, with the notices that follow, all or nothing.

A review is first worked out in full by reading alone. A preview stops there. Otherwise that very outcome is stored,
provided that nothing it rested on has changed meanwhile.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from itertools import islice

from compliance.review import DECISIONS, PENALTY_ACTIONS, Action, Decision, PenaltyStatus
from compliance.standing import Failure
from compliance.verdicts import Verdict
from reservedesk.model.audit import AuditStamp
from reservedesk.model.notices import Notice
from reservedesk.model.results import instant
from reservedesk.operations.findings import references, standing
from reservedesk.operations.findings.penalties import penalties
from reservedesk.operations.findings.queries import referenced
from reservedesk.operations.findings.strike_notices import ConfirmedStrikes, Failures, for_decisions, run_key
from reservedesk.reports.scoring.columns import BUTTONS
from reservedesk.reports.scoring.revisions import (
    DecisionChange,
    NoticeMade,
    PenaltyChange,
    Reviewed,
    StandingChange,
    StrikeChange,
)
from reservedesk.reports.tables import words
from reservedesk.store import Store, Transaction, audit
from reservedesk.store.records import registry
from reservedesk.store.records.prepared import PreparedWrite, commit
from reservedesk.store.results import findings, outbox, reviews
from reservedesk.store.results.findings import Revision
from reservedesk.store.results.reviews import Review, Threads
from tariff.calendar import Calendar
from tariff.errors import MAX_PROBLEMS, ConflictError, NotFoundError, Problem, refuse
from tariff.units import round_to_cent


def review(
    store: Store,
    chosen: Sequence[str],
    action: Action,
    reason: str,
    stamp: AuditStamp,
    *,
    amount_usd: Decimal | None = None,
    penalty: int | None = None,
    supplier: str | None = None,
    preview: bool = False,
) -> Reviewed:
    """`chosen` are ids or references. `penalty` is the number of the one to correct or withdraw."""
    amount_usd = None if amount_usd is None else round_to_cent(amount_usd)
    asked = Review("", 0, action, reason, stamp.actor, stamp.at_ms, amount_usd, penalty)
    answers: list[Reviewed] = []

    def prepare(transaction: Transaction) -> PreparedWrite:
        outcome = _work_out(transaction, chosen, asked, supplier)
        answers.append(outcome.published(transaction, preview=preview))
        return PreparedWrite(outcome.is_current, install=lambda writing, _: outcome.install(writing, stamp))

    if preview:
        with store.read() as transaction:
            prepare(transaction)
    else:
        commit(store, [prepare])
    return answers[-1]


@dataclass(frozen=True)
class _Outcome:
    """A review, worked out. `before` and `after` hold the same findings, in time order."""

    asked: Review
    before: list[Revision]
    after: list[Revision]
    threads: Threads
    """With the new review last in each."""
    failures: Failures
    """As they were before a decision. No other review moves them."""
    notices: list[Notice]
    last_review: int

    def is_current(self, transaction: Transaction) -> bool:
        """Only a review, or a new revision of a failure, can move the counts in the notices."""
        return (
            reviews.last_id(transaction) == self.last_review
            and findings.are_latest(transaction, {item.finding.id: item for item in self.before})
            and self.failures == _failures(transaction, self.asked.action, self.before)
        )

    def install(self, transaction: Transaction, stamp: AuditStamp) -> None:
        asked = self.asked
        said = {"reason": asked.reason, "amount_usd": asked.amount_usd and f"{asked.amount_usd:f}"}
        given = {name: value for name, value in (said | {"penalty": asked.penalty}).items() if value}
        about = ({"finding": it.finding.id, "revision": it.number, "supplier": it.finding.party} for it in self.after)
        audit.append_each(transaction, stamp, [detail | given for detail in about])
        reviews.add(transaction, (self.threads[item.finding.id][-1] for item in self.after))
        outbox.post(transaction, self.notices, stamp.at_ms)
        findings.set_cases(transaction, self.after)

    def published(self, transaction: Transaction, *, preview: bool) -> Reviewed:
        pairs, failures_after = list(zip(self.before, self.after, strict=True)), self._failures_after()
        return Reviewed(
            preview=preview,
            findings=[referenced(item, self.threads) for item in self.after],
            decisions=[
                DecisionChange(finding=new.finding.id, before=old.case.decision, after=new.case.decision)
                for old, new in pairs
                if old.case.decision != new.case.decision
            ],
            strikes=list(_strike_changes(self.failures, failures_after)),
            standing=list(self._standing_changes(transaction, failures_after)),
            penalties=[change for pair in pairs for change in self._penalty_changes(*pair)],
            notices=[NoticeMade(**vars(notice)) for notice in self.notices],
        )

    def _failures_after(self) -> Failures:
        found = {failure.finding: (failure, decision) for failure, decision in self.failures}
        for item in self.after if self.asked.action in DECISIONS else ():
            finding, decision = item.finding, item.case.decision
            if finding.verdict == Verdict.FAIL or decision in (Decision.CONFIRMED, Decision.RESCINDED):
                failure = Failure(finding.id, finding.party, finding.span.start_ms, (), run=finding.run)
                found[finding.id] = failure, decision
        return sorted(found.values(), key=lambda pair: (pair[0].at_ms, pair[0].finding))

    def _standing_changes(self, transaction: Transaction, failures_after: Failures) -> Iterator[StandingChange]:
        if failures_after == self.failures:
            return
        suppliers = {item.finding.party for item in self.after}
        old, new = (
            {
                (row.fiscal_year, row.supplier): row
                for row in standing.of(transaction, side, suppliers, self.asked.at_ms)
            }
            for side in (self.failures, failures_after)
        )
        yield from (StandingChange(before=old.get(key), after=row) for key, row in new.items() if old.get(key) != row)

    def _penalty_changes(self, before: Revision, after: Revision) -> Iterator[PenaltyChange]:
        thread = self.threads[after.finding.id]
        old = {item.penalty: item for item in penalties(before, thread[:-1])}
        new = (item for item in penalties(after, thread) if item != old.get(item.penalty))
        return (PenaltyChange(before=old.get(item.penalty), after=item) for item in new)


def _work_out(transaction: Transaction, chosen: Sequence[str], asked: Review, supplier: str | None) -> _Outcome:
    last_review, action = reviews.last_id(transaction), asked.action
    area, book = registry.load(transaction)
    seen = references.resolve(transaction, chosen, supplier)
    items = {item.finding.id: item for each in seen for item in each.items}
    if len(items) > 1 and action in (Action.DISPUTE, *PENALTY_ACTIONS):
        raise refuse("", "a dispute or a penalty is for one finding, and this names a run of them")
    threads = reviews.threads(transaction, items)
    _refuse(problem for each in seen for problem in each.refusals(threads, action, asked.actor, area.calendar))
    if asked.penalty is None:
        refused = (item for item in items.values() if action not in item.case.actions())
        _refuse(_not_allowed(item, action, area.calendar) for item in refused)
    for item in items.values() if asked.penalty is not None else ():
        _check_penalty(item, threads[item.finding.id], asked)
    failures = _failures(transaction, action, list(items.values()))
    confirmed = ConfirmedStrikes(area, book, failures)
    sharing = _sharing_a_strike(transaction, confirmed, items) if action is Action.RESCIND else []
    threads |= reviews.threads(transaction, [item.finding.id for item in sharing])
    before = sorted([*items.values(), *sharing], key=lambda item: (item.finding.span, item.finding.id))
    after = []
    for item in before:
        name, case = item.finding.id, item.case.after(action)
        threads[name].append(replace(asked, finding=name, revision=item.number))
        # The reviewer has not been shown the dispute of a finding that is rescinded along with another.
        after.append(replace(item, case=case if name in items else replace(case, disputed=item.case.disputed)))
    notices = list(for_decisions(confirmed, after, threads, asked.reason)) if action in DECISIONS else []
    return _Outcome(asked, before, after, threads, failures, notices, last_review)


def _failures(transaction: Transaction, action: Action, items: Sequence[Revision]) -> Failures:
    suppliers = {item.finding.party for item in items}
    found = findings.failures(transaction, None) if action in DECISIONS else []
    return [pair for pair in found if pair[0].supplier in suppliers]


def _sharing_a_strike(
    transaction: Transaction, confirmed: ConfirmedStrikes, items: dict[str, Revision]
) -> list[Revision]:
    """Return the other confirmed findings of each run whose strike is rescinded, or one would take its place."""
    struck = (item for item in items.values() if item.case.decision is Decision.CONFIRMED)
    names = {name for item in struck for name in confirmed.runs[run_key(item.finding)]}
    return findings.latest(transaction, sorted(names - items.keys()))


def _strike_changes(before: Failures, after: Failures) -> Iterator[StrikeChange]:
    old, new = standing.listed_strikes(before), standing.listed_strikes(after)
    for item, _ in after:
        if (was := old.get(item)) != (now := new.get(item)):
            yield StrikeChange(
                finding=item.finding, supplier=item.supplier, at=instant(item.at_ms), before=was, after=now
            )


def _refuse(problems: Iterator[Problem]) -> None:
    if first := list(islice(problems, MAX_PROBLEMS + 1)):
        raise ConflictError(*first)


def _check_penalty(item: Revision, thread: Sequence[Review], asked: Review) -> None:
    found = next((each for each in penalties(item, thread) if each.penalty == asked.penalty), None)
    if found is None:
        raise NotFoundError(Problem("", f"the finding {item.finding.id} has no penalty {asked.penalty}"))
    if found.status is PenaltyStatus.WITHDRAWN:
        raise ConflictError(Problem("", "this penalty has been withdrawn; to pass it on after all, record a new one"))
    if found.amount_usd == asked.amount_usd:
        raise ConflictError(Problem("amount_usd", "that is already its amount, so nothing would change"))


def _not_allowed(item: Revision, action: Action, calendar: Calendar) -> Problem:
    case = item.case
    if case.is_open:
        state = "is still open"
    elif action in (Action.DISPUTE, Action.ANSWER):
        state = "is already disputed" if case.disputed else "has no dispute to answer"
    elif case.decision:
        state = f"is already {case.decision}"
    else:
        state = f"{'was a confirmed strike, and now ' * case.is_noticed}has the verdict {words(case.verdict)}"
    text = f"{references.title(item, calendar)} ({item.finding.id}) {state}"
    if action is Action.PENALTY:
        return Problem("", f"{text}. A penalty needs a confirmed strike.")
    options = [f"“{BUTTONS[option]}”" for option in case.actions() if option in BUTTONS]
    if action is Action.DISPUTE or not options:
        return Problem("", f"{text}.")
    return Problem("", f"{text}, so “{BUTTONS[action]}” does not apply. It allows {' or '.join(options)}.")
