"""The guarantees, each checked on all that a cluster has done so far."""

import asyncio
import shutil
from collections import Counter, defaultdict
from itertools import pairwise

import sqlalchemy as sa

from reservedesk.store import audit
from reservedesk.store.database.schema import blocks, findings, notices
from reservedesk.store.records import changes, packing, table_rows
from tariff.instants import SECOND_MS, iso
from tariff.records.tables import EVENTS
from telemetry.samples.series import TELEMETRY
from tests.faults.rig.area import HISTORY_END_MS, LAGGARD
from tests.faults.waiting import CheckError, until_none
from tests.harness import score_folder

LIMIT_S = 10
"""For setpoints after a node is lost, and for a trip to go out (OR E.5)."""


async def check_all(cluster):
    """Return the live report. The store is read on a thread, so that the suppliers and the links go on."""
    receipted = {supplier: supplier.receipted() for supplier in cluster.suppliers}
    if cluster.dispatcher.understated:
        raise CheckError("cover", cluster.dispatcher.understated[0])
    await _confirm_strikes(cluster)
    await asyncio.to_thread(_check_store, cluster, receipted)
    await _events_are_stored(cluster)
    _events_went_out(cluster)
    return await _export_scores_alike(cluster)


def _check_store(cluster, receipted):
    with cluster.store.read() as transaction:
        for supplier, frames in receipted.items():
            _stored_once(transaction, supplier, frames)
        _nobody_is_struck(transaction)
        _the_laggard_never_passes(transaction)
        _nothing_is_made_twice(transaction, cluster.confirmed)
        if entry := audit.first_break(transaction):
            raise CheckError("audit", f"the chain breaks at entry {entry}")


def _stored_once(transaction, supplier, receipted):
    """The blocks are read as they lie, since the store's own loader would hide a repeat."""
    if refused := [refusal for refusal in supplier.refusals if refusal.seq in supplier.frames]:
        raise CheckError("samples", f"a good frame of {supplier.name} was refused for good: {refused[0]}")
    own = (blocks.c.series == TELEMETRY.name, blocks.c.supplier == supplier.name, blocks.c.last_ms >= HISTORY_END_MS)
    stored = defaultdict(list)
    for payload in transaction.scalars(sa.select(blocks.c.payload).where(*own)):
        block = packing.unpack(TELEMETRY, payload)
        for name, time_ms, power_kw in block.rows[["name", "time_ms", "power_kw"]].tolist():
            stored[block.names[name], time_ms].append(power_kw)
    for time_ms, powers_kw in receipted:
        for unit, power_kw in zip(supplier.fleet, powers_kw, strict=True):
            if (found := stored[unit, time_ms]) != [power_kw]:
                raise CheckError(
                    "samples", f"{unit} has a receipt for {power_kw} kW at {iso(time_ms)}; stored: {found}"
                )


def _nobody_is_struck(transaction):
    """A strike that was later withdrawn counts, since somebody could have confirmed it meanwhile."""
    for row in transaction.execute(sa.select(findings).where(findings.c.verdict == "fail")):
        if row.party != LAGGARD or row.kind != "deployment":
            raise CheckError("strikes", f"{row.party} was struck, in revision {row.revision}: {row.document[:500]}")


def _the_laggard_never_passes(transaction):
    own = findings.c.party == LAGGARD, findings.c.kind == "deployment", findings.c.verdict == "pass"
    if row := transaction.execute(sa.select(findings).where(*own)).first():
        raise CheckError(
            "still", f"the laggard stood still and passed, in revision {row.revision}: {row.document[:500]}"
        )


async def _confirm_strikes(cluster):
    """Both nodes are asked at the same moment to confirm each new strike."""
    nodes = list(cluster.nodes.values())
    for strike in (await cluster.get(nodes[0], "/score"))["strikes"]:
        if strike["supplier"] == LAGGARD and strike["finding"] not in cluster.confirmed:
            body = {"findings": [strike["finding"]], "action": "confirm", "reason": "it did not respond"}
            asked = (cluster.request(node, "POST", "/reviews", "compliance", json=body) for node in nodes)
            if any(answer.is_success for answer in await asyncio.gather(*asked)):
                cluster.confirmed.add(strike["finding"])


def _nothing_is_made_twice(transaction, confirmed):
    current = transaction.execute(sa.select(findings).where(findings.c.latest, findings.c.verdict == "fail"))
    for (party, start_ms), count in Counter((row.party, row.start_ms) for row in current).items():
        if count > 1:
            raise CheckError("repeats", f"{party} has {count} strikes at {iso(start_ms)}")
    made = transaction.execute(sa.select(notices)).all()
    of_strikes = Counter(row.finding for row in made if row.kind == "strike")
    for finding in confirmed:
        if of_strikes[finding] != 1:
            raise CheckError("repeats", f"the confirmed strike {finding} has {of_strikes[finding]} notices")
    # A delivery notice's id ends in its number among those on its subject.
    deliveries = sorted((row.subject, row.id[-4:], row.body) for row in made if row.kind == "delivery")
    for earlier, later in pairwise(deliveries):
        if earlier[2] == later[2] and earlier[0] == later[0]:
            raise CheckError("repeats", f"this notice was made twice running: {later[0]}")


async def _events_are_stored(cluster):
    def obstacle():
        with cluster.store.read() as transaction:
            stored = {event.id: event for event in table_rows.load(transaction, EVENTS)}
        for trip in cluster.dispatcher.trips:
            if (event := stored.get(trip.id)) is None or (trip.released_ms and event.end_ms is None):
                return f"{trip.id}, or its release, was accepted and is not in the store"
            if not trip.declared_ms - LIMIT_S * SECOND_MS < event.time_ms < trip.accepted_ms + LIMIT_S * SECOND_MS:
                return f"{trip.id} was declared at {iso(trip.declared_ms)}, and is dated {iso(event.time_ms)}"
        return None

    if found := await until_none(lambda: asyncio.to_thread(obstacle)):
        raise CheckError("events", found)


def delay_s(trip, supplier):
    """Return how long a trip took to reach a supplier, or None if that was over the limit or never."""
    first_ms = next((at_ms for at_ms, holds in trip.heard_by(supplier) if holds), None)
    if first_ms is None or first_ms - trip.declared_ms > LIMIT_S * SECOND_MS:
        return None
    return (first_ms - trip.declared_ms) / SECOND_MS


def _events_went_out(cluster):
    for trip in cluster.dispatcher.trips:
        for supplier in cluster.suppliers:
            what = f"{trip.id}, declared at {iso(trip.declared_ms)},"
            if delay_s(trip, supplier) is None and not trip.alarmed & {supplier.name, None}:
                raise CheckError("events", f"{what} did not reach {supplier.name} in time, and no alarm said so")
            for (_, held), (at_ms, holds) in pairwise(trip.heard_by(supplier)):
                if held and not holds:
                    raise CheckError("events", f"{what} was dropped from {supplier.name}'s signal at {iso(at_ms)}")


async def _export_scores_alike(cluster):
    """Scoring follows the records by some seconds, so the two get that long to agree."""
    live = {}

    def scored_export():
        folder = cluster.site.export()
        report = score_folder(folder)
        shutil.rmtree(folder)
        return report

    def is_behind():
        with cluster.store.read() as transaction:
            _the_laggard_never_passes(transaction)
            return bool(changes.pending(transaction))

    async def difference():
        nonlocal live
        await until_none(lambda: asyncio.to_thread(is_behind), LIMIT_S, every_s=0.3)  # An export costs far more.
        offline = await asyncio.to_thread(scored_export)
        for node in cluster.nodes.values():
            live = await cluster.get(node, "/score")
            if live["as_of"] and live["as_of"] > iso(cluster.clock.now_ms()):
                raise CheckError("scores", f"the service has concluded on the time until {live['as_of']}, yet to come")
            if found := _first_difference(live | {"as_of": None}, offline | {"as_of": None}, f"node {node.name}"):
                return found
        return None

    if found := await until_none(difference, every_s=1):
        raise CheckError("scores", found)
    return live


def _first_difference(live, offline, place):
    if live == offline:
        return None
    if isinstance(live, list) and isinstance(offline, list) and len(live) == len(offline):
        live, offline = dict(enumerate(live)), dict(enumerate(offline))
    if isinstance(live, dict) and isinstance(offline, dict):
        key = next(key for key in live | offline if live.get(key, ...) != offline.get(key, ...))
        return _first_difference(live.get(key, ...), offline.get(key, ...), f"{place}.{key}")
    return f"{place} is {str(live)[:300]}, and score on the export gives {str(offline)[:300]}"
