"""Beyond loopback, a Modbus or ICCP link uses TLS unless its own entry allows plain text. Only loopback is dialled."""

import asyncio
import os
import ssl
from contextlib import asynccontextmanager, suppress
from types import SimpleNamespace

import pytest
import trustme

from reservedesk.connections.links_file import read_config
from simulators.iccp import AP_TITLE
from simulators.outstation import LOOPBACK
from tariff.errors import InputError
from tariff.toml_files import TomlFile
from telemetry.clock import SteppedClock
from telemetry.links.iccp.server import TableServer
from telemetry.links.link import LinkError
from telemetry.links.modbus import maps
from telemetry.links.tls import TlsFiles
from tests.connections.bench import Bench, device, plant_on
from tests.connections.test_links_file import FALLS_1, FLEETS, ICCP
from tests.harness import at
from tests.telemetry.links.iccp.conftest import rig  # noqa: F401
from tests.telemetry.links.iccp.rig import fault, samples, until

SERVER = '[iccp_server]\nhost = "127.0.0.1"\n'
ENTRIES = pytest.mark.parametrize("entry", [FALLS_1, ICCP, SERVER], ids=["modbus", "iccp", "iccp_server"])


@pytest.fixture
def issue(tmp_path):
    """Return a function that gives the `tls` table of a party. A stranger's certificate is from another authority."""
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")

    def issued(party, host=LOOPBACK):
        certificate = (trustme.CA() if party == "stranger" else authority).issue_cert(host)
        certificate.private_key_and_cert_chain_pem.write_to_path(tmp_path / party)
        return {"ca": str(tmp_path / "ca.pem"), "cert": str(tmp_path / party)}

    return issued


def read(text):
    return read_config(TomlFile("links.toml", text), FLEETS)


def line_for(tls):
    return f"tls = {{ {', '.join(f'{key} = {path!r}' for key, path in tls.items())} }}\n"


@asynccontextmanager
async def behind_tls(station, tls):
    """Put asyncio's own TLS, which asks for the caller's certificate, in front of a station."""
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH, cafile=tls["ca"])
    context.load_cert_chain(tls["cert"])
    context.verify_mode, tasks = ssl.CERT_REQUIRED, []

    async def pump(reader, writer):
        with suppress(OSError):
            while data := await reader.read(4096):
                writer.write(data)
        writer.transport.abort()

    async def relay(reader, writer):
        tasks.append(asyncio.current_task())
        far_reader, far_writer = await asyncio.open_connection(LOOPBACK, station.port)
        await asyncio.gather(pump(reader, far_writer), pump(far_reader, writer))

    async with await asyncio.start_server(relay, LOOPBACK, 0, ssl=context) as server:
        yield SimpleNamespace(port=server.sockets[0].getsockname()[1])
    await asyncio.gather(*tasks)


@ENTRIES
@pytest.mark.parametrize("host", ["192.0.2.10", "0.0.0.0", "2001:db8::1"])
def test_beyond_loopback_an_entry_must_choose_tls_or_plain_text(entry, host, issue):
    far = entry.replace(LOOPBACK, host)
    with pytest.raises(InputError, match=f"line 1: {host} is beyond loopback.*'tls', or add allow_plaintext = true"):
        read(far)
    assert read(far + "allow_plaintext = true\n") != read(far + line_for(issue("ours")))


@pytest.mark.parametrize(
    "text",
    [
        FALLS_1.replace(LOOPBACK, "localhost.example"),
        FALLS_1.replace(LOOPBACK, "plc") + "enabled = false\n",
        ICCP.replace("}]", '}, { host = "standby" }]'),
        ICCP.replace(LOOPBACK, "ems") + SERVER + "allow_plaintext = true\n",
    ],
    ids=["a-name", "only-commissioned", "second-center", "anothers-consent"],
)
def test_nothing_else_stands_in_for_that_choice(text):
    with pytest.raises(InputError, match="beyond loopback"):
        read(text)


@pytest.mark.parametrize("host", ["localhost", "127.8.9.10", "::1"])
def test_loopback_needs_neither(host):
    [(entry, _)] = read(FALLS_1.replace(LOOPBACK, host)).live["cascade"].devices
    assert (entry.tls, entry.port) == (None, 502)


def test_tls_has_its_own_default_ports(issue):
    tls = line_for(issue("ours"))
    [(entry, _)] = read(FALLS_1 + "tls = {}\n").live["cascade"].devices
    iccp = read(ICCP + tls).live["cascade"].iccp
    assert (entry.port, iccp.port_of(iccp.peers[0]), read(SERVER + tls).server.port) == (802, 3782, 3782)
    assert read(SERVER + tls + "port = 102\n").server.port == 102


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (FALLS_1 + "tls = { ca = 'ca.pem' }", "line 5: .*not an absolute path"),
        (FALLS_1 + "tls = { ca = 'DIR/none' }", "line 5: .*none cannot be read"),
        (FALLS_1 + "tls = { ca = 'DIR/empty' }", "line 5: .*holds no PEM certificate"),
        (FALLS_1 + "tls = { cert = 'DIR/ca.pem' }", "line 5: .*and its own key"),
        (FALLS_1 + "tls = { key = 'DIR/ours' }", "line 5: 'key' needs 'cert'"),
        (FALLS_1 + "tls = { cart = 'DIR/ours' }", "line 5: .*did you mean 'cert'"),
        (FALLS_1 + "tls = {}\nallow_plaintext = true", "line 6: .*keep one"),
        (SERVER + "tls = { cert = 'DIR/ours' }", "line 3: .*signs its callers' certificates"),
    ],
)
def test_a_mistake_in_tls_is_named_with_its_line(text, cause, issue, tmp_path):
    issue("ours")
    (tmp_path / "empty").touch()
    with pytest.raises(InputError, match=cause):
        read(text.replace("DIR", str(tmp_path)))


@asynccontextmanager
async def modbus_over_tls(ours, theirs):
    clock = SteppedClock(at("14:00"))
    async with plant_on(clock) as plant, behind_tls(plant, theirs) as front:
        made = Bench(clock, [(device(front.port, tls=ours), maps.default())])
        made.plant = plant
        async with made.running():
            await made.settled()
            yield made


async def test_modbus_carries_samples_and_setpoints_over_mutual_tls(issue):
    async with modbus_over_tls(issue("ours"), issue("theirs")) as made:
        assert (await made.order(12))[-1] == (1, 112)
        assert (made.readings()[0].mw, made.link.faults) == (100, [])


async def test_iccp_carries_samples_and_setpoints_over_mutual_tls(rig, issue):  # noqa: F811
    station = await rig.station()
    front = await rig.enter_async_context(behind_tls(station, issue("theirs")))
    link = await rig.link(station, front, tls=issue("ours"))
    seq = await rig.send(link, 10)
    await rig.advance(5)
    assert (samples(link), station.share_mw("sim-1"), link.confirmed_seq) == ([(0, 100), (5, 100)], 10, seq)


MISMATCHES = pytest.mark.parametrize(
    ("ours", "theirs", "cause"),
    [
        ("ours", ["stranger"], "its certificate is not trusted"),
        ("ours", ["theirs", "other.example"], "IP address mismatch"),
        ("stranger", ["theirs"], "certificate"),
    ],
    ids=["their-authority", "their-name", "our-authority"],
)


@MISMATCHES
async def test_modbus_writes_nothing_unless_each_end_trusts_the_other(issue, ours, theirs, cause):
    async with modbus_over_tls(issue(ours), issue(*theirs)) as made:
        assert (await made.order(12), made.messages) == ([], [])
        assert cause in fault(made.link)


@MISMATCHES
async def test_iccp_makes_no_association_unless_each_end_trusts_the_other(rig, issue, ours, theirs, cause):  # noqa: F811
    station = await rig.station()
    front = await rig.enter_async_context(behind_tls(station, issue(*theirs)))
    assert cause in fault(await rig.link(station, front, tls=issue(ours)))
    assert not station.server.sessions


async def test_a_link_with_tls_never_falls_back_to_plain_text(rig, issue):  # noqa: F811
    link = await rig.link(await rig.station(), tls=issue("ours"))
    assert ("no association" in fault(link), link.messages) == (True, [])


async def test_a_renewed_certificate_is_used_for_the_next_connection(issue):
    ours = issue("stranger")
    async with modbus_over_tls(ours, issue("theirs")) as made:
        assert made.messages == []
        os.replace(issue("renewed")["cert"], ours["cert"])
        os.utime(ours["cert"], (0, 0))
        await made.after(1)
        assert (made.readings()[0].mw, made.link.faults) == (100, [])


async def test_our_iccp_server_takes_only_callers_with_a_certificate_from_its_authority(rig, issue):  # noqa: F811
    station, server, theirs = await rig.station(), TableServer(rig.clock), issue("theirs")
    rig.enter_context(server.offering(station.table))
    port = await rig.enter_async_context(server.listening(LOOPBACK, 0, TlsFiles(**issue("ours"))))

    async def call(tls):
        association = await rig.associate(station, SimpleNamespace(port=port), ap_title=AP_TITLE, tls=tls)
        await association.check_table({1, 2})

    for tls in (None, {"ca": theirs["ca"]}, issue("stranger")):
        with pytest.raises(LinkError, match="no association"):
            await call(tls)
    await call(theirs)
    await until(lambda: len(rig.logged("iccp_caller_refused")) == 3)
    plain, anonymous, stranger = rig.logged("iccp_caller_refused")
    assert ("speaks TLS" in plain, "did not return a cert" in anonymous, "not trusted" in stranger) == (True,) * 3
    assert len(server.sessions) == 1
