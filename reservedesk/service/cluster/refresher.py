"""Take up whatever has been written to the store, by the API, another command or another node."""

import asyncio
from contextlib import suppress

from reservedesk.admission.allowances import Allowances
from reservedesk.service.cluster.membership import Membership
from reservedesk.service.storage.snapshot import Snapshots
from reservedesk.service.timer import Timer
from reservedesk.store import StoreError

_PATIENCE_S = 2
TRIES_PER_S, TRIES_AT_ONCE = 10, 200


class Refresher:
    """Reloads the snapshot, and leases any supplier that is new in it."""

    def __init__(self, snapshots: Snapshots, membership: Membership, timer: Timer) -> None:
        self._snapshots = snapshots
        self._membership = membership
        self._timer = timer
        self._allowance = Allowances(TRIES_PER_S, TRIES_AT_ONCE, timer.now_s)
        self._trying = asyncio.Lock()
        self._tries = self._last_finished = 0

    async def refresh(self) -> None:
        if await self._snapshots.reload() and self._membership.suppliers_changed:
            await self._membership.renew()

    async def try_refresh(self) -> None:
        """Refresh, unless the store is away or slow.

        Any stranger's login asks for this, so all who ask before one refresh begins share it.
        """
        asked_after = self._tries
        with suppress(TimeoutError):
            async with self._timer.timeout(_PATIENCE_S), self._trying:
                if self._last_finished > asked_after:
                    return
                while not self._allowance.take():
                    await self._timer.sleep(1 / TRIES_PER_S)
                self._tries += 1
                with suppress(StoreError):
                    await self.refresh()
                self._last_finished = self._tries
