"""Put one cluster through its faults, and sum up what it did."""

import asyncio
import logging
import sys
import traceback
from collections import Counter
from contextlib import redirect_stderr
from dataclasses import dataclass, field

import sqlalchemy as sa

from reservedesk import logs
from reservedesk.store.database.schema import alarms, notices
from tariff.instants import SECOND_MS, iso
from tests.faults.checks import LIMIT_S, check_all, delay_s
from tests.faults.faults import FAULTS, TAKEOVERS
from tests.faults.rig import area
from tests.faults.rig.cluster import started
from tests.faults.waiting import PATIENCE_S, CheckError, run, until_none

TRIP_S = area.RECOVERY_S + 2
LONG_TRIP_S = area.RECOVERY_S + 62
"""Long enough for a whole minute of sustain."""
_LONG_TRIP_NEEDS_FAULTS = 8
_SECONDS_A_FAULT = 10


@dataclass
class Outcome:
    """What a run counted, and the checks that failed."""

    faults: Counter = field(default_factory=Counter)
    counts: Counter = field(default_factory=Counter)
    waits_s: dict = field(default_factory=dict)
    """The longest that a supplier went without setpoints, by fault."""
    failures: list = field(default_factory=list)
    """The check, and what it found."""

    def note_wait(self, fault, wait_s):
        self.waits_s[fault] = max(wait_s, self.waits_s.get(fault, 0))

    def add(self, other):
        self.faults += other.faults
        self.counts += other.counts
        self.failures += other.failures
        for fault, wait_s in other.waits_s.items():
            self.note_wait(fault, wait_s)


def run_cluster(folder, steps, broken=None):
    """This is a process's whole work. The clients' log goes to the folder, with the servers' and the nodes'."""
    folder.mkdir(parents=True)
    with (folder / "suppliers.log").open("w") as log, redirect_stderr(log):
        logs.configure(logging.WARNING)
        return run(_run(folder, steps, broken))


def say(text):
    print(text, file=sys.__stderr__, flush=True)


async def _run(folder, steps, broken):
    outcome, place, long_trip = Outcome(), f"before {steps[0]}", None
    hour_ends_in_s = _SECONDS_A_FAULT * (1 + len(steps) / 2)
    try:
        async with started(folder, area.fleets(4, 2), hour_ends_in_s=hour_ends_in_s, broken=broken) as cluster:
            for index, step in enumerate(steps):
                place, asked, began_ms = f"at {step}", cluster.nodes[step.asked[-1]], cluster.clock.now_ms()
                with (folder / "steps.log").open("a") as log:
                    print(iso(began_ms), repr(step), file=log)
                if len(steps) - index == _LONG_TRIP_NEEDS_FAULTS:
                    long_trip = await cluster.dispatcher.declare(asked, is_long=True)
                await _inflict(cluster, step, outcome)
                if long_trip and cluster.clock.now_ms() > long_trip.declared_ms + LONG_TRIP_S * SECOND_MS:
                    await cluster.dispatcher.release(long_trip, asked, LONG_TRIP_S)
                    long_trip = None
                await check_all(cluster)
                outcome.faults[step.fault] += 1
                say(f"{step}: the checks hold, {(cluster.clock.now_ms() - began_ms) / SECOND_MS:.0f} s after it began")
            place = f"after {steps[-1]}"
            if long_trip:
                await cluster.dispatcher.release(long_trip, asked, LONG_TRIP_S)
            outcome.counts = await conclude(cluster)
    except CheckError as error:
        outcome.failures.append((error.check, f"{place}: {error.text}"))
    except Exception:
        outcome.failures.append(("run", f"{place}: {traceback.format_exc(limit=-8)}"))
    return outcome


async def _inflict(cluster, step, outcome):
    dispatcher, clock, trips = cluster.dispatcher, cluster.clock, []
    owners = await cluster.owners()
    victim = cluster.nodes[step.node if step.node in owners or not owners else owners[0]]

    def asked(number):
        wanted = cluster.nodes[step.asked[number]]
        return wanted if wanted.url else next(node for node in cluster.nodes.values() if node.url)

    if step.trip_before_s is not None:
        trips.append(await dispatcher.declare(asked(0)))
        await asyncio.sleep(step.trip_before_s)
    began_ms = clock.now_ms()
    async with FAULTS[step.fault](cluster, victim, step):
        held_ms = clock.now_ms()
        await asyncio.sleep(step.trip_after_s)
        trips.append(await dispatcher.declare(asked(1)))
        if step.fault in TAKEOVERS:
            await until_none(
                lambda: not all(supplier.has_setpoints_made_after(held_ms) for supplier in cluster.suppliers), LIMIT_S
            )
            if (wait_s := _longest_silence_s(cluster, began_ms)) > LIMIT_S:
                raise CheckError("takeover", f"a supplier went {wait_s:.1f} s without setpoints")
        if step.is_brief:
            await dispatcher.release(trips.pop(), asked(1), TRIP_S)
        await clock.sleep_until(began_ms + round(step.lasts_s * SECOND_MS))
    await cluster.recover()
    await dispatcher.wait_for_delivery(LIMIT_S)
    for trip in trips:
        await dispatcher.release(trip, asked(2), TRIP_S)
    outcome.note_wait(step.fault, _longest_silence_s(cluster, began_ms))


def _longest_silence_s(cluster, since_ms):
    return max(supplier.longest_silence_s(since_ms) for supplier in cluster.suppliers)


async def conclude(cluster):
    """Wait for the last trip and the first hour to be judged, check once more, and count what there was to check."""
    end_ms, node = max(cluster.clock.now_ms() + 3 * SECOND_MS, area.HOUR_END_MS), next(iter(cluster.nodes.values()))

    async def obstacle():
        live = await cluster.get(node, "/score")
        is_judged = live["hours"] and not any(item["open"] for item in live["deployments"])
        return None if is_judged and (live["as_of"] or "") > iso(end_ms) else f"scoring stays at {live['as_of']}"

    await cluster.clock.sleep_until(end_ms)
    if found := await until_none(obstacle, PATIENCE_S, every_s=1):
        raise CheckError("scores", found)
    live = await check_all(cluster)
    counts = Counter(trips=len(cluster.dispatcher.trips), confirmed=len(cluster.confirmed))
    counts["figures"] = cluster.dispatcher.figures
    for supplier in cluster.suppliers:
        counts["samples"] += len(supplier.receipted()) * len(supplier.fleet)
        counts.update("unsent" if delay_s(trip, supplier) is None else "in time" for trip in cluster.dispatcher.trips)
    for item in live["deployments"]:
        counts[f"{'laggard' if item['supplier'] == area.LAGGARD else 'deployment'} {item['verdict']}"] += 1
    counts.update(f"hour {item['verdict']}" for item in live["hours"])
    with cluster.store.read() as transaction:
        counts["notices"] = transaction.scalar(sa.select(sa.func.count()).select_from(notices))
        counts.update(f"alarm {kind}" for kind in transaction.scalars(sa.select(alarms.c.kind)))
    return counts
