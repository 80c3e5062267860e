"""Findings: the review queue, each finding laid open, and what was decided."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from decimal import Decimal
from typing import Any, NamedTuple, TypeVar, get_args

from fastapi import Response

from compliance.review import Action, Decision, QueueReason
from compliance.sentences import count
from reservedesk.model.findings import DeploymentResult, HourResult
from reservedesk.model.results import parsed
from reservedesk.model.users import Role
from reservedesk.operations.notices import NoticeResult
from reservedesk.reports.scoring.columns import DONE, REVIEWS, STRIKES, subject
from reservedesk.reports.scoring.labels import worded
from reservedesk.reports.scoring.report import StrikeStatus
from reservedesk.reports.scoring.revisions import (
    PenaltyResult,
    QueueItem,
    ReviewedStrike,
    ReviewResult,
    StoredDeployment,
    StoredFinding,
    StoredVerdict,
)
from reservedesk.reports.scoring.working import FindingWorking
from reservedesk.reports.tables import Column, Table, words
from reservedesk.web.api.access import STAFF
from reservedesk.web.console.api_client import ApiClient
from reservedesk.web.console.blocks import Buttons, Note, url
from reservedesk.web.console.forms import Field, Form, choices
from reservedesk.web.console.listings import (
    FROM,
    NEWEST_FIRST,
    SUMMARY,
    SUPPLIER,
    UNTIL,
    ApiList,
    Listing,
    Ticks,
    caution_on,
)
from reservedesk.web.console.page_request import PageRequest
from reservedesk.web.console.pages import review_forms
from reservedesk.web.console.pages.notices import NOTICES
from reservedesk.web.console.routing import EVERYBODY, page

Referenced = TypeVar("Referenced", bound=QueueItem | ReviewedStrike | StoredVerdict)

_START: Column[Any] = Column("start", "From", "minute")
_WHAT: Column[StoredVerdict] = Column("event", "For", read=subject)
_WHY: Column[Any] = Column("queue", "Why", "state")
_DISPUTE: Column[Any] = Column("dispute", "The supplier's dispute", "prose")
_FINDING = replace(SUMMARY, key="finding", kind="code")
VERDICT: Column[Any] = Column("verdict", "Verdict", "state", read=lambda row: "open" if _is_open(row) else row.verdict)
_PENALTIES: list[Column[PenaltyResult]] = [
    Column("at", "Recorded", "time"),
    Column("penalty", "No.", "count"),
    Column("amount_usd", "Amount", "usd"),
    Column("status", "Status", "state"),
    Column("reason", "What it is for", "prose"),
]
_IN_THE_QUEUE = (Action.CONFIRM, Action.EXCUSE, Action.PASS, Action.FAIL, Action.RESCIND)


class _ChangeRow(NamedTuple):
    field: str
    before: str | None
    after: str | None
    start: datetime | None
    """The finding's, by which the times of day in a sentence are given their zone."""


class _Happening(NamedTuple):
    at: datetime
    by: str
    did: str
    text: str
    amount_usd: Decimal | None = None


def _is_open(finding: StoredFinding) -> bool:
    return isinstance(finding, StoredDeployment) and finding.open


@dataclass
class _Decidable(Listing[Referenced]):
    """Rows that compliance staff can tick and decide. A column for disputes or penalties shows only if there is one."""

    form: Form | None = None

    def deciding(self, request: PageRequest, *actions: Action) -> Form | None:
        if request.has_role(Role.COMPLIANCE):
            self.ticks = Ticks("review", "findings", lambda row: row.reference, SUMMARY)
            self.form = review_forms.for_ticked(actions)
        return self.form

    @property
    def table(self) -> Table[Referenced]:
        return super().table.without_empty_columns()

    async def fetch(self, api: ApiClient, asked: Mapping[str, str], offset: int, limit: int) -> Sequence[Referenced]:
        """Once a refusal has said what moved, the same rows stay ticked under their fresh references."""
        rows = await super().fetch(api, asked, offset, limit)
        if self.ticks and self.form and self.form.problems:
            names = {text.partition("@")[0] for text in self.ticks.ticked}
            self.ticks.ticked = [row.reference for row in rows if row.reference.partition("@")[0] in names]
        return rows


@page("/queue", STAFF)
async def queue(request: PageRequest) -> Response:
    filters = [*request.supplier_filter(), Field("reason", "Why", "select", options=choices(QueueReason))]
    what: Column[QueueItem] = Column(
        "event",
        "For",
        link=lambda row: row.run and url("queue", row.run),
        read=lambda row: count(row.findings, "hour") if row.run else row.event or "hour",
    )
    until: Column[QueueItem] = Column("end", "Until", "minute", read=lambda row: row.end if row.run else None)
    columns = [_START, until, SUPPLIER, what, _WHY, SUMMARY, _DISPUTE]
    source = ApiList(list[QueueItem], "/review-queue/runs")
    listing = _Decidable("queue", "", source, columns, filters, empty="Nothing is waiting for review.")
    intro = "Oldest first. A strike counts only once it is confirmed. A run of like hours shows its first finding."
    return await request.show("Review queue", listing, listing.deciding(request, *_IN_THE_QUEUE), intro=intro)


@page("/queue/{run}", STAFF)
async def run_in_the_queue(request: PageRequest, run: str) -> Response:
    source = ApiList(list[StoredVerdict], "/review-queue", {"run": run})
    columns = [_START, SUPPLIER, _WHY, SUMMARY, _DISPUTE]
    listing = _Decidable("queue", "", source, columns, empty="None of these hours is waiting for review.")
    return await request.show(
        "A run of like hours",
        Buttons({"Back to the queue": "/queue"}),
        listing,
        listing.deciding(request, *_IN_THE_QUEUE),
        intro="Each hour is a finding of its own. To decide them all at once, tick the run in the queue.",
    )


@page("/findings", EVERYBODY)
async def findings(request: PageRequest) -> Response:
    filters = [
        *request.supplier_filter(),
        Field("kind", "Kind", "select", options=choices(("deployment", "hour"))),
        Field(
            "verdict", "Verdict", "select", options=choices(("pass", "fail", "undetermined", "not_judged", "withdrawn"))
        ),
        FROM,
        UNTIL,
    ]
    review: Column[StoredVerdict] = Column("review", "Review", "state", read=lambda row: row.queue or row.decision)
    columns = [_START, SUPPLIER, _WHAT, VERDICT, review, SUMMARY]
    source = ApiList(list[StoredVerdict], "/findings", NEWEST_FIRST)
    return await request.show("Findings", Listing("findings", "", source, columns, filters))


@page("/strikes", EVERYBODY)
async def strikes(request: PageRequest) -> Response:
    filters = [
        *request.supplier_filter(),
        Field("status", "Status", "select", options=choices(get_args(StrikeStatus))),
        FROM,
        UNTIL,
    ]
    columns: list[Column[Any]] = [
        *STRIKES,
        Column("status", "Status", "state"),
        Column("penalties_usd", "Penalties in force", "usd"),
        SUMMARY,
        _DISPUTE,
    ]
    source = ApiList(list[ReviewedStrike], "/strikes", NEWEST_FIRST)
    listing = _Decidable("strikes", "", source, columns, filters, empty="No strikes.")
    return await request.show(
        "Strikes", listing, listing.deciding(request, Action.CONFIRM, Action.EXCUSE, Action.RESCIND)
    )


@page("/reviews", EVERYBODY)
async def reviews(request: PageRequest) -> Response:
    columns = [REVIEWS[0], SUPPLIER, _FINDING, *REVIEWS[1:], Column("penalty_status", "Penalty is", "state")]
    filters = [*request.supplier_filter(), Field("action", "Action", "select", options=choices(Action)), FROM, UNTIL]
    source = ApiList(
        list[PenaltyResult], "/penalties", {"status": "in_force", "supplier": request.query.get("supplier")}
    )
    in_force = [_PENALTIES[0], SUPPLIER, _FINDING, _PENALTIES[2], _PENALTIES[-1]]
    return await request.show(
        "Decisions, disputes and penalties",
        Listing("reviews", "", ApiList(list[ReviewResult], "/reviews"), columns, filters),
        Listing("penalties", "Penalties in force", source, in_force, empty="None."),
    )


def _changes(request: PageRequest, finding: StoredFinding) -> list[_ChangeRow]:
    judged = (item for item in (*finding.earlier_revisions, finding) if isinstance(item, DeploymentResult | HourResult))
    resources = [part.resource for item in judged for part in item.resources]
    return [
        _ChangeRow(
            change.label,
            worded(change.field, change.before, resources, request.calendar),
            worded(change.field, change.after, resources, request.calendar),
            getattr(finding, "start", None),
        )
        for change in finding.changes
    ]


def _happenings(finding: StoredFinding) -> list[_Happening]:
    """Return what people did, and each time that scoring moved a confirmed strike's verdict, newest first."""
    found: list[_Happening] = []
    earlier = None
    for item in (*finding.earlier_revisions, finding):
        if (
            earlier
            and earlier.verdict != item.verdict
            and Decision.CONFIRMED in (earlier.decision, earlier.lapsed_decision)
        ):
            did = "lapsed the strike" if earlier.decision else "moved the verdict again"
            text = f"Its verdict went from {words(earlier.verdict)} to {words(item.verdict)}."
            found.append(_Happening(item.concluded_at, "Scoring", did, text))
        found += (
            _Happening(review.at, review.by, DONE[review.action], review.reason, review.amount_usd)
            for review in reversed(finding.reviews)
            if review.revision == item.revision
        )
        earlier = item
    return found[::-1]


@page("/findings/{finding_id}", EVERYBODY)
async def finding(request: PageRequest, finding_id: str) -> Response:
    path = url("findings", finding_id)
    answer = await request.api.fetch(path)
    shown: StoredFinding = parsed(StoredFinding, answer.content)
    changes: list[Column[_ChangeRow]] = [
        Column("field", "What changed", "label"),
        Column("before", "Before", "sentence"),
        Column("after", "After", "sentence"),
    ]
    history = [
        Column("revision", "Revision", "count"),
        Column("concluded_at", "Concluded", "time"),
        VERDICT,
        replace(SUMMARY, link=None),
    ]
    notices = await request.api.get(list[NoticeResult], "/notices", finding=finding_id)
    # While an event runs its finding is only a placeholder, so the first verdict is no change.
    earlier = [item for item in shown.earlier_revisions if not _is_open(item)]
    changed = _changes(request, shown) if earlier else []
    return await request.show(
        f"Finding {shown.finding}",
        caution_on(answer) and Note("Some records are still being scored, so this may yet be revised.", "doubtful"),
        *await review_forms.submitted(request, shown),
        shown.penalties and Listing("penalties", "Penalties", shown.penalties, _PENALTIES),
        changed and Listing("changes", f"What revision {shown.revision} changed", changed, changes),
        earlier and Listing("revisions", "Earlier revisions", earlier[::-1], history),
        notices and Listing("notices", "Notices", notices, NOTICES),
        template="finding.html",
        finding=shown,
        happenings=_happenings(shown),
        working=await request.api.get(FindingWorking, f"{path}/working"),
    )


@page("/findings/{finding_id}/bundle", EVERYBODY)
async def bundle(request: PageRequest, finding_id: str) -> Response:
    answer = await request.api.fetch(url("findings", finding_id, "bundle"))
    return Response(
        answer.content, headers={name: answer.headers[name] for name in ("Content-Type", "Content-Disposition")}
    )
