"""Beyond loopback, PostgreSQL is reached by TLS with its certificate checked, unless the user has given an `sslmode`.

libpq's own default, `prefer`, checks no certificate and falls back to plain text. libpq takes each setting from the
URL, then from the service file, then from the environment, so we look in the same places.
"""

import os
import ssl
from collections.abc import Mapping
from contextlib import suppress
from itertools import zip_longest
from pathlib import Path

from telemetry.links.addresses import is_loopback

TLS_ADVICE = (
    "beyond loopback we need TLS and a trusted certificate, so name its authority with sslrootcert=FILE in the URL, "
    "or add sslmode=disable to accept plain text"
)
_VARIABLES = {"host": "PGHOST", "hostaddr": "PGHOSTADDR", "sslmode": "PGSSLMODE", "sslrootcert": "PGSSLROOTCERT"}


def tls_defaults(options: Mapping[str, object]) -> dict[str, str]:
    """Return the libpq options to add to those of a URL. One `sslmode` serves all of its hosts."""
    name = options.get("service") or os.environ.get("PGSERVICE")
    service = _service(str(name)) if name else {}
    given = {key: os.environ.get(variable, "") for key, variable in _VARIABLES.items()} | (service or {})
    given |= {key: str(options[key]) for key in _VARIABLES if key in options}
    # A service that only libpq can find may name any host.
    if given["sslmode"] or (service is not None and _is_local(given["host"], given["hostaddr"])):
        return {}
    has_authority = given["sslrootcert"] or os.access(os.path.expanduser("~/.postgresql/root.crt"), os.F_OK)
    # psycopg brings its own OpenSSL, for which `system` may not mean this system's authorities.
    authority = {} if has_authority else {"sslrootcert": ssl.get_default_verify_paths().cafile or "system"}
    return {"sslmode": "verify-full", **authority}


def _is_local(hosts: str, addresses: str) -> bool:
    """An address is dialled in place of its host. With neither, or with a path, it is a Unix socket."""
    dialled = [address or host for host, address in zip_longest(hosts.split(","), addresses.split(","), fillvalue="")]
    return all(not host or host.startswith(("/", "@")) or is_loopback(host) for host in dialled)


def _service(name: str) -> dict[str, str] | None:
    paths = [os.environ.get("PGSERVICEFILE") or os.path.expanduser("~/.pg_service.conf")]
    if folder := os.environ.get("PGSYSCONFDIR"):
        paths.append(str(Path(folder, "pg_service.conf")))
    for path in paths:
        with suppress(OSError):
            if (found := _section(Path(path).read_text(errors="replace"), name)) is not None:
                return found
    return None


def _section(text: str, name: str) -> dict[str, str] | None:
    """Unlike in an INI file, indentation means nothing, and the first of two values counts."""
    lines, settings = [line.strip() for line in text.splitlines()], dict[str, str]()
    if f"[{name}]" not in lines:
        return None
    for line in lines[lines.index(f"[{name}]") + 1 :]:
        if line.startswith("["):
            break
        key, _, value = line.partition("=")
        settings.setdefault(key, value)
    return settings
