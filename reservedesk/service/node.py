"""A running node, as the web sees it."""

from collections.abc import Collection
from dataclasses import dataclass

from reservedesk.auth.sessions import Sessions
from reservedesk.model.users import User
from reservedesk.service.alarms.annunciator import Annunciator
from reservedesk.service.cluster.refresher import Refresher
from reservedesk.service.dispatch.event_register import EventRegister
from reservedesk.service.interface.diagnostics import Diagnostics
from reservedesk.service.interface.event_control import EventControl
from reservedesk.service.interface.logins import LoginControl
from reservedesk.service.interface.monitoring import Monitoring
from reservedesk.service.storage.snapshot import Snapshots
from reservedesk.store import Store
from tariff.books.rulebook import RuleBook
from tariff.instants import Span
from tariff.parties.area import Area
from telemetry.clock import Clock


@dataclass(frozen=True)
class Node:
    """The one interface between the web and a node. It gives operations and results, and none of the node's parts.

    What needs the node's memory is in four groups: `events`, `monitoring`, `diagnostics` and `logins`. Call those on
    the event loop. Anything else is a function in `reservedesk.operations`, which is given `store` and runs on a
    thread. After one that writes, `refresh` has the node take up the change at once.
    """

    store: Store
    events: EventControl
    monitoring: Monitoring
    diagnostics: Diagnostics
    logins: LoginControl
    _clock: Clock
    _snapshots: Snapshots
    _refresher: Refresher
    _events: EventRegister
    _annunciator: Annunciator
    _sessions: Sessions

    @property
    def area(self) -> Area:
        return self._snapshots.latest.area

    @property
    def book(self) -> RuleBook:
        return self._snapshots.latest.book

    @property
    def user_names(self) -> Collection[str]:
        return self._snapshots.latest.logins.accounts

    @property
    def decisions(self) -> int:
        """Rises with each thing that a person does which the live screen must show at once."""
        return self._events.plans_made + self._annunciator.acknowledgements

    def now_ms(self) -> int:
        return self._clock.now_ms()

    def event_span(self, event_id: str) -> Span | None:
        return self._events.call(event_id).span if event_id in self._events.by_id else None

    def signed_in(self, token: str) -> User | None:
        """Return the user whose session this is. A secret is no session."""
        return self._sessions.user(token, self._clock.now_ms())

    async def refresh(self) -> None:
        await self._refresher.refresh()
