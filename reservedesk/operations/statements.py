"""Statements from the store: drafts, issuing them, and the revisions that were issued."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from decimal import Decimal

from reservedesk.model.results import Json
from reservedesk.reports.statements import analysis, comparison, documents
from reservedesk.reports.statements.charts import charts
from reservedesk.store import Store, Transaction, audit, statement_inputs
from reservedesk.store.records import registry
from reservedesk.store.results import statements
from reservedesk.store.results.statements import Key
from settlement.statement import Month, Progress, Statement
from tariff.calendar import Calendar
from tariff.errors import ConflictError, InputError, NotFoundError, Problem, quoted
from tariff.instants import iso

ISSUED = "issued"


@contextmanager
def reading(store: Store, month: str, place: str = "month") -> Iterator[tuple[Transaction, Month]]:
    with store.read() as transaction:
        loaded = statement_inputs.load(transaction)
        yield transaction, Month(loaded, loaded.area.calendar.month(month, place))


def months(store: Store, now_ms: int) -> list[Json]:
    """Return the months that have anything to settle, latest first."""
    with store.read() as transaction:
        calendar = registry.load(transaction)[0].calendar
        found = {month for span in statement_inputs.on_record(transaction, now_ms) for month in calendar.months(span)}
    return [
        {"month": calendar.month_text(month.start_ms), "ended": month.end_ms <= now_ms}
        for month in sorted(found, reverse=True)
    ]


def billed_ms(transaction: Transaction, calendar: Calendar, month: str) -> dict[str, int]:
    """Return when each customer was last billed a changed persistent deviation penalty, or else first billed."""
    found: dict[str, int] = {}
    for item in reversed(statements.headings(transaction, month=month)):
        if item["revision"] == 1 or _raises_penalty(item):
            found[item["customer"]] = calendar.parse(item["issued_at"])
    return found


def _raises_penalty(heading: Json) -> bool:
    return any(
        line["charge"] == "persistent_deviation" and Decimal(line["difference_usd"]) > 0
        for line in heading["adjustments"]
    )


def _latest(transaction: Transaction, month: str) -> dict[str, Json]:
    return {item["customer"]: item for item in reversed(statements.headings(transaction, month=month))}


def chosen(transaction: Transaction, month: Month, customer: str | None, place: str) -> Collection[str] | None:
    """A customer that a correction has removed from the area is still owed the revision that refunds it."""
    if customer and statements.headings(transaction, customer=customer, limit=1):
        return [customer]
    return analysis.chosen(month, customer, place)


def current(transaction: Transaction, statement: Statement, customers: Collection[str] | None) -> Json:
    """Return the statement on today's records. Each customer's is `issued` if its last revision still agrees."""
    calendar = statement.market.area.calendar
    month = calendar.month_text(statement.market.month.start_ms)
    whole, latest = documents.document(statement, billed_ms(transaction, calendar, month)), _latest(transaction, month)
    lines, drafts = documents.by_customer(whole["lines"]), {item["customer"]: item for item in whole["statements"]}
    headings = []
    for customer in sorted({*drafts, *(name for name in latest if customers is None or name in customers)}):
        draft, last = drafts.get(customer) or documents.heading(customer, [], []), latest.get(customer)
        if last and last["digest"] == draft["digest"]:
            headings.append(last)
            continue
        before = _document(transaction, Key(month, customer, last["revision"]))["lines"] if last else []
        changes = comparison.differences(before, lines.get(customer, []), ("before", "after")) if last else []
        adjustment = documents.total_usd(changes, "difference_usd") if last else None
        revision = last["revision"] + 1 if last else 1
        headings.append(
            draft | {"month": month, "revision": revision, "adjustment_usd": adjustment, "adjustments": changes}
        )
    return whole | {"statements": headings}


def awaiting_revision(store: Store, progress: Callable[[str], None]) -> Iterator[Json]:
    """Yield the draft of each issued statement that today's records and rules no longer agree with."""
    with store.read() as transaction:
        loaded = statement_inputs.load(transaction)
        for text in sorted({item["month"] for item in statements.headings(transaction)}):
            progress(f"settling {text}")
            if loaded.area.has_rates((span := loaded.area.calendar.month(text, "month")).start_ms):
                headings = current(transaction, Month(loaded, span).statement(), None)["statements"]
                yield from (item for item in headings if item["status"] == "draft" and item["revision"] > 1)


def _document(transaction: Transaction, key: Key) -> Json:
    if (found := statements.document(transaction, key)) is None:
        raise NotFoundError(
            Problem("revision", f"{quoted(key.customer)} has no revision {key.revision} for {key.month}")
        )
    return found


def issued(
    store: Store, month: str, customer: str, revision: int, *, opened: bool = False, party: str | None = None
) -> Json:
    """Return a revision exactly as it was issued. With `party`, only that party's lines are opened."""
    with store.read() as transaction:
        calendar = registry.load(transaction)[0].calendar
        key = Key(calendar.month_text(calendar.month(month, "month").start_ms), customer, revision)
        found = _document(transaction, key)
        if not opened:
            return found
        parties = [name for name in dict.fromkeys(line["party"] for line in found["lines"]) if party in (None, name)]
        parts = [statements.part(transaction, key, name) for name in parties]
    periods = {line: rows for part in parts for line, rows in part["periods"].items()}
    lines = [line | {"periods": periods[line["line"]]} if line["line"] in periods else line for line in found["lines"]]
    return found | {"lines": lines, "charts": [chart for part in parts for chart in part["charts"]]}


def issue(
    store: Store,
    month_text: str,
    references: Sequence[str] | None,
    reason: str | None,
    stamp: audit.AuditStamp,
    progress: Progress = iter,
) -> list[Json]:
    """Issue drafts, all or none: those named, or every one. `CUSTOMER/DIGEST` is refused if that draft has changed."""
    seen = {customer: digest for customer, _, digest in (text.partition("/") for text in references or ())}
    with reading(store, month_text) as (transaction, month):
        if month.market.month.end_ms > stamp.at_ms:
            raise ConflictError(Problem("month", f"{month_text} has not ended, so its statements are still drafts"))
        wanted = None if references is None else list(seen)
        whole = current(transaction, month.statement(wanted, progress=progress), wanted)
        drafts = [item for item in documents.split(whole) if item["statements"][0]["status"] != ISSUED]
        _check(whole, drafts, seen, reason)
        # The periods are worked out before the store is locked, so that telemetry is never kept waiting.
        parts = {name: _parts(month, name) for name in progress([item["statements"][0]["customer"] for item in drafts])}
    has_gaps = not all(draft["complete"] for draft in drafts)
    with store.write() as transaction:
        latest, headings = _latest(transaction, whole["month"]), []
        for draft in drafts:
            heading = draft["statements"][0] | {
                "status": ISSUED,
                "issued_at": iso(stamp.at_ms),
                "issued_by": stamp.actor,
                # A reason for one customer's gaps is not for the others to read.
                "reason": None if has_gaps and draft["complete"] else reason,
            }
            key = Key(whole["month"], heading["customer"], heading["revision"])
            if latest.get(key.customer, {}).get("revision", 0) >= key.revision:
                raise ConflictError(
                    Problem("customers", f"somebody has just issued {quoted(key.customer)}'s statement")
                )
            document = draft | {"statements": [heading]}
            if key.revision == 1 or _raises_penalty(heading):
                document = documents.billed_at(document, month.market, stamp.at_ms)
            digest = statements.add(transaction, key, heading, document)
            for party, packed in parts[key.customer].items():
                statements.add_part(transaction, key, party, packed)
            said = {name: heading[name] for name in ("total_usd", "adjustment_usd", "gaps", "reason")}
            audit.append(transaction, stamp, vars(key) | said | {"sha256": digest})
            headings.append(heading)
    return headings


def _check(whole: Json, drafts: list[Json], seen: Mapping[str, str], reason: str | None) -> None:
    known, problems = {item["customer"]: item for item in whole["statements"]}, []
    if absent := [name for name in seen if name not in known]:
        raise NotFoundError(
            *(Problem("customers", f"{quoted(name)} has no statement for {whole['month']}") for name in absent)
        )
    for name, digest in seen.items():
        if digest not in ("", known[name]["digest"]):
            problems.append(
                Problem("customers", f"the draft for {quoted(name)} has changed since you saw it; look again")
            )
        elif known[name]["status"] == ISSUED:
            problems.append(
                Problem(
                    "customers", f"{quoted(name)} has revision {known[name]['revision']}, and nothing has changed since"
                )
            )
    if problems:
        raise ConflictError(*problems)
    if not reason and (incomplete := [item["statements"][0] for item in drafts if not item["complete"]]):
        cause = "the statement of {customer!r} has gaps ({gaps:,}); fill them, or give a reason for issuing it as it is"
        raise InputError(*(Problem("reason", cause.format_map(item)) for item in incomplete))


def _parts(month: Month, customer: str) -> dict[str, bytes]:
    """Return each party's periods and charts, packed. One plant at a time is held open."""
    parts = {}
    for party in dict.fromkeys(line.account.party for line in month.statement([customer]).lines):
        statement = month.statement([customer], party=party, opened=True)
        periods = {documents.line_id(line): list(map(documents.period, line.steps())) for line in statement.lines}
        drawn = [chart for plant in statement.plants.values() for chart in charts(plant, [customer])]
        parts[party] = statements.pack_part(periods, drawn)
    return parts
