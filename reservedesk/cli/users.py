"""Commands on users."""

from typing import Annotated

import typer

from reservedesk.cli.common import DataOption, act, say, warn
from reservedesk.roles import Role, User
from tariff.errors import refuse, unknown

app = typer.Typer(help="Manage users.", no_args_is_help=True)


@app.command()
def add(
    name: Annotated[
        str, typer.Argument(metavar="NAME", help="The user's name, which is also a supplier's MQTT user name.")
    ],
    role: Annotated[Role, typer.Option(help="What the user may do.")],
    data: DataOption,
    supplier: Annotated[str | None, typer.Option(metavar="ID", help="The supplier, for the role of that name.")] = None,
) -> None:
    """Add a user. The last line printed is the secret: an API token, and a supplier's MQTT password."""
    from reservedesk.store import Store, registry, users
    from tariff.parties import checked_id

    if (role is Role.SUPPLIER) != (supplier is not None):
        raise refuse("--supplier", "the role supplier needs this, and no other role takes it")
    for place, text in (("NAME", name), ("--supplier", supplier)):
        try:
            checked_id(name if text is None else text)
        except ValueError as error:
            raise refuse(place, str(error)) from None
    if name.startswith("("):
        raise refuse("NAME", "a name in brackets is kept for the service's own entries in the audit log")
    with Store(data) as store, store.write() as transaction:
        known = list(registry.load(transaction)[0].suppliers)
        if supplier and known and supplier not in known:
            raise refuse("--supplier", unknown("supplier", supplier, known))
        secret = users.add(transaction, User(name, role, supplier), act("user.add"))
    if supplier and not known:
        warn("the store has no suppliers yet; this user can log in once its supplier is imported")
    say(f"Added {name} as {role}. Keep the secret below; it cannot be shown again.")
    print(secret)
