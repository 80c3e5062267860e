"""Routes for the area and its dated entries, with the keys of `area.toml`."""

from datetime import date
from typing import Annotated, Any

from fastapi import Depends, Query
from pydantic import Field

from reservedesk.model.results import Result, list_of
from reservedesk.model.users import User
from reservedesk.operations.changes.building import entries, parties
from reservedesk.operations.changes.building.entries import Dated
from reservedesk.reports.area import entries_of, published, published_class, saved, saved_class
from reservedesk.reports.changes.results import Applied, Preview
from reservedesk.web.api.access import Admin, Compliance, Staff, TheNode, allow
from reservedesk.web.api.changes import Changing, writers_of
from reservedesk.web.api.reviews import Reason
from reservedesk.web.api.routing import Paged, new_router
from reservedesk.web.api.work import LONG
from tariff.parties.entries import SECTIONS, BarKind, Day, Entry, Id, Settings, Suspension
from tariff.toml_files import StrictModel

router = new_router("area")


class NewSuspension(StrictModel):
    """A suspension or a loss of eligibility, to be recorded (OR C.7.c, C.12)."""

    supplier: Id
    kind: BarKind
    day: Day = Field(alias="from", description="It lasts from this day's start to the end of that election period")
    reason: Reason


class RecordedSuspension(Result):
    """A suspension or a loss of eligibility, as it was recorded."""

    supplier: str
    kind: BarKind
    day: date = Field(alias="from")
    reason: str
    change: Applied


class EntryWithdrawal(StrictModel):
    """What to withdraw."""

    id: Id = "area"
    entry: Dated | None = Field(None, description="One entry, by its `effective_from`. By default, all with the id")


class Rename(StrictModel):
    """An id, and the one that is to take its place."""

    id: Id
    to: Id


@router.get("/area", response_model=published_class(Settings))
async def get_area(user: Staff, node: TheNode) -> Result:
    """The settings at the top of `area.toml`."""
    return published(node.area.settings)


@router.put("/area", response_model=saved_class(Settings) | Preview, dependencies=[LONG])
async def put_area(settings: Settings, user: Admin, changing: Changing) -> Result:
    """Change the settings that are given. They have no date, so one that would move past results is a correction."""
    done = await changing.submit("area.set", lambda: entries.of_settings(settings))
    return done if isinstance(done, Preview) else saved(changing.node.area.settings, done)


@router.post("/suspensions", dependencies=[LONG])
async def suspend(body: NewSuspension, user: Compliance, changing: Changing) -> RecordedSuspension | Preview:
    """Record a suspension or a loss of eligibility, with its notice. A correction moves the one that it overlaps."""
    bar = Suspension(id=body.supplier, effective_from=body.day, kind=body.kind, reason=body.reason)
    store, may_move = changing.node.store, changing.intent.correction
    done = await changing.because(body.reason).submit(
        f"supplier.{body.kind}", lambda: entries.of_suspension(store, bar, may_move=may_move)
    )
    if isinstance(done, Preview):
        return done
    return RecordedSuspension.model_validate(body.model_dump(by_alias=True) | {"change": done})


def _add_routes(section: str, model: Any) -> None:
    writer: Any = Annotated[User, Depends(allow(*writers_of([section])))]
    path = f"/area/{section}"

    @router.get(path, name=f"list_{section}", response_model=list_of(published_class(model)))
    async def read(
        user: Staff,
        node: TheNode,
        page: Paged,
        only: Annotated[str | None, Query(alias="id")] = None,
        as_given: Annotated[bool, Query(description="Suppliers' own entries, without elections and bars")] = False,
    ) -> list[Result]:
        """Every dated entry, by id and date. A supplier's are its terms in force."""
        found = (entry for entry in entries_of(node.area, section, as_given=as_given) if only in (None, entry.id))
        return list(
            map(published, page.of(sorted(found, key=lambda entry: (entry.id, entry.effective_from or date.min))))
        )

    @router.post(path, name=f"put_{section}", response_model=saved_class(model) | Preview, dependencies=[LONG])
    async def write(
        body: model,
        user: writer,
        changing: Changing,
        new: Annotated[bool, Query(description="Only add: refuse it if its id is in use")] = False,
        replaces: Annotated[
            Dated | None, Query(description="To move an entry's date: the `effective_from` that it has now")
        ] = None,
    ) -> Result:
        """Add an entry, or change the one with its id and `effective_from`. A key that is left out stays as it is."""
        entry: Entry = body
        node = changing.node
        done = await changing.submit(
            f"{section}.set", lambda: entries.of_entry(node.store, section, entry, is_new=new, replaces=replaces)
        )
        if isinstance(done, Preview):
            return done
        stored = entries_of(node.area, section, as_given=True)
        same = (item for item in stored if (item.id, item.effective_from) == (entry.id, entry.effective_from))
        return saved(next(same, entry), done)

    @router.post(f"{path}/withdrawals", name=f"withdraw_{section}", dependencies=[LONG])
    async def withdraw(body: EntryWithdrawal, user: writer, changing: Changing) -> Applied | Preview:
        """Withdraw what was entered in error. A party that goes altogether takes its rows with it."""
        store = changing.node.store
        return await changing.submit(
            f"{section}.withdraw", lambda: parties.of_withdrawal(store, section, body.id, body.entry)
        )

    if section in parties.RENAMABLE:

        @router.post(f"{path}/renames", name=f"rename_{section}", dependencies=[LONG])
        async def rename(body: Rename, user: writer, changing: Changing) -> Applied | Preview:
            """Give it another id, with all the entries and rows that name it."""
            store = changing.node.store
            return await changing.submit(
                f"{section}.rename", lambda: parties.of_rename(store, section, body.id, body.to)
            )


for _section, _model in SECTIONS.items():
    _add_routes(_section, _model)
