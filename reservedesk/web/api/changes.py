"""What every route that changes the area or its records takes, and the routes that list and withdraw changes."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Annotated

from fastapi import Depends, HTTPException, Path, Query
from fastapi.concurrency import run_in_threadpool

from reservedesk.model.results import Result
from reservedesk.model.users import Role, User
from reservedesk.operations.changes import applying, history
from reservedesk.operations.changes.building.undoing import of_withdrawn_change
from reservedesk.operations.changes.change import Change, Intent
from reservedesk.reports.changes.results import Applied, ChangeOnRecord, Preview
from reservedesk.web.api.access import STAFF, Anyone, Staff, TheNode, stamp, stored
from reservedesk.web.api.routing import Paged, new_router
from reservedesk.web.api.work import LONG, Progress

_DISPATCH, _SETTLE = (Role.DISPATCHER, Role.ADMIN), (Role.SETTLEMENT, Role.ADMIN)
CORRECTORS = (Role.DISPATCHER, Role.COMPLIANCE, Role.ADMIN)
"""Those who may void an event, or correct its plant."""
WRITERS: dict[str, Sequence[Role]] = {
    "obligations": (*_DISPATCH, Role.SETTLEMENT),
    **dict.fromkeys(("prices", "schedules", "meters", "conditions", "assignments", "rates"), _SETTLE),
    **dict.fromkeys(("transmission", "blackouts"), (*_DISPATCH, Role.COMPLIANCE)),
    "outages": (Role.COMPLIANCE, Role.ADMIN),
    "suspensions": (Role.COMPLIANCE, Role.ADMIN),
    "layouts": STAFF,  # Each role of the staff uploads some table, and so answers for layouts.
}
"""Who may write each table or section of the area. The rest are the administrator's."""
_MOST_REVISION = 2**53
Number = Annotated[int, Path(ge=1, le=_MOST_REVISION)]

router = new_router("changes")


class Revision(Result):
    """The number of the last entry of the audit log. Send it with a change that rests on what you then read."""

    revision: int


def writers_of(tables: Iterable[str]) -> list[Role]:
    own = [WRITERS.get(table, (Role.ADMIN,)) for table in tables]
    return [role for role in STAFF if all(role in roles for roles in own)]


def may_withdraw(user: User, change: ChangeOnRecord) -> bool:
    corrects_an_event = change.tables == ["events"] and not change.files
    return change.by == user.name or user.role in (CORRECTORS if corrects_an_event else writers_of(change.tables))


def forbidden(user: User, tables: Iterable[str]) -> HTTPException:
    return HTTPException(403, f"this needs the role {' or '.join(writers_of(tables))}; yours is {user.role}")


@dataclass(frozen=True)
class _Changing:
    """One request's change: who sends it, and what they say of it."""

    node: TheNode
    user: User
    intent: Intent
    only_preview: bool
    progress: Progress

    def because(self, reason: str) -> "_Changing":
        """Use the reason in a request's body, unless its query has one."""
        return replace(self, intent=replace(self.intent, reason=self.intent.reason or reason))

    async def submit(self, action: str, build: Callable[[], Change]) -> Applied | Preview:
        node, done = self.node, stamp(self.node, self.user, action)
        if self.only_preview:
            return await run_in_threadpool(
                lambda: applying.preview(node.store, build(), done, self.intent, self.progress)
            )
        return await stored(node, lambda: applying.apply(node.store, build(), done, self.intent, self.progress))


async def _changing(
    node: TheNode,
    user: Anyone,
    progress: Progress,
    preview: Annotated[bool, Query(description="Store nothing, and show all that it would change")] = False,
    revision: Annotated[
        int | None,
        Query(ge=0, le=_MOST_REVISION, description="The one that you saw. It is refused if what it touches has moved"),
    ] = None,
    correction: Annotated[bool, Query(description="Let it change the past. That needs a reason too")] = False,
    reason: Annotated[str | None, Query(description="Why, for the audit log")] = None,
    confirm: Annotated[bool, Query(description="You have seen its questions, and mean it")] = False,
) -> _Changing:
    intent = Intent(correction=correction, reason=reason, revision=revision, confirm=confirm)
    return _Changing(node, user, intent, preview, progress)


Changing = Annotated[_Changing, Depends(_changing)]


@router.get("/revision")
async def get_revision(user: Staff, node: TheNode) -> Revision:
    """Ask for this before you read what you mean to change."""
    return Revision(revision=await stored(node, lambda: history.revision_seen(node.store)))


@router.get("/changes")
def list_changes(user: Staff, node: TheNode, page: Paged) -> list[ChangeOnRecord]:
    """The changes to the area and its records, newest first."""
    return history.list_changes(node.store, page)


@router.get("/changes/{number}")
def get_change(number: Number, user: Staff, node: TheNode) -> ChangeOnRecord:
    """One change."""
    return history.find(node.store, number)


@router.post("/changes/{number}/withdrawal", dependencies=[LONG])
async def withdraw_change(number: Number, user: Staff, changing: Changing) -> Applied | Preview:
    """Take out all that a change wrote, and put back all that it replaced. Its author may, or its tables' roles."""

    def build() -> Change:
        done = history.find(changing.node.store, number)
        if not may_withdraw(user, done):
            raise forbidden(user, done.tables)
        return of_withdrawn_change(changing.node.store, number)

    return await changing.submit(history.WITHDRAW, build)
