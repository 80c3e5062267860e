"""Who may connect to our own broker."""

from dataclasses import dataclass

from reservedesk.model.users import Role
from reservedesk.service.cluster.refresher import Refresher
from reservedesk.service.storage.snapshot import Snapshots
from telemetry.dispatch.dispatcher import Dispatcher


@dataclass(frozen=True)
class SupplierLogins:
    """Only a supplier's own name and secret log in. A session's token does not."""

    _snapshots: Snapshots
    _refresher: Refresher
    _dispatcher: Dispatcher

    async def supplier_of(self, name: str, secret: str) -> str | None:
        if self.is_revoked(secret):
            await self._refresher.try_refresh()  # It may be newer than our snapshot.
        user = self._snapshots.latest.logins.holder(secret)
        if user is None or user.name != name or user.role is not Role.SUPPLIER:
            return None
        if user.supplier not in self._dispatcher.epochs:
            await self._refresher.try_refresh()
        return user.supplier if user.supplier in self._dispatcher.latest else None

    def is_revoked(self, secret: str) -> bool:
        return self._snapshots.latest.logins.holder(secret) is None
