"""Mail beyond loopback is encrypted unless its URL says otherwise, and a mail server's replies are bounded."""

import smtplib
import socket
import threading
import time
from contextlib import contextmanager, suppress

import pytest

from reservedesk.model.notices import Notice
from reservedesk.operations import mail
from reservedesk.operations.mail import Smtp
from tariff.errors import InputError

NOTICE = Notice("n1", "strike", "mill", "Strike notice", "Body")


def parsed(url):
    return Smtp.parse(url, "desk@area.example", None)


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("smtp://mail.example", r"use smtp\+starttls:// or smtps://, or add \?allow_plaintext=true"),
        ("smtp://192.0.2.1:2525", "beyond loopback"),
        ("smtp://mail.example?allow_plaintext=false", "the only option"),
        ("smtps://mail.example?allow_plaintext=true", "goes with smtp://"),
    ],
)
def test_plain_text_beyond_loopback_is_refused(url, cause):
    with pytest.raises(InputError, match=cause):
        parsed(url)


@pytest.mark.parametrize(
    ("url", "port"),
    [("smtp://localhost", 25), ("smtp://mail.example?allow_plaintext=true", 25), ("smtps://mail.example", 465)],
)
def test_loopback_tls_and_plain_text_that_is_asked_for_are_taken(url, port):
    assert parsed(url).port == port


@contextmanager
def endless_greeting(line, pause_s):
    def greet():
        with suppress(OSError), listener.accept()[0] as connection:
            while True:
                connection.sendall(line)
                time.sleep(pause_s)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        (thread := threading.Thread(target=greet)).start()
        yield parsed(f"smtp://127.0.0.1:{listener.getsockname()[1]}")
        thread.join()


@pytest.mark.parametrize("line", [b"220-and more\r\n" * 100, b"2" * 1000], ids=["lines", "one-line"])
def test_a_reply_that_never_ends_is_cut_off_at_its_limit(line):
    with endless_greeting(line, 0) as smtp, pytest.raises(smtplib.SMTPException, match="limit of 16,384 bytes"):
        smtp.send(NOTICE, "ops@mill.example", 0)


def test_the_time_limit_is_for_a_whole_reply_however_it_drips(monkeypatch):
    monkeypatch.setattr(mail, "_TIMEOUT_S", 0.05)
    with endless_greeting(b"220-\r\n", 0.005) as smtp, pytest.raises(smtplib.SMTPException, match="no whole reply"):
        smtp.send(NOTICE, "ops@mill.example", 0)
