"""Who is asking, and what they may see. Every route under /api/v1 takes one of the users defined here."""

from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Annotated, TypeVar

from fastapi import Depends, HTTPException, Query, Request
from fastapi.concurrency import run_in_threadpool
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer

from reservedesk.model.audit import AuditStamp
from reservedesk.model.users import Role, User
from reservedesk.service.node import Node
from reservedesk.store import StoreError
from tariff.errors import refuse, unknown
from tariff.instants import Span

T = TypeVar("T")

STAFF = (Role.DISPATCHER, Role.COMPLIANCE, Role.SETTLEMENT, Role.ADMIN)
ACKNOWLEDGERS = (Role.DISPATCHER,)
AUDITORS = (Role.COMPLIANCE, Role.ADMIN)
_BEARER = HTTPBearer(auto_error=False, description="A user's secret, or a session's token")


async def _node(request: Request) -> Node:
    node: Node = request.app.state.node
    return node


TheNode = Annotated[Node, Depends(_node)]
"""The running node. `Node` lists all that a route may ask of it."""


def unknown_token() -> HTTPException:
    return HTTPException(401, "send a valid token as `Authorization: Bearer TOKEN`", {"WWW-Authenticate": "Bearer"})


def allow(*roles: Role) -> Callable[..., Awaitable[User]]:
    async def check(node: TheNode, bearer: Annotated[HTTPAuthorizationCredentials | None, Depends(_BEARER)]) -> User:
        user = node.logins.known(bearer.credentials) if bearer else None
        if user is None:
            raise unknown_token()
        if user.role not in roles:
            raise HTTPException(403, f"this needs the role {' or '.join(roles)}; yours is {user.role}")
        return user

    return check


Anyone = Annotated[User, Depends(allow(*Role))]
Staff = Annotated[User, Depends(allow(*STAFF))]
Compliance = Annotated[User, Depends(allow(Role.COMPLIANCE))]
Auditor = Annotated[User, Depends(allow(*AUDITORS))]
Admin = Annotated[User, Depends(allow(Role.ADMIN))]
SupplierUser = Annotated[User, Depends(allow(Role.SUPPLIER))]
Bearer = Annotated[HTTPAuthorizationCredentials | None, Depends(_BEARER)]
DispatcherUser = Annotated[User, Depends(allow(Role.DISPATCHER))]


async def _supplier(
    node: TheNode, user: Anyone, supplier: Annotated[str | None, Query(description="Only this supplier")] = None
) -> str | None:
    if user.supplier:
        if supplier not in (None, user.supplier):
            raise HTTPException(403, "a supplier may see only its own data")
        return user.supplier
    if supplier is not None and supplier not in node.area.suppliers:
        raise refuse("supplier", unknown("supplier", supplier, node.area.suppliers))
    return supplier


OnlySupplier = Annotated[str | None, Depends(_supplier)]
"""The supplier to which the answer is limited: a supplier's own, or the one that staff ask for."""


async def _span(
    node: TheNode,
    user: Anyone,
    start: Annotated[str | None, Query(description="An ISO 8601 time or date; local if it has no offset")] = None,
    end: Annotated[str | None, Query(description="Up to, and not including, this time or date")] = None,
) -> Span:
    return node.area.calendar.span(start, end, places=("start", "end"))


During = Annotated[Span, Depends(_span)]


def stamp(node: Node, user: User, action: str) -> AuditStamp:
    return AuditStamp(node.now_ms(), user.name, action)


async def stored(node: Node, write: Callable[[], T]) -> T:
    """Make a change off the loop, and have dispatch and the logins follow it before the answer goes."""
    result = await run_in_threadpool(write)  # Not on asyncio's few threads, which draw the live screen.
    with suppress(StoreError):  # The change is stored, and the next refresh will take it up.
        await node.refresh()
    return result
