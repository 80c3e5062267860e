"""Hosts, ports and time-outs, as `links.toml` gives them for every kind of link."""

import ipaddress
import re
from typing import Annotated

from pydantic import AfterValidator, Field

from tariff.errors import quoted


def _host(text: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9_-]{1,63}(\.[A-Za-z0-9_-]{1,63}){0,20}\.?", text):
        return _ip_address(text, "a host's name or address; give the port apart")
    return text


def _ip_address(text: str, noun: str = "an IP address") -> str:
    try:
        return str(ipaddress.ip_address(text))
    except ValueError:
        raise ValueError(f"{quoted(text)} is not {noun}") from None


Host = Annotated[str, AfterValidator(_host)]
IpAddress = Annotated[str, AfterValidator(_ip_address)]
Port = Annotated[int, Field(ge=1, le=65535)]
Timeout = Annotated[float, Field(ge=0.05, le=30)]


def is_loopback(host: str) -> bool:
    """Nothing is looked up, so any name but `localhost` counts as another machine's."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def address_text(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
