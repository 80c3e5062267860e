"""Why a notice was not sent is said in people's words."""

import smtplib
import socket
import ssl

import pytest

from reservedesk.operations.mail import Smtp, send_due
from reservedesk.operations.mail_errors import cause_of
from reservedesk.store import Store
from reservedesk.store.records import registry
from tests.history import EVENING, decide, deployment


@pytest.mark.parametrize(
    ("error", "cause"),
    [
        (
            smtplib.SMTPRecipientsRefused({"desk@mill.example": (550, b"5.1.1 No such\nuser\x1b")}),
            'the mail server refused the address desk@mill.example, and said "550 5.1.1 No such user"',
        ),
        (smtplib.SMTPAuthenticationError(535, b"No"), 'refused our user name or password, and said "535 No"'),
        (smtplib.SMTPSenderRefused(553, b"No", "a@b.example"), 'notices come from, and said "553 No"'),
        (smtplib.SMTPDataError(554, b"Spam"), 'refused the message, and said "554 Spam"'),
        (smtplib.SMTPConnectError(421, b"Busy"), 'turned us away, and said "421 Busy"'),
        (smtplib.SMTPServerDisconnected("please run connect() first"), "was broken"),
        (smtplib.SMTPNotSupportedError("STARTTLS"), "login or kind of address we need"),
        (socket.gaierror(-2, "Name or service not known"), "could not be looked up"),
        (ssl.SSLError(1, "[SSL: WRONG_VERSION_NUMBER] (_ssl.c:1006)"), "the port in --smtp"),
        (TimeoutError("timed out"), "did not answer in time"),
        (OSError(113, "No route to host"), "could not be reached"),
        (ValueError("Header values may not contain linefeed"), "check the supplier's address"),
    ],
)
def test_each_kind_of_failure_has_a_sentence(error, cause):
    assert cause_of(error).endswith(cause)


async def test_the_list_of_notices_shows_the_sentence(evening):
    await decide(evening, "confirm", await deployment(evening))
    with socket.socket() as deaf, Store(evening.site.location) as store:
        deaf.bind(("127.0.0.1", 0))
        smtp = Smtp.parse(f"smtp://127.0.0.1:{deaf.getsockname()[1]}", "desk@area.example", None)
        send_due(store, evening.site.read(registry.load)[0], smtp, EVENING, {})
    errors = {notice["error"] for notice in await evening.get("/notices")} - {None}
    assert errors == {"the mail server refused the connection; check that it is running, and its port"}
