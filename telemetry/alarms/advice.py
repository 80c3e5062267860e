"""End each alarm about a supplier with what to do. The MW are those of the provider's own figure."""

from dataclasses import replace

from tariff.units import mw_text, nearest
from telemetry.alarms.kinds import Alarm, AlarmKind
from telemetry.dispatch.cover import CoverReason, SupplierCover
from telemetry.dispatch.plan import DispatchPlan

REASONS: dict[AlarmKind, tuple[CoverReason, ...]] = {
    AlarmKind.UNSENT: (),
    AlarmKind.STALE_LINK: (),
    AlarmKind.EMS_DOWN: (),
    AlarmKind.NO_FACTORS: (CoverReason.NO_RESOURCE,),
    AlarmKind.NO_BASEPOINT: (CoverReason.NO_GOOD_SAMPLE,),
    AlarmKind.BEYOND_LIMITS: (CoverReason.BEYOND_HEADROOM,),
    AlarmKind.NOT_DELIVERING: (CoverReason.OUT_OF_ENERGY, CoverReason.BEYOND_HEADROOM, CoverReason.UNDELIVERED),
}
"""The alarms that leave MW to the default provider, and which part of a supplier's shortfall is each one's."""


def advised(alarm: Alarm, cover: SupplierCover, plan: DispatchPlan, now_ms: int) -> Alarm:
    """Nobody need cover a test."""
    assert alarm.supplier
    short_kw = cover.uncovered_kw if cover.lost else cover.short_kw(*REASONS[alarm.kind])
    if short_kw and plan.loss_kw.at(now_ms):
        text = f"{alarm.text}; the default provider must cover {mw_text(short_kw)}; call {alarm.supplier}"
        return replace(alarm, text=text, cover_kw=short_kw)
    held_kw = nearest(plan.requirements.at(alarm.supplier, now_ms).requirement_kw)
    hold = f"; the default provider must hold its {mw_text(held_kw)}" if cover.lost else ""
    return replace(alarm, text=f"{alarm.text}{hold}; call {alarm.supplier}")
