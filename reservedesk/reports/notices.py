"""The notices that a supplier is owed: of a strike, a suspension, and the energy it delivered (OR C.14-15, E.8)."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal

from compliance.sentences import count
from reservedesk.model.findings import BILLED, GAP, WITHDRAWN, EnergyGap, EnergyResult, Finding
from reservedesk.model.notices import Notice, NoticeKind
from reservedesk.reports.zones import zoned
from settlement.lines import dollars
from tariff.books.rulebook import Rules
from tariff.parties.area import Area
from tariff.parties.entries import Suspension

_BARS = {
    "suspension": ("suspension", "suspended from supplying", "C.12 and C.15"),
    "ineligibility": ("loss of eligibility", "no longer eligible to supply", "C.7.c"),
}
"""For each kind of bar: its name, what it makes a supplier, and its clause."""


def _notice(
    area: Area,
    kind: NoticeKind,
    supplier: str,
    key: str,
    subject: str,
    *paragraphs: str | None,
    finding: str | None = None,
) -> Notice:
    """The supplier may have been withdrawn from the area. A paragraph that is None is left out."""
    name = hashlib.sha256(f"{kind}/{supplier}/{key}".encode()).hexdigest()[:16]
    addressee = area.suppliers.latest(supplier).name if supplier in area.suppliers else None
    closing = f"Clauses are those of the Operating Reserves business practice.\n{area.settings.name}"
    body = "\n\n".join(filter(None, (f"To {addressee or supplier}:", *paragraphs, closing)))
    return Notice(name, kind, supplier, subject, body, finding)


@dataclass(frozen=True)
class StrikeNotices:
    """The notices that can be written about one finding's strike. `key` tells this occasion from any other."""

    area: Area
    finding: Finding
    key: str
    confirmed: int
    """The supplier's confirmed strikes in the finding's fiscal year, once this has happened."""
    limit: int
    penalties_usd: Decimal
    """What was passed on for the strike, and has not been withdrawn."""

    def struck(self, reason: str) -> Notice:
        run = self.finding.run
        return self._notice(
            "strike",
            "Strike notice",
            f"This is notice under C.14 of a strike for {self._what}.",
            f"The reviewer's reason: {reason}",
            None
            if run in (None, self.finding.event)
            else f"Events that overlap {run} give one strike at most between them.",
            self._penalties("in force again"),
        )

    def rescinded(self, reason: str) -> Notice:
        return self._notice(
            "rescission",
            "Strike rescinded",
            f"The strike for {self._what} is rescinded.",
            f"The reviewer's reason: {reason}",
            self._penalties("no longer in force"),
        )

    def lapsed(self, earlier_verdict: str, *, is_run_struck: bool) -> Notice:
        """`is_run_struck` says that an overlapping event is still confirmed, and so keeps the strike."""
        outcome = (
            "The strike still counts, because it was also confirmed for an event that overlaps this one."
            if is_run_struck
            else "The strike no longer counts, unless a reviewer confirms it again."
        )
        return self._notice(
            "strike_change",
            "Finding changed" if is_run_struck else "Strike lapsed",
            f"You had notice of a strike for {self._what}. {self._verdict_moved(earlier_verdict)} {outcome}",
            self._penalties("no longer in force"),
        )

    def moved_again(self, earlier_verdict: str, *, has_returned: bool) -> Notice:
        """`has_returned` says that the verdict is once more the one on which the lapsed strike was confirmed."""
        returned = " That is the verdict on which the strike was confirmed." if has_returned else ""
        return self._notice(
            "strike_change",
            "Verdict returned" if has_returned else "Finding changed",
            f"You had notice that the finding behind your strike for {self._what} had changed. "
            f"{self._verdict_moved(earlier_verdict)}{returned} It counts only if a reviewer confirms it again.",
        )

    def amended(self, why: str, earlier_ms: int) -> Notice:
        return self._notice(
            "strike_change",
            "Strike amended",
            f"You had notice of a strike dated {self.area.calendar.text(earlier_ms)}. It stays confirmed, but {why}. "
            f"It is for {self._what}. Events that overlap give one strike at most between them.",
        )

    @property
    def _when(self) -> str:
        return self.area.calendar.text(self.finding.span.start_ms)

    @property
    def _what(self) -> str:
        event = self.finding.event
        return f"the event {event}, signalled at {self._when}" if event else f"the hour from {self._when}"

    def _verdict_moved(self, earlier: str) -> str:
        if self.finding.verdict == WITHDRAWN:
            return "The finding is withdrawn, as the records no longer give it."
        moved = f"It was scored again, and its verdict went from {earlier} to {self.finding.verdict}."
        return moved.replace("_", " ")

    def _penalties(self, state: str) -> str | None:
        return f"The penalty of {dollars(self.penalties_usd)} for it is {state}." if self.penalties_usd else None

    def _notice(self, kind: NoticeKind, title: str, opening: str, *paragraphs: str | None) -> Notice:
        finding, calendar = self.finding, self.area.calendar
        stated = zoned(finding.result.summary, finding.result, calendar)
        return _notice(
            self.area,
            kind,
            finding.party,
            self.key,
            f"{title}: {finding.party}, {self._when}",
            opening,
            f"Finding {finding.id}{', before it was withdrawn' * (finding.verdict == WITHDRAWN)}: {stated}.",
            *paragraphs,
            f"You have {count(self.confirmed, 'confirmed strike')} in fiscal year "
            f"{calendar.fiscal_year(finding.span.start_ms)}. Suspension is called for at {self.limit} (C.12). "
            "You can see the evidence, and dispute the finding, in the console.",
            finding=finding.id,
        )


def bar_changed(
    area: Area, rules: Rules, before: Suspension | None, after: Suspension | None, *, reason: str | None, entry: int
) -> Notice:
    """Word a suspension or a loss of eligibility that is new, changed, lifted or withdrawn (OR C.7.c, C.15).

    `reason` is why this change was made, which for a new bar may be the bar's own. `entry` is its audit entry.
    """
    bar = after or before
    assert bar, "a change has a bar on one side at least"
    (noun, state, clause), day, calendar = _BARS[bar.kind], bar.effective_from, area.calendar
    span, key = rules.standing.barred(calendar, day, bar.effective_until), f"{day}/{entry}"
    end, why = calendar.text(span.end_ms), f"The reason: {reason}" if reason else None
    if after is None:
        subject = f"{noun.capitalize()} withdrawn: {bar.id}, from {day}"
        withdrawn = f"The notice of your {noun} from {day} is withdrawn. It has no effect, for that day or any since."
        return _notice(area, "reinstatement", bar.id, key, subject, withdrawn, why)
    is_cut_short = span != rules.standing.barred(calendar, day)
    is_same_bar = before and (before.kind, before.effective_from) == (after.kind, day)
    if before and is_same_bar and is_cut_short and before.effective_until != after.effective_until:
        subject = f"{noun.capitalize()} lifted: {bar.id}, from {after.effective_until}"
        lifted = f"Your {noun} from {day} is lifted from {end}. From then it no longer bars you from supplying."
        ended = before.effective_until
        replaces = f"This replaces the earlier notice, which ended it on {ended}." if ended else None
        return _notice(area, "reinstatement", bar.id, key, subject, lifted, replaces, why)
    grounds = after.reason or reason
    until = end if is_cut_short else f"the election period's end, {end}"
    return _notice(
        area,
        bar.kind,
        bar.id,
        key,
        f"{'Corrected notice' if before else 'Notice'} of {bar.kind}: {bar.id}, from {day}",
        f"This is notice under {clause} that you are {state} Operating Reserves "
        f"from {calendar.text(span.start_ms)} to {until}.",
        f"It replaces the earlier notice of your {_BARS[before.kind][0]} from {before.effective_from}."
        if before
        else None,
        grounds and f"The reason: {grounds}",
        f"The reason for this change: {reason}" if before and reason and reason != grounds else None,
        "The default provider supplies your customers' reserves for that time (B.3.c.vii).",
    )


def deliveries(area: Area, line: Finding) -> Iterator[Notice]:
    """An hour with no price yet still gets its notice, and a revised figure gets another."""
    delivered: dict[str, Decimal] = {}
    if isinstance(line.result, EnergyGap) and line.verdict == GAP:
        delivered = line.result.delivered_mwh
    elif isinstance(line.result, EnergyResult) and line.verdict == BILLED and line.party in area.suppliers:
        delivered = {line.party: abs(line.result.mwh)}
    when = area.calendar.text(line.span.start_ms)
    for supplier, mwh in delivered.items():
        yield _notice(
            area,
            "delivery",
            supplier,
            f"{line.span.start_ms}/{mwh:f}",
            f"Reserve energy delivered: {supplier}, hour from {when}",
            f"This is notice under E.8 that you delivered {mwh:f} MWh of reserve energy in the hour from {when}.",
            "It replaces any earlier notice for that hour. The credit is in the console once the hour has a price.",
            finding=line.id if line.party == supplier else None,
        )
