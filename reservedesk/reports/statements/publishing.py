"""Turn a month's exact statement into its published result."""

import hashlib
import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date
from decimal import Decimal
from fractions import Fraction

from reservedesk.model.results import instant, span_of
from reservedesk.model.statements import (
    NO_DOLLARS,
    LinePeriod,
    LoadHours,
    PartyDetail,
    PersistentDeviation,
    Settlement,
    StatementGap,
    StatementHeading,
    StatementLine,
    Unassessed,
    WaiverResult,
    grouped_by_customer,
)
from reservedesk.reports.statements.charts import charts
from settlement import waivers
from settlement.lines import SHOWN_PLACES, Gap, Line, Step, plain
from settlement.month.market import Market
from settlement.statement import Statement
from tariff.instants import HOUR_MS, iso, to_ms
from tariff.parties.area import Area
from tariff.progress import Say, quiet
from tariff.records.rows import Waiver, WaiverStatus
from tariff.units import Exact, round_to

_RATE_PLACES = 9
_NAMES = {
    "spinning": "Spinning reserve",
    "supplemental": "Supplemental reserve",
    "verbs": "VERBS",
    "derbs_inc": "DERBS incremental",
    "derbs_dec": "DERBS decremental",
    "crac": "CRAC",
    "ddc": "DDC",
    "nfb_surcharge": "NFB surcharge",
}
_UNASSESSED = {"reference": "intentional deviation", "balance": "payback"}
_MISSING = {
    "schedule": "no schedule",
    "meter": "a meter read is missing",
    "price": "no price",
    "sharing_price": "no sharing price",
    "obligations": "no obligations",
    "nameplate": "the plant has no nameplate_mw",
    "reference": "no reference_mw",
    "balance": "some or all of the payback is left out, as it does not bring the band 1 account toward zero (GI A.6.a)",
    "five-minute reads": "no reads of five minutes or finer",
}


def charge_name(charge: str) -> str:
    return _NAMES.get(charge) or charge.replace("_", " ").capitalize()


def shown(value: Exact, places: int = SHOWN_PLACES, least: int = 0) -> Decimal:
    """Round a figure for showing, and drop its trailing zeros beyond `least` places."""
    return Decimal(plain(value, places, least))


def total_usd(amounts_usd: Iterable[Decimal]) -> Decimal:
    return sum(amounts_usd, NO_DOLLARS)


def published(statement: Statement, billed_ms: Mapping[str, int] | None = None) -> Settlement:
    """`billed_ms` is when each customer was billed for the month, from which a waiver's deadline runs."""
    market, billed_ms = statement.market, billed_ms or {}
    area, month, heavy = market.area, market.month, int((market.heavy & market.in_month).sum())
    lines, gaps = [_line(line) for line in statement.lines], [_gap(gap) for gap in statement.gaps]
    own_lines, own_gaps = grouped_by_customer(lines), grouped_by_customer(gaps)
    requests = sorted(market.tables.waivers, key=lambda row: (row.span, row.id))
    requested = (waiver(area, row, billed_ms) for row in requests if row.span.overlaps(month))
    return Settlement(
        area=area.settings.name,
        timezone=area.settings.timezone,
        rates=_rates_text(market),
        month=area.calendar.month_text(month.start_ms),
        **span_of(month),
        load_hours=LoadHours(heavy=heavy, light=month.duration_ms // HOUR_MS - heavy),
        complete=not gaps,
        total_usd=total_usd(line.amount_usd for line in lines),
        statements=[heading(name, own_lines[name], own_gaps[name]) for name in statement.customers],
        lines=lines,
        gaps=gaps,
        unassessed=[
            Unassessed(**_gap(gap).given(), service=_UNASSESSED.get(gap.missing, "DERBS"))
            for gap in statement.unassessed
        ],
        persistent_deviations=list(_deviations(statement, billed_ms)),
        waivers=[item for item in requested if item.customer in statement.customers],
    )


def _rates_text(market: Market) -> str:
    """Name the book, and say so if it was written for other dates."""
    rates = market.rates
    if rates.covers(market.area.calendar.day(market.month.start_ms)):
        return rates.title
    dates = (f"{word} {day}" for word, day in (("from", rates.first_day), ("to", rates.last_day)) if day)
    return f"{rates.title}, whose own dates run {' '.join(dates)}"


def heading(customer: str, lines: Sequence[StatementLine] = (), gaps: Sequence[StatementGap] = ()) -> StatementHeading:
    """The digest changes whenever a line's figures or the gaps do, and with no change of wording.

    Issued statements hold theirs, so what goes into it must never change.
    """
    figures = sorted([line.line, f"{line.quantity:f}", f"{line.amount_usd:f}"] for line in lines)
    missing = sorted([gap.party, iso(to_ms(gap.start)), iso(to_ms(gap.end)), gap.missing] for gap in gaps)
    return StatementHeading(
        customer=customer,
        status="draft",
        total_usd=total_usd(line.amount_usd for line in lines),
        complete=not gaps,
        gaps=len(gaps),
        digest=hashlib.sha256(json.dumps([figures, missing]).encode()).hexdigest()[:16],
    )


def line_id(line: Line) -> str:
    """It depends only on what is charged, so every revision gives a line the same one."""
    return hashlib.sha256(json.dumps([*line.account, line.charge, line.part]).encode()).hexdigest()[:12]


def _line(line: Line) -> StatementLine:
    return StatementLine(
        line=line_id(line),
        customer=line.account.customer,
        party=line.account.party,
        charge=line.charge,
        description=", ".join(filter(None, (charge_name(line.charge), line.part))).replace(", on ", " on "),
        quantity=shown(line.quantity),
        unit=line.unit,
        rate=None if line.rate is None else shown(line.rate, _RATE_PLACES, 2),
        amount_usd=line.amount_usd,
        clause=line.clause,
        arithmetic=line.arithmetic,
    )


def _mw(value: Exact | None) -> float | None:
    return None if value is None else float(round_to(value, 6))


def _period(step: Step) -> LinePeriod:
    return LinePeriod(
        **span_of(step.span),
        schedule_mw=_mw(step.schedule_mw),
        metered_mw=_mw(step.metered_mw),
        deviation_mw=_mw(step.deviation_mw),
        price_usd_per_mwh=None if step.price_usd_per_mwh is None else shown(step.price_usd_per_mwh, _RATE_PLACES, 2),
        band=step.band,
        quantity=shown(step.quantity),
        rate=shown(step.rate, _RATE_PLACES, 2),
        amount_usd=shown(step.amount_usd, least=2),
        clause=step.clause,
        arithmetic=step.arithmetic,
    )


def detail(statement: Statement, progress: Say = quiet) -> PartyDetail:
    """Return the periods and charts of a statement that was made `with_periods`."""
    periods = {}
    for number, line in enumerate(statement.lines, 1):
        progress(f"opening line {number:,} of {len(statement.lines):,}")
        periods[line_id(line)] = [_period(step) for step in line.steps()]
    drawn = [chart for plant in statement.plants.values() for chart in charts(plant, statement.customers)]
    return PartyDetail(periods=periods, charts=drawn)


def with_details(settlement: Settlement, details: Sequence[PartyDetail]) -> Settlement:
    periods = {line: rows for item in details for line, rows in item.periods.items()}
    lines = [line.replace(periods=periods[line.line]) if line.line in periods else line for line in settlement.lines]
    return settlement.replace(lines=lines, charts=[chart for item in details for chart in item.charts])


def _gap(gap: Gap) -> StatementGap:
    hours = plain(Fraction(gap.span.duration_ms, HOUR_MS), 2)
    return StatementGap(
        customer=gap.account.customer,
        party=gap.account.party,
        **span_of(gap.span),
        missing=gap.missing,
        summary=f"{_MISSING[gap.missing]}, for {hours} hour{'s' * (hours != '1')}",
    )


def _waiver_due(market: Market, billed_ms: int | None) -> date:
    return waivers.request_due(market.area.calendar, market.rates.penalty, market.month, billed_ms)


def _deviations(statement: Statement, billed_ms: Mapping[str, int]) -> Iterator[PersistentDeviation]:
    for account, run in statement.runs:
        tier = statement.market.rates.penalty.tiers[run.tier - 1]
        hours, side = plain(Fraction(run.span.duration_ms, HOUR_MS)), "taken" if run.deviation_mwh > 0 else "given"
        yield PersistentDeviation(
            customer=account.customer,
            plant=account.party,
            tier=run.tier,
            **span_of(run.span),
            deviation_mwh=shown(run.deviation_mwh, 3),
            waiver_request_due=_waiver_due(statement.market, billed_ms.get(account.customer)),
            clause=run.clause,
            summary=f"energy was {side} beyond both {plain(tier.percent)}% of "
            f"schedule and {plain(tier.mw)} MW for {hours} hours; the tier needs {tier.hours}",
        )


def billed_at(settlement: Settlement, market: Market, at_ms: int) -> Settlement:
    """Return one customer's statement with its waiver deadlines counted from a bill of this time."""
    runs = [run.replace(waiver_request_due=_waiver_due(market, at_ms)) for run in settlement.persistent_deviations]
    return settlement.replace(persistent_deviations=runs)


def waiver(area: Area, row: Waiver, billed_ms: Mapping[str, int]) -> WaiverResult:
    """`billed_ms` is for the month in which the waiver's span ends."""
    calendar, at_ms = area.calendar, row.end_ms - 1
    customer = (area.plants.at(row.plant, at_ms) or area.plants.latest(row.plant)).customer
    rates = area.rates_at(at_ms).rates.penalty
    due = waivers.request_due(calendar, rates, calendar.month_of(at_ms), billed_ms.get(customer))
    is_open = row.status is WaiverStatus.REQUESTED
    return WaiverResult(
        id=row.id,
        plant=row.plant,
        **span_of(row.span),
        requested_at=instant(row.requested_ms),
        reason=row.reason,
        status=row.status,
        decided_at=instant(row.decided_ms),
        decision=row.decision,
        granted_start=instant(row.granted_start_ms),
        granted_end=instant(row.granted_end_ms),
        customer=customer,
        request_due=due,
        late=calendar.day(row.requested_ms) > due,
        decision_due=waivers.decision_due(calendar, rates, row.requested_ms) if is_open else None,
    )
