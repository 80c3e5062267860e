"""Take up whatever has been written to the store, by the API, another command or another node."""

from contextlib import suppress
from dataclasses import dataclass

from reservedesk.service.cluster.membership import Membership
from reservedesk.service.storage.snapshot import Snapshots
from reservedesk.service.timer import Timer
from reservedesk.store import StoreError

_PATIENCE_S = 2


@dataclass(frozen=True)
class Refresher:
    """Reloads the snapshot, and leases any supplier that is new in it."""

    _snapshots: Snapshots
    _membership: Membership
    _timer: Timer

    async def refresh(self) -> None:
        if await self._snapshots.reload() and self._membership.has_unleased:
            await self._membership.renew()

    async def try_refresh(self) -> None:
        """Refresh, unless the store is away or slow."""
        with suppress(StoreError, TimeoutError):
            async with self._timer.timeout(_PATIENCE_S):
                await self.refresh()
