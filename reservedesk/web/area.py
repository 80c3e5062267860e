"""Routes for the area and its dated entries, with the keys of `area.toml`."""

from datetime import date
from decimal import Decimal
from typing import Annotated, Any, Literal

from fastapi import Query
from pydantic import BaseModel, Field

from reservedesk.live import registrar
from reservedesk.live.checklist import checklist
from reservedesk.results.documents import Json
from reservedesk.web.access import Admin, Compliance, Staff, TheDesk
from reservedesk.web.reviews import Reason
from reservedesk.web.routing import Correction, Paged, act, new_router, stored
from tariff import elections
from tariff.documents import Model
from tariff.entries import SECTIONS, Day, Election, Entry, Exemption, Settings

router = new_router("area")


class Suspension(Model):
    supplier: str
    kind: Literal["suspension", "ineligibility"]
    day: Day = Field(alias="from", description="It lasts from this day's start to the end of that election period")
    reason: Reason


def _shown(model: BaseModel) -> Json:
    shown = model.model_dump(mode="json") | {name: float(value) for name, value in model if isinstance(value, Decimal)}
    if isinstance(model, Election):
        shown["deadline"] = str(elections.deadline(model.fiscal_year))
    if isinstance(model, Exemption):
        shown["answer_due"] = str(elections.answer_due(model.requested_on)) if model.status == "requested" else None
    return shown


@router.get("/setup")
async def setup_checklist(user: Admin, desk: TheDesk, page: Paged) -> list[Json]:
    """What has still to be set up."""
    return page.of(checklist(desk.snapshot, desk.clock.now_ms(), desk.links.kind_of))


@router.get("/area")
async def get_area(user: Staff, desk: TheDesk) -> Json:
    return _shown(desk.snapshot.area.settings)


@router.put("/area")
async def put_area(settings: Settings, user: Admin, desk: TheDesk, correction: Correction = False) -> Json:
    """Replace the area's settings. They have no date, so one that would move past results must be a correction."""
    done = act(desk, user, "area.set")
    await stored(desk, lambda: registrar.set_settings(desk.store, settings, done, correction=correction))
    return _shown(desk.snapshot.area.settings)


@router.post("/suspensions")
async def suspend(body: Suspension, user: Compliance, desk: TheDesk, correction: Correction = False) -> Json:
    """Record a suspension or a loss of eligibility, and make its notice. Dispatch follows."""
    done, ineligible = act(desk, user, f"supplier.{body.kind}"), body.kind == "ineligibility"
    await stored(
        desk,
        lambda: registrar.bar(
            desk.store, body.supplier, body.day, body.reason, done, ineligible=ineligible, correction=correction
        ),
    )
    return body.model_dump(mode="json", by_alias=True)


def _add_routes(section: str, model: Any) -> None:
    @router.get(f"/area/{section}", name=f"list_{section}")
    async def read(
        user: Staff, desk: TheDesk, page: Paged, only: Annotated[str | None, Query(alias="id")] = None
    ) -> list[Json]:
        """Every dated entry, by id and date."""
        entries = (entry for entry in desk.snapshot.area.sections()[section] if only in (None, entry.id))
        return list(
            map(_shown, page.of(sorted(entries, key=lambda entry: (entry.id, entry.effective_from or date.min))))
        )

    @router.post(f"/area/{section}", name=f"put_{section}")
    async def write(body: model, user: Admin, desk: TheDesk, correction: Correction = False) -> Json:
        """Add an entry, or replace the one with its id and `effective_from`. The past needs `correction`."""
        entry: Entry = body
        done = act(desk, user, f"{section}.set")
        if isinstance(entry, Election):
            await stored(desk, lambda: registrar.elect(desk.store, body, done, correction=correction))
        else:
            await stored(desk, lambda: registrar.put_entry(desk.store, section, entry, done, correction=correction))
        return _shown(entry)


for _section, _model in SECTIONS.items():
    _add_routes(_section, _model)
