"""Two nodes act as one service. Faults that need real processes are in tests/faults."""

import asyncio

import pytest

from reservedesk.connections.brokers.address import BrokerAddress
from reservedesk.model.errors import ServiceError
from reservedesk.service.cluster.refresher import Refresher
from reservedesk.store import StoreError, audit
from reservedesk.store.records import table_rows
from tariff.records.tables import EVENTS, OUTAGES
from tests import backends
from tests.connections.bench import MILL, entry, plant_on
from tests.faults.rig.proxy import Proxy
from tests.harness import AREA, Site, at, eventually, frame, score_folder, utc
from tests.servers.mosquitto import Mosquitto
from tests.service.cluster.nodes import cluster, owned

TRIP = {"id": "trip-1", "kind": "contingency", "plant": "coal-1", "mw": 400}


@pytest.fixture
async def nodes(tmp_path, postgres, needs_mosquitto):
    with backends.using(postgres), Mosquitto(tmp_path / "broker", anonymous=True) as broker:
        async with cluster(Site.prepared(tmp_path), broker) as made:
            yield made


def last(link):
    return max(link.received("setpoints"), key=lambda item: (item["epoch"], item["seq"]))


async def test_either_node_deploys_every_supplier_and_each_frame_is_stored_once(nodes):
    a, b = await nodes.pair()
    cascade, mill = await a.link("cascade"), await a.link("mill")
    await cascade.report()
    await mill.report()
    answer = await b.trip()
    assert (answer["stored"], answer["unsent"]) == (True, [])
    assert answer["signals"] == [
        {"supplier": "cascade", "deployment_mw": 20},
        {"supplier": "mill", "deployment_mw": 10},
    ]
    await eventually(lambda: (last(cascade)["deployment_mw"], last(mill)["deployment_mw"]) == (20, 10))
    assert (last(cascade)["epoch"], last(mill)["epoch"]) == (1, 2)
    assert (cascade.stored, mill.stored) == ([1], [1])
    assert nodes.site.sql("SELECT sum(row_count) FROM blocks WHERE series = 'telemetry'") == [(3,)]
    assert (await a.request("dispatcher", "POST", "/events", json=TRIP)).status_code == 200

    async def both_show_the_same():
        first, second = [(await node.get("/state"))["suppliers"] for node in (a, b)]
        return first == second

    await eventually(both_show_the_same)
    await a.scored()
    await b.scored()
    assert [item.action for item in nodes.site.read(audit.search, text="trip-1")] == ["event.declare"]
    assert nodes.site.read(table_rows.load, OUTAGES) == ()
    shown = [(node["name"], node["scores"], node["suppliers"]) for node in await b.get("/nodes")]
    assert shown == [("a", True, ["cascade"]), ("b", False, ["mill"])]


async def test_a_node_that_stops_in_mid_deployment_hands_over_the_same_shares(nodes):
    a, b = await nodes.pair()
    cascade = await b.link("cascade")
    await cascade.report()
    await a.trip(minutes=11)
    await a.run_until(at("14:00:20"))
    await cascade.report({"falls-1": {"participation": 0.1}, "falls-2": {"participation": 0.9}})
    before = last(cascade)
    await nodes.stop("a")
    await eventually(lambda: last(cascade)["epoch"] > before["epoch"])
    assert [part["share_mw"] for part in last(cascade)["resources"]] == [12, 8]
    assert last(cascade)["seq"] > before["seq"]
    assert owned(b) == ["cascade", "mill"]
    report = await b.scored(at("14:11"))
    assert [item["supplier"] for item in report["deployments"]] == ["cascade", "mill"]
    assert score_folder(nodes.site.export()) == report


async def test_with_the_database_failing_a_trip_reaches_both_nodes_and_outlives_the_one_that_took_it(nodes):
    a, b = await nodes.pair()
    mill = await b.link("mill")
    await mill.report()
    with nodes.site.writes_fail("audit", "blocks", "marks", "nodes", "leases"):
        assert (await a.trip())["stored"] is False
        await eventually(lambda: last(mill)["deployment_mw"] == 10)
        with pytest.raises(ServiceError, match="of 'trip-1'"):
            await nodes.stop("a")
        assert owned(b) == ["mill"]
    await eventually(lambda: owned(b) == ["cascade", "mill"])
    await b.flushed()
    assert [(event.id, event.declared_by) for event in nodes.site.read(table_rows.load, EVENTS)] == [
        ("trip-1", "dispatcher")
    ]
    assert ("node_down", None) in await b.alarms()


async def test_one_id_declared_on_both_nodes_at_once_is_one_event(nodes):
    a, b = await nodes.pair()
    await asyncio.gather(a.trip(reason="from a"), b.trip(reason="from b"))
    await a.run_until(at("14:00:05"))
    await b.post("/events/trip-1/release")

    async def agree():
        shown = [await node.get("/events") for node in (a, b)]
        return shown[0] == shown[1] and shown[0]

    (event,) = await eventually(agree)
    assert event["end"] == utc("14:00:05")
    await a.flushed()
    assert [(item.reason, item.end_ms) for item in nodes.site.read(table_rows.load, EVENTS)] == [
        (event["reason"], at("14:00:05"))
    ]


async def test_with_no_broker_a_trip_is_alarmed_as_unsent_and_goes_out_on_its_return(nodes):
    a = await nodes.start("a")
    await a.run_until(at("14:00:10"))
    await asyncio.to_thread(nodes.broker.kill)
    await eventually(lambda: a.parts.broker.failure)
    assert (await a.trip())["unsent"] == ["cascade", "mill"]
    assert {("unsent", None), ("broker_down", None)} <= await a.alarms()
    assert (await a.http.get("/healthz")).json()["checks"]["broker"] == "failing"
    await a.run_until(at("14:01"))
    await asyncio.to_thread(nodes.broker.start)
    await eventually(lambda: not a.parts.broker.failure)
    await a.run_until(at("14:01:01"))
    assert (await (await a.link("mill")).setpoints())["deployment_mw"] == 10
    await a.flushed()
    sent = nodes.site.rows("mill", "setpoints")
    assert sent["time_ms"][sent["deployment_kw"] > 0].min() == at("14:01:01")
    assert [(row["start"], row["end"], row["supplier"]) for row in await a.get("/outages")] == [
        (utc("14:00:06"), utc("14:01:01"), None)
    ]


async def test_a_trip_on_a_node_that_has_just_been_cut_off_says_that_nothing_left_and_records_nothing(nodes):
    async with Proxy(nodes.broker.port) as link:
        a = await nodes.start("a", broker=BrokerAddress.parse(f"mqtt://127.0.0.1:{link.port}"))
        await eventually(lambda: a.parts.dispatcher.epochs)
        async with link.black_hole():
            assert not a.parts.broker.failure
            answer = await a.trip()
            assert (answer["unsent"], answer["provider_mw"]) == (["cascade", "mill"], 400)
            assert ("unsent", None) in await a.alarms()
            await a.flushed()
            assert not nodes.site.rows("cascade", "setpoints")["deployment_kw"].any()
        await nodes.stop("a")


async def test_a_sign_in_a_sign_out_and_an_acknowledgement_reach_the_other_node(nodes):
    a, b = await nodes.pair()
    login = {"name": "dispatcher", "password": nodes.site.tokens["dispatcher"]}
    nodes.site.tokens["session"] = (await a.post("/sessions", login, None))["token"]
    await a.flushed()
    await a.run_until(at("14:01"))
    stale = [alarm["id"] for alarm in await b.get("/alarms", "session") if alarm["kind"] == "stale_link"]
    assert len((await b.post("/alarms/acknowledgements", {"alarms": stale}, "session"))["acknowledged"]) == 2

    async def is_acknowledged():
        history = [item for item in await a.get("/alarms/history") if item["kind"] == "stale_link"]
        return [item["acknowledged_by"] for item in history] == ["dispatcher"] * 2

    async def is_signed_out():
        return (await a.request("session", "GET", "/me")).status_code == 401

    await eventually(is_acknowledged)
    assert (await b.request("session", "DELETE", "/sessions/current")).is_success
    await eventually(is_signed_out)


async def test_a_revoked_suppliers_frames_are_refused_even_if_the_broker_lets_them_in(nodes):
    a = await nodes.start("a")
    mill = await a.link("mill")
    assert (await a.request("admin", "POST", "/users/mill/revoke")).is_success
    assert await mill.send(frame("mill", at("14:00"))) == [
        {"seq": 1, "reason": "every login of this supplier has been revoked"}
    ]
    assert len(nodes.site.rows("mill")) == 0


async def test_only_its_owner_dials_a_supplier_and_the_other_node_sees_its_samples(nodes, tmp_path):
    async with plant_on(nodes.clock, spec=MILL) as plant:
        (tmp_path / "links.toml").write_text(entry(plant, "mill-1"))
        a, b = await nodes.pair(links=tmp_path / "links.toml")
        await eventually(lambda: b.parts.links.of("mill") and b.parts.links.is_idle)
        assert a.parts.links.of("mill") is None
        await a.run_until(at("14:00:05"))

        async def heard_at():
            return (await a.get("/connections/mill"))["heard_at"] == utc("14:00:05")

        await eventually(heard_at)
        await a.trip()
        await eventually(lambda: plant.held("mill-1", "share_mw") == 10)
        await nodes.stop("b")
        await eventually(lambda: a.parts.links.of("mill"))
        await a.post("/events/trip-1/amendments", {"mw": 200})
        await eventually(lambda: plant.held("mill-1", "share_mw") == 5)


async def test_a_node_that_lacks_a_link_is_named_on_both_and_still_is_when_the_other_has_gone(nodes, tmp_path):
    def said(node):
        return [alarm.text for alarm in node.service.node.monitoring.alarms(None) if alarm.kind == "links_differ"]

    text = "node b cannot reach mill, which node a dials; give every node the same links.toml"
    async with plant_on(nodes.clock, spec=MILL) as plant:
        (tmp_path / "a.toml").write_text(entry(plant, "mill-1"))
        a, b = await nodes.start("a", links=tmp_path / "a.toml"), await nodes.start("b", links=tmp_path / "b.toml")
        await eventually(lambda: said(a) == said(b) == [text])
        await nodes.stop("a")
        for _ in range(20):  # Long enough for a peer to be forgotten, in steps too short to be taken for a freeze.
            nodes.timers["b"].skip(1)
            await asyncio.sleep(0)
        assert said(b) == [text]
        (tmp_path / "b.toml").write_text(entry(plant, "mill-1"))
        await eventually(lambda: said(b) == [])
        await nodes.stop("b")


async def test_a_node_cut_off_from_the_database_stops_sending_once_it_hears_of_a_new_owner(nodes, monkeypatch):
    def refuse():
        raise StoreError("cut off")

    a, b = await nodes.pair()
    cascade = await b.link("cascade")
    for transaction in ("read", "write", "lease"):
        monkeypatch.setattr(a.service.node.store, transaction, refuse)
    await eventually(lambda: owned(b) == ["cascade", "mill"])
    await eventually(lambda: owned(a) == [])
    await cascade.report()
    assert (await a.trip())["stored"] is False
    await eventually(lambda: last(cascade)["deployment_mw"] == 20)
    assert [item["epoch"] for item in cascade.received("setpoints") if item["verified"]] == [3]
    await eventually(lambda: nodes.site.read(table_rows.load, EVENTS))
    monkeypatch.undo()


async def test_setpoints_that_are_too_large_for_the_broker_are_unsent_and_hold_up_nobody_elses(nodes, tmp_path):
    extra = "".join(f'{{ id = "mill-{number}", supplier = "mill", kind = "load" }},' for number in range(2, 100))
    nodes.site.load(AREA.replace("resources = [", f"resources = [{extra}"))
    with Mosquitto(tmp_path / "small", anonymous=True, max_packet_size=4000) as nodes.broker:
        a = await nodes.start("a")
        cascade = await a.link("cascade")
        await cascade.report()
        assert (await a.trip())["unsent"] == ["mill"]
        assert await cascade.shares() == {"falls-1": 12, "falls-2": 8}
        assert (a.parts.broker.breaks, len(nodes.site.rows("mill", "setpoints"))) == (0, 0)


async def test_a_node_that_cannot_read_a_stored_event_still_hears_of_it(nodes, monkeypatch):
    a, b = await nodes.pair()
    mill = await a.link("mill")
    nodes.site.sql("ALTER TABLE tokens RENAME TO unreadable")  # Every snapshot reads it, and no decision writes it.
    with monkeypatch.context() as deaf:
        deaf.setattr(b.parts.peers, "hear", lambda payload: None)
        assert (await a.trip())["stored"]
        await a.run_until(at("14:00:03"))
        assert ("unsent", None) in await a.alarms()
    await eventually(lambda: last(mill)["deployment_mw"] == 10)


async def test_a_node_takes_up_what_is_stored_before_it_sends_under_a_new_lease(nodes, monkeypatch):
    monkeypatch.setattr(Refresher, "refresh", lambda refresher: asyncio.sleep(0))
    a, b = await nodes.pair()
    cascade = await b.link("cascade")
    await cascade.report()
    monkeypatch.setattr(b.parts.peers, "hear", lambda payload: None)
    await a.trip()
    epoch = last(cascade)["epoch"]
    await nodes.stop("a")
    await eventually(lambda: last(cascade)["epoch"] > epoch)
    assert {item["deployment_mw"] for item in cascade.received("setpoints") if item["epoch"] > epoch} == {20}
