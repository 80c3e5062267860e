"""Whether a Modbus or ICCP connection is encrypted: the keys `tls` and `allow_plaintext` of `links.toml`."""

import ssl
from collections.abc import Iterator, Mapping
from functools import lru_cache
from pathlib import Path
from typing import Annotated, ClassVar

from pydantic import AfterValidator, model_validator

from tariff.errors import quoted
from tariff.toml_files import OneLine, StrictModel, TomlKey
from telemetry.links.addresses import is_loopback


def _absolute(text: str) -> str:
    if not Path(text).is_absolute():
        raise ValueError(f"{quoted(text)} is not an absolute path")
    return text


PemFile = Annotated[OneLine, AfterValidator(_absolute)]


class TlsFiles(StrictModel):
    """The authorities that vouch for the far end (by default the system's), and our own certificate and its key."""

    ca: PemFile | None = None
    cert: PemFile | None = None
    key: PemFile | None = None

    def context(self, *, is_server: bool = False) -> ssl.SSLContext:
        """The files are read again if they have changed, as when a certificate is renewed. Raises ValueError."""
        if self.key and not self.cert:
            raise ValueError("'key' needs 'cert'")
        if is_server and not (self.ca and self.cert):
            raise ValueError("a server needs 'cert', and the 'ca' that signs its callers' certificates")
        return _context(self, is_server, tuple(_changed_ns(path) for path in (self.ca, self.cert, self.key) if path))


def _changed_ns(path: str) -> int:
    try:
        Path(path).open("rb").close()
        return Path(path).stat().st_mtime_ns
    except OSError as error:
        raise ValueError(f"{path} cannot be read: {error.strerror}") from None


@lru_cache(1024)
def _context(files: TlsFiles, is_server: bool, changed_ns: tuple[int, ...]) -> ssl.SSLContext:
    purpose = ssl.Purpose.CLIENT_AUTH if is_server else ssl.Purpose.SERVER_AUTH
    try:
        context = ssl.create_default_context(purpose, cafile=files.ca)
    except OSError:
        raise ValueError(f"{files.ca} holds no PEM certificate") from None
    context.verify_mode = ssl.CERT_REQUIRED
    if files.cert:
        try:
            context.load_cert_chain(files.cert, files.key, "")  # With no password at all, OpenSSL would ask for one.
        except OSError:
            raise ValueError(f"give a PEM certificate in {files.cert}, and its own key, unencrypted") from None
    return context


def why_tls_failed(error: OSError) -> str:
    if isinstance(error, ssl.SSLCertVerificationError):
        return f"its certificate is not trusted: {error.verify_message.rstrip('.')}"
    reason = (getattr(error, "reason", None) or "it hung up").lower().replace("_", " ")
    return f"TLS failed: {reason}; check that it speaks TLS, and that each end trusts the other's certificate"


class SecuredSettings(StrictModel):
    """The base of an entry that makes or takes connections."""

    tls_defaults: ClassVar[Mapping[str, object]] = {}
    """The keys that have another default in an entry with `tls`."""

    tls: TlsFiles | None = None
    allow_plaintext: bool = False

    @model_validator(mode="before")
    @classmethod
    def _with_tls_defaults(cls, keys: object) -> object:
        return {**cls.tls_defaults, **keys} if isinstance(keys, dict) and keys.get("tls") is not None else keys

    def security_faults(self, *hosts: str, is_server: bool = False) -> Iterator[tuple[TomlKey, str]]:
        if self.tls and self.allow_plaintext:
            yield ("allow_plaintext",), "this entry has 'tls' too; keep one of them"
        elif self.tls:
            try:
                self.tls.context(is_server=is_server)
            except ValueError as error:
                yield ("tls",), str(error)
        elif not self.allow_plaintext and (far := [host for host in hosts if not is_loopback(host)]):
            cause = f"{far[0]} is beyond loopback, so setpoints would travel unencrypted"
            yield (), f"{cause}; give this entry 'tls', or add allow_plaintext = true to accept that"
