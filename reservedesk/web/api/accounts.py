"""Routes for signing in, passwords, and users."""

from fastapi import HTTPException, Request
from pydantic import Field

from reservedesk.model.users import Role, User
from reservedesk.operations import users
from reservedesk.reports.live.users import (
    AddedUser,
    NamedUser,
    RotatedSecret,
    SessionToken,
    SignedOut,
    UserAccountResult,
    UserResult,
)
from reservedesk.web.api.access import Admin, Anyone, Bearer, TheNode, stamp, stored
from reservedesk.web.api.routing import Paged, new_router
from tariff.toml_files import StrictModel

router = new_router("users")


class SignIn(StrictModel):
    """A name and its password."""

    name: str = Field(max_length=200)
    password: str = Field(max_length=1000, description="The user's password, or its secret")


class NewPassword(StrictModel):
    """A user's own new password, with proof of who they are."""

    current: str = Field(max_length=1000, description="The present password, or the user's secret")
    password: str


class NewUser(StrictModel):
    """A user to add. Only the role `supplier` takes a supplier."""

    name: str
    role: Role
    supplier: str | None = None


def _address(request: Request) -> str:
    return request.client.host if request.client else ""


@router.post("/sessions", status_code=201, responses={429: {"description": "Too many wrong passwords"}})
async def sign_in(login: SignIn, request: Request, node: TheNode) -> SessionToken:
    """Get a token that works like a secret, until it has been idle for 12 hours. This route needs no token."""
    if session := await node.logins.sign_in(login.name, login.password, _address(request)):
        return session
    raise HTTPException(401, "that name and password do not match")


@router.delete("/sessions/current")
async def sign_out(user: Anyone, bearer: Bearer, node: TheNode) -> SignedOut:
    """End the session whose token this is."""
    node.logins.sign_out(bearer.credentials if bearer else "", user)
    return SignedOut()


@router.get("/me")
async def me(user: Anyone) -> UserResult:
    """The user whose token this is."""
    return UserResult(name=user.name, role=user.role, supplier=user.supplier)


@router.put("/me/password")
async def set_password(body: NewPassword, request: Request, user: Anyone, node: TheNode) -> SessionToken:
    """Set your own password. Your sessions end, and the answer has a token for a new one."""
    return await node.logins.set_password(user, current=body.current, new=body.password, address=_address(request))


@router.get("/users")
async def list_users(user: Admin, node: TheNode, page: Paged) -> list[UserAccountResult]:
    """Every user, including those who were revoked."""
    return page.of(node.logins.accounts())


@router.post("/users", status_code=201)
async def add_user(body: NewUser, user: Admin, node: TheNode) -> AddedUser:
    """The answer has the user's secret, which cannot be read again."""
    new, done = User(body.name, body.role, body.supplier), stamp(node, user, "user.add")
    return await stored(node, lambda: users.add(node.store, new, done))


@router.post("/users/{name}/rotate")
async def rotate_secret(name: str, user: Admin, node: TheNode) -> RotatedSecret:
    """Replace a user's secret and remove its password. Its connections end. A revoked user is let back in."""
    done = stamp(node, user, "user.rotate")
    return await stored(node, lambda: users.rotate(node.store, name, done))


@router.post("/users/{name}/revoke")
async def revoke_user(name: str, user: Admin, node: TheNode) -> NamedUser:
    """End a user's access, sessions and connections at once."""
    done = stamp(node, user, "user.revoke")
    return await stored(node, lambda: users.revoke(node.store, name, done))
