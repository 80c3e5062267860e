import pytest

from reservedesk.connections.commissioning.trial import LinkTrial
from reservedesk.connections.links_file import LinkSpec
from telemetry.links.iccp.settings import IccpServerSettings
from tests.telemetry.links.iccp.rig import FLEET, PATIENCE_S, latest, own, point_list, samples, until


async def two_centers(rig, **terms):
    """Return the link, the station that it uses, the relay to that, and the standby."""
    stations = [await rig.station(points=point_list(), **terms) for _ in range(2)]
    relays = [await rig.relay(station) for station in stations]
    link = await rig.link(stations[0], *relays)
    index = link.centers.index(link.active)
    return link, stations[index], relays[index], stations[1 - index]


@pytest.mark.parametrize("reports", ["periodic", "on_change"])
@pytest.mark.parametrize("failure", ["closed", pytest.param("silent", marks=pytest.mark.system), "not-valid"])
async def test_the_standby_takes_over_samples_and_setpoints(rig, reports, failure):
    timeout_s = 3 if failure == "silent" else 30  # It runs in real time, and the sound center must never reach it.
    link, active, relay, standby = await two_centers(rig, reports=reports, buffer_s=0, timeout_s=timeout_s)
    await rig.send(link, 10)
    await rig.advance(5)
    assert (samples(link), active.share_mw("sim-1"), standby.orders) == ([(0, 100), (5, 100)], 10, {})
    if failure == "closed":
        relay.hang_up()
        await active.close()
        await until(lambda: link.faults)
    elif failure == "silent":
        relay.go_silent()
    else:
        rig.show(active, 100, "bad")
    await rig.advance(5)
    await until(lambda: standby.share_mw("sim-1") == 10)
    rig.show(standby, 101)
    await rig.advance(5)
    seq = await rig.send(link, 20)
    times = [seconds for seconds, _ in samples(link)]
    assert times == sorted(set(times))
    assert (latest(link).mw, latest(link).quality) == (101, "good")
    assert (standby.share_mw("sim-1"), active.share_mw("sim-1"), link.confirmed_seq) == (20, 10, seq)


@pytest.mark.parametrize(
    ("mw", "age_ms", "expected"),
    [
        pytest.param(107, 1000, [], id="the-same-sample"),
        pytest.param(103, 2000, [], id="an-older-sample"),
        pytest.param(108, 0, [(4, 108)], id="a-newer-sample"),
    ],
)
async def test_a_standby_that_lags_does_not_repeat_a_sample(rig, mw, age_ms, expected):
    link, active, _, standby = await two_centers(rig, reports="on_change", buffer_s=0)
    await rig.advance(3)
    rig.show(active, 107)
    await until(lambda: latest(link).mw == 107)
    await active.close()
    await until(lambda: link.faults)
    await rig.clock.advance_to(rig.clock.now_ms() + 1000)
    rig.show(standby, mw, age_ms=age_ms)
    await until(lambda: link.active.latest.good("sim-1", "mw") == mw)
    assert samples(link) == [(0, 100), (3, 107), *expected]


async def test_a_center_whose_reports_are_overdue_gives_way_before_it_is_dropped(rig):
    station = await rig.station(points=point_list())
    await station.close()
    link = await rig.link(station, await rig.mock(station), station)
    await station.open()
    await rig.advance(1)
    await rig.advance(5, times=2)
    assert (samples(link), link.faults) == ([(0, 100), (11, 100)], [])


async def test_a_center_that_takes_over_again_is_given_every_control_afresh(rig):
    link, first, _, second = await two_centers(rig, reports="on_change", buffer_s=0)
    await rig.send(link, 10)
    rig.show(first, 100, "bad")
    await until(lambda: second.share_mw("sim-1") == 10)
    first.orders.clear()
    rig.show(first, 100)
    rig.show(second, 100, "bad")
    await until(lambda: all(center.has_good_data == (center is link.active) for center in link.centers))
    await until(lambda: first.orders["sim-1"])
    await rig.settle()
    assert first.orders["sim-1"] == {"setpoint_mw": 110, "verified": 1}


RELEASED = {"setpoint_mw": 100, "verified": 0}


async def left_in_mid_deployment(rig):
    link, first, relay, second = await two_centers(rig, reports="on_change", buffer_s=0)
    await rig.send(link, 10)
    rig.show(first, 100, "bad")
    await until(lambda: second.share_mw("sim-1") == 10)
    await rig.settle()
    return link, first, relay, second


@pytest.mark.parametrize("is_down", [False, True])
async def test_a_center_that_was_left_in_mid_deployment_gets_the_release_and_nothing_after(rig, is_down):
    link, first, relay, second = await left_in_mid_deployment(rig)
    if is_down:
        relay.hang_up()
        await until(lambda: link.faults)
    seq = await rig.send(link, 0)
    await rig.advance(1)
    assert (first.orders["sim-1"], second.orders["sim-1"], link.confirmed_seq) == (RELEASED, RELEASED, seq)
    first.orders.clear()
    await rig.send(link, 0)
    await rig.send(link, 20)
    assert (first.orders, second.share_mw("sim-1"), link.faults) == ({}, 20, [])


@pytest.mark.parametrize("is_down", [False, True])
async def test_commissioning_confirms_a_release_only_when_each_center_has_it(rig, is_down):
    stations = [await rig.station(points=point_list(), reports="on_change", buffer_s=0) for _ in range(2)]
    trial = LinkTrial(
        LinkSpec(FLEET, iccp=rig.spec(stations[0], *stations)), FLEET, rig.clock, 0.5 if is_down else PATIENCE_S
    )
    link = trial.link
    async with trial.running(IccpServerSettings()):
        await until(lambda: link.is_idle)
        left = link.active
        first = stations[link.centers.index(left)]
        link.send(rig.setpoints(10))
        await until(lambda: link.is_idle)
        if is_down:
            await first.close()
        else:
            rig.show(first, 100, "bad")
        await until(lambda: link.active is not left and link.is_idle)
        failure = await trial.round_trip(is_release=True)
    assert failure == (f"{left.name} did not confirm the setpoints in 0.5 s" if is_down else None)
    assert first.orders["sim-1"]["verified"] == is_down


async def test_a_standby_that_refuses_the_release_is_logged_once_and_is_no_alarm(rig):
    link, first, _, _ = await left_in_mid_deployment(rig)
    first.table.controls[own("FLAG")].tag = 2, "standby"
    await rig.send(link, 0)
    seq = await rig.send(link, 0)
    assert rig.logged("link_not_released") == ["FLAG was not operated: temporarily unavailable"]
    assert (link.faults, link.confirmed_seq) == ([], seq)


async def test_a_late_release_through_a_standby_does_not_undo_the_next_deployment(rig):
    link, first, relay, second = await left_in_mid_deployment(rig)
    first.orders, held = second.orders, []
    relay.change = lambda reply: held.append(reply) or b""
    link.send(rig.setpoints(0))
    await until(lambda: held)
    link.send(deployment := rig.setpoints(20))
    await until(lambda: link.confirmed_seq == deployment.seq)
    relay.change = lambda reply: reply
    relay.callers[-1].writelines(held)
    await rig.settle()
    assert second.orders["sim-1"] == {"setpoint_mw": 120, "verified": 1}


async def test_two_of_our_clients_share_one_server(rig):
    station = await rig.station(setpoints="select")
    first, second = await rig.link(station), await rig.link(station)
    await rig.advance(5)
    await rig.send(first, 10)
    await rig.stop(first)
    await rig.advance(5)
    seq = await rig.send(second, 20)
    assert (samples(first), samples(second)) == ([(0, 100), (5, 100)], [(0, 100), (5, 100), (10, 100)])
    assert (station.share_mw("sim-1"), second.confirmed_seq, second.faults) == (20, seq, [])
