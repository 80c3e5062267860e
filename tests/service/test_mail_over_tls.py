"""A mail server's login is only ever sent inside TLS, to a server whose certificate is trusted."""

import asyncio
import ssl
from contextlib import asynccontextmanager

import pytest
import trustme
from aiosmtpd.smtp import SMTP, AuthResult

from reservedesk.model.notices import Notice
from reservedesk.operations.mail import Smtp

NOTICE = Notice("n1", "strike", "mill", "Strike notice", "Body")
pytestmark = [
    pytest.mark.parametrize("scheme", ["smtp+starttls", "smtps"]),
    pytest.mark.filterwarnings("ignore:.*login_data.*", "ignore:Requiring AUTH"),
]


class Server:
    def __init__(self):
        self.authority, self.logins, self.recipients = trustme.CA(), [], []

    def authenticate(self, server, session, envelope, mechanism, login):
        self.logins.append((login.login, login.password))
        return AuthResult(success=True)

    async def handle_DATA(self, server, session, envelope):
        self.recipients += envelope.rcpt_tos
        return "250 OK"

    @asynccontextmanager
    async def serving(self, scheme):
        context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
        self.authority.issue_cert("127.0.0.1").configure_cert(context)
        upgrades = scheme == "smtp+starttls"
        options = {"tls_context": context if upgrades else None, "auth_require_tls": upgrades}

        def protocol():
            return SMTP(self, hostname="mail.example", authenticator=self.authenticate, auth_required=True, **options)

        loop = asyncio.get_running_loop()
        async with await loop.create_server(protocol, "127.0.0.1", 0, ssl=None if upgrades else context) as server:
            url = f"{scheme}://desk%40area@127.0.0.1:{server.sockets[0].getsockname()[1]}"
            yield Smtp.parse(url, "desk@area.example", "open sesame")


async def test_a_notice_is_sent_with_the_login(scheme, monkeypatch, tmp_path):
    server = Server()
    server.authority.cert_pem.write_to_path(tmp_path / "authority.pem")
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "authority.pem"))
    async with server.serving(scheme) as smtp:
        await asyncio.to_thread(smtp.send, NOTICE, "ops@mill.example", 0)
    assert (server.logins, server.recipients) == ([(b"desk@area", b"open sesame")], ["ops@mill.example"])


async def test_a_server_that_is_not_trusted_never_sees_the_password(scheme):
    server = Server()
    async with server.serving(scheme) as smtp:
        with pytest.raises(ssl.SSLCertVerificationError):
            await asyncio.to_thread(smtp.send, NOTICE, "ops@mill.example", 0)
    assert server.logins == []
