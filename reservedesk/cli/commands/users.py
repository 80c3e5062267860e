"""Commands on users."""

from typing import Annotated

import typer

from reservedesk.cli.common import DatabaseOption, StoreOption, location, say, stamp, warn
from reservedesk.model.users import Role, User
from tariff.errors import InputError, Problem, refuse

app = typer.Typer(help="Manage users.", no_args_is_help=True)


def list_users(heading: str, users: list[User]) -> None:
    if users:
        print(heading)
    for user in users:
        print(f"  {user.name} ({user.role}{f' {user.supplier}' if user.supplier else ''})")


@app.command()
def add(
    name: Annotated[
        str, typer.Argument(metavar="NAME", help="The user's name, which is also a supplier's MQTT user name.")
    ],
    role: Annotated[Role, typer.Option(help="What the user may do.")],
    data: StoreOption = None,
    database: DatabaseOption = None,
    supplier: Annotated[str | None, typer.Option(metavar="ID", help="The supplier, for the role of that name.")] = None,
) -> None:
    """Add a user. The last line printed is the secret: an API token, and a supplier's MQTT password."""
    from reservedesk.operations import users
    from reservedesk.store import Store
    from reservedesk.store.users import check

    where, user = location(data, database), User(name, role, supplier)
    try:
        check(user)  # Before a new store is made for it.
        with Store(where) as store:
            has_suppliers = users.has_suppliers(store)
            secret = users.add(store, user, stamp("user.add")).secret
    except InputError as error:
        places = {"name": "NAME", "supplier": "--supplier"}
        raise InputError(
            *(Problem(places.get(item.place, item.place), item.cause) for item in error.problems)
        ) from None
    if store.is_new:
        say(f"Made a new store in {where}.")
    if supplier and not has_suppliers:
        warn("the store has no suppliers yet; this user can log in once its supplier is imported")
    say(f"Added {name} as {role}. Keep the secret below; it cannot be shown again.")
    print(secret)


@app.command()
def rotate(
    name: Annotated[str, typer.Argument(metavar="NAME")], data: StoreOption = None, database: DatabaseOption = None
) -> None:
    """Give a user a new secret, printed last, and remove its password. This lets a locked-out admin back in."""
    from reservedesk.operations import users
    from reservedesk.store import Store

    with Store(location(data, database), create=False) as store:
        secret = users.rotate(store, name, stamp("user.rotate")).secret
    say(f"The old secret of {name} no longer works. Keep the one below; it cannot be shown again.")
    print(secret)


@app.command()
def revoke(
    name: Annotated[str, typer.Argument(metavar="NAME")], data: StoreOption = None, database: DatabaseOption = None
) -> None:
    """End a user's secret, password and sessions for good. Only `rotate` lets it back in."""
    from reservedesk.operations import users
    from reservedesk.store import Store

    with Store(location(data, database), create=False) as store:
        users.revoke(store, name, stamp("user.revoke"))
    print(f"Revoked {name}.")


@app.command()
def unlock(
    names: Annotated[list[str] | None, typer.Argument(metavar="[NAME]...")] = None,
    everybody: Annotated[bool, typer.Option("--all", help="Every user that is locked.")] = False,
    data: StoreOption = None,
    database: DatabaseOption = None,
) -> None:
    """Let users that `restore` locked back in, with the secrets and passwords that they had at the backup."""
    from reservedesk.operations import users
    from reservedesk.store import Store

    if bool(names) == everybody:
        raise refuse("NAME", "give either names or --all")
    with Store(location(data, database), create=False) as store:
        unlocked, locked = users.unlock(store, names or None, stamp("user.unlock"))
    if not unlocked:
        print("There was nobody to unlock.")
    list_users("Unlocked:", unlocked)
    list_users("Still locked:", locked)
