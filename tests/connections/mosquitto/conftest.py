import pytest

from tests.connections.mosquitto.rig import PASSWORD, Rig
from tests.servers.mosquitto import Mosquitto


def _synced(folder, *, tls):
    rig = Rig(folder / "data", Mosquitto(folder / "broker", tls=tls))
    rig.add("cascade")
    rig.add("mill")
    rig.sync(reload=False)
    return rig


@pytest.fixture(autouse=True)
def _password(monkeypatch):
    monkeypatch.setenv("RESERVEDESK_BROKER_PASSWORD", PASSWORD)


@pytest.fixture
def unstarted(tmp_path):
    """A store that has `cascade` and `mill`, and their logins in the files of a Mosquitto that is not running."""
    return _synced(tmp_path, tls=False)


@pytest.fixture
def rig(needs_mosquitto, tmp_path):
    """The same with Mosquitto running as it is shipped, TLS included."""
    rig = _synced(tmp_path, tls=True)
    with rig.broker:
        yield rig
