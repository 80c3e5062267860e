"""Programs that we did not write."""

import asyncio
import os
import shutil
import socket
import struct
import subprocess
import sys
import tomllib
from types import SimpleNamespace

import pytest
import trustme
from open61850.mms.client import MmsClient
from open61850.mms.pdu import ObjectName

from simulators.iccp import AP_TITLE
from simulators.outstation import LOOPBACK
from telemetry.links.iccp.points import Value
from telemetry.links.iccp.server import TableServer
from telemetry.links.iccp.settings import Caller
from telemetry.links.iccp.table import BilateralTable
from tests.servers import free_port
from tests.telemetry.links.iccp.rig import PATIENCE_S, START_MS, fault, latest, samples, until


def program(name):
    if not (path := shutil.which(name)):
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"there is no `{name}` on the PATH")
    return path


async def start(rig, *command, **streams):
    process = await asyncio.create_subprocess_exec(*command, **streams)

    async def stop():
        if process.returncode is None:
            process.terminate()
        await process.communicate()

    rig.push_async_callback(stop)
    return process


async def test_open61850_lists_reads_and_describes_our_points(rig):
    station = await rig.station()
    station.put({("sim-1", "mw"): Value(12.5, "suspect", START_MS)})
    mw = ObjectName("SIM_1_MW", "RESERVES")

    def ask():
        with MmsClient.connect(LOOPBACK, station.port) as client:
            names = [ObjectName("Bilateral_Table_ID", "RESERVES"), ObjectName("TASE2_Version"), mw]
            return (
                client.get_name_list(9),
                client.get_name_list(0, "RESERVES"),
                client.read_many(names),
                client.get_type(mw),
            )

    domains, names, (table, version, point), described = await asyncio.to_thread(ask)
    assert domains == ["RESERVES"]
    assert {"SIM_1_MW", "SIM_2_BASEPOINT", "SIM_1_SETPOINT"} <= set(names)
    assert (table.value, [part.value for part in version.members]) == ("RESERVES_1", [2000, 8])
    assert [part.value for part in point.members] == [12.5, START_MS // 1000, b"\x20"]
    assert len(described.components) == 3


def pcap(packets, port):
    """Wrap each packet in TCP and IP, as a capture of link type 101 holds it."""
    records, sent = [struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 101)], {True: 1, False: 1}
    for number, (to_server, data) in enumerate(packets):
        ports = (1025, port) if to_server else (port, 1025)
        tcp = struct.pack(">HHIIBBHHH", *ports, sent[to_server], sent[not to_server], 0x50, 0x18, 65535, 0, 0)
        ip = struct.pack(">BBHHHBBH", 0x45, 0, 40 + len(data), number, 0, 64, 6, 0) + socket.inet_aton(LOOPBACK) * 2
        records.append(struct.pack("<IIII", number, 0, *[40 + len(data)] * 2) + ip + tcp + data)
        sent[to_server] += len(data)
    return b"".join(records)


@pytest.mark.system
@pytest.mark.parametrize("closer", ["client", "server"])
async def test_tshark_decodes_a_whole_association_with_no_malformed_packet(rig, tmp_path, closer):
    tshark = program("tshark")
    station = await rig.station(setpoints="select", reports="on_change", buffer_s=0, integrity_s=5, critical=True)
    relay = await rig.relay(station)
    link = await rig.link(station, relay)
    await rig.send(link, 10)
    rig.show(station, 107)
    await rig.advance(5, times=2)
    await (rig.stop(link) if closer == "client" else next(iter(station.server.sessions)).async_close())
    await until(lambda: not station.server.sessions and relay.callers[0].is_closing())
    (capture := tmp_path / "iccp.pcap").write_bytes(pcap(relay.packets, station.port))
    columns = ("_ws.malformed", "_ws.expert.message", "mms.confirmedServiceRequest", "mms.unconfirmedService")
    columns += ("mms.confirmedServiceResponse", "mms.itemId", "_ws.col.Info")
    command = [tshark, "-n", "-r", capture, "-d", f"tcp.port=={station.port},tpkt", "-T", "fields"]
    decoder = await start(rig, *command, *(f"-e{name}" for name in columns), stdout=subprocess.PIPE)
    rows = [line.split("\t") for line in (await decoder.stdout.read()).decode().splitlines()]
    assert len(rows) == len(relay.packets)
    malformed, remarks, requests, unconfirmed, responses, items, summaries = map(set, zip(*rows, strict=True))
    assert malformed == remarks == {""}
    assert requests == responses == {"", "4", "5", "11", "13"}  # Read, write, and define and delete a data set.
    assert unconfirmed == {"", "0"}  # Information report.
    assert {"SIM_1_MW", "SIM_1_SETPOINT_SBO", "Transfer_Report_ACK"} <= set(",".join(items).split(","))
    assert all(any(word in line for line in summaries) for word in ("initiate-Response", "conclude-Request"))


CALLING = """\
foreground = yes
pid =

[iccp]
client = yes
accept = 127.0.0.1:{plain}
connect = 127.0.0.1:{secure}
cert = {cert}
CAfile = {authority}
verifyChain = yes
checkHost = called.example
sslVersionMin = TLSv1.2
"""
CALLED = """\
foreground = yes
pid =

[iccp]
accept = 127.0.0.1:{secure}
connect = 127.0.0.1:{server}
local = {source}
cert = {cert}
CAfile = {authority}
verifyChain = yes
checkHost = calling.example
sslVersionMin = TLSv1.2
"""


async def tunnel(rig, folder, server_port, *, caller="calling.example", source=LOOPBACK):
    """Start both ends. The called one hands connections on from the address `source`."""
    stunnel, authority = program("stunnel4"), trustme.CA()
    authority.cert_pem.write_to_path(folder / "ca.pem")
    keys = {"plain": free_port(), "secure": free_port(), "server": server_port, "source": source}
    for host, text in (("called.example", CALLED), (caller, CALLING)):
        issued = authority.issue_cert(host, LOOPBACK)
        issued.private_key_and_cert_chain_pem.write_to_path(cert := folder / f"{host}.pem")
        (path := folder / f"{host}.conf").write_text(text.format(**keys, cert=cert, authority=folder / "ca.pem"))
        path.write_text("debug = info\n" + path.read_text())
        process = await start(rig, stunnel, path, stderr=subprocess.PIPE)
        await asyncio.wait_for(process.stderr.readuntil(b"Accepting new connections"), PATIENCE_S)
    return SimpleNamespace(port=keys["plain"], secure_port=keys["secure"])


@pytest.mark.system
async def test_our_own_tls_reaches_a_peer_behind_stunnel(rig, tmp_path):
    station = await rig.station()
    ends = await tunnel(rig, tmp_path, station.port)
    tls = {"ca": str(tmp_path / "ca.pem"), "cert": str(tmp_path / "calling.example.pem")}
    link = await rig.link(station, SimpleNamespace(port=ends.secure_port), tls=tls)
    seq = await rig.send(link, 10)
    assert (samples(link), station.share_mw("sim-1"), link.confirmed_seq) == ([(0, 100)], 10, seq)


@pytest.mark.system
async def test_a_link_works_through_stunnel_with_mutual_tls(rig, tmp_path):
    station = await rig.station()
    link = await rig.link(station, await tunnel(rig, tmp_path, station.port))
    seq = await rig.send(link, 10)
    await rig.advance(5)
    assert (samples(link), station.share_mw("sim-1"), link.confirmed_seq) == ([(0, 100), (5, 100)], 10, seq)


@pytest.mark.system
async def test_stunnel_keeps_out_a_caller_with_another_name_on_its_certificate(rig, tmp_path):
    station = await rig.station()
    link = await rig.link(station, await tunnel(rig, tmp_path, station.port, caller="stranger.example"))
    assert "no association" in fault(link)
    assert [line for line in rig.lines if line["event"].startswith("iccp_caller")] == []


@pytest.mark.system
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux answers on all of 127.0.0.0/8")
async def test_stunnel_can_give_each_suppliers_certificate_an_address_of_its_own(rig, tmp_path):
    server, station = TableServer(rig.clock), await rig.station()
    callers = [Caller(ap_title=AP_TITLE, address="127.0.0.11")]
    rig.enter_context(server.offering(BilateralTable("RESERVES", "RESERVES_1", callers=callers)))
    port = await rig.enter_async_context(server.listening(LOOPBACK, 0))
    through = await tunnel(rig, tmp_path, port, source="127.0.0.11")
    await (await rig.associate(station, through, ap_title=AP_TITLE)).check_table({1, 2})
    assert [line["address"] for line in rig.lines if line["event"] == "iccp_caller_associated"] == ["127.0.0.11"]


@pytest.mark.system
async def test_the_simulate_command_prints_settings_that_reach_it(rig):
    port, command = free_port(), [sys.executable, "-c", "from reservedesk.cli import main; main()"]
    process = await start(rig, *command, "simulate", "--link", "iccp", "--port", str(port), stdout=subprocess.PIPE)
    printed = tomllib.loads((await asyncio.wait_for(process.stdout.readuntil(b"\n\n"), 60)).decode())
    link = await rig.link(SimpleNamespace(port=port, settings=lambda: printed))
    seq = await rig.send(link, 10)
    assert printed["iccp"][0]["peers"] == [{"host": LOOPBACK, "port": port}]
    assert (latest(link).mw, link.confirmed_seq, link.faults) == (pytest.approx(100, abs=5), seq, [])
