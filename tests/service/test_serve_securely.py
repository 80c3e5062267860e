"""`serve` with TLS, a database and a broker, and what it does with their secrets."""

import json
import signal
import ssl

import aiomqtt
import httpx
import pytest
import trustme

from tests import backends
from tests.cli.commands import background, reservedesk
from tests.harness import TIMEOUT_S, Site, eventually
from tests.servers.mosquitto import Mosquitto

PASSWORD = "pa55-w0rd"


@pytest.fixture
def certificate(tmp_path):
    """A context that trusts it, and the flags that serve it."""
    authority, trusting = trustme.CA(), ssl.create_default_context()
    authority.configure_trust(trusting)
    issued = authority.issue_cert("127.0.0.1")
    issued.cert_chain_pems[0].write_to_path(tmp_path / "cert.pem")
    issued.private_key_pem.write_to_path(tmp_path / "key.pem")
    authority.private_key_pem.write_to_path(tmp_path / "other.pem")
    return trusting, ("--tls-cert", tmp_path / "cert.pem", "--tls-key", tmp_path / "key.pem")


@pytest.mark.system
async def test_http_and_our_own_broker_speak_only_tls(site, certificate):
    trusting, flags = certificate
    with background("serve", "--data", site.data, "--http-port", 0, "--mqtt-port", 0, *flags) as server:
        started = json.loads(server.line_with("service_started"))
        login = {"username": "mill", "password": site.tokens["mill"], "timeout": TIMEOUT_S}
        async with httpx.AsyncClient(verify=trusting, trust_env=False, timeout=TIMEOUT_S) as http:
            assert (await http.get(f"{started['http']}/healthz")).json()["epoch"] == 1
            assert "Secure" in (await http.get(f"{started['http']}/signin")).headers["set-cookie"]
            with pytest.raises(httpx.TransportError):
                await http.get(started["http"].replace("https", "http"))
        async with aiomqtt.Client("127.0.0.1", started["mqtt_port"], tls_context=trusting, **login) as client:
            await client.subscribe("reserves/v1/mill/setpoints")
            assert json.loads((await anext(client.messages)).payload)["epoch"] == 1
        with pytest.raises(aiomqtt.MqttError):
            async with aiomqtt.Client("127.0.0.1", started["mqtt_port"], **login | {"timeout": 1}):
                pass
        assert server.stop(signal.SIGTERM) == 0


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        (("--host", "0.0.0.0"), "give --tls-cert, or add --allow-plaintext"),
        (("--broker", f"mqtt://me:{PASSWORD}@broker.invalid"), "use mqtts://, or add --allow-plaintext"),
        (("--broker", f"http://me:{PASSWORD}@127.0.0.1"), "--broker: use mqtts://"),
        (("--broker", f"mqtt://me:{PASSWORD}@127.0.0.1:port"), "--broker: use mqtts://"),
        (("--broker", "mqtts://127.0.0.1", "--broker-ca", "{}/key.pem"), "holds no PEM certificate"),
        (("--database", f"mysql://me:{PASSWORD}@127.0.0.1/x"), "--database: use postgresql://"),
        (("--tls-key", "{}/key.pem"), "this needs --tls-cert"),
        (("--tls-cert", "{}/none.pem"), "cannot be read"),
        (("--tls-cert", "{}/cert.pem"), "give a PEM certificate and its key"),
        (("--tls-cert", "{}/cert.pem", "--tls-key", "{}/other.pem"), "this is not the key of"),
    ],
)
def test_an_unsafe_or_wrong_option_is_refused_before_anything_starts(tmp_path, certificate, flags, said):
    done = reservedesk("serve", "--data", tmp_path / "new", *(flag.format(tmp_path) for flag in flags), status=2)
    assert (said in done.stderr, PASSWORD in done.stderr, (tmp_path / "new").exists()) == (True, False, False)


async def test_a_node_joins_mosquitto_over_tls_once_its_login_is_there_and_logs_no_secret(
    tmp_path, postgres, needs_mosquitto, monkeypatch
):
    (tmp_path / "secret").write_text(f"{PASSWORD}\n")
    monkeypatch.setenv("RESERVEDESK_BROKER_PASSWORD_FILE", str(tmp_path / "secret"))
    monkeypatch.setenv("RESERVEDESK_DATABASE_PASSWORD", PASSWORD)
    with backends.using(postgres), Mosquitto(tmp_path / "broker", tls=True) as broker:
        site = Site.prepared(tmp_path)
        serve = ("serve", *site.options, "--broker", broker.url, "--http-port", 0)
        with background(*serve) as doubter:
            assert "its certificate is not trusted" in doubter.line_with("broker_away")
            doubter.line_with("service_started")
            doubter.stop(signal.SIGTERM)
        with background(*serve, "--broker-ca", broker.ca_file) as server:
            assert "it refused our login (not authorized)" in server.line_with("broker_away")
            health = json.loads(server.line_with("service_started"))["http"] + "/healthz"
            assert httpx.get(health, trust_env=False).json()["checks"]["broker"] == "failing"  # noqa: ASYNC210
            reservedesk("broker", "sync", broker.logins, *site.options, "--pid-file", broker.pid_file)
            await eventually(lambda: httpx.get(health, trust_env=False, timeout=TIMEOUT_S).status_code == 200)
            login = {"username": "mill", "password": site.tokens["mill"], "tls_context": broker.tls_context()}
            async with aiomqtt.Client("127.0.0.1", broker.port, timeout=TIMEOUT_S, **login) as client:
                await client.subscribe("reserves/v1/mill/setpoints")
                assert json.loads((await anext(client.messages)).payload)["epoch"] == 2
            assert server.stop(signal.SIGTERM) == 0
            assert not any(secret in server.stderr for secret in (PASSWORD, *site.tokens.values()))
