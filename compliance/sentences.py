"""Each finding in one plain sentence, with the clause of the Operating Reserves practice that it rests on."""

from dataclasses import dataclass

from compliance.deployments.flags import Flag
from compliance.deployments.scores import DeploymentScore, ResourceScore, VerdictBasis
from compliance.deployments.standard import Standard
from compliance.deployments.sustain import Sustain
from compliance.hours.capacity import HourScore
from compliance.standing import Eligibility, Standing
from compliance.verdicts import CLAUSES, Cause, Doubt, Verdict
from tariff.books.rulebook import Rules
from tariff.calendar import Calendar
from tariff.instants import MINUTE_MS, SECOND_MS
from tariff.units import KW_PER_MW, mw_text, nearest, to_kw, to_mw
from tariff.wording import short_list

FLAGS = {
    Flag.TARGET: "it would fail under the strictest reading of the target",
    Flag.BASEPOINT: "it would not pass had its basepoint not moved",
    Flag.SWING: "its own swing is large beside its share",
    Flag.BRIEF: "it was short again as the event ended",
    Flag.LATE: "it would not pass without samples that came late",
    Flag.DIP: "a dip in the signal may hide a shortfall",
}
_GRACE_REASONS = {
    Doubt.OUTAGE: "but an outage of ours may be the cause",
    Doubt.OWN_TRIP: "but its own plant tripped",
    Doubt.OBLIGATIONS: "but a customer's obligations were missing, and there is no record of the signal sent",
}


@dataclass(frozen=True)
class Sentence:
    """A result in words, with its clause."""

    text: str
    clause: str

    def __str__(self) -> str:
        return f"{self.text} ({self.clause})"


def count(number: int, noun: str) -> str:
    """Write a number with its noun, as in "1 minute" or "2 minutes"."""
    return f"{number:,} {noun}" + ("" if number == 1 else "s")


def duration(length_ms: int) -> str:
    """Write a length of time, as in "2 min 30 s"."""
    minutes, seconds = divmod(round(length_ms / SECOND_MS), 60)
    return " ".join(filter(None, (f"{minutes} min" * bool(minutes), f"{seconds} s" * bool(seconds or not minutes))))


def _doubted(text: str, doubt: Doubt | None, standard: Standard | None = None) -> str:
    """Add why a shortfall is no failure, if it is not."""
    if standard and doubt is Doubt.TOLERANCE:
        return f"{text}, which is within the tolerance of {standard.tolerance_kw / KW_PER_MW:g} MW"
    if standard and doubt is Doubt.SWING:
        return f"{text}, which a swing of {mw_text(standard.swing_kw)} could explain"
    if standard and doubt is Doubt.RIPPLE:
        return f"{text}, which its wander and a ripple of {mw_text(standard.ripple_kw)} could explain"
    return f"{text}, {_GRACE_REASONS[doubt]}" if doubt in _GRACE_REASONS else text


def of_resource(score: ResourceScore, calendar: Calendar) -> Sentence:
    name, recovery, sustain = score.resource, score.recovery, score.sustain
    if sustain.verdict is Verdict.FAIL and recovery.verdict is not Verdict.FAIL:
        return Sentence(f"{name} did not hold its share: it was {_sag(sustain, calendar)}", CLAUSES[Cause.SUSTAIN])
    if not recovery.samples:
        deadline = calendar.clock_text(recovery.window.end_ms)
        return Sentence(f"{name} sent no good sample between the signal and {deadline}", "D.5")
    if recovery.recovered_at_ms is None:
        return Sentence(_miss(score, calendar), CLAUSES[Cause.RECOVERY])
    taken = duration(recovery.recovered_at_ms - recovery.window.start_ms)
    reached = f"{name} reached its {mw_text(score.share_kw)} share in {taken}"
    if sustain.shortfall:
        return Sentence(f"{reached} and was later {_sag(sustain, calendar)}", CLAUSES[Cause.SUSTAIN])
    if sustain.missed:
        silent = count(len(sustain.missed), "later minute")
        return Sentence(f"{reached}, but {silent} had no good sample", CLAUSES[Cause.SUSTAIN])
    held = " and held it" if sustain.minutes and Flag.BRIEF not in score.flags else ""
    if held and (swing_kw := score.duty.standard.swing_kw):
        held += f" within its swing of {mw_text(swing_kw)}"
    caveat = ", but " + " and ".join(FLAGS[flag] for flag in score.flags) if score.flags else ""
    return Sentence(f"{reached}{held}{caveat}", "E.6")


def _miss(score: ResourceScore, calendar: Calendar) -> str:
    """Give the error at the deadline, and the best error with its own time."""
    recovery, standard = score.recovery, score.duty.standard
    assert recovery.best_at_ms is not None
    best, last = (mw_text(standard.target_kw - (kw or 0)) for kw in (recovery.best_error_kw, recovery.last_error_kw))
    share, at_best = f"its {mw_text(score.share_kw)} share", f"at best, at {calendar.clock_text(recovery.best_at_ms)}"
    if recovery.doubt is Doubt.GAP:
        silence = f"sent no good sample for {duration(recovery.longest_gap_ms)}"
        return f"{score.resource} was {best} short of {share} {at_best}, but {silence}"
    text = f"{score.resource} was {last} short of {share} at {calendar.clock_text(recovery.window.end_ms)}"
    text += f", and {best} short {at_best}"
    if recovery.doubt is Doubt.BETWEEN_SAMPLES:
        return f"{text}, but had reached it by the next sample"
    return _doubted(text, recovery.doubt, standard)


def _sag(sustain: Sustain, calendar: Calendar) -> str:
    """Describe the minutes that fell short: how many, by how much, and from when."""
    short = [minute for minute in sustain.having(sustain.verdict) if minute.mean_error_kw is not None]
    lowest = min(short, key=lambda minute: minute.mean_error_kw or 0)
    assert sustain.shortfall
    delivered, asked = map(mw_text, sustain.shortfall)
    text = (
        f"up to {mw_text(sustain.standard.target_kw - (lowest.mean_error_kw or 0))} short in "
        f"{count(len(short), 'minute')}, the first at {calendar.clock_text(short[0].span.start_ms)}"
    )
    return f"{_doubted(text, lowest.doubt, sustain.standard)}; the mean delivered was {delivered} of {asked} asked"


def of_deployment(score: DeploymentScore, calendar: Calendar, rules: Rules) -> Sentence:
    supplier, span = score.supplier, score.deployment.span
    signal = f"its {mw_text(score.deployment.signal_kw)} signal"
    if score.basis is not VerdictBasis.RESOURCES:
        tripped = short_list(score.run.tripped, most=3)
        zero = f"{supplier} had no resource for {signal}, as every participation factor was zero"
        return {
            VerdictBasis.OPEN: Sentence(
                f"{supplier} is judged when the event ends at {calendar.clock_text(span.end_ms)}", "C.28"
            ),
            VerdictBasis.VOIDED: Sentence(
                f"{supplier} is not judged, as the event was declared in error and has been voided", "C.28"
            ),
            VerdictBasis.NEVER_SENT: Sentence(f"{supplier} is not judged, as our side never sent {signal}", "C.28"),
            VerdictBasis.CUT_SHORT: Sentence(f"{supplier} is not judged, as a real event ended the test", "C.29.b"),
            VerdictBasis.TOO_SHORT: Sentence(
                f"{supplier} is not judged, as the event ended after {duration(span.duration_ms)}, "
                f"within the {duration(rules.recovery_ms)} allowed",
                "C.28",
            ),
            VerdictBasis.NOTHING_ASKED: Sentence(
                f"{supplier} is not judged, as its signal was so low, or fell so far, that standing still would pass",
                "A.7",
            ),
            VerdictBasis.TRIPPED: Sentence(
                f"{supplier} is not judged, as {tripped} had tripped and it offered nothing else",
                "D.6.e",
            ),
            VerdictBasis.ZERO_FACTORS: Sentence(_doubted(zero, score.doubt), "D.6.e"),
            VerdictBasis.NO_FACTORS: Sentence(
                f"{supplier} had sent no participation factor to share {signal} by", "D.6.e"
            ),
        }[score.basis]
    deciding = [item for item in score.resources if item.verdict is score.verdict]
    deciding.sort(key=lambda item: (item.recovery.verdict is not score.verdict, not item.flags))
    if not deciding:
        assert score.together
        return Sentence(
            f"{supplier}'s resources were together {_sag(score.together, calendar)}", CLAUSES[Cause.SUSTAIN]
        )
    if score.verdict is Verdict.PASS and len(deciding) > 1 and not deciding[0].flags:
        slowest_ms = max(item.recovery.recovered_at_ms or 0 for item in deciding) - span.start_ms
        held = " and held it" if deciding[0].sustain.minutes else ""
        return Sentence(f"{supplier} reached {signal} in {duration(slowest_ms)}{held}", "E.6")
    return of_resource(deciding[0], calendar)


def of_hour(score: HourScore, calendar: Calendar, rules: Rules) -> Sentence:
    supplier, capacity = score.supplier, score.capacity
    parts = []
    if Cause.CAPACITY in score.shortfalls:
        parts.append(_held(score, calendar))
    if Cause.TRANSMISSION in score.shortfalls:
        firm, requirement = mw_text(score.firm_kw or 0), mw_text(score.requirement_kw)
        parts.append(f"had {firm} of firm transmission for its {requirement} requirement")
    if parts:
        text = _doubted(f"{supplier} {' and '.join(parts)}", score.doubt)
        return Sentence(text, ", ".join(CLAUSES[cause] for cause in score.shortfalls))
    if (deciding := capacity.deciding) is None:
        return Sentence(f"{supplier} was deployed or returning for all but {count(capacity.minutes, 'minute')}", "C.28")
    if capacity.verdict is Verdict.NOT_JUDGED:
        return Sentence(f"{supplier} had no requirement outside its deployment", "C.28")
    if capacity.verdict is Verdict.PASS:
        return Sentence(f"{supplier} {_held(score, calendar)}", "C.28")
    needed = f"its {mw_text(deciding.needed_kw)} {'spinning ' * (deciding is capacity.spinning)}requirement"
    if not capacity.resources:
        return Sentence(f"{supplier} has no resource on record to hold {needed}", "D.6")
    if deciding.kw is not None and deciding.kw >= deciding.needed_kw:
        low = f"under {rules.capacity.low_percent:f}% of that in {count(deciding.low_minutes, 'minute')}"
        return Sentence(f"{supplier} {_held(score, calendar)} on the mean, but {low}", "C.28")
    values = "spin_mw" if deciding is capacity.spinning else "limits"
    values += "" if capacity.storage.isdisjoint(deciding.unknown) else " and energy_mwh"
    text = f"{short_list(deciding.unknown, most=3)} sent too few good samples with recent {values}"
    return Sentence(f"{text} to show that {supplier} held {needed}", "D.6.d")


def _held(score: HourScore, calendar: Calendar) -> str:
    capacity, deciding = score.capacity, score.capacity.deciding
    assert deciding
    held, needed = mw_text(deciding.kw or 0), mw_text(deciding.needed_kw)
    if deciding is capacity.spinning:
        text = f"held {held} of spinning reserve against the {needed} required"
    else:
        text = f"held {held} against its {needed} requirement"
    if capacity.span == score.span or capacity.verdict is Verdict.PASS:
        return text
    minutes = capacity.span.duration_ms // MINUTE_MS
    return f"{text} in the {minutes} minutes from {calendar.clock_text(capacity.span.start_ms)}"


def of_standing(standing: Standing, calendar: Calendar, rules: Rules) -> Sentence:
    limit, least = rules.standing.strikes_to_suspend, f"{rules.standing.least_average_mw} MW"
    text = f"{standing.supplier} has {standing.strikes} of {count(limit, 'strike')} in FY {standing.fiscal_year}"
    if standing.suspending_strike_ms is not None:
        text += f", which calls for suspension as of the strike at {calendar.text(standing.suspending_strike_ms)}"
    if standing.average_kw is not None:
        needed_mw, least_kw = to_mw(standing.needed_average_kw or 0), to_kw(rules.standing.least_average_mw)
        mean = f"{to_mw(standing.average_kw):g} MW"
        if standing.eligibility is Eligibility.MISSED and nearest(standing.average_kw) >= least_kw:
            mean = f"just under {least}"
        text += (
            f"; its mean requirement of {mean} "
            + {
                Eligibility.MET: f"meets the {least} needed",
                Eligibility.MISSED: f"misses the {least} needed, which calls for ineligible_from to be set",
                Eligibility.OPEN: f"so far needs {needed_mw:g} MW in the other hours to 30 June",
            }[standing.eligibility]
        )
    return Sentence(text, "C.7, C.12")
