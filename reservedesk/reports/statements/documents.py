"""A statement as its published JSON. Dollars and quantities are decimal strings, and MW are numbers."""

import hashlib
import json
from collections.abc import Callable, Iterable, Iterator, Mapping
from decimal import Decimal
from fractions import Fraction

from reservedesk.model.results import Json
from reservedesk.reports.statements.charts import charts
from settlement import waivers
from settlement.lines import Gap, Line, Step, plain
from settlement.month.market import Market
from settlement.statement import Statement
from tariff.instants import HOUR_MS, Span, iso
from tariff.parties import Area
from tariff.records.rows import Waiver, WaiverStatus
from tariff.records.tables import WAIVERS
from tariff.units import Exact, round_to

LISTS = ("lines", "gaps", "unassessed", "persistent_deviations", "waivers")
"""Each of their items names its customer."""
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
_LACKS = {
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


def total_usd(items: Iterable[Json], key: str = "amount_usd") -> str:
    return f"{sum((Decimal(item[key]) for item in items), Decimal('0.00')):f}"


def span_of(span: Span) -> Json:
    return {"start": iso(span.start_ms), "end": iso(span.end_ms)}


def document(statement: Statement, billed_ms: Mapping[str, int] | None = None) -> Json:
    """`billed_ms` is when each customer was first billed for the month, from which a waiver's deadline runs."""
    market, billed_ms = statement.market, billed_ms or {}
    area, month, heavy = market.area, market.month, int((market.heavy & market.in_month).sum())
    lists = {
        "lines": [_line(line) for line in statement.lines],
        "gaps": [_lack(gap) for gap in statement.gaps],
        "unassessed": [_lack(item) | _unassessed(item) for item in statement.unassessed],
        "persistent_deviations": list(_runs(statement, billed_ms)),
        "waivers": [
            item
            for row in sorted(market.tables.waivers, key=lambda row: (row.span, row.id))
            if row.span.overlaps(month) and (item := waiver(area, row, billed_ms))["customer"] in statement.customers
        ],
    }
    lines, gaps = (by_customer(lists[name]) for name in ("lines", "gaps"))
    return {
        "area": area.settings.name,
        "timezone": area.settings.timezone,
        "rates": _rates_text(market),
        "month": area.calendar.month_text(month.start_ms),
        **span_of(month),
        "load_hours": {"heavy": heavy, "light": month.duration_ms // HOUR_MS - heavy},
        "complete": not statement.gaps,
        "total_usd": total_usd(lists["lines"]),
        "statements": [heading(name, lines.get(name, []), gaps.get(name, [])) for name in statement.customers],
        **lists,
    }


def _rates_text(market: Market) -> str:
    """Name the book, and say so if it was written for other dates."""
    rates = market.rates
    if rates.covers(market.area.calendar.day(market.month.start_ms)):
        return rates.title
    dates = (f"{word} {day}" for word, day in (("from", rates.first_day), ("to", rates.last_day)) if day)
    return f"{rates.title}, whose own dates run {' '.join(dates)}"


def by_customer(items: Iterable[Json]) -> dict[str, list[Json]]:
    grouped: dict[str, list[Json]] = {}
    for item in items:
        grouped.setdefault(item["customer"], []).append(item)
    return grouped


def heading(customer: str, lines: list[Json], gaps: list[Json]) -> Json:
    """The digest changes whenever a line's figures or the gaps do, and with no change of wording."""
    figures = sorted([line["line"], line["quantity"], line["amount_usd"]] for line in lines)
    missing = sorted([gap[key] for key in ("party", "start", "end", "missing")] for gap in gaps)
    return {
        "customer": customer,
        "status": "draft",
        "total_usd": total_usd(lines),
        "complete": not gaps,
        "gaps": len(gaps),
        "digest": hashlib.sha256(json.dumps([figures, missing]).encode()).hexdigest()[:16],
    }


def split(whole: Json) -> Iterator[Json]:
    """Yield each customer's statement, in the same shape as the whole."""
    grouped = {name: by_customer(whole[name]) for name in (*LISTS, "charts") if name in whole}
    for item in whole["statements"]:
        own = {name: items.get(item["customer"], []) for name, items in grouped.items()}
        yield whole | own | {"statements": [item], "complete": item["complete"], "total_usd": item["total_usd"]}


def line_id(line: Line) -> str:
    """It depends only on what is charged, so every revision gives a line the same one."""
    return hashlib.sha256(json.dumps([*line.account, line.charge, line.part]).encode()).hexdigest()[:12]


def _line(line: Line) -> Json:
    return {
        "line": line_id(line),
        **line.account._asdict(),
        "charge": line.charge.value,
        "description": ", ".join(filter(None, (charge_name(line.charge), line.part))).replace(", on ", " on "),
        "quantity": plain(line.quantity),
        "unit": line.unit,
        "rate": None if line.rate is None else plain(line.rate, _RATE_PLACES, 2),
        "amount_usd": f"{line.amount_usd:f}",
        "clause": line.clause,
        "arithmetic": line.arithmetic,
    }


def _mw(value: Exact | None) -> float | None:
    return None if value is None else float(round_to(value, 6))


def period(step: Step) -> Json:
    return {
        **span_of(step.span),
        "schedule_mw": _mw(step.schedule_mw),
        "metered_mw": _mw(step.metered_mw),
        "deviation_mw": _mw(step.deviation_mw),
        "price_usd_per_mwh": None if step.price_usd_per_mwh is None else plain(step.price_usd_per_mwh, _RATE_PLACES, 2),
        "band": step.band,
        "quantity": plain(step.quantity),
        "rate": plain(step.rate, _RATE_PLACES, 2),
        "amount_usd": plain(step.amount_usd, least=2),
        "clause": step.clause,
        "arithmetic": step.arithmetic,
    }


def opened(statement: Statement, closed: Json, progress: Callable[[str], None] = lambda text: None) -> Json:
    """Return an opened statement's document with each line's periods, and each plant's charts."""
    lines: list[Json] = []
    for line, item in zip(statement.lines, closed["lines"], strict=True):
        progress(f"opening line {len(lines) + 1:,} of {len(statement.lines):,}")
        lines.append(item | {"periods": list(map(period, line.steps()))})
    drawn = [chart for plant in statement.plants.values() for chart in charts(plant, statement.customers)]
    return closed | {"lines": lines, "charts": drawn}


def _lack(gap: Gap) -> Json:
    hours = plain(Fraction(gap.span.duration_ms, HOUR_MS), 2)
    summary = f"{_LACKS[gap.missing]}, for {hours} hour{'s' * (hours != '1')}"
    return {**gap.account._asdict(), **span_of(gap.span), "missing": gap.missing, "summary": summary}


def _unassessed(gap: Gap) -> Json:
    return {"service": _UNASSESSED.get(gap.missing, "DERBS")}


def _runs(statement: Statement, billed_ms: Mapping[str, int]) -> Iterator[Json]:
    market = statement.market
    for account, run in statement.runs:
        tier = market.rates.penalty.tiers[run.tier - 1]
        due = waivers.request_due(
            market.area.calendar, market.rates.penalty, market.month, billed_ms.get(account.customer)
        )
        hours, side = plain(Fraction(run.span.duration_ms, HOUR_MS)), "taken" if run.deviation_mwh > 0 else "given"
        yield {
            "customer": account.customer,
            "plant": account.party,
            "tier": run.tier,
            **span_of(run.span),
            "deviation_mwh": plain(run.deviation_mwh, 3),
            "waiver_request_due": str(due),
            "clause": run.clause,
            "summary": f"energy was {side} beyond both {plain(tier.percent)}% of "
            f"schedule and {plain(tier.mw)} MW for {hours} hours; the tier needs {tier.hours}",
        }


def billed_at(statement: Json, market: Market, at_ms: int) -> Json:
    """Return one customer's statement with its waiver deadlines counted from a bill of this time."""
    due = {
        "waiver_request_due": str(waivers.request_due(market.area.calendar, market.rates.penalty, market.month, at_ms))
    }
    return statement | {"persistent_deviations": [run | due for run in statement["persistent_deviations"]]}


def waiver(area: Area, row: Waiver, billed_ms: Mapping[str, int]) -> Json:
    """`billed_ms` is for the month in which the waiver's span ends."""
    calendar, at_ms = area.calendar, row.end_ms - 1
    customer = (area.plants.at(row.plant, at_ms) or area.plants.latest(row.plant)).customer
    rates = area.rates_at(at_ms).rates.penalty
    due = waivers.request_due(calendar, rates, calendar.month_of(at_ms), billed_ms.get(customer))
    is_open = row.status is WaiverStatus.REQUESTED
    return WAIVERS.show(row) | {
        "customer": customer,
        "request_due": str(due),
        "late": calendar.day(row.requested_ms) > due,
        "decision_due": str(waivers.decision_due(calendar, rates, row.requested_ms)) if is_open else None,
    }
