"""A small area for tests, in memory or as a folder.

The supplier `mill` owes 30 MW of the area's 600 MW, a ratio of 0.05, so the usual 120 MW trip asks it for 6 MW.
Times are clock times on Tuesday 1 March 2016, Pacific, unless they are written in full.
"""

import csv
from collections import defaultdict
from decimal import Decimal

import msgspec
import polars as pl
import tomli_w

from reservedesk.reports.scoring import report
from tariff.books import rulebook
from tariff.calendar import PACIFIC, Calendar
from tariff.instants import MINUTE_MS, SECOND_MS, Span, iso
from tariff.parties.area import Area
from tariff.parties.entries import Customer, Plant, Resource, Settings, Supplier
from tariff.records.overlaps import reconcile
from tariff.records.rows import Tables
from tariff.records.tables import TABLES
from tariff.toml_files import TomlFile
from telemetry.dispatch.dispatcher import Dispatcher
from telemetry.dispatch.plan import DispatchPlan
from telemetry.links.frames import IncomingMessage, frames_of
from telemetry.links.mqtt_codec import decode_message
from telemetry.responses.scoring_inputs import ScoringInputs
from telemetry.samples.cells import SERIES, block_of
from telemetry.samples.messages import Refusal
from telemetry.samples.metering import of_plant
from telemetry.samples.series import Evidence

CALENDAR = Calendar.named(PACIFIC)
BOTH = ["spinning", "supplemental"]
PAIR = {"mill-1": "generator", "mill-2": "generator"}
TIME_COLUMNS = ("time", "start", "end", "occurred_at", "received_at", "acknowledged_at")
_IDLE = {"basepoint_mw": 100, "participation": 1, "max_mw": 140, "spin_mw": 40}


def at(time):
    if isinstance(time, int):
        return time
    return CALENDAR.parse(time if "T" in time else f"2016-03-01T{time}")


def utc(time):
    return iso(at(time))


def span(start, end):
    return Span(at(start), at(end))


def own_rules(settings):
    return rulebook.read(TomlFile("rules.toml", f'extends = "bal-002-wecc-2"\n{settings}'))


def _cells(values):
    given = {name: value for name, value in values.items() if value is not None}
    return {name: utc(value) if name in TIME_COLUMNS else str(value) for name, value in given.items()}


class Case:
    """Each method that adds rows returns the case. `hours` is when the usual obligations hold, if at all."""

    def __init__(self, resources=None, *, hours=("14:00", "17:00"), rules="", terms=None, **settings):
        self.settings = settings
        self.suppliers = [{"id": "mill", "services": BOTH, "customers": ["mill-pud"], **(terms or {})}]
        kinds = {"mill-1": "generator"} if resources is None else resources
        self.resources = [{"id": name, "supplier": "mill", "kind": kind} for name, kind in kinds.items()]
        self.plants = [
            {"id": name, "customer": "ridge", "kind": kind, "nameplate_mw": 700}
            for name, kind in (("coal-1", "thermal"), ("coal-2", "thermal"), ("wind-1", "wind"))
        ]
        self.customers = []
        self.rows = defaultdict(list)
        self._rules = rules
        if hours:
            self.owe(*hours).owe(*hours, customer="ridge", load_mw=9000, generation_mw=10000)

    def add(self, table, **values):
        self.rows[table].append(_cells(values))
        return self

    def owe(self, start, end=None, *, customer="mill-pud", load_mw=400, generation_mw=600, **values):
        amounts = {"load_mw": load_mw, "generation_mw": generation_mw}
        return self.add("obligations", start=start, end=end, customer=customer, **amounts, **values)

    def trip(self, time="14:10", mw=120, *, id="trip-1", plant="coal-1", **values):
        return self.add("events", id=id, time=time, kind="contingency", mw=mw, plant=plant, **values)

    def share(self, time="14:10", mw=120, *, id="share-1", **values):
        return self.add("events", id=id, time=time, kind="sharing", mw=mw, **values)

    def capability_test(self, time="14:10", mw=6, *, id="test-1", **values):
        return self.add("events", id=id, time=time, kind="test", mw=mw, supplier="mill", **values)

    def amend(self, time, mw, event="trip-1"):
        return self.add("amendments", event=event, time=time, mw=mw)

    def samples(self, start, end, mw, resource="mill-1", *, every_s=10, **values):
        """Replace a resource's samples over a stretch. By default it has a basepoint of 100 MW and a limit of 140."""
        self.silence(start, end, resource)
        for at_ms in range(at(start), at(end), every_s * SECOND_MS):
            self.add("telemetry", time=at_ms, resource=resource, mw=mw, **(_IDLE | values))
        return self

    def sample(self, time, mw, resource="mill-1", **values):
        return self.samples(time, at(time) + 1, mw, resource, **values)

    def respond(self, mw, resource="mill-1", *, before_mw=100, until="15:00", **values):
        """Sit at `before_mw` up to the usual trip at 14:10, and be at `mw` from ten seconds after it."""
        self.samples("14:00", "14:10:10", before_mw, resource, **values)
        return self.samples("14:10:10", until, mw, resource, **values)

    def wander(self, start, end, mw, by_mw, resource="mill-1", **values):
        """Be `by_mw` above `mw` in one clock minute, and as far below it in the next: a swing of twice that."""
        self.silence(start, end, resource)
        for at_ms in range(at(start), at(end), 10 * SECOND_MS):
            level_mw = round(mw + by_mw * (-1) ** (at_ms // MINUTE_MS), 3)
            self.add("telemetry", time=at_ms, resource=resource, mw=level_mw, **(_IDLE | values))
        return self

    def terms(self, resource="mill-1", **terms):
        next(entry for entry in self.resources if entry["id"] == resource).update(terms)
        return self

    def silence(self, start, end, resource="mill-1"):
        quiet, rows = span(start, end), self.rows["telemetry"]
        rows[:] = [row for row in rows if row["resource"] != resource or not quiet.holds(at(row["time"]))]
        return self

    def area(self):
        return Area(
            Settings(**self.settings),
            tuple(Supplier(**entry) for entry in self.suppliers),
            tuple(Resource(**entry) for entry in self.resources),
            tuple(Plant(**entry) for entry in self.plants),
            tuple(Customer(**entry) for entry in self.customers),
        )

    def frame(self, table):
        """Return a table as columns of text, with every column that its header must name."""
        rows = self.rows[table]
        required = [column.name for column in (TABLES | SERIES)[table].columns if column.required]
        names = dict.fromkeys([*required, *(name for row in rows for name in row)], pl.String)
        return pl.DataFrame({name: [row.get(name) for row in rows] for name in names}, names)

    def scoring_inputs(self, **bounds):
        area = self.area()
        book = own_rules(self._rules) if self._rules else rulebook.shipped(area.settings.rules)
        tables = {}
        for name, table in TABLES.items():
            placed = [(f"row {n}", table.read(row, area)) for n, row in enumerate(self.rows[name], 1)]
            tables[name] = tuple(record for _, record in reconcile(placed))
        blocks = {name: block_of(series, self.rows[name], area)[0] for name, series in SERIES.items()}

        def evidence(supplier):
            return Evidence(*(blocks[name].only(area.fleets[supplier]) for name in ("telemetry", "setpoints")))

        def periods(series, plant, span):
            return of_plant(blocks[series.name], plant)

        return ScoringInputs(area, book, Tables(**tables), evidence, periods=periods, **bounds)

    def write(self, folder):
        folder.mkdir(parents=True, exist_ok=True)
        settings = dict(self.settings)
        if self._rules:
            (folder / "rules.toml").write_text(own_rules(self._rules).own_text, "utf-8")
            settings["rules"] = "rules.toml"
        parties = {"suppliers": self.suppliers, "resources": self.resources, "plants": self.plants}
        (folder / "area.toml").write_text(tomli_w.dumps(settings | parties), "utf-8")
        for name in [name for name, rows in self.rows.items() if rows]:
            frame = self.frame(name)
            with (folder / f"{name}.csv").open("w", encoding="utf-8", newline="") as stream:
                csv.writer(stream).writerows([frame.columns, *frame.rows()])
        return folder

    def score(self, **bounds):
        return report.score(self.scoring_inputs(**bounds)).to_dict()

    def deployment(self, event=None):
        (found,) = [item for item in self.score()["deployments"] if event in (None, item["event"])]
        return found

    def resource(self, name="mill-1", event=None):
        (found,) = [item for item in self.deployment(event)["resources"] if item["resource"] == name]
        return found

    def hour(self, start="14:00"):
        hours = (detail | {"verdict": run["verdict"]} for run in self.score()["hours"] for detail in run["details"])
        (found,) = [hour for hour in hours if span(hour["start"], hour["end"]).holds(at(start))]
        return found

    def bills(self, hour="14:00"):
        """Return each party's (MWh, dollars) for an hour."""
        lines = [line for line in self.score()["reserve_energy"] if line["hour"] == utc(hour)]
        assert sum(Decimal(line["amount_usd"]) for line in lines) == 0
        return {line["party"]: (line["mwh"], line["amount_usd"]) for line in lines}

    def plan(self):
        inputs = self.scoring_inputs()
        return DispatchPlan(inputs.area, inputs.book.rules, inputs.requirements, inputs.timeline)


def reading(resource="mill-1", mw=100, **values):
    return {"resource": resource, "mw": mw, **_IDLE, **values}


def decode_frame(payload, supplier, fleet, calendar, now_ms):
    """Return the frame that a node makes of one MQTT payload, or its refusal."""
    if isinstance(message := decode_message(payload), Refusal):
        return message
    return frames_of([IncomingMessage(supplier, fleet, message)], calendar, now_ms)[0]


class Link:
    """A dispatcher, and `mill`'s end of the link to it."""

    def __init__(self, case, started="14:00", *, epoch=1, last_seq=0, frozen=None):
        self.dispatcher = Dispatcher(case.plan(), last_seq=last_seq, now_ms=at(started))
        self.dispatcher.own(dict.fromkeys(self.dispatcher.latest, epoch), frozen or {})

    def hear(self, time, *readings, received=None, **fields):
        message = {"seq": 1, "time": utc(time), "resources": readings or [reading()], **fields}
        fleet = self.dispatcher.latest["mill"].resources
        frame = decode_frame(msgspec.json.encode(message), "mill", fleet, CALENDAR, at(received or time))
        return self.dispatcher.observe(frame)

    def send(self, time):
        self.dispatcher.hurry("mill")
        (setpoints,) = self.dispatcher.due(at(time))
        return setpoints
