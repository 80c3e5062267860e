"""Backtests as they are published, with a sentence of advice for each resource."""

from collections.abc import Callable, Iterable, Iterator
from decimal import Decimal
from functools import lru_cache

from compliance.backtest import Backtest, ShareBasis, TrialCounts, backtest
from compliance.sentences import count
from compliance.verdicts import Verdict
from reservedesk.model.results import Result, mw
from tariff.errors import refuse
from tariff.instants import MINUTE_MS
from tariff.parties.area import Area
from tariff.parties.entries import ResourceKind
from tariff.records.columns import Number
from tariff.units import mw_text
from telemetry.responses.baseline import tolerance_kw
from telemetry.responses.scoring_inputs import ScoringInputs

_BASES = {
    ShareBasis.GIVEN: "as asked",
    ShareBasis.REQUIREMENT: "its part of its supplier's requirement",
    ShareBasis.LEAST: "its part of the least that a supplier may carry, as it has no requirement",
}


class FlaggedPasses(Result):
    """How many of the trials that passed would have gone to a reviewer."""

    perfect: int
    absent: int


class BacktestResult(Result):
    """How many trials of one resource got each verdict, with a perfect response and with none."""

    resource: str
    supplier: str
    share_mw: float
    share_basis: ShareBasis
    swing_mw: float | None
    trials: int
    tolerance_mw: float
    suggested_tolerance_mw: float | None
    perfect: dict[Verdict, int]
    absent: dict[Verdict, int]
    absent_if_agreed: dict[Verdict, int]
    flagged_passes: FlaggedPasses
    summary: str


class BacktestReport(Result):
    """The backtest of every resource in a folder."""

    area: str
    rules: str
    resources: list[BacktestResult]


def share_given(text: str | None, area: Area, place: str) -> Decimal | None:
    try:
        share_mw: Decimal | None = Number("the share", 0, places=3, required=False).read(text, area)
    except ValueError as error:
        raise refuse(place, str(error)) from None
    if share_mw == 0:
        raise refuse(place, "the share must be above zero")
    return share_mw


def backtests(
    inputs: ScoringInputs, resources: Iterable[str], share_mw: Decimal | None, progress: Callable[[str], None]
) -> Iterator[BacktestResult]:
    """Give each supplier's resources together, since one supplier's samples are held at a time."""
    evidence = lru_cache(1)(inputs.evidence)
    for resource in map(inputs.area.resources.latest, resources):
        progress(f"trying {resource.id}")
        yield _result(backtest(inputs, resource, evidence(resource.supplier), share_mw))


def _result(test: Backtest) -> BacktestResult:
    return BacktestResult(
        resource=test.resource.id,
        supplier=test.resource.supplier,
        share_mw=mw(test.share_kw),
        share_basis=test.basis,
        swing_mw=mw(test.swing_kw),
        trials=test.trials,
        tolerance_mw=mw(tolerance_kw(test.resource.tolerance_mw, test.rules)),
        suggested_tolerance_mw=mw(test.suggested_kw),
        perfect=_counts(test.perfect),
        absent=_counts(test.absent),
        absent_if_agreed=_counts(test.absent_if_agreed),
        flagged_passes=FlaggedPasses(perfect=test.perfect.flagged, absent=test.absent.flagged),
        summary=_summary(test),
    )


def _counts(tally: TrialCounts) -> dict[Verdict, int]:
    return {verdict: tally.verdicts[verdict] for verdict in Verdict}


def _summary(test: Backtest) -> str:
    name, rules = test.resource.id, test.rules
    if test.suggested_kw is None:
        minutes = rules.swing.least_minutes + rules.raise_ms // MINUTE_MS
        values = "a basepoint and an ACE" if test.resource.kind is ResourceKind.SYSTEM else "a basepoint"
        return f"{name} has no {minutes} minutes of good samples with {values}, away from events, so nothing was tried."
    present_kw = tolerance_kw(test.resource.tolerance_mw, rules)
    said = [
        f"In {count(test.trials, 'trial')} of {mw_text(test.share_kw)} ({_BASES[test.basis]}), "
        f"a perfect response by {name} would be {_fate(test.perfect)}.",
        f"An absent one would be {_fate(test.absent)}.",
    ]
    if test.perfect.gapped:
        said.append(
            f"Samples are missing in {test.perfect.gapped} of the doubted trials, which no tolerance would mend."
        )
    if test.suggested_kw <= present_kw:
        said.append("Its present tolerance covers its wander.")
    else:
        said.append(f"A tolerance of {mw_text(test.suggested_kw)} would cover its wander.")
        said.append(f"Under that, an absent response would be {_fate(test.absent_if_agreed)}.")
    if 2 * max(present_kw, test.suggested_kw) > test.share_kw:
        said.append("That tolerance is over half of the share, so it could hide a poor response.")
    return " ".join(said)


def _fate(tally: TrialCounts) -> str:
    """For example, "struck in 1, doubted in 2 and passed in 7 (3 with a flag)". Strikes are given even if none."""
    passes, flagged = tally.verdicts[Verdict.PASS], f" ({tally.flagged} with a flag)" if tally.flagged else ""
    parts = [f"struck in {tally.verdicts[Verdict.FAIL]}"]
    parts += [f"doubted in {doubted}"] if (doubted := tally.verdicts[Verdict.UNDETERMINED]) else []
    parts += [f"passed in {passes}{flagged}"] if passes else []
    return " and ".join(filter(None, (", ".join(parts[:-1]), parts[-1])))
