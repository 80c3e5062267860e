import os

import pytest

from tests.connections.mosquitto.rig import Rig
from tests.servers.mosquitto import PROGRAM, Mosquitto


@pytest.fixture(autouse=True)
def _mosquitto_is_installed():
    if PROGRAM is None and not os.environ.get("CI"):
        pytest.skip("mosquitto is not installed")


@pytest.fixture
def rig(tmp_path):
    """Mosquitto as it is shipped, TLS included, with the logins of a store that has `cascade` and `mill`."""
    rig = Rig(tmp_path / "data", Mosquitto(tmp_path / "broker", tls=True))
    rig.add("cascade")
    rig.add("mill")
    rig.sync(reload=False)
    with rig.broker:
        yield rig
