"""Each mistake in `links.toml` is reported with its line and its cause."""

import subprocess
import sys

import pytest

from reservedesk.connections.links_file import read_config
from tariff.errors import InputError
from tariff.parties.entries import ResourceKind
from tariff.toml_files import TomlFile
from tests.cli.commands import TIMEOUT_S, reservedesk

pytestmark = pytest.mark.both_databases(mosquitto=True)

FLEETS = {
    "cascade": {"falls-1": ResourceKind.GENERATOR, "falls-2": ResourceKind.GENERATOR},
    "mill": {"mill-1": ResourceKind.LOAD},
}
FALLS_1 = '[[modbus]]\nsupplier = "cascade"\nresource = "falls-1"\nhost = "127.0.0.1"\n'
FALLS_2 = FALLS_1.replace("falls-1", "falls-2")
MAP = """[maps.own.registers]
mw = { table = "input", address = 0 }
basepoint_mw = { table = "input", address = 2 }
setpoint_mw = { table = "holding", address = 0 }
verified = { table = "coil", address = 0 }
"""
ICCP = '[[iccp]]\nsupplier = "cascade"\npeers = [{ host = "127.0.0.1" }]\ndomain = "D"\ntable = "T"\n'
SHARED = MAP + 'requirement_mw = { table = "holding", address = 9 }\n'
SECOND = SHARED.replace("own", "second").replace("address = 0", "address = 4").replace("address = 2", "address = 6")
TWO_MAPS = SHARED + SECOND + FALLS_1 + 'map = "own"\n' + FALLS_2 + 'map = "second"\n'

MISTAKES = {
    "misspelt-key": (FALLS_1 + "peroid_s = 2\n", 5, "'period_s'"),
    "single-brackets": (FALLS_1.replace("[[modbus]]", "[modbus]"), 1, "[[double brackets]]"),
    "no-host": (FALLS_1.replace('host = "127.0.0.1"\n', ""), 1, "'host' is missing"),
    "port-in-host": (FALLS_1.replace("127.0.0.1", "127.0.0.1:502"), 4, "give the port apart"),
    "slow-period": (FALLS_1 + "period_s = 10.1\n", 5, "less than or equal to 10"),
    "unknown-supplier": (FALLS_1.replace("cascade", "cascad"), 2, "'cascade'"),
    "anothers-resource": (FALLS_1.replace("falls-1", "mill-1"), 3, "unknown resource 'mill-1'"),
    "unknown-map": (MAP + FALLS_1 + 'map = "owm"\n', 10, "'own'"),
    "resource-twice": (FALLS_1 + FALLS_1 + "unit = 2\n", 7, "listed twice"),
    "same-registers": (FALLS_1 + FALLS_2, 5, "give another unit or offset"),
    "offset-too-small": (FALLS_1 + FALLS_2 + "offset = 4\n", 5, "overlaps the participation of 'falls-1'"),
    "two-suppliers-one-register": (
        TWO_MAPS.replace('"cascade"\nresource = "falls-2"', '"mill"\nresource = "mill-1"'),
        18,
        "overlaps the requirement_mw of 'falls-1', at holding 9",
    ),
    "past-the-end": (FALLS_1 + "offset = 65509\n", 5, "past the last address"),
    "two-kinds-of-link": (FALLS_1 + ICCP, 6, "already has a link"),
    "map-lacks-flag": (MAP.replace("verified", "heartbeat"), 1, "no register for verified"),
    "misspelt-field": (MAP + 'spinn_mw = { table = "input", address = 4 }\n', 6, "'spin_mw'"),
    "misspelt-register-key": (MAP + 'spin_mw = { table = "input", address = 4, scael = 2 }\n', 6, "key 'scael'"),
    "misspelt-map-key": ('[maps.own]\nwordorder = "low_first"\n' + MAP, 2, "key 'wordorder'"),
    "overlap": (MAP + 'share_mw = { table = "holding", address = 1 }\n', 6, "share_mw overlaps setpoint_mw"),
    "written-input": (MAP + 'share_mw = { table = "input", address = 8 }\n', 6, "must be holding or coil"),
    "number-in-a-bit": (MAP + 'spin_mw = { table = "discrete", address = 8 }\n', 6, "does not fit a discrete"),
    "zero-scale": (MAP + 'spin_mw = { table = "input", address = 8, scale = 0 }\n', 6, "scale of zero"),
    "scaled-flag": (MAP + 'ems_up = { table = "discrete", address = 8, scale = 2 }\n', 6, "takes no scale"),
    "limit-on-an-order": (MAP + 'share_mw = { table = "holding", address = 8, high = 9 }\n', 6, "takes neither"),
}


@pytest.mark.parametrize("name", MISTAKES)
def test_a_mistake_is_named_with_its_line(name):
    text, line, cause = MISTAKES[name]
    with pytest.raises(InputError) as raised:
        read_config(TomlFile("links.toml", text), FLEETS)
    first = str(raised.value).splitlines()[0]
    assert first.startswith(f"links.toml, line {line}: ")
    assert cause in first


@pytest.mark.parametrize(
    "text",
    [FALLS_1 + FALLS_2 + "unit = 2\n", FALLS_1 + FALLS_2 + "offset = 28\n", TWO_MAPS],
    ids=["unit", "offset", "map"],
)
def test_two_resources_may_share_a_device_and_their_suppliers_registers(text):
    assert len(read_config(TomlFile("links.toml", text), FLEETS).live["cascade"].devices) == 2


def test_a_bad_file_stops_serve_from_starting(site):
    (site.data / "links.toml").write_text(FALLS_1 + "prot = 502\n")
    done = reservedesk("serve", "--data", site.data, *site.options, "--http-port", 0, "--mqtt-port", 0, status=2)
    assert f"{site.data / 'links.toml'}, line 5: unknown key 'prot'" in done.stderr


WITHOUT_HAT = """
import asyncio, sys
sys.modules["hat"] = None
from pathlib import Path
import reservedesk.cli, reservedesk.connections.commissioning.commission
from reservedesk.model.errors import ServiceError
from reservedesk.demo.afternoon import demo
from reservedesk.demo.listening import listen
from reservedesk.connections.links_file import read_config
from simulators.stations import LONE_SUPPLIER
from tariff.toml_files import TomlFile
from tariff.parties.entries import ResourceKind
from tariff.errors import InputError

async def main():
    async with demo(Path(sys.argv[1]), http_port=0, mqtt_port=0) as (run, _):
        await run.run_until(run.clock.now_ms() + 10_000)
        shown = [run.service.node.monitoring.connection(name, None) for name in ("mesa", "cascade")]
        print(*(item.protocol for item in shown), all(item.frames for item in shown))
    try:
        await listen(LONE_SUPPLIER, "iccp", 0, print)
    except ServiceError as error:
        print(error)
    try:
        read_config(TomlFile("links.toml", sys.argv[2]), {"cascade": {"falls-1": ResourceKind.GENERATOR}})
    except InputError as error:
        print(error)

asyncio.run(main())
"""


@pytest.mark.system
def test_without_the_extra_only_iccp_is_missing_and_it_names_the_extra(tmp_path):
    command = [sys.executable, "-c", WITHOUT_HAT, str(tmp_path), ICCP]
    done = subprocess.run(command, capture_output=True, text=True, timeout=TIMEOUT_S)
    needs = "ICCP needs an extra: pip install 'reservedesk[iccp]'"
    assert done.stdout.splitlines()[-2:] == [needs, f"links.toml, line 1: {needs}"], done.stderr
    assert "modbus mqtt True" in done.stdout.splitlines()


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("\n[[modbuss]]\n", "line 2: unknown key 'modbuss'; did you mean 'modbus'?"),
        ('[maps.plc]\nword_ordr = "low_first"\nregisters = {}', "line 2: unknown key 'word_ordr'; did you mean"),
        ('[maps.plc.registers]\nmw = { table = "input", address = 0, scal = 2 }', "did you mean 'scale'?"),
    ],
)
def test_a_misspelt_section_or_key_of_a_map_gets_its_line_and_the_nearest(text, said):
    with pytest.raises(InputError) as caught:
        read_config(TomlFile("links.toml", text), FLEETS)
    assert said in str(caught.value)


@pytest.mark.parametrize("kind", ["modbus", "iccp"])
def test_a_retired_resource_is_no_longer_read(kind):
    entry = '[[modbus]]\nsupplier = "cascade"\nresource = "falls-{0}"\nhost = "127.0.0.1"\nunit = {0}\n'
    text = {
        "modbus": entry.format(1) + entry.format(2),
        "iccp": '[[iccp]]\nsupplier = "cascade"\npeers = [{ host = "127.0.0.1" }]\ndomain = "D"\ntable = "T"',
    }[kind]
    config = read_config(TomlFile("links.toml", text), FLEETS, frozenset({"falls-1"}))
    assert list(config.live["cascade"].fleet) == ["falls-2"]
