"""The supplier's client, against the real service."""

import asyncio
from contextlib import asynccontextmanager, suppress

import pytest

from reservedesk.serving import running
from simulators.client import LoginRefusedError, Reading, SupplierClient
from tariff.instants import SECOND_MS, to_datetime
from telemetry.clock import SteppedClock
from telemetry.links.mqtt import ResourceSetpoint, SetpointsMessage
from tests.harness import TIMEOUT_S, ScoringThread, at, eventually

IDLE = [Reading("mill-1", mw=40, basepoint_mw=40, participation=1)]


def client_on(clock, secret="", supplier="mill", **options):
    return SupplierClient(supplier, user="mill", secret=secret, now=lambda: to_datetime(clock.now_ms()), **options)


def client_of(harness, **options):
    options = {"secret": harness.site.tokens["mill"], "port": harness.service.mqtt_port} | options
    return client_on(harness.clock, **options)


@asynccontextmanager
async def linked(client):
    link = asyncio.create_task(client.run())
    try:
        yield link
    finally:
        link.cancel()
        await asyncio.gather(link, return_exceptions=True)


@asynccontextmanager
async def relay(port):
    """Yield a port that leads to another, and a function that cuts every connection through it."""
    writers = []

    async def copy(reader, writer):
        writers.append(writer)
        with suppress(ConnectionError):
            while chunk := await reader.read(2**16):
                writer.write(chunk)

    async def attend(reader, writer):
        far_reader, far_writer = await asyncio.open_connection("127.0.0.1", port)
        await asyncio.gather(copy(reader, far_writer), copy(far_reader, writer))

    def cut():
        while writers:
            writers.pop().transport.abort()

    async with await asyncio.start_server(attend, "127.0.0.1", 0) as server:
        try:
            yield server.sockets[0].getsockname()[1], cut
        finally:
            cut()


def send_backlog(client, count):
    for second in range(count):
        client.send(IDLE, time=to_datetime(at("13:00") + second * SECOND_MS))


def setpoints(epoch, seq, share_mw, sent="14:10:00", verified=True):
    time, expires = (to_datetime(at(sent) + seconds * SECOND_MS) for seconds in (0, 30))
    parts = [ResourceSetpoint("mill-1", share_mw, None)]
    return SetpointsMessage(
        epoch, seq, time, expires, verified, 15, 15, 0.025, share_mw, to_datetime(at("15:00")), parts
    )


async def has_deferred(harness):
    return 'frames_total{outcome="deferred"}' in (await harness.http.get("/metrics")).text


async def test_frames_are_buffered_with_no_link_and_all_stored_once_there_is_one(harness):
    client = client_of(harness)
    send_backlog(client, 450)
    assert client.unreceipted == 450
    async with linked(client):
        await eventually(lambda: not client.unreceipted)
    assert len(harness.site.rows("mill")) == 450


async def test_a_frame_is_resent_until_it_is_receipted(harness):
    client = client_of(harness, resend_after_s=0.05)
    harness.site.sql("CREATE TRIGGER full BEFORE INSERT ON blocks BEGIN SELECT RAISE(ABORT, 'full'); END")
    async with linked(client):
        seq = client.send(IDLE)
        await eventually(lambda: has_deferred(harness))
        assert client.holds(seq)
        harness.site.sql("DROP TRIGGER full")
        await eventually(lambda: not client.holds(seq))
    assert len(harness.site.rows("mill")) == 1


async def test_a_refused_frame_is_reported_and_given_up(harness):
    refusals = []
    client = client_of(harness, on_refusal=refusals.append)
    seq = client.send([Reading("falls-1", mw=1, basepoint_mw=1)])
    async with linked(client):
        await eventually(lambda: not client.unreceipted)
    assert (refusals[0].seq, "unknown resource" in refusals[0].reason) == (seq, True)


async def test_the_next_frame_acknowledges_the_setpoints(harness):
    client = client_of(harness)
    async with linked(client):
        seq = (await eventually(lambda: client.setpoints)).seq
        client.send(IDLE)
        await eventually(lambda: not client.unreceipted)
    assert (await harness.get("/state", "mill"))["suppliers"][0]["acknowledged_seq"] == seq


async def test_the_client_outlives_restarts_of_the_service_in_mid_backlog(site):
    clock = SteppedClock(at("14:00"))
    async with running(site.data, clock, scoring=ScoringThread) as service:
        port = service.mqtt_port
    client = client_on(clock, site.tokens["mill"], port=port)
    async with linked(client) as link:
        for _ in range(3):
            async with running(site.data, clock, scoring=ScoringThread, mqtt_port=port) as service:
                epoch = service.node.diagnostics.health().epoch
                await eventually(
                    lambda epoch=epoch: link.done() or (client.setpoints and client.setpoints.epoch == epoch)
                )
                send_backlog(client, 100)
        async with running(site.data, clock, scoring=ScoringThread, mqtt_port=port):
            await eventually(lambda: link.done() or not client.unreceipted)
        assert not link.done()
    assert len(site.rows("mill")) == 100


async def test_a_link_that_breaks_just_as_a_frame_is_sent_is_not_taken_for_a_refused_login(harness):
    async with relay(harness.service.mqtt_port) as (port, cut):
        client = client_of(harness, port=port)
        async with linked(client) as link:
            for turns in range(8):
                await eventually(lambda: link.done() or (client.connected and not client.unreceipted))
                cut()
                for _ in range(turns):
                    await asyncio.sleep(0)
                client.send(IDLE)
            await eventually(lambda: link.done() or not client.unreceipted)
            assert not link.done()


@pytest.mark.parametrize(
    ("options", "message"),
    [({"secret": "guess"}, "refused the login of 'mill'"), ({"supplier": "cascade"}, "not a login of the supplier")],
)
async def test_a_login_that_can_never_work_is_an_error_and_is_not_retried(harness, options, message):
    with pytest.raises(LoginRefusedError, match=message):
        await asyncio.wait_for(client_of(harness, **options).run(), TIMEOUT_S)


async def test_a_message_that_cannot_be_read_does_not_end_the_link(harness):
    client = client_of(harness)
    async with linked(client) as link:
        await eventually(lambda: client.setpoints)
        for leaf in ("setpoints", "receipts"):
            harness.parts.broker.publish("mill", leaf, b"{}")
        client.send(IDLE)
        await eventually(lambda: link.done() or not client.unreceipted)
        assert not link.done()


def test_a_full_buffer_drops_its_oldest_frame():
    client = client_on(SteppedClock(at("14:00")), max_buffered=2)
    assert [client.holds(seq) for seq in [client.send(IDLE) for _ in range(3)]] == [False, True, True]


async def test_with_no_link_the_share_is_held_to_the_events_end():
    client = client_on(clock := SteppedClock(at("14:10")))
    client.offer(setpoints(1, 1, 10))
    await clock.advance_to(at("15:00") - 1)
    assert client.share_mw("mill-1") == 10
    await clock.advance_to(at("15:00"))
    assert client.share_mw("mill-1") == 0


@pytest.mark.parametrize(
    ("offered", "share_mw"),
    [
        pytest.param(setpoints(2, 6, 7), 7, id="higher-seq"),
        pytest.param(setpoints(3, 1, 7), 7, id="higher-epoch"),
        pytest.param(setpoints(2, 5, 7), 10, id="same-seq"),
        pytest.param(setpoints(2, 4, 7), 10, id="lower-seq"),
        pytest.param(setpoints(1, 99, 7), 10, id="lower-epoch"),
        pytest.param(setpoints(2, 6, 7, sent="14:09:30"), 10, id="expired"),
        pytest.param(setpoints(2, 6, 7, sent="14:09:30.001"), 7, id="about-to-expire"),
        pytest.param(setpoints(2, 6, 7, verified=False), 0, id="unverified"),
    ],
)
def test_only_current_and_verified_setpoints_are_followed(offered, share_mw):
    client = client_on(SteppedClock(at("14:10")))
    client.offer(setpoints(2, 5, 10))
    client.offer(offered)
    assert client.share_mw("mill-1") == share_mw
