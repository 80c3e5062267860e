"""A real service on loopback, with a small area, a user of each role and a clock that the test steps.

    async def test_a_trip_deploys(harness):
        cascade = await harness.link("cascade")
        await cascade.report()
        await harness.run_until(at("14:10"))
        await harness.trip()
        assert await cascade.shares() == {"falls-1": 12, "falls-2": 8}

The area needs 600 MW from 14:00 to 18:00 local on 1 March 2016. `cascade` carries 30 MW of that on two generators
and `mill` 15 MW on a load, so a 400 MW trip asks them for 20 MW and 10 MW.

`Site` is the store and its users, without a service. `Harness` serves a site, and `Link` is a supplier's MQTT
connection with no resending or filtering of its own. conftest.py has a fixture for each of the first two.

The area's clock moves only when a test steps it. What a node does every second or so of real time, such as looking for
changes in the store, comes sooner while a test waits in `eventually`.
"""

import asyncio
import inspect
import json
import shutil
import sqlite3
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import AsyncExitStack, asynccontextmanager, closing, contextmanager
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cache
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp

import aiomqtt
import httpx
import psycopg

from reservedesk.connections.brokers.shared import SharedBroker
from reservedesk.files.folders.folder import read_folder
from reservedesk.model.audit import AuditStamp
from reservedesk.model.users import Role, User
from reservedesk.operations.changes.building.folders import import_folder
from reservedesk.operations.changes.building.reading import stored_values
from reservedesk.operations.changes.change import Intent
from reservedesk.operations.evidence.bundle import make_bundle
from reservedesk.operations.findings.scoring import GRACE_MS
from reservedesk.operations.records.exporting import export_folder
from reservedesk.reports.scoring import report
from reservedesk.service.scoring_process import FencedStore, score
from reservedesk.service.timer import Timer
from reservedesk.serving import running
from reservedesk.store import FILE_NAME, Store, users
from reservedesk.store.database import schema
from reservedesk.store.database.location import Database
from reservedesk.store.records import series
from reservedesk.store.records.prepared import RowCounts
from tariff.instants import ALL_TIME, SECOND_MS, iso, to_ms
from telemetry.clock import SteppedClock
from telemetry.links.mqtt import RECEIPTS, SETPOINTS, TELEMETRY, topic
from telemetry.samples.series import FILED_SERIES
from tests import backends

TIMEOUT_S = 60
"""Only a failing test waits this long."""
CORRECTION = Intent(correction=True, reason="It was wrong")
CORRECTED = {"correction": True, "reason": CORRECTION.reason}
"""The same, as a query."""
PERIOD_MS = 10 * SECOND_MS
_LONG_RUN_MS = 6 * PERIOD_MS
_PATIENCE_S, _SKIP_S = 0.1, 0.15
"""Most waits are for a message that is on its way. Only a longer one skips time."""

AREA = """
name = "Columbia"
suppliers = [
    { id = "cascade", services = ["spinning", "supplemental"], customers = ["cascade-pud"] },
    { id = "mill", services = ["supplemental"], customers = ["mill-town"] },
]
resources = [
    { id = "falls-1", supplier = "cascade", kind = "generator" },
    { id = "falls-2", supplier = "cascade", kind = "generator" },
    { id = "mill-1", supplier = "mill", kind = "load" },
]
plants = [
    { id = "coal-1", customer = "others", kind = "thermal", nameplate_mw = 700 },
    { id = "gas-1", customer = "others", kind = "thermal", nameplate_mw = 500 },
    { id = "gorge-wind", customer = "others", kind = "wind", nameplate_mw = 300 },
]
"""
READINGS = {
    "cascade": {
        "falls-1": {"mw": 100, "basepoint_mw": 100, "participation": 0.6, "max_mw": 140, "spin_mw": 40},
        "falls-2": {"mw": 50, "basepoint_mw": 50, "participation": 0.4, "max_mw": 70, "spin_mw": 20},
    },
    "mill": {"mill-1": {"mw": 40, "basepoint_mw": 40, "participation": 1, "min_mw": 20}},
}
"""What each resource reports while it is idle."""
USERS = (
    *(User(role.value, role) for role in Role if role is not Role.SUPPLIER),
    *(User(supplier, Role.SUPPLIER, supplier) for supplier in READINGS),
)
"""Staff are named for their role, and a supplier's user for the supplier."""


def at(clock_time):
    """Return the instant of a local time on the area's day, such as "14:10" or "14:10:30"."""
    return to_ms(datetime.fromisoformat(f"2016-03-01T{clock_time}-08:00"))


def utc(clock_time):
    """Return a local time as files take it and as the API shows it."""
    return iso(at(clock_time))


def obligations(start=None, end=None):
    span = {"start": start or utc("14:00"), "end": end or utc("18:00")}
    customers = {"cascade-pud": (400, 600), "mill-town": (400, 600), "others": (8000, 10_000)}
    return [
        span | {"customer": customer, "load_mw": load_mw, "generation_mw": generation_mw}
        for customer, (load_mw, generation_mw) in customers.items()
    ]


def frame(supplier, time_ms, changes=None, **fields):
    """Return an idle frame with no `seq`. `changes` gives some resources other values, or just another MW."""
    changes = {name: item if isinstance(item, dict) else {"mw": item} for name, item in (changes or {}).items()}
    resources = [{"resource": name, **idle, **changes.get(name, {})} for name, idle in READINGS[supplier].items()]
    return {"time": iso(time_ms), "resources": resources, **fields}


def telemetry(supplier, start, end, changes=None, *, every_s=10):
    """Return a telemetry table's rows from one local time up to another."""
    frames = (frame(supplier, time_ms, changes) for time_ms in range(at(start), at(end), every_s * SECOND_MS))
    return [{"time": item["time"], **reading} for item in frames for reading in item["resources"]]


def write_folder(parent, area=AREA, **tables):
    """Write a new records folder under `parent`. Each table is a list of rows."""
    folder = Path(mkdtemp(prefix="records-", dir=parent))
    (folder / "area.toml").write_text(area)
    for name, rows in tables.items():
        columns = list(dict.fromkeys(column for row in rows for column in row))
        cells = [["" if row.get(column) is None else str(row[column]) for column in columns] for row in rows]
        (folder / f"{name}.csv").write_text("".join(",".join(line) + "\n" for line in [columns, *cells]))
    return folder


def score_folder(folder):
    """Return what `reservedesk score --json` prints."""
    return report.score(read_folder(folder).scoring_inputs()).to_dict()


class SkippingTimer(Timer):
    """Real time, which a test may also skip through."""

    def __init__(self):
        self._skipped_s = 0
        self._waiting = []

    def now_s(self):
        return super().now_s() + self._skipped_s

    def call_later(self, seconds, callback):
        def fire():
            handle.cancel()
            callback()

        handle = super().call_later(seconds, fire)
        self._waiting.append((self.now_s() + seconds, handle, fire))
        return handle

    def skip(self, seconds):
        self._skipped_s += seconds
        self._waiting = [item for item in self._waiting if not item[1].cancelled()]
        for due_s, _, fire in self._waiting:
            if due_s <= self.now_s():
                fire()


class StoppedTimer(SkippingTimer):
    """It reads zero until it is skipped."""

    def now_s(self):
        return self._skipped_s


_timers = set()
"""Those of the sites that are being served."""


async def eventually(condition):
    """Wait for a function, plain or async, to return something true, and return that."""
    pause_s, started_s = 0.001, time.monotonic()
    async with asyncio.timeout(TIMEOUT_S):
        while True:
            result = condition()
            if result := await result if inspect.isawaitable(result) else result:
                return result
            await asyncio.sleep(pause_s := min(0.01, 2 * pause_s))
            for timer in _timers if time.monotonic() - started_s > _PATIENCE_S else ():
                timer.skip(_SKIP_S)


@dataclass
class Site:
    """A store, reached as the command line reaches it, whether or not it is being served."""

    root: Path
    tokens: dict[str, str] = field(default_factory=dict)
    database: Database | None = None
    """Where the store is, if not in `data`. In a test's PostgreSQL variant, each root gets a database."""

    def __post_init__(self):
        self.database = self.database or backends.database_for(self.root)
        if self.database:
            self.data.mkdir(parents=True, exist_ok=True)  # For links.toml.

    @classmethod
    def prepared(cls, root, area=AREA, **tables):
        site = cls(root)
        if site.database:
            site._fill(area, **tables)
        else:
            _, template = _template(area, json.dumps(tables, default=str))
            shutil.copytree(template.data, site.data, dirs_exist_ok=True)
            site.tokens |= template.tokens
        return site

    def _fill(self, area=AREA, **tables):
        self.load(area, **({"obligations": obligations()} | tables))
        self.add_users(*USERS)

    @property
    def data(self):
        return self.root / "data"

    @property
    def location(self):
        return self.database or self.data

    @property
    def options(self):
        """What names the store on a command line."""
        return ("--database", self.database.url) if self.database else ("--data", self.data)

    def load(self, area=AREA, *, correction=False, **tables):
        return self.load_folder(write_folder(self.root, area, **tables), correction=correction)

    def load_folder(self, folder, *, correction=False, confirm=False, now_ms=ALL_TIME.end_ms - 1):
        """Return what became of each table's rows."""
        with Store(self.location) as store:
            read, stamp = read_folder(folder, stored=stored_values(store)), AuditStamp(now_ms, "test", "import")
            done = import_folder(read, store, stamp, replace(CORRECTION if correction else Intent(), confirm=confirm))
        return {name: RowCounts(**rows.to_dict()) for name, rows in done.tables.items()}

    def add_users(self, *people):
        with Store(self.location) as store, store.write() as transaction:
            self.tokens |= {
                user.name: users.add(transaction, user, AuditStamp(0, "test", "user.add")) for user in people
            }

    def export(self, span=ALL_TIME, supplier=None):
        folder = Path(mkdtemp(prefix="export-", dir=self.root))
        with Store(self.location) as store:
            export_folder(store, folder, span, supplier)
        return folder

    def bundle(self, finding):
        """Return a finding's evidence bundle, as compliance staff would get it."""
        with Store(self.location) as store:
            return make_bundle(store, finding.id, None, AuditStamp(0, "test", "finding.bundle"))[1]

    def read(self, query, *arguments, **options):
        """Call one of the store's functions that takes a transaction."""
        with Store(self.location) as store, store.read() as transaction:
            return query(transaction, *arguments, **options)

    def rows(self, supplier, name="telemetry"):
        """Return the supplier's stored rows of a series, as numpy holds them."""
        return self.read(series.load, FILED_SERIES[name], supplier, ALL_TIME).rows

    def connect(self):
        if self.database:
            return psycopg.connect(self.database.url, autocommit=True)
        return closing(sqlite3.connect(self.data / FILE_NAME, timeout=TIMEOUT_S, isolation_level=None))

    def sql(self, statement, *parameters):
        with self.connect() as connection:
            if parameters:
                cursor = connection.execute(statement.replace("?", "%s") if self.database else statement, parameters)
            else:
                cursor = connection.execute(statement)
            return cursor.fetchall() if cursor.description else []

    def contents(self):
        """Return every row of every table."""
        with Store(self.location) as store, store.read() as transaction:
            return {
                name: [tuple(row) for row in transaction.execute(table.select().order_by(*table.primary_key))]
                for name, table in schema.metadata.tables.items()
            }

    @contextmanager
    def writes_hang(self):
        with Store(self.location) as rival, rival.write():
            yield

    @contextmanager
    def writes_fail(self, *tables, cause="the disk is full", verbs=("INSERT", "UPDATE")):
        triggers = [(f"fail_{table}_{verb}", verb, table) for table in tables for verb in verbs]
        if self.database:
            self.sql(f"CREATE FUNCTION fail() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN RAISE '{cause}'; END $$")
        action = "EXECUTE FUNCTION fail()" if self.database else f"BEGIN SELECT RAISE(ABORT, '{cause}'); END"
        for name, verb, table in triggers:
            self.sql(f"CREATE TRIGGER {name} BEFORE {verb} ON {table} FOR EACH ROW {action}")
        try:
            yield
        finally:
            for name, _, table in triggers:
                self.sql(f"DROP TRIGGER {name} ON {table}" if self.database else f"DROP TRIGGER {name}")
            if self.database:
                self.sql("DROP FUNCTION fail")


@cache
def _template(area=None, tables_json="{}"):
    """Return a site to copy, made once for these records, and its folder, which goes when the process ends."""
    folder = TemporaryDirectory(prefix="site-")
    site = Site(Path(folder.name))
    if area is None:
        Store(site.location).close()
    else:
        shutil.copytree(_template()[1].data, site.data)  # Copying an empty store is quicker than migrating one.
        site._fill(area, **json.loads(tables_json))
    return folder, site


class ScoringThread:
    """Scores in this process, which spares a test the second that a child takes to start."""

    def __init__(self, location, node_id):
        self._store = FencedStore(location, node_id)
        self._thread = ThreadPoolExecutor(1, "scoring")

    async def score(self, now_ms, epoch):
        return await asyncio.wrap_future(self._thread.submit(score, self._store, now_ms, epoch))

    async def stop(self):
        await asyncio.wrap_future(self._thread.submit(self._store.close))


class SentFileThread:
    """Works on a sent file in this process, for the same reason."""

    def do(self, work, store, progress):
        return work.do(store, progress)

    def stop(self):
        pass


def api_client(url, token=None):
    headers = {"Authorization": f"Bearer {token}"} if token else {}
    return httpx.AsyncClient(base_url=url, headers=headers, timeout=TIMEOUT_S, trust_env=False, verify=False)


@asynccontextmanager
async def serving(site, start_ms=None, sent_files=SentFileThread, **options):
    """Serve a site inside the block, from 14:00 unless told. Serving it again is a restart."""
    clock = SteppedClock(start_ms or at("14:00"))
    options = {"broker": backends.broker(), "scoring": ScoringThread, "timer": SkippingTimer()} | options
    async with (
        running(site.data, clock, database=site.database, **options) as service,
        api_client(service.url) as http,
        AsyncExitStack() as links,
    ):
        service.http.app.state.sent_files = sent_files()
        _timers.add(options["timer"])
        links.callback(_timers.remove, options["timer"])
        yield Harness(site, service, clock, http, links)


class Harness:
    """A site that is being served, and the ways in which a test drives it."""

    def __init__(self, site, service, clock, http, links):
        self.site = site
        self.service = service
        self.parts = service.parts
        self.clock = clock
        self.http = http
        """A client with no token, whose paths start at the root."""
        self._links = links

    async def request(self, user, method, path, **options):
        """Call `/api/v1` as a user, or with no token if that is None."""
        headers = {"Authorization": f"Bearer {self.site.tokens[user]}"} if user else {}
        return await self.http.request(
            method, f"/api/v1{path}", headers=headers | options.pop("headers", {}), **options
        )

    async def get(self, path, user="admin", **query):
        return _accepted(await self.request(user, "GET", path, params=query))

    async def post(self, path, body=None, user="dispatcher", **query):
        return _accepted(await self.request(user, "POST", path, json=body, params=query))

    async def trip(self, id="trip-1", mw=400, plant="coal-1", **details):
        return await self.post("/events", {"id": id, "kind": "contingency", "plant": plant, "mw": mw, **details})

    async def alarms(self):
        return {(alarm["kind"], alarm["supplier"]) for alarm in await self.get("/alarms")}

    async def run_until(self, end_ms):
        """Step the clock a period at a time. The service would take a longer jump for an outage of its own."""
        recorder = self.parts.recorder
        while (now_ms := self.clock.now_ms()) < end_ms:
            if end_ms - now_ms > _LONG_RUN_MS:
                recorder.commit_gap_s = 1  # Many steps' setpoints then share one transaction.
            elif recorder.commit_gap_s:
                recorder.commit_gap_s = 0
                await recorder.flush(0)
            await self.clock.advance_to(min(end_ms, now_ms + PERIOD_MS))
            await asyncio.sleep(0)

    async def flushed(self):
        """Wait until all that the node has sent and decided is in the store."""
        await eventually(lambda: self.parts.recorder.flush(1))

    async def scored(self, until_ms=None):
        """Run until what ends by `until_ms` has closed, bring the findings up to date, and return the report."""
        if until_ms:
            await self.run_until(until_ms + GRACE_MS)
        await self.flushed()
        await self.parts.scorer.catch_up()
        return await self.get("/score")

    def mqtt(self, user, **options):
        """Return an MQTT client that logs in as a user when it is entered."""
        login = {"username": user, "password": self.site.tokens.get(user)}
        return aiomqtt.Client(self.service.host, self.service.mqtt_port, timeout=TIMEOUT_S, **(login | options))

    async def link(self, supplier, **options):
        """Connect as a supplier, until the service stops."""
        return await self._links.enter_async_context(Link.open(self, supplier, self.mqtt(supplier, **options)))


def _accepted(response):
    assert response.is_success, response.text
    return response.json()


class Link:
    """A supplier's MQTT connection, which keeps all that arrives."""

    def __init__(self, harness, supplier, client):
        self.supplier = supplier
        self.client = client
        self.messages = []
        """The topic and JSON of everything that has arrived."""
        self._harness = harness
        self._seqs = count(1)

    @classmethod
    @asynccontextmanager
    async def open(cls, harness, supplier, client):
        async with client:
            link = cls(harness, supplier, client)
            listening = asyncio.create_task(link._listen())
            try:
                await client.subscribe(topic(supplier, "#"), qos=1)
                await eventually(lambda: link.received(SETPOINTS))
                yield link
            finally:
                listening.cancel()
                await asyncio.gather(listening, return_exceptions=True)

    async def _listen(self):
        is_shared = isinstance(self._harness.parts.broker, SharedBroker)
        async for message in self.client.messages:
            if is_shared and message.topic.value == topic(self.supplier, TELEMETRY):
                continue  # That broker has no ACL, so it echoes our own frames.
            self.messages.append((message.topic.value, json.loads(message.payload)))

    def received(self, leaf):
        return [body for name, body in self.messages if name == topic(self.supplier, leaf)]

    @property
    def stored(self):
        """The number of every frame that has been receipted as stored."""
        return [seq for receipt in self.received(RECEIPTS) for seq in receipt["stored"]]

    @property
    def refused(self):
        return [refusal for receipt in self.received(RECEIPTS) for refusal in receipt["refused"]]

    async def publish(self, body):
        """Send a frame, numbered here unless it has a `seq`, or any bytes. Return its number, without waiting."""
        body = body if isinstance(body, bytes) else {"seq": next(self._seqs)} | body
        payload = body if isinstance(body, bytes) else json.dumps(body)
        await self.client.publish(topic(self.supplier, TELEMETRY), payload, qos=1)
        return None if isinstance(body, bytes) else body["seq"]

    async def send(self, *bodies):
        """Send frames and wait for all their receipts. Return the refusals."""
        stored, refused = len(self.stored), len(self.refused)
        for body in bodies:
            await self.publish(body)
        await eventually(lambda: len(self.stored) + len(self.refused) >= stored + refused + len(bodies))
        return self.refused[refused:]

    async def report(self, changes=None, **fields):
        """Have one frame for this instant stored."""
        assert not await self.send(frame(self.supplier, self._harness.clock.now_ms(), changes, **fields))

    async def backfill(self, start, end, changes=None, *, every_s=20):
        """Have frames stored from one local time up to another."""
        times_ms = range(at(start), at(end), every_s * SECOND_MS)
        assert not await self.send(*(frame(self.supplier, time_ms, changes) for time_ms in times_ms))

    async def setpoints(self):
        """Return the last setpoints that the service has sent, once they have arrived."""
        seq = self._harness.parts.dispatcher.latest[self.supplier].sent.seq
        return await eventually(lambda: next((item for item in self.received(SETPOINTS) if item["seq"] == seq), None))

    async def shares(self):
        return {part["resource"]: part["share_mw"] for part in (await self.setpoints())["resources"]}
