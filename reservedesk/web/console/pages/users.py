"""Users: adding one, and rotating or revoking its secret."""

from fastapi import Response

from reservedesk.model.results import parsed
from reservedesk.model.users import Role
from reservedesk.reports.live.users import AddedUser, NamedUser, RotatedSecret, SessionToken, UserAccountResult
from reservedesk.reports.tables import Column
from reservedesk.web.console.api_client import ApiClient
from reservedesk.web.console.forms import Field, Form, choices, named
from reservedesk.web.console.listings import ApiList, Listing
from reservedesk.web.console.page_request import PageRequest
from reservedesk.web.console.pages.admin import guide
from reservedesk.web.console.pages.signin import leave_in_session
from reservedesk.web.console.routing import page


@page("/users", (Role.ADMIN,))
async def users(request: PageRequest) -> Response:
    suppliers = {"": "None"} | named(request.node.area.suppliers)
    fields = [
        Field("name", "Name", required=True),
        Field("role", "Role", "select", required=True, options=choices(Role)),
        Field("supplier", "Supplier", "select", options=suppliers, help="Only for the role of that name."),
    ]
    add = Form("add", "Add a user", "/users", fields, "Add")
    who = Field("name", "User", "select", required=True, options={"": "Choose…"} | named(request.node.user_names))
    buttons = {"rotate": "Give a new secret", "revoke": "Revoke all access"}
    intro = "Either ends the user's sessions and MQTT connections at once, and removes the password."
    change = Form("change", "Rotate or revoke", "/users/{name}/{action}", [who], buttons=buttons, intro=intro)
    answer: AddedUser | RotatedSecret | NamedUser | None = await request.answer_to(add, AddedUser)
    if changed := await request.submit(change):
        answer = parsed(RotatedSecret | NamedUser, changed)
    if isinstance(answer, RotatedSecret) and request.user and answer.name == request.user.name:
        return await _own_secret(request, answer)
    if isinstance(answer, AddedUser | RotatedSecret):
        message = f"Give {answer.name} this secret, to sign in with. It cannot be shown again."
        raise request.leave(message, secret=answer.secret)
    if answer:
        raise request.leave(f"{answer.name} is revoked.")
    columns: list[Column[UserAccountResult]] = [
        Column("name", "Name"),
        Column("role", "Role", "words"),
        Column("supplier", "Supplier"),
        Column("has_password", "Password set"),
        Column("created_at", "Added", "time"),
        Column("revoked_at", "Revoked", "time"),
    ]
    return await request.show(
        "Users",
        Listing("users", "", ApiList(list[UserAccountResult], "/users"), columns),
        add,
        change,
        guide=await guide(request),
    )


async def _own_secret(request: PageRequest, new: RotatedSecret) -> Response:
    """The admin's session ended with the old secret. The new one is shown even if no session can be begun with it."""
    message = "This is your new secret. Keep it: it cannot be shown again, and your old secret and password are gone."
    answer = await ApiClient(request.http, None).http.post("/sessions", json={"name": new.name, "password": new.secret})
    if answer.is_error:
        return await request.show("Users", answered=True, flash=message, secret=new.secret)
    return leave_in_session(request, parsed(SessionToken, answer.content), message, new.secret)
