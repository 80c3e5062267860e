"""Commands on users."""

from typing import Annotated

import typer

from reservedesk.cli.common import DatabaseOption, StoreOption, location, say, stamp, warn
from reservedesk.model.users import Role, User
from tariff.errors import InputError, Problem

app = typer.Typer(help="Manage users.", no_args_is_help=True)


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
    from reservedesk.store import Store, users
    from reservedesk.store.records import registry

    where, user = location(data, database), User(name, role, supplier)
    try:
        users.check(user)
        with Store(where) as store, store.write() as transaction:
            known = list(registry.load(transaction)[0].suppliers)
            secret = users.add(transaction, user, stamp("user.add"))
    except InputError as error:
        places = {"name": "NAME", "supplier": "--supplier"}
        raise InputError(
            *(Problem(places.get(item.place, item.place), item.cause) for item in error.problems)
        ) from None
    if store.is_new:
        say(f"Made a new store in {where}.")
    if supplier and not known:
        warn("the store has no suppliers yet; this user can log in once its supplier is imported")
    say(f"Added {name} as {role}. Keep the secret below; it cannot be shown again.")
    print(secret)


@app.command()
def rotate(
    name: Annotated[str, typer.Argument(metavar="NAME")], data: StoreOption = None, database: DatabaseOption = None
) -> None:
    """Give a user a new secret, printed last, and remove its password. This lets a locked-out admin back in."""
    from reservedesk.store import Store, users

    with Store(location(data, database), create=False) as store, store.write() as transaction:
        secret = users.rotate(transaction, name, stamp("user.rotate"))
    say(f"The old secret of {name} no longer works. Keep the one below; it cannot be shown again.")
    print(secret)
