"""Association, and blocks 1 and 2."""

import asyncio

import pytest
from hat.drivers import mms

from telemetry.links.iccp import objects, points
from telemetry.links.iccp.objects import ReportCondition, TransferSetTerms
from telemetry.links.iccp.points import Value
from telemetry.links.iccp.table import Indication
from telemetry.links.link import LinkError
from tests.telemetry.links.iccp.rig import START_MS, fault, latest, own, point_list, readings, samples, until

both_forms = pytest.mark.parametrize("lists_names", [False, True], ids=["names-the-data-set", "names-each-variable"])


@pytest.mark.parametrize(
    ("terms", "cause"),
    [
        ({"table": "OTHER"}, "its bilateral table is 'RESERVES_1', and 'OTHER' was agreed"),
        ({"version": "1996.8"}, "it speaks TASE.2 2000.8, and 1996.8 was agreed"),
        ({"domain": "OTHER"}, "it shows us no bilateral table in OTHER"),
    ],
)
async def test_a_peer_that_differs_from_what_was_agreed_is_left_and_logged_once(rig, terms, cause):
    station = await rig.station()
    link = await rig.link(station, **terms)
    await rig.send(link, 10)
    await rig.advance(16, times=2)
    [logged] = rig.logged("link_down")
    assert cause in logged
    assert cause in fault(link)
    assert (link.messages, station.orders) == ([], {})
    await until(lambda: not station.server.sessions)


async def test_a_peer_without_a_block_that_we_need_is_left(rig):
    station = await rig.station()
    station.table.controls.clear()
    assert "does not offer block 5" in fault(await rig.link(station))


def asks_for(request, name):
    return isinstance(request, mms.ReadRequest) and name in objects.names_in(request.value)


@pytest.mark.parametrize("refuses_whole_request", [False, True])
async def test_a_peer_may_have_only_the_dotted_version_name(rig, refuses_whole_request):
    def intercept(request):
        if not asks_for(request, objects.VERSION):
            return None
        if refuses_whole_request:
            return mms.AccessError.OBJECT_NON_EXISTENT
        missing = mms.DataAccessError.OBJECT_NON_EXISTENT
        return mms.ReadResponse([mms.VisibleStringData("RESERVES_1"), missing, objects.features_data([1, 5])])

    station = await rig.station()
    link = await rig.link(station, await rig.mock(station, intercept))
    assert (link.faults, samples(link)) == ([], [(0, 100)])


@pytest.mark.parametrize(("version", "size"), [("1996.8", 12), ("2000.8", 13)])
async def test_each_edition_is_sent_its_own_transfer_set(rig, version, size):
    station = await rig.station(version=version)
    peer = await rig.mock(station)
    await rig.link(station, peer)
    assert [len(item.data[0].elements) for item in peer.requests if isinstance(item, mms.WriteRequest)] == [size]


@both_forms
async def test_each_periodic_report_is_one_sample(rig, lists_names):
    station = await rig.station()
    station.table.lists_names = lists_names
    link = await rig.link(station)
    for mw in (101, 102, 102):
        await rig.advance(4)
        rig.show(station, mw)
        await rig.advance(1)
    assert samples(link) == [(0, 100), (4, 101), (9, 102), (14, 102)]
    assert (latest(link).quality, latest(link).basepoint_mw, link.messages[-1].hydro_mw) == ("good", 100, 100)
    assert (link.faults, link.skew_ms) == ([], 0)


@pytest.mark.parametrize(("tag_s", "sample_s"), [(10.001, 10.001), (10, 20), (20, 20), (20.001, 20)])
async def test_a_time_tag_counts_only_if_it_is_within_the_last_ten_seconds(rig, tag_s, sample_s):
    station = await rig.station(points=point_list(mw={"type": "RealQTimeTagExtended"}))
    link = await rig.link(station)
    station.put({("sim-1", "mw"): Value(101, "good", START_MS + round(tag_s * 1000))})
    await rig.advance(20)
    assert samples(link)[1:] == [(pytest.approx(sample_s, abs=1e-4), 101)]


@both_forms
async def test_a_change_is_reported_and_a_quiet_point_on_a_healthy_link_is_no_gap(rig, lists_names):
    station = await rig.station(reports="on_change", buffer_s=0, integrity_s=10)
    station.table.lists_names = lists_names
    link = await rig.link(station)
    await rig.advance(2)
    rig.show(station, 107)
    await until(lambda: latest(link).mw == 107)
    await rig.advance(3)
    await rig.advance(5, times=8)
    assert samples(link) == [(0, 100), (2, 107), *((seconds, 107) for seconds in range(5, 50, 5))]
    assert link.faults == []


@pytest.mark.parametrize(
    ("value", "quality"), [(Value(100, "held"), "held"), (Value(100, is_substituted=True), "suspect")]
)
async def test_a_change_of_quality_alone_is_reported(rig, value, quality):
    station = await rig.station(reports="on_change", buffer_s=0)
    link = await rig.link(station)
    station.put({("sim-1", "mw"): value})
    await rig.advance(5)
    assert latest(link).quality == quality


@pytest.mark.parametrize("is_overtaken", [False, True])
async def test_a_change_during_the_first_read_is_not_overwritten_by_that_read(rig, is_overtaken):
    station = await rig.station(reports="on_change", buffer_s=0, points=point_list())
    relay, held = await rig.relay(station), []

    def change_right_behind_the_read(reply):
        if station.server.sessions and not held and b"BASE" in relay.packets[-2][1] and len(relay.packets) > 16:
            held.append(reply)
            rig.show(station, 107)
            return b""
        read = held.pop() if held else b""
        return reply + read if is_overtaken else read + reply

    relay.change = change_right_behind_the_read
    link = await rig.link(station, relay)
    await rig.advance(5)
    assert samples(link) == [(0, 107 if is_overtaken else 100), (5, 107)]


@pytest.mark.parametrize("reports", ["periodic", "on_change"])
async def test_a_closed_link_is_a_gap_until_it_reconnects(rig, reports):
    station = await rig.station(reports=reports)
    link = await rig.link(station)
    await station.close()
    await until(lambda: link.faults)
    await rig.advance(5, times=3)
    assert "connection refused" in fault(link)
    await station.open()
    await rig.advance(16)
    assert (samples(link), link.faults) == ([(0, 100), (31, 100)], [])


@pytest.mark.parametrize("reports", ["periodic", "on_change"])
async def test_a_silent_link_is_a_gap(rig, reports):
    station = await rig.station(reports=reports, points=point_list(), timeout_s=0.5)
    relay = await rig.relay(station)
    link = await rig.link(station, relay)
    relay.go_silent()
    await rig.advance(5)
    assert (samples(link), rig.logged("link_down")) == ([(0, 100)], ["no reply in 0.5 s"])


@pytest.mark.parametrize(("reports", "limit_s", "last_s"), [("periodic", 15, 0), ("on_change", 20, 20)])
async def test_a_peer_that_answers_but_has_stopped_reporting_is_left(rig, reports, limit_s, last_s):
    station = await rig.station(reports=reports, integrity_s=10)
    link = await rig.link(station, await rig.mock(station))
    await rig.advance(5, times=limit_s // 5)
    assert link.faults == []
    await rig.advance(5)
    assert f"its reports have stopped for over {limit_s} s" in fault(link)
    assert samples(link)[-1] == (last_s, 100)


async def test_critical_reports_are_acknowledged(rig):
    station = await rig.station(critical=True)
    relay = await rig.relay(station)
    link = await rig.link(station, relay)
    await rig.advance(5, times=8)
    await until(lambda: sum(b"Transfer_Report_ACK" in sent for sent in relay.stream(to_server=True)) == 8)
    assert (len(samples(link)), rig.logged("link_down")) == (9, [])


async def test_a_client_that_does_not_acknowledge_a_critical_report_is_dropped(rig):
    station, reports = await rig.station(), []
    association = await rig.associate(station, reports=reports)
    await association.subscribe([own("SIM_1_MW")], TransferSetTerms(own("S"), ReportCondition.INTERVAL, interval_s=1))
    critical = TransferSetTerms(own("S"), ReportCondition.INTERVAL, interval_s=1, critical=True).encode("2000.8")
    await association.ask(mms.WriteRequest(objects.variables([own("DSTrans1")]), [critical]))
    for seconds in (1, 30):
        await rig.advance(seconds)
        await association.read([objects.VERSION])
    await rig.advance(1)
    await until(lambda: rig.logged("iccp_caller_left"))
    assert rig.logged("iccp_caller_left") == ["it did not acknowledge a critical report in 30 s"]


async def test_changes_are_buffered_and_only_what_changed_is_sent(rig):
    station, reports = await rig.station(), []
    association = await rig.associate(station, reports=reports)
    terms = TransferSetTerms(own("S"), ReportCondition.CHANGE, buffer_s=2, by_exception=True, all_changes=True)
    await association.subscribe([own("SIM_1_MW"), own("SIM_2_MW")], terms)
    for mw in (101, 102):
        await association.read([objects.VERSION])
        assert reports == []
        rig.show(station, mw)
        await rig.advance(1)
    await until(lambda: reports)
    changes = [(name, points.decode("RealQTimeTag", data).number) for name, data in reports[0].values[2:]]
    assert changes == [(own("SIM_1_MW"), 101), (own("SIM_1_MW"), 102)]


@pytest.mark.parametrize("refuses_whole_request", [False, True])
async def test_a_missing_point_costs_only_itself_and_is_taken_up_when_it_appears(rig, refuses_whole_request):
    name = own("SIM_1_BASEPOINT")
    station = await rig.station(reports="on_change", integrity_s=600)
    point = station.table.points.pop(name)

    def intercept(request):
        is_refused = refuses_whole_request and name not in station.table.points and asks_for(request, name)
        return mms.AccessError.OBJECT_NON_EXISTENT if is_refused else None

    link = await rig.link(station, await rig.mock(station, intercept))
    assert "SIM_1_BASEPOINT cannot be read" in fault(link)
    await rig.advance(60)
    assert (latest(link).mw, latest(link).basepoint_mw, rig.logged("link_down")) == (100, None, [])
    station.table.points[name] = point
    await rig.advance(60)
    await rig.advance(1)
    assert (latest(link).basepoint_mw, link.faults) == (100, [])


async def test_points_may_be_scaled_and_in_vcc_scope(rig):
    station = await rig.station(points=point_list(mw={"type": "DiscreteQ", "scale": -0.001, "scope": "vcc"}))
    link = await rig.link(station)
    await rig.advance(5)
    assert station.table.points[mms.VmdSpecificObjectName("MW")].value.number == -100_000
    assert [reading.mw for _, reading in readings(link)] == [100, 100]


async def test_a_long_list_of_points_is_read_in_parts(rig):
    station = await rig.station()
    added = {own(f"P{number}"): Indication("Discrete", Value(number)) for number in range(250)}
    station.table.points |= added
    assert [data.value for data in await (await rig.associate(station)).read(list(added))] == list(range(250))


async def test_a_fault_of_ours_in_taking_a_report_is_not_blamed_on_the_peer(rig):
    class Full(list):
        def append(self, report):
            raise ZeroDivisionError

    association = await rig.associate(await rig.station(), reports=Full())
    await association.subscribe([own("SIM_1_MW")], TransferSetTerms(own("S"), ReportCondition.INTERVAL, interval_s=1))
    await rig.advance(1)
    await asyncio.wait_for(association.connection.wait_closing(), 20)
    with pytest.raises(ZeroDivisionError):
        association.check_open()


async def test_a_transfer_set_with_a_period_of_zero_is_refused(rig):
    association = await rig.associate(await rig.station())
    with pytest.raises(LinkError, match="refused to start the transfer set: object value invalid"):
        await association.subscribe([own("SIM_1_MW")], TransferSetTerms(own("S"), ReportCondition.INTERVAL))
