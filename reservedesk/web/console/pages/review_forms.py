"""The forms by which findings are decided, disputed and penalised. Each sends the reference that its page showed."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace

from compliance.review import Action, PenaltyStatus
from compliance.sentences import count
from reservedesk.model.results import Json
from reservedesk.model.users import Role
from reservedesk.reports.scoring.columns import BUTTONS
from reservedesk.reports.scoring.revisions import Reviewed, StoredFinding
from reservedesk.reports.tables import words
from reservedesk.web.console.blocks import url
from reservedesk.web.console.forms import REASON, Field, Form, told
from reservedesk.web.console.page_request import PageRequest
from settlement.lines import dollars
from tariff.errors import refuse

_DOLLARS = re.compile(r"\$? *((?:[1-9][0-9]{0,2}(?:,[0-9]{3})+|[0-9]{1,12})(?:\.[0-9]{1,2})?|\.[0-9]{1,2})")
_REASON = replace(REASON, help="The supplier sees this.")
_AMOUNT = Field("amount_usd", "Amount, dollars", "number", required=True)
_MOST_TOLD = 3


def _recorded(reviewed: Reviewed) -> str:
    """Say what was written."""
    standing = (
        f"{now.supplier} has {count(now.confirmed_strikes, 'confirmed strike')} in FY {now.fiscal_year}"
        + (f", and its standing calls for {words(now.calls_for)}." if now.calls_for else ".")
        for now, was in ((change.after, change.before) for change in reviewed.standing)
        if now.confirmed_strikes != (was.confirmed_strikes if was else 0)
    )
    penalties = (
        f"The penalty of {dollars(now.amount_usd)} is {'' if now.status is PenaltyStatus.IN_FORCE else 'not '}in force."
        for now in (change.after for change in reviewed.penalties)
    )
    moved = [*standing, *penalties]
    more = [f"There are {len(moved) - _MOST_TOLD:,} more such changes."] if len(moved) > _MOST_TOLD + 1 else []
    notices = f", with {count(len(reviewed.notices), 'notice')}" if reviewed.notices else ""
    opening = f"Recorded for {count(len(reviewed.findings), 'finding')}{notices}."
    return " ".join([opening, *(moved[:_MOST_TOLD] if more else moved), *more])


_DONE = told(Reviewed, _recorded)


def _buttons(actions: Iterable[Action]) -> dict[str, str]:
    return {action.value: BUTTONS[action] for action in actions}


def for_ticked(actions: Iterable[Action]) -> Form:
    fields = [Field("findings", kind="rows", required=True), _REASON]
    return Form("review", "Decide the ticked findings", "/reviews", fields, buttons=_buttons(actions), done=_DONE)


def _with_plain_amount(body: Json) -> Json:
    """Commas must group thousands, since `1,25` could mean $1.25 or $125."""
    if not (typed := _DOLLARS.fullmatch(body["amount_usd"])) or not typed[1].strip("0.,"):
        raise refuse("amount_usd", "write dollars and cents above zero, like 1,250.50")
    return body | {"amount_usd": typed[1].replace(",", "")}


def _forms(request: PageRequest, finding: StoredFinding) -> Iterator[Form]:
    """A form that was posted is kept though it no longer applies, so that its sender is told why."""
    seen, actions = Field("finding", kind="hidden", default=finding.reference), finding.actions
    posted = request.posted.get("form") if request.posted else None
    if request.own_supplier and Action.DISPUTE in actions:
        fields = [replace(REASON, label="Why this finding is wrong")]
        done = "Your dispute is with compliance. Its answer will appear here."
        path = url("findings", finding.finding, "disputes")
        yield Form("dispute", "Dispute this finding", path, fields, "Send dispute", done=done)
    if not request.has_role(Role.COMPLIANCE):
        return
    if buttons := _buttons(action for action in BUTTONS if action in actions):
        yield Form(
            "review",
            "Decide",
            "/reviews",
            [seen, _REASON],
            buttons=buttons,
            is_main=Action.CONFIRM in actions,
            shape=lambda body: {"findings": [body.pop("finding", "")], **body},
            done=_DONE,
        )

    def penalty_form(name: str, title: str, route: str, submit: str, *fields: Field) -> Form:
        form = Form(name, title, f"/findings/{{finding}}/{route}", [seen, *fields], submit, is_main=False, done=_DONE)
        return replace(form, shape=_with_plain_amount) if _AMOUNT in fields else form

    if Action.PENALTY in actions or posted == "penalty":
        purpose = replace(REASON, label="What it is for", kind="text")
        yield penalty_form("penalty", "Pass on a penalty (C.31-32)", "penalties", "Record penalty", _AMOUNT, purpose)
    for item in finding.penalties:
        number, why = item.penalty, replace(_REASON, kind="text")
        which, route = f"penalty {number}, of {dollars(item.amount_usd)}", f"penalties/{number}"
        if item.status is PenaltyStatus.IN_FORCE or posted == f"correct-{number}":
            yield penalty_form(
                f"correct-{number}", f"Correct {which}", f"{route}/corrections", "Correct penalty", _AMOUNT, why
            )
        if item.status is not PenaltyStatus.WITHDRAWN or posted == f"withdraw-{number}":
            yield penalty_form(
                f"withdraw-{number}", f"Withdraw {which}", f"{route}/withdrawals", "Withdraw penalty", why
            )


async def submitted(request: PageRequest, finding: StoredFinding) -> list[Form]:
    """Return a finding's forms, having sent any that was posted. One that the API refused gets the fresh reference."""
    forms = list(_forms(request, finding))
    for form in forms:
        await request.submit(form)
        if form.problems:
            form.values.pop("finding", None)
    return forms
