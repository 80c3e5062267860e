"""Read the notices that suppliers have been given, and how far each has got by mail."""

from dataclasses import dataclass
from typing import Literal

from reservedesk.model.notices import NoticeKind
from reservedesk.model.paging import Paging
from reservedesk.model.results import Instant, Result, instant
from reservedesk.store import Store
from reservedesk.store.results import outbox
from tariff.errors import NotFoundError, Problem, quoted
from tariff.instants import Span
from tariff.parties.area import Area

MailStatus = Literal["sent", "print_only", "no_address", "not_sent", "retrying", "queued"]


class NoticeResult(Result):
    """A notice and its mail. A supplier is not shown the mail server's `error`."""

    id: str
    kind: NoticeKind
    supplier: str
    subject: str
    body: str
    finding: str | None
    created_at: Instant
    status: MailStatus
    attempts: int
    sent_at: Instant | None
    sent_to: str | None
    error: str | None


@dataclass(frozen=True)
class Notices:
    """The outbox as one user may see it. `own_supplier` is that user's, if it is a supplier's."""

    store: Store
    area: Area
    now_ms: int
    sends_mail: bool
    own_supplier: str | None

    def find(
        self, span: Span, page: Paging, supplier: str | None, kind: NoticeKind | None, finding: str | None
    ) -> list[NoticeResult]:
        with self.store.read() as transaction:
            found = outbox.find(transaction, span, supplier=supplier, kind=kind, finding=finding, **vars(page))
        return [self._result(item) for item in found]

    def get(self, notice_id: str) -> NoticeResult:
        with self.store.read() as transaction:
            found = outbox.find(transaction, id=notice_id, supplier=self.own_supplier)
        if not found:
            raise NotFoundError(Problem("", f"there is no notice {quoted(notice_id)}"))
        return self._result(found[0])

    def _result(self, item: outbox.Posted) -> NoticeResult:
        return NoticeResult(
            **vars(item.notice),
            created_at=instant(item.created_ms),
            status=self._status(item),
            attempts=item.attempts,
            sent_at=instant(item.sent_ms),
            sent_to=item.sent_to,
            error=None if self.own_supplier else item.error,
        )

    def _status(self, item: outbox.Posted) -> MailStatus:
        if item.sent_ms is not None:
            return "sent"
        if not self.sends_mail:
            return "print_only"
        suppliers, supplier = self.area.suppliers, item.notice.supplier
        if supplier not in suppliers or not suppliers.latest(supplier).email:
            return "no_address"
        if self.now_ms - item.created_ms > outbox.GIVE_UP_MS:
            return "not_sent"
        return "retrying" if item.error else "queued"
