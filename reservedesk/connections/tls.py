"""TLS contexts from users' files."""

import ssl
from pathlib import Path

from reservedesk.connections import environment
from tariff.errors import refuse


def client_context(ca: Path | None, flag: str) -> ssl.SSLContext:
    """Trust the authorities in `ca`, or else the system's. The server's name is always checked."""
    try:
        return ssl.create_default_context(cafile=ca)
    except ssl.SSLError:
        raise refuse(flag, f"{ca} holds no PEM certificate") from None
    except OSError as error:
        raise refuse(flag, f"{ca} cannot be read: {error.strerror}") from None


def server_context(certificate: Path, key: Path | None) -> ssl.SSLContext:
    """With no `key`, it must be in the certificate's file."""
    for flag, path in (("--tls-cert", certificate), ("--tls-key", key or certificate)):
        try:
            path.open("rb").close()
        except OSError as error:
            raise refuse(flag, f"{path} cannot be read: {error.strerror}") from None
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        # Given no password at all, OpenSSL would stop to ask for one.
        context.load_cert_chain(certificate, key, environment.secret("RESERVEDESK_TLS_KEY_PASSWORD") or "")
    except ssl.SSLError as error:
        if error.reason == "KEY_VALUES_MISMATCH":
            raise refuse("--tls-key", f"this is not the key of {certificate}") from None
        cause = "give a PEM certificate and its key; an encrypted key needs RESERVEDESK_TLS_KEY_PASSWORD"
        raise refuse("--tls-cert", cause) from None
    return context
