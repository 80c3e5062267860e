"""Routes for signing in, passwords, and users."""

from collections.abc import Callable
from typing import TypeVar

from fastapi import HTTPException, Request
from pydantic import Field

from reservedesk.auth.passwords import hash_password
from reservedesk.model.results import Json
from reservedesk.model.users import Role, User
from reservedesk.service.node import Node
from reservedesk.store import Transaction, users
from reservedesk.web.api.access import Admin, Anyone, Bearer, TheNode, stamp, stored
from reservedesk.web.api.routing import Paged, new_router
from tariff.errors import ConflictError, Problem, refuse
from tariff.instants import iso, iso_or_none
from tariff.toml_files import Model

T = TypeVar("T")

router = new_router("users")


class SignIn(Model):
    name: str = Field(max_length=200)
    password: str = Field(max_length=1000, description="The user's password, or its secret")


class NewPassword(Model):
    current: str = Field(max_length=1000, description="The present password, or the user's secret")
    password: str


class NewUser(Model):
    name: str
    role: Role
    supplier: str | None = None


def _shown(user: User) -> Json:
    return {"name": user.name, "role": user.role.value, "supplier": user.supplier}


async def _is_right(node: Node, request: Request, name: str, password: str) -> bool:
    await node.freshen()
    snapshot = node.snapshot
    is_right = await node.passwords.check(snapshot, name, password, request.client.host if request.client else "")
    # The user may have been revoked while the password was being hashed.
    return is_right and node.snapshot.accounts[name] == snapshot.accounts[name]


async def _write(node: Node, change: Callable[[Transaction], T]) -> T:
    def write() -> T:
        with node.store.write() as transaction:
            return change(transaction)

    return await stored(node, write)


@router.post("/sessions", status_code=201, responses={429: {"description": "Too many wrong passwords"}})
async def sign_in(login: SignIn, request: Request, node: TheNode) -> Json:
    """Get a token that works like a secret, until it has been idle for 12 hours. This route needs no token."""
    if not await _is_right(node, request, login.name, login.password):
        raise HTTPException(401, "that name and password do not match")
    return {"token": node.sessions.begin(node.snapshot, login.name, node.now_ms())}


@router.delete("/sessions/current")
async def sign_out(user: Anyone, bearer: Bearer, node: TheNode) -> Json:
    node.sessions.end(bearer.credentials if bearer else "", stamp(node, user, "session.end"))
    return {}


@router.get("/me")
async def me(user: Anyone) -> Json:
    """The user whose token this is."""
    return _shown(user)


@router.put("/me/password")
async def set_password(body: NewPassword, request: Request, user: Anyone, node: TheNode) -> Json:
    """Set your own password. Your sessions end, and the answer has a token for a new one."""
    if not await _is_right(node, request, user.name, body.current):
        raise refuse("current", "this is neither your password nor your secret")
    hashed, done = await hash_password(body.password), stamp(node, user, "user.password")
    await _write(node, lambda transaction: users.set_password(transaction, user.name, hashed, done))
    return {"token": node.sessions.begin(node.snapshot, user.name, node.now_ms())}


@router.get("/users")
async def list_users(user: Admin, node: TheNode, page: Paged) -> list[Json]:
    return [
        _shown(account.user)
        | {
            "has_password": bool(account.password_hash),
            "created_at": iso(account.created_ms),
            "revoked_at": iso_or_none(account.revoked_ms),
        }
        for account in page.of(node.snapshot.accounts.values())
    ]


@router.post("/users", status_code=201)
async def add_user(body: NewUser, user: Admin, node: TheNode) -> Json:
    """The answer has the user's secret, which cannot be read again."""
    new, done = User(body.name, body.role, body.supplier), stamp(node, user, "user.add")
    return _shown(new) | {"secret": await _write(node, lambda transaction: users.add(transaction, new, done))}


@router.post("/users/{name}/rotate")
async def rotate_secret(name: str, user: Admin, node: TheNode) -> Json:
    """Replace a user's secret and remove its password. Its connections end. A revoked user is let back in."""
    done = stamp(node, user, "user.rotate")
    return {"name": name, "secret": await _write(node, lambda transaction: users.rotate(transaction, name, done))}


@router.post("/users/{name}/revoke")
async def revoke_user(name: str, user: Admin, node: TheNode) -> Json:
    if name == user.name:
        raise ConflictError(Problem("name", "you cannot revoke yourself, or there might be no admin left"))
    done = stamp(node, user, "user.revoke")
    await _write(node, lambda transaction: users.revoke(transaction, name, done))
    return {"name": name}
