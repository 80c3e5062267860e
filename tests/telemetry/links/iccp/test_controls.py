"""Block 5."""

import math
from dataclasses import replace

import pytest
from hat.drivers import mms

from telemetry.links.iccp import objects, points
from telemetry.links.iccp.client import Command
from tests.telemetry.links.iccp.rig import fault, own, point_list, until

SETPOINT = Command(own("SET"), mms.FloatingPointData(110))


def watch(station):
    """Return a list that gets `sim-1`'s setpoint at every write after which its flag is up."""
    seen = []
    for control in station.table.controls.values():

        def operate(number, operate=control.operate):
            operate(number)
            if station.orders["sim-1"].get("verified"):
                seen.append(station.orders["sim-1"].get("setpoint_mw"))

        control.operate = operate
    return seen


@pytest.mark.parametrize("controls_per_write", [1, 100])
@pytest.mark.parametrize("setpoints", ["direct", "select"])
async def test_the_flag_is_up_only_with_a_deployments_setpoint(rig, setpoints, controls_per_write):
    station = await rig.station(setpoints=setpoints, controls_per_write=controls_per_write)
    link, seen = await rig.link(station), watch(station)
    await rig.send(link, 0)
    seq = await rig.send(link, 10)
    assert station.orders["sim-1"] == {"setpoint_mw": 110, "verified": 1, "share_mw": 10}
    assert station.orders[None] == {
        "requirement_mw": 40,
        "next_hour_requirement_mw": 41,
        "ends_in_s": 600,
        "heartbeat": seq,
    }
    assert (link.confirmed_seq, link.faults) == (seq, [])
    await rig.send(link, 0)
    assert station.orders["sim-1"] == {"setpoint_mw": 100, "verified": 0, "share_mw": 0}
    assert set(seen) == {110}


async def test_with_no_basepoint_no_setpoint_is_written_and_the_flag_goes_down(rig):
    station = await rig.station()
    link = await rig.link(station)
    await rig.send(link, 10, has_basepoint=False)
    assert station.orders["sim-1"] == {"verified": 0, "share_mw": 10}
    await rig.send(link, 10)
    await rig.send(link, 20, has_basepoint=False)
    assert station.orders["sim-1"] == {"setpoint_mw": 110, "verified": 0, "share_mw": 20}


async def test_a_refused_setpoint_is_a_fault_lowers_the_flag_and_is_not_acknowledged(rig):
    station = await rig.station(points=point_list())
    link = await rig.link(station)
    accepted = await rig.send(link, 10)
    station.table.controls[own("SET")].tag = 2, "work on the governor"
    await rig.send(link, 20)
    await rig.send(link, 20)
    assert rig.logged("link_degraded") == ["SET was not operated: temporarily unavailable"]
    assert (station.orders["sim-1"], link.confirmed_seq) == ({"setpoint_mw": 110, "verified": 0}, accepted)
    station.table.controls[own("SET")].tag = 0, ""
    seq = await rig.send(link, 20)
    assert (station.orders["sim-1"], link.confirmed_seq, link.faults) == ({"setpoint_mw": 120, "verified": 1}, seq, [])


async def test_a_service_error_is_a_refusal_in_its_own_words(rig):
    def intercept(request):
        is_control = isinstance(request, mms.WriteRequest) and own("SET") in objects.names_in(request.specification)
        return mms.ResourceError.MEMORY_UNAVAILABLE if is_control else None

    station = await rig.station(points=point_list())
    link = await rig.link(station, await rig.mock(station, intercept))
    await rig.send(link, 10)
    assert "SET was not operated: memory unavailable" in fault(link)
    assert (station.orders["sim-1"], link.confirmed_seq) == ({"verified": 0}, None)


async def test_a_setpoint_that_does_not_fit_its_point_is_not_written(rig):
    station = await rig.station(points=point_list(setpoint_mw={"type": "Discrete", "scale": 1e-8}))
    link = await rig.link(station)
    await rig.send(link, 10)
    assert "does not fit a Discrete" in fault(link)
    assert (station.orders["sim-1"], link.confirmed_seq) == ({"verified": 0}, None)


@pytest.mark.parametrize(("life_ms", "written"), [(1000, None), (1001, 110)])
async def test_setpoints_that_waited_for_a_reconnection_go_out_unless_they_have_expired(rig, life_ms, written):
    station = await rig.station()
    await station.close()
    link = await rig.link(station)
    link.send(replace(rig.setpoints(10), expires_ms=rig.clock.now_ms() + life_ms + 1000))
    await rig.settle()
    await station.open()
    await rig.advance(2)
    assert (link.faults, station.orders["sim-1"].get("setpoint_mw")) == ([], written)


async def test_a_peer_that_drops_us_at_each_control_is_not_called_again_without_a_pause(rig):
    station = await rig.station(points=point_list())
    relay = await rig.relay(station)
    station.table.controls[own("SET")].operate = lambda _: relay.hang_up() if len(relay.callers) < 5 else None
    link = await rig.link(station, relay)
    await rig.send(link, 10)
    assert len(relay.callers) == 1
    await rig.advance(1)
    assert (len(relay.callers), link.confirmed_seq) == (2, None)


@pytest.mark.parametrize(
    ("theirs", "ours", "is_operated"), [(7, 7, True), (0, 0, True), (-1, 65535, True), (7, 8, False)]
)
async def test_a_device_is_operated_only_if_its_check_back_is_the_agreed_one(rig, theirs, ours, is_operated):
    station = await rig.station(setpoints="select", points=point_list(setpoint_mw={"check_back": theirs}))
    link = await rig.link(station, points=point_list(setpoint_mw={"check_back": ours}))
    seq = await rig.send(link, 10)
    assert station.orders["sim-1"] == ({"setpoint_mw": 110, "verified": 1} if is_operated else {"verified": 0})
    assert link.confirmed_seq == (seq if is_operated else None)
    assert is_operated or "its check-back ID is not the agreed 8" in fault(link)


@pytest.mark.parametrize(("wait_s", "refusal"), [(9.999, None), (10, "object access denied")])
async def test_a_select_lasts_ten_seconds_and_allows_one_operate(rig, wait_s, refusal):
    association = await rig.associate(await rig.station(setpoints="select", points=point_list()))
    assert await association.operate([SETPOINT], select=False) == ["object access denied"]
    await association.read([own("SET_SBO")])
    await rig.advance(wait_s)
    assert await association.operate([SETPOINT], select=False) == [refusal]
    assert await association.operate([SETPOINT], select=False) == ["object access denied"]


async def test_a_selected_device_belongs_to_one_client_until_that_leaves(rig):
    station = await rig.station(setpoints="select", points=point_list())
    first, second = await rig.associate(station), await rig.associate(station)
    await first.read([own("SET_SBO")])
    assert await second.operate([SETPOINT], select=True) == ["the select was refused: temporarily unavailable"]
    assert await second.operate([SETPOINT], select=False) == ["object access denied"]
    await first.connection.async_close()
    await until(lambda: len(station.server.sessions) == 1)
    assert await second.operate([SETPOINT], select=True) == [None]


async def test_a_tag_stops_a_select_and_shows_when_the_device_is_armed(rig):
    association = await rig.associate(await rig.station(setpoints="select", points=point_list()))

    def tag(flags, reason=""):
        return mms.StructureData([points.bits(flags, 3), mms.VisibleStringData(reason)])

    await association.operate([Command(own("SET_TAG"), tag(0b010, "work"))], select=False)
    assert await association.read([own("SET_TAG")]) == [tag(0b010, "work")]
    assert await association.operate([SETPOINT], select=True) == ["the select was refused: temporarily unavailable"]
    await association.operate([Command(own("SET_TAG"), tag(0))], select=False)
    assert (await association.read([own("SET_SBO"), own("SET_TAG")]))[1] == tag(0b001)


@pytest.mark.parametrize(
    ("data", "refusal"),
    [
        (mms.FloatingPointData(math.nan), "object value invalid"),
        (mms.FloatingPointData(math.inf), "object value invalid"),
        (mms.IntegerData(110), "type inconsistent"),
    ],
)
async def test_a_control_takes_only_a_finite_number_of_its_type(rig, data, refusal):
    station = await rig.station(points=point_list())
    assert await (await rig.associate(station)).operate([Command(own("SET"), data)], select=False) == [refusal]
    assert station.orders == {}
