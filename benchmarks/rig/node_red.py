"""Node-RED as a peer: an MQTT input, and a function that commits all that has come whenever the last commit ends."""

import json
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import psutil

from benchmarks.rig.stage import started

PACKAGES = ("node-red@4", "pg@8")
_BATCHING = """
const state = context.get("state") || {frames: [], busy: false, pool: new (global.get("pg").Pool)(OPTIONS)};
context.set("state", state);
state.frames.push(msg.payload);
if (!state.busy) {
    state.busy = true;
    (async () => {
        while (state.frames.length) {
            const frames = state.frames.splice(0, 1000);
            WRITE
        }
        state.busy = false;
    })().catch(error => node.error(error));
}
"""
SAMPLE_ROWS = """
const columns = [[], [], [], [], [], [], []];
for (const frame of frames) for (const item of frame.resources) {
    [item.resource, frame.time, item.mw, item.basepoint_mw, item.participation, item.max_mw, item.spin_mw]
        .forEach((value, index) => columns[index].push(value));
}
await state.pool.query({
    name: "add",
    text: `INSERT INTO samples (resource, time, mw, basepoint_mw, participation, max_mw, spin_mw) SELECT *
        FROM unnest($1::text[], $2::timestamptz[], $3::real[], $4::real[], $5::real[], $6::real[], $7::real[])`,
    values: columns.map(column => "{" + column.join() + "}"),
});
"""
WHOLE_FRAMES = """
await state.pool.query(`INSERT INTO frames (body) VALUES ${frames.map((_, index) => `($${index + 1})`)}`, frames);
"""


def install(folder: Path) -> None:
    if not (folder / "node_modules" / "node-red").is_dir():
        folder.mkdir(parents=True, exist_ok=True)
        subprocess.run(["npm", "install", "--silent", "--prefix", folder, *PACKAGES], check=True)


@contextmanager
def running(installed: Path, scratch: Path, *, url: str, port: int, write: str, qos: int) -> Iterator[psutil.Process]:
    """The editor is off. The block starts once it has connected to the broker."""
    scratch.mkdir()
    code = _BATCHING.replace("OPTIONS", json.dumps({"connectionString": url, "max": 1})).replace("WRITE", write)
    source = {
        "topic": "reserves/v1/+/telemetry",
        "qos": str(qos),
        "datatype": "json" if write is SAMPLE_ROWS else "utf8",
    }
    flow = [
        {"id": "flow", "type": "tab"},
        {"id": "broker", "type": "mqtt-broker", "broker": "127.0.0.1", "port": str(port), "protocolVersion": "4"},
        {"id": "in", "z": "flow", "type": "mqtt in", "broker": "broker", "wires": [["store"]], **source},
        {"id": "store", "z": "flow", "type": "function", "func": code, "outputs": 0, "wires": []},
    ]
    (scratch / "flows.json").write_text(json.dumps(flow))
    modules = installed.resolve() / "node_modules"
    (scratch / "settings.js").write_text(
        "module.exports = {flowFile: 'flows.json', httpAdminRoot: false, httpNodeRoot: false, uiHost: '127.0.0.1', "
        "credentialSecret: false, telemetry: {enabled: false}, "
        f"functionGlobalContext: {{pg: require({json.dumps(str(modules / 'pg'))})}}}};"
    )
    log = scratch / "log"
    command = ["node", modules / "node-red" / "red.js", "--userDir", scratch, "--settings", scratch / "settings.js"]
    with log.open("wb") as stream, started(command, stdout=stream, stderr=stream) as process:
        for _ in range(600):
            if "Connected to broker" in log.read_text():
                break
            psutil.wait_procs([process], timeout=0.1)
        else:
            raise RuntimeError(f"Node-RED did not connect:\n{log.read_text()}")
        yield process
