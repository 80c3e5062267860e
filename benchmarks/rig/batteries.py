"""A made-up fleet's hours, written to a store as the service writes them.

The noise is that of the Hornsdale battery following its control signal, as AEMO recorded it on 27 April 2021: from one
10 s sample to the next its setpoint moves with a standard deviation of 4.4 MW, and its output with one of 3.4 MW. The
record is in steps of 0.1 MW; here every kW digit is noise too. A fleet of small batteries would be far quieter.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.rig.fleets import resource_ids, supplier_ids, write_area
from reservedesk.files.folders.folder import read_folder
from reservedesk.model.audit import AuditStamp
from reservedesk.operations.changes.building.folders import import_folder
from reservedesk.store import Store
from reservedesk.store.records import series
from tariff.instants import DAY_MS, HOUR_MS, MINUTE_MS, SECOND_MS, iso
from telemetry.samples.blocks import Block, Series
from telemetry.samples.series import ACKNOWLEDGEMENTS, FACTOR_SCALE, SETPOINTS, TELEMETRY

START_MS = 1_456_819_200_000  # 1 March 2016, Pacific.
TRIP_MS = START_MS + 10 * MINUTE_MS
FRAME_MS, SETPOINT_MS = 10 * SECOND_MS, 9 * SECOND_MS
BASEPOINT_STEP_KW, OUTPUT_NOISE_KW, LIMIT_STEP_KW = 4400, 3400, 100
REQUIREMENT_KW, SIGNAL_KW = 30_000, 20_000


def make_store(scratch: Path, *, suppliers: int, resources: int) -> Store:
    """Return a store with a day's obligations, a trip in its first hour, and an outage of each supplier's link."""
    area = scratch / "area"
    write_area(area, suppliers=suppliers, resources=resources, start_ms=START_MS, end_ms=START_MS + DAY_MS)
    trip = f"trip,{iso(TRIP_MS)},contingency,{2 * suppliers * SIGNAL_KW // 1000},plant,recorded"
    (area / "events.csv").write_text(f"id,time,kind,mw,plant,setpoints\n{trip}\n")
    (area / "prices.csv").write_text(f"start,price\n{iso(START_MS)},25\n")
    outages = (f"{iso(START_MS)},{iso(START_MS + SECOND_MS)},{name}\n" for name in supplier_ids(suppliers))
    (area / "outages.csv").write_text("start,end,supplier\n" + "".join(outages))
    store = Store(scratch / "data")
    import_folder(read_folder(area), store, AuditStamp(START_MS + HOUR_MS, "benchmark", "prepare"))
    return store


def hour_of_supplier(supplier: str, resources: int, hour_ms: int, draw: np.random.Generator) -> Iterator[Block]:
    """Yield each frame, each message of setpoints and each acknowledgement. Every value but the factor moves."""
    names = tuple(resource_ids(supplier, resources))

    def table(kind: Series, times_ms: np.ndarray) -> np.ndarray:
        rows = kind.blank_rows(len(times_ms) * resources).reshape(len(times_ms), resources)
        rows["name"], rows["time_ms"] = range(resources), times_ms[:, None]
        return rows

    def jittered(period_ms: int) -> np.ndarray:
        return np.arange(hour_ms, hour_ms + HOUR_MS, period_ms) + draw.integers(0, 50, HOUR_MS // period_ms)

    frames, sent = table(TELEMETRY, jittered(FRAME_MS)), table(SETPOINTS, jittered(SETPOINT_MS))

    def walk_kw(step_kw: int) -> np.ndarray:
        return draw.normal(0, step_kw, frames.shape).cumsum(axis=0)

    def share_kw(rows: np.ndarray) -> np.ndarray:
        return ((rows["time_ms"] >= TRIP_MS) & (rows["time_ms"] < START_MS + HOUR_MS)) * (SIGNAL_KW // resources)

    frames["basepoint_kw"], frames["participation"] = walk_kw(BASEPOINT_STEP_KW), FACTOR_SCALE // resources
    frames["power_kw"] = frames["basepoint_kw"] + share_kw(frames) + draw.normal(0, OUTPUT_NOISE_KW, frames.shape)
    frames["max_kw"], frames["min_kw"] = 150_000 + walk_kw(LIMIT_STEP_KW), -150_000 + walk_kw(LIMIT_STEP_KW)
    frames["spin_kw"] = 50_000 + walk_kw(LIMIT_STEP_KW)
    frames["received_ms"] = frames["time_ms"] + draw.integers(2, 200, (len(frames), 1))
    last_frames = (np.searchsorted(frames["received_ms"][:, 0], sent["time_ms"][:, 0]) - 1).clip(0)
    sent["seq"], sent["epoch"], sent["share_kw"] = (sent["time_ms"] - START_MS) // SETPOINT_MS, 1, share_kw(sent)
    sent["setpoint_kw"] = frames["basepoint_kw"][last_frames] + sent["share_kw"]
    sent["deployment_kw"], sent["requirement_kw"] = sent["share_kw"] * resources, REQUIREMENT_KW
    sent["allocation_ratio"] = FACTOR_SCALE // 2000
    answered = sent[(np.searchsorted(sent["time_ms"][:, 0], frames["time_ms"][:, 0]) - 1).clip(0), 0]
    answers = ACKNOWLEDGEMENTS.blank_rows(len(frames))
    answers["name"], answers["time_ms"], answers["seq"] = 0, answered["time_ms"], answered["seq"]
    answers["acknowledged_ms"] = frames["received_ms"][:, 0]
    yield from (Block(TELEMETRY, names, rows) for rows in frames)
    yield from (Block(SETPOINTS, names, rows) for rows in sent)
    yield from (Block(ACKNOWLEDGEMENTS, (supplier,), rows) for rows in answers[:, None])


def write_hour(store: Store, hour: int, *, suppliers: int, resources: int) -> int:
    """Append the whole of an hour, counted from the start. Return the number of samples."""
    draw = np.random.default_rng(hour)
    for supplier in supplier_ids(suppliers):
        blocks = hour_of_supplier(supplier, resources, START_MS + hour * HOUR_MS, draw)
        with store.write() as transaction:
            series.append(transaction, ((supplier, int(block.rows["time_ms"][0]), block) for block in blocks))
    return suppliers * resources * HOUR_MS // FRAME_MS
