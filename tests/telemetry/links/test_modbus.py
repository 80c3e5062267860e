"""Polling a device, and the order in which its setpoint and flag are written (OR E.4.c)."""

import math

import pytest
from pymodbus.constants import ExcCodes

from telemetry.clock import SteppedClock
from telemetry.links.modbus import maps
from tests.connections.bench import TOTALS, Bench, bench, changed_map, device, idle, plant_on, until
from tests.harness import at
from tests.servers import free_port

APART = changed_map(
    requirement_mw={"address": 20, "type": "int16", "scale": 0.01},
    share_mw={"address": 30},
    setpoint_mw={"address": 8, "type": "int16", "scale": 0.01},
)
USER_MAPS = {
    "default": maps.default(),
    "low-first": changed_map("low_first"),
    "integers": changed_map(
        mw={"table": "holding", "address": 100, "type": "int32", "scale": 0.001, "word_order": "low_first"},
        basepoint_mw={"table": "holding", "address": 102, "type": "int16", "scale": -0.1},
        participation={"type": "uint16", "scale": 0.01},
        max_mw={"address": 200, "type": "float64"},
        setpoint_mw={"type": "uint16", "scale": 0.1},
    ),
    "bits": changed_map(
        ems_up={"table": "discrete", "address": 3},
        device_heartbeat={"table": "discrete", "address": 4},
        heartbeat={"table": "coil", "address": 0},
        verified={"table": "coil", "address": 1},
    ),
}


@pytest.mark.parametrize("name", USER_MAPS)
async def test_any_map_carries_the_same_sample_and_setpoint(name):
    async with bench(USER_MAPS[name]) as made:
        [message], [reading] = made.messages, made.readings()
        values = reading.mw, reading.basepoint_mw, reading.participation, reading.max_mw
        assert values == pytest.approx((100, 100, 0.6, 140))
        assert (reading.quality, message.ems, message.hydro_mw) == ("good", "up", 150)
        assert (await made.order(12))[-1] == (1, pytest.approx(112))
        written = [
            made.plant.held("falls-1", field) for field in ("share_mw", "requirement_mw", "ends_in_s", "heartbeat")
        ]
        assert written == [12, 30, 600, 1]
        assert made.link.faults == []


async def test_an_offset_moves_every_register_and_a_unit_picks_the_device():
    moved = maps.RegisterMap(registers=maps.default().placed(1000))
    async with bench(moved, ours=maps.default(), offset=1000, unit=2) as made:
        await made.order(12)
        assert made.readings()[0].mw == 50
        assert made.plant.states == {"falls-1": [], "falls-2": [(0, 112), (1, 112)]}


async def test_the_flag_rises_after_its_value_and_falls_before_it():
    async with bench() as made:
        assert await made.order(0) == [(0, 0), (0, 100)]
        assert await made.order(12) == [(0, 112), (1, 112)]
        assert await made.order(15) == [(1, 115)]
        assert await made.order(0) == [(0, 115), (0, 100)]


async def test_with_no_fresh_basepoint_the_flag_falls_and_only_the_share_is_written():
    async with bench() as made:
        await made.order(12)
        assert await made.order(15, basepoint_mw=None) == [(0, 112)]
        assert made.plant.held("falls-1", "share_mw") == 15


@pytest.mark.parametrize(("share_mw", "states"), [(15, [(1, 115)]), (0, [(0, 112), (0, 100)])])
async def test_after_reconnecting_the_device_gets_the_latest_setpoint(share_mw, states):
    async with bench() as made:
        await made.order(12)
        await made.plant.close()
        await made.after(5)
        assert await made.order(share_mw) == []
        await made.plant.open()
        await made.after(1)
        assert made.plant.states["falls-1"] == states


async def test_a_device_that_lost_its_registers_gets_the_value_and_then_the_flag():
    async with bench() as made:
        await made.order(12)
        for field in ("setpoint_mw", "verified"):
            made.plant.put("falls-1", field, 0)
        assert await made.order(12) == [(0, 112), (1, 112)]


async def test_an_expired_setpoint_is_not_written():
    async with bench() as made:
        await made.plant.close()
        await made.after(5)
        await made.order(12, life_s=10)
        await made.plant.open()
        await made.after(10)
        assert (len(made.readings()), made.plant.writes) == (2, 0)


async def test_only_a_setpoint_that_was_read_back_is_acknowledged():
    async with bench() as made:
        made.plant.most_mw = 113
        await made.order(12)
        await made.after(5)
        assert await made.order(15) == [(1, 113), (0, 113)]
        assert "setpoint_mw was written as 115 and read back as 113" in made.link.faults[0]
        assert await made.order(15) == [(0, 113)]
        await made.after(5)
        await made.order(13)
        await made.after(5)
        assert [message.setpoint_seq for message in made.messages] == [None, 1, 1, 4]
        assert made.link.faults == []


@pytest.mark.parametrize("verb", ["write", "read"])
async def test_a_setpoint_that_is_refused_or_cannot_be_read_back_takes_the_flag_down(verb):
    async with bench(APART) as made:
        await made.order(12)
        made.plant.refused[verb, "setpoint_mw"] = ExcCodes.ILLEGAL_VALUE
        assert (await made.order(15))[-1][0] == 0
        assert "holding 8 got exception 3 (illegal value)" in made.link.faults[0]
        assert made.link.confirmed_seq == 1


async def test_a_setpoint_that_does_not_fit_takes_the_flag_down_and_the_heartbeat_goes_on():
    async with bench(APART) as made:
        await made.order(12)
        assert await made.order(300) == [(0, 112)]
        assert "setpoint_mw 400 does not fit int16 at a scale of 0.01" in made.link.faults[0]
        assert made.plant.held("falls-1", "heartbeat") == 2


@pytest.mark.parametrize("trouble", ["does not fit", "exception 2"])
async def test_trouble_with_another_register_holds_up_neither_a_deployment_nor_its_release(trouble):
    async with bench(APART) as made:
        if trouble == "exception 2":
            made.plant.refused["write", "requirement_mw"] = ExcCodes.ILLEGAL_ADDRESS
        terms = {"requirement_mw": 30 if made.plant.refused else 400}
        assert await made.order(12, **terms) == [(0, 112), (1, 112)]
        assert await made.order(0, **terms) == [(0, 112), (0, 100)]
        assert made.plant.held("falls-1", "share_mw") == 0
        assert trouble in made.link.faults[0]


async def test_a_flag_that_will_not_fall_is_not_left_on_the_old_value():
    async with bench() as made:
        await made.order(12)
        made.plant.refused["write", "verified"] = ExcCodes.DEVICE_BUSY
        assert await made.order(0) == [(1, 100)]
        assert made.link.confirmed_seq == 1
        assert "device busy" in made.link.faults[0]


@pytest.mark.parametrize(
    ("field", "value", "mw", "cause"),
    [
        ("mw", math.nan, None, "mw is nan, not a number"),
        ("mw", math.inf, None, "mw is inf, not a number"),
        ("mw", 50_001, None, "outside -50,000 to 50,000"),
        ("mw", -9999.9, None, "a marker for a missing value"),
        ("participation", -1, 100, "participation is -1, outside 0 to"),
        ("quality", 4, 100, "quality is 4, not 0 to 3"),
        ("ems_up", 2, 100, "ems_up is 2, not 0 or 1"),
    ],
)
async def test_an_implausible_value_is_bad_quality_until_it_is_mended(field, value, mw, cause):
    async with bench() as made:
        made.plant.put("falls-1", field, value)
        await made.after(5)
        assert (made.readings()[-1].mw, made.readings()[-1].quality, made.messages[-1].hydro_mw) == (mw, "bad", None)
        assert cause in made.link.faults[0]
        made.plant.send(idle(), **TOTALS)
        await made.after(5)
        assert (made.readings()[-1].quality, made.link.faults) == ("good", [])


async def test_swapped_words_are_named_and_never_read_as_zero():
    async with bench(changed_map("low_first"), ours=maps.default()) as made:
        assert (made.readings()[0].mw, made.readings()[0].quality) == (None, "bad")
        assert "with the other word order it is 100" in made.link.faults[0]


@pytest.mark.parametrize("code", [1, 2, 4, 6, 11])
async def test_an_exception_reply_is_bad_quality_on_a_connection_that_stays_up(code):
    async with bench() as made:
        made.plant.refused["read", "mw"] = ExcCodes(code)
        await made.after(5)
        assert (made.readings()[-1].mw, made.readings()[-1].quality) == (None, "bad")
        assert f"reading input 0 got exception {code} (" in made.link.faults[0]
        assert made.link.devices[0].connected


async def test_a_heartbeat_that_stands_for_its_limit_makes_values_bad():
    async with bench(heartbeat_s=15) as made:
        for _ in range(3):
            await made.after(5)
        assert "heartbeat has not moved in 15 s" in made.link.faults[0]
        made.plant.send(idle())
        await made.after(5)
        assert [item.quality for item in made.readings()] == ["good", "good", "good", "bad", "good"]


async def test_a_mute_device_delays_no_sample_or_setpoint_of_another():
    clock = SteppedClock(at("14:00"))
    async with plant_on(clock) as plant:
        plant.mute.add(1)
        devices = [(device(plant.port, name, unit=unit), maps.default()) for name, unit in plant.units.items()]
        async with Bench(clock, devices).running() as made:
            await until(lambda: made.readings("falls-2"))
            made.send(12)
            await until(lambda: (1, 112) in plant.states["falls-2"])
            await clock.advance_to(at("14:00:05"))
            await until(lambda: len(made.readings("falls-2")) == 2)
            # Its first request has not yet timed out, and its share is not acknowledged for it.
            assert (made.link.faults, made.readings("falls-1"), made.link.confirmed_seq) == ([], [], None)


async def test_a_mute_device_is_a_fault_and_gives_no_sample():
    clock = SteppedClock(at("14:00"))
    async with plant_on(clock) as plant:
        plant.mute.add(1)
        async with Bench(clock, [(device(plant.port, timeout_s=0.2), maps.default())]).running() as made:
            await made.settled()
            assert ("in 0.2 s; check the" in made.link.faults[0], made.messages) == (True, [])


async def test_the_start_of_a_deployment_cuts_a_backoff_short():
    clock = SteppedClock(at("14:00"))
    async with plant_on(clock) as plant:
        await plant.close()
        async with Bench(clock, [(device(plant.port), maps.default())]).running() as made:
            made.plant = plant
            await made.settled()
            await plant.open()
            assert await made.order(0) == []
            assert await made.order(12) == [(0, 112), (1, 112)]


async def test_a_closed_port_is_named():
    async with Bench(SteppedClock(at("14:00")), [(device(port := free_port()), maps.default())]).running() as made:
        await made.settled()
        assert made.link.faults[0].startswith(f"falls-1 at 127.0.0.1:{port} unit 1: cannot connect")
