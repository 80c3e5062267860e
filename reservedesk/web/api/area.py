"""Routes for the area and its dated entries, with the keys of `area.toml`."""

from datetime import date
from decimal import Decimal
from typing import Annotated, Any, Literal

from fastapi import Query
from pydantic import BaseModel, Field

from reservedesk.model.results import Json
from reservedesk.operations.changes import registrar
from reservedesk.web.api.access import Admin, Compliance, Staff, TheNode, stamp, stored
from reservedesk.web.api.reviews import Reason
from reservedesk.web.api.routing import Correction, Paged, new_router
from tariff import elections
from tariff.entries import SECTIONS, Day, Election, Entry, Exemption, Settings
from tariff.toml_files import Model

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


@router.get("/area")
async def get_area(user: Staff, node: TheNode) -> Json:
    return _shown(node.area.settings)


@router.put("/area")
async def put_area(settings: Settings, user: Admin, node: TheNode, correction: Correction = False) -> Json:
    """Replace the area's settings. They have no date, so one that would move past results must be a correction."""
    done = stamp(node, user, "area.set")
    await stored(node, lambda: registrar.set_settings(node.store, settings, done, correction=correction))
    return _shown(node.area.settings)


@router.post("/suspensions")
async def suspend(body: Suspension, user: Compliance, node: TheNode, correction: Correction = False) -> Json:
    """Record a suspension or a loss of eligibility, and make its notice. Dispatch follows."""
    done, ineligible = stamp(node, user, f"supplier.{body.kind}"), body.kind == "ineligibility"
    await stored(
        node,
        lambda: registrar.bar(
            node.store, body.supplier, body.day, body.reason, done, ineligible=ineligible, correction=correction
        ),
    )
    return body.model_dump(mode="json", by_alias=True)


def _add_routes(section: str, model: Any) -> None:
    @router.get(f"/area/{section}", name=f"list_{section}")
    async def read(
        user: Staff, node: TheNode, page: Paged, only: Annotated[str | None, Query(alias="id")] = None
    ) -> list[Json]:
        """Every dated entry, by id and date."""
        entries = (entry for entry in node.area.sections()[section] if only in (None, entry.id))
        return list(
            map(_shown, page.of(sorted(entries, key=lambda entry: (entry.id, entry.effective_from or date.min))))
        )

    @router.post(f"/area/{section}", name=f"put_{section}")
    async def write(body: model, user: Admin, node: TheNode, correction: Correction = False) -> Json:
        """Add an entry, or replace the one with its id and `effective_from`. The past needs `correction`."""
        entry: Entry = body
        done = stamp(node, user, f"{section}.set")
        if isinstance(entry, Election):
            await stored(node, lambda: registrar.elect(node.store, body, done, correction=correction))
        else:
            await stored(node, lambda: registrar.put_entry(node.store, section, entry, done, correction=correction))
        return _shown(entry)


for _section, _model in SECTIONS.items():
    _add_routes(_section, _model)
