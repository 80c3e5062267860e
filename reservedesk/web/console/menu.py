"""Each role's way around the console."""

from reservedesk.model.users import Role

Link = tuple[str, str, bool]
"""A label, a path, and whether it is the current one."""

_FINDINGS = {"Findings": "/findings", "Strikes": "/strikes", "Decisions": "/reviews"}
_SECTIONS = {
    "Live": {
        "Live": "/live",
        "Fleet": "/fleet",
        "Alarms": "/alarms",
        "Trend": "/trend",
        "Connection": "/connection",
        "Commissioning": "/commissioning",
        "Nodes": "/nodes",
    },
    "Events": {"Events": "/events", "Declare a trip": "/declare", "Run a test": "/test"},
    "Review": {"Queue": "/queue", **_FINDINGS},
    "Findings": _FINDINGS,
    "Standing": {"Standing": "/standing", "Notices": "/notices"},
    "Statements": {
        "Statements": "/statements",
        "Reserve energy": "/energy",
        "Waivers": "/waivers",
        "Bias": "/bias",
        "Check a bill": "/check-bill",
        "What if": "/what-if",
        "Self-supply": "/self-supply",
    },
    "Credits": {"Credits": "/energy", "Statements": "/statements", "Check a bill": "/check-bill"},
    "Records": {
        "Requirements": "/requirements",
        **{name.capitalize(): f"/records/{name}" for name in ("obligations", "prices", "schedules", "meters")},
        **{
            name.capitalize(): f"/records/{name}"
            for name in ("conditions", "assignments", "transmission", "blackouts", "outages")
        },
        "Upload": "/upload",
        "Changes": "/changes",
        "Layouts": "/layouts",
    },
    "Audit": {"Audit log": "/audit"},
    "Setup": {
        "Checklist": "/setup",
        "Area": "/area",
        **{name.capitalize(): f"/area/{name}" for name in ("customers", "suppliers", "resources", "plants")},
        **{name.capitalize(): f"/area/{name}" for name in ("elections", "agreements", "exemptions")},
        "Rate periods": "/area/rate_periods",
        "Rule periods": "/area/rule_periods",
        "Users": "/users",
    },
}
"""The pages under each tab, by label. The first is where the tab leads."""
_TABS = {
    Role.DISPATCHER: ("Live", "Events", "Findings", "Standing", "Records"),
    Role.COMPLIANCE: ("Review", "Standing", "Live", "Events", "Statements", "Records", "Audit"),
    Role.SETTLEMENT: ("Statements", "Records", "Events", "Findings", "Standing", "Live"),
    Role.ADMIN: ("Setup", "Records", "Live", "Events", "Findings", "Standing", "Statements", "Audit"),
    Role.SUPPLIER: ("Live", "Findings", "Standing", "Credits", "Records"),
}
"""Each role's tabs. The first is its home."""
_ONLY_FOR = {
    "/declare": (Role.DISPATCHER,),
    "/test": (Role.DISPATCHER,),
    **dict.fromkeys(
        (
            *("/nodes", "/upload", "/changes", "/layouts"),
            *(f"/records/{name}" for name in ("schedules", "meters", "conditions", "assignments")),
        ),
        tuple(role for role in Role if role is not Role.SUPPLIER),
    ),
}
"""Pages that only some of the roles with their tab are shown."""


def home(role: Role) -> str:
    return next(iter(_SECTIONS[_TABS[role][0]].values()))


def menu(role: Role, path: str) -> tuple[list[Link], list[Link]]:
    """Return the role's sections, and the pages of the current one."""
    sections = {
        name: {label: to for label, to in _SECTIONS[name].items() if role in _ONLY_FOR.get(to, (role,))}
        for name in _TABS[role]
    }
    within = (to for pages in sections.values() for to in pages.values() if f"{path}/".startswith(f"{to}/"))
    current = max(within, key=len, default=None)
    pages = next((pages for pages in sections.values() if current in pages.values()), {})
    return (
        [(name, next(iter(own.values())), own is pages) for name, own in sections.items()],
        [(label, to, to == current) for label, to in pages.items()] if len(pages) > 1 else [],
    )
