"""Notices are made once, and mailed to a real SMTP server on loopback (OR C.14-15, E.8)."""

import asyncio
import re
import socket
from contextlib import asynccontextmanager
from email import message_from_bytes, policy
from functools import partial

import pytest
from aiosmtpd.smtp import SMTP

from reservedesk.model.notices import Notice
from reservedesk.operations.mail import Smtp, send_due
from reservedesk.store import Store
from reservedesk.store.records import registry
from reservedesk.store.results import outbox
from tariff.errors import InputError
from tariff.instants import HOUR_MS
from tests.cli.commands import reservedesk
from tests.harness import eventually, serving
from tests.history import EVENING, PRICE, correct, decide, deployment, response, score

pytestmark = pytest.mark.both_databases


class Postbox:
    """Its port is its own from the start, and refuses connections until it is opened."""

    def __init__(self, listener):
        self.smtp = Smtp.parse(f"smtp://127.0.0.1:{listener.getsockname()[1]}", "desk@area.example", None)
        self.messages, self.recipients, self.unknown = [], [], set()
        self._listener = listener

    @asynccontextmanager
    async def opened(self):
        protocol = partial(SMTP, self, hostname="mail.example")
        async with await asyncio.get_running_loop().create_server(protocol, sock=self._listener):
            yield

    async def handle_RCPT(self, server, session, envelope, address, options):
        if address in self.unknown:
            return "550 No such user"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        assert envelope.content.isascii()
        self.messages.append(message_from_bytes(envelope.content, policy=policy.default))
        self.recipients += envelope.rcpt_tos
        return "250 OK"

    async def send_due(self, site, now_ms=EVENING):
        with Store(site.location) as store:
            await asyncio.to_thread(send_due, store, site.read(registry.load)[0], self.smtp, now_ms, {})


@pytest.fixture
def postbox():
    with socket.socket() as listener:
        listener.bind(("127.0.0.1", 0))
        yield Postbox(listener)


def post(site, *made):
    site.sql("UPDATE notices SET sent_ms = 1")
    with Store(site.location) as store, store.write() as transaction:
        for number, notice in enumerate(made):
            outbox.post(transaction, [notice], EVENING + number)


async def test_each_kind_of_notice_is_mailed_and_a_reason_stays_text(past, postbox):
    reason = "<script>alert(1)</script>\n=1+1\n.\nBcc: thief@elsewhere.example\nété"
    async with postbox.opened(), serving(past, EVENING, smtp=postbox.smtp) as harness:
        strike = await deployment(harness)
        await decide(harness, "confirm", strike, reason=reason)
        await decide(harness, "rescind", strike)
        body = {"supplier": "cascade", "kind": "suspension", "from": "2016-04-01", "reason": "Six"}
        await harness.post("/suspensions", body, "compliance")

        async def all_sent():
            return {item["status"] for item in await harness.get("/notices")} == {"sent"}

        await eventually(all_sent)
    mail = {item["Subject"].split(":")[0]: item for item in postbox.messages if item["To"] == "desk@cascade.example"}
    assert set(mail) == {"Strike notice", "Strike rescinded", "Notice of suspension", "Reserve energy delivered"}
    assert reason in mail["Strike notice"].get_content().replace("\r\n", "\n")
    assert (mail["Strike notice"].get_content_type(), mail["Strike notice"]["Bcc"]) == ("text/plain", None)
    assert postbox.recipients.count("desk@cascade.example") == 4


async def test_a_notice_waits_for_a_server_that_is_down_across_a_restart(past, postbox):
    async def tried(harness, status):
        return [item for item in await harness.get("/notices", supplier="cascade") if item["status"] == status]

    async with serving(past, EVENING, smtp=postbox.smtp) as harness:
        (waiting,) = await eventually(lambda: tried(harness, "retrying"))
        assert waiting["error"]
        assert (await harness.get(f"/notices/{waiting['id']}", "cascade"))["error"] is None
    async with postbox.opened(), serving(past, EVENING + HOUR_MS // 2, smtp=postbox.smtp) as harness:
        (sent,) = await eventually(lambda: tried(harness, "sent"))
    assert (sent["attempts"], postbox.recipients.count("desk@cascade.example")) == (2, 1)


async def test_one_suppliers_refused_address_does_not_hold_up_anothers_mail(past, postbox):
    postbox.unknown.add("desk@mill.example")
    post(past, *(Notice(f"n{n}", "strike", name, "S", "B") for n, name in enumerate(["mill"] * 3 + ["cascade"])))
    async with postbox.opened():
        await postbox.send_due(past)
        postbox.unknown.clear()
        await postbox.send_due(past, EVENING + 29_999)
        assert postbox.recipients == ["desk@cascade.example"]
        await postbox.send_due(past, EVENING + 30_000)
    assert postbox.recipients.count("desk@mill.example") == 3


@pytest.mark.parametrize("name", ["a\r\nBcc: x@y.example", "=?utf-8?q?a=0D=0ABcc:_x@y.example?="])
async def test_a_name_in_a_subject_cannot_make_a_header(past, postbox, name):
    post(past, Notice("n", "strike", "mill", f"Strike notice: {name}", "B"))
    async with postbox.opened():
        await postbox.send_due(past)
    (message,) = postbox.messages
    assert (message["Bcc"], postbox.recipients) == (None, ["desk@mill.example"])


def test_a_delivery_is_notified_with_no_price_and_again_only_when_its_mwh_moves(past):
    def notified_mwh():
        rows = past.sql("SELECT body FROM notices WHERE supplier = 'cascade' ORDER BY created_ms")
        return [re.search(r"delivered (\S+) MWh", body)[1] for (body,) in rows]

    (first,) = notified_mwh()
    for number, tables in enumerate([{"prices": PRICE}, {"telemetry": response(55)}, {"telemetry": response(56.9)}], 1):
        correct(past, **tables)
        score(past, EVENING + number)
        assert len(notified_mwh()) == number
    assert notified_mwh()[2] == first != notified_mwh()[1]


@pytest.mark.parametrize(
    ("url", "sender", "cause"),
    [
        ("127.0.0.1", "a@b.example", "smtp://"),
        ("smtp://127.0.0.1:port", "a@b.example", "smtp://"),
        ("smtps://me:secret@127.0.0.1", "a@b.example", "environment"),
        ("smtp://me@127.0.0.1", "a@b.example", "a login needs"),
        ("smtps://me@127.0.0.1", "a@b.example", "RESERVEDESK_SMTP_PASSWORD"),
        ("smtp://127.0.0.1", None, "--smtp needs this"),
        ("smtp://127.0.0.1", "a@b.example\nBcc: c", "not an email address"),
    ],
)
def test_a_bad_mail_setting_is_explained_without_showing_a_password(url, sender, cause):
    with pytest.raises(InputError, match=cause) as caught:
        Smtp.parse(url, sender, None)
    assert "secret" not in str(caught.value)


@pytest.mark.parametrize("option", [("--smtp", "smtp://127.0.0.1"), ("--mail-from", "a@b.example")])
def test_serve_needs_both_mail_options_or_neither(tmp_path, option):
    assert "--mail-from" in reservedesk("serve", "--data", tmp_path, *option, status=2).stderr
