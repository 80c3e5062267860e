"""Why a notice was not sent, in words for the people who read the list of notices."""

import smtplib
import socket
import ssl
from email.errors import MessageError

_LONGEST_REPLY = 300
_REFUSALS: dict[type[Exception], str] = {
    smtplib.SMTPAuthenticationError: "refused our user name or password",
    smtplib.SMTPSenderRefused: "refused the address that notices come from",
    smtplib.SMTPDataError: "refused the message",
    smtplib.SMTPResponseException: "turned us away",
}
_FAILURES: dict[type[Exception], str] = {
    smtplib.SMTPNotSupportedError: "the mail server does not offer the encryption, login or kind of address we need",
    smtplib.SMTPException: "the mail server offers no way of logging in that we can use",
    ssl.SSLError: "no encrypted connection could be made to the mail server; check the scheme and the port in --smtp",
    socket.gaierror: "the mail server's name could not be looked up",
    ConnectionRefusedError: "the mail server refused the connection; check that it is running, and its port",
    TimeoutError: "the mail server did not answer in time",
    ConnectionError: "the connection to the mail server was broken",
    OSError: "the mail server could not be reached",
    UnicodeError: "an address, the server's name or the login holds a character that mail cannot carry",
    MessageError: "the message could not be put together; check the supplier's address",
}


def cause_of(error: Exception) -> str:
    """In both tables, the first kind that fits is taken."""
    if isinstance(error, smtplib.SMTPRecipientsRefused):
        address, reply = next(iter(error.recipients.items()))
        return f"the mail server refused the address {address}{_said(*reply)}"
    if isinstance(error, smtplib.SMTPResponseException):
        refusal = next(text for kind, text in _REFUSALS.items() if isinstance(error, kind))
        return f"the mail server {refusal}{_said(error.smtp_code, error.smtp_error)}"
    if isinstance(error, smtplib.SMTPServerDisconnected):
        return str(error) if isinstance(error, ReplyError) else _FAILURES[ConnectionError]
    if isinstance(error, ssl.SSLCertVerificationError):
        return f"the mail server's certificate is not trusted: {error.verify_message}"
    return next((text for kind, text in _FAILURES.items() if isinstance(error, kind)), _FAILURES[MessageError])


class ReplyError(smtplib.SMTPServerDisconnected):
    """A reply did not come whole. The message is our own."""


def _said(code: int, reply: bytes | str) -> str:
    text = reply.decode(errors="replace") if isinstance(reply, bytes) else reply
    words = "".join(character if character.isprintable() else " " for character in text).split()
    return f', and said "{" ".join([str(code), *words])[:_LONGEST_REPLY]}"'
