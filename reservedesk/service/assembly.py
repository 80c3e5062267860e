"""Build one node's parts, and join them.

Each part is given the earlier parts that it uses. Where one must call a later one, as the broker does with a frame that
has come, it is given a function from here. None of those is called until the node is started, in `serving.py`.
"""

import hashlib
from dataclasses import dataclass

from reservedesk.auth.passwords import Passwords
from reservedesk.auth.sessions import Sessions
from reservedesk.connections.brokers.address import BrokerAddress
from reservedesk.connections.brokers.embedded import EmbeddedBroker
from reservedesk.connections.brokers.shared import PEERS, POLLED, SharedBroker
from reservedesk.connections.dialled import DialledLinks
from reservedesk.service.alarms.annunciator import Annunciator
from reservedesk.service.alarms.conditions import of_broker, of_clock, of_hold
from reservedesk.service.cluster.membership import Membership, NodeIdentity
from reservedesk.service.cluster.peers import Peers
from reservedesk.service.cluster.refresher import Refresher
from reservedesk.service.dispatch.coverage import Coverage
from reservedesk.service.dispatch.event_register import EventRegister
from reservedesk.service.dispatch.forecasts import Forecaster
from reservedesk.service.dispatch.sender import Sender
from reservedesk.service.dispatch.uptime import Uptime
from reservedesk.service.dispatch_loop import DispatchLoop
from reservedesk.service.ingest.arrivals import Arrivals
from reservedesk.service.ingest.backfill import Backfill
from reservedesk.service.ingest.inbox import Inbox
from reservedesk.service.ingest.receiver import Receiver
from reservedesk.service.ingest.supplier_logins import SupplierLogins
from reservedesk.service.interface.diagnostics import Diagnostics
from reservedesk.service.interface.event_control import EventControl
from reservedesk.service.interface.logins import LoginControl
from reservedesk.service.interface.monitoring import Monitoring
from reservedesk.service.metrics import Metrics
from reservedesk.service.node import Node
from reservedesk.service.scorer import Scorer
from reservedesk.service.scoring_process import ScoringWorker
from reservedesk.service.storage.recorder import Recorder
from reservedesk.service.storage.snapshot import Snapshot, Snapshots, read_saved_state
from reservedesk.service.timer import Timer
from reservedesk.store import Store
from tariff.instants import SECOND_MS
from telemetry.alarms.board import AlarmBoard
from telemetry.alarms.conditions import AlarmCache, conditions
from telemetry.clock import Clock
from telemetry.dispatch.dispatcher import Dispatcher
from telemetry.links import mqtt
from telemetry.steadied_clock import SteadiedClock


@dataclass(frozen=True)
class NodeParts:
    """The parts that must be started and stopped, or that a simulation waits on. The web is given only `node`."""

    node: Node
    clock: SteadiedClock
    snapshots: Snapshots
    recorder: Recorder
    dispatcher: Dispatcher
    broker: EmbeddedBroker | SharedBroker
    links: DialledLinks
    membership: Membership
    inbox: Inbox
    arrivals: Arrivals
    backfill: Backfill
    peers: Peers
    scorer: Scorer
    loop: DispatchLoop
    events: EventRegister
    annunciator: Annunciator
    store_id: str


def assemble(
    me: NodeIdentity,
    store: Store,
    area_clock: Clock,
    timer: Timer,
    worker: ScoringWorker,
    *,
    shared_broker: BrokerAddress | None,
    frames_per_s: int,
) -> NodeParts:
    # What the node keeps of the store, and its one writer.
    def on_snapshot(snapshot: Snapshot) -> None:
        events.follow(snapshot, clock.now_ms())
        sessions.follow(snapshot.logins, clock.now_ms())
        if isinstance(broker, EmbeddedBroker):
            broker.cut_off(logins.is_revoked)

    clock, metrics = SteadiedClock(area_clock), Metrics()
    snapshots = Snapshots(store, clock, on_snapshot)
    now_ms = clock.now_ms()
    saved = read_saved_state(store, now_ms)
    recorder: Recorder = Recorder(store, me.id, metrics, timer, lambda receipts: receiver.send_receipts(receipts))
    sessions = Sessions(snapshots.latest.logins, recorder.add, now_ms)

    # The state of dispatch.
    events: EventRegister = EventRegister(
        snapshots.latest, recorder, lambda *change: loop.deploy(*change), lambda *asked: coverage.lost(*asked), now_ms
    )
    dispatcher = Dispatcher(events.plan, last_seq=saved.last_seq, now_ms=now_ms)
    forecaster = Forecaster(dispatcher)

    # The connections to suppliers.
    def on_frame(supplier: str, payload: bytes) -> None:
        if supplier in dispatcher.latest:
            inbox.put(supplier, payload)

    def on_connect(supplier: str) -> None:
        sender.send_now(supplier, clock.now_ms())

    broker: EmbeddedBroker | SharedBroker
    if shared_broker is None:
        broker = EmbeddedBroker(
            log_in=lambda name, secret: logins.supplier_of(name, secret), on_frame=on_frame, on_listen=on_connect
        )
    else:
        broker = SharedBroker(
            shared_broker,
            {
                mqtt.TELEMETRY: on_frame,
                POLLED: lambda supplier, payload: receiver.take_relayed(supplier, payload),
                mqtt.SETPOINTS: lambda supplier, payload: loop.overhear_setpoints(supplier, payload),
                PEERS: lambda _, payload: peers.hear(payload),
            },
            lambda: events.plan.rules.dispatch.setpoint_life_s,
        )
    links: DialledLinks = DialledLinks(clock, lambda name, message: receiver.take_polled(name, message), on_connect)

    # Which suppliers are this node's.
    membership: Membership = Membership(
        me, store, snapshots, dispatcher, broker, clock, timer,
        on_leases=lambda change: loop.follow_leases(change),
        on_trust=lambda: loop.follow_trust(),
    )  # fmt: skip
    refresher = Refresher(snapshots, membership, timer)
    logins: SupplierLogins = SupplierLogins(snapshots, refresher, dispatcher)

    # Setpoints out, and frames in.
    path = dispatcher, broker, links, recorder, forecaster, metrics
    sender: Sender = Sender(*path, timer=timer, trusts_leases=lambda: membership.trusts_leases)
    coverage: Coverage = Coverage(dispatcher, sender, forecaster, lambda: peers.unsent())
    receiver: Receiver = Receiver(
        clock,
        *path,
        send_due=sender.send_due,
        revoked=lambda: snapshots.latest.logins.revoked_suppliers,
        relays=me.shares,
    )
    inbox: Inbox = Inbox(receiver.take_published, receiver.refuse, frames_per_s, timer)
    backfill = Backfill(store, clock, dispatcher, forecaster, broker)
    uptime = Uptime(dispatcher, broker, links, recorder)

    # Alarms, the other nodes, scoring, and the loop that drives dispatch.
    rules = events.plan.rules.dispatch
    board = AlarmBoard(saved.alarms, restored_until_ms=now_ms + (rules.stale_link_s + rules.period_s) * SECOND_MS)
    annunciator = Annunciator(board, recorder, metrics, lambda: membership.held, coverage.to_announce)
    store_id = hashlib.sha256(saved.test_seed.encode()).hexdigest()[:16]
    peers: Peers = Peers(me, store_id, clock, timer, broker, links, dispatcher, events, annunciator, sessions)
    scorer = Scorer(worker, membership, uptime, recorder, metrics, timer)
    loop: DispatchLoop = DispatchLoop(
        clock, dispatcher, events, sender, forecaster, links, uptime, recorder, membership, peers, annunciator,
        sessions, saved.test_seed,
    )  # fmt: skip

    memo: AlarmCache = {}
    annunciator.sources = [
        lambda at_ms: conditions(dispatcher, at_ms, memo),
        lambda at_ms: links.alarms(),
        sender.alarms,
        coverage.alarms,
        lambda at_ms: of_hold(events, at_ms),
        peers.alarms,
        recorder.alarms,
        scorer.alarms,
        lambda at_ms: of_broker(broker, str(me)),
        membership.alarms,
        lambda at_ms: of_clock(clock, str(me)),
        forecaster.alarms,
        inbox.alarms,
    ]

    metrics.show_cover(lambda: coverage.provider(clock.now_ms()))
    metrics.queued.set_function(lambda: inbox.queued)
    metrics.dropped.set_function(lambda: inbox.dropped)
    metrics.broker_up.set_function(lambda: broker.failure is None)
    metrics.owned.set_function(lambda: len(dispatcher.epochs))
    metrics.active_events.set_function(
        lambda: sum(call.span.holds(uptime.ticked_ms) for call in events.plan.timeline.calls)
    )
    if isinstance(embedded := broker, EmbeddedBroker):
        metrics.connections.set_function(lambda: embedded.connection_count)

    node = Node(
        store,
        EventControl(store, clock, events, dispatcher, sender, coverage, annunciator, recorder),
        Monitoring(
            clock, dispatcher, events, coverage, forecaster, annunciator, receiver.arrivals, broker, links, membership,
            peers,
        ),
        Diagnostics(clock, snapshots, uptime, recorder, scorer, broker, links, membership, annunciator, metrics),
        LoginControl(store, clock, snapshots, refresher, sessions, Passwords(timer.now_s)),
        clock, snapshots, refresher, events, annunciator, sessions,
    )  # fmt: skip
    return NodeParts(
        node, clock, snapshots, recorder, dispatcher, broker, links, membership, inbox, receiver.arrivals, backfill,
        peers, scorer, loop, events, annunciator, store_id,
    )  # fmt: skip
