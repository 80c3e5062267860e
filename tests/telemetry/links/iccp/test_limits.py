"""Whatever a peer sends, its part of the event loop, of memory and of the log is bounded."""

import asyncio
import tracemalloc
from types import SimpleNamespace

import pytest
from hat.drivers import mms

from simulators.iccp import AP_TITLE
from simulators.outstation import LOOPBACK
from telemetry.links.iccp import objects
from telemetry.links.iccp.mms import pdus
from telemetry.links.iccp.mms.ber import MOST_ITEMS, tagged
from telemetry.links.iccp.mms.framing import Framing, in_context
from telemetry.links.iccp.mms.plain import EchoedResults
from telemetry.links.iccp.mms.turns import Allowance
from telemetry.links.iccp.objects import ReportCondition, TransferSetTerms
from telemetry.links.iccp.server import MOST_CONNECTIONS, TableServer
from telemetry.links.iccp.settings import Caller
from telemetry.links.iccp.table import BilateralTable
from telemetry.links.limited_log import MOST_LINES
from telemetry.links.link import LinkError
from tests.telemetry.links.iccp.rig import fault, own, packet, point_list, until
from tests.telemetry.links.iccp.test_bad_input import DATA, recorded, send_raw

SET = mms.VmdSpecificObjectName("S")


def report_of(items):
    """Five of a report's items are not its values."""
    return pdus.encode(None, mms.InformationReportUnconfirmed(SET, [mms.IntegerData(1)] * (items - 5)))


def nested(depth):
    data = mms.IntegerData(1)
    for _ in range(depth - 1):
        data = mms.StructureData([data])
    return pdus.encode(None, mms.InformationReportUnconfirmed(SET, [data]))


def deletion_of(names):
    return tagged(0xA0, b"\x02\x01\x01" + tagged(0xAD, b"\x80\x01\x00" + tagged(0xA1, b"\x80\x01S" * names)))


@pytest.mark.parametrize(
    ("make", "most", "cause"),
    [
        (report_of, MOST_ITEMS, "over the limit of 10,000 items"),
        (deletion_of, 1495, "over the limit of 1,500 items"),
        (nested, 32, "cannot be decoded"),
    ],
)
def test_a_pdu_is_decoded_up_to_its_limit_and_no_further(make, most, cause):
    assert pdus.decode(make(most))[1]
    with pytest.raises(ValueError, match=cause):
        pdus.decode(make(most + 1))


@pytest.mark.parametrize(
    "data", [in_context(3, report_of(20_000)), b"\x61\x80" + b"\xa2\x00" * 20_000 + bytes(2)], ids=["pdu", "header"]
)
async def test_a_peer_that_sends_too_many_items_is_left(rig, data):
    station = await rig.station(points=point_list())
    relay = await rig.relay(station)
    link = await rig.link(station, relay)
    relay.callers[0].write(Framing().packed(data))
    await until(lambda: link.faults)
    assert "over the limit of 10,000 items" in fault(link)


async def test_a_large_association_request_is_refused_undecoded(rig):
    station = await rig.station(points=point_list())
    requests, _ = await recorded(rig, station)
    await send_raw(station, requests[:1], packet(DATA + b"\x0d" + bytes(4096)), hang_up=False)
    assert rig.logged("iccp_caller_refused") == ["it opened or closed with a PDU over the limit of 4,096 bytes"]


@pytest.mark.parametrize(("work_s", "turns"), [(0.001, 0), (0.011, 5), (60, 50)])
async def test_a_peer_sits_out_one_turn_for_each_two_milliseconds_of_work(work_s, turns):
    allowance, sat_out = Allowance(), 0
    allowance.spend(work_s)
    while allowance.is_spent:
        sat_out += 1
        await asyncio.sleep(0)
    assert sat_out == pytest.approx(turns, abs=turns // 50)


async def test_a_callers_connections_all_sit_out_together_and_no_other_does(rig):
    station, other = await rig.station(), await rig.station()
    first, second, innocent = [await rig.associate(end) for end in (station, station, other)]
    await until(lambda: len(station.server.sessions) == 2)
    answered = []

    async def ask(association):
        await association.read([objects.VERSION])
        answered.append(association)

    next(iter(station.server.sessions.values())).wire.allowance.spend(0.1)
    await asyncio.gather(ask(first), ask(second), ask(innocent))
    assert answered[0] is innocent


async def test_all_of_a_tables_associations_share_a_limit_on_reports(rig):
    station, terms = await rig.station(points=point_list()), TransferSetTerms(own("S"), ReportCondition.CHANGE)
    first, second, third = [await rig.associate(station) for _ in range(3)]
    for association in (first, second):
        await association.subscribe([own("MW")] * 400, terms)
    with pytest.raises(LinkError, match="temporarily unavailable"):
        await third.subscribe([own("MW")] * 400, terms)
    await first.connection.async_close()
    await until(lambda: len(station.server.sessions) == 2)
    await third.subscribe([own("MW")] * 400, terms)


async def test_an_association_cannot_fill_memory_with_data_sets(rig):
    association, members = await rig.associate(await rig.station(points=point_list())), [own("MW")] * 500
    replies = [
        await association.ask(mms.DefineNamedVariableListRequest(own(name), objects.variables(members)))
        for name in "ABC"
    ]
    assert replies == [*[mms.DefineNamedVariableListResponse()] * 2, mms.ResourceError.CAPABILITY_UNAVAILABLE]


def test_long_names_that_a_peer_has_echoed_are_not_kept():
    tracemalloc.start()
    try:
        for number in range(50):
            pdus.encode(1, EchoedResults(objects.variables([own(f"{number:060000}")]), []))
        kept_bytes, _ = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert kept_bytes < 60_000


async def serving(rig, *tables):
    server = TableServer(rig.clock)
    for table in tables:
        rig.enter_context(server.offering(table))
    return server, await rig.enter_async_context(server.listening(LOOPBACK, 0))


def table_for(title, address=LOOPBACK):
    return BilateralTable("RESERVES", "RESERVES_1", callers=[Caller(ap_title=title, address=address)])


async def test_a_listed_network_has_a_limit_however_many_addresses_it_has(rig):
    _, port = await serving(rig, table_for(AP_TITLE, "127.0.0.0/24"))
    for number in range(2 * MOST_CONNECTIONS + 1):
        reader, writer = await asyncio.open_connection(LOOPBACK, port, local_addr=(f"127.0.0.{1 + number}", 0))
        rig.callback(writer.close)
    assert await reader.read() == b""
    assert rig.logged("iccp_caller_refused") == ["it has too many connections"]


async def test_one_supplier_cannot_take_the_associations_of_another_at_its_address(rig):
    station = await rig.station()
    _, port = await serving(rig, table_for(AP_TITLE), table_for("1.1.999.3"))

    async def call(title):
        await (await rig.associate(station, SimpleNamespace(port=port), ap_title=title)).check_table({1})

    for _ in range(MOST_CONNECTIONS):
        await call(AP_TITLE)
    with pytest.raises(LinkError):
        await call(AP_TITLE)
    await call("1.1.999.3")
    assert rig.logged("iccp_caller_refused") == ["the table in RESERVES has too many associations"]


async def test_a_caller_that_keeps_coming_and_going_cannot_fill_the_log(rig):
    station = await rig.station()
    for _ in range(MOST_LINES // 2 + 3):
        await (await rig.associate(station)).connection.async_close()
    await until(lambda: not station.server.sessions)
    assert (len(rig.lines), rig.lines[-1]["event"]) == (MOST_LINES + 1, "link_log_full")


async def test_a_point_that_keeps_failing_cannot_fill_the_log_and_still_raises_its_fault(rig):
    station = await rig.station(points=point_list())
    peer = await rig.mock(station)
    link, listed = await rig.link(station, peer), objects.variables([own("MW")])
    good, failed = station.table.points[own("MW")].data, mms.DataAccessError.HARDWARE_FAULT

    async def report(*values):
        for data in values:
            await peer.connection.send_unconfirmed(mms.InformationReportUnconfirmed(listed, [data]))

    await report(*[failed, good] * MOST_LINES, mms.DataAccessError.OBJECT_INVALIDATED)
    await until(lambda: "invalidated" in "".join(link.faults))
    assert (len(rig.logged("link_degraded")), len(rig.logged("link_log_full"))) == (MOST_LINES - 1, 1)
    await rig.clock.advance_to(rig.clock.now_ms() + 600_000)
    await until(lambda: rig.logged("link_down"))
