"""TLS beneath TPKT, where IEC 62351 puts it. asyncio's own TLS would leave the guard only ciphertext to check."""

import ssl
from contextlib import suppress

_RECORD_BYTES = 2**14


class TlsStream:
    """One end of a TLS connection, with no I/O of its own."""

    def __init__(self, context: ssl.SSLContext, host: str | None = None) -> None:
        """A client names the `host` that the far end's certificate must be for."""
        self._incoming, self._outgoing = ssl.MemoryBIO(), ssl.MemoryBIO()
        self._tls = context.wrap_bio(self._incoming, self._outgoing, server_side=host is None, server_hostname=host)
        self._unsent = bytearray()

    def decrypted(self, received: bytes) -> bytes:
        """The handshake may need an answer, so call `encrypted` next. Raises ssl.SSLError."""
        self._incoming.write(received)
        plain = b""
        with suppress(ssl.SSLWantReadError):
            while part := self._tls.read(_RECORD_BYTES):
                plain += part
        return plain

    def encrypted(self, plain: bytes) -> bytes:
        """Return all that can be sent now. Data is held back until the handshake is done."""
        self._unsent += plain
        with suppress(ssl.SSLError):  # If TLS has failed, the next read gives the cause.
            while self._unsent:
                del self._unsent[: self._tls.write(self._unsent)]
        return self._outgoing.read()
