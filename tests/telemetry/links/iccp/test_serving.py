"""We serve setpoints as points, and the supplier subscribes."""

import math
from types import SimpleNamespace

import pytest
from hat.drivers import mms

from simulators.iccp import AP_TITLE
from simulators.outstation import LOOPBACK
from telemetry.links.iccp import objects, points
from telemetry.links.iccp.objects import ReportCondition, TransferSetTerms
from telemetry.links.iccp.points import Value
from telemetry.links.iccp.server import MOST_CONNECTIONS, TableServer
from telemetry.links.iccp.settings import Caller
from telemetry.links.iccp.table import BilateralTable, Indication
from telemetry.links.link import LinkError
from tests.servers import free_port
from tests.telemetry.links.iccp.rig import fault, own, point_list, samples, until

THEIRS, THEIR_VCC = objects.in_domain("OTHER", "SECRET"), mms.VmdSpecificObjectName("SECRET_VCC")
MISSING = mms.DataAccessError.OBJECT_NON_EXISTENT


@pytest.fixture
async def serving(rig):
    """Return a function that joins a station, our link to it, and our server, which also holds another's table."""

    async def join(address=LOOPBACK, **terms):
        server, port = TableServer(rig.clock), free_port()
        held = {name: Indication("Real", Value(1)) for name in (THEIRS, THEIR_VCC)}
        other = BilateralTable("OTHER", "OTHER_1", callers=[Caller(ap_title="1.1.999.3", address=address)], points=held)
        rig.enter_context(server.offering(other))
        station = await rig.station(fetch_port=port, **terms)
        link = await rig.link(station, callers=[{"ap_title": AP_TITLE, "address": address}])
        rig.enter_context(server.offering(link.served.table))
        await rig.enter_async_context(server.listening(LOOPBACK, port))

        async def call(ap_title=AP_TITLE):
            return await rig.associate(station, SimpleNamespace(port=port), ap_title=ap_title)

        return SimpleNamespace(server=server, station=station, link=link, call=call)

    return join


async def test_served_setpoints_are_followed_and_acknowledged_by_the_echo(rig, serving):
    ends = await serving()
    await ends.station.catch_up()
    assert (ends.station.orders, ends.link.confirmed_seq) == ({}, None)
    seq = await rig.send(ends.link, 10)
    await ends.station.catch_up()
    assert ends.station.orders["sim-1"] == {"share_mw": 10, "setpoint_mw": 110, "verified": 1}
    assert ends.link.confirmed_seq is None
    await rig.advance(5)
    assert ends.link.messages[-1].setpoint_seq == seq


@pytest.mark.parametrize(
    ("seq", "echo", "confirmed"), [(5, 4, 4), (5, 0, None), (5, 900, None), (32769, 32767, 32767), (32769, 1, 32769)]
)
async def test_the_echo_is_read_across_its_wrap(rig, seq, echo, confirmed):
    station = await rig.station(fetch_port=(await rig.station()).port, table="UNFETCHED")
    station.put({(None, "heartbeat_echo"): Value(echo)})
    link = await rig.link(station)
    link.setpoints = SimpleNamespace(seq=seq)
    assert link.confirmed_seq == confirmed


@pytest.mark.parametrize("echo", [math.nan, math.inf])
async def test_an_echo_that_is_not_a_number_costs_no_sample(rig, serving, echo):
    ends = await serving(points=point_list(heartbeat_echo={"name": "ECHO", "type": "RealQ"}))
    await rig.send(ends.link, 10)
    await ends.station.catch_up()
    ends.station.put({(None, "heartbeat_echo"): Value(echo)})
    await rig.advance(5)
    assert "not a number" in fault(ends.link)
    assert (samples(ends.link), ends.link.confirmed_seq) == ([(0, 100), (5, 100)], None)


@pytest.mark.parametrize(("scale", "has_basepoint"), [(1, False), (1e-8, True)], ids=["no-basepoint", "does-not-fit"])
async def test_a_setpoint_that_cannot_be_given_is_not_valid_and_its_flag_is_down(rig, serving, scale, has_basepoint):
    ends = await serving(points=point_list(setpoint_mw={"type": "DiscreteQ", "scale": scale}))
    await ends.station.catch_up()
    await rig.send(ends.link, 10, has_basepoint=has_basepoint)
    setpoint, flag = await (await ends.call()).read([own("SET"), own("FLAG")])
    assert (points.decode("DiscreteQ", setpoint).quality, points.decode("DiscreteQ", flag)) == ("bad", Value(0))
    assert ends.link.faults == ["SET is not served: it does not fit a DiscreteQ"] * has_basepoint


async def test_a_caller_reaches_only_its_own_table(serving):
    ends = await serving(points=point_list())
    association, others = await ends.call(), await ends.call("1.1.999.3")
    ask = association.ask
    await others.ask(mms.DefineNamedVariableListRequest(THEIRS, objects.variables([THEIRS])))
    assert await others.read([THEIRS, THEIR_VCC, own("SET")]) == [*[mms.FloatingPointData(1)] * 2, MISSING]
    for name in (THEIRS, THEIR_VCC, objects.in_domain("OTHER", objects.TABLE_ID)):
        listed = objects.variables([name])
        assert await association.read([name]) == [MISSING]
        assert (await ask(mms.WriteRequest(listed, [mms.FloatingPointData(2)]))).results == [MISSING]
        assert await ask(mms.DefineNamedVariableListRequest(own("S"), listed)) is mms.DefinitionError.OBJECT_UNDEFINED
        for kind in (
            mms.ReadRequest,
            mms.GetVariableAccessAttributesRequest,
            mms.GetNamedVariableListAttributesRequest,
        ):
            assert await ask(kind(name)) is mms.AccessError.OBJECT_NON_EXISTENT
    assert await ask(mms.DeleteNamedVariableListRequest([THEIRS])) == (0, 0)
    names = []
    for kind in (mms.ObjectClass.DOMAIN, mms.ObjectClass.NAMED_VARIABLE, mms.ObjectClass.NAMED_VARIABLE_LIST):
        refusal = await ask(mms.GetNameListRequest(kind, mms.DomainSpecificObjectScope("OTHER"), None))
        assert refusal is mms.AccessError.OBJECT_NON_EXISTENT
        for scope in (mms.VmdSpecificObjectScope(), mms.DomainSpecificObjectScope("RESERVES")):
            names += (await ask(mms.GetNameListRequest(kind, scope, None))).identifiers
    assert set(names) & {"RESERVES", "SET", "OTHER", "SECRET", "SECRET_VCC"} == {"RESERVES", "SET"}


async def test_a_caller_cannot_write_its_own_setpoint(serving):
    association = await (await serving(points=point_list())).call()
    request = mms.WriteRequest(objects.variables([own("SET")]), [points.encode("RealQTimeTag", Value(1))])
    assert (await association.ask(request)).results == [mms.DataAccessError.OBJECT_ACCESS_DENIED]


async def test_unknown_ap_titles_are_refused_and_each_is_logged_once_in_ten_minutes(rig, serving):
    ends = await serving()
    for wait_s, title in [(0, 8), (0, 9), (0, 8), (599, 9), (1, 8)]:
        await rig.clock.advance_to(rig.clock.now_ms() + wait_s * 1000)
        with pytest.raises(LinkError, match="AP title"):
            await (await ends.call(f"1.1.999.{title}")).check_table({1})
    causes = [f"no link lists the AP title 1.1.999.{title} at this address" for title in (8, 9, 8)]
    assert rig.logged("iccp_caller_refused") == causes


async def test_an_unlisted_address_is_refused_before_any_byte_is_read(rig, serving):
    ends = await serving(address="127.0.0.8/29")
    with pytest.raises(LinkError, match="no association"):
        await ends.call()
    assert rig.logged("iccp_caller_refused") == ["no link lists this address"]


async def test_an_ap_title_counts_only_at_its_own_address(rig, serving):
    ends = await serving()
    elsewhere = BilateralTable("FAR", "FAR_1", callers=[Caller(ap_title="1.1.999.4", address="127.0.0.9")])
    with ends.server.offering(elsewhere), pytest.raises(LinkError, match="AP title"):
        await (await ends.call("1.1.999.4")).read([objects.VERSION])


async def test_withdrawing_a_table_ends_only_its_associations(rig, serving):
    ends = await serving()
    with ends.server.offering(BilateralTable("NEW", "NEW_1", callers=[Caller(ap_title="1.1.999.4", address=LOOPBACK)])):
        leaving, staying = await ends.call("1.1.999.4"), await ends.call()
        await leaving.read([objects.VERSION])
    await until(lambda: not leaving.connection.is_open)
    assert await staying.read([objects.VERSION]) == [objects.version_data("2000.8")]


async def test_an_address_has_a_limited_number_of_connections(rig):
    station = await rig.station()
    first, *_ = [await rig.associate(station) for _ in range(MOST_CONNECTIONS)]
    with pytest.raises(LinkError, match="no association"):
        await rig.associate(station)
    assert rig.logged("iccp_caller_refused") == ["it has too many connections"]
    await first.connection.async_close()
    await until(lambda: len(station.server.sessions) < MOST_CONNECTIONS)
    assert await (await rig.associate(station)).read([objects.VERSION]) == [objects.version_data("2000.8")]


async def test_a_caller_cannot_ask_for_endless_reports_or_names(rig):
    association = await rig.associate(await rig.station(points=point_list()))
    with pytest.raises(LinkError, match="refused the data set"):
        await association.subscribe([own("MW")], TransferSetTerms(own("S" * 33), ReportCondition.CHANGE))
    await association.subscribe([own("MW")] * 300, TransferSetTerms(own("S" * 32), ReportCondition.CHANGE))
    with pytest.raises(LinkError, match="refused to start the transfer set: temporarily unavailable"):
        await association.subscribe([own("MW")] * 300, TransferSetTerms(own("T"), ReportCondition.CHANGE))
