"""The list of events, and each event's page, on which it is amended, released, corrected or voided."""

from dataclasses import replace

from fastapi import Response

from reservedesk.model.users import Role
from reservedesk.reports.live.events import DeclineResult, EnergyOfTest, EventAction, EventInFull, EventResult
from reservedesk.reports.scoring.revisions import StoredDeployment
from reservedesk.reports.tables import Column
from reservedesk.web.api.access import STAFF
from reservedesk.web.api.changes import CORRECTORS
from reservedesk.web.console.blocks import Facts, Note, url
from reservedesk.web.console.changing import Changes
from reservedesk.web.console.confirming import REVISION, confirm, deciding, sent
from reservedesk.web.console.forms import REASON, Field, Form, named
from reservedesk.web.console.listings import FROM, NEWEST_FIRST, SUMMARY, SUPPLIER, UNTIL, ApiList, Listing
from reservedesk.web.console.page_request import PageRequest
from reservedesk.web.console.pages.review import VERDICT
from reservedesk.web.console.routing import page

_EVENT: Column[EventResult] = Column("id", "Event", link=lambda row: url("events", row.id))
_WHO: Column[EventResult] = Column("party", "Plant or supplier", read=lambda row: row.plant or row.supplier)
_STATE: Column[EventResult] = Column(
    "state",
    "State",
    "state",
    read=lambda row: "held" if row.held else "active" if row.active else "voided" if row.voided else "ended",
)
_HISTORY: list[Column[EventAction]] = [
    Column("at", "When", "time"),
    Column("by", "Who"),
    Column("action", "Did", "words"),
    Column("mw", "MW", "mw"),
    Column("warnings", "Warnings", "prose", read=lambda row: "; ".join(item.text for item in row.warnings)),
    Column("override_reason", "Dispatcher's reason", "prose"),
]
_ENERGY: list[Column[EnergyOfTest]] = [
    Column("raise_sent_mwh", "Raise sent, MWh", "quantity"),
    Column("raise_measured_mwh", "Raise measured, MWh", "quantity"),
    Column("payback_sent_mwh", "Payback sent, MWh", "quantity"),
    Column("payback_measured_mwh", "Payback measured, MWh", "quantity"),
    Column("payback_ends_at", "Payback ends", "time"),
]


@page("/events", STAFF)
async def events(request: PageRequest) -> Response:
    columns: list[Column[EventResult]] = [
        Column("time", "Signalled", "time"),
        _EVENT,
        Column("kind", "Kind", "words"),
        _WHO,
        Column("mw", "MW", "mw"),
        Column("ends_at", "Ends", "time"),
        _STATE,
        Column("warnings", "Warnings", "words", read=lambda row: [item.kind for item in row.warnings]),
    ]
    declined: list[Column[DeclineResult]] = [
        Column("time", "Declined", "time"),
        Column("plant", "Plant"),
        Column("mw", "MW", "mw"),
        Column("occurred_at", "Occurred", "time"),
        Column("override_reason", "Why it was declined", "prose"),
        Column("declared_by", "By"),
    ]
    return await request.show(
        "Events",
        Listing("events", "", ApiList(list[EventResult], "/events", NEWEST_FIRST), columns, [FROM, UNTIL]),
        Listing(
            "declines",
            "Declined requests",
            ApiList(list[DeclineResult], "/declines", NEWEST_FIRST),
            declined,
            empty="None.",
        ),
    )


def _release(shown: EventInFull, path: str) -> Form:
    if shown.held:
        intro = "Nothing is being sent for it. This records that it is over."
    elif shown.supplier:
        intro = f"The test ends. {shown.supplier} is then lowered by as much, for as long as it ran, to pay it back."
    else:
        intro = f"Its {shown.current_mw:g} MW leave every signal. With no other event, setpoints return to basepoints."
    fields = [replace(REVISION, default=shown.revision)]
    return Form(
        "release",
        "Release",
        f"{path}/release",
        fields,
        "Release now",
        is_main=False,
        intro=intro,
        done=sent("is released"),
        then=path,
    )


def _corrections(request: PageRequest, shown: EventInFull, path: str) -> list[Form]:
    plants = Field(
        "plant", "Plant", "select", required=True, options=named(request.node.area.plants), default=shown.plant
    )
    correct = Form("correct", "Correct the plant", f"{path}/corrections", [plants], "Correct it", is_main=False)
    intro = "It is then not judged, and no plant pays for it. Suppliers are still credited what they delivered."
    void = Form("void", "Declared in error", f"{path}/void", [REASON], "Void this event", is_main=False, intro=intro)
    return [] if shown.voided else [correct, void] if shown.plant else [void]


@page("/events/{event_id}", STAFF)
async def event(request: PageRequest, event_id: str) -> Response:
    path = url("events", event_id)
    shown, forms = await request.api.get(EventInFull, path), []
    is_late = request.posted and request.posted.get("form") in ("amend", "change", "release")
    if is_late and not shown.active:
        raise request.leave(f"Nothing was sent: {shown.id} had already ended.", path)
    if request.has_role(Role.DISPATCHER) and shown.active:
        fields = [Field("mw", "MW from now on", "number", required=True)]
        amend = Form("amend", "Amend", f"{path}/amendments/preview", fields, "Show each supplier's MW")
        decision = deciding(amend, "change", "Amend now", "is amended", path)
        if screen := await confirm(request, "Confirm the amendment", amend, [decision]):
            return screen
        await request.submit(release := _release(shown, path))
        release.values = {}  # If it was refused, it now stands for the state that this page shows.
        forms = [release] if shown.held else [amend, release]
    # Asking for the revision needs the store, which the page of a running event must do without.
    may_correct = request.has_role(*CORRECTORS) and not shown.active
    changes = await Changes.begin(request) if may_correct else Changes(request, None)
    corrections = map(changes.form, _corrections(request, shown, path) if may_correct else ())
    facts: list[Column[EventResult]] = [
        _STATE,
        Column("kind", "Kind", "words"),
        _WHO,
        Column("unit", "Unit"),
        Column("mw", "MW declared", "mw"),
        Column("current_mw", "MW now", "mw"),
        Column("occurred_at", "Occurred", "time"),
        Column("time", "Signalled", "time"),
        Column("ends_at", "Ends", "time"),
        Column("reason", "Reason", "prose"),
        Column("voided", "Voided because", "prose"),
    ]
    verdicts: list[Column[StoredDeployment]] = [
        SUPPLIER,
        Column("deployed_mw", "Signal MW", "mw"),
        VERDICT,
        SUMMARY,
    ]
    return await changes.show(
        f"Event {shown.id}",
        shown.held
        and Note("It came back with a backup. Release it, or resume dispatch on the live screen.", "doubtful"),
        Facts("", shown, facts),
        *forms,
        Listing("history", "Who did what", shown.history, _HISTORY),
        shown.test_energy and Facts("The test's energy (C.29.b)", shown.test_energy, _ENERGY),
        Listing("findings", "Suppliers", ApiList(list[StoredDeployment], "/findings", {"event": event_id}), verdicts),
        *corrections,
        answered=True,
    )
