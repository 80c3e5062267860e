"""How long the console's pages take with a year of findings for 100 suppliers, beside the same pages with two days.

    python -m benchmarks.console [--suppliers 100] [--days 365]

The last two hours are real: telemetry, a trip and the service's own scoring. Earlier findings are copies of those,
with 1% failed and 2% undetermined, a trip every three days, and a row of obligations for each customer and hour. One
supplier has a month of telemetry. Making the year's store takes a few minutes and about 2 GB of disk.
"""

import argparse
import asyncio
import logging
import random
import statistics
import tempfile
import time
from dataclasses import replace
from decimal import Decimal
from pathlib import Path

import httpx
import numpy as np

from benchmarks.rig.fleets import process, resource_ids, serve, supplier_ids, write_area
from reservedesk import logs
from reservedesk.files.folders.folder import read_folder
from reservedesk.model.audit import AuditStamp
from reservedesk.model.findings import FindingKind
from reservedesk.model.results import instant
from reservedesk.model.users import Role, User
from reservedesk.operations.changes.building.folders import import_folder
from reservedesk.operations.findings.scoring import score_pending
from reservedesk.store import Store, audit, scoring_inputs, tallies, users
from reservedesk.store.records import changes, compaction
from reservedesk.store.records.prepared import apply
from reservedesk.store.results import findings
from reservedesk.store.writes import rows as row_writes
from reservedesk.web.console.routing import SESSION_COOKIE
from tariff.instants import DAY_MS, HOUR_MS, MINUTE_MS, Span, hour_start, iso
from tariff.records.rows import Event, EventKind, Obligation
from tariff.records.tables import EVENTS, OBLIGATIONS
from telemetry.clock import WallClock
from telemetry.samples.blocks import Block
from telemetry.samples.series import TELEMETRY

RESOURCES = 10
REPEATS = 5
TRIP_EVERY_HOURS = 72


def hour_of_telemetry(supplier: str, hour_ms: int, noise: np.random.Generator) -> Block:
    rows = TELEMETRY.blank_rows(RESOURCES * 360)
    rows["name"], rows["time_ms"] = (
        np.repeat(range(RESOURCES), 360),
        np.tile(range(hour_ms, hour_ms + HOUR_MS, 10_000), RESOURCES),
    )
    rows["power_kw"] = noise.normal(50_000, 50, len(rows))
    rows["basepoint_kw"], rows["participation"], rows["max_kw"], rows["spin_kw"] = 50_000, 10**8, 60_000, 5000
    return Block(TELEMETRY, tuple(resource_ids(supplier, RESOURCES)), rows)


def make_store(scratch: Path, suppliers: int, days: int, now_ms: int) -> tuple[dict[str, str], dict[FindingKind, str]]:
    """Return the users' secrets, and the id of a real finding of each kind."""
    real = Span(hour_start(now_ms) - 2 * HOUR_MS, hour_start(now_ms))
    write_area(
        scratch / "area", suppliers=suppliers, resources=RESOURCES, start_ms=real.start_ms, end_ms=now_ms + DAY_MS
    )
    (scratch / "area/events.csv").write_text(
        f"id,time,kind,mw,plant\ntrip,{iso(real.start_ms + 10 * MINUTE_MS)},contingency,400,plant\n"
    )
    (scratch / "area/prices.csv").write_text(f"start,price\n{iso(real.start_ms)},25\n")
    stamp, noise, names = (
        AuditStamp(now_ms, "benchmark", "prepare"),
        np.random.default_rng(1),
        supplier_ids(suppliers),
    )
    with Store(scratch / "data") as store:
        import_folder(read_folder(scratch / "area"), store, stamp)
        with store.write() as transaction:
            people = (User("compliance", Role.COMPLIANCE), User("supplier", Role.SUPPLIER, names[0]))
            secrets = {user.name: users.add(transaction, user, stamp) for user in people}
            for name in names:
                first_ms = real.end_ms - min(days, 31) * DAY_MS if name == names[0] else real.start_ms
                for hour_ms in range(first_ms, real.end_ms, HOUR_MS):
                    rewrite = compaction.HourRewrite(hour_ms, hour_of_telemetry(name, hour_ms, noise))
                    apply(transaction, [compaction.prepare(transaction, TELEMETRY, {name: [rewrite]})], 0)
        scored = [
            item.finding
            for item in score_pending(store, now_ms)
            if item.finding.span.start_ms < real.start_ms + HOUR_MS
        ]
        copy_back(store, scored, names, range(1, days * 24 - 1), real.start_ms)
        tallies.bring_up_to_date(store, now_ms)
    return secrets, {finding.kind: finding.id for finding in scored if finding.party == names[0]}


def copy_back(store: Store, scored: list, names: list[str], hours_back: range, real_ms: int) -> None:
    draw = random.Random(1)
    with store.write() as transaction:
        inputs = scoring_inputs.load(transaction, Span(real_ms, real_ms + HOUR_MS))
        for back in reversed(hours_back):
            hour, copies = Span(real_ms - back * HOUR_MS, real_ms - (back - 1) * HOUR_MS), []
            has_trip = back % TRIP_EVERY_HOURS == 0
            for finding in (item for item in scored if has_trip or item.kind is FindingKind.HOUR):
                drawn = draw.choices(("pass", "fail", "undetermined"), (97, 1, 2))[0]
                verdict, name = (
                    finding.verdict if finding.kind is FindingKind.RESERVE_ENERGY else drawn,
                    f"{draw.getrandbits(64):016x}",
                )
                event = (
                    {"event": f"trip-{back}", "run": f"trip-{back}"} if finding.kind is FindingKind.DEPLOYMENT else {}
                )
                moved = {"hour" if finding.kind is FindingKind.RESERVE_ENERGY else "start": instant(hour.start_ms)}
                result = finding.result.replace(finding=name, **moved, **event)
                copies.append(replace(finding, id=name, span=hour, verdict=verdict, result=result))
            lines = [item for item in copies if item.kind is FindingKind.RESERVE_ENERGY]
            verdicts = [item for item in copies if item.kind is not FindingKind.RESERVE_ENERGY]
            findings.conclude(
                transaction, replace(inputs, window=hour), verdicts, hour.end_ms, suppliers=names
            ).install(transaction)
            findings.conclude_energy(transaction, hour, lines, hour.end_ms).install(transaction)
            revision = audit.append(
                transaction, AuditStamp(hour.start_ms, "benchmark", "obligations.enter"), {"rows": len(names)}
            )
            rows = [
                Obligation(
                    start_ms=hour.start_ms,
                    customer=f"{name}-pud",
                    load_mw=Decimal(draw.randrange(300, 500)),
                    generation_mw=Decimal(600),
                )
                for name in names
            ]
            row_writes.put(transaction, OBLIGATIONS, [("", row) for row in rows], revision=revision)
            if has_trip:
                trip = Event(
                    id=f"trip-{back}", time_ms=hour.start_ms, kind=EventKind.CONTINGENCY, mw=Decimal(400), plant="plant"
                )
                row_writes.put(transaction, EVENTS, [("", trip)], revision=revision)
        changes.clear(transaction, changes.pending(transaction))


def pages(ids: dict[FindingKind, str]) -> dict[str, tuple[str, str]]:
    staff = (
        "/live",
        "/queue",
        "/findings",
        "/findings?verdict=fail&supplier=s000",
        "/findings?kind=deployment",
        "/strikes",
    )
    staff += (
        "/standing",
        "/events",
        "/events/trip",
        "/energy",
        "/requirements",
        "/records/obligations",
        "/audit?search=prepare",
    )
    return {
        **{path: ("compliance", path) for path in staff},
        "a deployment's page": ("compliance", f"/findings/{ids[FindingKind.DEPLOYMENT]}"),
        "an hour's page": ("compliance", f"/findings/{ids[FindingKind.HOUR]}"),
        "a month's chart": ("compliance", "/trend?resource=s000-r00&span=month"),
        **{
            f"{path}, as a supplier": ("supplier", path)
            for path in ("/findings", "/standing", "/energy", "/records/obligations")
        },
    }


async def time_pages(suppliers: int, days: int) -> dict[str, float]:
    """Return each page's median time in ms."""
    now_ms = hour_start(WallClock().now_ms()) + MINUTE_MS
    with tempfile.TemporaryDirectory() as scratch:
        secrets, ids = make_store(Path(scratch), suppliers, days, now_ms)
        async with (
            process(serve, Path(scratch) / "data", now_ms - WallClock().now_ms()) as (url, _, _),
            httpx.AsyncClient(base_url=url, trust_env=False, timeout=60) as client,
        ):
            tokens, medians = {}, {}
            for name, secret in secrets.items():
                tokens[name] = (await client.post("/api/v1/sessions", json={"name": name, "password": secret})).json()[
                    "token"
                ]
            await asyncio.sleep(3)
            for title, (user, path) in pages(ids).items():
                times_ms = []
                for _ in range(REPEATS):
                    await asyncio.sleep(1 if path == "/live" else 0)  # Or it would be served from its shared rendering.
                    started = time.perf_counter()
                    (await client.get(path, headers={"Cookie": f"{SESSION_COOKIE}={tokens[user]}"})).raise_for_status()
                    times_ms.append((time.perf_counter() - started) * 1000)
                medians[title] = statistics.median(times_ms)
            return medians


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--suppliers", type=int, default=100)
    parser.add_argument("--days", type=int, default=365)
    options = parser.parse_args()
    logs.configure(logging.ERROR)
    small, large = (asyncio.run(time_pages(options.suppliers, days)) for days in (2, options.days))
    print(f"{'Median of ' + str(REPEATS) + ', in ms':42}{'2 days':>8}{f'{options.days} days':>10}{'ratio':>7}")
    for title, large_ms in large.items():
        print(f"{title:42}{small[title]:8.0f}{large_ms:10.0f}{large_ms / small[title]:7.1f}")


if __name__ == "__main__":
    main()
