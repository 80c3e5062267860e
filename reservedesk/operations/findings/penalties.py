"""Penalties that were passed on (OR C.31-32), worked out from a finding's reviews and from where its strike stands."""

from collections.abc import Iterable, Sequence
from decimal import Decimal

from compliance.review import Action, PenaltyStatus
from reservedesk.model.results import instant
from reservedesk.reports.scoring.revisions import PenaltyResult
from reservedesk.store.results.findings import Revision
from reservedesk.store.results.reviews import Review


def penalties(item: Revision, thread: Sequence[Review]) -> list[PenaltyResult]:
    """Return all of a finding's penalties, in the order of their numbers."""
    found: list[PenaltyResult] = []
    for review in thread:
        if review.action is Action.PENALTY:
            assert review.amount_usd is not None
            recorded = PenaltyResult(
                finding=review.finding,
                supplier=item.finding.party,
                penalty=len(found) + 1,
                amount_usd=review.amount_usd,
                status=item.case.penalty_status,
                reason=review.reason,
                by=review.actor,
                at=instant(review.at_ms),
            )
            found.append(recorded)
        elif review.penalty:
            is_corrected = review.action is Action.CORRECT_PENALTY
            change = {"amount_usd": review.amount_usd} if is_corrected else {"status": PenaltyStatus.WITHDRAWN}
            found[review.penalty - 1] = found[review.penalty - 1].replace(**change)
    return found


def penalty_number(review: Review, thread: Sequence[Review]) -> int | None:
    """Return the number of the penalty that a stored review recorded, corrected or withdrew."""
    if review.action is not Action.PENALTY:
        return review.penalty
    return sum(other.action is Action.PENALTY and other.id <= review.id for other in thread)


def unwithdrawn_usd(found: Iterable[PenaltyResult]) -> Decimal:
    return sum((item.amount_usd for item in found if item.status is not PenaltyStatus.WITHDRAWN), Decimal(0))
