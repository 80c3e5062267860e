"""Neither `simulate` nor the suppliers' client sends a secret in plain text beyond loopback unasked."""

import ssl

import pytest

from reservedesk.demo.remote import read_simulation
from simulators.client import SupplierClient
from tariff.errors import InputError

SCENARIO = '[[suppliers]]\nid = "sim"\nresources = [{ id = "sim-1", model = "battery", basepoint_mw = 1, max_mw = 2 }]'
NEAR = {"broker_url": "mqtt://127.0.0.1", "api_url": "http://localhost:8080"}


@pytest.mark.parametrize(("key", "scheme"), [("broker_url", "mqtt"), ("api_url", "http")])
def test_simulate_needs_tls_or_the_flag(key, scheme, tmp_path):
    (tmp_path / "scenario.toml").write_text(SCENARIO)
    (tmp_path / "logins.toml").write_text('suppliers.sim = { user = "sim", secret = "s" }')

    def read(url, **options):
        files = tmp_path / "scenario.toml", tmp_path / "logins.toml"
        return read_simulation(*files, **NEAR | {key: url}, ca_file=None, seed=None, warn=print, **options)

    with pytest.raises(InputError, match=f"use {scheme}s://, or add --allow-plaintext"):
        read(f"{scheme}://desk.example")
    assert read(f"{scheme}://desk.example", allow_plaintext=True).allow_plaintext
    assert not read(f"{scheme}s://desk.example").allow_plaintext


def test_the_suppliers_client_needs_tls_or_the_argument():
    login = {"user": "sim", "secret": "s", "host": "desk.example"}
    with pytest.raises(ValueError, match="give tls=, or allow_plaintext=True"):
        SupplierClient("sim", **login)
    for choice in ({"allow_plaintext": True}, {"tls": ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)}):
        assert not SupplierClient("sim", **login, **choice).connected
