"""Send the outbox by SMTP. A notice stays in it, and is tried again less and less often, until a server takes it."""

import re
import smtplib
import ssl
import time
from dataclasses import dataclass, field
from email import policy
from email.errors import MessageError
from email.message import EmailMessage
from email.utils import format_datetime
from typing import Any
from urllib.parse import unquote, urlsplit

import structlog

from reservedesk.model.notices import Notice
from reservedesk.operations.mail_errors import ReplyError, cause_of
from reservedesk.store import Store
from reservedesk.store.results import outbox
from tariff.errors import refuse
from tariff.instants import HOUR_MS, MINUTE_MS, SECOND_MS, to_datetime
from tariff.parties.area import Area
from tariff.parties.entries import checked_email
from telemetry.links.addresses import is_loopback

_FIRST_RETRY_MS = 30 * SECOND_MS
_CLAIM_MS = 10 * MINUTE_MS
_TIMEOUT_S = 10
_MOST_REPLY_BYTES = 16 * 2**10
_LAST_LINE = re.compile(rb"^(\d{3})(?!-).*\n", re.MULTILINE)
_ALLOW_PLAINTEXT = "allow_plaintext=true"
_BATCH = 20
_PORTS = {"smtp": 25, "smtp+starttls": 587, "smtps": 465}
_ANY_SERVER = policy.SMTP.clone(cte_type="7bit")
_THIS_MESSAGE_ONLY = (smtplib.SMTPRecipientsRefused, smtplib.SMTPDataError, MessageError)

Outcomes = dict[str, dict[str, object]]

log = structlog.get_logger()


class _BoundedClient(smtplib.SMTP):
    """smtplib would read a reply for as long as its lines kept coming, and keep them all."""

    def getreply(self) -> tuple[int, bytes]:
        try:
            return self._whole_reply()
        except OSError as error:
            self.close()
            is_late = isinstance(error, TimeoutError)
            cause = f"the mail server gave no whole reply in {self.timeout:g} s" if is_late else cause_of(error)
            raise ReplyError(cause) from None

    def _whole_reply(self) -> tuple[int, bytes]:
        assert self.sock
        reply, deadline_s = b"", time.monotonic() + self.timeout
        while not (last := _LAST_LINE.search(reply)):
            if len(reply) >= _MOST_REPLY_BYTES:
                raise ReplyError(f"the mail server sent a reply over the limit of {_MOST_REPLY_BYTES:,} bytes")
            if (left_s := deadline_s - time.monotonic()) <= 0:
                raise TimeoutError
            self.sock.settimeout(left_s)
            if not (part := self.sock.recv(_MOST_REPLY_BYTES - len(reply))):
                raise ReplyError("the mail server closed the connection")
            reply += part
        self.sock.settimeout(self.timeout)
        return int(last[1]), b"\n".join(line[4:].strip() for line in reply[: last.end()].splitlines())


class _BoundedTlsClient(_BoundedClient, smtplib.SMTP_SSL):
    pass


@dataclass(frozen=True)
class Smtp:
    """A mail server, and the address that notices come from."""

    scheme: str
    host: str
    port: int
    sender: str
    user: str | None = None
    password: str | None = field(default=None, repr=False)

    @classmethod
    def parse(cls, url: str, sender: str | None, password: str | None) -> "Smtp":
        try:
            parts = urlsplit(url)
            port = parts.port or _PORTS[parts.scheme]
        except (ValueError, KeyError):
            parts, port = urlsplit(""), 0
        if parts.scheme not in _PORTS or not parts.hostname or parts.password:
            forms = ", ".join(f"{scheme}://" for scheme in _PORTS)
            raise refuse("--smtp", f"use [USER@]HOST[:PORT] after one of {forms}; the password goes in the environment")
        if parts.username and (parts.scheme == "smtp" or not password):
            raise refuse("--smtp", "a login needs smtp+starttls or smtps, and RESERVEDESK_SMTP_PASSWORD")
        if parts.query and (parts.scheme, parts.query) != ("smtp", _ALLOW_PLAINTEXT):
            raise refuse("--smtp", f"the only option is ?{_ALLOW_PLAINTEXT}, which goes with smtp://")
        if parts.scheme == "smtp" and not (parts.query or is_loopback(parts.hostname)):
            cause = "beyond loopback, notices would travel unencrypted; use smtp+starttls:// or smtps://"
            raise refuse("--smtp", f"{cause}, or add ?{_ALLOW_PLAINTEXT} to accept that")
        if not sender:
            raise refuse("--mail-from", "--smtp needs this: the address that notices come from")
        try:
            sender = checked_email(sender)
        except ValueError as error:
            raise refuse("--mail-from", str(error)) from None
        return cls(parts.scheme, parts.hostname, port, sender, parts.username and unquote(parts.username), password)

    def send(self, notice: Notice, recipient: str, now_ms: int) -> None:
        message = EmailMessage(_ANY_SERVER)
        domain = self.sender.rpartition("@")[2]
        # "=?" opens an encoded word, which is decoded here and can hold a line break.
        subject = " ".join(notice.subject.split()).replace("=?", "= ?")
        message["From"], message["To"], message["Subject"] = self.sender, recipient, subject
        # A fixed id lets a mail system drop the copy that a crash just after sending would cause.
        message["Message-ID"], message["Date"] = f"<{notice.id}@{domain}>", format_datetime(to_datetime(now_ms))
        message.set_content(notice.body)
        address = {"host": self.host, "port": self.port, "local_hostname": domain, "timeout": _TIMEOUT_S}
        with self._connect(address) as server:
            if self.scheme == "smtp+starttls":
                server.starttls(context=ssl.create_default_context())
            if self.user:
                server.login(self.user, self.password or "")
            server.send_message(message)

    def _connect(self, address: dict[str, Any]) -> smtplib.SMTP:
        if self.scheme == "smtps":
            return _BoundedTlsClient(**address, context=ssl.create_default_context())
        return _BoundedClient(**address)


def note_outcomes(store: Store, outcomes: Outcomes) -> None:
    if outcomes:
        with store.write() as transaction:
            for notice_id, outcome in outcomes.items():
                outbox.note_attempt(transaction, notice_id, **outcome)
        outcomes.clear()


def send_due(store: Store, area: Area, smtp: Smtp, now_ms: int, unnoted: Outcomes) -> None:
    """`unnoted` keeps the outcomes that could not be stored. Nothing more is sent until they have been."""
    note_outcomes(store, unnoted)
    addresses = {name: email for name in area.suppliers if (email := area.suppliers.latest(name).email)}
    with store.read() as transaction:
        waiting = outbox.due(transaction, addresses, now_ms=now_ms, since_ms=now_ms - outbox.GIVE_UP_MS, limit=_BATCH)
    for item in waiting:
        notice, outcome, is_server_away = item.notice, dict[str, object](), False
        with store.write() as transaction:
            if not outbox.claim(transaction, notice.id, now_ms=now_ms, until_ms=now_ms + _CLAIM_MS):
                continue
        try:
            smtp.send(notice, addresses[notice.supplier], now_ms)
            outcome.update(sent_ms=now_ms, sent_to=addresses[notice.supplier], error=None)
        except (OSError, ValueError, MessageError) as error:
            is_server_away, cause = not isinstance(error, _THIS_MESSAGE_ONLY), cause_of(error)
            log.warning("notice_not_sent", notice=notice.id, attempt=item.attempts + 1, error=str(error)[:500])
            outcome.update(error=cause, due_ms=now_ms + min(_FIRST_RETRY_MS * 2**item.attempts, HOUR_MS))
        unnoted[notice.id] = outcome
        note_outcomes(store, unnoted)
        if is_server_away:
            return  # The next may well fail too, and each failure can take a whole timeout.
