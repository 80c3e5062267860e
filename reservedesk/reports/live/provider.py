"""What the default provider must cover, with its reasons, as it is published."""

from fractions import Fraction

from reservedesk.model.results import Result, mw
from tariff.units import mw_text
from tariff.wording import short_list
from telemetry.dispatch.cover import REASON_WORDS, CoverReason, ProviderCover, Shortfall


class ShortfallResult(Result):
    """MW that a supplier will not deliver, and why. With no `supplier`, it is the sum of many small misses."""

    supplier: str | None
    reason: CoverReason
    mw: float
    text: str


class ProviderState(Result):
    """What the default provider must hold and deliver: its own part, and that of suppliers who cannot."""

    requirement_mw: float
    uncovered_requirement_mw: float
    must_hold_mw: float
    share_mw: float
    uncovered_signal_mw: float
    must_deliver_mw: float
    reasons: list[ShortfallResult]


def reasons(cover: ProviderCover) -> list[ShortfallResult]:
    return [
        ShortfallResult(supplier=supplier, reason=item.reason, mw=mw(item.kw), text=_text(supplier, item))
        for supplier, item in cover.shortfalls
    ]


def _text(supplier: str | None, item: Shortfall) -> str:
    if supplier is None:
        return f"{mw_text(item.kw)} for small misses, each within its supplier's tolerance"
    where = f" ({short_list(item.resources, 3)})" if item.resources else ""
    return f"{mw_text(item.kw)} for {supplier}: {REASON_WORDS[item.reason]}{where}"


def provider_state(cover: ProviderCover, area_kw: Fraction, required_kw: int, reserve_kw: int) -> ProviderState:
    """Suppliers must hold `required_kw` of the area's requirement, and can be counted on for `reserve_kw`."""
    return ProviderState(
        requirement_mw=mw(max(Fraction(0), area_kw - required_kw)),
        uncovered_requirement_mw=mw(required_kw - reserve_kw),
        must_hold_mw=mw(max(Fraction(0), area_kw - reserve_kw)),
        share_mw=mw(cover.share_kw),
        uncovered_signal_mw=mw(cover.uncovered_kw),
        must_deliver_mw=mw(cover.must_deliver_kw),
        reasons=reasons(cover),
    )
