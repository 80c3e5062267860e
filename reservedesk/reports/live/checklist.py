"""What an administrator has still to set up, in the order that it is best done."""

from collections.abc import Callable, Iterator

from reservedesk.model.results import Result
from reservedesk.model.users import Role, User
from tariff.parties import elections
from tariff.parties.area import Area
from tariff.parties.entries import Settings


class SetupStep(Result):
    """One step of setting up. `detail` says what is there, or what is still missing."""

    step: str
    title: str
    done: bool
    detail: str


def checklist(
    area: Area, people: list[User], now_ms: int, *, on_record: bool, is_dialled: Callable[[str], object]
) -> Iterator[SetupStep]:
    """`people` are the users who are not revoked. `on_record` says whether this hour has obligations."""
    suppliers = list(area.suppliers)
    no_resources = [name for name in suppliers if not area.fleets[name]]
    no_login = [name for name in suppliers if not is_dialled(name) and all(user.supplier != name for user in people)]
    no_role = [role for role in (Role.DISPATCHER, Role.COMPLIANCE) if all(user.role is not role for user in people)]
    unsigned = list(elections.missing_agreements(area, now_ms))
    is_named = area.settings.name != Settings().name

    def some(names: list[str], otherwise: str) -> str:
        return "; ".join(names[:5]) + (f"; and {len(names) - 5} more" if len(names) > 5 else "") or otherwise

    def lacking(names: list[str], what: str, otherwise: str) -> str:
        return some([f"{name} has no {what}" for name in names], otherwise)

    for step, title, done, detail in (
        ("area", "Name the area", is_named, f"{area.settings.name}, in {area.settings.timezone}"),
        (
            "customers",
            "Add customers",
            area.customer_ids,
            some(area.customer_ids, "Whoever has load or generation in the area"),
        ),
        ("suppliers", "Add suppliers", suppliers, some(suppliers, "Those who supply their own or others' reserves")),
        (
            "resources",
            "Add their resources",
            suppliers and not no_resources,
            lacking(no_resources, "resource", "What each supplier deploys"),
        ),
        ("plants", "Add plants", area.plant_entries, some(list(area.plants), "A trip is declared against a plant")),
        (
            "agreements",
            "Record agreements",
            suppliers and not unsigned,
            some(unsigned, "One for each supplier and third-party customer"),
        ),
        (
            "users",
            "Add staff",
            not no_role,
            some([f"there is no {role} user" for role in no_role], "A dispatcher and a compliance user"),
        ),
        (
            "supplier_users",
            "Give each supplier a login",
            suppliers and not no_login,
            lacking(no_login, "login", "For MQTT and the console"),
        ),
        (
            "obligations",
            "Load obligations",
            on_record,
            "This hour is on record" if on_record else "There are none for this hour",
        ),
    ):
        yield SetupStep(step=step, title=title, done=bool(done), detail=detail)
