"""A small store with rows of every kind: the day in history.py, then served, reviewed, pruned and billed."""

import hashlib
import json

from reservedesk.model.audit import AuditStamp
from reservedesk.operations.findings import queries
from reservedesk.operations.statements import issuing
from reservedesk.store import Store, audit, retention, users
from reservedesk.store.records import periods, pruned, series
from reservedesk.store.results import reviews
from reservedesk.store.results import statements as issued
from tariff.instants import ALL_TIME, DAY_MS
from telemetry.samples.metering import PERIOD_SERIES
from telemetry.samples.series import FILED_SERIES
from tests.harness import READINGS, at, obligations, serving, telemetry, utc
from tests.history import EVENING, PRICE, correct, decide, response, score, scored_site

APRIL = at("00:00") + 35 * DAY_MS
MONTH = "2016-03"


async def filled_site(root):
    hour = {"start": utc("14:00"), "minutes": 60, "plant": "coal-1"}
    site = scored_site(root, prices=PRICE, schedules=[hour | {"mw": 600}], meters=[hour | {"mw": 500}])
    correct(site, telemetry=[*telemetry("cascade", "03:00", "04:00", every_s=60), *response(56.8, end="14:01")])
    nothing = [row | {"load_mw": 0, "generation_mw": 0} for row in obligations(utc("02:00"), utc("05:00"))]
    correct(site, obligations=nothing)  # The hour from 03:00 can then be pruned.
    async with serving(site, EVENING) as harness:
        cascade = await harness.link("cascade")
        await cascade.report(hydro_mw=150)
        await harness.trip("trip-2", minutes=1)
        await harness.run_until(at("18:01:10"))
        await cascade.report(setpoint_seq=(await cascade.setpoints())["seq"])
        await harness.scored(at("18:02"))
        await decide(harness, "confirm", await deployment_at(harness, "14:00"), reason="Short by 1.1 MW — façade")
    score(site, APRIL)
    with Store(site.location) as store:
        retention.prune(store, APRIL, AuditStamp(APRIL, "test", "store.prune"))
        issuing.issue(store, MONTH, None, "One day only", AuditStamp(APRIL, "settlement", "statement.issue"))
        with store.write() as transaction:
            credentials = users.accounts(transaction)["admin"].credentials
            users.begin_session(transaction, users.Session(users.digest("a cookie"), "admin", credentials, APRIL))
    correct(site, prices=[{"start": utc("15:00"), "price": "31.00"}])  # It is left waiting to be scored.
    return site


async def deployment_at(harness, clock_time):
    found = await harness.get("/findings", supplier="cascade", kind="deployment")
    return next(item["finding"] for item in found if item["start"] == utc(clock_time))


def told(location):
    """Return what a store says, as JSON that does not depend on its format."""
    with Store(location, create=False) as store:
        report = queries.score(store).to_dict()
        with store.read() as transaction:
            samples = {
                f"{name} of {supplier}": _summary(series.load(transaction, kind, supplier, ALL_TIME))
                for name, kind in FILED_SERIES.items()
                for supplier in READINGS
            }
            samples |= {
                name: _summary(periods.load(transaction, kind, "coal-1", ALL_TIME))
                for name, kind in PERIOD_SERIES.items()
            }
            documents = [
                issued.load(transaction, issued.StatementKey(MONTH, item.customer, item.revision)).to_dict()
                for item in issued.headings(transaction)
            ]
            said = {
                "deployments": [[item["finding"], item["supplier"], item["verdict"]] for item in report["deployments"]],
                "hours": [[item[key] for key in ("supplier", "start", "end", "verdict")] for item in report["hours"]],
                "strikes": [[item["supplier"], item["at"]] for item in report["strikes"]],
                "reserve_energy": [[item["party"], item["amount_usd"]] for item in report["reserve_energy"]],
                "samples": samples,
                "pruned": pruned.load(transaction).spans,
                "reviews": [queries.review_result(*pair).to_dict() for pair in reviews.find(transaction)],
                "statements": [_digest(document) for document in documents],
                "users": sorted([user.name, user.role] for user in users.by_digest(transaction).values()),
                "audit": [audit.first_break(transaction), audit.search(transaction, limit=1)[0].digest],
            }
    return json.loads(json.dumps(said))


def _summary(block):
    """A later format may add columns, so each is given by itself."""
    columns = {field: block.rows[field].tolist() for field in block.rows.dtype.names}
    for field in {"name", "tag"} & columns.keys():
        columns[field] = [block.names[code] if 0 <= code < len(block.names) else None for code in columns[field]]
    return {"rows": len(block)} | {field: _digest(values) for field, values in columns.items() if values}


def _digest(content):
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:16]
