"""Ways to break the product, each of which one check must catch. A node's launcher patches them in."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from itertools import count

from reservedesk.service import scoring_process
from reservedesk.service.cluster import failover
from reservedesk.service.dispatch import sender
from reservedesk.service.ingest import inbox
from reservedesk.service.storage import decisions
from reservedesk.store import audit
from reservedesk.store.records import intake, series
from reservedesk.store.results import outbox
from telemetry.dispatch import cover
from telemetry.samples.blocks import Block
from telemetry.samples.series import TELEMETRY

_SCORE_IN_CHILD = scoring_process._score_in_child


@dataclass(frozen=True)
class Break:
    """A way to break the product, the check that must catch it, and the faults that bring it out."""

    apply: Callable[[], None]
    check: str
    faults: tuple[str, ...]
    fixed: dict
    """What the seed may not choose, since the break would not always show."""


BREAKS = {}


def breaking(check, fault, **fixed):
    def register(function):
        BREAKS[function.__name__] = Break(function, check, (fault,), fixed)

    return register


def _patch(owner, name, replacement):
    """`replacement` is given the original first. A name that has gone raises, where assigning would pass unseen."""
    original = getattr(owner, name)
    setattr(owner, name, lambda *arguments, **options: replacement(original, *arguments, **options))


@breaking("samples", "restart_database", lasts_s=1)
def lose_samples():
    """One frame in ten gets its receipt without being stored."""
    numbers = count(1)
    _patch(intake._Deduplicator, "take", lambda take, *arguments: next(numbers) % 10 and take(*arguments))


@breaking("samples", "flood", lasts_s=1)
def store_twice():
    """A frame that is sent again is stored again."""
    _patch(intake._Deduplicator, "unseen", lambda unseen, sieve, instant, block: block)


@breaking("events", "restart_broker", is_brief=True, trip_before_s=None)
def hide_unsent():
    _patch(sender.Sender, "cut_off", lambda *arguments, **options: set())


@breaking("strikes", "cut_both_broker_links", is_harsh=True, lasts_s=10, trip_after_s=0, is_brief=False)
def forget_outages():
    _patch(decisions.ProviderOutage, "write", lambda *arguments: None)


@breaking("repeats", "pause_node", lasts_s=1, trip_before_s=2)
def notify_twice():
    def twice(post, transaction, made, now_ms):
        post(transaction, [each for item in made for each in (item, replace(item, id=item.id[::-1]))], now_ms)

    _patch(outbox, "post", twice)


@breaking("audit", "pause_node", lasts_s=1)
def unchain_audit():
    """An entry's digest leaves out the one before."""
    _patch(audit, "_digest", lambda digest, previous, *entry: digest("", *entry))


@breaking("scores", "pause_node", lasts_s=1, trip_before_s=2)
def score_otherwise():
    """The live scorer overlooks the samples of every other second."""
    scoring_process._score_in_child = _score_half


@breaking("cover", "pause_node", lasts_s=1, trip_before_s=2)
def trust_signals():
    """Whatever is asked is taken to be delivered."""
    _patch(cover._Fleet, "_delivered_kw", lambda measure, fleet, shares_kw: shares_kw)


@breaking("still", "pause_node", lasts_s=1, trip_before_s=2)
def pass_everybody():
    """The live scorer reads every sample as far above its basepoint."""
    scoring_process._score_in_child = _score_raised


@breaking("takeover", "kill_node")
def keep_leases():
    """A dead node's leases last a minute."""
    assert failover.EXPIRY_ROUNDS
    failover.EXPIRY_ROUNDS = 60


@breaking("memory", "flood")
def leak_frames():
    """For the soak: each frame is kept for ever."""
    kept = []
    _patch(inbox.Inbox, "put", lambda put, *arguments: kept.append(arguments) or put(*arguments))


def _load_half(load, transaction, kind, *arguments):
    block = load(transaction, kind, *arguments)
    return block.where(block.rows["time_ms"] // 1000 % 2 == 0) if kind is TELEMETRY else block


def _load_raised(load, transaction, kind, *arguments):
    block = load(transaction, kind, *arguments)
    if kind is TELEMETRY:
        block = Block(kind, block.names, block.rows.copy())
        block.rows["power_kw"] += 50_000
    return block


@cache
def _patch_load(replacement):
    _patch(series, "load", replacement)


def _score_half(*arguments):
    """This and the next run in the scorer's own process."""
    _patch_load(_load_half)
    return _SCORE_IN_CHILD(*arguments)


def _score_raised(*arguments):
    _patch_load(_load_raised)
    return _SCORE_IN_CHILD(*arguments)
