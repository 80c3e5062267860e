"""The task that mails notices. Only the leader sends them."""

import asyncio

import structlog

from reservedesk.operations.mail import Outcomes, Smtp, note_outcomes, send_due
from reservedesk.service.cluster.membership import Membership
from reservedesk.service.storage.snapshot import Snapshots
from reservedesk.service.timer import Timer
from reservedesk.store import Store, StoreError
from telemetry.clock import Clock

_CHECK_EVERY_S = 2

log = structlog.get_logger()


async def keep_mailing(
    smtp: Smtp, store: Store, snapshots: Snapshots, membership: Membership, clock: Clock, timer: Timer
) -> None:
    unnoted: Outcomes = {}
    while True:
        try:
            if membership.leader_epoch is None:
                await asyncio.to_thread(note_outcomes, store, unnoted)
            else:
                await asyncio.to_thread(send_due, store, snapshots.latest.area, smtp, clock.now_ms(), unnoted)
        except StoreError as error:
            log.warning("outbox_not_read", error=str(error))
        except Exception:
            log.exception("mail_failed")
        await timer.sleep(_CHECK_EVERY_S)
